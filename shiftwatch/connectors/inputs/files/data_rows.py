"""Where the data lies among a file's rows: below titles and a header, above totals and footnotes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, filterfalse, islice, pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files import headers
from shiftwatch.connectors.inputs.files.column import ColumnKind, kind_of
from shiftwatch.connectors.inputs.files.dates import month_number, parse_serial
from shiftwatch.connectors.inputs.files.findings import Findings, listed
from shiftwatch.connectors.inputs.files.grid import Block, Cells, is_missing
from shiftwatch.connectors.inputs.files.numbers import is_number, is_unit, parse_column
from shiftwatch.connectors.inputs.files.options import DecimalMark

_HEAD_ROWS = 100
_HEAD_COLUMNS = 50
_FOOT_ROWS = 5000  # Excel keeps empty rows that were once formatted
_TOTALS = re.compile(
    r"(?:(?:grand|overall|sub) ?)?(?:totals?|totale|totaal|sum|summe|summa|suma|soma|somme|gesamt\w*"
    r"|ergebnis|average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio|min|max|minimum|maximum|count"
    r"|insgesamt|std ?dev|итого|всего|合计|合計|总计|합계)(?:[ :(].*)?",
    re.IGNORECASE,
)
# Empty lines, and those of Markdown and psql around a table.
_DECORATION = re.compile(r"|[-=+:| ]*[-=]{3}[-=+:| ]*|```\w*|\(\d+ rows?\)")
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_NOTHING, _NUMBER, _TIME, _WORD = ColumnKind.EMPTY, ColumnKind.NUMBER, ColumnKind.TIME, ColumnKind.TEXT


@dataclass
class Body:
    """A table's data rows."""

    names: list[str]  # empty where a column has none
    lines: NDArray[np.int64]
    columns: list[Cells]
    title: str = ""  # the line above a header that comes again, which heads the first rows
    turned: bool = False


@dataclass
class _Row:
    line: int
    cells: list[str]
    holds: list[ColumnKind]
    filled: int  # cells that are not empty


def find_body(blocks: Iterable[Block], findings: Findings) -> Body:
    """Gather the data rows of a file into columns."""
    remaining, end = iter(blocks), Block.of_rows([], [])
    written, second = next(remaining, end), next(remaining, None)
    first = written if second else _upright(written)
    head = [*islice(_rows(first, range(len(first))), _HEAD_ROWS)]
    if not head:
        raise findings.no_data("the file is empty")
    header, start = _find_header(head)
    data = [row for row in head if row.line >= start]
    names = _completed(header, data) if header else [""] * int(np.median([len(row.cells) for row in data]))
    if above := [row for row in head if row.line < start and row.cells != header]:
        findings.notes.append(f"the data starts at line {start}, below a title or notes")

    lines, columns, repeats = [np.empty(0, np.int64)], [Cells() for _ in names], 0
    below = first.without(range(np.searchsorted(first.lines, start)))
    for block, following in pairwise(chain([below], [second] if second else [], remaining, [end])):
        whole = _without_totals(block, findings) if following is end else block
        block = _without_repeats(whole, header)
        repeats += len(whole) - len(block)
        if len(block := _fitted(block, len(names), findings)):
            lines.append(block.lines)
            for column, cells in zip(columns, chain(block.columns, repeat([""] * len(block))), strict=False):
                column.blocks.append("\n".join(cells))
    if repeats:
        findings.notes.append(f"lines that repeat the header ({repeats:,}) were left out")
    title = "".join(above[-1].cells) if repeats and above and above[-1].filled == 1 else ""
    return Body(names, np.concatenate(lines), columns, title, turned=first is not written)


def _completed(header: list[str], data: list[_Row]) -> list[str]:
    """Add the cell that a header lacks: above R's row names, the time, or a time of day after its date."""
    rows = [row for row in data if len(row.cells) == len(header) + 1 and (row.cells[-1] or not header[-1])]
    if len(rows) <= 0.8 * len(data):
        return header
    first = rows[0].cells[0]
    if rows[0].holds[:2] == [_TIME, _TIME]:
        return [header[0], "", *header[1:]]
    leads = rows[0].holds[0] is _TIME or parse_serial(first) or [r.cells[0] for r in rows[:3]] == [*"123"]
    # If the first column has its name, a cell too many is more likely a delimiter within a number.
    named = any(name.fullmatch(headers.fold(header[0])) for name in (headers.TIME, headers.ROW_NUMBER))
    return ["", *header] if rows[0].holds[1] is _TIME or (leads and not named) else header


