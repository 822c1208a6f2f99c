"""The incident stage: reports in, pages out. Like the engine, it does no I/O and reads no clock."""

import heapq
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, Self

import msgspec

from shiftwatch.config.service import EngineConfig
from shiftwatch.config.stored import config_text, read_config
from shiftwatch.engine.commands import Accept, Entry, Marker, Tick
from shiftwatch.engine.incidents.acceptance import Acceptance, drop_waiting_trouble
from shiftwatch.engine.incidents.group import DAY, Change, Group, Member
from shiftwatch.engine.incidents.grouping import OTHERS
from shiftwatch.engine.incidents.pages import Author, Pages, incident_id
from shiftwatch.engine.incidents.queue import Queue, Waiting
from shiftwatch.engine.incidents.reporter import UNTIMED_STRETCH
from shiftwatch.engine.incidents.reports import Received
from shiftwatch.engine.incidents.shortfalls import Shortfall
from shiftwatch.engine.incidents.sightings import Contents, decode_contents
from shiftwatch.engine.markers import add_marker
from shiftwatch.engine.points import NO_TIME, SECOND
from shiftwatch.engine.state.snapshot import VERSION
from shiftwatch.errors import CommandError, NewerStateError, StateError

_MAGIC = b"shiftwatch-groups"
_HEADER = struct.Struct(f"<{len(_MAGIC)}sI")


class _State(msgspec.Struct):
    """Stored by field name. A new field needs a default."""

    config: str
    queue: Queue = msgspec.field(default_factory=Queue)
    groups: dict[str, Group] = {}  # the one that was longest silent first
    # When to look whether a group's incident is over, by the clock of all points. A heap.
    deadlines: list[tuple[int, str]] = []
    clock: int = NO_TIME
    markers: list[Marker] = []
    accepted: dict[str, Acceptance] = {}  # by group


@dataclass(slots=True)
class Result:
    events: Pages = field(default_factory=Pages)
    shortfalls: Counter[Shortfall] = field(default_factory=Counter)


