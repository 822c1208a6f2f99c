"""An alert's life. `transition` opens and closes every alert, whatever the cause.

| From   | To     | Reason                         | When                                                    |
| ------ | ------ | ------------------------------ | ------------------------------------------------------- |
| quiet  | firing | out_of_bounds, running_out     | the value is past a bound, or its course soon will be   |
| quiet  | firing | signal, or the score's finding | points have counted for `for_points` and `for`          |
| quiet  | firing | stale                          | no point has come for `stale_after`                     |
| stale  | quiet  | resumed                        | a point comes                                           |
| firing | quiet  | recovered                      | `clear_after` points in a row have not counted          |
| firing | quiet  | new_level                      | a mild shift is accepted, or `accept_after` has passed  |
| firing | quiet  | gone                           | it is marked stale, is silent among others, or expires  |
| firing | quiet  | any other                      | a reload, a command or a new kind of series closes it   |
"""

from enum import IntEnum

from shiftwatch.engine.kernel.alerting.accepted import is_still_accepted
from shiftwatch.engine.kernel.alerting.ages import tells_time
from shiftwatch.engine.kernel.alerting.course import seconds_left
from shiftwatch.engine.kernel.alerting.learn import accept_level
from shiftwatch.engine.kernel.alerting.past import FINDING, is_away
from shiftwatch.engine.kernel.alerting.score import SENSITIVITY
from shiftwatch.engine.kernel.arrays import Arrays
from shiftwatch.engine.kernel.codes import EventType, Reason, Rule, State
from shiftwatch.engine.kernel.output import emit, show_limits
from shiftwatch.engine.kernel.periods import present_band
from shiftwatch.engine.points import SECOND
from shiftwatch.jit.compiled import Record, inlined, packed, record, step
from shiftwatch.stats.limits import sign_beyond

# Streaks stop counting here, past the largest `for_points` and `clear_after`.
_LONG = 2**30
# A warning stays open until the bound is this many times further off than the notice wanted.
_REPRIEVE = 1.5


class Policy(IntEnum):
    UNUSUAL = 0
    EVERY_SIGNAL = 1
    NEVER = 2


class OnShift(IntEnum):
    """What an accepted shift does to an open alert."""

    RESOLVES_IF_MILD = 0
    RESOLVES = 1
    NOTHING = 2


ALERT_SETTINGS = record(
    for_points="i8",
    for_seconds="f8",
    clear_after="i8",
    accept_after="f8",  # seconds
    sensitivity=SENSITIVITY,
    policy="i1",
    on_shift="i1",
    ends_when_gone="?",
)

ALERT = packed(
    start_index="i8",
    start_time="i8",
    # The limits that it broke, which follow their trend if they had one.
    center="f8",
    lower="f8",
    upper="f8",
    slope="f8",
    finding=FINDING,  # the reason for an alert in the present streak, if any
    streak="i4",  # points in a row that count
    streak_seconds="f4",
    withheld="f4",  # the highest score in that streak that a mute kept from the incident stage
    calm="i4",  # points in a row that do not
    # By the clock of all points: when it last reported, and when it was first missed, or 0.
    heard_at="i8",
    missed_at="i8",
    reason="u1",  # why it is firing, or 0
    accepted="u1",  # why it was firing when someone accepted its level, while that level lasts
    direction="i1",
    outlived_limits="?",  # other limits have come into force since it fired
    awaits_limits="?",  # a shift was accepted while its value was outside the new limits
    met_bound="?",  # since it fired
    by_score="?",  # the chart's limits follow it wherever it goes, so they cannot tell when it is over
)


@inlined
def _passes_filters(known: Record, direction: int, value: float, center: float, offset: float) -> bool:
    return bool(
        (known.direction == 0 or known.direction * (direction or value - center) > 0)
        and abs(value - center) >= known.min_deviation
        and abs(value - center) >= known.min_relative_deviation * abs(center + offset)
    )


@inlined
def _breaks_chart(table: Arrays, series: Record, point: Record) -> bool:
    settings = table.settings
    in_run = settings.rules >> Rule.SHIFT.value & 1 and abs(series.run) >= settings.run_length
    if not (point.beyond or point.signals or in_run):
        return False
    return _passes_filters(table.known[series.known], 0, point.charted, point.center, point.offset)


@step
def _breaks_old_limits(known: Record, alert: Record, point: Record) -> bool:
    value = point.charted - alert.slope * (point.index - alert.start_index)
    beyond = value - alert.upper > point.epsilon or alert.lower - value > point.epsilon
    return beyond and _passes_filters(known, 0, value, alert.center, point.offset)


