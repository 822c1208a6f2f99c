"""An alert's life: policies, filters, and the ways in which it ends."""

import numpy as np
import pytest

from shiftwatch.engine.engine import Engine
from tests.support.alerts import alerts_of, noise, starts_of
from tests.support.engines import BASELINE, data_of, engine_of, points_of

CALM = [9, 11]
OUTAGE = [29, 31] * 20


def after_baseline(values, monitor=None, **alert):
    """The limits are 10 ± 5.19. Indexes are counted from the baseline's end."""
    events = alerts_of([*BASELINE, *values], alert={"policy": "every_signal", **alert}, **monitor or {})
    return [(event["index"] - len(BASELINE), event["reason"]) for event in events]


@pytest.mark.parametrize(
    ("policy", "starts"), [("every_signal", [121, 222, 323]), ("unusual", [121, 323]), ("never", [])]
)
def test_the_policy_decides_whether_a_familiar_spike_pages(policy, starts):
    values = [*BASELINE, *CALM * 50, 18, *CALM * 50, 18, *CALM * 50, 40]
    assert starts_of(values, alert={"policy": policy}) == starts


def test_the_policy_leaves_signals_alone():
    outcome = engine_of({"alert": {"policy": "never"}}).process(points_of([*BASELINE, 40]))
    assert [event["rule"] for event in data_of(outcome, "signal")] == ["beyond_limits"]


def test_a_run_within_the_limits_counts_only_with_the_shift_rule():
    assert after_baseline([12] * 8) == [(8, "signal")]
    assert after_baseline([12] * 8, {"rules": ["beyond_limits"]}) == []


def test_the_signal_of_any_rule_counts():
    assert after_baseline([14, 14], {"rules": ["two_of_three"]}) == [(2, "signal")]


@pytest.mark.parametrize(
    ("alert", "stopped", "passed"),
    [
        ({"direction": "up"}, 0, 20),
        ({"direction": "down"}, 20, 0),
        ({"min_deviation": 10}, 19.9, 20),
        ({"min_deviation": 10}, 0.1, 0),
        ({"min_relative_deviation": 1.5}, 24.9, 25),
    ],
)
@pytest.mark.parametrize("policy", ["every_signal", "unusual"])
def test_a_filter_measures_from_the_center(policy, alert, stopped, passed):
    settings = {"policy": policy, **alert}
    assert starts_of([*BASELINE, *CALM * 50, stopped], alert=settings) == []
    assert starts_of([*BASELINE, *CALM * 50, passed], alert=settings) == [121]


def test_for_points_needs_that_many_in_a_row():
    assert after_baseline([20, 20, 9, 20, 20, 20], for_points=3) == [(6, "signal")]


def test_for_points_remembers_a_new_point_only_within_its_streak():
    past, alert = [*BASELINE, 18, *CALM * 100], {"for_points": 2}
    assert starts_of([*past, 40, 16], alert=alert) == [len(past) + 1]
    assert starts_of([*past, 40, 9, 16, 16], alert=alert) == []


@pytest.mark.parametrize("clear_after", [1, 5])
def test_an_alert_resolves_after_clear_after_calm_points(clear_after):
    story = after_baseline([20, *CALM * 5], clear_after=clear_after)
    assert story == [(1, "signal"), (1 + clear_after, "recovered")]


def test_a_relapse_prolongs_the_alert_and_starts_no_other():
    assert after_baseline([20, 9, 11, 0, *CALM * 3], clear_after=3) == [(1, "signal"), (7, "recovered")]


def test_a_filtered_point_does_not_prolong_an_alert():
    assert after_baseline([20, 0, 0], direction="up", clear_after=2) == [(1, "signal"), (3, "recovered")]


def test_both_ends_of_an_alert_name_its_start_and_carry_the_monitors_labels():
    alert = {"labels": {"severity": "page"}, "annotations": {"runbook": "r"}}
    events = alerts_of([*BASELINE, -20, *CALM * 3], alert=alert)
    keys = ("start_index", "start_time", "direction", "alert_labels", "annotations")
    shared = [22, "2026-01-01T01:45:00Z", "down", {"severity": "page"}, {"runbook": "r"}]
    assert [[event[key] for key in keys] for event in events] == [shared, shared]


@pytest.mark.parametrize("policy", ["every_signal", "unusual"])
def test_an_accepted_shift_resolves_the_alert_and_says_that_the_series_has_not_come_back(policy):
    fired, resolved = alerts_of([*BASELINE, 30, *OUTAGE], alert={"policy": policy})
    assert (fired["index"], resolved["index"], resolved["reason"]) == (22, 42, "new_level")
    assert resolved["message"] == (
        "The series has not come back to 10: it has settled at a new level of 30, "
        "which counts as normal from here on."
    )


def test_without_resolve_on_shift_only_the_old_limits_end_an_alert():
    assert after_baseline(OUTAGE * 3, resolve_on_shift=False) == [(1, "signal")]
    assert after_baseline([*OUTAGE, *CALM * 2, 9], resolve_on_shift=False) == [
        (1, "signal"),
        (45, "recovered"),
    ]


def test_a_recovery_says_where_the_series_stands():
    _, resolved = alerts_of([*BASELINE, 40, *CALM * 3])
    assert resolved["message"] == (
        "The series has recovered: 5 points in a row gave no cause for alarm, and it stands at 9."
    )


def test_an_open_alert_survives_a_restart():
    engine = engine_of()
    engine.process(points_of([*BASELINE, 40, 9, 11]))
    outcome = Engine.load(engine.save()).process(points_of(CALM * 3, first=24))
    assert [(event["index"], event["start_index"]) for event in data_of(outcome, "alert")] == [(27, 22)]


def test_a_counters_restart_does_not_page_and_its_standstill_does():
    rises = 300 * noise(600)
    readings = np.r_[np.cumsum(rises[:300]), np.cumsum(rises[300:])]
    settings = {"kind": "counter", "alert": {"sensitivity": "low"}}
    assert alerts_of(readings, **settings) == []
    [fired] = alerts_of([*readings, readings[-1]], **settings)
    assert (fired["value"], fired["direction"]) == (0, "down")
    assert fired["limits"]["center"] == pytest.approx(100, abs=2)


def test_a_counters_glitch_is_no_surge():
    readings = np.cumsum(300 * noise(600))
    readings[400] = 0
    assert alerts_of(readings, kind="counter", alert={"sensitivity": "low"}) == []
