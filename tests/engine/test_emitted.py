"""The choice of event types, from the config to what an engine gives out."""

import pytest

from shiftwatch.config.service import Config
from shiftwatch.engine.engine import Engine
from tests.support.engines import BASELINE, points_of

VALUES = [*BASELINE, 30, *[29, 31] * 15]
ALERTS = {"alert.firing", "alert.resolved"}


def events_of(**settings):
    config = Config.model_validate(settings)
    return Engine(config.engine, emitted=config.emitted).process(points_of(VALUES)).events.dicts()


@pytest.mark.parametrize(
    ("settings", "types"),
    [
        ({"events": ["alert"]}, ALERTS),
        ({"events": ["limits"]}, {"limits.established", "limits.recalculated"}),
        ({"events": ["alert.firing", "limits.recalculated"]}, {"alert.firing", "limits.recalculated"}),
        ({"events": []}, set()),
        ({"events": ["signal"], "notify": {"webhooks": ["http://127.0.0.1/hook"]}}, {"signal", *ALERTS}),
    ],
    ids=["alerts", "a family", "single types", "none", "with a sink"],
)
def test_the_chosen_events_are_emitted_just_as_they_are_among_all(settings, types):
    names = {f"shiftwatch.{name}" for name in types}
    chosen = events_of(**settings)
    assert {event["type"] for event in chosen} == names
    assert chosen == [event for event in events_of() if event["type"] in names]
