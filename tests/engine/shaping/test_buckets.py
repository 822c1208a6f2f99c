import math

import numpy as np
import pytest

from shiftwatch.config import caps
from shiftwatch.engine.points import Skip
from shiftwatch.engine.shaping.quantile import Distribution
from tests.support.shaping import Shaping, row


def minutes(function=None, wait=30, **settings):
    return Shaping(aggregate={"every": "1m", "function": function, "wait": wait}, **settings)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"drop_labels": ["pod", "absent"]}, 'm{route="/"}'),
        ({"keep_labels": ["pod", "absent"]}, 'm{pod="a"}'),
        ({"keep_labels": []}, "m"),
    ],
)
def test_labels_are_kept_or_dropped(settings, name):
    shaping = Shaping(**settings)
    assert shaping.feed(row(1, 5, n=9, pod="a", route="/")) == [(1, 5, 9)]
    assert shaping.names == [name]


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (None, 4),
        ("mean", 4),
        ("sum", 16),
        ("count", 4),
        ("min", 1),
        ("max", 10),
        ("median", 2.5),
        ("p75", 5.5),
    ],
)
def test_repeats_and_disorder_within_a_bucket_all_count(function, expected):
    rows = [row(70, 10), row(60, 1), row(60, 1), row(119.999, 4), row(80, math.nan)]
    shaping = minutes(function)
    assert shaping.whole(*rows) == [(60, expected)]
    assert shaping.skipped == {Skip.MISSING_VALUE: 1}


def test_the_mean_of_a_flat_series_stays_flat():
    assert minutes().whole(*[row(0, 0.1)] * 3, *[row(60, 0.1)] * 7) == [(0, 0.1), (60, 0.1)]


def test_sum_of_means_counts_each_series_once():
    rows = [row(0, 1, pod="a"), row(20, 2, pod="a"), row(40, 3, pod="a"), row(30, 10, pod="b")]
    assert minutes("sum_of_means", drop_labels=["pod"]).whole(*rows) == [(0, 12)]


def test_a_bucket_closes_when_event_time_is_past_its_wait():
    shaping = minutes("sum")
    assert shaping.feed(row(10, 1), row(89, 100), row(59, 2)) == []
    assert shaping.feed(row(90, 100), row(59, 4)) == [(0, 3)]
    assert shaping.skipped == {Skip.LATE: 1}


def test_one_series_does_not_close_anothers_buckets():
    shaping = minutes("sum")
    assert shaping.feed(row(0, 1, host="a"), row(6000, 1, host="b"), row(1, 1, host="a")) == []
    assert not shaping.skipped


def test_a_sender_whose_clock_is_ahead_does_not_make_the_others_late():
    shaping = minutes("sum", drop_labels=["host"])
    rows = [row(1800, 5, host="ahead", arrived=1), row(2, 1, host="right", arrived=2)]
    assert shaping.whole(*rows) == [(0, 1), (1800, 5)]


@pytest.mark.parametrize("lag", [0, 86_400])
def test_an_idle_bucket_closes_as_event_time_would_have_closed_it(lag):
    shaping = minutes()
    shaping.feed(row(50, 7, arrived=50 + lag))
    assert shaping.tick(89.999 + lag) == []
    assert shaping.tick(90 + lag) == [(0, 7)]
    assert shaping.tick(1e6) == []


def test_our_own_downtime_is_not_silence():
    shaping = minutes("count")
    shaping.feed(row(10, 1, arrived=10))
    assert shaping.tick(3601, watching_since=3600) == []
    assert shaping.feed(row(20, 1, arrived=3602), row(95, 1, arrived=3602)) == [(0, 2)]


def test_only_a_count_takes_an_empty_bucket_for_zero():
    rows = [row(0, 5), row(180, 5)]
    assert minutes("count").whole(*rows) == [(0, 1), (60, 0), (120, 0), (180, 1)]
    assert minutes("sum").whole(*rows) == [(0, 5), (180, 5)]


def test_a_count_falls_to_zero_when_events_stop_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(caps, "MAX_EMPTY_BUCKETS", 3)
    shaping = minutes("count")
    shaping.feed(row(0, 5, arrived=0))
    assert shaping.tick(150) == [(0, 1), (60, 0)]
    assert shaping.tick(1e9) == [(120, 0), (180, 0)]
    assert shaping.tick(2e9) == []


def test_a_chart_of_proportions_sums_numerators_and_trials():
    shaping = minutes(chart="p")
    rows = [row(0, 2, n=10), row(1, 1), row(2, 0), row(3, 11, n=10), row(4, 0, n=0), row(5, 3)]
    assert shaping.whole(*rows) == [(0, 3, 12)]
    assert shaping.skipped == {Skip.OUT_OF_RANGE: 1, Skip.MISSING_VALUE: 2}


def test_open_buckets_are_bounded(monkeypatch):
    monkeypatch.setattr(caps, "MAX_OPEN_BUCKETS", 3)
    assert minutes(wait="1d").feed(*(row(60 * step, step) for step in range(5))) == [(0, 0), (60, 1)]


def test_series_over_the_cap_are_counted_until_others_expire():
    shaping = minutes(max_sources=1, expire_after=1000)
    shaping.feed(row(0, 1, host="a", arrived=0), row(0, 1, host="b", arrived=0))
    assert shaping.tick(100) == [(0, 1)]
    assert shaping.whole(row(1020, 2, host="b", arrived=1020)) == [(1020, 2)]
    assert shaping.skipped == {Skip.SERIES_CAP: 1}


@pytest.mark.parametrize(("size", "tolerance"), [(1, 0), (caps.MAX_QUANTILE_VALUES, 1e-12), (30_000, 0.004)])
def test_quantiles_agree_with_numpy_in_bounded_memory(size, tolerance):
    values = 10 ** np.random.default_rng(1).uniform(0, 3, size)
    distribution = Distribution()
    for value in values.tolist():
        distribution.add(value)
    assert len(distribution.counts) <= caps.MAX_QUANTILE_VALUES
    for share in (0, 0.01, 0.5, 0.95, 0.999):
        assert distribution.quantile(share) == pytest.approx(np.quantile(values, share), rel=tolerance)
