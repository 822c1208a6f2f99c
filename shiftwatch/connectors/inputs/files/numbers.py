"""Numbers as people write them: with separators, signs, currencies and units."""

import math
import re
import unicodedata
from collections import Counter
from functools import lru_cache, partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files.grid import Cells, is_missing
from shiftwatch.connectors.inputs.files.options import DecimalMark

_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_PREFIXED = ("B", "B/s", "b/s", "bps", "W", "Wh", "Hz", "g", "V")
_COUNTS = dict.fromkeys(("", "%", "‰", "°", "°C", "°F", "req/s", "ops/s", "rps", "/s"), 1.0)
_COUNTS |= dict.fromkeys(("ppm", "dB", "dBm"), 1.0) | {"k": 1e3, "K": 1e3, "Mil": 1e6, "Bil": 1e9}
_FRACTIONS = {"h": 100, "c": 1e-2, "m": 1e-3, "μ": 1e-6, "u": 1e-6}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "mins": 60}
_SECONDS |= {"h": 3600, "hour": 3600, "hours": 3600, "day": 86_400, "days": 86_400}
# Grafana's formatted export changes unit from row to row: 950 ms, 1.2 s. Each has its kind and size.
_UNITS: dict[str, tuple[str, float]] = {
    **{unit: ("count", size) for unit, size in _COUNTS.items()},
    **{unit: ("time", size) for unit, size in _SECONDS.items()},
    **{prefix + unit: (unit, size) for unit in _PREFIXED for prefix, size in _PREFIXES.items()},
    "mm": ("m", 1e-3),
    "cm": ("m", 1e-2),
    "km": ("m", 1e3),
}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|zł|Kč|Fr\.)"
_WRITTEN = re.compile(
    rf"(?P<sign>[-+(]?) ?(?:{_CURRENCY}|%)? ?(?P<inner_sign>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<last_sign>-?) ?{_CURRENCY}? ?(?P<unit>(?:[^\d\s(),:;-]{{1,12}}?[23]? ?){{0,2}}?)\)?"
)
# Groups of two are Indian: 12,34,567.
_DIGITS = {
    DecimalMark.POINT: re.compile(r"(\d*|[1-9]\d{0,2}(?:[,' ]\d\d)*(?:[,' ]\d{3})+)(?:\.(\d*))?"),
    DecimalMark.COMMA: re.compile(r"(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?"),
}
_PLAIN_LINES = re.compile(r"(?:-?\d++(?:\.\d++)?\n)*+")
_NO_UNITS = ("xx", "st", "nd", "rd", "th", "am", "pm", "p")
_ENOUGH_VOTES = 25
_PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NOT_FINITE = re.compile(r"[-+]?(?:inf|infinity|nan|∞)", re.IGNORECASE)


def parse_number(cell: str, decimal: DecimalMark) -> tuple[float, str] | None:
    """Return a cell's number and unit, or None if it is not a number with this decimal mark.

    >>> parse_number("(1.234,50 €)", DecimalMark.COMMA), parse_number("12.5 ms", DecimalMark.POINT)
    ((-1234.5, ''), (12.5, 'ms'))
    """
    if cell.isdecimal() or (decimal is DecimalMark.POINT and cell.replace(".", "", 1).isdecimal()):
        return float(cell), ""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    # Spreadsheets keep a number as text by writing '12 or ="12".
    text = text.strip().lstrip("'=").strip('"')
    written = _WRITTEN.fullmatch(text) if len(text) < 400 else None
    if not written:
        return (math.nan, "") if _NOT_FINITE.fullmatch(text) else None
    digits = _DIGITS[decimal].fullmatch(written["digits"])
    if not digits or written["unit"].lower() in _NO_UNITS:
        return None
    whole = re.sub(r"\D", "", digits[1])
    number = float(f"{whole}.{digits[2] or 0}{written['exponent'] or ''}")
    negative = {"-", "("} & {written["sign"], written["inner_sign"], written["last_sign"]}
    return -number if negative else number, written["unit"]


def _readings(cell: str) -> dict[DecimalMark, tuple[float, str]]:
    return {mark: parsed for mark in DecimalMark if (parsed := parse_number(cell, mark))}


def is_number(cell: str) -> bool:
    return any(unit in _UNITS for _, unit in _readings(cell).values())


