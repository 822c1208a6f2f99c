"""Finds, by their content, the columns that say when each row happened."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files import dates, headers
from shiftwatch.connectors.inputs.files.calendar_parts import Parts, find_parts, parts_as_seconds
from shiftwatch.connectors.inputs.files.column import Column, ColumnKind
from shiftwatch.connectors.inputs.files.dates import DAY, EXCEL_1970, EXCEL_DAYS, UNIX_SECONDS
from shiftwatch.engine.points import MAX_TIME, MIN_TIME, NO_TIME, SECOND
from shiftwatch.errors import InputError

# 2026, 202601, 20260131, 20260131143000, and the months 01.2026 and 2026.01
_CALENDAR_DIGITS = re.compile(r"(?:19|20)\d\d(?:\d\d|\d{4}|\d{8}|\d{10}|\.\d\d)?|\d\d\.(?:19|20)\d\d")
_PLAIN_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?")
_ENOUGH_FOR_A_GRID = 20  # distinct values, which are not evenly spaced by chance


@dataclass
class Timeline:
    """The columns that give the time: a date or time, or else a year, and the finer parts beside it."""

    main: Column | None = None
    parts: Parts = field(default_factory=dict)
    spare: list[Column] = field(default_factory=list)  # parts of a time that add nothing to these

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, (self.main, *self.parts.values()))]

    def times(self) -> NDArray[np.int64] | None:
        """Return each row's time, or NO_TIME."""
        if not self.parts:
            return _read_times(self.main) if self.main else None
        days = _read_times(self.main) if self.main else 0
        rest = _whole(parts_as_seconds(self.parts) * SECOND)
        return np.where((days == NO_TIME) | (rest == NO_TIME), NO_TIME, days + rest)


def find_timeline(columns: list[Column], chosen: Column | None = None) -> Timeline:
    """Prefer written dates to numbers that could be times. A name only settles what content leaves open."""
    numeric = [column for column in columns if column.kind is ColumnKind.NUMBER]
    parts = find_parts([column for column in columns if numeric != [column] and column.key != "value"])
    written = [column for column in columns if column.kind is ColumnKind.TIME]
    beside = [column for before, column in pairwise(columns) if before in written and not column.named]
    clocks = [c for c in columns if c.kind is ColumnKind.CLOCK and (c in beside or _is_time_of_day(c))]
    # The time usually comes first, and is all that a table with a `value` column has other numbers for.
    likely = numeric if any(column.key == "value" for column in columns) else columns[:1]
    counted = [c for c in numeric if len(numeric) > 1 and _counts_time(c, c in likely)]
    by_parts = "year" in parts and parts.keys() & {"half", "quarter", "month", "week", "day"}
    candidates = written or [column for column in counted if not by_parts or column not in parts.values()]
    main = chosen or _best(candidates, written + counted)
    clocks = clocks if numeric else []
    within_day: Parts = {name: parts.pop(name) for name in ("hour", "minute", "second") if name in parts}
    days = [column for column in numeric if column.key == "day" and is_ordered(column.values)]
    spare = [*parts.values(), *within_day.values(), *days]
    within_day = {"clock": clocks[0]} if clocks else within_day
    if by_parts and main in (None, parts["year"]):
        return Timeline(None, parts | within_day, spare + clocks)
    if main and main not in clocks and _is_whole_days(main):
        return Timeline(main, within_day, spare + clocks)
    spare += [column for column in clocks if is_ordered(column.values)]
    return Timeline(main or within_day.get("clock"), {}, spare)


def _best(candidates: list[Column], others: list[Column]) -> Column | None:
    """Choose among columns of times. A day gives way to a column that says when on that day."""
    # An export may also carry the bounds of its query, which are the same in every row.
    varying = [column for column in candidates if len(set(column.cells.sample)) > 1] or candidates
    best = max(varying, key=lambda column: column.named_as(headers.TIME, headers.YEAR), default=None)
    for other in others:
        if best and other is not best and _is_whole_days(best):
            with suppress(InputError):
                coarse, fine = _read_times(best), _read_times(other)
                days = np.unique(coarse[coarse != NO_TIME])
                length = np.median(np.diff(days)) * 1.05 if len(days) > 1 else DAY
                within = np.mean(np.abs(fine.astype(np.float64) - coarse) < length) > 0.9
                best = other if within and len(np.unique(fine)) > 1.2 * len(days) else best
    return best


