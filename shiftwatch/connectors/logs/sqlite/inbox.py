"""The input of an embedded log: a table whose rows are blocks of points or of reports."""

import sqlite3
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

from shiftwatch.config.caps import MAX_BATCH_BYTES
from shiftwatch.connectors.logs.protocol import Batch, Items, Lag, Partition
from shiftwatch.connectors.logs.sqlite.database import Database
from shiftwatch.connectors.logs.wire import (
    as_decoded,
    decode_points,
    decode_reports,
    encode_points,
    encode_reports,
    stamped,
)
from shiftwatch.connectors.transport.clock import Clock
from shiftwatch.engine.incidents.reports import Received, Report
from shiftwatch.engine.points import SECOND, Points, Skip
from shiftwatch.errors import NewerStateError, StateError

# The position after a block, that of its first item, when it arrived, and the block.
Row = tuple[int, int, int, bytes]

# A large write is cut into rows, so that the loop can commit it piece by piece.
_ROW_ITEMS = 10_000
# Of memory, for a point's columns and its key's object.
_POINT_BYTES = 100
# Nothing else can write to the file during a delete.
_ROWS_PER_DELETE = 256
# The second stage is not caught up if the first has been behind for longer than this.
_RECENT = 5 * SECOND


class Inbox(ABC, Generic[Items]):
    """Written by one thread at a time, and read by the loop. A position counts items."""

    table: str
    columns: type[Items]

    def __init__(self, database: Database, clock: Clock, committed: int) -> None:
        self._database = database
        self._clock = clock
        self._committed = committed
        # The end and the arrival of every row that the loop has yet to commit.
        self._waiting: deque[tuple[int, int]] = deque(
            database.rows(f"SELECT end, arrived FROM {self.table} WHERE end > ? ORDER BY end", committed)
        )
        self.end = self._waiting[-1][0] if self._waiting else committed
        # Wakes the loop.
        self.news = threading.Event()

    @abstractmethod
    def end_at_present(self) -> tuple[int | None, int]:
        """Return a recent time if there is one, and a position before which is all that had come by then."""

    @abstractmethod
    def _decode(self, row: Row) -> Items: ...

    def insert(self, connection: sqlite3.Connection, rows: Sequence[Row]) -> None:
        """Add rows as part of a transaction. `publish` then shows them to the loop."""
        connection.executemany(f"INSERT INTO {self.table} VALUES (?, ?, ?, ?)", rows)

    def publish(self, rows: Sequence[Row]) -> None:
        self._waiting.extend((end, arrived) for end, _, arrived, _ in rows)
        self.end = rows[-1][0]
        self.news.set()

    def read(self, partition: Partition, start: int, end: int) -> Batch[Items]:
        """Return a batch of the rows that start before `end`. A damaged one is skipped, each time alike."""
        rows = self._database.rows(
            f"SELECT * FROM {self.table} WHERE end > ? AND end < ? AND start < ? ORDER BY end",
            start,
            end + _ROW_ITEMS,
            end,
        )
        batch, parts = Batch(partition, self.columns.join([]), rows[-1][0] if rows else end), []
        size = 0
        for row in rows:
            try:
                parts.append(self._decode(row))
                if (size := size + parts[-1].text_bytes) > MAX_BATCH_BYTES:
                    batch.end = row[0]
                    break
            except NewerStateError:
                raise
            except StateError as error:
                after, first, *_ = row
                batch.skipped[Skip.UNREADABLE] += after - first
                batch.complaints.append(f"positions {first} to {after - 1} of the log: {error}")
        batch.items = self.columns.join(parts)
        return batch

    def note_commit(self, position: int) -> None:
        self._committed = position
        while self._waiting and self._waiting[0][0] <= position:
            self._waiting.popleft()

    def lag(self) -> Lag:
        try:
            _, arrived = self._waiting[0]
        except IndexError:
            return Lag(0, 0.0)
        return Lag(max(self.end - self._committed, 0), max(self._clock() - arrived, 0) / SECOND)


@dataclass(eq=False, slots=True)
class _Append:
    points: Points
    also: Callable[[sqlite3.Connection], None]
    is_stored: bool = False


