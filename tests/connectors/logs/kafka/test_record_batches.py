"""Compiled code must read and write record batches as kafka-python's own code does."""

import random
import struct
from types import SimpleNamespace

import pytest
from crc32c import crc32c
from hypothesis import given, settings
from hypothesis import strategies as st
from kafka import IsolationLevel, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.partitioner.default import murmur2
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from shiftwatch.connectors.logs.kafka.clients.kafka_python.reader import Fetched
from shiftwatch.connectors.logs.kafka.clients.kafka_python.writer import open_batch
from shiftwatch.connectors.logs.kafka.messages import Records
from shiftwatch.connectors.logs.kafka.record_batches import unpacking
from shiftwatch.connectors.logs.kafka.record_batches.packing import can_pack, pack

APPEND_TIME, CONTROL = 0x08, 0x20
HEADER_SIZE, NOW = 61, 1_767_225_600_000

strings = st.none() | st.binary(max_size=9) | st.integers(60, 300).map(lambda size: b"x" * size)
headers = st.lists(st.tuples(st.text(max_size=3), st.binary(max_size=3)), max_size=2)


def sealed(batch):
    struct.pack_into(">i", batch, 8, len(batch) - 12)
    struct.pack_into(">I", batch, 17, crc32c(batch[21:]))
    return bytes(batch)


def batch_of(offset, records, codec=0, producer=None, flags=0, magic=2):
    """Each record is a gap in the offsets, as compaction leaves, then a time, key, value and headers."""
    builder = MemoryRecordsBuilder(magic, codec, 2**20, offset=0 if magic == 2 else offset)
    if producer is not None:
        builder.set_producer_state(producer, 0, 0, True)
    for gap, *record in records:
        builder.skip(gap)
        builder.append(*record)
    builder.close()
    batch = bytearray(builder.buffer())
    if magic < 2:
        return bytes(batch)
    struct.pack_into(">q", batch, 0, offset)
    batch[22] |= flags
    return sealed(batch)


def marker(offset, producer, commits):
    key = struct.pack(">hh", 0, commits)
    return batch_of(offset, [(0, NOW, key, b"\0" * 6, [])], producer=producer, flags=CONTROL)


@st.composite
def fetches(draw):
    """Return a partition's bytes, where to start in them, and the aborted transactions."""
    record = st.tuples(st.integers(0, 2), st.integers(0, 2 * NOW), strings, strings, headers)
    batches, aborted, begun, offset, ends = [], [], {}, draw(st.sampled_from([0, 2**40])), []
    for _ in range(draw(st.integers(1, 12))):
        producer = draw(st.sampled_from([None, 1, 2]))
        if producer in begun and draw(st.booleans()):
            first, commits = begun.pop(producer), draw(st.booleans())
            aborted += [] if commits else [(first, producer)]
            batches.append(marker(offset, producer, commits))
            offset += 1
        else:
            records = draw(st.lists(record, min_size=1, max_size=4))
            codec, flags = draw(st.integers(0, 4)), draw(st.sampled_from([0, APPEND_TIME]))
            batches.append(batch_of(offset, records, codec, producer, flags))
            begun |= {} if producer is None or producer in begun else {producer: offset}
            offset += sum(1 + gap for gap, *_ in records)
        ends.append(offset)
    tail = batches[0][: draw(st.integers(0, len(batches[0]) - 1))]  # a fetch ends where its room does
    return b"".join(batches) + tail, ends[0] - draw(st.integers(1, 3)), draw(st.permutations(aborted))


def opened(kind, data, position, aborted):
    transactions = [SimpleNamespace(first_offset=first, producer_id=producer) for first, producer in aborted]
    options = {"isolation_level": IsolationLevel.READ_COMMITTED, "aborted_transactions": transactions}
    return kind(position, TopicPartition("t", 0), MemoryRecords(data), **options)


def read_by_library(*fetch):
    fetched, found = opened(Fetcher.PartitionRecords, *fetch), []
    while fetched:
        found += [(each.offset, each.timestamp, each.key, each.value) for each in fetched.take(100)]
    return found, fetched.next_fetch_offset


def rows(messages):
    columns = messages.offsets.tolist(), messages.timestamps.tolist(), messages.keys, messages.values
    return list(zip(*columns, strict=True))


