"""Reads, restores and commits the partitions that the group has assigned to this worker."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Generic, cast

import numpy as np

from shiftwatch.config.formats import InputFormat
from shiftwatch.config.kafka import KafkaConfig
from shiftwatch.config.stored import read_input
from shiftwatch.connectors.logs.kafka.clients.interface import Assignment
from shiftwatch.connectors.logs.kafka.connection import Connection
from shiftwatch.connectors.logs.kafka.decoding import DecodedMessages, MakeDecoder
from shiftwatch.connectors.logs.kafka.journal_topic import follow_journal, journal_records
from shiftwatch.connectors.logs.kafka.messages import Messages, Records, TopicPartition
from shiftwatch.connectors.logs.kafka.partition_state import (
    PartitionState,
    StateTopics,
    first_waiting_command,
    load_state,
)
from shiftwatch.connectors.logs.kafka.read_ahead import ReadAhead, ReadRange
from shiftwatch.connectors.logs.kafka.stamps import StampChecker, Stamps, earlier_stamps
from shiftwatch.connectors.logs.kafka.standing import Lasting, lasting_command
from shiftwatch.connectors.logs.kafka.topics import partitions_of
from shiftwatch.connectors.logs.protocol import (
    Batch,
    Checkpoint,
    Items,
    Mark,
    Partition,
    Poll,
    Progress,
    Snapshot,
    Submitted,
)
from shiftwatch.engine.points import Points

_CLOUDEVENT = (("content-type", b"application/cloudevents+json"),)

_log = logging.getLogger(__name__)


class AssignedPartitions(Generic[Items]):
    def __init__(
        self,
        config: KafkaConfig,
        connection: Connection,
        assignment: Assignment,
        before: Mapping[Partition, PartitionState],
        make_decoder: MakeDecoder[Items],
    ) -> None:
        """Load each partition's state. One from `before` is kept if no other worker has committed since."""
        self._config, self._connection, self.assignment = config, connection, assignment
        self._commands = TopicPartition(config.commands_topic, 0)
        self._journal = TopicPartition(config.journal_topic, 0)
        inputs = {source.topic: source for source in config.inputs}
        self._make_decoder = make_decoder
        self._decoders = {
            name: make_decoder(inputs.get(name), config.dead_letters) for name in connection.layout
        }
        self._is_reading = False  # until the end of this, the reader is where the last assignment left it
        self._ahead = ReadAhead(connection.reader, self._decoders, self._commands, self._journal)

        repartitioned = connection.routes.repartitioned
        owned = sorted(
            p for p in assignment.partitions if p.topic in connection.layout and p.topic not in repartitioned
        )
        # Whoever has the first partition of our own topic copies to it for the whole group.
        self.copies = TopicPartition(config.keyed_topic, 0) in assignment.partitions
        # Offsets first: asking waits for earlier owners' transactions, so the journal is then complete.
        offsets = connection.offsets(owned)
        journal = connection.journal()
        topics = connection.state_topics()
        self._commands_id = topics.commands.id
        # Those of the whole group, each of which answers a command.
        layout = connection.layout
        everyone = [p for name in layout if name not in repartitioned for p in partitions_of(layout, name)]
        self._answering = len(everyone)
        first_command = first_waiting_command(everyone, journal, topics)
        self._lasting: dict[int, Lasting | None] = {}  # the last poll's commands, by their cursors

        self.states: dict[Partition, PartitionState] = {}
        self.unrestored: set[Partition] = set()
        for partition in owned:
            name = str(partition)
            if name in before and before[name].is_current(offsets[partition], journal):
                self.states[name] = before[name]
                if name not in journal.partitions:
                    _log.warning(
                        'The topic "%s" has lost partition %s. Storing it again.', topics.journal.name, name
                    )
                    before[name].journal_id = None
            else:
                self.states[name] = load_state(partition, offsets[partition], journal, topics, first_command)
                self.unrestored.add(name)
                if partition.topic in inputs:
                    self.states[name].note_format(_format_json(inputs[partition.topic]))
        self._starts = {str(partition): offsets[partition].start for partition in owned}
        self.make_good(topics)
        positions = {state.partition: state.position for state in self.states.values()}
        if self.states:
            cursor = min(state.record.command_cursor for state in self.states.values())
            positions[self._commands] = min(max(cursor, topics.commands_start), topics.commands_end)
        self._checkers = {
            p: StampChecker(partial(earlier_stamps, connection.scanner, p, positions[p]))
            for p in owned
            if p.topic in inputs
        }
        connection.read_from(positions | {self._journal: journal.end})
        self._is_reading = True

    def make_good(self, topics: StateTopics) -> None:
        """Store again what our topics have lost. The loop then takes the snapshots, which only it can."""
        if mended := [state for state in self.states.values() if state.make_good(topics)]:
            self.commit([Progress(str(state.partition), state.position) for state in mended], [])

    def unsaved(self) -> list[Partition]:
        restored = (name for name in self.states if name not in self.unrestored)
        return [name for name in restored if not self.states[name].record.snapshots]

    def read(self, timeout: float) -> Poll[Items]:
        self._connection.scanner.stop()
        buffered = self._ahead.take(timeout)
        for messages in buffered.journal:
            follow_journal(self._connection.latest, messages, self._journal.topic)
        self._connection.routes.check(buffered.samples)
        if self._connection.rerouted:
            return Poll()
        batches = [
            self._batch(state, read)
            for partition, read in buffered.ranges.items()
            if read.end > (state := self.states[str(partition)]).position
        ]
        commands = [command for messages in buffered.commands for command in self._submitted(messages)]
        self._lasting = {command.cursor: lasting_command(command.data) for command in commands}
        return Poll(batches=batches, commands=commands)

    def _batch(self, state: PartitionState, read: ReadRange[Items]) -> Batch[Items]:
        if read.parts:
            state.seen = max(state.seen, 1000 * int(self._believed_stamps(state, read)[-1]))
        decoded = DecodedMessages.join(self._decoders[state.partition.topic].columns, read.parts)
        state.dead_letters = decoded.dead_letters
        return Batch(str(state.partition), decoded.items, read.end, decoded.skipped, decoded.complaints)

    def _believed_stamps(self, state: PartitionState, read: ReadRange[Items]) -> Stamps:
        """Return the messages' timestamps. An input's are corrected, and its points with them."""
        claimed, checker = np.concatenate(read.timestamps), self._checkers.get(state.partition)
        if not checker or (stamps := checker.corrected(claimed)) is claimed:
            return claimed
        wrong, start = stamps != claimed, 0
        offsets = np.concatenate(read.offsets)
        state.note_corrections(list(zip(offsets[wrong].tolist(), stamps[wrong].tolist(), strict=True)))
        for part, of_part in zip(read.parts, read.offsets, strict=True):
            points = cast(Points, part.items)
            messages = start + points.origin
            points.arrived = np.where(wrong[messages], 1000 * stamps[messages], points.arrived)
            start += len(of_part)
        return stamps

    def _submitted(self, commands: Messages) -> Iterator[Submitted]:
        for offset, key, command in zip(
            commands.offsets.tolist(), commands.keys, commands.values, strict=True
        ):
            waiting = [name for name, state in self.states.items() if state.record.command_cursor <= offset]
            if waiting:
                yield Submitted(command or b"", waiting, offset + 1, ticket=key)

    def resume(self, name: Partition) -> Checkpoint:
        state = self.states[name]
        self.unrestored.discard(name)
        download = partial(self._connection.snapshots.download, state.partition)
        snapshots = [
            Snapshot(Mark(m.position, m.entries), partial(download, m)) for m in state.record.snapshots
        ]
        return Checkpoint(state.position, snapshots, list(state.entries), state.standing.commands())

    def reread(self, name: Partition, start: int, end: int) -> Iterator[Items]:
        state = self.states[name]
        if start < min(self._starts[name], end):
            _log.warning(
                "Retention has passed the snapshot of partition %s: offsets %d to %d are gone. Its charts "
                "go on without those points, so their events may differ. Keep the topic's messages longer.",
                name,
                start,
                min(self._starts[name], end) - 1,
            )
        corrected = {offset: stamp for some in state.corrections for offset, stamp in some}
        for first, last, settings in state.format_ranges(start, end):
            decoder = self._make_decoder(
                read_input(settings) if settings else None, self._config.dead_letters
            )
            limit = decoder.messages_per_restore_read
            for messages in self._connection.scanner.scan(state.partition, first, last, limit):
                if corrected:
                    stamps = map(corrected.get, messages.offsets.tolist(), messages.timestamps.tolist())
                    messages.timestamps = np.fromiter(stamps, np.int64, len(messages))
                yield from (part.items for part in decoder.parts(state.partition, messages))

    def commit(self, progress: Sequence[Progress], reports: Sequence[Records]) -> None:
        """One transaction. A crash before its end leaves at most some chunks that no manifest names."""
        batches = list(reports)
        offsets = {}
        for step in progress:
            state = self.states[step.partition]
            batches.append(Records(self._config.events_topic, step.keys, step.events, headers=_CLOUDEVENT))
            batches += state.dead_letters
            if step.entry and (command := self._lasting.get(step.command_cursor or 0)):
                state.changes |= state.standing.note(command)
            if state.record.commands_id != self._commands_id:
                step.command_cursor = None  # it points into a topic that is gone
            if step.reply and step.reply.ticket:
                state.note_reply(step.reply.ticket, step.reply, self._answering)
            batches += self._store_state(state, step)
            state.dead_letters = []
            offsets[state.partition] = step.position
        if offsets:
            self._connection.transactions.commit(batches, offsets, self.assignment, self._read_ahead)

    def _read_ahead(self) -> bool:
        return self._is_reading and not self._connection.is_spent and self._ahead.read()

    def _store_state(self, state: PartitionState, step: Progress) -> list[Records]:
        snapshots, partition = self._connection.snapshots, state.partition
        manifest, batches = None, []
        if step.snapshot:
            # Each part commits the unchanged offset, so Kafka fences a worker that lost the partition.
            def commit(chunks: Records) -> None:
                self._connection.transactions.commit([chunks], {partition: state.position}, self.assignment)

            manifest, last_chunks = snapshots.upload(partition, step.snapshot, state.record.snapshots, commit)
            batches.append(last_chunks)
        batches += [snapshots.deletion(partition, dropped) for dropped in state.advance(step, manifest)]
        batches.append(journal_records(self._config.journal_topic, state.changes))
        state.changes = {}
        return batches


def _format_json(source: InputFormat) -> str:
    return source.model_dump_json(include=set(InputFormat.model_fields), exclude_defaults=True)
