"""Turns the few events that matter to incidents into reports, one for each group."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from shiftwatch.config.incidents import IncidentsConfig
from shiftwatch.engine.commands import Accept, Marker
from shiftwatch.engine.events.batch import Events
from shiftwatch.engine.events.catalogue import FOR_INCIDENTS, type_mask
from shiftwatch.engine.incidents.group import CERTAIN
from shiftwatch.engine.incidents.grouping import group_of
from shiftwatch.engine.incidents.reports import EVERY_PARTITION, Report
from shiftwatch.engine.incidents.sightings import Contents, Seen, Sighting, encode_contents
from shiftwatch.engine.kernel.alerting.past import BEAT_SECONDS
from shiftwatch.engine.kernel.codes import EventType
from shiftwatch.engine.points import NO_TIME, SECOND
from shiftwatch.engine.series import SeriesKey, split_key

# The rows of a file without times are a second apart, and count as a beat each.
UNTIMED_STRETCH = int(BEAT_SECONDS)

_FIRINGS = np.isin(list(EventType), [EventType.ALERT_FIRING, EventType.ALERT_WORSENED])
_TOLD = FOR_INCIDENTS | _FIRINGS | type_mask([EventType.ALERT_RESOLVED.label])
_SEEN = {
    EventType.SERIES_LISTED: Seen.LISTED,
    EventType.SERIES_SCORED: Seen.SCORED,
    EventType.ALERT_FIRING: Seen.FIRING,
    EventType.ALERT_WORSENED: Seen.FIRING,
    EventType.ALERT_RESOLVED: Seen.RESOLVED,
}
_FIELDS = ["type", "clock", "time", "score", "series", "value", "expected", "is_rate", "detail"]
_FIELDS += ["measure", "bound"]
# An engine tells its clock each time that this much has passed on it.
_CLOCK_STEP = 2 * SECOND
# With the longest key and sentence, a report still fits a Kafka message.
_REPORT_BYTES = 400_000


@lru_cache(maxsize=2**16)
def _group(key: SeriesKey, group_by: tuple[str, ...] | None) -> str:
    return group_of(*split_key(key), group_by)


class Reporter:
    """One engine's voice. `source` names its partition."""

    def __init__(self, source: str, is_only: bool) -> None:
        self._source, self._is_only = source, is_only
        self._told_step: int | None = None

    def reports(self, events: Events, config: IncidentsConfig, clock: int, timed: bool) -> list[Report]:
        stretch = 1 if timed else UNTIMED_STRETCH
        groups: defaultdict[str, list[Sighting]] = defaultdict(list)
        for key, sighting in _sightings(events.only(_TOLD), clock, stretch):
            seen = groups[_group(key, config.group_by)]
            last = seen[-1] if seen else None
            if last and last.what == sighting.what == Seen.LISTED and last.clock == sighting.clock:
                last.score += 1
            else:
                seen.append(sighting)
        reports = [
            Report(group.encode(), encode_contents(Contents(self._source, self._is_only, 0, group, part)))
            for group, seen in groups.items()
            for part in _in_parts(seen)
        ]
        if clock != NO_TIME and self._told_step != clock * stretch // _CLOCK_STEP:
            self._told_step = clock * stretch // _CLOCK_STEP
            contents = Contents(self._source, self._is_only, clock * stretch)
            reports.append(Report(EVERY_PARTITION, encode_contents(contents)))
        return reports

    def passed_on(self, command: Accept | Marker) -> Report:
        """Commands take the way of reports, so that each keeps its place among them."""
        contents = encode_contents(Contents(self._source, self._is_only, 0, command=command))
        # The group that stands for all beyond the cap is on every partition.
        return Report(EVERY_PARTITION, contents)


def _sightings(events: Events, now: int, stretch: int) -> Iterator[tuple[SeriesKey, Sighting]]:
    rows = events.rows
    is_certain = _FIRINGS[rows["type"]] & np.isin(rows["detail"], list(CERTAIN))
    messages = (event["data"]["message"] for event in events.take(np.flatnonzero(is_certain)).dicts())
    for row, key, monitor in zip(rows[_FIELDS].tolist(), events.series, events.monitors, strict=True):
        kind, clock, time, score, series, value, expected, is_rate, reason, interval, familiar = row
        what, clock = _SEEN[kind], now if clock == NO_TIME else clock
        message = next(messages) if what == Seen.FIRING and reason in CERTAIN else ""
        if time == NO_TIME:
            continue
        sighting = Sighting(what, clock * stretch, time * stretch, 1.0)
        if what != Seen.LISTED:
            sighting.score, sighting.series, sighting.key, sighting.monitor = score, series, key, monitor.name
            sighting.value, sighting.expected, sighting.is_rate = value, expected, is_rate
            sighting.reason, sighting.message = reason, message
        if what == Seen.SCORED:
            sighting.interval, sighting.familiar = interval, familiar
        yield key, sighting


def _in_parts(sightings: list[Sighting]) -> Iterator[list[Sighting]]:
    start, size = 0, 0
    for end, sighting in enumerate(sightings):
        size += 100 + len(sighting.key) + len(sighting.monitor) + len(sighting.message)
        if size > _REPORT_BYTES:
            yield sightings[start : end + 1]
            start, size = end + 1, 0
    if start < len(sightings):
        yield sightings[start:]
