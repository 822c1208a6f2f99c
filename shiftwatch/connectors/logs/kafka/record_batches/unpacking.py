"""Reads the committed messages in the bytes that a fetch brought for one partition."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from crc32c import crc32c
from kafka import codec
from numpy.typing import NDArray

from shiftwatch.connectors.logs.kafka.messages import Messages
from shiftwatch.connectors.logs.kafka.record_batches.varints import FAILED, read_varint
from shiftwatch.engine.byte_strings import ABSENT, ByteStrings, Text
from shiftwatch.jit.compiled import entry, inlined

Numbers = NDArray[np.int64]

# Unpacked at once. A fetch that a producer compressed can unpack to gigabytes.
_BYTES_AT_ONCE = 2**21
_HEADER = struct.Struct(">qiibIhiqqqhii")
# Where a batch's stated length counts from, and where its checksum does.
_SIZED_FROM, _CHECKED_FROM = 12, 21
_FORMAT = 2
# Of a batch's attributes.
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_DECODERS = (bytes, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)
_SMALLEST_RECORD = 7
_ABORT = b"\0\0"  # a control record's type, which follows the version in its key


class _Batch(NamedTuple):
    records: bytes | memoryview
    leader_epoch: int
    end: int
    # What compiled code needs of it, in this order.
    size: int
    records_count: int
    first_offset: int
    timestamp: int  # that its records' are added to
    has_own_times: bool  # or else the broker's time is that of all


class Unpacked(NamedTuple):
    messages: Messages
    leader_epoch: int
    is_last: bool


class _UnsoundError(Exception):
    pass


def unpack(data: bytes, position: int, aborted: Iterable[tuple[int, int]]) -> Iterator[Unpacked]:
    """Yield the messages from `position` on. `aborted` has transactions' first offsets and producer ids.

    It stops before any batch that is cut short, damaged or of another format. The next fetch starts with
    that one and so gives nothing here, which leaves it to the client to read it or to say what is wrong.
    """
    batches, size = list[_Batch](), 0
    for batch in _committed(data, sorted(aborted, reverse=True)):
        if size > _BYTES_AT_ONCE:
            yield from (some := _unpacked(batches, position, is_last=False))
            if not some or some[0].is_last:
                return
            batches, size = [], 0
        batches.append(batch)
        size += batch.size
    yield from _unpacked(batches, position, is_last=True)


def load() -> None:
    """Get the compiled code ready, so that no fetch has to wait for it."""
    _unpacked([_Batch(b"", 0, 0, 0, 0, 0, 0, True)], 0, is_last=True)


def _committed(data: bytes, aborted: list[tuple[int, int]]) -> Iterator[_Batch]:
    """Yield each sound batch, without its records if they are a marker or were aborted."""
    view, start, aborting = memoryview(data), 0, set()
    while start + _HEADER.size <= len(view):
        offset, size, epoch, form, crc, attributes, last, first_time, latest_time, producer, _, _, count = (
            _HEADER.unpack_from(view, start)
        )
        stop = start + _SIZED_FROM + size
        if form != _FORMAT or not start + _HEADER.size <= stop <= len(view):
            return
        if crc32c(view[start + _CHECKED_FROM : stop]) != crc or not 0 <= offset <= offset + last < 2**62:
            return
        while aborted and aborted[-1][0] <= offset + last:
            aborting.add(aborted.pop()[1])
        records: bytes | memoryview = view[start + _HEADER.size : stop]
        try:
            if attributes & _CONTROL:
                if producer in aborting and _is_abort(_decompressed(records, attributes), count):
                    aborting.remove(producer)
                records, count = b"", 0
            elif attributes & _TRANSACTIONAL and producer in aborting:
                records, count = b"", 0
            elif attributes & _CODEC:
                records = _decompressed(records, attributes)
        except _UnsoundError:
            return
        if not 0 <= count * _SMALLEST_RECORD <= len(records):
            return
        own = not attributes & _APPEND_TIME
        time = first_time if own else latest_time
        yield _Batch(records, epoch, offset + last + 1, len(records), count, offset, time, own)
        start = stop


def _decompressed(records: bytes | memoryview, attributes: int) -> bytes:
    try:
        return bytes(_DECODERS[attributes & _CODEC](bytes(records)))
    except Exception:  # each codec has errors of its own
        raise _UnsoundError from None


def _is_abort(records: bytes, count: int) -> bool:
    if not count:  # compaction has removed the marker, and left its batch
        return False
    markers = _unpacked([_Batch(records, 0, 1, len(records), 1, 0, 0, True)], 0, is_last=True)
    if not markers or not markers[0].messages:
        raise _UnsoundError
    return bool((markers[0].messages.keys[0] or b"")[2:4] == _ABORT)


def _unpacked(batches: list[_Batch], position: int, is_last: bool) -> list[Unpacked]:
    """Return what the batches hold up to the first that is damaged, or nothing if that is the first."""
    if not batches:
        return []
    records, _, _, *facts = zip(*batches, strict=True)
    text, table = np.frombuffer(bytearray().join(records), np.uint8), np.array(facts, np.int64)
    columns = np.empty((6, table[1].sum()), np.int64)
    sound, count = _find_records(text, table, position, columns)
    if not sound:
        return []
    offsets, timestamps, key_starts, key_sizes, value_starts, value_sizes = columns[:, :count]
    keys, values = ByteStrings(text, key_starts, key_sizes), ByteStrings(text, value_starts, value_sizes)
    last = batches[sound - 1]
    messages = Messages(keys, values, offsets, timestamps, last.end)
    return [Unpacked(messages, last.leader_epoch, is_last or sound < len(batches))]


@inlined
def _string(text: Text, at: int, stop: int) -> tuple[int, int, int]:
    """Return where it starts, its size, and the position after it."""
    size, start = read_varint(text, at, stop)
    after = start + max(size, 0)
    return start, max(size, ABSENT), FAILED if start == FAILED or after > stop else after


@inlined
def _skip_headers(text: Text, at: int, stop: int) -> int:
    count, at = read_varint(text, at, stop)
    while count > 0 and at != FAILED:
        _, name_size, at = _string(text, at, stop)
        at = FAILED if name_size == ABSENT else _string(text, at, stop)[2]
        count -= 1
    return FAILED if count else at


@entry
def _find_records(text: Text, batches: Numbers, position: int, columns: Numbers) -> tuple[int, int]:
    """Fill in a column of `columns` for each record. Return the number of sound batches, and of records."""
    at = found = 0
    for batch in range(batches.shape[1]):
        stop, before = at + batches[0, batch], found
        for _ in range(batches[1, batch]):
            size, start = read_varint(text, at, stop)
            _, at = read_varint(text, start, stop)  # attributes, of which none is in use
            later, at = read_varint(text, at, stop)
            further, at = read_varint(text, at, stop)
            columns[0, found] = batches[2, batch] + further
            columns[1, found] = batches[3, batch] + batches[4, batch] * later
            columns[2, found], columns[3, found], at = _string(text, at, stop)
            columns[4, found], columns[5, found], at = _string(text, at, stop)
            at = _skip_headers(text, at, stop)
            if at == FAILED or at - start != size:
                return batch, before
            found += found > 0 or columns[0, found] >= position
        if at != stop:
            return batch, before
    return batches.shape[1], found
