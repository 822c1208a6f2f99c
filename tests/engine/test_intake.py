import math

import numpy as np
import pytest

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.points import NO_TIME, SECOND, Kind
from tests.support.engines import BASELINE, MINUTE, START, config_of, data_of, engine_of, points_of


def charted(points, **monitor):
    outcome = Engine(config_of(monitor), trace=True).process(points)
    return [value for trace in outcome.traces for value in trace.points["value"].tolist()], outcome.skipped


def at(*seconds):
    return START + SECOND * np.array(seconds)


def test_a_batch_sent_twice_changes_nothing():
    engine, points = engine_of(), points_of(BASELINE)
    engine.process(points)
    again = engine.process(points)
    assert (again.accepted, again.skipped, len(again.events)) == (0, {"late": 20, "repeat": 1}, 0)


def test_another_value_at_the_same_time_is_a_point():
    assert charted(points_of([1, 2, 2], time=at(0, 0, 0))) == ([1, 2], {"repeat": 1})


def test_a_file_keeps_every_row():
    assert Engine(config_of(), stream=False).process(points_of([2, 2], time=at(0, 0))).accepted == 2


def test_points_without_a_time_take_the_logs_and_are_never_repeats():
    outcome = engine_of().process(points_of([5] * 10, time=NO_TIME, arrived=START))
    assert outcome.accepted == 10
    assert outcome.events.dicts()[0]["time"] == "2026-01-01T00:00:00Z"


def test_a_point_far_ahead_of_the_log_is_refused_and_makes_no_other_late():
    points = points_of([1, 2, 3], time=at(0, 7200, 10), arrived=START)
    assert charted(points) == ([1, 3], {"future": 1})


@pytest.mark.parametrize(
    ("chart", "value", "n", "reason"),
    [
        ("c", -1, math.nan, "out_of_range"),
        ("c_prime", -1, math.nan, "out_of_range"),
        ("p", 11, 10, "out_of_range"),
        ("p_prime", -1, 10, "out_of_range"),
        ("p", 1, 0, "missing_value"),
        ("p", 1, math.nan, "missing_value"),
        ("xmr", 1.7e308, math.nan, "out_of_range"),
    ],
)
def test_a_value_that_the_chart_cannot_take_is_counted(chart, value, n, reason):
    assert charted(points_of([value], n=n), chart=chart) == ([], {reason: 1})


@pytest.mark.parametrize(
    ("readings", "rates"),
    [
        ([0, 60, 180], [1, 2]),
        ([600, 660, 0, 120], [1, 2]),
        ([600, 660, 0, 780, 840], [1, 1]),
        ([600, 600], [0]),
    ],
    ids=["rising", "restart", "glitch", "idle"],
)
def test_a_counter_is_charted_as_its_rate(readings, rates):
    assert charted(points_of(readings), kind="counter")[0] == rates


def test_a_second_reading_at_the_same_time_gives_no_point():
    assert charted(points_of([0, 10, 15, 30], time=at(0, 10, 10, 20)), kind="counter")[0] == [1, 2]


@pytest.mark.parametrize(
    ("metric", "kind", "setting", "values"),
    [
        ("jobs_total", Kind.UNKNOWN, "auto", [1]),
        ("jobs", Kind.COUNTER, "auto", [1]),
        ("jobs_total", Kind.GAUGE, "auto", [0, 60]),
        ("jobs_total", Kind.COUNTER, "gauge", [0, 60]),
    ],
)
def test_a_counter_is_known_by_its_type_or_name_unless_the_monitor_says(metric, kind, setting, values):
    assert charted(points_of([0, 60], metric, kind=kind), kind=setting)[0] == values


def test_a_histogram_is_charted_as_the_mean_of_what_was_observed_since_the_last_reading():
    points = points_of([100, 130, 130, 120, 1, 9], n=[10, 13, 13, 15, 1, 3], kind=Kind.COUNTER)
    assert charted(points)[0] == [10, -5, 4]


def test_a_trend_is_followed_and_a_fall_from_it_signals():
    values = 100 + 3 * np.arange(80) + np.resize([-1, 1], 80)
    values[70] -= 12
    outcome = engine_of({"trend": True}).process(points_of(values))
    assert [(event["index"], event["direction"]) for event in data_of(outcome, "signal")] == [(71, "down")]
    assert data_of(outcome, "lock")[0]["reason"] == "trend"
    assert data_of(outcome, "limits")[0]["slope"] == pytest.approx(3)


def test_a_straight_line_never_signals_by_rounding():
    points = points_of(1000 + 0.1 * np.arange(5000), time=START + MINUTE * np.arange(5000))
    assert data_of(engine_of({"trend": True}).process(points), "signal") == []
