import json

import pytest

from shiftwatch.engine.commands import GivenLimits
from shiftwatch.engine.view import describe, open_alerts
from tests.support.engines import (
    BASELINE,
    SPIKED,
    START,
    command_of,
    config_of,
    data_of,
    engine_of,
    id_of,
    points_of,
    story_of,
)


def firing_engine(*monitors):
    engine = engine_of(*monitors)
    engine.process(points_of([*BASELINE, 99]))
    return engine


@pytest.mark.parametrize(
    "change",
    [{}, {"rules": ["trend"]}, {"alert": {"for_points": 2}}, {"spec": {"upper": 3}}, {"match": "m"}],
    ids=json.dumps,
)
def test_a_change_that_does_not_affect_the_state_keeps_it(change):
    engine = firing_engine()
    before = describe(engine, id_of())
    assert story_of(engine.reconfigure(config_of({"name": "default", **change}), START)) == []
    assert describe(engine, id_of()) == before
    assert engine.process(points_of([10], first=22)).accepted == 1


def test_new_rules_apply_to_the_next_point():
    engine = firing_engine()
    engine.reconfigure(config_of({"rules": ["moving_range"]}), START)
    assert [event["rule"] for event in data_of(engine.process(points_of([10], first=22)))] == ["moving_range"]


def test_another_change_resolves_the_alert_and_starts_anew():
    engine = firing_engine()
    outcome = engine.reconfigure(config_of({"stable_shift": {"period_min": 30}}), START)
    assert story_of(outcome) == [("alert.resolved", "config_changed"), ("series.reset", "config_changed")]
    assert (describe(engine, id_of())["index"], len(open_alerts(engine))) == (0, 0)
    assert engine.process(points_of(BASELINE)).skipped == {"late": 21}


def test_ids_stay_unique_when_indexes_repeat():
    engine, ids = engine_of(), []
    for turn in range(4):
        ids += [event["id"] for event in engine.process(points_of(SPIKED, time=START)).events.dicts()]
        outcome = engine.reconfigure(config_of({"run_length": 9 + turn}), START)
        ids += [event["id"] for event in outcome.events.dicts()]
    assert len(set(ids)) == len(ids) >= 5


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"run_length": 9}, True),
        ({"kind": "gauge"}, True),
        ({"chart": "c"}, False),
        ({"kind": "counter"}, False),
        ({"trend": True}, False),
        ({"seasonality": {"period": "1d"}}, False),
    ],
    ids=json.dumps,
)
def test_limits_set_by_hand_are_kept_unless_their_meaning_changed(change, kept):
    engine = firing_engine()
    engine.apply(command_of("lock", limits=GivenLimits(0, 6)))
    outcome = engine.reconfigure(config_of(change), START)
    assert bool(story_of(outcome, "limits.unlocked")) != kept
    assert bool(story_of(engine.process(points_of([7], first=22)), "signal")) == kept


@pytest.mark.parametrize("monitors", [[{"name": "other"}], [{"name": "other", "match": "m"}, {}]])
def test_a_series_that_another_monitor_takes_ends_with_its_alert(monitors):
    engine = firing_engine()
    outcome = engine.reconfigure(config_of(*monitors), START)
    assert story_of(outcome) == [("alert.resolved", "monitor_changed"), ("series.reset", "monitor_changed")]
    assert data_of(engine.process(points_of(SPIKED, first=22)))[0]["monitor"] == "other"
    assert len(engine) == 1


def test_turning_alerts_off_resolves_the_open_one():
    outcome = firing_engine().reconfigure(config_of({"alert": {"policy": "never"}}), START)
    assert story_of(outcome) == [("alert.resolved", "config_changed")]


def test_open_buckets_outlive_a_reload_that_leaves_shaping_alone():
    shaping = {"aggregate": {"every": "1h", "function": "sum"}}
    engine = engine_of(shaping)
    engine.process(points_of([1, 2]))
    engine.reconfigure(config_of({**shaping, "rules": []}), START)
    engine.process(points_of([4], first=2))
    engine.finish()
    assert describe(engine, id_of())["value"] == 7
