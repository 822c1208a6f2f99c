"""Compiled code that finds the series and samples of a remote write request, without Python objects.

It reads protobuf as senders write it, and gives up on what else protobuf allows. A step that gives up
returns `_FAILED`.
"""

import numpy as np
from numpy.typing import NDArray

from shiftwatch.engine.byte_strings import Text
from shiftwatch.engine.points import MAX_TIME
from shiftwatch.jit.compiled import Record, Records, entry, inlined, record, step

# A series' name is each label's name and value, each followed by this byte, which UTF-8 never has. Its last
# byte is its type. Labels that do have the byte get the one below it, and so stay invalid.
SEPARATOR = 0xFF
NO_TYPE = 0x80
# Where its name lies, and whether it has more than the plain samples that were noted.
SERIES = record(start=np.int64, size=np.int64, has_more=np.bool_)
# Its series' row, its time in µs, and the bits of its value.
SAMPLE = record(series=np.int64, time=np.int64, value=np.int64)
# What each sample of a series gives: so many points, of these kinds, which count for `size` bytes. A series
# that gives none is not plain.
YIELD = record(points=np.int8, kinds=(np.int8, 2), size=np.int32, is_own=np.bool_, is_unwanted=np.bool_)
# `copy` is 0 for a sample's first point, and 1 for its second.
POINT = record(series=np.int64, time=np.int64, value=np.int64, copy=np.int8, kind=np.int8)
# Of the plain series. `own` counts points, and `unwanted` series, as the ordinary path rejects them.
TOTALS = record(samples=np.int64, points=np.int64, size=np.int64, own=np.int64, unwanted=np.int64)

_FAILED = -1
_VARINT, _FIXED, _SIZED = 0, 1, 2  # wire types
_LONGEST_VARINT, _LONGEST_SIZE = 9, 4  # in bytes, so that neither is negative
_MILLISECOND = 1000
_WITHOUT_SIGN = 2**63 - 1
_INFINITY, _NAN = np.array([np.inf, np.nan]).view(np.int64).tolist()


def _tag(number: int, wire_type: int = _SIZED) -> int:
    return number << 3 | wire_type


_SERIES_1, _SYMBOL, _SERIES_2 = _tag(1), _tag(4), _tag(5)
_LABELS, _SAMPLE, _EXEMPLAR_1, _HISTOGRAM_1 = _tag(1), _tag(2), _tag(3), _tag(4)
_HISTOGRAM_2, _EXEMPLAR_2, _METADATA, _CREATED = _tag(3), _tag(4), _tag(5), _tag(6, _VARINT)
_LABEL_NAME, _LABEL_VALUE = _tag(1), _tag(2)
_VALUE, _TIME, _START_TIME = _tag(1, _FIXED), _tag(2, _VARINT), _tag(3, _VARINT)
_TYPE, _HELP, _UNIT = _tag(1, _VARINT), _tag(3, _VARINT), _tag(4, _VARINT)


@inlined
def _varint(text: Text, at: int, end: int) -> tuple[int, int]:
    """Return a number, or `_FAILED`, and the position after it."""
    number, shift = 0, 0
    while at < end and shift < 7 * _LONGEST_VARINT:
        byte = text[np.uint64(at)]
        number, shift, at = number | (byte & 0x7F) << shift, shift + 7, at + 1
        if byte < 0x80:
            return number, at
    return _FAILED, end


@inlined
def _field(text: Text, at: int, end: int) -> tuple[int, int, int]:
    """Return the tag of the field at a position, its number or else where its content starts, and its end."""
    tag = text[np.uint64(at)] + 0
    if tag & 7 == _FIXED:
        return (tag, at + 1, at + 9) if at + 9 <= end else (_FAILED, end, end)
    number, after = _varint(text, at + 1, end)
    if number != _FAILED and tag & 7 == _VARINT:
        return tag, number, after
    if tag & 7 == _SIZED and 0 <= number <= end - after and after - at <= _LONGEST_SIZE + 1:
        return tag, after, after + number
    return _FAILED, end, end


@inlined
def _write(piece: Text, names: Text, size: int) -> int:
    """Add to a name, leaving room for its type. Return the new size of `names`."""
    if size == _FAILED or size + len(piece) + 2 > len(names):
        return _FAILED
    out = names[size:]
    for at in range(len(piece)):
        out[at] = min(piece[at], SEPARATOR - 1)
    out[len(piece)] = SEPARATOR
    return size + len(piece) + 1


