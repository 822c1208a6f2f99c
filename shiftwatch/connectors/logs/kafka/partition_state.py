"""What is committed for one assigned partition, and the journal records that the next commit writes."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from shiftwatch.connectors.logs.kafka.journal_topic import (
    Answer,
    Corrections,
    Journal,
    Manifest,
    PartitionRecord,
    Stored,
    answer_key,
    entry_key,
    partition_key,
    stamps_key,
)
from shiftwatch.connectors.logs.kafka.messages import Records, TopicPartition
from shiftwatch.connectors.logs.kafka.standing import Standing
from shiftwatch.connectors.logs.protocol import SNAPSHOTS_KEPT, JournalEntry, Progress, Reply
from shiftwatch.errors import UnknownSeriesError

_CORRECTIONS_PER_RECORD = 10_000
_log = logging.getLogger(__name__)


class PartitionOffsets(NamedTuple):
    """A partition's retained range and the group's committed offset."""

    topic_id: str
    start: int
    end: int
    committed: int | None


class StateTopic(NamedTuple):
    name: str
    id: str


class StateTopics(NamedTuple):
    """The topics that hold a partition's state, as they are now."""

    journal: StateTopic
    snapshots: StateTopic
    commands: StateTopic
    commands_start: int
    commands_end: int


@dataclass(slots=True)
class PartitionState:
    """Updated before each commit, and thrown away if the commit fails."""

    partition: TopicPartition
    position: int
    record: PartitionRecord
    entries: list[JournalEntry]
    journal_id: str | None  # of the topic that has the record and the entries
    standing: Standing
    dead_letters: list[Records] = field(default_factory=list)  # of the batch being judged
    corrections: list[Corrections] = field(default_factory=list)  # a replay must read the same timestamps
    changes: dict[bytes, Stored | None] = field(default_factory=dict)  # for the next commit
    seen: int = 0  # µs: the timestamp of its latest message, or a later time at which it had no more

    def is_current(self, offsets: PartitionOffsets, journal: Journal) -> bool:
        """Whether no other worker has committed since we did, so that our engine needs no restore."""
        return (
            offsets.committed == self.position >= offsets.start
            and offsets.topic_id == self.record.topic_id
            # If the journal has lost our record, there is nothing else to restore from.
            and journal.partitions.get(str(self.partition), self.record) == self.record
        )

    def make_good(self, topics: StateTopics) -> bool:
        """Note what must be stored again since a topic has lost it, and return whether there is any."""
        record, name = self.record, str(self.partition)
        if self.journal_id != topics.journal.id:
            self.journal_id = topics.journal.id
            self.changes |= {entry_key(name, entry.number): entry for entry in self.entries}
            self.changes |= {stamps_key(name, some): some for some in self.corrections}
            self.changes |= self.standing.records()
            self._revise()
        if record.snapshots_id != topics.snapshots.id:
            self._revise(snapshots=(), snapshots_id=topics.snapshots.id)
        if record.commands_id != topics.commands.id:
            self._revise(command_cursor=topics.commands_start, commands_id=topics.commands.id)
        return self.record is not record

    def note_reply(self, ticket: bytes, reply: Reply, partitions: int) -> None:
        name, refusal = str(self.partition), str(reply.refusal) if reply.refusal else None
        is_unknown = isinstance(reply.refusal, UnknownSeriesError)
        self.changes[answer_key(name)] = Answer(ticket, name, partitions, reply.events, refusal, is_unknown)

    def note_corrections(self, corrections: Corrections) -> None:
        for start in range(0, len(corrections), _CORRECTIONS_PER_RECORD):
            self.corrections.append(some := corrections[start : start + _CORRECTIONS_PER_RECORD])
            self.changes[stamps_key(str(self.partition), some)] = some

    def note_format(self, settings: str) -> None:
        if not self.record.formats or self.record.formats[-1][1] != settings:
            self._revise(formats=(*self.record.formats, (self.position, settings)))

    def format_ranges(self, start: int, end: int) -> list[tuple[int, int, str | None]]:
        """Cut a range of positions where the input's format changed. Our own topic has no format."""
        formats: Sequence[tuple[int, str | None]] = self.record.formats or [(0, None)]
        cuts = [start, *(min(max(position, start), end) for position, _ in formats[1:]), end]
        return [
            (*span, settings)
            for span, (_, settings) in zip(pairwise(cuts), formats, strict=True)
            if span[0] < span[1]
        ]

    def advance(self, progress: Progress, manifest: Manifest | None) -> list[Manifest]:
        """Note the journal's changes in `changes`, and return the snapshots that are no longer needed."""
        name, kept = str(self.partition), self.record.snapshots
        self.position = progress.position
        if progress.entry:
            self.entries.append(progress.entry)
            self.changes[entry_key(name, progress.entry.number)] = progress.entry
            self._revise()
        if progress.command_cursor is not None:
            self._revise(command_cursor=progress.command_cursor)
        if manifest is None:
            return []
        snapshots = (manifest, *kept)[:SNAPSHOTS_KEPT]
        oldest, formats = snapshots[-1], self.record.formats
        while len(formats) > 1 and formats[1][0] <= oldest.position:
            formats = formats[1:]
        self._revise(snapshots=snapshots, formats=formats)
        self.changes |= {entry_key(name, e.number): None for e in self.entries if e.number < oldest.entries}
        self.entries = [entry for entry in self.entries if entry.number >= oldest.entries]
        passed = [some for some in self.corrections if some[-1][0] < oldest.position]
        self.changes |= {stamps_key(name, some): None for some in passed}
        self.corrections = [some for some in self.corrections if some[-1][0] >= oldest.position]
        return list(kept[SNAPSHOTS_KEPT - 1 :])

    def _revise(self, **fields: object) -> None:
        self.record = replace(
            self.record, position=self.position, revision=self.record.revision + 1, **fields
        )
        self.changes[partition_key(str(self.partition))] = self.record


