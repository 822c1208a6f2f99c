"""Times that a whole column shows but one cell does not: spans, financial years and bare clock digits."""

import re
from functools import partial

from shiftwatch.connectors.inputs.files.column import ColumnKind, kind_of
from shiftwatch.connectors.inputs.files.dates import is_time, parse_clock
from shiftwatch.connectors.inputs.files.grid import Cells
from shiftwatch.connectors.inputs.files.headers import CLOCK, YEAR
from shiftwatch.connectors.inputs.files.numbers import are_plain

_CLOCK = r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)"
_UNTIL = re.compile(r" ?(?:[-–—~/]|\bto\b|\bbis\b) ?")
_CLOCKS = re.compile(rf"{_CLOCK}({_UNTIL.pattern}){_CLOCK}", re.IGNORECASE)
_TWO_YEARS = re.compile(r"(?:FY ?|(?<![-/.\w]))(\d\d|\d{4}) ?[-/–] ?(\d\d|\d{4})(?![-/.:]?\d)")
_ONE_YEAR = re.compile(r"\bFY[ ']?(\d\d|\d{4})\b")
_BARE_CLOCK = re.compile(r"(?:[01]\d|2[0-4])(?:[.h]?[0-5]\d){1,2}")
_TWO_DIGITS = re.compile(r"(\d\d)[.h]?(?=\d)")
_WESTMOST_ZONE = 12 * 3600


def as_starts(cells: Cells, header: str = "") -> Cells:
    """Return a column of periods as their starts, and any other as it is. `header` is folded."""
    sample = cells.sample
    # Only the header and a leading zero tell 0930 and 09.30 from an amount.
    if CLOCK.fullmatch(header) and all(map(_BARE_CLOCK.fullmatch, sample)) and "0" in (c[0] for c in sample):
        return Cells([_TWO_DIGITS.sub(r"\1:", block) for block in cells.blocks])
    if are_plain(sample):
        return cells
    # Alone, 2009-10 is a month.
    ways = [_first_year] if YEAR.fullmatch(header) or len(sample) > 1 else []
    for start in (*ways, partial(_CLOCKS.sub, r"\1") if _are_spans(sample) else _first_date):
        changed = [after for cell in sample if (after := start(cell)) != cell]
        if len(changed) > 0.7 * len(sample) and kind_of(changed[0]) is not ColumnKind.TEXT:
            return Cells(["\n".join(map(start, block.split("\n"))) for block in cells.blocks])
    return cells


def _first_year(cell: str) -> str:
    years = _TWO_YEARS.search(cell)
    found = years if years and (int(years[2]) - int(years[1])) % 100 == 1 else _ONE_YEAR.search(cell)
    return cell.replace(found[0], ("20" + found[1])[-4:]) if found else cell


def _are_spans(sample: list[str]) -> bool:
    """Tell 10:00-10:15 from 10:00-05:00: a span's end moves with its start, while a zone stays."""
    found = [parts for cell in sample if (parts := _CLOCKS.search(cell))]
    clocks = [(parse_clock(parts[1]) or 0, parse_clock(parts[3]) or 0) for parts in found]
    ends, lengths = {end for _, end in clocks}, {(end - start) % 86_400 for start, end in clocks}
    written_so = any(parts[2] not in ("-", " -") for parts in found)
    return written_so or len(ends) > max(len(lengths), 2) or max(ends, default=0) > _WESTMOST_ZONE


def _first_date(cell: str) -> str:
    halves = ((cell[: until.start()], cell[until.end() :]) for until in _UNTIL.finditer(cell[:60]))
    return next((start for start, end in halves if is_time(start) and is_time(end.partition("(")[0])), cell)
