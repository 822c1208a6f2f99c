"""Times as a wall clock in some zone shows them."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from shiftwatch.engine.points import MAX_TIME, MIN_TIME, SECOND

# Clocks change on a quarter of an hour in every zone.
_QUARTER = 900 * SECOND
_DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def local_times(times: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    if zone == "UTC":
        return times
    # A day inside the calendar's ends, so that no zone's date lies outside it.
    inside = np.clip(times, MIN_TIME + _DAY, MAX_TIME - _DAY)
    quarters, places = np.unique(inside // _QUARTER, return_inverse=True)
    offsets = np.array([_offset(quarter, zone) for quarter in quarters.tolist()], np.int64)
    return times + offsets[places]


@lru_cache(maxsize=4096)
def _offset(quarter: int, zone: str) -> int:
    moment = (_EPOCH + timedelta(microseconds=quarter * _QUARTER)).astimezone(ZoneInfo(zone))
    return (moment.utcoffset() or timedelta()) // timedelta(microseconds=1)
