"""The types that remote write states for families of metrics, and what they mean for one series."""

import threading
from collections.abc import Mapping
from enum import IntEnum

from shiftwatch.config import caps
from shiftwatch.connectors.inputs.formats.prometheus_names import kind_by_name
from shiftwatch.engine.points import Kind


class Type(IntEnum):
    """As both versions of the protocol number them."""

    UNKNOWN = 0
    COUNTER = 1
    GAUGE = 2
    HISTOGRAM = 3
    GAUGE_HISTOGRAM = 4
    SUMMARY = 5
    INFO = 6
    STATE_SET = 7


_GAUGES = (Type.GAUGE, Type.GAUGE_HISTOGRAM, Type.INFO, Type.STATE_SET)
_DISTRIBUTIONS = (Type.HISTOGRAM, Type.SUMMARY)


def kind_by_type(metric: str, labels: Mapping[str, str], stated: int) -> Kind:
    """Return the kind of a series whose family has a type."""
    if metric.endswith("_created") and stated != Type.GAUGE:  # the time at which its family began
        return Kind.UNKNOWN
    if stated == Type.COUNTER or (stated in _DISTRIBUTIONS and metric.endswith(("_sum", "_count"))):
        return Kind.COUNTER
    if stated == Type.GAUGE:
        return Kind.GAUGE
    if (by_name := kind_by_name(metric, labels)) == Kind.BUCKET:
        return by_name
    return Kind.GAUGE if stated in _GAUGES or stated == Type.SUMMARY else by_name


class StatedTypes:
    """Remote write 1.0 sends types about once a minute, in requests without samples. Thread-safe."""

    def __init__(self) -> None:
        self._types: dict[str, int] = {}
        # OpenMetrics names a counter's family without its `_total`, and a gauge may have that name.
        self._have_totals: set[str] = set()
        self._lock = threading.Lock()
        # Rises after anything that may have changed what `of` returns.
        self.changes = 0

    def note(self, family: str, stated: int) -> None:
        """A name to which two senders give different types has none from then on."""
        with self._lock:
            has_room = family in self._types or len(self._types) < caps.MAX_STATED_TYPES
            if stated and has_room and len(family) <= caps.MAX_NAME_LENGTH:
                before = self._types.get(family)
                self._types[family] = stated if before in (None, stated) else Type.UNKNOWN
                self.changes += self._types[family] != before

    def would_change(self, metric: str) -> bool:
        """Whether asking for the type of this name changes that of another."""
        family, _, suffix = metric.rpartition("_")
        return suffix == "total" and self._is_new_total(family) and self._types.get(family) == Type.COUNTER

    def of(self, metric: str) -> int:
        family, _, suffix = metric.rpartition("_")
        if suffix == "total" and self._is_new_total(family):
            with self._lock:
                self._have_totals.add(family)
                self.changes += self._types.get(family) == Type.COUNTER
        if (own := self._types.get(metric)) is not None:
            return Type.UNKNOWN if own == Type.COUNTER and metric in self._have_totals else own
        stated = self._types.get(family, Type.UNKNOWN)
        is_member = suffix == "total" if stated == Type.COUNTER else suffix in ("sum", "count")
        return stated if is_member and stated in (Type.COUNTER, *_DISTRIBUTIONS) else Type.UNKNOWN

    def _is_new_total(self, family: str) -> bool:
        has_room = len(self._have_totals) < caps.MAX_STATED_TYPES and len(family) <= caps.MAX_NAME_LENGTH
        return has_room and family not in self._have_totals
