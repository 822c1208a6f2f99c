"""A real Prometheus scrapes the service."""

import pytest

from shiftwatch.engine.incidents.group import MOST_MEMBERS
from tests.support.incidents import BAD, GOOD, PAGING, points
from tests.support.prometheus import promtool
from tests.support.waiting import wait_for

AWKWARD = [
    {"a.b": "1"},
    {"a_b": "1"},
    {"a_b": "1", "__hidden": "x"},
    {"a_b": "1", "empty": ""},
    {"a.b": "1", "a-b": "2", "monitor": "own", "metric": "own", "0": 'q"\\\n\r é', "instance": "db:1"},
]


def test_prometheus_gets_the_limits_of_each_series_and_the_counts(serve_in_threads, start_prometheus):
    service = serve_in_threads({"monitors": [PAGING | {"name": 'the "api"', "match": '{__name__!="other"}'}]})
    prometheus = start_prometheus(scrape=[service.url.removeprefix("http://")])
    latency = points("latency", GOOD, BAD, route="/pay")
    service.post([*latency, latency[-1], *points("other", 1), {"value": "junk"}])
    service.post([point for labels in AWKWARD for point in points("awk.ward", GOOD, **labels)])

    def value(query):
        (sample,) = prometheus.query(query)
        return float(sample["value"][1])

    wait_for(lambda: prometheus.query("shiftwatch_points_total == 7 and shiftwatch_series == 6"), "a scrape")
    selector = """{monitor='the "api"', metric="latency", route="/pay"}"""
    names = ("lower_limit", "center", "upper_limit", "value", "alert_firing")
    assert [value(f"shiftwatch_{name}{selector}") for name in names] == [0, 10, 20, BAD, 1]
    assert value(f"shiftwatch_last_point_timestamp_seconds{selector}") == pytest.approx(
        latency[-1]["time"], abs=1e-3
    )
    assert value('count(shiftwatch_value{metric="awk.ward"})') == len(AWKWARD)
    (odd,) = prometheus.query('shiftwatch_value{instance="db:1", exported_monitor="own"}')
    assert odd["metric"]["key_0"] == 'q"\\\n\r é'

    assert value('shiftwatch_signals_total{rule="beyond_limits"}') == 1
    assert value("shiftwatch_recalculations_total") == value("shiftwatch_series_omitted") == 0
    assert value('shiftwatch_points_skipped_total{reason="repeat"}') == 1
    assert value('shiftwatch_points_skipped_total{reason="no_monitor"}') == 1
    assert value("sum(shiftwatch_points_skipped_total)") == 3
    assert value("shiftwatch_commit_duration_seconds_count") > 0
    assert promtool("check", "metrics", stdin=service.http.get("/metrics").content.decode()) == ""


def second_stage(service):
    lines = service.http.get("/metrics").text.splitlines()
    found = (
        line.removeprefix("shiftwatch_incident_") for line in lines if line.startswith("shiftwatch_incident_")
    )
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in found)}


def test_the_second_stage_tells_what_it_did_and_what_met_a_cap(serve_in_threads):
    service = serve_in_threads({"caps": {"max_groups": 1}})
    wait_for(lambda: second_stage(service)["ready"], "the second stage")
    for host, size in (("a", MOST_MEMBERS + 5), ("b", 1)):
        assert second_stage(service)['shortfalls_total{reason="group_cap"}'] == 0
        service.post([each for n in range(size) for each in points("up", 1, 0, 0, host=host, n=str(n))])
        opened = 1 + (host == "b")
        wait_for(
            lambda count=opened: second_stage(service)['events_total{type="incident.opened"}'] == count,
            "a page",
        )

    found = second_stage(service)
    assert found['shortfalls_total{reason="group_cap"}'] > 0
    assert found['shortfalls_total{reason="member_cap"}'] >= 5
    assert found['shortfalls_total{reason="unreadable"}'] == found["commit_failures_total"] == 0
    assert found["commit_duration_seconds_count"] > 0


def test_without_incidents_the_second_stage_is_not_ready(serve_in_threads):
    assert second_stage(serve_in_threads({"incidents": {"enabled": False}})) == {"ready": 0}
