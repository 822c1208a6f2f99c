"""Kafka's messages as columns, on the way in and on the way out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shiftwatch.engine.byte_strings import ByteStrings

# The most bytes that Kafka adds to a record, with those of a batch around it.
RECORD_FRAMING = 128


class TopicPartition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}:{self.partition}"


@dataclass(slots=True)
class Messages:
    """Consecutive messages of one partition."""

    keys: ByteStrings
    values: ByteStrings
    offsets: NDArray[np.int64]
    timestamps: NDArray[np.int64]  # in milliseconds; -1 where the producer gave none
    end: int  # where reading goes on; transaction markers can put it well past the last offset

    @classmethod
    def none(cls, end: int) -> Self:
        return cls.of([], [], [], [], end)

    @classmethod
    def of(
        cls,
        keys: Sequence[bytes | None],
        values: Sequence[bytes | None],
        offsets: ArrayLike,
        timestamps: ArrayLike,
        end: int,
    ) -> Self:
        numbers = np.asarray(offsets, np.int64), np.asarray(timestamps, np.int64)
        return cls(ByteStrings.of(keys), ByteStrings.of(values), *numbers, end)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(
            ByteStrings.join([part.keys for part in parts]),
            ByteStrings.join([part.values for part in parts]),
            np.concatenate([part.offsets for part in parts]),
            np.concatenate([part.timestamps for part in parts]),
            parts[-1].end,
        )

    def take(self, start: int, stop: int) -> Self:
        rows = slice(start, stop)
        end = int(self.offsets[stop]) if stop < len(self) else self.end
        return type(self)(self.keys[rows], self.values[rows], self.offsets[rows], self.timestamps[rows], end)

    def before(self, offset: int) -> Self:
        return self.take(0, int(np.searchsorted(self.offsets, offset)))

    def __len__(self) -> int:
        return len(self.values)


class Records(NamedTuple):
    """Messages to write to one topic. A value of None deletes its key from a compacted topic."""

    topic: str
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    partition: int | None = None  # else chosen from the key, as the Java client does
    headers: Sequence[tuple[str, bytes]] = ()

    def size(self) -> int:
        """Return about how many bytes they take uncompressed."""
        each = RECORD_FRAMING + sum(len(name) + len(value) for name, value in self.headers)
        sizes = (ByteStrings.of(strings).total_size for strings in (self.keys, self.values))
        return sum(sizes) + each * len(self.values)
