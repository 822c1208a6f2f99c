"""Asking for a series' memory before its point is due. Waiting for memory costs more than the statistics."""

from shiftwatch.engine.kernel.alerting.lifecycle import ALERT
from shiftwatch.engine.kernel.alerting.past import PAST
from shiftwatch.engine.kernel.arrays import HELD, Arrays, slot_of
from shiftwatch.engine.kernel.layout import SERIES
from shiftwatch.jit.compiled import Record, inlined, prefetch

_CACHE_LINE = 64
_SERIES_BYTES, _ALERT_BYTES, _PAST_BYTES = SERIES.itemsize, ALERT.itemsize, PAST.itemsize
_HELD_BYTES = HELD.itemsize


@inlined
def _prefetch_record(record: Record, size: int) -> None:
    for distance in range(0, size, _CACHE_LINE):
        prefetch(record, distance)
    prefetch(record, size - 1)


@inlined
def prefetch_series(table: Arrays, row: int) -> None:
    if row >= 0:
        _prefetch_record(table.series[row], _SERIES_BYTES)
        _prefetch_record(table.alerts[row], _ALERT_BYTES)
        _prefetch_record(table.past[row], _PAST_BYTES)
        _prefetch_record(table.daily[row], 1)
        _prefetch_record(table.habits[row], 1)


@inlined
def prefetch_held(table: Arrays, row: int) -> None:
    """Ask for the slot that the next point fills and the two before, or all if it decides a candidate.

    The series must be here by now.
    """
    if row >= 0:
        series = table.series[row]
        if series.candidate and series.index + 2 >= series.candidate + table.settings.period_min:
            _prefetch_record(table.held[row, 0], table.held.shape[1] * _HELD_BYTES)
        slot = slot_of(table, series.index + 1)
        prefetch(table.held[row, slot], 0)
        prefetch(table.held[row, slot - 2], 0)
