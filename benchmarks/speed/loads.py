"""Seeded data for the measures. Every series reports once a round."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

SERIES = 10_000
START, STEP = 1_767_225_600, 15


@dataclass(frozen=True)
class Load:
    name: str
    # How much of a deviation is still there at the next point. Textbook limits take none to be.
    autocorrelation: float

    def rounds(self, series=SERIES):
        """Yield one value for each series, without end: noise with occasional spikes and shifts."""
        random = np.random.default_rng(1)
        level, deviation = random.uniform(50, 500, series), np.zeros(series)
        sigma = level / 20
        while True:
            level = level + sigma * random.normal(0, 4, series) * (random.random(series) < 0.001)
            deviation = self.autocorrelation * deviation + random.normal(0, 1, series)
            spike = 8 * (random.random(series) < 0.002)
            yield np.round(level + sigma * (deviation + spike), 2)

    def lines(self, rounds, series=SERIES):
        """Yield each round as a list of JSON points."""
        heads = point_heads(series)
        for number, values in enumerate(islice(self.rounds(series), rounds)):
            time = np.datetime64(START + STEP * number, "s")
            yield as_lines(heads, f"{time}Z", values)


NOISE = Load("noise", 0.0)
AUTOCORRELATED = Load("autocorrelated", 0.9)
LOADS = (NOISE, AUTOCORRELATED)


def point_heads(series):
    head = '{"metric": "http_latency_ms", "labels": {"host": "web-%d", "route": "/r%d"}, '
    return [head % divmod(number, 10) for number in range(series)]


def as_lines(heads, time, values):
    return [
        f'{head}"time": "{time}", "value": {value}}}'
        for head, value in zip(heads, values.tolist(), strict=True)
    ]
