import random

import pytest

from shiftwatch.engine.points import Kind, Skip
from tests.support.shaping import Shaping, row

ERRORS = {"numerator": "errors_total", "denominator": "requests_total"}


def summed(function=None):
    return Shaping(drop_labels=["pod"], aggregate={"every": "1m", "function": function})


def readings(pod, times, rate, restart=None):
    return [
        row(
            time,
            rate * (time - restart if restart and time >= restart else time + 1e4),
            "sent_total",
            pod=pod,
        )
        for time in times
    ]


def in_order(*lists):
    return sorted((each for rows in lists for each in rows), key=lambda each: each[1])


def values(points):
    return [point[1] for point in points]


def test_each_counter_has_its_own_rate_when_labels_are_dropped():
    shaping = Shaping(drop_labels=["pod"])
    rows = readings("old", [0, 10], 2) + readings("new", [20, 30, 30, 25], 3, restart=15)
    assert shaping.feed(*rows) == [(10, 2), (30, 3)]
    assert shaping.skipped == {Skip.COUNTER_START: 2, Skip.REPEAT: 1, Skip.LATE: 1}


@pytest.mark.parametrize(
    ("function", "expected"), [(None, 7), ("sum", 7), ("mean", 3.5), ("max", 5), ("count", 2)]
)
def test_a_function_applies_to_the_counters_rates(function, expected):
    rows = in_order(readings("a", range(0, 121, 15), 2), readings("b", range(7, 121, 10), 5))
    assert summed(function).whole(*rows) == [(0, expected), (60, expected)]


@pytest.mark.parametrize("interval", [15, 60])
def test_scrape_jitter_and_a_restart_leave_a_steady_sum_steady(interval):
    rng = random.Random(1)
    pods = [
        readings(
            pod, [time + round(rng.uniform(-1, 1), 3) for time in range(60, 1800, interval)], 0.7, restart
        )
        for pod, restart in (("a", None), ("b", 610), ("c", 1000))
    ]
    shaping = summed()
    points = shaping.feed(*in_order(*pods))[1:]
    assert [point[0] for point in points[:25]] == list(range(int(points[0][0]), 1800, 60))[:25]
    assert values(points) == pytest.approx([2.1] * len(points), rel=1e-9)
    assert shaping.skipped == {Skip.COUNTER_START: 3, Skip.COUNTER_RESET: 2}


def test_a_pod_and_its_successor_are_not_counted_twice():
    rows = readings("old", range(0, 91, 10), 4) + readings("new", range(90, 181, 10), 4)
    assert values(summed().whole(*rows)) == [4, 4, 4]


def test_a_silent_counter_makes_room_while_an_older_one_lives_on():
    shaping = Shaping(max_sources=2, expire_after=100, drop_labels=["pod"])
    arrivals = [(0, "lives"), (1, "silent"), (90, "lives"), (150, "new"), (160, "new"), (170, "lives")]
    rows = [row(time, time, "sent_total", pod=pod, arrived=time) for time, pod in arrivals]
    assert shaping.feed(*rows) == [(90, 1), (160, 1), (170, 1)]


def test_a_glitch_is_no_surge():
    rows = readings("a", range(0, 181, 15), 2)
    rows[6] = row(90, 0, "sent_total", pod="a")
    assert values(summed().whole(*rows)) == [2, 2, 2]


def test_a_bucket_with_nothing_but_a_reset_gives_no_point():
    assert summed().whole(*readings("a", [0, 60, 120, 180], 2, restart=100)) == [(0, 2), (120, 2)]


def test_a_surge_shows_in_its_own_bucket():
    rows = [
        row(time, count, "sent_total")
        for time, count in ((0, 0), (60, 60), (90, 690), (120, 720), (180, 780))
    ]
    assert summed().whole(*rows) == [(0, 1), (60, 11), (120, 1)]


def test_histograms_give_the_mean_of_all_their_observations():
    def histogram(time, total, count, pod):
        return row(time, total, "latency_mean", n=count, kind=Kind.COUNTER, pod=pod)

    rows = [histogram(0, 50, 5, "a"), histogram(0, 0, 0, "b"), histogram(30, 140, 14, "a")]
    rows += [histogram(30, -10, 1, "b"), histogram(60, -10, 1, "b")]
    assert summed().whole(*rows) == [(0, 8)]
    assert Shaping(drop_labels=["pod"]).feed(*rows) == [(30, 10), (30, -10)]


def scrape(time, errors, requests, **labels):
    return [row(time, errors, "errors_total", **labels), row(time, requests, "requests_total", **labels)]


def test_two_counters_give_a_proportion_of_their_rises():
    rows = (
        scrape(0, 7, 100)
        + scrape(60, 9, 150)[::-1]
        + scrape(120, 0, 5)
        + scrape(180, 1, 25)
        + scrape(240, 1, 25)
    )
    shaping = Shaping(chart="p", proportion=ERRORS | {"metric": "error_share"})
    assert shaping.whole(*rows) == [(60, 2, 50), (180, 1, 20), (240, None)]
    assert set(shaping.names) == {"error_share"}


def test_other_charts_get_the_ratio():
    shaping = Shaping(proportion=ERRORS)
    assert shaping.whole(*scrape(0, 7, 100), *scrape(60, 9, 150)) == [(60, 0.04)]
    assert shaping.names == ["errors_total / requests_total"]


def test_a_proportion_sums_whole_counts_across_sources():
    rows = in_order(
        *(scrape(t + lag, t // 30, t, pod=str(lag)) for t in range(0, 121, 30) for lag in (0, 10))
    )
    shaping = Shaping(chart="p", proportion=ERRORS, keep_labels=[], aggregate={"every": "1m"})
    assert shaping.whole(*rows) == [(0, 3, 90), (60, 4, 120), (120, 1, 30)]


def test_an_error_counter_that_does_not_exist_yet_is_zero():
    rows = [row(0, 10, "requests_total"), row(60, 30, "requests_total")]
    assert Shaping(chart="p", proportion=ERRORS).whole(*rows) == [(60, 0, 20)]


def test_the_label_that_tells_the_sides_apart_is_dropped():
    proportion = {"numerator": 'requests{code=~"5.."}', "denominator": "requests", "metric": "failed"}
    shaping = Shaping(chart="p", proportion=proportion, aggregate={"every": "1m", "function": "count"})
    rows = [
        row(time, 99, "requests", code=code, route="/") for time, code in enumerate(["200", "503", "404"])
    ]
    assert shaping.whole(*rows, row(60, 99, "requests", code="200", route="/")) == [(0, 1, 3), (60, 0, 1)]
    assert set(shaping.names) == {'failed{route="/"}'}


def test_gauges_pair_by_time_and_may_be_sent_twice():
    rows = [
        row(0, 1, "used"),
        row(100, 3, "used"),
        row(0, 4, "size"),
        row(100, 4, "size"),
        row(200, 4, "size"),
    ]
    shaping = Shaping(proportion={"numerator": "used", "denominator": "size"})
    assert shaping.whole(*rows, *rows) == [(0, 0.25), (100, 0.75), (200, None)]
    assert shaping.skipped.total() == len(rows)


def test_gauges_that_are_read_at_different_rates_pair_by_their_means():
    rows = [row(0, 1, "used"), row(20, 2, "used"), row(25, 8, "size"), row(40, 3, "used")]
    aggregate = {"every": "1m", "function": "sum_of_means"}
    shaping = Shaping(proportion={"numerator": "used", "denominator": "size"}, aggregate=aggregate)
    assert shaping.whole(*rows) == [(0, 0.25)]
