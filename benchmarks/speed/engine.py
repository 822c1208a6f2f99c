"""The engine alone, through its public API."""

import time
from itertools import islice

import numpy as np
from river.anomaly import GaussianScorer

from benchmarks.speed.harness import beside
from benchmarks.speed.loads import LOADS, NOISE, SERIES
from shiftwatch import Fleet

ROUNDS, ROUNDS_PER_CALL, REPEATS = 300, 10, 5


def _ours(values):
    fleet, series = Fleet(SERIES), np.tile(np.arange(SERIES), ROUNDS_PER_CALL)
    began = time.perf_counter()
    events = sum(len(fleet.update(series, call)) for call in values.reshape(-1, len(series)))
    return values.size / (time.perf_counter() - began), events / values.size


def _river(values):
    scorers, rounds = [GaussianScorer() for _ in range(SERIES)], values.tolist()
    began = time.perf_counter()
    for row in rounds:
        for scorer, value in zip(scorers, row, strict=True):
            scorer.score_one(None, value)
            scorer.learn_one(None, value)
    return values.size / (time.perf_counter() - began)


def beside_river():
    for load in LOADS:
        values = np.array(list(islice(load.rounds(), ROUNDS)))
        runs = [(_ours(values), _river(values)) for _ in range(REPEATS)]
        (ours, events), theirs = map(max, zip(*runs, strict=True))
        comparison = beside(ours, theirs, "river", 3 if load is NOISE else None)
        yield f"{load.name}, {events:.1%} events: {comparison}"
