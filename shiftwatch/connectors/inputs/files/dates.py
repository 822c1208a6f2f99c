"""Dates and times of day as people write them."""

import re
import unicodedata
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files.grid import Cells
from shiftwatch.connectors.inputs.files.options import DateOrder
from shiftwatch.connectors.inputs.formats.timestamps import parse_times
from shiftwatch.engine.points import MAX_TIME, MIN_TIME, NO_TIME, SECOND

DAY = 86_400 * SECOND
EXCEL_1970 = 25_569  # days from Excel's day 0
EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
UNIX_SECONDS = (6e8, 4.2e9)  # 1989 to 2103

# In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lundi mardi mercredi jeudi vendredi samedi dimanche"
)
_FILLERS = {*_WEEKDAYS.split(), "st", "nd", "rd", "th", "er", "of", "de", "at", "um", "uhr", "t", *"年月日"}
# Hours east of UTC, for the abbreviations that have one common meaning.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"|(?=\s?[ap]m\b))\s?(?:(?P<half>[ap])\.?\s?m\b\.?)?"
    rf"\s?(?P<zone>(?:{'|'.join(_ZONES)})\b)?"
    r"\s?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?: [A-Z]{3,4}\b| ?\(.*\)|\[.*\])?)?",
    re.IGNORECASE,
)
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d{4})?")
_DATE_CHARACTERS = re.compile(r"[\w\s,./:@'’-]+")
_WEEK_OF = re.compile(r"^(?:w/?[bce]|week (?:of|\w+ing|ended))\b\W*", re.IGNORECASE)
_PARTS = re.compile(r"\d+|[^\W\d_]+")
_MONTH_AND_NUMBER = re.compile(r"([^\W\d_]+)\W+(\d\d?)")
_NO_YEAR = re.compile(
    r"(?:[^\W\d]{3},? )?(?:(\w+)[-/. ]+(\w+)\.?,? +\d\d?:\d\d[\d:.]*(?: ?[AP]M)?|\d\d?[-. ]+([^\W\d]+)\.?)"
)
_SERIAL = re.compile(r"(?:\d{5}|\d{10}|\d{13})(?:[.,]\d+)?")
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_OTHER_LINE = re.compile(r"\n(?!\d{4}-)")
_EPOCH = date(1970, 1, 1).toordinal()


def parse_time(cell: str, order: DateOrder = DateOrder.DMY) -> int | None:
    """Return microseconds since 1970, or None. A time without a zone is in UTC.

    >>> parse_time("Jan 2, 1970 1:00 AM +01:00") == parse_time("2/1/70") == DAY
    True
    """
    text = cell.strip()
    if len(text) > 80:
        return None
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00")[:6], compact[7] or "")
    clock = _CLOCK.search(text)
    if not clock:
        return _parse_day(text, order)
    day = _parse_day(f"{text[: clock.start()]} {text[clock.end() :]}", order)
    since_midnight = _since_midnight(clock)
    if day is None or since_midnight is None or not MIN_TIME <= day + since_midnight <= MAX_TIME:
        return None
    return day + since_midnight


def parse_serial(cell: str) -> int | None:
    """Read Excel's day number or a Unix time, as it may stand among written dates."""
    number = float(cell.replace(",", ".")) if _SERIAL.fullmatch(cell.strip()) else 0
    if EXCEL_DAYS[0] < number < EXCEL_DAYS[1]:
        return round((number - EXCEL_1970) * 86_400) * SECOND
    seconds = number if number < UNIX_SECONDS[1] else number / 1000
    return round(seconds * SECOND) if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1] else None


def parse_clock(cell: str) -> float | None:
    """Return the seconds in a time of day or a duration: 14:30, 2:30 PM, 36:00:05."""
    if duration := _DURATION.fullmatch(cell.strip()):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in duration.groups("0"))
        return hours * 3600 + minutes * 60 + seconds
    clock = _CLOCK.fullmatch(cell.strip())
    microseconds = _since_midnight(clock) if clock else None
    return None if microseconds is None else microseconds / SECOND


def is_time(cell: str) -> bool:
    return not cell.isdecimal() and any(parse_time(cell, order) is not None for order in DateOrder)


def lacks_years(cells: list[str]) -> bool:
    """Recognise 24 Jan and Jan 24 10:00, and tell the days Jan 24, Jan 25 from the months Jan 26, Feb 26."""
    days = [parts.groups("1") for cell in cells if (parts := _NO_YEAR.fullmatch(cell))]
    dated = sum(all(month_number(p) or (p.isdecimal() and len(p) < 3) for p in day) for day in days)
    if dated > len(cells) / 2:
        return True
    found = [parts.groups() for cell in cells if (parts := _MONTH_AND_NUMBER.fullmatch(cell))]
    found = [(month, number) for month, number in found if month_number(month)]
    months, numbers = {month for month, _ in found}, {number for _, number in found}
    return len(found) > len(cells) / 2 and len(months) < min(len(numbers), 12)


