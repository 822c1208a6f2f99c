"""Rows of many series in one SQLite table, written in blocks and shared out fairly among the series.

A series' id picks one of 256 buckets. New rows are appended to their bucket as a block, so writing costs
little for each row and nothing for each series. Buckets are merged in turn into one block each, and that
is when old rows go. Reading a series reads one bucket.
"""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from math import inf
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.transport.block_format import BlockFormat
from shiftwatch.engine.state.fields import Start, converted, layout_text, parse_layout
from shiftwatch.errors import StateError

# Records with at least `series`, `stored` (Unix seconds) and `alerted`. Any that are `lasting` go last.
Rows = NDArray[Any]

BUCKETS = 256
# At this pace a bucket never has more than 32 blocks to read.
_MERGES_PER_WRITE = 8
# A bucket with more rows than this is merged out of turn once it has doubled.
_CROWDED = 20_000
# Parts of the bound that merging leaves to all series, and on top of that to those with an alert. The rest
# is room for new rows, so that a row is rewritten about twice in its life.
_FOR_ALL, _FOR_ALERTED = 0.5, 0.15
_FRESH_FACTOR = 10
# This part of a series' share goes to its newest rows, lasting or not.
_FOR_NEWEST = 0.25
# From version 2 on, a line with the layout comes before the rows. From version 3 on, rows of numbers are
# stored field by field, which halves both their size and the time to compress them.
_BLOCK = BlockFormat("charts", b"HIST", version=3)


@dataclass(frozen=True)
class Allowance:
    """What a shelf may hold."""

    rows: int
    rows_per_series: int
    # Rows stored before this go, but for the newest `spared` of a series that has a later one.
    since: int
    spared: int
    # A series may have several times its rows, of those stored from this time on.
    fresh: float = inf


