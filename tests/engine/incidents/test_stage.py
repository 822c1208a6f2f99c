"""The stage's events depend on the points alone: not on batches, partitions, lags or restarts."""

from io import BytesIO

import pytest

from shiftwatch.config.service import EngineConfig
from shiftwatch.engine.commands import Tick
from shiftwatch.engine.incidents.group import DAY, MOST_MEMBERS
from shiftwatch.engine.incidents.queue import WAIT
from shiftwatch.engine.incidents.reports import Received
from shiftwatch.engine.incidents.shortfalls import Shortfall
from shiftwatch.engine.incidents.stage import IncidentStage
from shiftwatch.engine.points import SECOND
from shiftwatch.errors import NewerStateError, StateError
from tests.support.paging import (
    break_series,
    changes,
    decoded,
    give,
    healthy_host,
    incidents_of,
    reports_of,
    series_of,
    stage_of,
)
from tests.support.scenarios import MONDAY

NOW = MONDAY * SECOND + 30 * DAY


@pytest.fixture(scope="module")
def hosts():
    series = [*healthy_host(12, 500, instance="a"), *healthy_host(12, 500, seed=1, instance="b")]
    for number, first in ((0, 200), (2, 200), (6, 201), (14, 300), (16, 300), (2, 400)):
        break_series(series[number], first, first + 20, 4)
    return series


@pytest.fixture(scope="module")
def expected(hosts):
    events = incidents_of(hosts)
    assert {("opened", 200), ("opened", 300), ("opened", 400)} <= set(changes(events))
    return events


def by_group(events):
    """Only the events of one group have an order."""
    return sorted(events, key=lambda event: event["subject"])


def reloaded(stage):
    return IncidentStage.load(BytesIO(b"".join(stage.dump())))


def tick(stage, time):
    return decoded(stage.apply(Tick(time, 0))) if stage.due(Tick(time, 0)) else []


def test_batches_and_restarts_change_nothing(hosts, expected):
    stage, events = stage_of(), []
    for report in reports_of(hosts, batch=97):
        events += give(stage, [report])
        stage = reloaded(stage)
    assert by_group(events + decoded(stage.finish())) == by_group(expected)


def test_partitions_that_are_far_apart_in_a_backlog_change_nothing(hosts, expected):
    stage, events = stage_of(), []
    for number in range(3):
        reports = reports_of(hosts[number::3], source=f"p{number}", is_only=False, batch=500)
        events += give(stage, reports, NOW + number * 10 * SECOND)
    assert by_group(events + tick(stage, NOW + 60 * SECOND)) == by_group(expected)


def test_news_waits_a_few_seconds_for_other_partitions_and_no_longer():
    stage, moment = stage_of(), (MONDAY + 60) * SECOND
    assert give(stage, reports_of([series_of("up", [1, 0])], is_only=False), moment) == []
    assert tick(stage, moment + WAIT - 1) == []
    assert changes(tick(stage, moment + WAIT)) == [("opened", 1)]
    assert len(reloaded(stage).open_events()) == 1


def test_an_incident_ends_when_no_point_has_come_for_a_day():
    stage = stage_of()
    give(stage, reports_of([series_of("up", [1, 0, *[1] * 5])]), NOW)
    assert tick(stage, NOW + WAIT) == []
    assert [kind for kind, _ in changes(tick(stage, NOW + WAIT + DAY))] == ["resolved"]


def test_another_way_of_grouping_ends_the_open_incidents():
    stage = stage_of()
    give(stage, reports_of([series_of("up", [1, 0, 0])]))
    louder, regrouped = ({"incidents": each} for each in ({"sensitivity": "high"}, {"group_by": ["job"]}))
    assert decoded(stage.reconfigure(EngineConfig.model_validate(louder), NOW)) == []
    [event] = decoded(stage.reconfigure(EngineConfig.model_validate(regrouped), NOW))
    assert (event["data"]["reason"], stage.open_events(), len(stage)) == ("config_changed", [], 0)


def test_a_group_takes_the_same_memory_however_many_series_break():
    def stored(size):
        stage = stage_of()
        give(stage, reports_of([series_of("up", [1, 0, 0], instance="a", n=f"{n:04}") for n in range(size)]))
        assert len(stage.open_events()) == 1
        stage.finish()
        return len(b"".join(stage.dump()))

    assert stored(50 * MOST_MEMBERS) <= 1.05 * stored(2 * MOST_MEMBERS)


def test_junk_among_the_reports_is_passed_over(hosts, expected):
    stage = stage_of()
    assert give(stage, [b"junk", *reports_of(hosts), b""]) + decoded(stage.finish()) == expected


def test_what_is_unreadable_and_what_cannot_wait_are_counted(monkeypatch):
    reports = [b"junk", *reports_of([series_of("up", [1, 0, 0])], is_only=False)]
    received = Received(reports, [NOW] * len(reports))
    assert stage_of().process(received).shortfalls == {Shortfall.UNREADABLE: 1}
    monkeypatch.setattr("shiftwatch.engine.incidents.queue._MOST_WAITING", 0)
    assert stage_of().process(received).shortfalls[Shortfall.QUEUE_CAP] > 0


def test_damaged_and_newer_state_are_told_apart():
    data = b"".join(stage_of().dump())
    with pytest.raises(StateError, match="damaged"):
        IncidentStage.load(BytesIO(data[:-3]))
    with pytest.raises(NewerStateError):
        IncidentStage.load(BytesIO(data.replace(b"groups\x02", b"groups\x7f", 1)))
