"""What is said when limits change, or stay as they are."""

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.events.row import Attached, Row
from shiftwatch.engine.events.sentences.quantities import Amounts
from shiftwatch.engine.events.sentences.signals import SIDES
from shiftwatch.engine.kernel.codes import EventType, Reason

_MOST_NAMED = 3

SERIES_ENDINGS = {
    Reason.CONFIG_CHANGED: "The chart starts anew, because its monitor's settings changed.",
    Reason.MONITOR_CHANGED: "The chart ends, because this monitor no longer takes the series.",
    Reason.KIND_CHANGED: "The chart starts anew, because the series was mistaken for a counter or a gauge.",
    Reason.DELETED: "The series is forgotten, because someone asked for that.",
    Reason.IDLE: "The series is forgotten, because it has not reported for longer than caps.expire_after.",
}
_OPENINGS: dict[int, str] = {
    Reason.AUTO_LOCK: "Auto Lock fixed the limits at {limits} from {period}",
    Reason.BASELINE: "The baseline is complete: the limits are {limits}, from {period}",
    Reason.CONFIG: "The config fixes the limits at {limits}",
    Reason.LOCK: "The limits were locked by hand at {limits}",
    Reason.EXCLUDE: "A point was excluded by hand, so the limits are locked at {limits}",
    Reason.INCLUDE: "A point was included by hand, so the limits are locked at {limits}",
    Reason.RESET: "The limits were reset to those found automatically: {limits}, from {period}",
    Reason.UNLOCK: "The limits were unlocked: they are {limits}, and move until a new baseline is complete",
}
_OBJECTIONS: dict[int, str] = {
    Reason.TREND: "the monitor follows a trend",
    Reason.SEASONALITY: "the monitor follows a season",
    Reason.MANUAL_LOCK: "they are locked by hand",
    Reason.LOW_VARIATION: "{count} points vary by {variation:.1%} of their mean, too little to tell outliers",
    Reason.NO_OUTLIER: "there is no outlier among {count} points to leave out",
}


def _shift(row: Row) -> str:
    return f"The shift {'up' if row.direction > 0 else 'down'} from point {row.start_index}"


def _recalculated(row: Row, previous: Row, show: Amounts) -> str:
    """The run gives a shift its direction, and the rest of the period can outweigh it."""
    before, move = previous.center, row.moved_from(previous)
    if not move:
        moved, agrees = f"stays at {show(row.center)}", False
    else:
        show, agrees = show.apart(row.center, before), (move > 0) == (row.direction > 0)
        moved = f"moves from {show(before)} to {show(row.center)}"
    cause = (
        f"{_shift(row)} has lasted"
        if agrees
        else f"A new period starts with the run at point {row.start_index}"
    )
    return f"{cause}, so the center {moved} and the limits are {show.between(row.lower, row.upper)}"


def _leaving_out(excluded: list[Row], show: Amounts) -> str:
    if not excluded:
        return ""
    if len(excluded) > _MOST_NAMED:
        return f", leaving out {len(excluded)} points"
    *others, last = (f"{point.index} ({show(point.value)})" for point in excluded)
    return f", leaving out points {', '.join(others)} and {last}" if others else f", leaving out point {last}"


def limits_changed(row: Row, attached: Attached, monitor: MonitorConfig, metric: str) -> str:
    if row.detail == Reason.CONFIG_CHANGED or row.limits() is None:
        cause = " because the monitor's settings changed" if row.detail == Reason.CONFIG_CHANGED else ""
        return f"The limits were unlocked{cause}; there are none until it has {monitor.min_points} points."
    show = row.amounts(metric, monitor).apart(row.lower, row.upper)
    if row.detail == Reason.STABLE_SHIFT and attached.previous:
        opening = _recalculated(row, attached.previous, show)
    else:
        period = f"points {row.start_index} to {row.end_index}"
        opening = _OPENINGS[row.detail].format(
            limits=f"{show.between(row.lower, row.upper)} (center {show(row.center)})", period=period
        )
    return f"{opening}{_leaving_out(attached.excluded, show)}."


def lock_declined(row: Row, monitor: MonitorConfig) -> str:
    objection = _OBJECTIONS[row.detail].format(count=monitor.min_points, variation=row.measure)
    return f"Auto Lock left the limits alone: {objection}."


def candidate(row: Row, monitor: MonitorConfig, metric: str) -> str:
    show = row.amounts(metric, monitor)
    if row.type == EventType.CANDIDATE_OPENED:
        return (
            f"The series has been {SIDES[row.direction]} its center of {show(row.center)} since point "
            f"{row.start_index}; the limits move if that holds for {monitor.stable_shift.period_min} points."
        )
    return (
        f"{_shift(row)} did not hold, so it moves no limits: {monitor.run_length} points in a row from "
        f"point {row.count} were {SIDES[-row.direction]} its would-be center of {show(row.center)}."
    )