@dataclass(frozen=True)
class Grouped:
    """Rows in order of series, each series' rows in the order in which they came."""

    rows: Rows
    starts: NDArray[np.intp]
    sizes: NDArray[np.intp]

    @classmethod
    def of(cls, rows: Rows) -> "Grouped":
        rows = rows.take(np.argsort(rows["series"], kind="stable"))
        series = rows["series"]
        starts = np.flatnonzero(np.r_[True, series[1:] != series[:-1]][: len(rows)])
        return cls(rows, starts, np.diff(starts, append=len(rows)))

    def alerted(self) -> NDArray[np.bool_]:
        return np.logical_or.reduceat(self.rows["alerted"], self.starts)

    def count(self, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.add.reduceat(chosen, self.starts, dtype=np.intp)

    def newest(self, counts: NDArray[np.intp], among: NDArray[np.bool_] | None = None) -> NDArray[np.bool_]:
        """Tell so many of the last rows of each series, or of some of its rows."""
        passed = np.arange(len(self.rows)) if among is None else np.cumsum(among)
        is_late = passed > np.repeat(passed[self.starts + self.sizes - 1] - counts, self.sizes)
        return is_late if among is None else is_late & among

    def kept(self, young: NDArray[np.intp], shares: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Tell the rows that fit each series' share, of so many of its last."""
        if "lasting" not in (self.rows.dtype.names or ()):
            return self.newest(np.minimum(young, shares))
        wanted, newest = self.newest(young), self.newest(np.ceil(shares * _FOR_NEWEST).astype(np.intp))
        first = self.newest(shares, wanted & (newest | self.rows["lasting"] | self.rows["alerted"]))
        return first | self.newest(shares - self.count(first), wanted & ~first)


# Takes a bucket's rows, and those of them that are about to go.
Heir = Callable[[sqlite3.Connection, Grouped, NDArray[np.bool_]], None]


def joined(parts: list[Rows], layout: np.dtype[Any]) -> Rows:
    """numpy moves whole rows much faster than it moves their fields."""
    if layout.hasobject or not parts:
        return np.concatenate([np.empty(0, layout), *parts], dtype=layout)
    return np.concatenate([part.view((np.void, layout.itemsize)) for part in parts]).view(layout)


def by_bucket(rows: Rows) -> Iterator[Rows]:
    """Yield the rows of each in turn, so that they are still in the processor's cache when they are used."""
    buckets = (rows["series"] % BUCKETS).astype(np.uint8)
    ends = np.cumsum(np.bincount(buckets, minlength=BUCKETS))
    return map(rows.take, np.split(np.argsort(buckets, kind="stable"), ends[:-1]))


def _from_columns(columns: memoryview, layout: np.dtype[Any]) -> Rows:
    names, start = layout.names or (), 0
    rows = np.empty(len(columns) // sum(layout[name].itemsize for name in names), layout)
    for name in names:
        rows[name] = np.frombuffer(columns, layout[name], len(rows), start)
        start += len(rows) * layout[name].itemsize
    return rows


class Shelf:
    """One thread writes, inside a transaction of its own. Any other may `read` through its own connection."""

    def __init__(self, table: str, dtype: np.dtype[Any], start: Start, format_1: np.dtype[Any]) -> None:
        """`start` is for the fields that older rows lack, and `format_1` is the layout of the oldest."""
        self._table = table
        self._dtype = dtype
        self._start = start
        self._format_1 = format_1
        self._next = 0
        self.heir: Heir | None = None

    def create(self, database: sqlite3.Connection) -> None:
        # `series` and `alerted` count the series that a merge found, and are 0 in a block of new rows.
        database.execute(
            f"CREATE TABLE {self._table} (id INTEGER PRIMARY KEY, bucket INTEGER, size INTEGER,"
            " oldest INTEGER, series INTEGER, alerted INTEGER, block BLOB)"
        )
        database.execute(
            f"CREATE INDEX {self._table}_buckets ON {self._table} (bucket, id, size, oldest, series, alerted)"
        )

    def read(self, database: sqlite3.Connection, series: int) -> Rows:
        """Return a series' rows, oldest first."""
        blocks = self._blocks(database, series % BUCKETS)
        return self.join([rows[rows["series"] == series] for rows in blocks])

    def read_bucket(self, database: sqlite3.Connection, bucket: int) -> Rows:
        """Return the rows of a bucket's series, each one's oldest first."""
        return self.join(self._blocks(database, bucket))

    def write(self, database: sqlite3.Connection, rows: Rows, allowance: Allowance) -> None:
        """Append rows, and then bring the shelf within its allowance."""
        self._append(database, rows)
        crowded = database.execute(
            f"SELECT bucket FROM {self._table} GROUP BY bucket"
            " HAVING sum(size) > max(?, 2 * sum(size * (series > 0)))",
            (_CROWDED,),
        )
        for (bucket,) in crowded.fetchall():
            self._merge(database, bucket, allowance)
        # The first round counts the series, so the second is sure to give each the right share.
        for turn in range(2 * BUCKETS):
            is_over = self._totals(database)[0] > allowance.rows
            if turn >= _MERGES_PER_WRITE and not is_over:
                break
            if is_over or self._is_untidy(database, self._next, allowance):
                self._merge(database, self._next, allowance)
            self._next = (self._next + 1) % BUCKETS

    def join(self, parts: list[Rows]) -> Rows:
        return joined(parts, self._dtype)

    def pack(self, rows: Rows) -> bytes:
        if self._dtype.hasobject:
            parts = [msgspec.msgpack.encode(rows.tolist())]
        else:
            parts = [rows[name].tobytes() for name in rows.dtype.names or ()]
        return _BLOCK.pack(b"".join([layout_text(rows.dtype).encode(), b"\n", *parts]))

    def unpack(self, blocks: Iterable[bytes]) -> list[Rows]:
        parts = []
        for block in blocks:
            # A damaged block is a gap in some charts, which is better than no charts.
            with suppress(StateError):
                parts.append(self._decode(*_BLOCK.unpack_versioned(block)))
        return parts

    def _append(self, database: sqlite3.Connection, rows: Rows) -> None:
        parts = by_bucket(rows)
        self._insert(database, [self._entry(bucket, part) for bucket, part in enumerate(parts) if len(part)])

    def _merge(self, database: sqlite3.Connection, bucket: int, allowance: Allowance) -> None:
        grouped = Grouped.of(self.read_bucket(database, bucket))
        database.execute(f"DELETE FROM {self._table} WHERE bucket = ?", (bucket,))
        if not len(grouped.rows):
            return
        recent = grouped.count(grouped.rows["stored"] >= allowance.since)
        alerted = grouped.alerted() & (recent > 0)
        series, alerts = int(np.count_nonzero(recent)), int(np.count_nonzero(alerted))
        _, other_series, other_alerts = self._totals(database)
        share = int(allowance.rows * _FOR_ALL / max(1, series + other_series))
        extra = int(allowance.rows * _FOR_ALERTED / max(1, alerts + other_alerts))
        fresh = grouped.count(grouped.rows["stored"] >= allowance.fresh)
        most = allowance.rows_per_series + np.minimum(fresh, _FRESH_FACTOR * allowance.rows_per_series)
        young = np.where(recent, np.maximum(recent, allowance.spared), 0)
        kept = grouped.kept(young, np.minimum(share + extra * alerted, most))
        rows = grouped.rows
        if not kept.all():
            rows = rows.compress(kept)
            if self.heir:
                self.heir(database, grouped, ~kept)
        if series:
            self._insert(database, [self._entry(bucket, rows, series, alerts)])

    def _is_untidy(self, database: sqlite3.Connection, bucket: int, allowance: Allowance) -> bool:
        query = f"SELECT 1 FROM {self._table} WHERE bucket = ? AND (series = 0 OR oldest < ?) LIMIT 1"
        return bool(database.execute(query, (bucket, allowance.since)).fetchall())

    def _totals(self, database: sqlite3.Connection) -> tuple[float, float, float]:
        """Return the numbers of rows, of series, and of series with an alert."""
        [(rows, series, alerted)] = database.execute(
            f"SELECT total(size), total(series), total(alerted) FROM {self._table}"
        )
        return rows, series, alerted

    def _entry(self, bucket: int, rows: Rows, series: int = 0, alerted: int = 0) -> tuple[object, ...]:
        oldest = int(rows["stored"].min()) if len(rows) else 0
        return bucket, len(rows), oldest, series, alerted, self.pack(rows)

    def _insert(self, database: sqlite3.Connection, entries: list[tuple[object, ...]]) -> None:
        # One statement for all, since each must win the interpreter back from the busy loop.
        if entries:
            places = ", ".join(["(NULL, ?, ?, ?, ?, ?, ?)"] * len(entries))
            database.execute(f"INSERT INTO {self._table} VALUES {places}", list(chain(*entries)))

    def _blocks(self, database: sqlite3.Connection, bucket: int) -> list[Rows]:
        query = f"SELECT block FROM {self._table} WHERE bucket = ? ORDER BY id"
        return self.unpack(block for (block,) in database.execute(query, (bucket,)).fetchall())

    def _decode(self, version: int, payload: bytes) -> Rows:
        layout, body = self._format_1, memoryview(payload)
        if version > 1:
            end = payload.index(b"\n")
            layout, body = parse_layout(payload[:end].decode()), body[end + 1 :]
        if layout.hasobject:
            stored = np.array(msgspec.msgpack.decode(body, type=list[tuple[Any, ...]]), layout)
        else:
            stored = _from_columns(body, layout) if version > 2 else np.frombuffer(body, layout)
        rows: Rows = converted(stored, self._dtype, self._start)
        return rows
