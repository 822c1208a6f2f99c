"""The arrays that hold one monitor's series, and the rings of recent points among them."""

from typing import NamedTuple

import numpy as np

from shiftwatch.jit.compiled import Record, Records, inlined, packed, record, step

HELD = record(value="f8", time="i8")
# Kept beside each value only where a monitor has proportions or seasonality.
CONTEXT = record(n="f8", offset="f8")
# A point of the calculation period.
MEMBER = packed(value="f8", excluded="?")


class Arrays(NamedTuple):
    """A monitor as compiled code sees it. Arrays that its settings do not need have no columns."""

    # One row a series: the blocks of `state/blocks.py`.
    series: Records
    held: Records  # a ring: the point with index i is in column i modulo the width
    held_context: Records
    period: Records  # the calculation period, from its first point
    period_context: Records
    profile: Records  # seasonality
    season: Records
    tally: Records  # capability
    alerts: Records  # the open alert, and the streak that leads to one
    past: Records  # what the alert layer has learned
    daily: Records
    habits: Records
    # Shared by all series.
    settings: Record
    known: Records  # what is known of each well-known metric, by `series.known`
    grades: Records  # the maximum of each
    work: Record
    sample: Records
    spare: Records
    events: Records


@inlined
def slot_of(table: Arrays, index: int) -> int:
    # The casts spare the checks for a negative remainder, for a zero width, and for a negative index.
    width = np.uint64(max(table.held.shape[1], 1))
    return int(np.int64(np.uint32(np.uint64(index) % width)))


@inlined
def hold(table: Arrays, point: Record) -> None:
    slot = slot_of(table, point.index)
    held = table.held[point.row, slot]
    held.value, held.time = point.charted, point.time
    if table.held_context.shape[1]:
        context = table.held_context[point.row, slot]
        context.n, context.offset = point.n, point.offset


@step
def oldest_held(table: Arrays, series: Record) -> int:
    """Return the index of the oldest point that is still held and may be charted."""
    return int(max(series.first_index, series.index - table.held.shape[1] + 1))


@step
def gather_held(table: Arrays, row: int, first: int, last: int) -> int:
    """Put the points from one index to another in `table.sample`, and return their number."""
    sample = table.sample[: max(last - first + 1, 0)]
    slot, held, context = slot_of(table, first), table.held[row], table.held_context[row]
    for place, point in enumerate(sample):
        point.index, point.value = first + place, held[slot].value
        point.n, point.offset, point.excluded, point.votes = 1.0, 0.0, False, 0
        if len(context):
            point.n, point.offset = context[slot].n, context[slot].offset
        slot = slot + 1 if slot + 1 < len(held) else 0
    return len(sample)


@step
def held_time(table: Arrays, row: int, index: int) -> int:
    return int(table.held[row, slot_of(table, index)].time)
