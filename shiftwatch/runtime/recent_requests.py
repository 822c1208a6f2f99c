"""The keyed requests that a partition has lately taken, so that one that is sent again counts once."""

from collections.abc import Iterable
from dataclasses import replace
from io import BufferedReader
from itertools import islice, pairwise
from typing import Any, Self

import msgspec
import numpy as np

from shiftwatch.config.caps import REMEMBERED_BATCHES, REMEMBERED_COMMANDS
from shiftwatch.engine.points import Points
from shiftwatch.errors import StateError

# In a snapshot they stand before the processor's state, unless there are none.
_MAGIC = b"shiftwatch-requests"
_SIZE_BYTES = 8


class RecentRequests(msgspec.Struct):
    """Part of a partition's state: a snapshot holds it, and a replay arrives at the same. Oldest first."""

    batches: dict[int, int] = {}  # the number of the last point that was taken of each
    commands: dict[str, list[bytes]] = {}  # the events of each that was carried out

    def without_repeats(self, points: Points) -> Points:
        """A batch's points reach a partition in their order, so a write that broke off has left the first."""
        if points.request is None or not len(points):
            return points
        batches, numbers = points.request.T
        cuts = np.flatnonzero((batches[1:] != batches[:-1]) | (numbers[1:] <= numbers[:-1])) + 1
        is_new = np.ones(len(points), bool)
        for start, end in pairwise([0, *cuts.tolist(), len(points)]):
            if batch := int(batches[start]):
                taken = self.batches.get(batch, -1)
                is_new[start:end] = numbers[start:end] > taken
                self.batches[batch] = max(taken, int(numbers[end - 1]))
                _forget_oldest(self.batches, REMEMBERED_BATCHES)
        points = replace(points, request=None)
        return points if is_new.all() else points.take(np.flatnonzero(is_new))

    def note_command(self, request: str, events: Iterable[bytes]) -> None:
        self.commands[request] = list(events)
        _forget_oldest(self.commands, REMEMBERED_COMMANDS)

    def dump(self) -> bytes:
        if not self.batches and not self.commands:
            return b""
        data = msgspec.msgpack.encode(self)
        return _MAGIC + len(data).to_bytes(_SIZE_BYTES, "little") + data

    @classmethod
    def load(cls, file: BufferedReader) -> Self:
        """Read what `dump` gave, and leave the file at what follows it."""
        if not file.peek().startswith(_MAGIC):
            return cls()
        size = int.from_bytes(file.read(len(_MAGIC) + _SIZE_BYTES).removeprefix(_MAGIC), "little")
        try:
            return msgspec.msgpack.decode(file.read(size), type=cls)
        except msgspec.DecodeError as error:
            raise StateError(f"the snapshot is damaged: {error}") from None


def _forget_oldest(remembered: dict[Any, Any], kept: int) -> None:
    """A tenth at a time, since a dict is slow to give up its first key again and again."""
    if len(remembered) > kept + kept // 10:
        for key in list(islice(remembered, len(remembered) - kept)):
            del remembered[key]
