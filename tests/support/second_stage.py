"""Both stages' plumbing without the method: every event is reported, and every report gives an event.

Each event of `Counting` has a checksum of all that came before it, so one lost or repeated report shows.
`python -m tests.support.second_stage run ...` is the service with these two.
"""

import json
import zlib
from collections import Counter
from types import SimpleNamespace

import pytest

from shiftwatch.config.stored import config_text, read_config
from shiftwatch.engine.commands import Tick
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.incidents.reports import Received, Report
from shiftwatch.errors import StateError, UnknownSeriesError
from shiftwatch.runtime.stage_roles import Charting, Grouping


def group_of(series):
    """Three groups, so that each has series on several partitions."""
    return f"group{int(series, 16) % 3}"


def reports_of(events):
    return [
        Report(
            group_of(event["data"]["series"]).encode(), f"{event['data']['series']} {event['id']}".encode()
        )
        for event in events
    ]


class ReportingEngine(Engine):
    def process(self, points):
        return self._reported(super().process(points))

    def apply(self, entry):
        return self._reported(super().apply(entry))

    def reconfigure(self, config, time):
        return self._reported(super().reconfigure(config, time))

    def _reported(self, outcome):
        outcome.reports = reports_of(map(json.loads, outcome.events.render()))
        return outcome


class CountedEvents(list):
    def render(self):
        return [json.dumps(event).encode() for event in self]

    def keys(self):
        return [event["data"]["incident"].encode() for event in self]

    def tally(self):
        return Counter(event["type"] for event in self), Counter()


def _event(kind, group, **data):
    return {"type": f"shiftwatch.incident.{kind}", "data": {"incident": group, **data}}


def _result(events):
    return SimpleNamespace(shortfalls=Counter(), events=CountedEvents(events))


class Counting:
    """A report opens its group's incident, the next tick escalates it, and a command resolves it."""

    def __init__(self, config):
        self.config = config
        self.checksums, self.unticked, self.open = {}, {}, {}

    def __len__(self):
        return len(self.open)

    def process(self, received):
        events = []
        for report in received.data:
            series = report.split()[0].decode()
            group, rules = group_of(series), self.config.monitors[0].rules
            self.checksums[series] = zlib.crc32(report + repr(rules).encode(), self.checksums.get(series, 0))
            self.unticked[group] = self.unticked.get(group, 0) + 1
            self.open[group] = _event("opened", group, series=series, checksum=self.checksums[series])
            events.append(self.open[group])
        return _result(events)

    def due(self, tick):
        return bool(self.unticked)

    def apply(self, entry):
        if isinstance(entry, Tick):
            counts, self.unticked = self.unticked, {}
            escalated = {group: _event("escalated", group, reports=count) for group, count in counts.items()}
            self.open |= escalated
            return _result(escalated.values())
        if (group := group_of(entry.series)) not in self.open:
            raise UnknownSeriesError(f"{group} has no open incident")
        self.unticked.pop(group, None)
        return _result([_event("resolved", group, last=self.open.pop(group)["data"])])

    def reconfigure(self, config, time):
        self.config = config
        return _result([])

    def open_events(self):
        return CountedEvents(self.open.values()).render()

    def scores(self):
        return ()

    def dump(self):
        yield json.dumps([config_text(self.config), self.checksums, self.unticked, self.open]).encode()

    @classmethod
    def load(cls, file):
        try:
            config, *state = json.load(file)
        except ValueError as error:
            raise StateError(str(error)) from None
        loaded = cls(read_config(config, version=2))
        loaded.checksums, loaded.unticked, loaded.open = state
        return loaded


REPORTING, COUNTING = Charting(ReportingEngine), Grouping(Counting)


def of_kind(kind, events):
    return [event for event in events if event["type"].endswith(kind)]


def undisturbed_openings(events):
    """Return what one `Counting` makes of the reports of the first stage's events."""
    from shiftwatch.config.service import EngineConfig

    reports = [report.data for report in reports_of(events)]
    return list(Counting(EngineConfig()).process(Received(reports, [0] * len(reports))).events)


def _install(patch):
    patch.setattr("shiftwatch.runtime.service.CHARTING", REPORTING)
    patch.setattr("shiftwatch.app.IncidentStage", Counting)


@pytest.fixture
def counting(monkeypatch):
    """Makes a service in this process run the two."""
    _install(monkeypatch)


if __name__ == "__main__":
    import runpy

    _install(pytest.MonkeyPatch())
    runpy.run_module("shiftwatch", run_name="__main__")
