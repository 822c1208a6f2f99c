"""Compiled code renders the bytes that the ordinary path does."""

import gc
from collections import Counter
from dataclasses import replace
from functools import cache
from typing import get_args

import msgspec
import numpy as np
import pytest

from shiftwatch.config.monitor import RuleName
from shiftwatch.engine.events.bulk import renderer
from shiftwatch.engine.events.catalogue import FOR_INCIDENTS, PUBLIC, SIGNALS, type_mask
from shiftwatch.engine.events.cloudevents import cloudevents
from shiftwatch.engine.kernel.codes import EventType, Part, Rule
from shiftwatch.engine.points import MAX_TIME, MIN_TIME, NO_TIME, Points
from shiftwatch.engine.series import series_key
from tests.support.engines import MINUTE, START, engine_of, points_of
from tests.support.floats import awkward_floats

ALL, ALERTS = ~FOR_INCIDENTS, type_mask(["alert.firing", "alert.resolved"])
MONITORS = [
    {"name": "every rule", "match": '{__name__=~"rules_.*"}', "rules": list(get_args(RuleName))},
    {
        "name": 'a "/\\\0\U000f0000é',
        "match": '{__name__=~"odd_.*"}',
        "run_length": 6,
        "well_known": False,
        "stable_shift": {"max_exclusions": 14, "period_min": 60},
    },
    {"name": "trend", "match": '{__name__=~"trend_.*"}', "trend": True},
    {"name": "shares", "match": '{__name__=~"share_.*"}', "chart": "p"},
    {"name": "rest"},
]
UNITS = ["bytes", "seconds", "ms", "percent", "ratio", "celsius", "things", "bytes_total"]
METRICS = [f"{start}_{unit}" for start in ("rules", "odd", "trend", "share", "plain") for unit in UNITS]
TEXTS = ["a", "web-1:9100", "é ü", "{x},:=[", "😀" * 40, "\x7f", 'say "so"', "C:\\", "two\nlines"]


@cache
def charted():
    """Events of series that wander, at many sizes and under several monitors."""
    random, rounds = np.random.default_rng(1), 250
    values = np.zeros((rounds, len(METRICS)))
    for place in range(1, rounds):
        values[place] = 0.85 * values[place - 1] + random.standard_t(4, len(METRICS))
    values = np.abs(values + 40) * 10 ** random.uniform(-7, 9, len(METRICS))
    is_share, is_counter = (np.char.find(METRICS, word) >= 0 for word in ("share", "total"))
    values = np.where(is_counter, np.cumsum(values, axis=0), values)
    values = np.where(is_share, np.round(500 * values / values.max(axis=0)), values)
    keys = [series_key(metric, {"host": "a", "job": "b"}) for metric in METRICS] * rounds
    times = np.repeat(START + MINUTE * np.arange(rounds), len(METRICS))
    n = np.tile(np.where(is_share, 1000, np.nan), rounds)
    return engine_of(*MONITORS).process(Points.of(keys, times, values.ravel(), n)).events


def ordinary(events, types):
    chosen = events.only(types)
    return list(cloudevents(chosen.rows, chosen.series, chosen.monitors, None))


def check(events, types=ALL):
    found = renderer.render(events.rows, events.series, events.monitors, types)
    expected = ordinary(events, types)
    for one, other in zip(found, expected, strict=True):
        assert one == other
    assert found.lines() == b"\n".join(expected)