def read_by_us(*fetch):
    fetched, found = opened(Fetched, *fetch), []
    while fetched:
        found += [row for messages in fetched.take(1) for row in rows(messages)]
    return found, fetched.next_fetch_offset


@settings(max_examples=150)
@given(fetches(), st.sampled_from([1, 500, 2**21]))
def test_what_was_committed_is_read_as_the_library_reads_it(fetch, bytes_at_once):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unpacking, "_BYTES_AT_ONCE", bytes_at_once)
        patch.delattr(Fetched, "take_ordinarily")

        assert read_by_us(*fetch) == read_by_library(*fetch)


PLAIN = [(0, NOW, b"key", b"value", [("name", b"text")]), (1, NOW + 999, None, b"v" * 70, [])]


def test_a_wrong_checksum_ends_the_fetch_and_fails_the_next():
    first, second = batch_of(0, PLAIN), batch_of(3, PLAIN).replace(b"value", b"valve")

    assert read_by_us(first + second, 0, []) == read_by_library(first, 0, [])
    with pytest.raises(CorruptRecordError):
        read_by_us(second, 3, [])


def test_batches_of_an_older_format_are_still_read():
    old = batch_of(0, [(0, NOW, b"key", b"old", [])], magic=1)

    found, end = read_by_us(old + batch_of(1, PLAIN), 0, [])

    assert ([value for *_, value in found], end) == ([b"old", b"value", b"v" * 70], 4)


def test_no_damage_under_a_right_checksum_is_read_differently():
    chance, still_sound = random.Random(1), 0
    first, last = batch_of(0, PLAIN), batch_of(90, PLAIN)
    for _ in range(5000):
        damaged = bytearray(batch_of(3, PLAIN))
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(chance.choice([21, HEADER_SIZE]), HEADER_SIZE + 30)
            noise = bytes(chance.choices([0, 1, 2, 3, 0x20, 0x7F, 0x80, 0xFF], k=chance.choice([0, 1, 1, 9])))
            damaged[place : place + chance.choice([0, 1, 1])] = noise
        batches = [first, sealed(damaged), last]
        parts = [each.messages for each in unpacking.unpack(b"".join(batches), 0, [])]
        taken = {3: 1, 93: 3}[parts[-1].end]
        found = [row for messages in parts for row in rows(messages)]
        try:
            expected = read_by_library(b"".join(batches[:taken]), 0, [])[0]
        except CorruptRecordError as error:
            # We have no use for a header's name, nor for a marker that ends no aborted transaction.
            if "UnicodeDecodeError" in str(error) or damaged[22] & CONTROL:
                continue
            raise
        assert found == expected
        still_sound += taken == 3

    assert 300 < still_sound < 2500


@settings(max_examples=150)
@given(
    st.lists(st.tuples(strings.filter(lambda key: key is not None), strings), min_size=1, max_size=150),
    headers,
    st.sampled_from([1, 3, 300]),
    st.sampled_from([1000, 10**6]),
)
def test_records_are_written_as_the_library_writes_them(pairs, headers, partitions, room):
    records = Records("t", *zip(*pairs, strict=True), headers=headers)
    waiting = {number: [] for number in range(partitions)}
    for key, value in pairs:
        waiting[(murmur2(key) & 0x7FFFFFFF) % partitions].append((key, value))

    assert can_pack(records, room)
    for packed in pack(records, partitions, room):
        ours, theirs = open_batch(packed, 0, room, NOW), MemoryRecordsBuilder(2, 0, 2**20)
        for _ in range(packed.records_count):
            theirs.append(NOW, *waiting[packed.partition].pop(0), headers)
        ours.close(), theirs.close()
        assert ours.buffer() == theirs.buffer()
        assert len(ours.buffer()) <= room
    assert not any(waiting.values())


def test_a_record_that_is_too_large_or_has_no_place_is_left_to_the_library():
    assert can_pack(Records("t", [None], [b"x"], partition=2), 1000)
    assert not can_pack(Records("t", [b"key", None], [b"x", b"x"]), 1000)
    assert not can_pack(Records("t", [b"key"], [b"x" * 1000]), 1000)
