"""Shares records out among a topic's partitions, and writes them as the bodies of record batches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.logs.kafka.messages import RECORD_FRAMING, Records
from shiftwatch.connectors.logs.kafka.record_batches.varints import varint_size, write_varint
from shiftwatch.engine.byte_strings import ABSENT, ByteStrings, Columns, Text, copy_bytes
from shiftwatch.jit.compiled import entry, inlined

Numbers = NDArray[np.int64]

_MURMUR_SEED, _MURMUR_FACTOR, _WORD = 0x9747B28C, 0x5BD1E995, 0xFFFFFFFF


class Packed(NamedTuple):
    """Records that all have their batch's timestamp."""

    partition: int
    records_count: int
    body: memoryview


def can_pack(records: Records, batch_bytes: int) -> bool:
    """Each record must fit a batch, and have a key or a partition to say where it goes."""
    keys, values = ByteStrings.of(records.keys), ByteStrings.of(records.values)
    largest = (keys.sizes + values.sizes).max(initial=0) + len(_headers(records.headers))
    is_placed = records.partition is not None or ABSENT not in keys.sizes
    return bool(is_placed and largest + RECORD_FRAMING <= batch_bytes)


def pack(records: Records, partitions: int, batch_bytes: int) -> Iterator[Packed]:
    """Yield each partition's batches in order. A body is good until the next is asked for."""
    keys, values, headers = _strings(records.keys), _strings(records.values), _headers(records.headers)
    places = np.full(len(records.values), records.partition or 0)
    if records.partition is None and partitions > 1:
        _choose_partitions(keys, partitions, places)
    # A narrow type is sorted by counting.
    order = np.argsort(places.astype(np.min_scalar_type(partitions)), kind="stable")
    out = np.empty(batch_bytes - RECORD_FRAMING // 2, np.uint8)
    for partition, rows in enumerate(np.split(order, np.cumsum(np.bincount(places))[:-1])):
        while len(rows):
            count, size = _write_records(keys, values, headers, rows, out)
            yield Packed(partition, count, out[:size].data)
            rows = rows[count:]


def load() -> None:
    """Get the compiled code ready, so that no transaction has to wait for it."""
    next(pack(Records("", [b""], [b""]), 2, 2 * RECORD_FRAMING))


def _strings(strings: Sequence[bytes | None]) -> Columns:
    return ByteStrings.of(strings).compiled()


def _headers(headers: Sequence[tuple[str, bytes]]) -> Text:
    parts = _strings([part for name, value in headers for part in (name.encode(), value)])
    out = np.empty(len(parts[0]) + RECORD_FRAMING * (1 + len(headers)), np.uint8)
    return out[: _write_headers(parts, out)]


@inlined
def _stirred(word: int) -> int:
    return word * _MURMUR_FACTOR & _WORD


@inlined
def _murmur2(key: Text) -> int:
    state, whole = _MURMUR_SEED ^ len(key), len(key) - len(key) % 4
    for at in range(0, whole, 4):
        word = _stirred(key[at] | key[at + 1] << 8 | key[at + 2] << 16 | key[at + 3] << 24)
        state = _stirred(state) ^ _stirred(word ^ word >> 24)
    for at in range(whole, len(key)):
        state ^= key[at] << 8 * (at - whole)
    if whole < len(key):
        state = _stirred(state)
    state = _stirred(state ^ state >> 13)
    return state ^ state >> 15


@entry
def _choose_partitions(keys: Columns, partitions: int, places: Numbers) -> None:
    """As the Java client does."""
    text, starts, sizes = keys
    for row in range(len(places)):
        places[row] = (_murmur2(text[starts[row] : starts[row] + sizes[row]]) & 0x7FFFFFFF) % partitions


@inlined
def _string_size(strings: Columns, row: int) -> int:
    size: int = strings[2][row]
    return varint_size(size) + max(size, 0)


@inlined
def _write_string(strings: Columns, row: int, out: Text, at: int) -> int:
    text, start, size = strings[0], strings[1][row], strings[2][row]
    return copy_bytes(text[start : start + max(size, 0)], out, write_varint(size, out, at))


@entry
def _write_headers(parts: Columns, out: Text) -> int:
    at = write_varint(len(parts[2]) // 2, out, 0)
    for row in range(len(parts[2])):
        at = _write_string(parts, row, out, at)
    return at


@entry
def _write_records(
    keys: Columns, values: Columns, headers: Text, rows: Numbers, out: Text
) -> tuple[int, int]:
    """Write as many of the rows as fit. Return their number and their size."""
    at = 0
    for place in range(len(rows)):
        row = rows[place]
        size = 2 + varint_size(place) + _string_size(keys, row) + _string_size(values, row) + len(headers)
        if at + varint_size(size) + size > len(out):
            return place, at
        at = write_varint(size, out, at)
        out[at] = out[at + 1] = 0  # no attributes, and no time since the batch's
        at = _write_string(keys, row, out, write_varint(place, out, at + 2))
        at = copy_bytes(headers, out, _write_string(values, row, out, at))
    return len(rows), at
