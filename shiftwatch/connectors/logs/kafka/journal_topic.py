"""The journal topic: small records that say what has been committed, and how each input is read.

| Key | Value |
| --- | --- |
| `ledger/PARTITION` | a `PartitionRecord` |
| `entry/PARTITION/NUMBER` | a `JournalEntry` |
| `answer/PARTITION` | its `Answer` to the last command |
| `route/TOPIC/EPOCH/WORKER` | a `Route` |
| `config` | a `ConfigRecord` |
| `copied` | how far the inputs that are read in place have been copied |
| `mute/ID`, `marker/ID` | a `Mute` or a `Marker` that stands |
| `pulled/QUERY` | a `PullCursor` |
| `stamps/PARTITION/OFFSET` | `Corrections`, of which the last is at that offset |
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from shiftwatch.connectors.logs.kafka.messages import Messages, Records, TopicPartition
from shiftwatch.connectors.logs.kafka.scanner import Scanner
from shiftwatch.connectors.logs.protocol import JournalEntry, Partition, PullCursor
from shiftwatch.connectors.transport.block_format import BlockFormat
from shiftwatch.engine.commands import Marker, Mute
from shiftwatch.errors import NewerStateError, StateError

_FORMAT = BlockFormat("journal records", b"\x00SWJ", version=1)
_RECORDS_PER_READ = 10_000
CONFIG_KEY, COPIED_KEY = b"config", b"copied"
_OF_THE_GROUP = (CONFIG_KEY, COPIED_KEY, b"route/", b"pulled/")

# The offsets of some messages, each with the timestamp that it was given in place of its own.
Corrections = list[tuple[int, int]]

_Value = TypeVar("_Value")
_log = logging.getLogger(__name__)


class Manifest(msgspec.Struct, frozen=True):
    """Where a snapshot's chunks are. A snapshot counts only once a `PartitionRecord` lists its manifest."""

    position: int
    entries: int
    slot: int  # in the chunks' keys
    partition: int  # of the snapshots topic
    offset: int  # at or before the first chunk
    chunks: int


class PartitionRecord(msgspec.Struct, frozen=True):
    """What is committed for a partition, besides its offset and its journal entries."""

    topic_id: str
    position: int  # when this was written; it stands in for an offset that Kafka has let expire
    command_cursor: int
    revision: int = 0
    snapshots: tuple[Manifest, ...] = ()  # newest first
    # The input's format as JSON, and the position from which each applied. A replay must decode alike.
    formats: tuple[tuple[int, str], ...] = ()
    # The ids of the topics that `snapshots` and `command_cursor` point into. The first release stored none.
    snapshots_id: str | None = None
    commands_id: str | None = None


