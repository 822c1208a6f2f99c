"""Which columns of a table are values, labels, the metric's name and a proportion's denominator."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.files.column import Column, ColumnKind
from shiftwatch.connectors.files.dates import is_calendar_word
from shiftwatch.connectors.files.findings import quote
from shiftwatch.connectors.files.table import Table

_METRIC_NAMES = ("metric", "metric_name", "metricname")
# These name the metric only beside a `value` column. Elsewhere they are labels like any other.
_OTHER_METRIC_NAMES = ("name", "series", "measurement", "variable", "measure", "kpi", "indicator")
_DENOMINATOR_NAMES = ("denominator", "sample_size", "trials", "total")
_FREE_TEXT = re.compile(
    r"(?:note|comment|remark|annotation|description|message|kommentar|bemerkung|notiz)(?:s|e|en)?"
)
# A column that cuts series shorter than this leaves nothing to chart.
_FEWEST_POINTS = 3
_FEW_ROWS = 30  # too few to tell by


@dataclass
class Roles:
    values: list[Column]
    labels: list[Column]
    metric: Column | None
    n: Column | None


def assign_roles(table: Table, times: NDArray[np.int64] | None, proportions: bool) -> Roles:
    """A table is long if a column names the metric. Otherwise each column of numbers is a metric."""
    options = table.options
    chosen_labels = [*map(table.column, options.label)]
    chosen_values = [*map(table.column, options.value)]
    numeric = [column for column in table.numeric if column not in chosen_labels]
    texts = [
        c for c in table.columns if c.kind is ColumnKind.TEXT and c not in (*chosen_labels, *chosen_values)
    ]
    texts = [column for column in texts if not table.timeline or column not in table.timeline.columns]

    value = _first([c for c in table.columns if c.named and c not in chosen_labels], ("value",))
    spare = [column for column in numeric if column not in (value, *chosen_values)]
    n = _first(spare, ("n", *_DENOMINATOR_NAMES) if proportions else ("n",))
    n = n if len(numeric) > 1 else None
    metric = _first(texts, _METRIC_NAMES + _OTHER_METRIC_NAMES if value else _METRIC_NAMES)
    values = chosen_values or ([value] if metric and value else [c for c in numeric if c is not n])
    if not values:
        raise table.findings.no_data(f"no column holds numbers; the columns are {table.listing}")

    roles = Roles([*dict.fromkeys(values)], chosen_labels, metric, n)
    if not chosen_labels:
        others = [column for column in numeric if column not in (*values, n)]
        _choose_labels(roles, [c for c in texts if c is not metric and c not in values], others, table, times)
    return roles


def group_rows(columns: list[Column], rows: int) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Number the distinct combinations of these columns. Return each row's number, and a row for each."""
    groups = np.zeros(rows, np.int64)
    for column in columns:
        codes, texts = column.factors
        groups = groups * len(texts) + codes
        if groups.max() >= rows:
            groups = np.unique(groups, return_inverse=True)[1]
    example = np.full(groups.max() + 1, -1)
    example[groups] = np.arange(rows)
    used = example >= 0
    return (np.cumsum(used) - 1)[groups], example[used]


def _first(columns: list[Column], names: tuple[str, ...]) -> Column | None:
    return next((column for name in names for column in columns if column.key == name), None)


def _choose_labels(
    roles: Roles, texts: list[Column], numbers: list[Column], table: Table, times: NDArray[np.int64] | None
) -> None:
    """Take text columns as labels, unless they describe single rows and would cut a series to pieces."""
    doubtful = [column for column in texts if _describes_rows(column)]
    roles.labels = [column for column in texts if column not in doubtful]
    codes = [column for column in numbers if all(map(str.isdecimal, column.cells.sample))]
    left_out = [column for column in numbers if column not in codes and not table.options.value]
    for column in doubtful + codes:
        known = [*filter(None, [roles.metric]), *roles.labels]
        if times is not None and _tells_series_apart(column, known, times):
            roles.labels.append(column)
        elif column in doubtful or not table.options.value:
            left_out.append(column)
    if left_out:
        names = ", ".join(quote(column.name) for column in left_out)
        table.findings.notes.append(f"left out {names}; to use a column, name it with --label or --value")


def _describes_rows(column: Column) -> bool:
    """Recognise comments, identifiers, and the names of days and months."""
    codes, texts = column.factors
    blank = np.count_nonzero(codes == texts.index("")) if "" in texts else 0
    return (
        bool(_FREE_TEXT.fullmatch(column.key))
        or len(texts) == len(codes) > 2
        or len(texts) * _FEWEST_POINTS > len(codes) > _FEW_ROWS
        or blank > 0.8 * len(codes)
        or (len(texts) > 3 and all(map(is_calendar_word, column.cells.sample)))
    )


def _tells_series_apart(column: Column, known: list[Column], times: NDArray[np.int64]) -> bool:
    """Say whether, without this column, a series would mostly have several points at one time."""
    if _FREE_TEXT.fullmatch(column.key) or len(column.factors[1]) * 2 > len(times):
        return False
    moments = np.unique(times, return_inverse=True)[1]
    without, with_it = (
        len(np.unique(group_rows(columns, len(times))[0] * len(times) + moments))
        for columns in (known, [*known, column])
    )
    return with_it >= 1.5 * without
