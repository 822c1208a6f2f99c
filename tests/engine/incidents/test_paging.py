"""When a group pages, and what the page says."""

import pytest

from tests.support.alerts import noise
from tests.support.paging import break_series, changes, healthy_host, incidents_of, series_of
from tests.support.scenarios import faults, read_scenarios

SCENARIOS = read_scenarios("incidents")


def outage(metric="latency_ms", first=600, last=660, factor=6, rows=800, **labels):
    series = series_of(metric, noise(rows, seed=len(metric)).round(1), **labels)
    break_series(series, first, last, factor)
    return series


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_pages_as_expected(name):
    scenario = SCENARIOS[name]
    assert list(faults(scenario, "incidents", incidents_of(scenario["series"], scenario["config"]))) == []


@pytest.mark.parametrize("seed", [0, 1])
def test_a_group_of_500_pages_no_more_than_one_of_20(seed):
    def pages(size):
        return sum(
            kind != "resolved" for kind, _ in changes(incidents_of(healthy_host(size, 864, 300, seed)))
        )

    assert pages(500) <= pages(20)


def test_one_series_pages_among_500_if_it_is_bad_enough():
    host = healthy_host(500, 2 * 288, 300)
    break_series(host[2], 500, 520, 3)
    [page] = [e for e in incidents_of(host) if changes([e]) == [("opened", 2500)]]
    assert page["data"]["series"][0]["metric"] == "m2"


def test_a_page_says_what_broke_where_since_when_how_far_and_what_else():
    series = [outage(instance="web-1", route="/pay"), outage("queue", factor=2, instance="web-1")]
    opened, resolved = incidents_of(series)
    data = opened["data"]
    assert [each["metric"] for each in data["series"]] == ["latency_ms", "queue"]
    assert (opened["subject"], data["labels"]) == ('instance="web-1"', {"instance": "web-1"})
    value, expected = data["series"][0]["value"], data["series"][0]["expected"]
    assert (value, expected) == (series[0]["values"][600], pytest.approx(100, abs=2))
    assert data["message"] == (
        f'On web-1, latency_ms{{route="/pay"}} has been high since 10:00:00 UTC: {value:.3g} ms is '
        f"{value / expected:.1f} times the expected {expected:.3g} ms. Also unusual: queue."
    )
    assert (resolved["data"]["incident"], resolved["data"]["reason"]) == (data["incident"], "recovered")
    assert 660 <= changes([resolved])[0][1] <= 675


def test_a_new_group_pages_only_for_what_is_certain():
    early = outage(first=30, last=35, factor=50, rows=100)
    assert incidents_of([early]) == []
    assert changes(incidents_of([early], {"incidents": {"learn_for": "20m"}}))[0] == ("opened", 30)
    assert changes(incidents_of([series_of("up", [1] * 5 + [0] * 5)])) == [("opened", 5)]


def test_something_else_breaking_pages_again_while_an_old_outage_is_open():
    series = [outage(last=800), series_of("up", [1] * 700 + [0] * 100), outage("queue", 760, 800, 5)]
    events = incidents_of(series)
    assert changes(events) == [("opened", 600), ("escalated", 700), ("escalated", 760)]
    assert [event["data"]["series"][0]["metric"] for event in events] == ["latency_ms", "up", "queue"]


@pytest.mark.parametrize(
    "alert", [{"policy": "never"}, {"direction": "down"}, {"min_deviation": 1000}, {"for": "2h"}]
)
def test_a_monitors_filters_apply_to_what_a_series_adds(alert):
    assert incidents_of([outage()], {"monitors": [{"alert": alert}]}) == []


@pytest.mark.parametrize(
    ("labels", "group_by", "name"),
    [
        ({"job": "api", "pod": "a"}, None, 'pod="a"'),
        ({"service.name": "cart", "route": "/"}, None, 'service.name="cart"'),
        ({"route": "/"}, None, 'metric="latency_ms"'),
        (
            {"instance": "a", "env": "prod", "team": 'x"y'},
            ["team", "env", "zone"],
            r'team="x\"y", env="prod"',
        ),
    ],
)
def test_a_series_is_grouped_by_its_labels(labels, group_by, name):
    events = incidents_of([outage(**labels)], {"incidents": {"group_by": group_by}})
    assert [event["subject"] for event in events] == [name, name]


def test_hosts_beyond_the_cap_share_a_group_and_still_page():
    series = [outage(factor=1, instance="a"), outage(factor=1, instance="b"), outage(instance="c")]
    opened, _ = incidents_of(series, {"caps": {"max_groups": 2}})
    assert (opened["subject"], opened["data"]["labels"]) == ("other groups", {"instance": "c"})


def test_a_group_that_is_only_a_metric_is_not_named_twice():
    opened, _ = incidents_of([outage(route="/")])
    assert opened["data"]["message"].startswith('latency_ms{route="/"} has been high')


def test_the_wait_for_calm_is_no_part_of_how_long_it_lasted():
    _, resolved = incidents_of([outage(first=600, last=601, factor=50)])
    assert changes([resolved]) == [("resolved", 615)]
    assert resolved["data"]["message"] == "On web-1, latency_ms is back to normal. The trouble lasted 6m."


@pytest.mark.parametrize(("step", "left"), [(15, 0), (60, 0.05), (300, 0)])
def test_the_twelfth_outage_in_three_days_pages_like_the_first(step, left):
    hour = 3600 // step
    series = series_of("orders", noise(65 * hour).round(1), step)
    for first in range(5 * hour, 65 * hour, 5 * hour):
        break_series(series, first, first + hour, left)
    pages = [minute for kind, minute in changes(incidents_of([series])) if kind != "resolved"]
    assert pages == list(range(300, 3900, 300))


def test_a_small_group_gets_used_to_series_that_spike_many_times_a_day():
    pages = changes(incidents_of(healthy_host(20, 5 * 1440, seed=1)))
    assert len([minute for kind, minute in pages if kind != "resolved" and minute > 2 * 1440]) <= 1


def test_a_bound_pages_though_the_series_alert_is_already_open_for_something_milder():
    series = outage(first=200, last=300, factor=1.3, rows=300)
    break_series(series, 205, 300, 10)
    config = {"monitors": [{"alert": {"bounds": {"upper": 500}}}], "incidents": {"learn_for": "1d"}}

    [page] = incidents_of([series], config)

    assert changes([page]) == [("opened", 205)]
    assert page["data"]["message"].endswith(" is above its upper bound of 500 ms.")