class IncidentStage:
    """The groups of one partition."""

    def __init__(self, config: EngineConfig, *, timed: bool = True) -> None:
        self._stretch = 1 if timed else UNTIMED_STRETCH
        self._state = _State("")
        self._configure(config)

    def __len__(self) -> int:
        return len(self._state.groups)

    def process(self, received: Received) -> Result:
        result = Result()
        for data, arrived in zip(received.data, received.arrived, strict=True):
            try:
                contents = decode_contents(data)
            except msgspec.DecodeError:  # anyone can write to a topic
                result.shortfalls[Shortfall.UNREADABLE] += 1
                continue
            self._take(contents, arrived, result.events)
            self._drain(result)
        return result

    def finish(self) -> Result:
        """Judge what still waits at the end of a file."""
        result = Result()
        self._drain(result, everything=True)
        return result

    def due(self, tick: Tick) -> bool:
        state = self._state
        return state.queue.is_ready(tick.time) or bool(state.deadlines and tick.time - state.queue.now >= DAY)

    def apply(self, entry: Entry) -> Result:
        """Take a tick. Commands come among the reports, from the engines that have carried them out."""
        if not isinstance(entry, Tick):
            raise CommandError("incidents take no such command")
        result, queue = Result(), self._state.queue
        is_forsaken = entry.time - queue.now >= DAY
        queue.now = max(queue.now, entry.time)
        self._drain(result)
        if is_forsaken:  # no point has come for a day, so no later one will show that time has passed
            self._end_incidents(2**62, result.events)
        return result

    def reconfigure(self, config: EngineConfig, time: int) -> Result:
        """Other groups start anew, so the incidents of the old ones end."""
        result, before = Result(), self.config.incidents
        if (before.group_by, before.enabled) != (config.incidents.group_by, config.incidents.enabled):
            self._drain(result, everything=True)
            for group in self._state.groups.values():
                if group.incident:
                    group.incident.ending = "config_changed"
                    self._resolve(group, max(time, group.time), result.events)
            self._state.groups, self._state.deadlines = {}, []
        self._configure(config)
        return result

    def open_events(self) -> list[bytes]:
        return [group.incident.event for group in self._state.groups.values() if group.incident]

    def scores(self) -> Iterator[tuple[str, float, float, bool]]:
        """Yield each group's name, present score and bar, and whether it has an open incident."""
        for group in self._state.groups.values():
            score = group.score(max(self._state.clock - group.lag, group.time))
            yield group.name, score, group.bar(self.config.incidents), group.incident is not None

    def dump(self) -> Iterator[bytes]:
        yield _HEADER.pack(_MAGIC, VERSION)
        yield msgspec.msgpack.encode(self._state)

    @classmethod
    def load(cls, file: BinaryIO) -> Self:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise StateError("this is not a snapshot of incidents")
        if (version := _HEADER.unpack(header)[1]) > VERSION:
            raise NewerStateError(
                f"the stored incidents have format version {version}, but this release reads up to "
                f"{VERSION}; run the newer release that wrote them"
            )
        try:
            state = msgspec.msgpack.decode(file.read(), type=_State)
        except msgspec.DecodeError as error:
            raise StateError(f"the snapshot is damaged: {error}") from None
        stage = cls(read_config(state.config, version))
        stage._state = state
        return stage

    def _configure(self, config: EngineConfig) -> None:
        self.config = config.engine
        self._state.config = config_text(config)
        self._author = Author({monitor.name: monitor for monitor in config.monitors}, self._stretch)

    def _take(self, contents: Contents, arrived: int, pages: Pages) -> None:
        state = self._state
        state.accepted = {name: each for name, each in state.accepted.items() if not each.is_over(arrived)}
        if isinstance(contents.command, Marker):
            add_marker(state.markers, contents.command)
        elif contents.command:
            self._accept(contents.command, contents.source, arrived, pages)
        else:
            if acceptance := state.accepted.get(contents.group):
                acceptance.sift(contents)
            state.queue.add(contents, arrived)

    def _accept(self, accept: Accept, source: str, arrived: int, pages: Pages) -> None:
        """Every engine passes the command on. The first ends the incident."""
        state, group = self._state, self._state.groups.get(accept.group)
        if group and group.incident and incident_id(group) == accept.incident:
            group.incident.ending = "accepted"
            self._resolve(group, max(accept.time, group.time), pages)
            group.members.clear()
            drop_waiting_trouble(state.queue, group.name)
            state.accepted[group.name] = Acceptance(accept.incident, arrived, [])
        if (acceptance := state.accepted.get(accept.group)) and acceptance.incident == accept.incident:
            acceptance.sources.append(source)

    def _drain(self, result: Result, everything: bool = False) -> None:
        for moment in self._state.queue.moments(result.shortfalls, everything):
            self._state.clock = max(self._state.clock, moment[0].clock)
            self._end_incidents(moment[0].clock, result.events)
            self._judge(moment, result)

    def _judge(self, moment: list[Waiting], result: Result) -> None:
        """Take all that was seen at one moment, and judge each group once for each of its times in it."""
        seen = [(each.sighting, each.group) for each in moment if each.sighting]
        # By series, so that it makes no difference which partition reported first.
        seen.sort(key=lambda pair: (pair[1], pair[0].time, pair[0].series))
        certain: list[Member] = []
        for place, (sighting, name) in enumerate(seen):
            group = self._group(name, sighting.time)
            if group.name != name:
                result.shortfalls[Shortfall.GROUP_CAP] += 1
            if (end := group.ends_at) is not None and end < sighting.time:
                self._resolve(group, end, result.events)
            group.advance(sighting.time)
            group.lag = moment[0].clock - group.time
            if member := group.take(sighting, result.shortfalls):
                certain.append(member)
            if place + 1 == len(seen) or (seen[place + 1][1], seen[place + 1][0].time) != (
                name,
                sighting.time,
            ):
                self._decide(group, certain, result.events)
                certain = []

    def _decide(self, group: Group, certain: list[Member], pages: Pages) -> None:
        change = group.judge(self.config.incidents, certain)
        if change and group.incident:
            group.incident.event = self._author.page(group, change, self._state.markers)
            group.incident.series = group.incident.series[:1]
            pages.add(group, change, group.incident.event)
        if group.incident and not group.incident.is_watched and (end := group.ends_at) is not None:
            group.incident.is_watched = True
            heapq.heappush(self._state.deadlines, (end + group.lag, group.name))

    def _end_incidents(self, clock: int, pages: Pages) -> None:
        deadlines = self._state.deadlines
        while deadlines and deadlines[0][0] < clock:
            group = self._state.groups.get(heapq.heappop(deadlines)[1])
            if not group or not group.incident:
                continue
            if (end := group.ends_at) is None:
                group.incident.is_watched = False
            elif end + group.lag < clock:
                self._resolve(group, end, pages)
            else:
                heapq.heappush(deadlines, (end + group.lag, group.name))

    def _resolve(self, group: Group, time: int, pages: Pages) -> None:
        pages.add(group, Change.RESOLVED, self._author.ending(group, time))
        group.close()

    def _group(self, name: str, time: int) -> Group:
        """Return a group, and make it the last to be forgotten."""
        groups = self._state.groups
        if name not in groups:
            self._forget_idle()
            if len(groups) >= self.config.caps.max_groups:
                name = OTHERS
        group = groups[name] = groups.pop(name) if name in groups else Group(name, time, time)
        return group

    def _forget_idle(self) -> None:
        """A group whose series live is heard of daily. When there is no room, two silent days are enough."""
        groups, caps = self._state.groups, self.config.caps
        idle = 2 * DAY if len(groups) >= caps.max_groups else (caps.expire_after or float("inf")) * SECOND
        for _ in range(min(len(groups), 4)):
            oldest = next(iter(groups.values()))
            if oldest.time + oldest.lag >= self._state.clock - max(idle, 2 * DAY):
                return
            del groups[oldest.name]
            if oldest.incident:
                groups[oldest.name] = oldest
