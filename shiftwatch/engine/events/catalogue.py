"""What the engine makes of each type of event: the sets that it is in, its `data` and its sentence.

A new type is one entry in `config/event_types.py`, and its sentence under its family here.
"""

from collections.abc import Callable, Collection

import numpy as np
from msgspec import UNSET, Raw
from numpy.typing import NDArray

from shiftwatch.config.event_types import PUBLIC_EVENTS, EventType, Trait
from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.events import schema
from shiftwatch.engine.events.row import Attached, Row
from shiftwatch.engine.events.sentences import alerts, decisions, signals
from shiftwatch.engine.kernel.codes import Reason, Rule
from shiftwatch.stats.consensus import voters

# The fields of `schema.Data` before its message.
Head = tuple[str, Raw, str, str, int]

TYPE_NAMES = [kind.label for kind in EventType]
DIRECTIONS: dict[int, schema.Direction | None] = {1: "up", -1: "down", 0: None}
_RULES = [rule.name.lower() for rule in Rule]
_REASONS = {reason.value: reason.name.lower() for reason in Reason}


def type_mask(names: Collection[str] | None) -> NDArray[np.bool_]:
    """Return, for each `EventType`, whether it is among these names. None stands for every public type."""
    return np.array([name in PUBLIC_EVENTS and (names is None or name in names) for name in TYPE_NAMES])


PUBLIC = type_mask(None)
FOR_INCIDENTS = np.isin(
    list(EventType), [EventType.SERIES_LISTED, EventType.SERIES_SCORED, EventType.ALERT_WORSENED]
)
SIGNALS = type_mask([EventType.SIGNAL.label])
EVERY_DECISION = PUBLIC & ~SIGNALS
RARE_DECISIONS = type_mask([kind.label for kind in EventType if Trait.RARE in kind.traits])


def _signal(head: Head, row: Row, _: Attached, monitor: MonitorConfig) -> schema.Signal:
    message = signals.signal(row, monitor, head[0])
    return schema.Signal(
        *head, message, _RULES[row.detail], DIRECTIONS[row.direction], row.value, row.limits()
    )


def _limits(head: Head, row: Row, attached: Attached, monitor: MonitorConfig) -> schema.LimitsChanged:
    voted = attached.of_all_points
    return schema.LimitsChanged(
        *head,
        message=decisions.limits_changed(row, attached, monitor, head[0]),
        reason=_REASONS[row.detail],
        start_index=row.start_index,
        start_time=row.start_time,
        end_index=row.end_index if row.count else None,
        limits=row.limits(),
        previous=attached.previous.limits() if attached.previous else None,
        excluded=[
            schema.Excluded(point.index, point.value, voters(point.detail) if voted else UNSET)
            for point in attached.excluded
        ],
        direction=DIRECTIONS[row.direction] or UNSET,
        slope=row.measure if monitor.trend else UNSET,
        limits_of_all_points=voted.limits() if voted else UNSET,
    )


def _declined(head: Head, row: Row, _: Attached, monitor: MonitorConfig) -> schema.Reasoned:
    return schema.Reasoned(*head, decisions.lock_declined(row, monitor), _REASONS[row.detail])


def _candidate(head: Head, row: Row, _: Attached, monitor: MonitorConfig) -> schema.Candidate:
    message = decisions.candidate(row, monitor, head[0])
    return schema.Candidate(*head, message, row.start_index, row.start_time, DIRECTIONS[row.direction])


def _rejection(head: Head, row: Row, _: Attached, monitor: MonitorConfig) -> schema.Rejection:
    run = (row.start_index, row.start_time, DIRECTIONS[row.direction])
    message = decisions.candidate(row, monitor, head[0])
    return schema.Rejection(*head, message, *run, _REASONS[row.detail], row.count, row.limits())


def _alert(head: Head, row: Row, _: Attached, monitor: MonitorConfig) -> schema.Alert:
    return schema.Alert(
        *head,
        message=alerts.alert(row, monitor, head[0]),
        reason=_REASONS[row.detail],
        direction=DIRECTIONS[row.direction],
        value=row.value,
        limits=row.limits(),
        start_index=row.start_index,
        start_time=row.start_time,
        alert_labels=monitor.alert.labels,
        annotations=monitor.alert.annotations,
        unusual=schema.Unusual(row.measure, row.bound) if row.detail in alerts.UNUSUAL else UNSET,
        score=round(row.score, 2),
        expected=row.expected,
    )


def _series(head: Head, row: Row, _: Attached, __: MonitorConfig) -> schema.Reasoned:
    return schema.Reasoned(*head, decisions.SERIES_ENDINGS[Reason(row.detail)], _REASONS[row.detail])


_FAMILIES: dict[str, Callable[[Head, Row, Attached, MonitorConfig], schema.Data]] = {
    "signal": _signal,
    "limits": _limits,
    "lock": _declined,
    "candidate.opened": _candidate,
    "candidate": _rejection,
    "alert": _alert,
    "series": _series,
}
# For each `EventType`, the function that makes its `data`. Its return type gives the event's JSON Schema.
DATA = [_FAMILIES.get(kind.label) or _FAMILIES[kind.family] for kind in EventType]