def is_calendar_word(cell: str) -> bool:
    return bool(month_number(cell)) or cell.lower().rstrip(".") in _WEEKDAYS.split()


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """Return the month that a name stands for, whole or shortened."""
    plain = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode().rstrip(".")
    months = [i for i, names in enumerate(_MONTHS, 1) if any(n.startswith(plain) for n in names.split())]
    return months[0] if len(plain) >= 3 and len(months) == 1 else None


def parse_column(cells: Cells, order: DateOrder) -> NDArray[np.int64]:
    """Return a column's times, with NO_TIME where a cell has none."""

    def read(cell: str) -> int:
        time = parse_serial(cell) or parse_time(cell, order)
        return NO_TIME if time is None else time

    return cells.convert(read, np.int64, _parse_rfc_3339)


def _parse_rfc_3339(block: str) -> NDArray[np.int64] | None:
    """The service's own reader is faster at the layout that programs write."""
    aligned = {*block[4 :: block.find("\n") + 1 or len(block) + 1]} == {"-"}  # far quicker than the search
    if not _RFC_3339.match(block) or (not aligned and _OTHER_LINE.search(block)):
        return None
    times, refused = parse_times(block.split("\n"))
    return None if refused else times


def _since_midnight(clock: re.Match[str]) -> int | None:
    hour, minute, second, fraction, half, zone, sign, hours, minutes = clock.groups("")
    seconds = int(hour) * 3600 + int(minute or 0) * 60 + int(second or 0)
    if seconds > 86_400 or minute > "59" or second > "60" or (half and int(hour) > 12):
        return None
    if half:
        seconds = seconds % 43_200 + (43_200 if half in "pP" else 0)
    if sign:
        seconds -= int(f"{sign}1") * (int(hours) * 3600 + int(minutes or 0) * 60)
    elif zone:
        seconds -= _ZONES[zone.upper()] * 3600
    return seconds * SECOND + int(fraction[:6].ljust(6, "0"))


@lru_cache(maxsize=65_536)
def _parse_day(text: str, order: DateOrder) -> int | None:
    if not _DATE_CHARACTERS.fullmatch(text):
        return None
    # T1 is the first trimestre.
    text = re.sub(r"(?<![^\W\d])T(?=[1-4]\b)", "Q", _WEEK_OF.sub("", text))
    parts = [part for part in _PARTS.findall(text.lower()) if part not in _FILLERS]
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    try:
        day = _with_word(words, numbers, text) if words else _all_numbers(numbers, order, "." in text)
    except (ValueError, OverflowError):
        return None
    return None if day is None else (day.toordinal() - _EPOCH) * DAY


def _all_numbers(numbers: list[str], order: DateOrder, dotted: bool) -> date | None:
    match numbers:
        case [digits] if len(digits) in (4, 6, 8):
            return date(int(digits[:4]), int(digits[4:6] or 1), int(digits[6:] or 1))
        case [_, _] if sorted(map(len, numbers)) in ([1, 4], [2, 4]):
            month, year = sorted(numbers, key=len)
            return date(int(year), int(month), 1)
        case [first, second, third] if dotted and max(map(len, numbers)) < 4 and min(map(len, numbers)) < 2:
            return None  # a version, such as 1.2.10
        case [year, month, day] if len(year) == 4 or (order is DateOrder.YMD and len(day) <= 2):
            return date(_year(year), int(month), int(day))
        case [first, second, third]:
            month, day = (first, second) if order is DateOrder.MDY else (second, first)
            return date(_year(third), int(month), int(day))
    return None


def _with_word(words: list[str], numbers: list[str], text: str) -> date | None:
    numbers = sorted(numbers, key=lambda number: len(number) == 4)  # the year goes last
    match words, numbers:
        case ["q" | "qtr" | "quarter"], [quarter, year] if len(year) == 4 or text.strip()[0] in "qQ":
            return date(_year(year), int(quarter) * 3 - 2, 1)
        case ["w" | "wk" | "kw" | "week"], [week, year] if len(year) == 4:
            return date.fromisocalendar(int(year), int(week), 1)
        case ["m"], [number, year] if len(year) == 4:
            return date(int(year), int(number), 1)
        case [name], [day, year] if month := month_number(name):
            return date(_year(year), month, int(day))
        # 12-Jan is a day without a year, while Jan-12 is Excel's way to write a month.
        case [name], [year] if (month := month_number(name)) and (len(year) == 4 or not text[0].isdecimal()):
            return date(_year(year), month, 1)
    return None


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(f"{digits} is not a year")
    # The POSIX rule for two digits.
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)
