"""Writes with kafka-python, which numbers, compresses and sends the batches that compiled code has filled."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import kafka
from kafka import errors
from kafka.producer.future import FutureRecordMetadata
from kafka.producer.producer_batch import ProducerBatch
from kafka.record.memory_records import MemoryRecordsBuilder

from shiftwatch.connectors.logs.kafka.clients.interface import RETRY_WAIT, Assignment, Offsets
from shiftwatch.connectors.logs.kafka.clients.kafka_python.failures import translated
from shiftwatch.connectors.logs.kafka.clients.kafka_python.roles import Settings, library_offsets
from shiftwatch.connectors.logs.kafka.messages import Records
from shiftwatch.connectors.logs.kafka.record_batches.packing import Packed, can_pack, load, pack

# Fewer records are as quickly sent one by one, and can then share a batch with others.
_FEWEST_PACKED = 8


def open_batch(packed: Packed, codec: int, batch_bytes: int, timestamp: int) -> Any:
    """Return the library's builder as it would be had it been given each of the records."""
    batch = MemoryRecordsBuilder(2, codec, batch_bytes)
    builder = batch._builder
    builder._buffer += packed.body
    batch._next_offset = builder._num_records = packed.records_count
    builder._last_offset = packed.records_count - 1
    builder._first_timestamp = builder._max_timestamp = timestamp
    return batch


class KafkaPythonWriter:
    def __init__(self, settings: Settings, timeout: float) -> None:
        load()
        self._timeout, self._is_transactional = timeout, bool(settings["transactional_id"])
        with translated():
            self._producer = kafka.KafkaProducer(**settings)
        # It would split a batch that is too large, and then report no outcome for the records.
        self._producer._sender._can_split = lambda *_: False
        # It would spin while a connection has all the requests that it may. Any answer ends this wait.
        delay = (network := self._producer._sender._client).connection_delay
        network.connection_delay = lambda node: max(delay(node), 1000 * RETRY_WAIT)
        try:
            with translated():
                if self._is_transactional:
                    self._producer.init_transactions()
        except BaseException:
            self.close()
            raise

    def write(self, batches: Sequence[Records]) -> None:
        with translated():
            self._confirm(self._send(batches))

    def transact(self, batches: Sequence[Records], offsets: Offsets, assignment: Assignment) -> None:
        with translated():
            self._producer.begin_transaction()
            sent = self._send(batches)
            self._producer.send_offsets_to_transaction(library_offsets(offsets), assignment.group_metadata)
            # A record that fails before it is queued does not fail the transaction.
            self._confirm(sent)
            self._producer.commit_transaction()

    def _send(self, batches: Sequence[Records]) -> list[Any]:
        """Return a future for each record or packed batch."""
        config, sent = self._producer.config, list[Any]()
        room = min(config["batch_size"], config["max_request_size"])
        for records in batches:
            if len(records.values) >= _FEWEST_PACKED and can_pack(records, room):
                sent += self._send_packed(records, room)
            else:
                topic, keys, values, partition, headers = records
                for key, value in zip(keys, values, strict=True):
                    sent.append(self._producer.send(topic, value, key, list(headers), partition))
        return sent

    def _send_packed(self, records: Records, room: int) -> Iterator[Any]:
        """Do for whole batches what the library's `send` does for a record."""
        producer, queues = self._producer, self._producer._accumulator
        numbers = producer._wait_on_metadata(records.topic, producer.config["max_block_ms"])
        codec, now = queues.config["compression_attrs"], round(1000 * time.time())
        for packed in pack(records, len(numbers), room):
            partition = kafka.TopicPartition(records.topic, packed.partition)
            if packed.partition not in numbers:
                raise errors.UnknownTopicOrPartitionError(str(partition))
            if self._is_transactional:
                producer._transaction_manager.maybe_add_partition_to_transaction(partition)
            batch = ProducerBatch(partition, open_batch(packed, codec, room, now))
            yield FutureRecordMetadata(batch.produce_future, 0, now, None, -1, -1, -1)
            with queues._tp_lock(partition):
                if queues._closed:
                    raise errors.IllegalStateError("the producer is closed")
                queues._batches[partition].append(batch)
                queues._incomplete.add(batch)
            producer._sender.wakeup()

    def _confirm(self, sent: list[Any]) -> None:
        """Not by a flush, which would wait in vain for the batches behind one that is refused."""
        deadline = time.monotonic() + self._timeout
        for future in sent:
            if not future.succeeded():
                future.get(max(deadline - time.monotonic(), 0))

    def close(self) -> None:
        # Closing flushes first, and gives up on stopping the sender's thread if that times out.
        try:
            self._producer.close(timeout=0)
        except errors.KafkaError:
            self._producer._sender.force_close()
            self._producer._closed = True
