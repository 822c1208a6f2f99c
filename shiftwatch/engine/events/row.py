"""One event as plain Python values, between the kernel's table and its JSON."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.events.schema import Limits
from shiftwatch.engine.events.sentences.quantities import Amounts, unit_shown
from shiftwatch.engine.kernel.codes import Part
from shiftwatch.engine.series import id_lines
from shiftwatch.engine.times import format_times
from shiftwatch.jit.compiled import Records

# Centers that are closer than this differ only by rounding.
SAME = 1e-12
# A float holds no more, and a message never shows fewer.
_MOST_DIGITS, _FEWEST_DIGITS = 15, 3
# More would fall out of the processor's cache.
_ROWS_AT_ONCE = 512


class Row(msgspec.Struct, gc=False):
    """The fields of `kernel.outbox.EVENT`, with its series and its times as text."""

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
    expected: float
    score: float
    intervention: int
    type: int
    part: int
    detail: int
    direction: int
    is_rate: bool
    series: str
    time: str | None
    start_time: str | None
    digits: int  # enough to tell the limits apart

    @property
    def end_index(self) -> int:
        return self.start_index + self.count - 1

    @property
    def since_start(self) -> int:
        return self.index - self.start_index

    def moved_from(self, previous: "Row") -> int:
        """Return 1 if the center is higher than it was, -1 if it is lower, and else 0."""
        if math.isclose(previous.center, self.center, rel_tol=SAME, abs_tol=SAME * self.sigma):
            return 0
        return 1 if self.center > previous.center else -1

    def limits(self) -> Limits | None:
        return Limits(self.center, self.lower, self.upper, self.sigma) if self.center == self.center else None

    def amounts(self, metric: str, monitor: MonitorConfig) -> Amounts:
        return Amounts(unit_shown(metric, monitor), self.is_rate, self.digits)


_NUMBERS = Row.__struct_fields__[: Row.__struct_fields__.index("series")]


@dataclass(slots=True)
class Attached:
    """The rows that came before an event with more about it."""

    previous: Row | None = None
    of_all_points: Row | None = None
    excluded: list[Row] = field(default_factory=list)

    def add(self, row: Row) -> None:
        if row.part == Part.EXCLUDED_POINT:
            self.excluded.append(row)
        elif row.part == Part.PREVIOUS_LIMITS:
            self.previous = row
        else:
            self.of_all_points = row


def digits_needed(rows: Records) -> NDArray[np.int64]:
    """Return for each row the significant digits that tell its limits apart."""
    center, sigma = rows["center"].copy(), rows["sigma"].copy()  # rows are wide, so each is gathered once
    with np.errstate(all="ignore"):
        scale = sigma if (sigma > 0).all() else np.where(sigma > 0, sigma, np.abs(rows["value"] - center))
        needed = np.log10(np.abs(center) / scale)
    needed[needed == np.inf] = _FEWEST_DIGITS
    digits: NDArray[np.float64] = np.fmin(np.fmax(needed + _FEWEST_DIGITS, _FEWEST_DIGITS), _MOST_DIGITS)
    return digits.astype(np.int64)


def plain_rows(rows: Records) -> Iterator[Row]:
    digits, both = digits_needed(rows), format_times(np.concatenate([rows["time"], rows["start_time"]]))
    times, start_times = both[: len(rows)], both[len(rows) :]

    def block(start: int) -> Iterator[Row]:
        part = slice(start, start + _ROWS_AT_ONCE)
        numbers = [rows[name][part].tolist() for name in _NUMBERS]
        series = id_lines(rows["series"][part]).split()
        return map(Row, *numbers, series, times[part], start_times[part], digits[part].tolist())

    return chain.from_iterable(map(block, range(0, len(rows), _ROWS_AT_ONCE)))
