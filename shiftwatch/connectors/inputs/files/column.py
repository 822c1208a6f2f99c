"""A column of a table: what it holds, and its cells as numbers, times or text."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files import dates, numbers
from shiftwatch.connectors.inputs.files.findings import Findings, quote
from shiftwatch.connectors.inputs.files.grid import Cells, is_missing
from shiftwatch.connectors.inputs.files.headers import fold
from shiftwatch.connectors.inputs.files.options import DateOrder, DecimalMark, ReadOptions

_DATE = r"^[^\d\n]*{first}{mark}{second}{mark}\d\d.*"
_ANY, _ABOVE_12 = r"\d\d?", r"(?:1[3-9]|2\d|3[01])"
_DAY_FIRST = re.compile(_DATE.format(first=_ABOVE_12, second=_ANY, mark=r"[-/. ] ?"), re.MULTILINE)
_MONTH_FIRST = re.compile(_DATE.format(first=_ANY, second=_ABOVE_12, mark=r"[-/. ] ?"), re.MULTILINE)
# Nobody writes the month first with dots, and 01/01 is the same either way.
_EITHER_FIRST = re.compile(r"^[^\d\n]*0?([1-9]\d?)[-/ ](?!0?\1\D)\d\d?[-/ ]\d\d.*", re.MULTILINE)
_STARTS_WITH_YEAR = re.compile(r"\d{4}")
_WHOLE = re.compile(r"\d+(?:[.,]0)?|[1-9]\d{0,2}(?:[,\s]\d{3})+")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\u200b\u200e\u200f\u2060]")


class ColumnKind(Enum):
    NUMBER = auto()
    TIME = auto()  # a date, with or without a time of day
    CLOCK = auto()  # a time of day or a duration
    TEXT = auto()
    EMPTY = auto()


def kind_of(cell: str) -> ColumnKind:
    if is_missing(cell):
        return ColumnKind.EMPTY
    if numbers.is_number(cell):
        return ColumnKind.NUMBER
    if dates.is_time(cell):
        return ColumnKind.TIME
    if dates.parse_clock(cell) is not None:
        return ColumnKind.CLOCK
    return ColumnKind.NUMBER if numbers.is_reading(cell) else ColumnKind.TEXT


def clean(text: str) -> str:
    """Return text without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " ")).strip()


@dataclass
class Context:
    """What the columns of one table share."""

    options: ReadOptions
    findings: Findings
    lines: NDArray[np.int64]  # where each row stands in the file
    delimiter: str | None  # None in a workbook
    turned: bool  # whether the columns were rows in the file
    columns: list["Column"] = field(default_factory=list)

    @cached_property
    def decimal_votes(self) -> Counter[DecimalMark]:
        samples = (column.cells.sample for column in self.columns if column.kind is ColumnKind.NUMBER)
        return sum(map(numbers.decimal_votes, samples), Counter())