def _rows(block: Block, numbers: Iterable[int]) -> Iterator[_Row]:
    """Yield the rows that are neither empty nor decoration."""
    for number in numbers:
        cells = block.row(number)
        if not _DECORATION.fullmatch("".join(cells)):
            holds = [*map(_holds, cells[:_HEAD_COLUMNS])]
            yield _Row(int(block.lines[number]), cells, holds, sum(map(bool, cells)))


def _holds(cell: str) -> ColumnKind:
    kind = kind_of(cell)
    return _TIME if kind is ColumnKind.CLOCK or re.match(r"(?:19|20)\d\d[-/–]\d", cell) else kind


def _upright(block: Block) -> Block:
    """Turn a table whose dates run along a row, or a single row of numbers, into columns."""
    rows = [*islice(_rows(block, range(len(block))), 5)]
    if len(rows) == 1 and set(rows[0].holds) <= {_NUMBER, _NOTHING}:
        return Block.of_rows([rows[0].line] * len(rows[0].cells), [[cell] for cell in rows[0].cells])
    for row, below in pairwise(rows):
        lead = max(2, next((i for i, kind in enumerate(row.holds) if kind in (_TIME, _NUMBER)), 0))
        daily = kind_of(row.cells[-1]) is ColumnKind.CLOCK and any(map(parse_serial, below.cells[:lead]))
        if _runs_through_time(row) and not (_TIME in below.holds or daily or _runs_through_time(below)):
            table = block.without(range(np.searchsorted(block.lines, row.line))).columns
            # It may take several cells to name a row, such as a ward and a measure.
            repeats = row.holds[1] is _WORD and len({*table[1]}) < len(table[1]) - 1
            if lead > 2 or (repeats and not is_unit(below.cells[1])):
                names = zip(*table[:lead], strict=True)
                table[:lead] = [[" ".join([*n[:2], *filterfalse(is_number, n[2:])]) for n in names]]
            return Block.of_rows(range(1, len(table) + 1), table)
    return block


def _runs_through_time(row: _Row) -> bool:
    """Some or all of a row's dates may be years, or Excel's day numbers."""
    cells = [cell.removesuffix(".0") for cell in row.cells[:_HEAD_COLUMNS]]
    numbers = [int(c) for c in cells if re.fullmatch(r"(?:19|20)\d\d|[2-7]\d{4}", c)]
    regular = len(numbers) > 3 and {abs(b - a) for a, b in pairwise(numbers)} <= {1, 7, 28, 29, 30, 31}
    written = row.holds.count(_TIME)
    numeric = row.holds.count(_NUMBER) if regular or written > 3 or (written > 1 and numbers) else 0
    return written + numeric >= max(3, min(len(row.holds) - 2, 0.8 * len(row.holds)))


