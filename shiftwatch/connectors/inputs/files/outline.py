"""What a table says by its arrangement: headings between rows, merged cells, and times across the top."""

import re
from itertools import chain, compress, pairwise

import numpy as np

from shiftwatch.connectors.inputs.files.column import Column, ColumnKind, kind_of
from shiftwatch.connectors.inputs.files.data_rows import Body, names_total
from shiftwatch.connectors.inputs.files.dates import is_calendar_word, is_time, month_number, parse_clock
from shiftwatch.connectors.inputs.files.findings import Findings, listed
from shiftwatch.connectors.inputs.files.grid import Cells, blank_rows
from shiftwatch.connectors.inputs.files.headers import TOTAL
from shiftwatch.connectors.inputs.files.periods import as_starts


def with_sections(body: Body, findings: Findings) -> Body:
    """Turn headings that stand alone between the rows into a first column, which holds for the rows below."""
    filled = [column for column in body.columns if column.sample]
    if len(filled) < 2 or not (alone := blank_rows(filled[1:])).any():
        return body
    first = [cell.strip() for cell in filled[0]]
    # A row whose values are missing stands alone too, but it begins as the other rows do.
    others = Cells.of([*compress(first, ~alone)])
    usual = {*map(_sort_of, as_starts(others).sample), *others, ""}
    usual -= {(ColumnKind.TEXT, False)} if len(filled) > 2 else set()
    lone = {row: first[row] for row in np.flatnonzero(alone).tolist()}
    headings = {row: cell for row, cell in lone.items() if not usual & {cell, _sort_of(cell)}}
    top, bottom = np.flatnonzero(~alone)[[0, -1]]
    headings |= {-1: body.title} if body.title else {}
    if not any(top < row < bottom for row in headings) or min(headings) > top:
        return body
    is_heading = np.isin(np.arange(len(first)), [*headings])
    above = np.maximum.accumulate(np.where(is_heading, np.arange(len(first)), -1))
    kept = ~is_heading & ~blank_rows(filled)
    columns = [Cells.of([headings.get(row, "") for row in above.tolist()]), *body.columns]
    findings.notes.append('the headings between the rows were read as a column "section"')
    return Body(["section", *body.names], body.lines[kept], [Cells.of([*compress(c, kept)]) for c in columns])


def _sort_of(cell: str) -> tuple[ColumnKind, bool]:
    return kind_of(cell), is_calendar_word(cell)


def unmerged(cells: Cells, body: Body) -> Cells | None:
    """Fill in a column that gives each value once, at the top of its rows. Return None for any other."""
    # Such a column has gaps from its start on. A row of units may come first.
    if not blank_rows([Cells(cells.blocks[:2])]).any() or (blank := blank_rows([cells]))[:2].all():
        return None
    written, empty = [*compress(cells, ~blank)], blank_rows(body.columns) & blank
    runs = np.diff(np.flatnonzero(~blank[~empty]), append=np.count_nonzero(~empty))
    if np.mean(runs > 1) < 0.75 or sum(a == b for a, b in pairwise(written)) > 0.1 * len(written):
        return None
    return Cells.of(np.array(["", *written], object)[np.cumsum(~blank) * ~empty].tolist())


def sums_up(column: Column, numeric: list[Column]) -> bool:
    """Recognise a plain `Total` of several columns, and their sum or mean under a name like it, or none."""
    if column not in numeric or (column.named and not names_total(column.name)):
        return False
    terms = [other.values for other in numeric if other.named and not names_total(other.name)]
    fits = (np.isclose(np.nansum(terms, axis=0), column.values * n, rtol=0.002) for n in (1, len(terms)))
    plain = column.named_as(TOTAL) and len(terms) > 1
    return plain or (bool(terms) and any(fit.mean() > 0.9 for fit in fits))


def unfolded(body: Body, findings: Findings) -> Body:
    """Give each cell a row where the headers are times: the hours of a day, or the months of a year."""
    firsts = [column.sample[0] for column in body.columns[:3] if column.sample]
    dated = any(is_time(cell) and len(cell) > len("2009-10") for cell in firsts)
    yearly = not dated and any(re.match(r"FY|(?:19|20)\d\d\b", cell) for cell in firsts)
    hours = [name for name in body.names if re.fullmatch(r"(?:h|he|hour)? ?\d\d?", name.lower())]
    ways = {
        "time": [name for name in body.names if parse_clock(re.split("[-–]", name)[0]) is not None],
        "hour": hours if dated and len(hours) == 24 else [],
        "quarter": [name for name in body.names if yearly and re.fullmatch(r"Q\D*[1-4]", name)],
        "month": [name for name in body.names if month_number(name) and not dated],
    }
    part, names = max(ways.items(), key=lambda way: len(way[1]))
    if len(names) < 3 or not len(body.lines):
        return body
    findings.notes.append(f'the headers "{names[0]}" to "{names[-1]}" were read as a column "{part}"')
    if totals := [*filter(names_total, body.names)]:
        findings.notes.append(f"the totals in {listed(totals)} were left out")
    pairs = [pair for pair in zip(body.names, body.columns, strict=True) if pair[0] not in totals]
    values = chain.from_iterable(zip(*(cells for name, cells in pairs if name in names), strict=True))
    beside = [(name, unmerged(cells, body) or cells) for name, cells in pairs if name not in names]
    columns = [(name, [cell for cell in cells for _ in names]) for name, cells in beside]
    columns += [(part, names * len(body.lines)), ("value", [*values])]
    return Body([n for n, _ in columns], body.lines.repeat(len(names)), [Cells.of(c) for _, c in columns])