@step
def _scores_high(table: Arrays, series: Record, point: Record) -> bool:
    """Whether a point with a score of at least 1 passes the filters."""
    past, known, reading = table.past[point.row], table.known[series.known], table.work.reading
    finding, side, center = reading.finding, reading.finding.direction, point.center
    if known.silent or series.undecided:
        return False
    if tells_time(past.ages):
        return True
    if not finding.reason:
        side = past.away.side if past.away.side and not reading.is_home else reading.side
    if past.away.side or finding.reason == Reason.UNUSUAL_FOR_TIME:
        center = finding.expected - point.offset
    return _passes_filters(known, side, point.charted, center, point.offset)


@step
def _find_bound(table: Arrays, series: Record, point: Record, is_open: bool) -> bool:
    """Make it the finding if a value is past a bound, or soon will be."""
    known, finding = table.known[series.known], table.work.reading.finding
    course, notice = table.past[point.row].course, known.warn_before / SECOND
    side = int(point.value > known.upper) - int(point.value < known.lower)
    reason, measure = Reason.OUT_OF_BOUNDS, point.value
    if not side and notice:
        side, reason = 1 if course.slope > 0 else -1, Reason.RUNNING_OUT
        measure = seconds_left(course, point.value, known.upper if side > 0 else known.lower, notice)
        side *= measure <= notice * (_REPRIEVE if is_open else 1.0)
    if side:
        finding.reason, finding.direction, finding.measure = reason, side, measure
        finding.bound, finding.score = known.upper if side > 0 else known.lower, max(1.0, finding.score)
    return side != 0


@step
def transition(table: Arrays, series: Record, point: Record, opens: bool, reason: int) -> None:
    """Open or close a series' alert, and write the event that says so. A series has one alert at a time."""
    alert = table.alerts[point.row]
    if opens == (alert.reason != Reason.NONE):
        return
    finding = alert.finding
    if opens:
        alert.reason, alert.start_index, alert.start_time, alert.calm = reason, point.index, point.time, 0
        alert.direction = finding.direction if reason == finding.reason else 0
        if not alert.direction and reason != Reason.STALE and reason != Reason.OVERDUE:
            alert.direction = sign_beyond(point.charted - point.center, point.epsilon)
        alert.center, alert.lower, alert.upper = point.center, point.lower, point.upper
        alert.slope, alert.outlived_limits = series.limits.slope, series.state == State.RUNNING
        alert.met_bound = False
        event = emit(table, point, EventType.ALERT_FIRING, reason, alert.direction)
        event.count, event.measure, event.bound = point.signals, finding.measure, finding.bound
        if reason == finding.reason:
            event.score, event.expected = finding.score, finding.expected
    else:
        event = emit(table, point, EventType.ALERT_RESOLVED, reason, alert.direction)
        # Where the series would be by now, had it come back.
        event.measure = alert.center + alert.slope * (point.index - alert.start_index) + point.offset
        show_limits(event, present_band(table, series, point), point.offset)
        alert.reason, alert.streak, finding.reason, alert.by_score = Reason.NONE, 0, Reason.NONE, False
        alert.awaits_limits = False
    event.start_index, event.start_time = alert.start_index, alert.start_time


@step
def _tell_of_bound(table: Arrays, point: Record) -> None:
    """A bound pages whatever the score. So incidents hear of it, even if the alert is open already."""
    alert, finding = table.alerts[point.row], table.work.reading.finding
    alert.met_bound = True
    if alert.reason != Reason.OUT_OF_BOUNDS and alert.reason != Reason.RUNNING_OUT:
        event = emit(table, point, EventType.ALERT_WORSENED, finding.reason, finding.direction)
        event.measure, event.bound, event.score = finding.measure, finding.bound, finding.score
        event.start_index, event.start_time = point.index, point.time


@step
def _settles(table: Arrays, series: Record, point: Record) -> bool:
    """Resolve an alert as a new level, unless its value is outside the limits or bounds."""
    band = present_band(table, series, point)
    is_within = band.lower - band.epsilon <= point.charted <= band.upper + band.epsilon
    if not is_within or _find_bound(table, series, point, True):
        return False
    transition(table, series, point, False, Reason.NEW_LEVEL.value)
    accept_level(table, point.row)
    return True


