"""A sheet of an Excel or OpenDocument workbook, as blocks of cells."""

import io
from collections.abc import Iterator
from datetime import timedelta

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from shiftwatch.connectors.inputs.files.findings import Findings, listed, quote
from shiftwatch.connectors.inputs.files.grid import Block
from shiftwatch.connectors.inputs.files.numbers import is_number

_BLOCK_ROWS = 20_000
_SNIFFED_ROWS = 200


def read_workbook(data: bytes, sheet: str | None, findings: Findings) -> Iterator[Block]:
    """Return the rows of the sheet with this name, or else of the first one that holds a table."""
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _named(workbook, sheet, findings) if sheet else _first_table(workbook, findings)
        rows = chosen.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise findings.error(f"not a workbook that can be read ({error}); save it as xlsx or CSV") from None
    for start in range(0, len(rows), _BLOCK_ROWS):
        texts = [[*map(_text, row)] for row in rows[start : start + _BLOCK_ROWS]]
        yield Block.of_rows(range(start + 1, start + len(texts) + 1), texts)
        findings.advance("Reading", (start + len(texts)) / len(rows))


def _named(workbook: CalamineWorkbook, name: str, findings: Findings) -> CalamineSheet:
    for known in workbook.sheet_names:
        if known.strip().casefold() == name.strip().casefold():
            return workbook.get_sheet_by_name(known)
    raise findings.error(f"there is no sheet {quote(name)}; the sheets are {listed(workbook.sheet_names)}")


def _first_table(workbook: CalamineWorkbook, findings: Findings) -> CalamineSheet:
    """Pass over covers and notes: a table has a good share of the rows with numbers."""
    sheets = [
        workbook.get_sheet_by_name(about.name)
        for about in workbook.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    heads = {sheet: sheet.to_python(nrows=_SNIFFED_ROWS) for sheet in sheets}
    sizes = {sheet: sum(any(is_number(_text(c)) for c in row) for row in heads[sheet]) for sheet in sheets}
    tables = [sheet for sheet, size in sizes.items() if size and size >= min(max(sizes.values()), 10)]
    if not tables:
        raise findings.error("no sheet has numbers; formulas count only once their results have been saved")
    if len(tables) > 1:
        others = listed([sheet.name for sheet in tables[1:]])
        findings.notes.append(f"read the sheet {quote(tables[0].name)}; for {others}, give --sheet")
    return tables[0]


def _text(cell: object) -> str:
    """Write a cell so that the readers of text get its exact value back."""
    match cell:
        case float() if cell.is_integer() and abs(cell) < 1e19:
            return str(int(cell))
        case float():
            # A fourth decimal keeps 1.234 from ever being taken for thousands.
            text = repr(cell)
            return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
        case timedelta():
            return _text(cell.total_seconds())
    return str(cell).replace("\n", " ").replace("\r", "")
