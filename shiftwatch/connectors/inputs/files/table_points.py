"""The points of a table, wide or long."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.connectors.inputs.files.findings import quote
from shiftwatch.connectors.inputs.files.grid import blank_rows
from shiftwatch.connectors.inputs.files.grouping import Numbers, group_rows
from shiftwatch.connectors.inputs.files.headers import fold
from shiftwatch.connectors.inputs.files.naming import ANONYMOUS, spellings, split_series
from shiftwatch.connectors.inputs.files.roles import Roles
from shiftwatch.connectors.inputs.files.sheet import Table
from shiftwatch.connectors.inputs.formats.problems import reason_for
from shiftwatch.engine.points import NO_TIME, Points
from shiftwatch.engine.series import series_key
from shiftwatch.errors import InputError


def table_points(table: Table, monitors: Sequence[MonitorConfig]) -> Points:
    """Return a point for each row and value column, row by row. Without a time column they have NO_TIME."""
    if not len(table.lines):
        cause = "no row can be read" if table.findings.skipped else "there are no rows below the header"
        raise table.findings.no_data(cause)
    table.findings.advance("Converting", 0)
    times = table.timeline.times()
    table.findings.advance("Converting", 0.5)
    roles = Roles(table, times, proportions=any(monitor.takes_n for monitor in monitors))
    table.findings.reading = roles.describe()
    values = np.column_stack([column.values for column in roles.values])

    usable = _usable_rows(table, times, values)
    keys, groups = _series_keys(roles, spellings(monitors), usable & np.isfinite(values).any(axis=1))
    readable = keys.astype(np.bool_)[groups] & usable[:, None]
    for number, measure in enumerate(roles.values):
        readable[measure.skip_unreadable(usable), number] = False
    if roles.n:
        roles.n.skip_unreadable()
    # Sorting alone would leave rows of the same time in the wrong order.
    step = -1 if _is_newest_first(table, None if times is None else times[usable]) else 1

    def each(rows: NDArray[Any]) -> Any:
        return np.broadcast_to(rows.reshape(len(values), -1), values.shape)[::step][readable[::step]]

    time, n = NO_TIME if times is None else each(times), each(roles.n.values) if roles.n else np.nan
    return Points.of(each(keys[groups]).tolist(), time, each(values), n, origin=each(table.lines))


def _usable_rows(table: Table, times: Numbers | None, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Skip the rows without a time. One without numbers either is an empty row, and nothing is lost."""
    if times is None:  # where all columns are values, an empty row is a missing point
        empty = len(table.columns) > values.shape[1] and blank_rows([c.cells for c in table.columns])
        return np.ones(len(values), np.bool_) & np.logical_not(empty)
    if len(untimed := np.flatnonzero(times == NO_TIME)):
        cells = (compress(column.cells, times == NO_TIME) for column in table.timeline.columns)
        for row, *parts in zip(untimed.tolist(), *cells, strict=True):
            if (written := " ".join(parts).strip()) or not np.isnan(values[row]).all():
                cause = f"{quote(written)} is not a time" if written else "the row has no time"
                table.findings.skip(int(table.lines[row]), cause)
    return np.asarray(times != NO_TIME)


def _is_newest_first(table: Table, times: Numbers | None) -> bool:
    if times is not None:
        steps = np.diff(times)
        return bool((steps <= 0).all() and np.count_nonzero(steps) > 1)
    # An index left by sorting a data frame falls too, and then the rows are best put back in order.
    return any((np.diff(column.values) == -1).all() for column in table.row_numbers)


def _series_keys(
    roles: Roles, spelled: dict[str, str], with_values: NDArray[np.bool_]
) -> tuple[NDArray[np.object_], Numbers]:
    """Return the key for each group of rows and each value column, or None, and the group of each row."""
    table = roles.table
    groups, examples = group_rows([column.factors[0] for column in roles.identifying], len(table.lines))
    headers = [split_series(spelled.get(c.name) or spelled.get(fold(c.name), c.name)) for c in roles.values]
    names = {c: spelled.get(c.name) or spelled.get(fold(c.name), fold(c.name)) for c in roles.labels}
    keys = np.full((len(examples), len(headers)), None, np.object_)
    refused: dict[int, InputError] = {}
    for group, row in enumerate(examples.tolist()):
        texts = {column: column.factors[1][column.factors[0][row]] for column in roles.identifying}
        labels = {name: texts[column] for column, name in names.items() if texts[column]}
        for number, (field, own_labels) in enumerate(headers):
            name, own_labels = split_series(texts[roles.metric]) if roles.metric else (field, own_labels)
            # A metric with several value columns gives `metric_column` for each, as Influx's fields do.
            if roles.metric and name and len(headers) > 1 and field != ANONYMOUS:
                name = f"{name}_{field}"
            try:
                keys[group, number] = series_key(name, own_labels | labels)
            except InputError as error:
                refused[group] = error
    for row in np.flatnonzero(np.isin(groups, [*refused]) & with_values).tolist():
        problem = refused[groups[row]]
        table.findings.skip(int(table.lines[row]), str(problem), reason_for(problem))
    return keys, groups
