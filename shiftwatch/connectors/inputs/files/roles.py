"""Gives each column of a table its role, by one table of evidence."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from shiftwatch.connectors.inputs.files import dates, grouping, headers, outline, tools
from shiftwatch.connectors.inputs.files.column import Column, ColumnKind
from shiftwatch.connectors.inputs.files.findings import listed
from shiftwatch.connectors.inputs.files.grouping import identifies_rows
from shiftwatch.connectors.inputs.files.sheet import Table

_METRIC_NAMES = ("metric", "metric_name", "metricname")
# These name the metric only beside a `value` column. Elsewhere they are labels like any other.
_OTHER_METRIC_NAMES = ("name", "series", "measurement", "variable", "measure", "kpi", "indicator")
_DENOMINATOR_NAMES = ("denominator", "sample_size", "trials", "total")


class Role(Enum):
    TIME = auto()
    MEASURE = auto()
    DENOMINATOR = auto()
    METRIC = auto()
    LABEL = auto()
    # The rest are left out. But a spare column is a label if a series would otherwise have several points at
    # one time, and so is an identifier or a measure if, besides, each of its values comes at every time.
    SPARE = auto()
    IDENTIFIER = auto()
    NOTE = auto()


class Evidence(NamedTuple):
    role: Role
    holds: Callable[[Column, "Roles"], object]
    why: str = ""  # told to the user of a column that is left out


# The first row that holds for a column decides.
EVIDENCE: tuple[Evidence, ...] = (
    Evidence(Role.MEASURE, lambda c, r: c in r.table.asked_values),
    Evidence(Role.LABEL, lambda c, r: c in r.table.asked_labels),
    Evidence(Role.TIME, lambda c, r: c in r.table.timeline.columns),
    Evidence(Role.METRIC, lambda c, r: c is r.metric),
    Evidence(Role.DENOMINATOR, lambda c, r: c is r.n),
    Evidence(Role.MEASURE, lambda c, r: c is r.value),
    Evidence(Role.NOTE, lambda c, r: c.kind is ColumnKind.EMPTY, "empty"),
    Evidence(Role.NOTE, lambda c, r: c.kind is ColumnKind.TIME, "another time"),
    Evidence(Role.NOTE, lambda c, r: c.is_text and c.named_as(headers.FREE_TEXT), "free text"),
    Evidence(Role.NOTE, lambda c, r: r.tool_columns and c.key not in r.tool_columns, "about single requests"),
    Evidence(Role.NOTE, lambda c, r: r.table.turned and outline.sums_up(c, r.table.numeric), "a total"),
    Evidence(Role.SPARE, lambda c, r: c.is_text and dates.lacks_years(c.cells.sample), "dates with no year"),
    Evidence(Role.SPARE, lambda c, r: c in r.table.timeline.spare, "part of a time"),
    Evidence(Role.NOTE, lambda c, r: c.is_text and r.table.options.label, "not given to --label"),
    Evidence(Role.SPARE, lambda c, r: grouping.marks_phases(c, r.times), "phases in turn"),
    Evidence(Role.LABEL, lambda c, r: not r.table.options.label and grouping.numbers_subjects(c, r.times)),
    Evidence(Role.NOTE, lambda c, r: grouping.numbers_pieces(c), "an identifier"),
    Evidence(Role.IDENTIFIER, lambda c, r: c in r.table.row_numbers, "row numbers"),
    Evidence(Role.IDENTIFIER, lambda c, r: c.named_as(headers.TIME) and identifies_rows(c), "not readable"),
    Evidence(Role.IDENTIFIER, lambda c, r: identifies_rows(c), "an identifier"),
    Evidence(Role.SPARE, lambda c, r: grouping.remarks_on_rows(c, r.times), "remarks"),
    Evidence(Role.LABEL, lambda c, r: c.is_text),
    Evidence(Role.SPARE, lambda c, r: r.table.asked_values, "not given to --value"),
    Evidence(Role.SPARE, lambda c, r: r.metric and r.value, "the values have a column"),
    Evidence(Role.MEASURE, lambda c, r: True),
)


class Roles:
    """A table is long if a column names the metric. Otherwise each measure is a metric."""

    def __init__(self, table: Table, times: grouping.Numbers | None, proportions: bool) -> None:
        self.table: Table = table
        self.times: grouping.Numbers | None = times
        keys = {column.key for column in table.columns}
        self.tool_columns: set[str] = {k for s, kept in tools.LOAD_TESTS if len(s & keys) > 2 for k in kept}
        taken = {*table.asked_values, *table.asked_labels, *table.timeline.columns}
        free = [column for column in table.columns if column not in taken]
        numeric = [column for column in table.numeric if column not in taken]
        self.value: Column | None = _first(table.asked_values or free, ("value", "metric_value"))
        texts = [column for column in free if column.is_text and column is not self.value]
        beside_value = _OTHER_METRIC_NAMES if _first(table.columns, ("value",)) else ()
        self.metric: Column | None = _first(texts, _METRIC_NAMES + beside_value)
        n = _first(numeric, ("n", *_DENOMINATOR_NAMES) if proportions else ("n",))
        self.n: Column | None = n if len(numeric) + len(table.asked_values) > 1 else None

        self._found = {c: next(row for row in EVIDENCE if row.holds(c, self)) for c in table.columns}
        if not self.having(Role.MEASURE) and not numeric:
            raise table.findings.no_data(f"no column holds numbers; the columns are {listed(table.columns)}")
        if not self.having(Role.MEASURE):  # a table's only numbers are always its data
            self._found[[column for column in numeric if column is not self.n][-1]] = EVIDENCE[-1]
        if times is not None and not table.options.label:
            self._take_needed_labels(times)
        self.values, self.labels = table.asked_values or self.having(Role.MEASURE), self.having(Role.LABEL)
        self.identifying = self.having(Role.METRIC, Role.LABEL)

    def having(self, *roles: Role) -> list[Column]:
        return [column for column, evidence in self._found.items() if evidence.role in roles]

    def _take_needed_labels(self, times: grouping.Numbers) -> None:
        crowding = grouping.Crowding(self.having(Role.METRIC, Role.LABEL), times)
        asked = self.table.asked_values
        for role in (Role.SPARE, Role.IDENTIFIER, Role.MEASURE):
            for column in self.having(role):
                is_data = column in (self.value, *asked) or self.having(Role.MEASURE) == [column]
                if not is_data and crowding.take(column, always_there=role is not Role.SPARE):
                    self._found[column] = self._found[column]._replace(role=Role.LABEL)

    def describe(self) -> list[str]:
        """Say how the table was read, with the flag that changes each choice."""
        time = listed(self.table.timeline.columns) or "none, so the rows are taken in order"
        measures = listed(self.values) + (f" for each {listed([self.metric])}" if self.metric else "")
        measures += f" out of {listed([self.n])}" if self.n else ""
        labels = listed(self.labels) or "none"
        lines = [f"time (--time): {time}", f"measures (--value): {measures}; labels (--label): {labels}"]
        unused = {c: self._found[c].why for c in self.having(Role.SPARE, Role.IDENTIFIER, Role.NOTE)}
        reasons = {why: [c for c in unused if unused[c] == why] for why in dict.fromkeys(unused.values())}
        left_out = "; ".join(f"{listed(columns)} ({why})" for why, columns in reasons.items())
        return [*lines, f"left out, unless one of these flags names it: {left_out}"] if left_out else lines


def _first(columns: list[Column], names: tuple[str, ...]) -> Column | None:
    return next((column for name in names for column in columns if column.key == name), None)
