"""Merges the messages of several partitions by timestamp."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.logs.kafka.clients.interface import Offsets
from shiftwatch.connectors.logs.kafka.messages import Messages, TopicPartition

# What one partition may have waiting. Beyond that it is not read until the others have caught up.
HELD_MESSAGES = 50_000
HELD_BYTES = 16 * 2**20
# A partition that still gets messages, but older ones than the others, is waited for this much longer.
SLOW_WAITS = 5

_NEVER = -(2**62)


class Merge:
    """Holds each message until no partition can still bring an older one. It reads no clock.

    A partition with messages left to read is waited for without bound, so a backlog makes nothing late.
    One that has been read to its end holds the others' messages back for `wait` seconds.
    """

    def __init__(self, positions: Offsets, wait: float) -> None:
        self._wait = wait
        self._held = {partition: Messages.none(position) for partition, position in positions.items()}
        self._ends: deque[tuple[float, Offsets]] = deque()

    def add(self, partition: TopicPartition, messages: Messages) -> None:
        self._held[partition] = Messages.join([self._held[partition], messages])

    def note_ends(self, now: float, ends: Offsets) -> None:
        """Take each partition's end offset. Call this several times within `wait`."""
        self._ends.append((now, ends))
        while len(self._ends) > 1 and now - self._ends[1][0] >= SLOW_WAITS * self._wait:
            self._ends.popleft()

    def read_to(self, partition: TopicPartition) -> int:
        return self._held[partition].end

    def fullness(self, partition: TopicPartition) -> float:
        held = self._held[partition]
        return max(len(held) / HELD_MESSAGES, held.values.total_size / HELD_BYTES)

    def release(self) -> dict[TopicPartition, Messages]:
        """Return the messages that are older than any still to come. Each `end` is an offset to commit."""
        # A message cannot overtake those before it in its partition, whatever its timestamp.
        stamps = {p: np.maximum.accumulate(held.timestamps) for p, held in self._held.items()}
        reached = {p: int(column[-1]) if len(column) else _NEVER for p, column in stamps.items()}
        bounds = self._bounds(stamps, reached)
        bound = min(bounds.values())
        # Messages of one millisecond go together, unless there are too many to hold.
        if all(reached[p] == bound and self._jammed(p, stamps[p]) for p in bounds if bounds[p] == bound):
            bound += 1
        released = {}
        for partition, held in self._held.items():
            count = int(np.searchsorted(stamps[partition], bound))
            released[partition] = held.take(0, count)
            self._held[partition] = held.take(count, len(held))
        return released

    def _jammed(self, partition: TopicPartition, stamps: NDArray[np.int64]) -> bool:
        return bool(len(stamps) and stamps[0] == stamps[-1] and self.fullness(partition) >= 1)

    def _bounds(
        self, stamps: dict[TopicPartition, NDArray[np.int64]], reached: dict[TopicPartition, int]
    ) -> dict[TopicPartition, int]:
        """Return for each partition the timestamp before which it is taken to have nothing more."""
        bounds = dict(reached)
        for wait, only_idle in ((self._wait, True), (SLOW_WAITS * self._wait, False)):
            if not (then := self._ends_before(wait)):
                continue
            ripe = {p: int(np.searchsorted(held.offsets, then[p])) for p, held in self._held.items()}
            newest_ripe = max(
                (int(stamps[p][count - 1]) for p, count in ripe.items() if count), default=_NEVER
            )
            for partition, end in self._ends[-1][1].items():
                if self.read_to(partition) >= end and (then[partition] == end or not only_idle):
                    bounds[partition] = max(bounds[partition], newest_ripe + 1)
        return bounds

    def _ends_before(self, seconds: float) -> Offsets | None:
        return next(
            (ends for then, ends in reversed(self._ends) if self._ends[-1][0] - then >= seconds), None
        )
