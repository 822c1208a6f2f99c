"""One event as plain Python values, between the kernel's table and its JSON."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from shiftwatch.engine.times import format_times
from shiftwatch.stats.compiled import Records

# A float holds no more, and a message never shows fewer.
_MOST_DIGITS, _FEWEST_DIGITS = 15, 3
_FORMATS = [f".{digits}g" for digits in range(_MOST_DIGITS + 1)]


class Row(msgspec.Struct, gc=False):
    """The fields of `kernel.outbox.EVENT`, with its times as text."""

    series: int
    life: int
    index: int
    value: float
    center: float
    sigma: float
    lower: float
    upper: float
    start_index: int
    count: int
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
        return format(number + 0.0, _FORMATS[self.digits])


_NUMBERS = Row.__struct_fields__[: Row.__struct_fields__.index("time")]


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
    numbers = [rows[name].tolist() for name in _NUMBERS]
    times = format_times(rows["time"]), format_times(rows["start_time"])
    return list(map(Row, *numbers, *times, digits.tolist()))
