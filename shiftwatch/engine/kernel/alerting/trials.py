"""A proportion of few trials, as the proportion of the usual many that would be as surprising."""

import math

from shiftwatch.engine.kernel.alerting.envelope import median_of
from shiftwatch.engine.kernel.arrays import Arrays, oldest_held, slot_of
from shiftwatch.jit.compiled import Record, step

_MOST_POOLED = 8


@step
def _angle(share: float) -> float:
    """On this scale a proportion's noise depends on its trials alone, even close to 0 or 1."""
    return math.asin(math.sqrt(median_of(0.0, share, 1.0)))


@step
def change_at_usual_trials(table: Arrays, series: Record, point: Record, change: float) -> float:
    """Return what a point's distance from the level is worth. One trial more or less is no news.

    The points just before it on the same side add their trials, so an outage in quiet hours still shows.
    """
    past, level = table.past[point.row], point.charted - change
    side, start = math.copysign(1.0, change), _angle(level + point.offset)
    index, first = point.index, max(oldest_held(table, series), point.index - _MOST_POOLED + 1)
    n, trials, surplus, turn = point.weight, 0.0, 0.0, 0.0
    while side * change > 0 and trials + n <= past.weight:
        trials, surplus = trials + n, surplus + n * abs(change)
        if surplus > 1:
            reached = _angle(level + point.offset + side * (surplus - 1) / trials)
            turn = max(turn, abs(reached - start) * math.sqrt(trials / past.weight))
        index -= 1
        if index < first:
            break
        slot = slot_of(table, index)
        change, n = table.held[point.row, slot].value - level, table.held_context[point.row, slot].n
    return math.sin(start + side * turn) ** 2 - math.sin(start) ** 2