def scrambled(events, random):
    """Give some events other keys, times and numbers, such as no chart would."""
    rows = events.rows.copy()

    def some(share=0.15):
        return random.random(len(rows)) < share

    def text():
        return TEXTS[int(len(TEXTS) * random.random() ** 2)]

    for name in ("value", "center", "lower", "upper", "measure"):
        rows[name] = np.where(some(), awkward_floats(random, len(rows)), rows[name])
    rows["sigma"] = np.where(some(), np.abs(awkward_floats(random, len(rows))), rows["sigma"])
    moves = [0, np.inf, np.nan, *10.0 ** np.arange(-14, -2), -1e-12, -1e-6]
    with np.errstate(all="ignore"):
        for name, other in (("value", "upper"), ("value", "lower"), ("lower", "upper")):
            near = rows[other] * (1 + random.normal(0, 10 ** random.uniform(-18, -1, len(rows))))
            rows[name] = np.where(some(), near, rows[name])
        for place in np.flatnonzero((rows["part"] == Part.PREVIOUS_LIMITS) & some(0.5)):
            event = place + np.argmax(rows["part"][place:] == Part.EVENT)
            rows["center"][place] = rows["center"][event] * (1 + random.choice(moves))
    for name in ("time", "start_time"):
        rows[name] = np.where(some(), random.integers(MIN_TIME, MAX_TIME, len(rows)), rows[name])
        rows[name][some(0.05)] = NO_TIME
    for name in ("index", "start_index", "count", "life", "series"):
        rows[name] = np.where(some(), random.integers(0, 2**62, len(rows)) >> 4, rows[name].astype(np.int64))
    rows["life"][some()] = 2**64 - 1
    rows["count"][some(0.05)], rows["intervention"][some(0.02)] = 0, 2
    rows["is_rate"] ^= some()
    is_signal = rows["type"] == EventType.SIGNAL
    rows["detail"] = np.where(is_signal & some(), random.integers(len(Rule), size=len(rows)), rows["detail"])
    keys = [
        series_key(
            str(random.choice([*METRICS, text()])), {text(): text() for _ in range(random.integers(4))}
        )
        for _ in range(200)
    ]
    return replace(events, rows=rows, series=[keys[place] for place in random.integers(200, size=len(rows))])


@pytest.fixture
def left_over(monkeypatch):
    """Counts by type the events that compiled code leaves to the ordinary path."""
    types = Counter()

    def counted(*arguments):
        for event in cloudevents(*arguments):
            types[msgspec.json.decode(event)["type"].removeprefix("shiftwatch.")] += 1
            yield event

    monkeypatch.setattr(renderer, "cloudevents", counted)
    return types


@pytest.mark.parametrize("types", [ALL, PUBLIC, SIGNALS, PUBLIC & ~SIGNALS])
def test_the_events_of_charts_are_the_ordinary_bytes(types):
    check(charted(), types)


@pytest.mark.parametrize("seed", range(4))
def test_events_with_any_numbers_and_labels_are_the_ordinary_bytes(seed):
    check(scrambled(charted().without(ALERTS), np.random.default_rng(seed)))


def test_the_common_events_are_not_left_to_the_ordinary_path(left_over):
    usual = [monitor.stable_shift.max_exclusions == 3 for monitor in charted().monitors]
    events = charted().take(np.flatnonzero(usual))
    check(events, PUBLIC)
    types, rules = events.tally()
    assert left_over["signal"] - rules["moving_range"] < types["signal"] / 100
    for kind in ("candidate.opened", "candidate.rejected", "limits.established", "limits.recalculated"):
        assert left_over[kind] < types[kind] / 10
    assert left_over["alert.firing"] == types["alert.firing"] > 0


def test_events_that_outgrow_the_buffer_on_the_ordinary_path_are_whole():
    engine = engine_of(
        {"alert": {"policy": "every_signal", "annotations": {"long": "x" * 1000, "more": "y" * 1000}}}
    )
    events = engine.process(points_of([9, 11] * 15 + [99, *[9, 11] * 10] * 5)).events
    check(events, ALERTS)


def test_compiled_code_is_used_once_loaded_and_only_for_many_events(monkeypatch, left_over):
    events = charted()
    monkeypatch.setattr(renderer, "_is_loaded", False)
    expected = replace(events).render()
    renderer.load()
    replace(events.only(type_mask(["alert.firing"])).take(np.arange(3))).render()
    assert not left_over
    assert replace(events).render() == expected
    assert left_over


def test_a_note_is_on_every_event():
    renderer.load()
    assert {event["data"]["note"] for event in replace(charted(), note="why").dicts()} == {"why"}


def test_templates_go_with_their_monitor():
    events = engine_of().process(points_of([9, 11] * 15 + [99])).events
    check(events)
    monitor = id(events.monitors[0])
    assert monitor in renderer._templates
    del events
    gc.collect()
    assert monitor not in renderer._templates
