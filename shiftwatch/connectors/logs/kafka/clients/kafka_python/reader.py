"""Reads with kafka-python, which fetches and follows leaders, but leaves the unpacking to compiled code."""

import threading
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import kafka
from kafka import errors
from kafka.consumer.fetcher import Fetcher

from shiftwatch.config.caps import MAX_BATCH_BYTES
from shiftwatch.connectors.logs.kafka.clients.interface import Offsets
from shiftwatch.connectors.logs.kafka.clients.kafka_python.failures import translated
from shiftwatch.connectors.logs.kafka.clients.kafka_python.roles import Settings
from shiftwatch.connectors.logs.kafka.messages import Messages, TopicPartition
from shiftwatch.connectors.logs.kafka.record_batches.unpacking import Unpacked, load, unpack

_ORDINARY_RECORDS = 256


class Fetched(Fetcher.PartitionRecords):  # type: ignore[misc]
    """What a fetch brought for one partition. Each record that the library hands on is a whole `Messages`."""

    next_fetch_offset: int

    def __init__(self, position: int, partition: Any, records: Any, **options: Any) -> None:
        super().__init__(position, partition, records, **options)
        aborted = [(each.first_offset, each.producer_id) for each in self.aborted_transactions]
        self._unpacked: Iterator[Unpacked] = unpack(records._buffer, position, aborted)
        self._is_ours = False

    def take(self, _count: int) -> list[Messages]:
        position, unpacked = self.next_fetch_offset, next(self._unpacked, None)
        if unpacked:
            self.next_fetch_offset, self.leader_epoch = unpacked.messages.end, unpacked.leader_epoch
            self.bytes_read += len(unpacked.messages.values.text) + 1  # gives other partitions their turn
            self._is_ours = True
            if unpacked.is_last:
                self.drain()
            return [unpacked.messages]
        if self._is_ours:
            self.drain()
            return []
        messages = self.take_ordinarily()
        return [messages] if messages.end != position else []

    def take_ordinarily(self) -> Messages:
        """The library reads older formats too, and names what is wrong with a damaged batch."""
        records = super().take(_ORDINARY_RECORDS)
        fields = ("key", "value", "offset", "timestamp")
        keys, values, offsets, times = ([getattr(each, name) for each in records] for name in fields)
        times = [-1 if time is None else time for time in times]
        return Messages.of(keys, values, offsets, times, self.next_fetch_offset)


def _fetch_records(fetcher: Any, count: int, update_offsets: bool, timeout_ms: float) -> tuple[Any, bool]:
    """Return what has been fetched, or else wait for a fetch. Return also whether none is under way.

    The library's own ends each wait with an exception, whose cycle keeps our frames and so whole batches.
    """
    records, has_more = fetcher.fetched_records(count, update_offsets)
    if not has_more:
        fetcher.send_fetches()
    if records or not (under_way := list(fetcher._fetch_futures)):
        return records, not records
    if timeout_ms > 0:
        answered = threading.Event()
        for fetch in under_way:
            fetch.add_both(lambda _: answered.set())
        answered.wait(timeout_ms / 1000)
    return fetcher.fetched_records(count, update_offsets)[0], False


class KafkaPythonReader:
    def __init__(self, settings: Settings) -> None:
        load()
        with translated():
            self._consumer = kafka.KafkaConsumer(**settings)
        fetcher = self._consumer._fetcher
        fetcher.PartitionRecords, fetcher.fetch_records = Fetched, partial(_fetch_records, fetcher)
        self._reading: set[TopicPartition] = set()
        self._left: tuple[TopicPartition, Messages] | None = None  # unpacked, and not yet asked for

    def start(self, positions: Offsets) -> None:
        self._assign(self._reading | positions.keys(), positions)
        for partition, offset in positions.items():
            self._consumer.seek(kafka.TopicPartition(*partition), offset)

    def stop(self, partitions: Collection[TopicPartition]) -> None:
        self._assign(self._reading.difference(partitions), partitions)

    def _assign(self, reading: set[TopicPartition], moved: Collection[TopicPartition]) -> None:
        if self._left and self._left[0] in moved:
            self._left = None
        self._reading = reading
        self._consumer.assign([kafka.TopicPartition(*partition) for partition in reading])

    def read(self, limit: int, timeout: float) -> dict[TopicPartition, Messages]:
        """Stop at a partition's second part, since joining the two would copy both."""
        found: dict[TopicPartition, Messages] = {}
        size = 0
        while limit > 0 and size < MAX_BATCH_BYTES:
            self._left = self._left or self._poll(0 if found else timeout)
            if not self._left or self._left[0] in found:
                break
            partition, messages = self._left
            found[partition] = taken = messages.take(0, limit)
            self._left = (partition, messages.take(limit, len(messages))) if limit < len(messages) else None
            limit, size = limit - len(taken), size + len(taken.values.text)
        return found

    def _poll(self, timeout: float) -> tuple[TopicPartition, Messages] | None:
        with translated():
            fetched = self._consumer.poll(1000 * timeout, max_records=1)
        for partition, [messages] in fetched.items():
            return TopicPartition(*partition), messages
        return None

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=1000)
