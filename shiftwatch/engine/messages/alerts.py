"""What an alert says: what was seen, what was expected, and how that differs from the past."""

from shiftwatch.config.base import format_duration
from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.event_row import Row
from shiftwatch.engine.kernel.codes import EventType, Reason, Rule
from shiftwatch.engine.messages.signals import SIDES


def _seen(row: Row, monitor: MonitorConfig) -> str:
    value, expected = row.show(row.value), f"{row.show(row.lower)} to {row.show(row.upper)}"
    if not row.lower <= row.value <= row.upper:
        return f"{value} is {SIDES[row.direction]} the expected range of {expected}"
    others = [rule.name.lower() for rule in Rule if row.count >> rule & 1 and rule != Rule.SHIFT]
    if others:
        return f"{value} is within the expected range of {expected} but breaks the rule {others[0]}"
    return (
        f"{value} continues a run of {monitor.run_length} or more points {SIDES[row.direction]} "
        f"the center of {row.show(row.center)}"
    )


def _firing(row: Row, monitor: MonitorConfig) -> str:
    if row.detail == Reason.STALE:
        return f"The series has reported nothing for {format_duration(monitor.alert.stale_after or 0)}."
    if row.detail == Reason.UNUSUAL_VALUE:
        extreme = "highest" if row.measure > row.bound else "lowest"
        return f"{_seen(row, monitor)}, and past the {extreme} that is usual for it, {row.show(row.bound)}."
    return f"{_seen(row, monitor)}."


def _resolved(row: Row, monitor: MonitorConfig) -> str:
    if row.detail == Reason.RESUMED:
        return "The series is reporting again."
    if row.detail == Reason.NEW_LEVEL:
        return (
            f"The series has not come back to {row.show(row.measure)}: it has settled at a new level of "
            f"{row.show(row.center)}, which counts as normal from here on."
        )
    if row.detail == Reason.RECOVERED:
        count = monitor.alert.clear_after
        points = f"{count} points in a row gave" if count > 1 else "the last point gave"
        return (
            f"The series has recovered: {points} no cause for alarm, and it stands at {row.show(row.value)}."
        )
    return "The alert is closed because the config changed, not because the series has come back."


def alert(row: Row, monitor: MonitorConfig) -> str:
    return _firing(row, monitor) if row.type == EventType.ALERT_FIRING else _resolved(row, monitor)