@inlined
def _write_label(text: Text, at: int, end: int, names: Text, size: int) -> int:
    for wanted in (_LABEL_NAME, _LABEL_VALUE):
        start = at  # an empty text is left out
        if at < end and text[at] == wanted:
            tag, start, at = _field(text, at, end)
            size = size if tag == wanted else _FAILED
        size = _write(text[start:at], names, size)
    return size if at == end else _FAILED


@inlined
def _write_symbols(text: Text, at: int, end: int, symbols: NDArray[np.int64], names: Text, size: int) -> int:
    while at < end:
        place, at = _varint(text, at, end)
        if not 0 <= place < len(symbols):
            return _FAILED
        size = _write(text[symbols[place, 0] : symbols[place, 1]], names, size)
    return size


@inlined
def _read_sample(text: Text, at: int, end: int, sample: Record) -> bool:
    """Return whether it is plain, and its time is one that we take."""
    sample.time = sample.value = 0
    while at < end:
        tag, content, at = _field(text, at, end)
        if tag == _VALUE:
            bits = 0
            for byte in range(8):
                bits |= text[np.uint64(content + byte)] << 8 * byte
            sample.value = bits
        elif tag == _TIME and content <= MAX_TIME // _MILLISECOND:
            sample.time = content * _MILLISECOND
        elif tag != _START_TIME:
            return False
    return True


@step
def _type_in(text: Text, at: int, end: int, stated: int) -> int:
    while at < end:
        tag, number, at = _field(text, at, end)
        if tag == _TYPE and number < NO_TYPE and stated != _FAILED:
            stated = number
        elif tag not in (_HELP, _UNIT):
            return _FAILED
    return stated


@entry
def scan(
    text: Text, is_first: bool, symbols: NDArray[np.int64], names: Text, series: Records, samples: Records
) -> tuple[int, int, int]:
    """Fill in `names`, `series` and `samples` from a request of version 1.0 (`is_first`) or 2.0.

    Return how many series, samples and symbols there are, or zeros unless all was understood and had room.
    """
    at, size, symbol_count, row, count = 0, 0, 0, 0, 0
    while at < len(text):
        tag, at, end = _field(text, at, len(text))
        if tag == _SYMBOL and not is_first and symbol_count < len(symbols):
            symbols[symbol_count, 0], symbols[symbol_count, 1] = at, end
            at, symbol_count = end, symbol_count + 1
            continue
        if tag != (_SERIES_1 if is_first else _SERIES_2) or row == len(series):
            return 0, 0, 0
        start, stated, has_more = size, NO_TYPE if is_first else 0, False
        while at < end:
            tag, content, at = _field(text, at, end)
            if tag == _LABELS and is_first:
                size = _write_label(text, content, at, names, size)
            elif tag == _LABELS:
                size = _write_symbols(text, content, at, symbols[:symbol_count], names, size)
            elif tag == _SAMPLE and count < len(samples):
                has_more |= not _read_sample(text, content, at, samples[count])
                samples[count].series, count = row, count + 1
            elif tag == (_HISTOGRAM_1 if is_first else _HISTOGRAM_2):
                has_more = True
            elif tag == _METADATA and not is_first:
                stated = _type_in(text, content, at, stated)
            elif tag not in (_EXEMPLAR_1 if is_first else _EXEMPLAR_2, _CREATED):
                return 0, 0, 0
        if _FAILED in (size, stated) or size == len(names):
            return 0, 0, 0
        names[size], size = stated, size + 1
        series[row].start, series[row].size, series[row].has_more = start, size - start, has_more
        row += 1
    return row, count, symbol_count


@entry
def expand(series: Records, yields: Records, samples: Records, points: Records, totals: Record) -> None:
    """Fill in `points` and `totals` from the samples of the plain series, and mark the others `has_more`."""
    for row in range(len(series)):
        series[row].has_more |= not yields[row].points
    for place in range(len(samples)):
        sample = samples[place]
        gives = yields[sample.series]
        if series[sample.series].has_more:
            continue
        totals.samples += 1
        if gives.is_unwanted:
            totals.unwanted += place == 0 or samples[place - 1].series != sample.series
            continue
        totals.size += gives.size
        if gives.is_own:
            totals.own += gives.points
            continue
        for copy in range(gives.points):
            point = points[totals.points]
            point.series, point.time, point.copy, point.kind = (
                sample.series,
                sample.time,
                copy,
                gives.kinds[copy],
            )
            point.value = _NAN if sample.value & _WITHOUT_SIGN == _INFINITY else sample.value
            totals.points += 1