def _find_header(head: list[_Row]) -> tuple[list[str], int]:
    """Return the names of the columns, if the file has them, and the line at which the data starts."""
    usual = _usual_content(head[len(head) // 2 :])
    data = [row for row in head if _is_data(row, usual)]
    data_lines = [row.line for row in data]
    worded = [row for row in head if _WORD in row.holds and row.line not in data_lines]
    candidates = [row for row in worded if _is_apart(row, [r for r in data if r.line < row.line], head)]
    width = max((row.filled for row in data), default=0)
    # A title fills one cell of a wider table. Only the corner of a header may be empty.
    named = [row for row in candidates if row.filled > 1 or width <= 1 or (width == 2 and not row.cells[0])]
    # Some names may be numbers, as in time,50%,95%. Then another cell does not fit its column.
    top = next((row for row in head if row.filled > max(1, width - 2)), head[0])
    found = {(usual.get(column), kind) for column, kind in enumerate(top.holds)}
    misfits = found & {(_NUMBER, _WORD), (_TIME, _NOTHING)}
    if misfits and _TIME not in top.holds and all(row.filled < width - 1 for row in named):
        named = [top]
    if not named:
        # A missing value at the very top is a row like any other.
        return [], min([*data_lines, *(row.line for row in head if _WORD not in row.holds)], default=1)
    if not data_lines:
        named = named[:1]
    header = max(named, key=lambda row: (not _is_units(row), min(row.filled, width or row.filled), row.line))
    units = [row.line for row in candidates if row.line == header.line + 1 and _is_units(row)]
    after = max([header.line, *units])
    return header.cells, next((row.line for row in head if row.line > after), after + 1)


def _usual_content(rows: list[_Row]) -> dict[int, ColumnKind]:
    """Return the columns that mostly hold numbers or times."""
    usual: dict[int, ColumnKind] = {}
    for column in range(max(len(row.holds) for row in rows)):
        held = [row.holds[column] for row in rows if column < len(row.holds)]
        commonest = max((_TIME, _NUMBER, _WORD), key=held.count)
        if commonest is not _WORD and commonest in held and len(held) >= len(rows) / 2:
            usual[column] = commonest
    return usual


def _is_data(row: _Row, usual: dict[int, ColumnKind]) -> bool:
    if row.cells[0].endswith(":"):
        return False
    found = [(kind, row.holds[column]) for column, kind in usual.items() if column < len(row.holds)]
    if (_TIME, _TIME) in found:
        return True
    # A header may name columns by numbers, such as status codes, but it never has a date for the dates.
    return (_NUMBER, _NUMBER) in found and (_TIME, _WORD) not in found


def _is_apart(row: _Row, data_above: list[_Row], head: list[_Row]) -> bool:
    """Say whether what looks like data above a row is only a few details of the export."""
    if not data_above:
        return True
    if len(data_above) > min(10, len(head) / 3) or {_NUMBER, _TIME} & {*row.holds}:
        return False
    if any(other.cells == row.cells for other in head if other.line < row.line):
        return False
    after_gap = row.filled > 1 and all(other.line != row.line - 1 for other in head)
    return after_gap or all(above.filled < row.filled for above in data_above)


def _is_units(row: _Row) -> bool:
    return all(is_missing(cell) or is_unit(cell) or _BRACKETED.fullmatch(cell) for cell in row.cells)


def names_total(name: str) -> bool:
    """Recognise `Total`, `Total falls`, `Oak Total` and `All wards`."""
    return any(map(_TOTALS.fullmatch, (name, name.rpartition(" ")[2]))) or name.lower().startswith("all ")


def _without_totals(block: Block, findings: Findings) -> Block:
    """Drop the rows of totals, and the empty rows and decoration at the end."""
    # A series may well be called "total", but then its rows have times as others do, or there are several.
    names, empty = {*filter(names_total, {*chain(*block.columns[:2])})}, []
    named = (n for column in block.columns[:2] for n in range(1, len(column)) if column[n] in names)
    untimed = (n for n in named if not _has_time(row := block.row(n)) and any(map(is_number, row)))
    totals = {number for number in untimed if _has_time(block.row(number - 1))}
    for number in islice(reversed(range(len(block))), _FOOT_ROWS):
        cells = block.row(number)
        once = any(block.columns[i].count(c) <= 1 for i, c in enumerate(cells) if _TOTALS.fullmatch(c))
        if _DECORATION.fullmatch("".join(cells)):
            empty.append(number)
        elif number in totals or (once and not _has_time(cells)) or _is_unnamed_sum(number, block):
            totals.add(number)
        elif any(map(is_number, cells)):
            break
    if lines := sorted(block.lines[[*totals]]):
        findings.notes.append(f"rows of totals were left out: line {listed(lines, str)}")
    return block.without([*totals, *empty])


def _has_time(cells: list[str]) -> bool:
    return any(kind_of(cell) is _TIME or month_number(cell) for cell in cells)


def _is_unnamed_sum(number: int, block: Block) -> bool:
    """Recognise a row whose first cell is empty and whose last number is the sum of those above it."""
    cells = block.row(number)
    column = max(position for position, cell in enumerate(cells) if cell)
    if cells[0] or not any(block.columns[0]) or not is_number(cells[column]):
        return False
    readings = (parse_column(Cells.of(block.columns[column][: number + 1]), mark)[0] for mark in DecimalMark)
    sums = ((v[:-1][np.isfinite(v[:-1]) & (v[:-1] != 0)], v[-1]) for v in readings)
    return any(len(terms) > 2 and np.isclose(terms.sum(), last, rtol=1e-4) for terms, last in sums)


def _without_repeats(block: Block, header: list[str]) -> Block:
    """Drop the header where it comes again, as in files that were joined."""
    name, cells = next((pair for pair in zip(header, block.columns, strict=False) if pair[0]), ("", ()))
    rows = enumerate(cells if name in cells else ())
    return block.without([number for number, cell in rows if cell == name and block.row(number) == header])


def _fitted(block: Block, width: int, findings: Findings) -> Block:
    """Skip the rows with more cells than there are columns: which cell is which cannot be known."""
    wide = [n for n in np.flatnonzero(block.widths > width).tolist() if any(block.row(n)[width:])]
    for number in wide:
        cause = f"{block.widths[number]} cells in a table of {width}; put a cell with a delimiter in quotes"
        findings.skip(int(block.lines[number]), cause)
    return block.without(wide)
