"""The events of the embedded log, and the readers that follow them."""

import logging
import sqlite3
import threading
from collections.abc import Collection, Sequence

from shiftwatch.connectors.logs.protocol import Page
from shiftwatch.connectors.logs.sqlite.database import Database
from shiftwatch.connectors.logs.sqlite.salvage import WELL_FORMED, despite_damage
from shiftwatch.connectors.transport.block_format import BlockFormat
from shiftwatch.engine.byte_strings import ByteStrings
from shiftwatch.errors import NewerStateError, StateError

# At this acceleration they take half the time to compress, and a seventh more room.
_FORMAT = BlockFormat("events", b"\x00SWE", version=1, acceleration=8)
# Neighbouring events are much alike, so they are compressed together. JSON has no raw newline to escape.
_ROW_EVENTS = 500
_log = logging.getLogger(__name__)


class StoredEvents:
    """Written by the loop, and read by any thread. A cursor is the number of events before it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._grown = threading.Condition()
        self._cursors: dict[str, int] = dict(database.rows("SELECT name, cursor FROM readers"))
        # The readers for which events are kept. Until we are told, any that has a cursor may yet come back.
        self.awaited: Collection[str] | None = None
        self.end: int = database.value("SELECT cursor FROM progress")

    def write(self, connection: sqlite3.Connection, events: Sequence[bytes], now: int) -> None:
        """Add events as part of a transaction. `note_commit` then shows them to readers."""
        rows, strings = [], ByteStrings.of(events)
        for first in range(0, len(events), _ROW_EVENTS):
            part = strings[first : first + _ROW_EVENTS]
            rows.append((self.end + first + len(part), self.end + first, now, _FORMAT.pack(part.lines())))
        connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", rows)
        connection.execute("UPDATE progress SET cursor = ?", (self.end + len(events),))

    def note_commit(self, count: int) -> None:
        with self._grown:
            self.end += count
            self._grown.notify_all()

    def page(self, after: int, limit: int) -> Page:
        """Return up to `limit` events after a cursor, oldest first."""
        events, cursor, missed = self.read(after, limit)
        return Page(list(events), cursor, missed)

    def read(self, after: int, limit: int) -> tuple[ByteStrings, int, int]:
        """As `page`, without an object for each event."""
        return despite_damage(self._database, lambda: self._read(after, limit))

    def _read(self, after: int, limit: int) -> tuple[ByteStrings, int, int]:
        after = min(after, self.end)
        start = max(after, self._start())
        stop = min(start + limit, self.end)
        parts = []
        for first, block in self._database.rows(
            f"SELECT start, block FROM events WHERE end > ? AND end < ? AND start < ? AND {WELL_FORMED} "
            "ORDER BY end",
            start,
            stop + _ROW_EVENTS,
            stop,
        ):
            parts.append(_unpack(block, first)[max(start - first, 0) : stop - first])
        events = ByteStrings.join(parts)
        return events, stop, stop - after - len(events)

    def wait(self, after: int, timeout: float) -> None:
        with self._grown:
            self._grown.wait_for(lambda: self.end > after, timeout)

    def follow(self, name: str) -> "Reader":
        """A new name starts at the oldest event that is kept."""
        if name not in self._cursors:
            self.acknowledge(name, despite_damage(self._database, self._start))
        return Reader(self, name, self._cursors[name])

    def acknowledge(self, name: str, cursor: int) -> None:
        if cursor != self._cursors.get(name):
            with self._database.transaction() as connection:
                connection.execute("REPLACE INTO readers VALUES (?, ?)", (name, cursor))
            self._cursors[name] = cursor

    def acknowledged(self) -> int:
        """Return the cursor up to which no reader needs the events any more."""
        awaited, cursors = self.awaited, dict(self._cursors)
        return min(
            (at for name, at in cursors.items() if awaited is None or name in awaited), default=self.end
        )

    def _start(self) -> int:
        """Return the cursor before the oldest event that is kept."""
        end = self.end
        oldest = self._database.value(f"SELECT start FROM events WHERE {WELL_FORMED} ORDER BY end LIMIT 1")
        return end if oldest is None else min(int(oldest), end)


class Reader:
    """Implements `EventReader`."""

    def __init__(self, stored: StoredEvents, name: str, cursor: int) -> None:
        self._stored = stored
        self._name = name
        self._cursor = cursor
        self.rewinds = 0

    def read(self, limit: int, timeout: float) -> Sequence[bytes]:
        self._stored.wait(self._cursor, timeout)
        events, self._cursor, missed = self._stored.read(self._cursor, limit)
        if missed:
            _log.warning("%s missed %s events, which are no longer kept.", self._name, f"{missed:,}")
        return events

    def acknowledge(self) -> None:
        self._stored.acknowledge(self._name, self._cursor)

    def close(self) -> None:
        """It has no connection of its own."""


def _unpack(block: bytes, cursor: int) -> ByteStrings:
    try:
        return ByteStrings.of_lines(_FORMAT.unpack(block))
    except NewerStateError:
        raise
    except StateError as error:
        _log.warning("Leaving out the events after cursor %d, since %s.", cursor, error)
        return ByteStrings.of([])
