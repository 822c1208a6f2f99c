"""What is kept of a point and of a decision, and how stored rows become one series' story again."""

from typing import Any

import msgspec
import numpy as np

from shiftwatch.connectors.history.shelf import Rows
from shiftwatch.engine.events.batch import Events, as_decision
from shiftwatch.engine.events.catalogue import type_mask
from shiftwatch.engine.kernel.codes import EventType
from shiftwatch.engine.kernel.output import TRACE
from shiftwatch.engine.state.fields import Start

Json = dict[str, Any]

# Rows are stored with the names of their fields. A field that `TRACE` has too is filled from it.
POINT = np.dtype(
    [
        ("series", "<u8"),
        ("index", "<i8"),
        ("time", "<i8"),
        ("value", "<f8"),
        ("n", "<f8"),
        # The limits that judged it, or NaN.
        ("center", "<f8"),
        ("lower", "<f8"),
        ("upper", "<f8"),
        ("score", "<f4"),
        ("stored", "<u4"),
        ("signals", "<u2"),
        ("alerted", "?"),
    ],
    align=True,
)
DECISION = np.dtype([("series", "<u8"), ("stored", "<u4"), ("alerted", "?"), ("lasting", "?"), ("json", "O")])
# What older rows get for the fields that they lack, where that is not zero.
POINT_START: Start = {"score": np.nan}
DECISION_START: Start = {}

# Without the ends of a series' lives, the alerts of an earlier one would pass for its own.
_LASTING = type_mask(["alert.firing", "alert.resolved", "series.reset", "series.expired"])
_TRACED = [name for name in POINT.names or () if name in (TRACE.names or ())]
# What the series itself says, or what its monitor's config does.
_LEFT_OUT = ("metric", "labels", "monitor", "series", "alert_labels", "annotations")


def copy_points(trace: Rows, rows: Rows, stored: int) -> None:
    """Fill rows of `POINT` from as many of the engine's trace."""
    # All at once, since numpy then goes through the rows once. It pairs the fields by position.
    rows[[*_TRACED, "alerted"]] = trace[[*_TRACED, "firing"]]
    rows["stored"] = stored


def brief(decision: Json) -> Json:
    return {name: value for name, value in decision.items() if name not in _LEFT_OUT}


def decision_rows(events: Events, stored: int) -> Rows:
    """Each is kept as its CloudEvent, which the commit has mostly rendered already."""
    rows = np.empty(len(events), DECISION)
    rows["series"], rows["stored"], rows["json"] = (
        events.column("series"),
        stored,
        np.array(list(events.render()), "O"),
    )
    rows["alerted"] = events.column("type") == EventType.ALERT_FIRING.value
    rows["lasting"] = _LASTING[events.column("type")]
    return rows


def alert_events(decisions: Rows) -> list[tuple[bytes, int]]:
    """Return the events that opened or resolved an alert, each with the time at which it was stored."""
    return [pair for pair in decisions[["json", "stored"]].tolist() if _is_of_alert(pair[0])]


def _is_of_alert(event: bytes) -> bool:
    """A label can hold the same text, but the event's own type comes first."""
    return event.startswith(b"shiftwatch.alert.", event.find(b'"type":"') + len(b'"type":"'))


def present_points(rows: Rows) -> Rows:
    """Return one series' points without repeats, and without those from before it started anew."""
    lowest_later = np.minimum.accumulate(rows["index"][::-1])[::-1]
    return rows.compress(rows["index"] < np.append(lowest_later[1:], np.iinfo(np.int64).max))


def present_decisions(rows: Rows) -> list[Json]:
    """Return one series' decisions without repeats, from the last time that it started anew."""
    decisions: list[Json] = []
    # By id, since a later release that replays one may word it otherwise.
    events: dict[str, Json] = {}
    for event in map(msgspec.json.decode, rows["json"].tolist()):
        events.setdefault(event["id"], event)
    for event in events.values():
        decision = brief(as_decision(event))
        if decision["type"].startswith("series."):
            decisions.clear()
        if decision["type"] != "series.expired":
            decisions.append(decision)
    return decisions
