"""Times as text."""

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.engine.points import NO_TIME


def format_times(times: ArrayLike) -> list[str | None]:
    """Write microseconds in RFC 3339, with a fraction only where there is one.

    >>> format_times([0, 1_500_000, NO_TIME])
    ['1970-01-01T00:00:00Z', '1970-01-01T00:00:01.5Z', None]
    """
    distinct, places = np.unique(np.asarray(times, np.int64), return_inverse=True)
    written = np.datetime_as_string(distinct.view("datetime64[us]")).tolist()
    texts = [None if text == "NaT" else text.rstrip("0").rstrip(".") + "Z" for text in written]
    return list(map(texts.__getitem__, places.tolist()))


def format_time(time: int) -> str | None:
    return None if time == NO_TIME else format_times([time])[0]
