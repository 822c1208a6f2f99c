"""The Stable Shift Algorithm, one point at a time.

Only the oldest undecided candidate is remembered. All else is read again from the points held.
"""

from enum import IntEnum

from shiftwatch.engine.kernel.arrays import Arrays, gather_held, held_time
from shiftwatch.engine.kernel.codes import EventType, Reason, State
from shiftwatch.engine.kernel.output import emit, show_limits
from shiftwatch.engine.kernel.periods import start_period
from shiftwatch.engine.kernel.rules import extend_run
from shiftwatch.jit.compiled import Record, Records, inlined, step
from shiftwatch.stats.limits import Band, band_at, fit, sign_beyond, varies


class Verdict(IntEnum):
    ACCEPT = 0
    WAIT = 1
    REJECT = 2


@inlined
def _level_band(settings: Record, limits: Record) -> Band:
    """Return the band of every point, if the limits do not vary."""
    return band_at(settings.method, limits, limits.anchor, 1.0)


@inlined
def _side_of(settings: Record, limits: Record, level: Band, point: Record) -> int:
    band = band_at(settings.method, limits, point.index, point.n) if varies(limits) else level
    return sign_beyond(point.value - band.center, settings.center_tolerance + band.epsilon)


@step
def _next_candidate(settings: Record, limits: Record, points: Records) -> int:
    """Return the first index that starts `run_length` points on one side of the center, or 0."""
    run, level = 0, _level_band(settings, limits)
    for point in points:
        run = extend_run(run, _side_of(settings, limits, level, point))
        if abs(run) == settings.run_length:
            return int(point.index - settings.run_length + 1)
    return 0


@step
def _examine(settings: Record, limits: Record, points: Records, direction: int) -> tuple[Verdict, int]:
    """Look for an opposing run about a candidate's center. Return the verdict, and where that run began."""
    if settings.every_shift:
        return Verdict.ACCEPT, 0
    run, began, level = 0, 0, _level_band(settings, limits)
    for place, point in enumerate(points):
        run = extend_run(run, _side_of(settings, limits, level, point))
        began = place - abs(run) + 1
        if abs(run) < settings.run_length and place + 1 < settings.period_min:
            continue
        opposing = run * direction < 0 and 0 < began < settings.period_min
        if opposing and abs(run) >= settings.run_length:
            return Verdict.REJECT, points[began].index
        if place + 1 >= settings.period_min and not (opposing and settings.overhanging_reversions):
            return Verdict.ACCEPT, 0
    return Verdict.WAIT, points[began].index


@step
def _reject(table: Arrays, series: Record, point: Record, direction: int, opposed_at: int) -> None:
    start = series.candidate
    # Neighbouring candidates overlap, so they belong to one run.
    is_first = start != series.last_rejected + 1
    kind = EventType.CANDIDATE_REJECTED if is_first else EventType.CANDIDATE_DROPPED
    event = emit(table, point, kind, Reason.OPPOSING_RUN.value, direction)
    event.start_index, event.start_time, event.count = start, held_time(table, point.row, start), opposed_at
    show_limits(event, band_at(table.settings.method, table.work.limits, point.index, point.n), point.offset)
    series.last_rejected = start


@step
def follow_shift(table: Arrays, series: Record, point: Record) -> bool:
    """Open and decide candidates at a point. Return whether one was accepted."""
    settings, limits = table.settings, table.work.limits
    start = point.index - settings.run_length + 1
    if abs(series.run) == settings.run_length:
        event = emit(table, point, EventType.CANDIDATE_OPENED, Reason.NONE.value, point.side)
        event.start_index, event.start_time = start, held_time(table, point.row, start)
    if series.candidate == 0:
        series.candidate = start
    while series.candidate and point.index >= series.candidate + settings.period_min - 1:
        points = table.sample[: gather_held(table, point.row, series.candidate, point.index)]
        period = points[: settings.period_min]
        direction = _side_of(settings, series.limits, _level_band(settings, series.limits), points[0])
        fit(settings.method, period, limits, settings.max_exclusions)
        verdict, opposed_at = _examine(settings, limits, points, direction)
        if verdict == Verdict.WAIT:
            return False
        if verdict == Verdict.ACCEPT:
            kind = EventType.LIMITS_RECALCULATED
            event = start_period(table, series, point, period, State.ESTABLISHED, kind, Reason.STABLE_SHIFT)
            event.direction = direction
            return True
        _reject(table, series, point, direction, opposed_at)
        series.candidate = _next_candidate(settings, series.limits, points[1:])
    return False
