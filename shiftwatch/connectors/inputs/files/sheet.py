"""A CSV, TSV or workbook as named, typed columns."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from shiftwatch.connectors.inputs.files import headers, outline, source, tools
from shiftwatch.connectors.inputs.files.column import Column, ColumnKind, Context, clean
from shiftwatch.connectors.inputs.files.data_rows import Body, find_body
from shiftwatch.connectors.inputs.files.delimited import read_delimited
from shiftwatch.connectors.inputs.files.findings import Findings, listed, quote
from shiftwatch.connectors.inputs.files.headers import fold
from shiftwatch.connectors.inputs.files.options import ReadOptions
from shiftwatch.connectors.inputs.files.periods import as_starts
from shiftwatch.connectors.inputs.files.time_columns import Timeline, find_timeline, numbers_rows

_NUMERIC = (ColumnKind.NUMBER, ColumnKind.CLOCK)


class Table(Context):
    def column(self, name: str) -> Column:
        """Return the column with this name, whatever its case and spacing."""
        exact = [column for column in self.columns if column.name == name]
        if found := exact or [column for column in self.columns if fold(column.name) == fold(name)]:
            return found[0]
        raise self.findings.error(f"there is no column {quote(name)}; the columns are {listed(self.columns)}")

    @cached_property
    def asked_values(self) -> list[Column]:
        return [*dict.fromkeys(map(self.column, self.options.value))]

    @cached_property
    def asked_labels(self) -> list[Column]:
        return [self.column(name) for name in self.options.label if name != "none"]

    @cached_property
    def timeline(self) -> Timeline:
        if self.options.time == "none":
            return Timeline()
        claimed = self.asked_values + self.asked_labels
        chosen = self.column(self.options.time) if self.options.time else None
        return find_timeline([column for column in self.columns if column not in claimed], chosen)

    @cached_property
    def row_numbers(self) -> list[Column]:
        """The columns that only count the rows. A table's only numbers are always its data."""
        numeric = [c for c in self.columns if c.kind is ColumnKind.NUMBER and c not in self.timeline.columns]
        return [column for column in numeric[:-1] if column in self.columns[:2] and numbers_rows(column)]

    @cached_property
    def numeric(self) -> list[Column]:
        """The columns of numbers or durations, less those that give the time or count the rows."""
        taken = {*self.row_numbers, *self.timeline.columns}
        return [c for c in self.columns if c.kind in _NUMERIC and c not in taken]


def read_table(path: str | Path, options: ReadOptions) -> Table:
    """Read a file, or standard input for `-`. A bare column of numbers is named `value`."""
    findings = Findings(source.file_name(path))
    return parse_table(source.load(path, options.encoding, findings), options, findings)


def parse_table(data: bytes, options: ReadOptions, findings: Findings) -> Table:
    """Read a workbook, or text that is already UTF-8."""
    if source.is_workbook(data):
        from shiftwatch.connectors.inputs.files.workbook import read_workbook

        delimiter, blocks = None, read_workbook(data, options.sheet, findings)
    else:
        data = tools.as_table(data, findings)
        delimiter, blocks = read_delimited(data, options.decimal, findings)
    body = find_body(blocks, findings)
    headless, turned = not any(body.names), body.turned
    body = outline.with_sections(body, findings)
    if not {*options.value} & {*body.names}:
        body = outline.unfolded(body, findings)
    table = Table(options, findings, body.lines, delimiter, turned)
    table.columns = _columns(body, table)
    if headless and len(table.numeric) == 1:
        table.numeric[0].name = "value"
    return table


def _columns(body: Body, context: Context) -> list[Column]:
    names = [" ".join(clean(name).split()) for name in body.names]
    if names and names[0].startswith("# "):  # numpy and gnuplot write the header as a comment
        names[0] = names[0][2:]
    # Databases put a whole header in capitals, which then say nothing.
    if len(names) > 1 and "".join(names).isupper():
        names = [name.lower() for name in names]
    seen: Counter[str] = Counter()
    columns = []
    for number, (name, cells) in enumerate(zip(names, body.columns, strict=True), 1):
        seen[name] += 1
        distinct = f"{name} ({seen[name]})" if seen[name] > 1 else name
        if name or cells.sample:
            column = Column(distinct if name else f"column {number}", bool(name), cells, context)
            columns.append(_spelled_out(column, body))
    return columns


def _spelled_out(column: Column, body: Body) -> Column:
    """Put periods as their start, and fill in merged cells. A gap among measurements stays a gap."""
    if column.key not in map(fold, column.context.options.label):
        column = replace(column, cells=as_starts(column.cells, column.key))
    numbered = column.cells is body.columns[0] and column.named_as(headers.SERIAL, headers.SUBJECT)
    if column.kind in _NUMERIC and not (column.is_whole and (numbered or column.named_as(headers.YEAR))):
        return column
    filled = outline.unmerged(column.cells, body)
    return replace(column, cells=filled, merged=True) if filled else column
