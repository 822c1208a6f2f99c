"""What has been read and decoded, and not yet handed to the loop."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from shiftwatch.config import caps
from shiftwatch.connectors.logs.kafka.clients.interface import Reader
from shiftwatch.connectors.logs.kafka.decoding import MESSAGES_AT_ONCE, DecodedMessages, TopicDecoder
from shiftwatch.connectors.logs.kafka.messages import Messages, TopicPartition
from shiftwatch.connectors.logs.protocol import Items

# A commit takes about this many points of a backlog: enough to make its round trips cheap.
BATCH_POINTS = 100_000
# A message can hold one point or thousands, so reading starts small and grows by this factor.
_FIRST_MESSAGES, _GROWTH = 16, 4
# Large messages are read a few at a time, since each is in memory several times over until it is decoded.
_READS_PER_BATCH = 4


@dataclass(slots=True)
class ReadRange(Generic[Items]):
    """Consecutive messages of one partition."""

    parts: list[DecodedMessages[Items]] = field(default_factory=list)
    end: int = 0
    # Of each part's messages.
    offsets: list[NDArray[np.int64]] = field(default_factory=list)
    timestamps: list[NDArray[np.int64]] = field(default_factory=list)


@dataclass(slots=True)
class Buffered(Generic[Items]):
    ranges: dict[TopicPartition, ReadRange[Items]] = field(default_factory=lambda: defaultdict(ReadRange))
    samples: dict[TopicPartition, Messages] = field(default_factory=dict)  # the first of each partition
    commands: list[Messages] = field(default_factory=list)
    journal: list[Messages] = field(default_factory=list)
    size: int = 0  # in points, or in messages if they are more
    held: int = 0  # in bytes


class ReadAhead(Generic[Items]):
    """Decodes each few messages as they are read, while they are still in the processor's cache."""

    def __init__(
        self,
        reader: Reader,
        decoders: Mapping[str, TopicDecoder[Items]],
        commands: TopicPartition,
        journal: TopicPartition,
    ) -> None:
        self._reader, self._decoders, self._commands, self._journal = reader, decoders, commands, journal
        self._limit = _FIRST_MESSAGES
        self._buffered: Buffered[Items] = Buffered()
        self._undecoded: deque[tuple[TopicPartition, Messages]] = deque()

    def take(self, timeout: float) -> Buffered[Items]:
        """Return a batch's worth or all that there is, waiting up to `timeout` seconds for anything."""
        more = self.read(0 if self._buffered.size else timeout)
        while more:
            more = self.read(0)
        buffered, self._buffered = self._buffered, Buffered()
        return buffered

    def read(self, timeout: float = 0) -> bool:
        """Read or decode a few messages if there is room for them, and return whether there were any."""
        if self._buffered.size >= BATCH_POINTS or self._buffered.held >= caps.MAX_BATCH_BYTES:
            return False
        count = 0
        if not self._undecoded:
            found = self._reader.read(self._limit, timeout)
            if journal := found.pop(self._journal, None):
                self._buffered.journal.append(journal)
            if commands := found.pop(self._commands, None):
                self._buffered.commands.append(commands)
                count = len(commands)
                self._buffered.size += count
            self._undecoded += found.items()
        return self._decode() + count > 0

    def _decode(self) -> int:
        """Decode what was read until the batch is full, and return the number of messages."""
        buffered, count, points, held = self._buffered, 0, 0, 0
        while self._undecoded and buffered.held + held < caps.MAX_BATCH_BYTES:
            partition, messages = self._undecoded.popleft()
            read = buffered.ranges[partition]
            if messages:
                part, decoded = self._decoders[partition.topic].first_part(partition, messages)
                if decoded < len(messages):
                    self._undecoded.appendleft((partition, messages.take(decoded, len(messages))))
                    messages = messages.take(0, decoded)
                buffered.samples.setdefault(partition, messages)
                read.parts.append(part)
                read.offsets.append(messages.offsets)
                read.timestamps.append(messages.timestamps)
                count, points, held = count + decoded, points + len(part.items), held + part.size
            read.end = messages.end
        if count:
            buffered.size += max(points, count)
            buffered.held += held
            room = caps.MAX_BATCH_BYTES // _READS_PER_BATCH
            fitting = min(BATCH_POINTS * count // max(points, count), room * count // (held + 1))
            self._limit = max(1, min(_GROWTH * self._limit, MESSAGES_AT_ONCE, fitting))
        return count
