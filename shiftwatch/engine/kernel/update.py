"""A point's way through its monitor: first it is judged, and then the monitor learns from it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.engine.kernel.alerting.gone import end_if_gone
from shiftwatch.engine.kernel.alerting.judge import judge_alert
from shiftwatch.engine.kernel.alerting.lifecycle import accept_shift, transition
from shiftwatch.engine.kernel.arrays import Arrays, hold
from shiftwatch.engine.kernel.auto_lock import try_auto_lock
from shiftwatch.engine.kernel.capability import add_to_tally
from shiftwatch.engine.kernel.codes import EventType, Intake, Muted, Reason, State
from shiftwatch.engine.kernel.intake import check_value, is_stale_marker, take_reading
from shiftwatch.engine.kernel.output import emit, place_in, write_trace
from shiftwatch.engine.kernel.periods import change_limits, learn_baseline
from shiftwatch.engine.kernel.prefetch import prefetch_held, prefetch_series
from shiftwatch.engine.kernel.reading import latest_point
from shiftwatch.engine.kernel.rules import count_point, emit_signals
from shiftwatch.engine.kernel.seasonality import take_off_season
from shiftwatch.engine.kernel.stable_shift import follow_shift
from shiftwatch.engine.points import NO_TIME, Kind
from shiftwatch.jit.compiled import Record, Records, by_reference, entry, inlined, step
from shiftwatch.stats.limits import Band, Chart

# How many points ahead a series' memory is asked for.
_LOOKAHEAD = 4


class Columns(NamedTuple):
    row: NDArray[np.int64]  # -1 for a series that was given none
    time: NDArray[np.int64]
    local_time: NDArray[np.int64]
    arrived: NDArray[np.int64]
    value: NDArray[np.float64]
    n: NDArray[np.float64]
    kind: NDArray[np.int8]
    muted: NDArray[np.int8]  # empty if no point is
    position: NDArray[np.int64]  # in the whole batch, of which this may be one monitor's part
    clock: NDArray[np.int64]  # the latest time at each position of the whole batch. Empty if none is kept


@step
def _begin(table: Arrays, series: Record, point: Record) -> None:
    series.born, series.first_index, series.baseline_start = point.time, 1, 1
    series.level, series.charted, series.may_page = math.nan, math.nan, True
    series.period_start, series.period_start_time = 1, point.time
    if table.settings.has_fixed_limits and series.state == State.WARMING:
        table.work.limits = table.settings.fixed_limits
        kind = EventType.LIMITS_LOCKED
        change_limits(table, series, point, table.sample[:0], State.MANUALLY_LOCKED, kind, Reason.CONFIG)


@inlined
def _chart(table: Arrays, series: Record, point: Record) -> None:
    """Give a point its index and the value that is charted."""
    series.index += 1
    point.index, point.offset, point.signals = series.index, 0.0, 0
    point.score, point.expected = math.nan, math.nan
    place_in(point, Band(math.nan, math.nan, math.nan, math.nan, math.nan))
    if point.index == 1:
        _begin(table, series, point)
    if table.settings.method.chart == Chart.MR:
        series.level, point.value = point.value, abs(point.value - series.level)
    if table.settings.season and not take_off_season(table, series, point):
        series.first_index = series.baseline_start = point.index + 1
    point.charted = point.value - point.offset
    point.previous, series.charted = series.charted, point.charted
    hold(table, point)


@inlined
def _judge(table: Arrays, series: Record, point: Record) -> None:
    if table.alerts[point.row].reason == Reason.STALE:
        transition(table, series, point, False, Reason.RESUMED.value)
    has_limits = series.state != State.WARMING and not math.isnan(point.charted)
    if series.unlearned and point.muted != Muted.UNLEARNED:
        series.unlearned, series.run = False, 0  # or a shift could start among the muted points
    if has_limits:
        count_point(table.settings, series, point)
        if point.signals:
            emit_signals(table, series, point)
    judge_alert(table, series, point, has_limits)


@step
def _pass_over(series: Record, point: Record) -> None:
    """Keep a point out of all future limits. A baseline is one stretch of points, so it starts after it."""
    series.unlearned, series.candidate = True, 0
    if series.state == State.WARMING or series.state == State.RUNNING:
        series.first_index = series.baseline_start = point.index + 1


@inlined
def _learn(table: Arrays, series: Record, point: Record) -> None:
    settings = table.settings
    if table.tally.shape[1]:
        add_to_tally(table, point.row, point.value)
    if (
        point.index == settings.min_points
        and settings.auto_lock
        and (series.first_index == 1 or settings.season)
    ):
        try_auto_lock(table, series, point)
    if series.state == State.WARMING or series.state == State.RUNNING:
        learn_baseline(table, series, point)
    elif series.candidate or abs(series.run) >= settings.run_length:
        may_shift = settings.stable_shift and series.state != State.MANUALLY_LOCKED
        if may_shift and follow_shift(table, series, point):
            accept_shift(table, series, point)


@step
def _end_chart(table: Arrays, series: Record, point: Record) -> None:
    """End the chart of a series that has proved to be of the other kind. The table then clears it."""
    series.starts_anew = True
    point.index, point.value, point.offset, point.n = series.index, series.charted, 0.0, 1.0
    place_in(point, Band(math.nan, math.nan, math.nan, math.nan, math.nan))
    point.score, point.expected = math.nan, math.nan
    transition(table, series, point, False, Reason.KIND_CHANGED.value)
    emit(table, point, EventType.SERIES_RESET, Reason.KIND_CHANGED.value, 0)


@step
def _end_at_marker(table: Arrays, series: Record, point: Record, arrived: int) -> None:
    """The sender says that the series has ended."""
    position, time = point.position, arrived if point.time == NO_TIME else point.time
    if table.settings.alert.ends_when_gone and time >= series.last.time:
        latest = latest_point(table, point.row)
        latest.position, latest.time = position, time
        transition(table, series, latest, False, Reason.GONE.value)


@inlined
def _take(table: Arrays, columns: Columns, place: int, traces: Records) -> Intake:
    """Take the point at a place in the columns through its monitor, and return what became of it."""
    point, row, position = table.work.point, columns.row[place], columns.position[place]
    keeps_clock = len(columns.clock) > 0 and row >= 0
    if keeps_clock and table.alerts[row].reason and table.settings.alert.ends_when_gone:
        end_if_gone(table, row, columns.clock, position)
    point.position, point.row, point.kind = position, max(row, 0), columns.kind[place]
    point.time, point.local_time = columns.time[place], columns.local_time[place]
    point.value, point.n = columns.value[place], columns.n[place]
    point.muted = columns.muted[place] if len(columns.muted) else 0
    fate = check_value(table.settings, point)
    if row < 0:
        return Intake.SERIES_CAP if fate == Intake.ACCEPTED else fate
    series = table.series[row]
    if fate == Intake.ACCEPTED:
        fate = take_reading(table.settings, series, table.past[row], point, columns.arrived[place])
        if keeps_clock and fate != Intake.LATE and fate != Intake.REPEAT:
            table.alerts[row].heard_at, table.alerts[row].missed_at = columns.clock[position], 0
    if fate == Intake.ACCEPTED:
        _chart(table, series, point)
        _judge(table, series, point)
        if point.muted == Muted.UNLEARNED:
            _pass_over(series, point)
        else:
            _learn(table, series, point)
        if len(traces):
            write_trace(traces[table.work.intake[Intake.ACCEPTED.value]], table, point)
    elif series.starts_anew or (point.kind == Kind.ANEW and series.index):
        _end_chart(table, series, point)
    elif table.alerts[row].reason and is_stale_marker(columns.value[place]):
        _end_at_marker(table, series, point, columns.arrived[place])
    return fate


@entry
def update(arrays: Arrays, columns: Columns, start: int, most_events: int, traces: Records) -> int:
    """Take the points from `start` on, and return the place reached.

    That is short of the end if more than `most_events` rows of events were written, or at a series
    that waits to be cleared.
    """
    table, rows = by_reference(arrays), columns.row
    for place in range(max(start, 0), len(rows)):  # known not to be negative, it indexes faster
        if table.work.event_count > most_events or (
            rows[place] >= 0 and table.series[rows[place]].starts_anew
        ):
            return place
        if place + 2 * _LOOKAHEAD < len(rows):
            prefetch_series(table, rows[place + 2 * _LOOKAHEAD])
            prefetch_held(table, rows[place + _LOOKAHEAD])
        fate = _take(table, columns, place, traces)
        table.work.intake[fate.value] += 1
    return len(rows)