@step
def _keep_or_close(table: Arrays, series: Record, point: Record, by_chart: bool, by_score: bool) -> None:
    settings, alert, past = table.settings.alert, table.alerts[point.row], table.past[point.row]
    if settings.on_shift == OnShift.NOTHING and alert.outlived_limits:
        by_chart = _breaks_old_limits(table.known[series.known], alert, point)
    elif settings.on_shift == OnShift.RESOLVES_IF_MILD:
        alert.by_score |= by_score and (tells_time(past.ages) or is_away(past, table.work.reading))
        by_chart &= not alert.by_score or series.state == State.MANUALLY_LOCKED
    is_mild = settings.on_shift == OnShift.RESOLVES or not alert.by_score
    is_due = by_score and past.away.side and past.away.seconds >= settings.accept_after
    if (is_due or (alert.awaits_limits and is_mild)) and _settles(table, series, point):
        return
    alert.calm = 0 if by_chart or by_score else alert.calm + 1
    if alert.calm >= settings.clear_after:
        transition(table, series, point, False, Reason.RECOVERED.value)


@inlined
def decide(table: Arrays, series: Record, point: Record, is_scored: bool) -> None:
    """See whether a point counts, and open or close the alert. One not scored can only break a bound."""
    settings, alert, known = table.settings.alert, table.alerts[point.row], table.known[series.known]
    reading, is_open = table.work.reading, alert.reason != Reason.NONE
    finding, by_chart, by_score = reading.finding, is_scored and _breaks_chart(table, series, point), False
    if settings.policy == Policy.NEVER:
        return
    if by_chart and not is_open and settings.policy == Policy.UNUSUAL:
        # Limits may follow an outage that is too short for `for`. Its end breaks them, and must not count.
        away = table.past[point.row].away
        by_chart = not (reading.is_home and away.side * (point.charted - point.center) < 0)
    if finding.score >= 1:
        # Limits that someone chose say what is fine. And a new level or spread must show on the chart.
        needs_chart = finding.reason == Reason.UNUSUAL_LEVEL or finding.reason == Reason.UNUSUAL_SPREAD
        needs_chart = (needs_chart and reading.surprise < 1) or series.state == State.MANUALLY_LOCKED
        by_score = (by_chart or not needs_chart) and _scores_high(table, series, point)
    reading.counts = by_score
    if settings.policy == Policy.EVERY_SIGNAL:
        by_score = False
        finding.reason, finding.direction = Reason.SIGNAL.value if by_chart else 0, 0
    elif not by_score:
        finding.reason = Reason.NONE
    near_bound = known.warn_before or not known.lower <= point.value <= known.upper
    by_bound = near_bound and _find_bound(table, series, point, is_open)

    if by_chart or by_score or by_bound:
        alert.streak_seconds = alert.streak_seconds + reading.seconds if alert.streak else 0.0
        alert.streak = min(alert.streak + 1, _LONG)
        # While `for` waits, the way back from a new value must not take its place.
        is_outranked = alert.finding.reason == Reason.UNUSUAL_VALUE and finding.reason != Reason.UNUSUAL_VALUE
        if finding.reason and (by_bound or not is_outranked):
            alert.finding = finding
    else:
        alert.streak, alert.finding.reason = 0, Reason.NONE

    has_waited = alert.streak >= settings.for_points and alert.streak_seconds >= settings.for_seconds
    reading.counts &= series.may_page and (has_waited or settings.for_points + settings.for_seconds <= 1)
    is_hushed = (alert.accepted != 0 and is_still_accepted(table, point, by_bound)) or point.muted != 0
    if not alert.streak:
        alert.withheld = 0.0
    elif point.muted and reading.counts:
        alert.withheld = max(alert.withheld, reading.surprise)
    reading.counts &= not is_hushed
    if is_open and by_bound:
        alert.calm, alert.by_score = 0, settings.policy == Policy.UNUSUAL
        if has_waited and not (alert.met_bound or is_hushed):
            _tell_of_bound(table, point)
    elif is_open:
        _keep_or_close(table, series, point, by_chart, by_score and settings.on_shift != OnShift.NOTHING)
    elif alert.finding.reason and has_waited and (series.may_page or by_bound) and not is_hushed:
        transition(table, series, point, True, alert.finding.reason)
        is_far = by_score and is_away(table.past[point.row], reading)
        alert.by_score = settings.policy == Policy.UNUSUAL and (by_bound or is_far)


@step
def accept_shift(table: Arrays, series: Record, point: Record) -> None:
    """Stable Shift has moved the limits. That ends an alert for a mild shift, but not one for an outage."""
    alert, on_shift = table.alerts[point.row], table.settings.alert.on_shift
    alert.outlived_limits = True
    if on_shift == OnShift.RESOLVES_IF_MILD and (alert.by_score or table.past[point.row].away.side):
        return
    alert.streak, alert.finding.reason = 0, Reason.NONE
    if alert.reason and on_shift != OnShift.NOTHING:
        alert.awaits_limits = not _settles(table, series, point)