@dataclass(eq=False)
class Column:
    name: str
    named: bool  # whether the file gave the name
    cells: Cells
    context: Context = field(repr=False)
    merged: bool = False  # whether blank cells were filled in from above

    def __str__(self) -> str:
        return self.name

    def named_as(self, *patterns: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(self.key) for pattern in patterns)

    @property
    def is_text(self) -> bool:
        return self.kind is ColumnKind.TEXT

    @cached_property
    def is_whole(self) -> bool:
        return self.kind is ColumnKind.NUMBER and all(map(_WHOLE.fullmatch, self.cells.sample))

    @cached_property
    def key(self) -> str:
        return fold(re.sub(r"(?<=[a-z])I[Dd]$", " id", self.name)) if self.named else ""

    @cached_property
    def kind(self) -> ColumnKind:
        sample = self.cells.sample
        if not sample:
            return ColumnKind.EMPTY
        if numbers.are_plain(sample):
            return ColumnKind.NUMBER
        if dates.lacks_years(sample):
            return ColumnKind.TEXT
        kinds = Counter(map(kind_of, sample))
        if ColumnKind.TIME in kinds:  # some dates may have lost their format, and show as Excel's day numbers
            kinds[ColumnKind.TIME] += sum(dates.parse_serial(cell) is not None for cell in sample)
        for kind in (ColumnKind.TIME, ColumnKind.CLOCK):
            if kinds[kind] >= len(sample) / 2:
                return kind
        listed = sum(map(numbers.is_number, sample)) >= len(sample) / 2
        unlisted = ColumnKind.NUMBER in kinds and numbers.share_a_unit(sample)
        return ColumnKind.NUMBER if listed or unlisted else ColumnKind.TEXT

    @property
    def values(self) -> NDArray[np.float64]:
        """The numbers, NaN where there is none. A clock gives seconds."""
        return self.parsed[0]

    def skip_unreadable(self, usable: NDArray[np.bool_] | None = None) -> list[int]:
        """Report the cells that are no numbers, in all rows or the usable ones, and return their rows."""
        unreadable = {row: text for row, text in self.parsed[1] if usable is None or usable[row]}
        for row, text in unreadable.items():
            cause = f"{quote(text)} in the column {quote(self.name)} is not a number"
            self.context.findings.skip(int(self.context.lines[row]), cause)
        return [*unreadable]

    @cached_property
    def parsed(self) -> tuple[NDArray[np.float64], list[tuple[int, str]]]:
        """The numbers, and the row and text of each unreadable cell."""
        if self.kind is not ColumnKind.CLOCK:
            return numbers.parse_column(self.cells, self._decimal_mark())
        return self.cells.convert(dates.parse_clock, float), []

    @cached_property
    def factors(self) -> tuple[NDArray[np.int64], list[str]]:
        """Each row's number among the distinct texts, and those texts."""
        distinct: dict[str, int] = {}
        number = cache(lambda text: distinct.setdefault(clean(text), len(distinct)))
        return self.cells.convert(number, np.int64), [*distinct]

    def texts(self) -> list[str]:
        return [*map(clean, self.cells)]

    def _decimal_mark(self) -> DecimalMark:
        """Go by the column's own cells, then by the other columns', then by the delimiter."""
        context = self.context
        if context.options.decimal:
            return context.options.decimal
        if votes := numbers.decimal_votes(self.cells.sample) or context.decimal_votes:
            return votes.most_common(1)[0][0]
        example = next(filter(numbers.reads_two_ways, self.cells.sample), None)
        if example is None or context.delimiter == "," or ("." in example and context.delimiter != ";"):
            return DecimalMark.POINT
        written, other = DecimalMark if "." in example else reversed(DecimalMark)
        # 987 beside 1,012 shows that the mark sets off thousands.
        shapes = (r"\D*[1-9]\d\d\D*", r"\D*[1-9][.,]\d{3}\D*")
        if all(any(re.fullmatch(shape, cell) for cell in self.cells.sample) for shape in shapes):
            return other
        if written is DecimalMark.COMMA and context.delimiter == ";":
            return written
        row, _ = self.cells.search(re.compile(re.escape(example))) or (0, "")
        raise context.findings.error(
            f"the {written} in {quote(example)} could mark decimals or thousands; "
            f"give --decimal {written} for decimals, or --decimal {other} for thousands",
            context.lines[row],
        )

    def date_order(self) -> DateOrder:
        """Go by the flag, or by a date that can be read one way only."""
        if (asked := self.context.options.date_order) or all(map(_STARTS_WITH_YEAR.match, self.cells.sample)):
            return asked or DateOrder.DMY
        findings, lines = self.context.findings, self.context.lines
        fix = "say which with --date-order dmy or --date-order mdy"
        day_first, month_first = self.cells.search(_DAY_FIRST), self.cells.search(_MONTH_FIRST)
        if day_first and month_first:
            raise findings.error(
                f"{quote(day_first[1])} has the day first, but {quote(month_first[1])} on line "
                f"{lines[month_first[0]]} has the month first; {fix}",
                lines[day_first[0]],
            )
        if not day_first and not month_first and (either := self.cells.search(_EITHER_FIRST)):
            cause = f"the dates are ambiguous: each, like {quote(either[1])}, could be day or month first"
            raise findings.error(f"{cause}; {fix}", lines[either[0]])
        return DateOrder.MDY if month_first else DateOrder.DMY
