"""What an incident's message says in each kind of trouble."""

import pytest

from shiftwatch.engine.incidents.group import MOST_MEMBERS
from tests.support.alerts import noise
from tests.support.paging import break_series, incidents_of, series_of
from tests.support.scenarios import read_scenarios


def outage(metric="latency", factor=6, first=200, **labels):
    series = series_of(metric, noise(first + 10).round(1), **labels)
    break_series(series, first, first + 10, factor)
    return series


def messages(series, config=None):
    return [event["data"]["message"] for event in incidents_of(series, config)]


def test_a_target_that_goes_down_during_an_incident_makes_it_worse_and_the_end_tells_its_whole_length():
    latency = outage()
    latency["values"] += [100.0, 101.0, 99.0] * 10
    _, escalated, resolved = messages([latency, series_of("up", [1] * 205 + [0] * 5 + [1] * 30)])
    assert escalated == (
        "The incident has got worse. On web-1, up has been 0 since 03:25:00 UTC: the target is down. "
        "Also unusual: latency."
    )
    assert resolved.startswith("On web-1, up is back to normal. The trouble lasted 1")


def test_a_bound_is_broken_since_it_was_passed_and_not_since_the_series_began_to_move():
    series = outage(factor=10, first=205)
    break_series(series, 197, 198, 1.1)
    config = {"monitors": [{"alert": {"bounds": {"upper": 500}}}], "incidents": {"learn_for": "1d"}}
    [page] = messages([series], config)
    assert page.startswith("On web-1, latency has been out of bounds since 03:25:00 UTC: ")
    assert page.endswith(" is above its upper bound of 500.")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("disk_runs_out", "volume_free_bytes is heading out of bounds as of 03:56:00 UTC: it stands at "),
        ("backup_timestamp", " UTC: it stands at 2026-01-11 00:00:00 UTC."),
        ("backup_age", "backup_age_seconds has been overdue since "),
        ("outage_stays_open", "has been low since 10:00:00 UTC: 0 instead of the expected "),
        ("pod_vanishes_while_firing", "queue_length is gone, and was not seen to recover. The trouble"),
    ],
)
def test_each_kind_of_trouble_has_its_own_words(name, words):
    scenario = read_scenarios("incidents")[name]
    assert words in " ".join(messages(scenario["series"], scenario["config"]))


@pytest.mark.parametrize(
    ("metrics", "company"),
    [
        ("b c", "b and c"),
        ("latency", "another series of latency"),
        ("b b c", "3 other series of b and c"),
        ("b c d e", "4 other series of b, c, d and 1 more metric"),
        ("b " * 40, f"at least {MOST_MEMBERS - 1} other series of b"),
    ],
)
def test_other_series_are_counted_where_their_metrics_do_not_tell_them_apart(metrics, company):
    others = [
        outage(metric, 3 - place / 100, instance="web-1", part=str(place))
        for place, metric in enumerate(metrics.split())
    ]
    assert messages([outage(), *others])[0].endswith(f". Also unusual: {company}.")


@pytest.mark.parametrize(
    ("group_by", "start"),
    [
        ([], 'latency{job="api", team="a", zone="b"} has'),
        (["team"], 'On a, latency{zone="b"} has'),
        (["team", "zone"], 'In the group {team="a", zone="b"}, latency has'),
    ],
)
def test_a_group_is_named_as_a_place_only_if_it_is_one(group_by, start):
    [page] = messages([outage(job="api", team="a", zone="b")], {"incidents": {"group_by": group_by}})
    assert page.startswith(start)


def test_trouble_that_began_the_day_before_has_its_date():
    series = outage(first=1435, factor=1.5)
    break_series(series, 1441, 1445, 100)
    opened, escalated = messages([series])
    assert "since 23:55:00 UTC" in opened
    assert "since 2026-01-05 23:55:00 UTC" in escalated


def test_an_expected_value_that_has_all_but_faded_is_not_written_out():
    errors = series_of("errors", [0] * 30 + [1] + [0] * 170 + [50] * 3)
    assert messages([errors])[0].endswith(": 50 instead of about 0.")
