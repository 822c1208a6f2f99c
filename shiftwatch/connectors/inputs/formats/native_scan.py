"""Compiled code that finds the parts of plain native points, without creating Python objects.

A plain point has only the members below, and no escape in its text. A step returns the position after
what it has read, or `_FAILED`. That is also the position of a closing byte that no step accepts, so a
failure carries through every later step, and no step can read past the end.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.formats.decimals import read_number
from shiftwatch.engine.byte_strings import Text, copy_bytes, same_bytes
from shiftwatch.jit.compiled import entry, inlined, step

# Rows of a start and a stop. An absent member's are equal.
Spans = NDArray[np.int64]

CLOSING = b"\0"
_FAILED = -1
_RETURN, _SPACE, _QUOTE, _COMMA, _COLON, _BACKSLASH = b'\r ",:\\'
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN, _CLOSE, _NEWLINE = b"[]{}\n"
_NULL = np.frombuffer(b"null", np.uint8)


class Member(IntEnum):
    TIME = 0
    VALUE = 1
    N = 2
    METRIC = 3
    LABELS = 4


MEMBERS = len(Member)
_NAMES = np.array(
    [list(f'"{member.name.lower()}"'.encode().ljust(9, CLOSING)) for member in Member], np.uint8
)
_IN_STRING = np.array([byte >= _SPACE and byte not in (_QUOTE, _BACKSLASH) for byte in range(256)])
_IN_LITERAL = np.array([byte in b"0123456789+-.eEnul" for byte in range(256)])


@inlined
def _spaces(text: Text, at: int) -> int:
    while text[at] == _SPACE:
        at += 1
    return at


@inlined
def _past(text: Text, at: int, mark: int) -> int:
    """Skip a punctuation mark and the spaces around it."""
    at = _spaces(text, at)
    return _spaces(text, at + 1) if text[at] == mark else _FAILED


@inlined
def _string(text: Text, at: int) -> int:
    if text[at] != _QUOTE:
        return _FAILED
    at += 1
    while _IN_STRING[text[at]]:
        at += 1
    return at + 1 if text[at] == _QUOTE else _FAILED


@inlined
def _scalar(text: Text, start: int) -> int:
    """Skip a string, or what may be a number or null. Whoever decodes it checks that."""
    at = start
    while _IN_LITERAL[text[at]]:
        at += 1
    return at if at > start else _string(text, at)


@inlined
def _member_at(text: Text, at: int) -> tuple[int, int]:
    """Return which member's name starts here, and where its value does."""
    for member in range(MEMBERS):
        size = 0
        while _NAMES[member, size] and _NAMES[member, size] == text[at + size]:
            size += 1
        if not _NAMES[member, size]:
            return member, _past(text, at + size, _COLON)
    return 0, _FAILED


@inlined
def _precedes(text: Text, one: int, other: int) -> bool:
    """Compare the strings that start at two positions, as `series_key` orders labels."""
    one, other = one + 1, other + 1
    while text[one] == text[other] and text[one] != _QUOTE:
        one, other = one + 1, other + 1
    return bool(text[other] != _QUOTE and (text[one] == _QUOTE or text[one] < text[other]))


@step
def _labels(text: Text, at: int, labels: Spans) -> tuple[int, int]:
    """Note where each label's name and value start, in order of name. Return also their number."""
    at, count = _past(text, at, _OPEN), 0
    while text[at] != _CLOSE:
        name = _past(text, at, _COMMA) if count else at
        value = _past(text, _string(text, name), _COLON)
        at = _spaces(text, _string(text, value))
        if at == _FAILED or count == len(labels) or text[name + 1] == _QUOTE:
            return _FAILED, 0
        place = count
        while place and not _precedes(text, labels[place - 1, 0], name):
            if not _precedes(text, name, labels[place - 1, 0]):  # a name given twice
                return _FAILED, 0
            labels[place, 0], labels[place, 1] = labels[place - 1, 0], labels[place - 1, 1]
            place -= 1
        labels[place, 0], labels[place, 1], count = name, value, count + 1
    return at + 1, count


