"""Points that start and end an alert, and alert events made without an engine."""

import json
import time
from datetime import UTC, datetime

# A point over 20 starts an alert, and the next within the limits ends it.
PAGING = {"limits": {"lower": 0, "upper": 20}, "alert": {"policy": "every_signal", "clear_after": 1}}
BAD, GOOD = 99, 10


def points(metric, /, *values, ago=0, **labels):
    """Return points a millisecond apart, the last of them `ago` seconds old."""
    start = time.time() - ago - len(values) / 1000
    return [
        {"metric": metric, "labels": labels, "time": start + (place + 1) / 1000, "value": value}
        for place, value in enumerate(values)
    ]


def event(kind, series, seconds, **data):
    """Return an encoded event, such as an "alert.firing", at a Unix time."""
    return json.dumps(
        {
            "id": f"{series}-{kind}-{seconds}",
            "type": f"shiftwatch.{kind}",
            "time": datetime.fromtimestamp(seconds, UTC).isoformat(),
            "data": {
                "series": series,
                "monitor": "m",
                "metric": "load",
                "labels": {},
                "message": kind,
                **data,
            },
        }
    ).encode()