def numbers_rows(column: Column) -> bool:
    """Say whether a column only counts the rows, as the index that pandas and R write does."""
    if not all(map(str.isdecimal, column.cells.sample)):
        return False
    values = column.values[np.isfinite(column.values)]
    steps = np.diff(values)
    if column.named_as(headers.ROW_NUMBER) and (column.named or any(c.named for c in column.context.columns)):
        return True
    return len(values) > 2 and values.min() <= 1 and bool((steps == 1).all() or (steps == -1).all())


def _is_time_of_day(column: Column) -> bool:
    """Tell a time of day from a duration, which has no order."""
    named = column.named_as(headers.TIME, headers.TIME_OF_DAY)
    return not column.named_as(headers.DURATION) and (named or is_ordered(column.values))


def _is_whole_days(column: Column) -> bool:
    sample = column.cells.sample
    return not any(re.search(r":(?!00)|[1-9]0?:", c) or (dates.parse_serial(c) or 0) % DAY for c in sample)


def is_ordered(values: NDArray[np.float64]) -> bool:
    """Allow for a few turns, since a long table may go through its times once for each series."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises + falls and min(rises, falls) <= 0.1 * (rises + falls))


def _is_regular(values: NDArray[np.float64]) -> bool:
    """Say whether most steps are about as long as the typical one, as a counter's are not."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return len(steps) > 1 and bool(np.mean(np.isclose(steps, np.median(steps), rtol=0.04)) >= 0.6)


def _is_calendar_digits(column: Column) -> bool:
    sample = column.cells.sample
    fitting = [c for c in sample if _CALENDAR_DIGITS.fullmatch(c) and dates.parse_time(c) is not None]
    return len(fitting) >= 0.9 * len(sample) and len(set(map(len, fitting))) == 1


def _counts_time(column: Column, is_likely: bool) -> bool:
    """Say whether numbers are Unix times, Excel's days, digits of a date, or seconds from a start."""
    sample = column.cells.sample
    # Any other column could only be a Unix time, which has at least nine digits or an exponent.
    if not (is_likely or column.named_as(headers.TIME, headers.YEAR) or len(sample[0]) >= 9):
        return False
    plain = [float(cell.replace(",", ".")) for cell in sample if _PLAIN_NUMBER.fullmatch(cell)]
    if column.key == "value" or len(plain) < len(sample) / 2:
        return False
    low, high = np.quantile(np.clip(plain, 0, 1e30), [0.05, 0.95])
    unix = any(UNIX_SECONDS[0] * unit < low <= high < UNIX_SECONDS[1] * unit for unit in (1, 1e3, 1e6, 1e9))
    days = EXCEL_DAYS[0] < low <= high < EXCEL_DAYS[1] or _is_calendar_digits(column)
    if column.named_as(headers.TIME, headers.YEAR):
        # A column called "time" may as well hold response times, and one called "day" may count days.
        counts = column.key in ("day", "month", "period", "data") or column.named_as(headers.YEAR)
        if counts or "dat" in column.key:
            return unix or days
        return unix or _is_calendar_digits(column) or is_ordered(column.values)
    if not unix and not (days and is_likely):
        return False
    ordered, regular = is_ordered(column.values), _is_regular(column.values)
    if not ordered:
        return unix and is_likely and regular and len(sample) >= _ENOUGH_FOR_A_GRID
    # A byte counter can be as large as a Unix time and rises too, so order alone is not enough.
    return regular or (unix and is_likely)


def _read_times(column: Column) -> NDArray[np.int64]:
    if column.kind is ColumnKind.CLOCK:
        # Times without a date go on the first days of 1970. A jump of over 12 hours passes midnight.
        seconds = np.where(column.values < MAX_TIME / SECOND / 2, column.values, np.nan)
        seconds[np.isfinite(seconds)] = np.unwrap(seconds[np.isfinite(seconds)], period=DAY / SECOND)
        return _whole(seconds * SECOND)
    if column.kind is not ColumnKind.NUMBER or _is_calendar_digits(column):
        return dates.parse_column(column.cells, column.date_order())
    values = column.values
    known = values[np.isfinite(values)]
    if len(known) and known.min() > EXCEL_DAYS[0] / 2 and EXCEL_DAYS[0] < np.median(known) < EXCEL_DAYS[1]:
        # Exports round the fraction of a day, so anything finer than a second is noise.
        times = np.rint((values - EXCEL_1970) * (DAY / SECOND)) * SECOND
    else:
        size = np.abs(values)
        times = values * np.select([size < 1e11, size < 1e14, size < 1e17], [1e6, 1e3, 1], 1e-3)
    return _whole(times)


def _whole(times: NDArray[np.float64]) -> NDArray[np.int64]:
    known = (times >= MIN_TIME) & (times < MAX_TIME)
    return np.where(known, np.rint(np.where(known, times, 0)).astype(np.int64), NO_TIME)