class PointInbox(Inbox[Points]):
    table, columns = "points", Points

    def __init__(self, database: Database, clock: Clock, committed: int) -> None:
        super().__init__(database, clock, committed)
        self._append_lock = threading.Lock()
        self._appending_since: int | None = None
        self._appends: list[_Append] = []  # those that wait. Only the lock's holder takes any out
        # By its start, the block, points and size of a row that the loop has yet to read. These need no
        # decoding, and their keys are objects that the engine has mostly seen and hashed before.
        self._unread: dict[int, tuple[bytes, Points, int]] = {}
        self._bytes_kept = self._bytes_read = 0  # of those, in all. Each has one writer

    def append(self, points: Points, also: Callable[[sqlite3.Connection], None] = lambda _: None) -> None:
        """Safe from any thread. What `also` writes is in the same transaction.

        Appends that wait at the same time share a transaction, and so one sync of the disk. If it fails,
        the one that ran it raises, and the others try again.
        """
        own = _Append(points, also)
        self._appends.append(own)
        with self._append_lock:
            try:
                if not own.is_stored:
                    self._store([each for each in self._appends.copy() if not each.is_stored])
            finally:
                self._appending_since = None
                self._appends.remove(own)

    def end_at_present(self) -> tuple[int, int]:
        now = self._clock()
        return min(now, self._appending_since or now), self.end

    def _store(self, appends: Sequence[_Append]) -> None:
        now = self._appending_since = self._clock()
        parts = [part for each in appends for part in _parts(stamped(each.points, now), _ROW_ITEMS)]
        rows, start = [], self.end
        for part, _ in parts:
            rows.append((start + len(part), start, now, encode_points(part)))
            start += len(part)
        with self._database.transaction() as connection:
            self.insert(connection, rows)
            for each in appends:
                each.also(connection)
        for each in appends:
            each.is_stored = True
        for (_, start, _, block), (part, text_bytes) in zip(rows, parts, strict=True):
            size = len(block) + text_bytes + _POINT_BYTES * len(part)
            if self._bytes_kept - self._bytes_read + size <= MAX_BATCH_BYTES:
                self._unread[start] = block, part, size
                self._bytes_kept += size
        if rows:
            self.publish(rows)

    def _decode(self, row: Row) -> Points:
        _, start, _, block = row
        written, points, size = self._unread.pop(start, (None, None, 0))
        self._bytes_read += size
        # A damaged block must be skipped now as it would be in a replay.
        return as_decoded(points, start) if points and block == written else decode_points(block, start)


def _parts(points: Points, step: int) -> Iterator[tuple[Points, int]]:
    """Cut points into rows, and give the size of each one's keys.

    Long keys make for fewer in each, since encoding a row copies it twice.
    """
    for first in range(0, len(points), step):
        part = points.take(slice(first, first + step))
        if (size := part.text_bytes) <= MAX_BATCH_BYTES or len(part) == 1:
            yield part, size
        else:
            yield from _parts(part, (len(part) + 1) // 2)


class ReportInbox(Inbox[Received]):
    """Its table is in the first stage's file, so that reports are committed along with the events."""

    table, columns = "reports", Received

    def __init__(self, database: Database, clock: Clock, committed: int) -> None:
        # The file keeps its format number, since a release that does not know this table ignores it.
        with database.transaction() as connection:
            connection.execute(
                "CREATE TABLE IF NOT EXISTS reports "
                "(end INTEGER PRIMARY KEY, start INTEGER, arrived INTEGER, block BLOB)"
            )
        super().__init__(database, clock, committed)
        # The first stage has committed the reports of all the points that had arrived by this time.
        self.complete_until = 0

    def rows_of(self, reports: Sequence[Report]) -> list[Row]:
        rows, now = [], self._clock()
        for first in range(0, len(reports), _ROW_ITEMS):
            part = [report.data for report in reports[first : first + _ROW_ITEMS]]
            rows.append((self.end + first + len(part), self.end + first, now, encode_reports(part)))
        return rows

    def end_at_present(self) -> tuple[int | None, int]:
        moment = self.complete_until
        return moment if self._clock() - moment < _RECENT else None, self.end

    def delete_before(self, position: int) -> bool:
        """Delete some of the rows before a position, and return whether there may be more."""
        doomed = self._database.rows(
            "SELECT end FROM reports WHERE end <= ? ORDER BY end LIMIT ?", position, _ROWS_PER_DELETE
        )
        if doomed:
            with self._database.transaction() as connection:
                connection.execute("DELETE FROM reports WHERE end <= ?", doomed[-1])
        return len(doomed) == _ROWS_PER_DELETE

    def _decode(self, row: Row) -> Received:
        _, _, arrived, block = row
        return decode_reports(block, arrived)
