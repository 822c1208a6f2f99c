"""Rows of events as CloudEvents 1.0."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.event_row import Attached, Row, plain_rows
from shiftwatch.engine.kernel.codes import EventType, Part, Reason, Rule
from shiftwatch.engine.messages import alerts, decisions, signals
from shiftwatch.engine.series import SeriesKey, series_name, split_key
from shiftwatch.stats.compiled import Records
from shiftwatch.stats.consensus import voters

Data = dict[str, Any]

TYPE_NAMES = [kind.name.lower().replace("_", ".") for kind in EventType]
DIRECTIONS = {1: "up", -1: "down", 0: None}
_TYPES = [f"shiftwatch.{name}" for name in TYPE_NAMES]
_RULES = [rule.name.lower() for rule in Rule]
_REASONS = {reason.value: reason.name.lower() for reason in Reason}
_REJECTIONS = (EventType.CANDIDATE_REJECTED.value, EventType.CANDIDATE_DROPPED.value)


def _signal(row: Row, _: Attached, monitor: MonitorConfig) -> Data:
    return {
        "message": signals.signal(row, monitor),
        "rule": _RULES[row.detail],
        "direction": DIRECTIONS[row.direction],
        "value": row.value,
        "limits": row.limits,
    }


def _limits(row: Row, attached: Attached, monitor: MonitorConfig) -> Data:
    data = {
        "message": decisions.limits_changed(row, attached, monitor),
        "reason": _REASONS[row.detail],
        "start_index": row.start_index,
        "start_time": row.start_time,
        "end_index": row.start_index + row.count - 1 if row.count else None,
        "limits": row.limits,
        "previous": attached.previous.limits if attached.previous else None,
        "excluded": [{"index": point.index, "value": point.value} for point in attached.excluded],
    }
    if row.direction:
        data["direction"] = DIRECTIONS[row.direction]
    if monitor.trend:
        data["slope"] = row.measure
    if attached.of_all_points:
        data["limits_of_all_points"] = attached.of_all_points.limits
        data["excluded"] = [
            {"index": point.index, "value": point.value, "methods": voters(point.detail)}
            for point in attached.excluded
        ]
    return data


def _declined(row: Row, _: Attached, monitor: MonitorConfig) -> Data:
    return {"message": decisions.lock_declined(row, monitor), "reason": _REASONS[row.detail]}


def _candidate(row: Row, _: Attached, monitor: MonitorConfig) -> Data:
    data = {
        "message": decisions.candidate(row, monitor),
        "start_index": row.start_index,
        "start_time": row.start_time,
        "direction": DIRECTIONS[row.direction],
    }
    if row.detail:
        data.update(reason=_REASONS[row.detail], opposing_start_index=row.count, candidate_limits=row.limits)
    return data


def _alert(row: Row, _: Attached, monitor: MonitorConfig) -> Data:
    data = {
        "message": alerts.alert(row, monitor),
        "reason": _REASONS[row.detail],
        "direction": DIRECTIONS[row.direction],
        "value": None if math.isnan(row.value) else row.value,
        "limits": row.limits,
        "start_index": row.start_index,
        "start_time": row.start_time,
        "alert_labels": monitor.alert.labels,
        "annotations": monitor.alert.annotations,
    }
    if row.detail in alerts.UNUSUAL:
        data["unusual"] = {"observed": row.measure, "usual": row.bound}
    return data


def _series(row: Row, _: Attached, __: MonitorConfig) -> Data:
    return {"message": decisions.SERIES_ENDINGS[Reason(row.detail)], "reason": _REASONS[row.detail]}


_FAMILIES: dict[str, Callable[[Row, Attached, MonitorConfig], Data]] = {
    "signal": _signal,
    "limits": _limits,
    "lock": _declined,
    "candidate": _candidate,
    "alert": _alert,
    "series": _series,
}
_DATA = [_FAMILIES[name.partition(".")[0]] for name in TYPE_NAMES]


@lru_cache(maxsize=2**15)
def _identity(key: SeriesKey) -> tuple[str, dict[str, str], str]:
    metric, labels = split_key(key)
    return metric, labels, series_name(metric, labels)


@lru_cache(maxsize=4096)
def _source(monitor: str) -> str:
    return "/shiftwatch/" + quote(monitor, safe="")


def _cloudevent(row: Row, attached: Attached, key: SeriesKey, monitor: MonitorConfig) -> Data:
    metric, labels, name = _identity(key)
    series = f"{row.series:016x}"
    # Several candidates can be rejected at one point, and any number of commands given.
    ordinal = row.index - row.start_index if row.type in _REJECTIONS else row.intervention
    event = {
        "specversion": "1.0",
        "id": f"{series}-{row.life:x}-{row.index}-{row.type}.{row.detail}.{ordinal}",
        "source": _source(monitor.name),
        "type": _TYPES[row.type],
        "subject": name,
        "time": row.time,
        "datacontenttype": "application/json",
        "data": {
            "metric": metric,
            "labels": dict(labels),
            "monitor": monitor.name,
            "series": series,
            "index": row.index,
            **_DATA[row.type](row, attached, monitor),
        },
    }
    if row.time is None:
        del event["time"]
    return event


def cloudevents(
    rows: Records, keys: Sequence[SeriesKey], monitors: Sequence[MonitorConfig], note: str | None
) -> list[Data]:
    events, attached = [], Attached()
    for row, key, monitor in zip(plain_rows(rows), keys, monitors, strict=True):
        if not row.part:
            events.append(_cloudevent(row, attached, key, monitor))
            if attached.previous:
                attached = Attached()
        elif row.part == Part.EXCLUDED_POINT:
            attached.excluded.append(row)
        elif row.part == Part.PREVIOUS_LIMITS:
            attached.previous = row
        else:
            attached.of_all_points = row
    if note:
        for event in events:
            event["data"]["note"] = note
    return events
