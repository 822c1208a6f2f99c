import numpy as np
import pytest

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.view import capability, describe
from tests.support.engines import BASELINE, SPIKED, config_of, engine_of, id_of, points_of


def test_a_series_is_described_with_its_period_and_open_candidate():
    engine = engine_of()
    engine.process(points_of(SPIKED + [13] * 9))
    series = describe(engine, id_of())
    assert (series["state"], series["index"], series["value"]) == ("auto_locked", 19, 13)
    assert [point["index"] for point in series["period"]["points"] if point["excluded"]] == [4]
    assert series["period"]["unexcluded"]["center"] == pytest.approx(np.mean(SPIKED))
    assert series["candidate"] == {
        "start_index": 11,
        "start_time": "2026-01-01T00:10:00Z",
        "direction": "up",
        "due_index": 31,
        "waiting": False,
    }


def test_capability_covers_the_current_period_alone():
    spec = {"lower": 29.5, "upper": 40, "grades": [{"name": "a", "max": 29}, {"name": "b", "max": 31}]}
    engine, shifted = engine_of({"spec": spec}), [29, 31, 29, 32] * 10
    engine.process(points_of(BASELINE + shifted))
    figures = capability(engine.tables[0], np.array([0]))
    assert (figures.size[0], figures.out_of_spec[0], figures.grades[0].tolist()) == (40, 20, [20, 10, 10])
    assert (figures.mean[0], figures.stdev[0]) == pytest.approx((np.mean(shifted), np.std(shifted, ddof=1)))


def test_only_chosen_types_are_rendered_but_all_are_counted():
    events = Engine(config_of(), emitted={"alert.firing"}).process(points_of([*SPIKED, 99])).events
    assert (len(events), events.types(), events.keys()) == (1, ["alert.firing"], [id_of().encode()])
    assert len(events.render()) == 1
    assert events.tally().rules == {"beyond_limits": 1}
    assert [decision["type"] for decision in events.decisions()] == ["limits.locked", "alert.firing"]


def test_a_message_shows_enough_digits_to_tell_the_value_from_the_limit():
    outcome = engine_of().process(points_of(1e12 + np.array([*BASELINE, 16])))
    [message] = [event["data"]["message"] for event in outcome.events.dicts() if "signal" in event["type"]]
    assert message == "1,000,000,000,016.0 is above the upper limit of 1,000,000,000,015.2."
