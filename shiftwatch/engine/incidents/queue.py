"""Puts the sightings of several engines in one order, waiting a bounded time for an engine that lags."""

import heapq
from collections import Counter
from collections.abc import Iterator

import msgspec

from shiftwatch.engine.incidents.shortfalls import Shortfall
from shiftwatch.engine.incidents.sightings import Contents, Sighting
from shiftwatch.engine.points import NO_TIME, SECOND

# How long news waits for what other partitions have to say of the same moment.
WAIT = 3 * SECOND
# What is older than this on arrival is a backlog. Nobody is waiting for it, and partitions can be far apart
# in it. So it waits for a silent engine longer than a rebalance takes, and for a busy one much longer.
_OLD, _SILENT_WAIT, _LONGEST_WAIT = 60 * SECOND, 30 * SECOND, 600 * SECOND
# About 100 MB. Beyond this, nothing waits.
_MOST_WAITING = 300_000


class Source(msgspec.Struct, array_like=True, gc=False):
    clock: int  # it has reported all before this
    heard: int  # in the log's time


class Waiting(msgspec.Struct, array_like=True, order=True, gc=False):
    clock: int
    number: int  # of its arrival
    arrived: int
    group: str
    sighting: Sighting | None  # None only says that time has passed


class Queue(msgspec.Struct):
    waiting: list[Waiting] = []  # a heap
    sources: dict[str, Source] = {}
    is_only: bool = True
    count: int = 0
    first_arrival: int = NO_TIME
    now: int = NO_TIME  # in the log's time

    def add(self, contents: Contents, arrived: int) -> None:
        self.now, self.is_only = max(self.now, arrived), contents.is_only
        if self.first_arrival == NO_TIME:
            self.first_arrival = self.now
        source = self.sources.setdefault(contents.source, Source(NO_TIME, self.now))
        source.heard = self.now
        for sighting in contents.sightings:
            self._push(sighting.clock, contents.group, sighting)
        if not contents.group:
            source.clock = contents.clock
            self._push(contents.clock, "", None)

    def _push(self, clock: int, group: str, sighting: Sighting | None) -> None:
        self.count += 1
        heapq.heappush(self.waiting, Waiting(clock, self.count, self.now, group, sighting))

    def is_ready(self, now: int) -> bool:
        """Whether the first that waits need wait no longer."""
        if not self.waiting:
            return False
        first = self.waiting[0]
        behind = [source.heard for source in self.sources.values() if source.clock <= first.clock]
        waited = now - first.arrived
        if len(self.waiting) > _MOST_WAITING or waited >= _LONGEST_WAIT:
            return True
        if self.is_only:
            return not behind or waited >= WAIT
        if first.arrived - first.clock <= _OLD:
            return waited >= WAIT
        # At the very start, some engines may not have been heard at all.
        return now - max([first.arrived, *behind] if behind else [self.first_arrival]) >= _SILENT_WAIT

    def moments(self, shortfalls: Counter[Shortfall], everything: bool = False) -> Iterator[list[Waiting]]:
        """Take out what is ready, all of one moment at a time."""
        while self.waiting and (everything or self.is_ready(self.now)):
            is_overfull = len(self.waiting) > _MOST_WAITING
            moment = [heapq.heappop(self.waiting)]
            while self.waiting and self.waiting[0].clock == moment[0].clock:
                moment.append(heapq.heappop(self.waiting))
            if is_overfull:
                shortfalls[Shortfall.QUEUE_CAP] += sum(each.sighting is not None for each in moment)
            yield moment
