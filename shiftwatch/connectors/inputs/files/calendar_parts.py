"""Times that are spread over columns: a year, a quarter, a month, a week, a day, an hour."""

import re

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files.column import Column, ColumnKind, clean
from shiftwatch.connectors.inputs.files.dates import month_number
from shiftwatch.connectors.inputs.files.headers import YEAR, time_part

Parts = dict[str, Column]

_MONTH = "month|mon|mo|mm|mth|period|monat|mois|m[eê]s|mese|maand|månad|måned|miesiąc|месяц|月"
# Each part's headers and numbers, the cells that show it under any header, and a part that it needs.
_PARTS = {
    "year": (YEAR, range(2200), "", ""),
    "half": (time_part("half|half_year|semester|semestre|halbjahr"), range(1, 3), r"h[12]", "year"),
    "quarter": (time_part("quarter|qtr|q|quartal|trimestre"), range(1, 5), r"(?:q|qtr|quarter)\W*\d", ""),
    "month": (time_part(_MONTH), range(1, 13), r"\D+", ""),
    "week": (time_part("week|wk|kw|woche|semaine|semana"), range(54), r"(?:w|wk|kw|week)\W*\d\d", ""),
    "day": (time_part("day|dy|dd|doy|tag|jour|d[ií]a|giorno|dag|день|日"), range(1, 367), "", "year"),
    "hour": (time_part("hour|hh|stunde|heure|hora|uur"), range(25), "", ""),
    "minute": (time_part("minute|min|mm|mn|minuto"), range(60), "", "hour"),
    "second": (time_part("second|sec|ss|sekunde"), range(61), "", "minute"),
}
_ENOUGH_ROWS = 50_000
_ROMAN = {"I": 1, "II": 2, "III": 3, "IV": 4}
_IN_A_YEAR = {"week": 52, "month": 12, "quarter": 4, "half": 2}
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def find_parts(columns: list[Column]) -> Parts:
    """Return the column for each part that the table has, by its header or else by its cells."""
    parts: Parts = {}
    free = [column for column in columns if column.kind in (ColumnKind.NUMBER, ColumnKind.TEXT)]
    free = [column for column in free if column.key != "min" or all(c.key != "max" for c in free)]
    for name, (header, allowed, written, needed) in _PARTS.items():
        named = [column for column in free if column.named_as(header)]
        if name == "year":
            named += [c for c in columns[:1] if c in free and re.match(r"(?:19|20)\d\d$", c.cells.sample[0])]
        elif "year" in parts:
            named += [column for column in free if re.fullmatch(written, column.cells.sample[-1].lower())]
        for column in named if not needed or needed in parts else ():
            numbers = [n for cell in column.cells.sample if (n := _number(cell)) is not None]
            if len(numbers) > len(column.cells.sample) / 2 and all(n in allowed for n in numbers):
                free.remove(parts.setdefault(name, column))
                break
    # Alone, numbers around 2000 are no years.
    return {} if [*parts] == ["year"] and not parts["year"].named_as(YEAR) else parts


def _number(cell: str) -> int | None:
    digits = re.fullmatch(r"\D*(\d{1,4})(?:\.0)?\D*", cell)
    return int(digits[1]) if digits else _ROMAN.get(cell) or month_number(re.split("[-– ]", cell)[0])


def parts_as_seconds(parts: Parts) -> NDArray[np.float64]:
    """Add the parts up, to a Unix time if one is the year. NaN stands where one is missing."""
    numbers = {}
    for name in parts.keys() & _PARTS:
        found = parts[name].cells.convert(lambda cell: _number(clean(cell)), float)
        numbers[name] = np.where(np.isin(found, _PARTS[name][1]), found, np.nan)
    seconds = parts["clock"].values if "clock" in parts else np.zeros(1)
    for name in numbers.keys() & _SECONDS:
        seconds = seconds + (numbers[name] - (name == "day")) * _SECONDS[name]
    return seconds + _first_days(numbers) * 86_400 if "year" in parts else seconds


def _first_days(numbers: dict[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return the days from 1970 to the start of each row's year, quarter, month or week."""
    years = numbers["year"] + np.select([numbers["year"] < 69, numbers["year"] < 100], [2000, 1900]) - 1970
    known = numbers.keys() - ({"week"} if "month" in numbers and "day" in numbers else set())
    name = next((name for name in _IN_A_YEAR if name in known), "")
    count, into = _IN_A_YEAR.get(name, 1), numbers.get(name, years * 0 + 1) - 1
    # A financial year runs on into the next. It starts with the part that best keeps the rows' order.
    head, place = (years + into / count)[:_ENOUGH_ROWS], into[:_ENOUGH_ROWS].clip(0)
    jumps = [np.sum(abs(np.diff(head + (place < first))) > max(0.26, 1 / count)) for first in range(count)]
    if min(jumps) <= len(head) / 3:  # or the rows have no order to keep
        years += into.clip(0) < np.argmin(jumps)  # some calendars have a week 0
    months = years * 12 + (0 if name == "week" else into * 12 / count)
    days: NDArray[np.float64] = np.nan_to_num(months).astype("M8[M]").astype("M8[D]").astype(float)
    days[np.isnan(months)] = np.nan
    # ISO's first week starts on the Monday that is nearest to 1 January, and 1970 began on a Thursday.
    return days + 3 - (days + 6) % 7 + into * 7 if name == "week" else days
