"""Chooses which of a stream's events the incident stage hears of, and at which times."""

from dataclasses import replace

import numpy as np

from shiftwatch.engine.events.batch import Events
from shiftwatch.engine.kernel.codes import EventType
from shiftwatch.engine.kernel.leaps import TOLERANCE
from shiftwatch.engine.points import SECOND

# History that is further behind the other points than this is no news.
_LONG_AGO = 900 * SECOND


def by_the_logs_clock(events: Events) -> Events:
    """Put back the times that are ahead of the log's, so that one fast clock cannot move a whole group on."""
    time, clock = events.rows["time"], events.rows["clock"]
    ahead = (clock > 0) & (time > clock + TOLERANCE)
    if ahead.any():
        events = replace(events, rows=events.rows.copy())
        events.rows["time"][ahead] = clock[ahead]
    return events


def without_old_trouble(events: Events) -> Events:
    """A group that has reached the present would take what a query's history shows for news, and page."""
    rows = events.rows
    is_trouble = np.isin(
        rows["type"], [EventType.SERIES_SCORED, EventType.ALERT_FIRING, EventType.ALERT_WORSENED]
    )
    return events.take(np.flatnonzero(~is_trouble | (rows["time"] + _LONG_AGO >= rows["clock"])))