@step
def _point(text: Text, at: int, members: Spans, labels: Spans) -> tuple[int, int]:
    """Note the span of each member's value. Return also the number of labels."""
    for member in range(MEMBERS):
        members[member, 0] = members[member, 1] = 0
    mark, count = _OPEN, 0
    while mark == _OPEN or text[at] == _COMMA:
        member, start = _member_at(text, _past(text, at, mark))
        if members[member, 1]:
            return _FAILED, 0
        if member == Member.LABELS.value:
            at, count = _labels(text, start, labels)
        else:
            at = _scalar(text, start)
        members[member, 0], members[member, 1] = start, at
        mark, at = _COMMA, _spaces(text, at)
    metric = members[Member.METRIC.value, 0]
    is_whole = members[Member.VALUE.value, 1] and metric and text[metric] == _QUOTE != text[metric + 1]
    return _past(text, at, _CLOSE) if is_whole else _FAILED, count


@inlined
def _copy_string(text: Text, at: int, out: Text, size: int, then: int) -> int:
    out[size], size, at = _QUOTE, size + 1, at + 1
    while text[at] != _QUOTE:
        out[size], size, at = text[at], size + 1, at + 1
    out[size], out[size + 1] = _QUOTE, then
    return size + 2


@step
def _write_key(text: Text, metric: int, labels: Spans, out: Text, size: int) -> int:
    """Write what `series_key` would give. It is always shorter than its point."""
    out[size] = _OPEN_ARRAY
    size = _copy_string(text, metric, out, size + 1, _COMMA)
    out[size], size = _OPEN, size + 1
    for label in range(len(labels)):
        size = _copy_string(text, labels[label, 0], out, size, _COLON)
        size = _copy_string(text, labels[label, 1], out, size, _COMMA)
    size -= len(labels) > 0
    out[size], out[size + 1] = _CLOSE, _CLOSE_ARRAY
    return size + 2


@inlined
def _number(text: Text, span: Spans) -> tuple[float, bool]:
    """Return NaN for a member that is absent or null, and whether it is either or a number."""
    start, stop = span[0], span[1]
    if start == stop or same_bytes(text[start:stop], _NULL):
        return math.nan, True
    number, after = read_number(text, start)
    return number, after == stop


class Found(NamedTuple):
    """Room for what is found. The columns have one for each point."""

    keys: Text  # back to back
    key_sizes: NDArray[np.int64]
    value: NDArray[np.float64]
    n: NDArray[np.float64]
    times: Text  # a JSON array, in which a time that repeats the one before is not written again
    time_places: NDArray[np.int64]


@entry
def scan(text: Text, between: int, longest: int, spans: Spans, found: Found) -> tuple[int, int]:
    """Read points with one byte `between` them, up to `CLOSING`. Return their number and the size of `times`.

    Both are 0 unless all are plain, with keys no longer than `longest`. `spans` is room to work in.
    """
    members, labels = spans[:MEMBERS], spans[MEMBERS:]
    at, size, times_size, place, last_time = 0, 0, 0, -1, text[:0]
    for point in range(len(found.value)):
        at, count = _point(text, at, members, labels)
        if at == _FAILED:
            break
        start, size = (
            size,
            _write_key(text, members[Member.METRIC.value, 0], labels[:count], found.keys, size),
        )
        found.key_sizes[point] = size - start
        found.value[point], has_value = _number(text, members[Member.VALUE.value])
        found.n[point], has_n = _number(text, members[Member.N.value])
        if size - start >= longest or not (has_value and has_n):
            break
        time = text[members[Member.TIME.value, 0] : members[Member.TIME.value, 1]]
        if not point or not same_bytes(time, last_time):
            found.times[times_size], place, last_time = _COMMA, place + 1, time
            times_size += 1
            if len(time):
                times_size = copy_bytes(time, found.times, times_size)
            else:
                times_size = copy_bytes(_NULL, found.times, times_size)
        found.time_places[point] = place
        if at == len(text) - 1:
            found.times[0], found.times[times_size] = _OPEN_ARRAY, _CLOSE_ARRAY
            return point + 1, times_size + 1
        at += text[at] == _RETURN and text[at + 1] == _NEWLINE
        at = at + 1 if text[at] == between else _FAILED
    return 0, 0


@entry
def join_lines(text: Text, starts: NDArray[np.int64], sizes: NDArray[np.int64], out: Text) -> None:
    """Write the strings as lines, the last of which ends in `CLOSING`."""
    at = 0
    for line in range(len(starts)):
        at = copy_bytes(text[starts[line] : starts[line] + sizes[line]], out, at)
        out[at], at = _NEWLINE if line + 1 < len(starts) else 0, at + 1