def load_state(
    partition: TopicPartition,
    offsets: PartitionOffsets,
    journal: Journal,
    topics: StateTopics,
    first_command: int,
) -> PartitionState:
    """Return a partition's last committed state, with a warning if the topic no longer matches it.

    One that starts anew takes the commands from the offset `first_command` on.
    """
    name, standing = str(partition), Standing(journal.standing)
    record, entries = journal.partitions.get(name), list(journal.entries[name])
    if record and not (cause := _cause_to_start_anew(record, offsets, topics)):
        if offsets.committed is None:
            _log.warning(
                "Kafka has no offset for partition %s, perhaps since the group was long idle. Going on from "
                "offset %d; after a stop that was not clean, some events may come twice.",
                name,
                record.position,
            )
        position = record.position if offsets.committed is None else offsets.committed
        position = retained(partition, position, offsets)
        state = PartitionState(partition, position, record, entries, topics.journal.id, standing)
        state.corrections = list(journal.corrections[name])
        ids = {"snapshots_id": topics.snapshots.id, "commands_id": topics.commands.id}
        if (cursor := _command_cursor(name, record, topics)) != record.command_cursor or any(
            getattr(record, key) != value for key, value in ids.items()
        ):
            state.record = replace(record, command_cursor=cursor, **ids)
            state.changes[partition_key(name)] = state.record
        return state
    position = retained(partition, offsets.committed, offsets)
    new = PartitionRecord(
        offsets.topic_id,
        position,
        first_command,
        record.revision if record else 0,
        snapshots_id=topics.snapshots.id,
        commands_id=topics.commands.id,
    )
    if record:
        _log.warning("The charts of partition %s start anew at offset %d, since %s.", name, position, cause)
    elif offsets.committed is not None:
        _log.warning(
            'The group has an offset for partition %s, but the topic "%s" has no state for it. If that topic '
            "was deleted or has expired, what was learned and locked is lost. Starting anew at offset %d.",
            *(name, topics.journal.name, position),
        )
    changes = dict.fromkeys(entry_key(name, entry.number) for entry in entries)
    changes |= dict.fromkeys(stamps_key(name, some) for some in journal.corrections[name])
    return PartitionState(partition, position, new, [], topics.journal.id, standing, changes=changes)


def first_waiting_command(partitions: Iterable[TopicPartition], journal: Journal, topics: StateTopics) -> int:
    """Return the offset of the first command that any of these partitions has yet to carry out."""
    records = filter(None, (journal.partitions.get(str(partition)) for partition in partitions))
    cursors = (
        each.command_cursor if each.commands_id in (None, topics.commands.id) else 0 for each in records
    )
    return max(min([topics.commands_end, *cursors]), topics.commands_start)


def _command_cursor(name: str, record: PartitionRecord, topics: StateTopics) -> int:
    """Return where the partition's next command is."""
    cursor = record.command_cursor
    if record.commands_id not in (None, topics.commands.id) or cursor > topics.commands_end:
        fate = "was deleted and created again"
    elif cursor < topics.commands_start:
        fate = "has lost its oldest messages"
    else:
        return cursor
    _log.warning(
        'The topic "%s" %s. Any commands in it that partition %s had yet to carry out are lost.',
        *(topics.commands.name, fate, name),
    )
    return topics.commands_start


def retained(partition: TopicPartition, position: int | None, offsets: PartitionOffsets) -> int:
    """Return the position, or the earliest retained if it is not there."""
    if position is not None and position < offsets.start:
        _log.warning(
            "Retention deleted offsets %d to %d of partition %s before they were read. Going on from there.",
            position,
            offsets.start - 1,
            partition,
        )
    return position if position is not None and offsets.start <= position <= offsets.end else offsets.start


def _cause_to_start_anew(
    record: PartitionRecord, offsets: PartitionOffsets, topics: StateTopics
) -> str | None:
    position = record.position if offsets.committed is None else offsets.committed
    if record.topic_id != offsets.topic_id:
        return "its topic was deleted and created again"
    if position > offsets.end:
        return "its topic has lost messages that were already read"
    if position < record.position:
        return "the group's offset was moved back"
    if record.snapshots_id not in (None, topics.snapshots.id) or not record.snapshots:
        return (
            f'their snapshots, with any locks, were lost when the topic "{topics.snapshots.name}" was deleted'
        )
    return None
