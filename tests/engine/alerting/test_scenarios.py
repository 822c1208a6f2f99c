"""Situations from operations, as they are kept and made anew at other steps and sizes."""

import gzip
import json
from datetime import UTC, datetime

import pytest

from shiftwatch.config.service import EngineConfig
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.points import SECOND, Points
from shiftwatch.engine.series import series_key
from tests.support.cases import FOLDER
from tests.support.scenarios import faults, read_scenarios, scenario_alerts
from tests.support.twins import TWINS


@pytest.mark.parametrize("name", TWINS)
def test_a_scenario_pages_when_it_should(name):
    scenario = read_scenarios("alerts")[name]
    assert list(faults(scenario, "alerts", scenario_alerts(scenario))) == []


def test_every_scenario_has_twins():
    assert TWINS.keys() == read_scenarios("alerts").keys()


@pytest.mark.parametrize("step", [30, 300])
@pytest.mark.parametrize("name", TWINS)
def test_so_does_its_twin(name, step):
    scenario = TWINS[name](step, seed=0)
    assert list(faults(scenario, "alerts", scenario_alerts(scenario))) == []


@pytest.mark.parametrize(
    ("name", "step", "seed"),
    [
        pytest.param("one_failure_in_two", 60, 0, id="few trials have a long tail"),
        pytest.param("scrape_interval_changes", 300, 1, id="a young series' evidence falls"),
        pytest.param("nightly_job", 60, 3, id="the way back from a habit is no new pace"),
        pytest.param("nightly_job", 120, 20, id="the stay between two jobs is not too long"),
    ],
)
def test_so_do_the_hardest_twins(name, step, seed):
    scenario = TWINS[name](step, seed)
    assert list(faults(scenario, "alerts", scenario_alerts(scenario))) == []


def test_a_wrong_page_and_a_missing_one_are_faults():
    scenario = read_scenarios("alerts")["target_down"]
    fired, _ = scenario_alerts(scenario)
    assert list(faults(scenario, "alerts", [])) == [
        "no page in minutes 600 to 602",
        "not open throughout minutes 602 to 719",
    ]
    assert list(faults(scenario, "alerts", [fired, fired])) == [
        "2 pages in minutes 600 to 780, where 1 may be",
        "still open at minute 750",
    ]


@pytest.fixture(scope="module")
def node_alerts():
    """The alert events of 17 minutes of a real node exporter: 506 series on two overloaded cores."""
    with gzip.open(FOLDER / "node-exporter.jsonl.gz") as lines:
        rows = sorted(map(json.loads, lines), key=lambda row: row["time"])
    keys = [series_key(row["metric"], row["labels"]) for row in rows]
    points = Points.of(keys, [round(row["time"] * SECOND) for row in rows], [row["value"] for row in rows])
    engine = Engine(EngineConfig(), stream=False, emitted=["alert.firing", "alert.resolved"])
    return list(engine.process(points).events.dicts())


def test_a_node_exporter_raises_few_alerts_and_none_about_clocks_counts_or_itself(node_alerts):
    fired = [event["data"] for event in node_alerts if event["type"].endswith("firing")]
    assert len(fired) <= 180
    own = ("go_", "process_", "promhttp_", "node_scrape_", "node_time", "node_boot_time")
    assert [each["metric"] for each in fired if each["metric"].startswith(own)] == []
    counters = ("node_vmstat_pg", "node_netstat_Ip", "node_netstat_Tcp_In", "node_netstat_Tcp_Out")
    assert all(" per second" in each["message"] for each in fired if each["metric"].startswith(counters))


@pytest.mark.parametrize(
    ("metric", "labels", "began", "ended"),
    [
        ("node_filesystem_avail_bytes", {"mountpoint": "/"}, "09:39:08", "09:40:11"),
        ("up", {}, "09:40:45", "09:41:56"),
    ],
)
def test_a_node_exporters_alert_is_open_as_long_as_its_cause(node_alerts, metric, labels, began, ended):
    changes = [
        (f"{datetime.fromisoformat(event['time']).astimezone(UTC):%T}", event["type"].rpartition(".")[2])
        for event in node_alerts
        if event["data"]["metric"] == metric and labels.items() <= event["data"]["labels"].items()
    ]
    assert [change for time, change in changes if time <= began][-1:] == ["firing"], changes
    assert next((time > ended, change) for time, change in changes if time > began) == (True, "resolved")
