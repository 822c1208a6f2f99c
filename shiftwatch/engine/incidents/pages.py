"""An incident's events, as JSON."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any

import msgspec

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.commands import Marker
from shiftwatch.engine.incidents.group import Change, Group, Member
from shiftwatch.engine.incidents.wording import Wording
from shiftwatch.engine.markers import markers_before
from shiftwatch.engine.series import split_key
from shiftwatch.engine.times import format_time

Json = dict[str, Any]

MOST_SERIES = 10
# An event must fit a Kafka message, however long its series' labels are.
_LABEL_BYTES = 400_000


@dataclass(slots=True)
class Pages:
    """Events of incidents, in order."""

    events: list[bytes] = field(default_factory=list)
    groups: list[bytes] = field(default_factory=list)
    types: Counter[str] = field(default_factory=Counter)

    def add(self, group: Group, change: Change, event: bytes) -> None:
        self.events.append(event)
        self.groups.append(group.name.encode())
        self.types[f"incident.{change}"] += 1

    def render(self) -> list[bytes]:
        return self.events

    def keys(self) -> list[bytes]:
        return self.groups

    def tally(self) -> tuple[Counter[str], Counter[str]]:
        return self.types, Counter()


def incident_id(group: Group) -> str:
    assert group.incident
    return blake2b(
        f"{group.incident.start}/{group.incidents}/{group.name}".encode(), digest_size=8
    ).hexdigest()


@dataclass(frozen=True)
class Author:
    """Writes events. Times are `stretch` times too large for a file that has none."""

    monitors: Mapping[str, MonitorConfig]
    stretch: int = 1

    def page(self, group: Group, change: Change, markers: Sequence[Marker] = ()) -> bytes:
        """Return the event that opens or escalates a group's incident."""
        assert group.incident
        members = group.incident.series
        series = _fitting([self._entry(member) for member in members[:MOST_SERIES]])
        shared = {
            name: value
            for name, value in series[0]["labels"].items()
            if all(each["labels"].get(name) == value for each in series)
        }
        monitor = self.monitors.get(members[0].shown.monitor)
        involved = [split_key(member.shown.key) for member in members]
        markers = markers_before(markers, involved, group.incident.start, group.time)
        data = {
            "incident": incident_id(group),
            "group": group.name,
            "labels": shared,
            "score": round(max(group.score(group.time, math.inf), 1.0), 2),
            "message": Wording(group, self.stretch).page(change, members, monitor, markers),
            "markers": [{"text": marker.text, "time": self._time(marker.time)} for marker in markers],
            "series": series,
            "start_time": self._time(group.incident.start),
            "escalations": group.incident.escalations,
            "alert_labels": monitor.alert.labels if monitor else {},
            "annotations": monitor.alert.annotations if monitor else {},
        }
        return self._event(group, change, group.time, data)

    def ending(self, group: Group, time: int) -> bytes:
        """Return the event that resolves it. It repeats the last page, by which receivers know it."""
        incident = group.incident
        assert incident
        data = msgspec.json.decode(incident.event)["data"]
        first, end = incident.series[0], min(incident.ended, time) if incident.ending == "recovered" else time
        message = Wording(group, self.stretch).ending(first, incident.ending, end - incident.start)
        return self._event(
            group, Change.RESOLVED, time, data | {"message": message, "reason": incident.ending}
        )

    def _event(self, group: Group, change: Change, time: int, data: Json) -> bytes:
        return msgspec.json.encode(
            {
                "specversion": "1.0",
                "id": f"{data['incident']}-{change}-{data['escalations']}",
                "source": "/shiftwatch/incidents",
                "type": f"shiftwatch.incident.{change}",
                "subject": group.name,
                "time": self._time(time),
                "datacontenttype": "application/json",
                "data": data,
            }
        )

    def _entry(self, member: Member) -> Json:
        shown = member.shown
        metric, labels = split_key(shown.key)
        return {
            "series": f"{shown.series:016x}",
            "metric": metric,
            "labels": labels,
            "value": shown.value,
            "expected": shown.expected,
            "score": round(shown.score, 2),
            "since": self._time(member.since),
        }

    def _time(self, time: int) -> str | None:
        return format_time(time // self.stretch)


def _fitting(series: list[Json]) -> list[Json]:
    while len(series) > 1 and len(msgspec.json.encode(series)) > _LABEL_BYTES:
        series.pop()
    return series