def is_reading(cell: str) -> bool:
    """Recognise a number with a unit that is not listed here, such as 1013 hPa. 5a and 4G are names."""
    return bool(re.match(r"[-+]?\d+(?:[.,]\d| |\d)", cell) and _readings(cell))


def share_a_unit(cells: list[str]) -> bool:
    values = map(partial(_in_unit, decimal=DecimalMark.POINT, sizes=_usual_unit(cells)), cells)
    return len({*cells}) > 2 and sum(value is not None for value in values) >= 0.8 * len(cells)


def are_plain(cells: list[str]) -> bool:
    """Say at one stroke whether all are bare numbers. A table may have thousands of such columns."""
    return bool(_PLAIN_LINES.fullmatch("\n".join([*cells, ""])))


def is_unit(cell: str) -> bool:
    return cell in _UNITS or bool(re.fullmatch(_CURRENCY, cell))


def decimal_votes(cells: list[str]) -> Counter[DecimalMark]:
    """Count the cells that can be read with one decimal mark only."""
    marked = (_readings(cell) for cell in cells if "." in cell or "," in cell)
    return Counter(islice((mark for marks in marked if len(marks) == 1 for mark in marks), _ENOUGH_VOTES))


def reads_two_ways(cell: str) -> bool:
    """Say whether the decimal mark decides a cell's value, as in 1,234."""
    return ("." in cell or "," in cell) and len({*_readings(cell).values()}) > 1


def parse_column(cells: Cells, decimal: DecimalMark) -> tuple[NDArray[np.float64], list[tuple[int, str]]]:
    """Return a column's numbers, NaN where there is none, and the rows and text of the unreadable cells."""
    sizes = _usual_unit([] if are_plain(cells.sample) else cells.sample)
    refused: set[str] = set()

    def read(cell: str) -> float | None:
        if (value := _in_unit(cell, decimal, sizes)) is None:
            refused.add(cell)
        return value

    values = cells.convert(read, float, partial(_parse_plain, decimal))
    return values, [(i, text.strip()) for i, text in enumerate(cells) if text in refused] if refused else []


def _parse_plain(decimal: DecimalMark, block: str) -> NDArray[np.float64] | None:
    """The fast way, for a block of bare numbers and empty cells."""
    if "_" in block or (decimal is DecimalMark.COMMA and "." in block):
        return None
    texts = (block.replace(",", ".") if decimal is DecimalMark.COMMA else block).split("\n")
    if not all(texts):
        texts = [text or "nan" for text in texts]
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None


@lru_cache(maxsize=1024)
def _meanings(unit: str) -> dict[str, float]:
    """Return each kind that a unit could be of, with its size: "K req/s" is a count, and "mV" volts."""
    if unit in _UNITS:
        return dict([_UNITS[unit]])
    meanings = {unit: 1.0}
    for prefix, factor in (_PREFIXES | _FRACTIONS | {"Mil": 1e6, "Bil": 1e9}).items():
        rest = unit.removeprefix(prefix).strip()
        kind, size = _UNITS.get(rest, (rest, 1))
        if rest != unit and not (prefix in _FRACTIONS and kind == "count"):
            meanings[kind] = factor * size
    return meanings


def _usual_unit(sample: list[str]) -> dict[str, float]:
    """Return the meanings of the unit that most of a column's cells have."""
    units = Counter(unit for cell in sample for _, unit in [*_readings(cell).values()][:1])
    usual = units.most_common(1)[0][0] if units else ""
    # 2.4K is 2400, however many rows are written so.
    return {kind: 1 if kind == "count" or " " in usual else size for kind, size in _meanings(usual).items()}


def _in_unit(cell: str, decimal: DecimalMark, sizes: dict[str, float]) -> float | None:
    # A cell typed with the other mark, such as 12.5 among 12,5, has only one meaning.
    if not (parsed := parse_number(cell, decimal) or next(iter(_readings(cell).values()), None)):
        return math.nan if is_missing(cell) else None
    number, unit = parsed
    scales = [size / sizes[kind] for kind, size in _meanings(unit).items() if kind in sizes]
    if not unit or scales[-1:] == [1]:
        return number
    # Rounding undoes the binary error of the conversion: 1.1 s is exactly 1100 ms.
    return float(f"{number * scales[-1]:.15g}") if scales else None
