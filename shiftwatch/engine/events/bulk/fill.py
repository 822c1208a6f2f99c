"""Compiled code that fills the holes of templates.

A template is a run of pieces. Each is `HEAD` and then plain text, which is written before the head's hole is
filled. A head names up to two fields, each by how many words it lies before the end of the event's row.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.engine.byte_strings import ABSENT, Text
from shiftwatch.engine.events.bulk import numerals
from shiftwatch.engine.events.bulk.numerals import UNSURE, put, write_text
from shiftwatch.engine.events.bulk.survey import METRIC_AT, Numbers
from shiftwatch.engine.kernel.output import EVENT
from shiftwatch.jit.compiled import Record, Records, by_reference, entry, inlined, record, step


class Fill(IntEnum):
    """What goes into a hole."""

    END = 0
    FLOAT = 1
    WHOLE = 2
    HEX = 3
    SERIES = 4
    TIME = 5
    DIFFERENCE = 6  # of two whole numbers
    LAST = 7  # the last index, from the first and a count
    SUBJECT = 8
    METRIC = 9
    LABELS = 10
    FIGURE = 11  # `Amounts._figure`
    # These write nothing, and set the digits of the figures after them.
    FIRST_DIGITS = 12
    APART = 13  # `Amounts.apart`


# A `Fill`, two fields, and the size of the text.
HEAD = struct.Struct("<BBBH")
WORD = 8
ROW_WORDS = EVENT.itemsize // WORD
# A unit's multiples are consecutive rows, and one of size NaN ends them.
MULTIPLE = record(size="f8", name_start="i8", name_size="i8", is_plural="?")
LONGEST_FILLING = 2 * numerals.LONGEST  # of a hole that is no part of a key

_HEAD_SIZE = HEAD.size
_NEWLINE, _SPACE, _QUOTE, _COMMA, _EQUALS, _BACKSLASH, _OPEN, _CLOSE, _ONE = b'\n ",=\\{}1'


class Batch(NamedTuple):
    """All that holes are filled from."""

    floats: NDArray[np.float64]  # the rows of events, word by word
    wholes: Numbers  # the same
    digits: Numbers  # of each row
    keys: Text
    templates: Text
    template_starts: Numbers  # `ABSENT` for an event that has none
    units: Numbers  # of each event, as the first of its `multiples`
    multiples: Records
    names: Text
    rounding: NDArray[np.float64]  # by digits


@step
def _figure(out: Text, at: int, batch: Batch, unit: int, number: float, digits: int) -> int:
    rounded = abs(number) * batch.rounding[digits] if number else 1.0
    while batch.multiples[unit + 1].size <= rounded:
        unit += 1
    multiple = batch.multiples[unit]
    end = numerals.write_rounded(out, at, number / multiple.size, digits)
    if end == UNSURE:
        return UNSURE
    is_singular = multiple.is_plural and end == at + 1 and out[at] == _ONE
    return write_text(out, end, batch.names, multiple.name_start, multiple.name_size - is_singular)


@step
def _apart(out: Text, at: int, batch: Batch, unit: int, one: float, other: float, digits: int) -> int:
    """Return the digits that tell two numbers apart, trying them out beyond what has been written."""
    # Three digits are enough for a fiftieth.
    if abs(one - other) > 0.02 * max(abs(one), abs(other)):
        return digits
    while abs(one - other) > 0 and digits + 1 < len(batch.rounding):
        middle = _figure(out, at, batch, unit, one, digits)
        end = UNSURE if middle == UNSURE else _figure(out, middle, batch, unit, other, digits)
        if end == UNSURE:
            return UNSURE
        differences = (middle - at) ^ (end - middle)
        for place in range(min(middle - at, end - middle)):
            differences |= out[at + place] ^ out[middle + place]
        if differences:
            break
        digits += 1
    return digits


@inlined
def _up_to_quote(out: Text, at: int, keys: Text, start: int) -> tuple[int, int]:
    while keys[np.uint64(start)] != _QUOTE:
        at, start = put(out, at, keys[np.uint64(start)]), start + 1
    return at, start


@step
def _subject(out: Text, at: int, keys: Text, event: Record) -> int:
    """Turn `["m",{"a":"b","c":"d"}]`, which has no escapes, into `series_name` as it stands in JSON."""
    at = write_text(out, at, keys, event.key_start + METRIC_AT, event.metric_size)
    # At the brace or the comma before a label.
    before, end = event.key_start + METRIC_AT + event.metric_size + 2, event.key_start + event.key_size - 2
    if before + 1 == end:
        return at
    at = put(out, at, _OPEN)
    while True:
        at, quote = _up_to_quote(out, at, keys, before + 2)
        at = put(out, put(out, put(out, at, _EQUALS), _BACKSLASH), _QUOTE)
        at, quote = _up_to_quote(out, at, keys, quote + 3)
        at, before = put(out, put(out, at, _BACKSLASH), _QUOTE), quote + 1
        if before == end:
            return put(out, at, _CLOSE)
        at = put(out, put(out, at, _COMMA), _SPACE)


@inlined
def _has_escape(keys: Text, event: Record) -> bool:
    found = False
    for place in range(event.key_size):
        found |= keys[np.uint64(event.key_start + place)] == _BACKSLASH
    return found


@inlined
def _plain_hole(out: Text, at: int, batch: Batch, event: Record, kind: int, one: int, other: int) -> int:
    wholes = batch.wholes
    if kind == Fill.FLOAT:
        return numerals.write_float(out, at, batch.floats[one])
    if kind == Fill.WHOLE:
        return numerals.write_whole(out, at, wholes[one])
    if kind == Fill.HEX or kind == Fill.SERIES:
        return numerals.write_hex(out, at, wholes[one], 16 if kind == Fill.SERIES else 1)
    if kind == Fill.TIME:
        return numerals.write_time(out, at, wholes[one])
    if kind == Fill.DIFFERENCE:
        return numerals.write_whole(out, at, wholes[one] - wholes[other])
    if kind == Fill.LAST:
        return numerals.write_whole(out, at, wholes[one] + wholes[other] - 1)
    if kind == Fill.SUBJECT:
        return _subject(out, at, batch.keys, event)
    if kind == Fill.METRIC:
        return write_text(out, at, batch.keys, event.key_start + METRIC_AT, event.metric_size)
    labels_at = METRIC_AT + event.metric_size + 2
    return write_text(out, at, batch.keys, event.key_start + labels_at, event.key_size - labels_at - 1)


@step
def _event(out: Text, at: int, batch: Batch, event: Record, unit: int) -> int:
    templates, piece = batch.templates, batch.template_starts[event.template]
    if piece == ABSENT or _has_escape(batch.keys, event):
        return UNSURE
    row_end, digits = (event.row + 1) * ROW_WORDS, 0
    while at != UNSURE and digits != UNSURE:
        kind, one, other = templates[piece], row_end - templates[piece + 1], row_end - templates[piece + 2]
        size = templates[piece + 3] + 256 * templates[piece + 4]
        at, piece = write_text(out, at, templates, piece + _HEAD_SIZE, size), piece + _HEAD_SIZE + size
        if kind == Fill.END:
            return at
        if kind == Fill.FIRST_DIGITS:
            digits = batch.digits[event.row]
        elif kind == Fill.APART:
            digits = _apart(out, at, batch, unit, batch.floats[one], batch.floats[other], digits)
        elif kind == Fill.FIGURE:
            at = _figure(out, at, batch, unit, batch.floats[one], digits)
        else:
            at = _plain_hole(out, at, batch, event, kind, one, other)
    return UNSURE


@entry
def fill(batch: Batch, events: Records, out: Text, starts: Numbers, sizes: Numbers) -> int:
    """Write an event a line, and return their size. One that is left to the ordinary path is `ABSENT`."""
    sources, at = by_reference(batch), 0
    for number in range(len(events)):
        end = _event(out, at, sources, events[number], batch.units[number])
        starts[number], sizes[number] = at, ABSENT if end == UNSURE else end - at
        if end != UNSURE:
            at = put(out, end, _NEWLINE)
    return at
