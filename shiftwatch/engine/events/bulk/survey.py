"""Compiled code that sorts events by shape. Those of one shape and monitor differ only in their holes."""

import math

import numpy as np
from numpy.typing import NDArray

from shiftwatch.engine.byte_strings import Text
from shiftwatch.engine.events.row import SAME
from shiftwatch.engine.kernel.codes import EventType, Part, Rule
from shiftwatch.engine.kernel.output import EVENT
from shiftwatch.engine.points import NO_TIME
from shiftwatch.jit.compiled import Record, Records, entry, inlined, record, step

Numbers = NDArray[np.int64]

SURVEYED = record(
    first="i8",  # of the rows that are attached to it, or else its own
    row="i8",
    key_start="i8",
    key_size="i8",
    metric_size="i8",
    shape="i8",
    # Numbers of the batch's distinct metrics, and of its distinct pairs of a monitor and a shape.
    metric="i8",
    template="i8",
)
# The shape of an event that only the ordinary path can write.
NO_SHAPE = -1
# A template gives a field's place in one byte, as words of eight.
_MOST_ATTACHED = 255 * 8 // EVENT.itemsize - 1
# A key starts with `["`.
METRIC_AT = 2

_QUOTE = ord('"')
# The others are rare, and their sentences depend on their numbers in many ways.
_COMMON = np.isin(
    np.arange(256),
    [
        EventType.SIGNAL,
        EventType.CANDIDATE_OPENED,
        EventType.CANDIDATE_REJECTED,
        EventType.CANDIDATE_DROPPED,
        EventType.LIMITS_ESTABLISHED,
        EventType.LIMITS_RECALCULATED,
    ],
)
_MIXER = 0x2545F491


@inlined
def _move(event: Record, previous: Record) -> int:
    """Tell apart the results of `Row.moved_from`, and there being no previous limits."""
    if math.isnan(previous.center):
        return 3
    moved = abs(event.center - previous.center)
    if moved <= SAME * max(abs(event.center), abs(previous.center)) or moved <= SAME * event.sigma:
        return 0
    return 1 if event.center > previous.center else 2


@step
def _shape(rows: Records, first: int, row: int) -> int:
    """Return a number for all that an event's JSON depends on, but for its monitor and its holes."""
    event = rows[row]
    if not _COMMON[event.type] or event.intervention or not math.isfinite(event.center):
        return NO_SHAPE
    if row - first > _MOST_ATTACHED or (event.type == EventType.SIGNAL and event.detail == Rule.MOVING_RANGE):
        return NO_SHAPE
    if math.isinf(rows[first].center):
        return NO_SHAPE
    for attached in range(first, row):
        if rows[attached].part != (Part.PREVIOUS_LIMITS if attached == first else Part.EXCLUDED_POINT):
            return NO_SHAPE
    shape = (np.int64(event.type) * 256 + np.int64(event.detail)) * 4 + event.direction + 1
    shape = (shape * (_MOST_ATTACHED + 1) + row - first) * 4 + (
        _move(event, rows[first]) if first < row else 0
    )
    for fact in (
        event.is_rate,
        event.time == NO_TIME,
        event.start_time == NO_TIME,
        event.lower == event.upper,
        event.count == 0,
    ):
        shape = 2 * shape + fact
    return int(shape)


@inlined
def _is_same_metric(keys: Text, one: Record, other: Record) -> bool:
    differences = one.metric_size ^ other.metric_size
    for place in range(METRIC_AT, METRIC_AT + min(one.metric_size, other.metric_size)):
        differences |= keys[np.uint64(one.key_start + place)] ^ keys[np.uint64(other.key_start + place)]
    return bool(differences == 0)


@inlined
def _slot(slots: Numbers, code: int) -> int:
    return (code % 2**31 * _MIXER >> 20) & (len(slots) - 1)


@step
def _first_of_metric(events: Records, number: int, keys: Text, slots: Numbers) -> int:
    event, code = events[number], 0
    start = end = event.key_start + METRIC_AT
    while keys[np.uint64(end)] != _QUOTE:
        code, end = (33 * code + keys[np.uint64(end)]) % 2**31, end + 1
    event.metric_size, slot = end - start, _slot(slots, code)
    while slots[slot] >= 0 and not _is_same_metric(keys, event, events[slots[slot]]):
        slot = (slot + 1) & (len(slots) - 1)
    if slots[slot] < 0:
        slots[slot] = number
    return int(slots[slot])


@step
def _first_of_template(events: Records, number: int, monitors: Numbers, slots: Numbers) -> int:
    shape, monitor = events[number].shape, monitors[events[number].row]
    slot = _slot(slots, shape + monitor)
    while slots[slot] >= 0:
        other = events[slots[slot]]
        if other.shape == shape and monitors[other.row] == monitor:
            return int(slots[slot])
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = number
    return number


@entry
def survey(
    rows: Records,
    types: NDArray[np.bool_],
    key_ends: Numbers,
    keys: Text,
    monitors: Numbers,
    slots: Numbers,
    events: Records,
    examples: Numbers,
) -> tuple[int, int, int]:
    """List the events of some types, and in `examples` the first of each metric and of each template.

    Return how many there are of the three. `keys` has a line for each row, and `monitors` a number.
    `slots` is two rows of -1, whose length is a power of two and more than there are events.
    """
    number = first = metrics = templates = 0
    for row in range(len(rows)):
        if rows[row].part != Part.EVENT:
            continue
        if not types[rows[row].type]:
            first = row + 1
            continue
        event = events[number]
        event.first, event.row, event.shape = first, row, _shape(rows, first, row)
        event.key_start = key_ends[row - 1] + 1 if row else 0
        event.key_size = key_ends[row] - event.key_start
        example = _first_of_metric(events, number, keys, slots[0])
        if example == number:
            event.metric, examples[0, metrics], metrics = metrics, number, metrics + 1
        event.metric = events[example].metric
        example = _first_of_template(events, number, monitors, slots[1])
        if example == number:
            event.template, examples[1, templates], templates = templates, number, templates + 1
        event.template = events[example].template
        number, first = number + 1, row + 1
    return number, metrics, templates
