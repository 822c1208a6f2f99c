"""One event as plain Python values, between the kernel's table and its JSON."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from shiftwatch.engine.times import format_times
from shiftwatch.stats.compiled import Records

# A float holds no more, and a message never shows fewer.
_MOST_DIGITS, _FEWEST_DIGITS = 15, 3


class Row(NamedTuple):
    """The fields of `kernel.outbox.EVENT`, with its times as text."""

    series: int
    life: int
    index: int  # type: ignore[assignment]
    value: float
    center: float
    sigma: float
    lower: float
    upper: float
    start_index: int
    count: int  # type: ignore[assignment]
    measure: float
    bound: float
    intervention: int
    type: int
    part: int
    detail: int
    direction: int
    time: str | None
    start_time: str | None
    digits: int  # enough to tell the limits apart

    @property
    def limits(self) -> dict[str, Any] | None:
        if self.center != self.center:
            return None
        return {"center": self.center, "lower": self.lower, "upper": self.upper, "sigma": self.sigma}

    def show(self, number: float) -> str:
        """Write a number of this series for people."""
        if 1000 <= abs(number) < 1e15:
            return f"{number:,.{max(self.digits - len(str(int(abs(number)))), 0)}f}"
        return f"{number + 0.0:.{self.digits}g}"


@dataclass(slots=True)
class Attached:
    """The rows that came before an event with more about it."""

    previous: Row | None = None
    of_all_points: Row | None = None
    excluded: list[Row] = field(default_factory=list)


def plain_rows(rows: Records) -> list[Row]:
    with np.errstate(all="ignore"):
        scale = np.where(rows["sigma"] > 0, rows["sigma"], np.abs(rows["value"] - rows["center"]))
        needed = np.nan_to_num(np.log10(np.abs(rows["center"]) / scale), posinf=_FEWEST_DIGITS)
    digits = np.clip(needed + _FEWEST_DIGITS, _FEWEST_DIGITS, _MOST_DIGITS).astype(int)
    numbers = [rows[name].tolist() for name in Row._fields[: Row._fields.index("time")]]
    times = format_times(rows["time"]), format_times(rows["start_time"])
    return list(map(Row._make, zip(*numbers, *times, digits.tolist(), strict=True)))
