"""How a column groups a table's rows: into series side by side, phases in turn, or pieces."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.inputs.files import headers
from shiftwatch.connectors.inputs.files.column import Column
from shiftwatch.connectors.inputs.files.dates import is_calendar_word
from shiftwatch.connectors.inputs.files.time_columns import is_ordered
from shiftwatch.engine.points import NO_TIME, SECOND

Numbers = NDArray[np.int64]

# A column that cuts series shorter than this leaves nothing to chart.
_FEWEST_POINTS = 3
_FEW_ROWS = 30  # too few to tell by
_ENOUGH_ROWS = 50_000  # of a larger table, only so many are looked at
_LARGEST_SUBGROUP = 25
_MOMENT = 60 * SECOND  # the longest wait between two devices that are read in one round


def group_rows(codes: list[Numbers], rows: int) -> tuple[Numbers, NDArray[np.intp]]:
    """Number the distinct combinations of these columns. Return each row's number, and a row for each."""
    groups = np.zeros(rows, np.int64)
    for column in codes:
        groups *= column.max() + 1
        groups += column
        if groups.max() >= rows:
            groups = np.unique(groups, return_inverse=True)[1]
    example = np.full(groups.max() + 1, -1)
    example[groups] = np.arange(rows)
    used = example >= 0
    return (np.cumsum(used) - 1)[groups], example[used]


def identifies_rows(column: Column) -> bool:
    """Recognise what is new in nearly every row, and the numbers of lots and subgroups."""
    serial = column.named_as(headers.SERIAL)
    if column.is_text:
        rows, distinct = len(column.factors[0]), len(column.factors[1])
        shortest = _LARGEST_SUBGROUP if serial and distinct > 4 else _FEWEST_POINTS
        return distinct == rows > 2 or distinct * shortest > rows > _FEW_ROWS
    values = column.values[:_ENOUGH_ROWS] if column.is_whole or serial else np.zeros(0)
    values = values[np.isfinite(values)]
    if not len(values) or (values % 1).any():
        return False
    if column.named_as(headers.GERMAN_LOT):
        serial = any(other.named_as(headers.GERMAN) for other in column.context.columns)
    # A header such as "invoice" may also be that of amounts, which go up and down.
    if column.named_as(headers.ID, headers.LOT) or (serial and is_ordered(values)):
        return True
    # Under any header, 1 1 1 2 2 2 3 3 3 at the left of a table numbers its subgroups.
    sizes = np.diff(np.flatnonzero(steps := np.diff(values)))
    counts = len(sizes) > 3 and np.isin(steps, (0, 1)).all() and np.mean(sizes == np.median(sizes)) > 0.8
    return bool(counts and sizes.min() > 1 and values.min() <= 1 and column in column.context.columns[:2])


def numbers_pieces(column: Column) -> bool:
    """Recognise the place of a piece in its subgroup. A larger "sample" is a count or a reading."""
    named = column.is_whole and column.named_as(headers.SAMPLE)
    return bool(named and np.nanmax(column.values) <= _LARGEST_SUBGROUP)


def remarks_on_rows(column: Column, times: Numbers | None) -> bool:
    """Recognise text that is in few rows, and the names of days and months."""
    if not column.is_text:
        return False
    codes, texts = column.factors
    sparse = "" in texts and np.mean(codes == texts.index("")) > 0.8
    # Remarks and merged cells look alike, but only the second stand at the left or tell series apart.
    filled_in = column.merged and (times is not None or column.context.columns[-1].is_text)
    return sparse or filled_in or (len(texts) > 3 and all(map(is_calendar_word, column.cells.sample)))


def numbers_subjects(column: Column, times: Numbers | None) -> bool:
    """Recognise the numbers of devices, sites and the like: by the header, and since they keep coming."""
    numbered = times is not None and column.named and column.named_as(headers.ROW_NUMBER)
    if not ((numbered or column.named_as(headers.SUBJECT, headers.ID)) and column.is_whole):
        return False
    codes, texts = column.factors
    counts = np.bincount(codes)[[*map(bool, texts)]]
    # A header such as "sensor" may as well be that of the readings, which come unevenly.
    even = column.named_as(headers.ID) or counts.min() >= 0.9 * counts.max()
    return bool(even and len(counts) > 1 and np.median(counts) >= max(5, min(len(counts), _FEW_ROWS)))


def marks_phases(column: Column, times: Numbers | None) -> bool:
    """Recognise values that follow each other in time, in the whole table or within each other label."""
    named = column.named_as(headers.PHASE) and (column.is_text or column.is_whole)
    if times is None or not (named or column.is_text) or column.named_as(headers.SUBJECT, headers.ID):
        return named
    step = len(times) // _ENOUGH_ROWS + 1
    rows = np.flatnonzero(times[::step] != NO_TIME) * step
    codes = column.factors[0][rows]
    if not 1 < (distinct := len(np.unique(codes))) <= len(rows) / _FEWEST_POINTS:
        return False
    others = [c.factors[0][rows] for c in column.context.columns if c.is_text and c is not column]
    for labels in ([], others) if others else ([],):
        series = group_rows(labels, len(rows))[0]
        order = np.lexsort((codes, times[rows], series))
        changes = np.count_nonzero((np.diff(codes[order]) != 0) & (np.diff(series[order]) == 0))
        fewest = len(np.unique(series * (codes.max() + 1) + codes)) - series.max() - 1
        # Only a header can tell that a phase which comes back is one.
        if changes >= distinct / 2 and (changes == fewest or (named and changes * 4 < len(rows))):
            return True
    return False


class Crowding:
    """Finds the columns without which a series would have several points at one time."""

    def __init__(self, identifying: list[Column], times: Numbers) -> None:
        sample = times[:: len(times) // _ENOUGH_ROWS + 1]
        last = np.quantile(sample, min(_ENOUGH_ROWS / len(times), 1), method="higher")
        self._rows = np.flatnonzero((times != NO_TIME) & (times <= last))
        self._identifying, self._times = [*identifying], times[self._rows]

    @cached_property
    def _slots(self) -> tuple[Numbers, Numbers]:
        """Number the rows' pairs of series and time, and their pairs of series and round of readings."""
        times = self._times
        series = group_rows([c.factors[0][self._rows] for c in self._identifying], len(times))[0]
        order = np.lexsort((times, series))
        gaps, turns = np.diff(times[order], prepend=times[order[0]]), np.diff(series[order], prepend=0) != 0
        pause = min(np.quantile(gaps[~turns], 0.98, method="lower") / 2, _MOMENT)
        places = np.argsort(order)
        return np.cumsum(turns | (gaps > 0))[places], np.cumsum(turns | (gaps > pause))[places]

    def take(self, column: Column, always_there: bool) -> bool:
        """Take the column if it does. With `always_there`, each of its values must come at most times."""
        rows = len(self._rows)
        for slots in self._slots[: 1 + always_there] if rows else ():
            if (count := slots.max() + 1) * 1.5 > rows:
                continue
            cells = column.factors[0] if column.is_text else column.values
            distinct, codes = np.unique(cells[self._rows], return_inverse=True)
            sizes = np.unique(slots * len(distinct) + codes, return_counts=True)[1]
            least = max(0.8 * len(distinct), 1.5) if always_there else 1.5
            # Readings that happen to share a time also take few values, but not each equally often.
            even = np.mean(sizes == (np.median(sizes) if slots is self._slots[0] else 1)) >= 0.9
            trusted = even or not always_there or column.named_as(headers.SUBJECT)
            if len(distinct) * 2 <= rows and len(sizes) >= count * least and trusted:
                self._identifying.append(column)
                del self._slots
                return True
        return False