class Answer(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a partition made of a command. Only the command's sender reads it."""

    ticket: bytes  # the key of the command's message
    partition: Partition
    partitions: int  # how many answer in all
    events: list[bytes] = []
    refusal: str | None = None
    unknown_series: bool = False


class Route(msgspec.Struct, frozen=True):
    """How a topic is read. Of the records with the highest epoch, the first holds."""

    topic: str
    epoch: int
    partitions: int
    repartitioned: bool
    left_off: dict[str, int] = {}  # the offsets up to which it was repartitioned, if it no longer is


class ConfigRecord(msgspec.Struct, frozen=True):
    """The config that the group's workers follow."""

    text: str
    version: int  # of the stored format
    url: str  # of the worker that gave it
    copy_from: dict[str, int] = {}  # the inputs' offsets when the first monitor came that needs copies
    in_place: dict[str, list[str]] = {}  # see `combined_in_place.py`


Stored = (
    PartitionRecord
    | JournalEntry
    | PullCursor
    | Answer
    | Route
    | ConfigRecord
    | Corrections
    | dict[str, int]
    | Mute
    | Marker
)


@dataclass(slots=True)
class Journal:
    partitions: dict[Partition, PartitionRecord] = field(default_factory=dict)
    entries: dict[Partition, list[JournalEntry]] = field(default_factory=lambda: defaultdict(list))
    routes: dict[str, Route] = field(default_factory=dict)
    config: ConfigRecord | None = None
    copied: dict[str, int] = field(default_factory=dict)
    corrections: dict[Partition, list[Corrections]] = field(default_factory=lambda: defaultdict(list))
    pulled: dict[str, PullCursor] = field(default_factory=dict)
    standing: list[Mute | Marker] = field(default_factory=list)
    end: int = 0  # the offset up to which it has been read


def partition_key(partition: Partition) -> bytes:
    return f"ledger/{partition}".encode()


def entry_key(partition: Partition, number: int) -> bytes:
    return f"entry/{partition}/{number}".encode()


def stamps_key(partition: Partition, corrections: Corrections) -> bytes:
    return f"stamps/{partition}/{corrections[-1][0]}".encode()


def answer_key(partition: Partition) -> bytes:
    return f"answer/{partition}".encode()


def pulled_key(name: str) -> bytes:
    return f"pulled/{name}".encode()


def route_key(route: Route, worker: str) -> bytes:
    return f"route/{route.topic}/{route.epoch}/{worker}".encode()


def journal_records(topic: str, values: Mapping[bytes, Stored | None]) -> Records:
    """None deletes a key."""
    packed = [
        None if value is None else _FORMAT.pack(msgspec.msgpack.encode(value)) for value in values.values()
    ]
    return Records(topic, list(values), packed, partition=0)


def read_journal(scanner: Scanner, topic: str) -> Journal:
    latest: dict[bytes | None, bytes | None] = {}
    journal = Journal()
    for messages in scanner.scan(TopicPartition(topic, 0), 0, None, _RECORDS_PER_READ):
        latest.update(zip(messages.keys, messages.values, strict=True))
        journal.end = messages.end
    for key, value in latest.items():
        if key is not None and value is not None:
            _add(journal, key.decode(errors="replace"), value, topic)
    for entries in journal.entries.values():
        entries.sort()
    return journal


def follow_journal(journal: Journal, messages: Messages, topic: str) -> None:
    """Add what later messages say of the whole group. What they say of a partition is its owner's concern."""
    for offset, key, value in zip(messages.offsets.tolist(), messages.keys, messages.values, strict=True):
        if offset >= journal.end and key and value and key.startswith(_OF_THE_GROUP):
            _add(journal, key.decode(errors="replace"), value, topic)
    journal.end = max(journal.end, messages.end)


def answers_among(messages: Messages) -> Iterator[Answer]:
    for key, value in zip(messages.keys, messages.values, strict=True):
        if key and value and key.startswith(answer_key("")):
            with suppress(StateError):
                yield _decode(value, Answer)


def _add(journal: Journal, key: str, value: bytes, topic: str) -> None:
    try:
        match key.split("/"):
            case ["ledger", partition]:
                journal.partitions[partition] = _decode(value, PartitionRecord)
            case ["entry", partition, _]:
                journal.entries[partition].append(_decode(value, JournalEntry))
            case ["route", name, _, _]:
                route = _decode(value, Route)
                if name not in journal.routes or route.epoch > journal.routes[name].epoch:
                    journal.routes[name] = route
            case ["config"]:
                journal.config = _decode(value, ConfigRecord)
            case ["copied"]:
                journal.copied = _decode(value, dict[str, int])
            case ["pulled", name]:
                journal.pulled[name] = _decode(value, PullCursor)
            case ["stamps", partition, _]:
                journal.corrections[partition].append(_decode(value, Corrections))
            case ["mute", *_]:
                journal.standing.append(_decode(value, Mute))
            case ["marker", *_]:
                journal.standing.append(_decode(value, Marker))
            case ["answer", _]:
                pass
            case _:
                _log.warning("Ignoring a record in %s that is not ours, with the key %r.", topic, key[:100])
    except NewerStateError:
        raise
    except StateError as error:
        raise StateError(
            f'cannot read {key[:100]!r} in the topic "{topic}": {error}; start anew with another group'
        ) from None


def _decode(value: bytes, kind: type[_Value]) -> _Value:
    try:
        return msgspec.msgpack.decode(_FORMAT.unpack(value), type=kind)
    except msgspec.DecodeError as error:
        raise _FORMAT.damaged(str(error)) from None
