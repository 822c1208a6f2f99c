"""What becomes of a monitor's series when the config changes."""

from collections.abc import Sequence

import numpy as np

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.config.shaping import ShapingSettings
from shiftwatch.engine.events import Events
from shiftwatch.engine.kernel.codes import EventType, Reason, State
from shiftwatch.engine.points import Kind
from shiftwatch.engine.roster import Lives, Router
from shiftwatch.engine.series import split_key
from shiftwatch.engine.table import Rows, Table

# Settings that have no part in what a series has learned.
_HARMLESS = {"match", "alert", "rules", "spec", "max_series"}
_SHAPING = set(ShapingSettings.model_fields) - {"match", "chart"}


def shapes_alike(old: MonitorConfig, new: MonitorConfig) -> bool:
    """Whether two monitors make the same points of the same input."""
    return old.model_dump(include=_SHAPING) == new.model_dump(include=_SHAPING) and (
        not old.shapes or old.chart == new.chart
    )


def _resolve(table: Table, rows: Rows, reason: Reason, time: int) -> Events:
    alert = table.series["alert"]
    rows = rows[alert["reason"][rows] != Reason.NONE]
    events = table.announce(rows, EventType.ALERT_RESOLVED, reason, time)
    alert["reason"][rows] = Reason.NONE
    return events


def _end(table: Table, rows: Rows, reason: Reason, time: int, lives: Lives) -> list[Events]:
    lives.end(table, rows)
    return [_resolve(table, rows, reason, time), table.announce(rows, EventType.SERIES_RESET, reason, time)]


def _keep_state(old: Table, new: Table, time: int) -> list[Events]:
    before, after = old.monitor, new.monitor
    tally = new.storage["tally"]
    new.storage, new.keys, new.rows = dict(old.storage), old.keys, old.rows
    new.firings, new.found = old.firings, old.found
    if before.spec != after.spec:
        new.storage["tally"] = np.zeros((len(new.storage["series"]), tally.shape[1]))
    if before.rules != after.rules:
        new.series["patterns"] = 0
    if before.alert.stale_after is None:
        new.series["heard"] = True
    stale = new.series["alert"]["reason"] == Reason.STALE
    unwanted = np.where(stale, after.alert.stale_after is None, after.alert.policy == "never")
    # Resolved under the old monitor, so that the event has the labels with which the alert fired.
    return [_resolve(old, np.flatnonzero(unwanted), Reason.CONFIG_CHANGED, time)]


def _start_anew(old: Table, new: Table, time: int, lives: Lives) -> list[Events]:
    before, after, was = old.monitor, new.monitor, old.series
    events = _end(old, np.arange(len(old)), Reason.CONFIG_CHANGED, time, lives)
    same_units = before.chart == after.chart and shapes_alike(before, after)
    same_shape = (before.trend, bool(before.seasonality)) == (after.trend, bool(after.seasonality))
    by_hand = np.flatnonzero(was["held_by_hand"])
    if not (same_units and same_shape):
        was["state"][by_hand] = State.WARMING
        unlocked = old.announce(by_hand, EventType.LIMITS_UNLOCKED, Reason.CONFIG_CHANGED, time)
        unlocked.rows["start_index"], unlocked.rows["start_time"] = 1, time
        events.append(unlocked)
        by_hand = by_hand[:0]
    if (before.shapes or after.shapes) and not same_units:
        return events  # its series may have other names from here on
    series = new.add(old.keys)
    series["life"] = lives.names(was["last"]["time"].copy())
    series["arrived"], series["last"], series["heard"] = was["arrived"], was["last"], True
    series["is_counter"] = (
        [
            after.counts_up(
                split_key(key)[0], Kind.COUNTER if counted and before.kind == "auto" else Kind.UNKNOWN
            )
            for key, counted in zip(old.keys, was["is_counter"].tolist(), strict=True)
        ]
        if not same_units
        else was["is_counter"]
    )
    series["limits"][by_hand] = was["limits"][by_hand]
    series["limits"]["anchor"][by_hand] -= was["index"][by_hand]
    series["state"][by_hand], series["held_by_hand"][by_hand] = State.MANUALLY_LOCKED, True
    return events


def carry_over(old: Table, tables: Sequence[Table], router: Router | None, time: int, lives: Lives) -> Events:
    """Hand a table's series to its successor among the new tables. `router` is None if no route changed."""
    names = [table.monitor.name for table in tables]
    if old.monitor.name not in names:
        return Events.join(_end(old, np.arange(len(old)), Reason.MONITOR_CHANGED, time, lives))
    number, events = names.index(old.monitor.name), []
    new = tables[number]
    # A shaped series is not one that arrives, so no selector speaks of it. If its input stops, it expires.
    if router and not old.monitor.shapes:
        lost = np.flatnonzero([router.monitor_of(key) != number for key in old.keys])
        events += _end(old, lost, Reason.MONITOR_CHANGED, time, lives)
        old.remove(lost)
    if old.monitor.model_dump(exclude=_HARMLESS) == new.monitor.model_dump(exclude=_HARMLESS):
        return Events.join(events + _keep_state(old, new, time))
    return Events.join(events + _start_anew(old, new, time, lives))
