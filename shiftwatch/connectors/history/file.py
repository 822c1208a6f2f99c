"""The history's SQLite file. Nothing depends on it but the charts, so its failures never stop the service."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from math import inf
from pathlib import Path

import numpy as np

from shiftwatch.config import caps
from shiftwatch.config.service import StorageConfig
from shiftwatch.connectors.history.evidence import Evidence, Kind
from shiftwatch.connectors.history.rows import DECISION, DECISION_START, POINT, POINT_START, alert_events
from shiftwatch.connectors.history.shelf import BUCKETS, Allowance, Rows, Shelf
from shiftwatch.errors import NewerStateError

VERSION = 3
FILE_NAME = "history.sqlite"

# A decision takes the room of several points, and a stable series makes one in about a hundred.
_POINTS_PER_DECISION = 20
# Retention leaves a series that still reports this much, so that a daily one has a chart at all.
_SPARED_POINTS, _SPARED_DECISIONS = 120, 10
# An incident is known some time after its points, which a burst of later ones must not have pushed out.
_INCIDENT_DELAY = 300
_SETTINGS = f"""
PRAGMA page_size = 8192;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;  -- a power cut may cost the last writes, and cannot damage the file
PRAGMA secure_delete = OFF;
PRAGMA journal_size_limit = {64 * 2**20};
"""
# Format 1 stored no layouts. These describe released bytes: never change them.
_FORMAT_1_POINT = np.dtype(
    [("series", "<u8"), ("index", "<i8"), ("time", "<i8")]
    + [(name, "<f8") for name in ("value", "n", "center", "lower", "upper")]
    + [("stored", "<u4"), ("signals", "<u2"), ("alerted", "?")],
    align=True,
)
_FORMAT_1_DECISION = np.dtype([("series", "<u8"), ("stored", "<u4"), ("alerted", "?"), ("json", "O")])
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_log = logging.getLogger(__name__)


class HistoryFile:
    """One thread writes, and any may read."""

    def __init__(self, storage: StorageConfig, awaits_incidents: bool = False) -> None:
        self._storage, self._awaits_incidents = storage, awaits_incidents
        self._path = Path(storage.data_dir, FILE_NAME).absolute()
        self._points = Shelf("points", POINT, POINT_START, _FORMAT_1_POINT)
        self._decisions = Shelf("decisions", DECISION, DECISION_START, _FORMAT_1_DECISION)
        self._evidence = Evidence(self._points)
        self._points.heir = self._evidence.save_points
        self._writer: sqlite3.Connection | None = None
        self._trouble: str | None = None

    def read(self, series: int) -> tuple[Rows, Rows]:
        """Return a series' latest points and decisions, oldest first."""
        with self._reading() as database:
            if database:
                return self._points.read(database, series), self._decisions.read(database, series)
        return self._points.join([]), self._decisions.join([])

    def points_of(self, bucket: int, series: int | None = None, with_evidence: bool = True) -> Rows:
        """Return the points of a bucket or of one series in it, with those that are kept as evidence."""
        parts = []
        with self._reading() as database:
            if database:
                shelf = self._points
                parts = [
                    shelf.read_bucket(database, bucket) if series is None else shelf.read(database, series)
                ]
                if with_evidence:
                    parts.insert(0, self._evidence.points(database, bucket, series))
        return self._points.join(parts)

    def events(self, kind: Kind, start: int, end: int) -> Iterator[list[bytes]]:
        """See `Evidence.events`."""
        with self._reading() as database:
            if database:
                yield from self._evidence.events(database, kind, start, end)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection | None]:
        """A failure ends the block quietly: there is no file yet, or the writer will say what is wrong."""
        with suppress(sqlite3.Error), ExitStack() as stack:
            database = None
            with suppress(sqlite3.Error, NewerStateError):
                opened = stack.enter_context(closing(self._connect("ro")))
                opened.execute("BEGIN")  # so that no point is between two tables
                database = opened if self._version(opened) else None
            yield database

    def write(self, points: Rows, decisions: Rows, incidents: Sequence[bytes], now: int) -> None:
        """Add rows and drop old ones. If that fails, say so once and let the rows go."""
        most, since = self._storage.max_history_points, int(now - self._storage.retention)
        fresh = now - _INCIDENT_DELAY if self._awaits_incidents else inf
        for_points = Allowance(most, caps.MAX_CHART_POINTS, since, _SPARED_POINTS, fresh)
        for_decisions = Allowance(most // _POINTS_PER_DECISION, caps.MAX_DECISIONS, since, _SPARED_DECISIONS)
        try:
            self._writer = self._writer or self._open()
            # First, since it decides which points may go.
            alerts = alert_events(decisions[decisions["lasting"]])
            self._evidence.add(self._writer, [*alerts, *((each, now) for each in incidents)])
            self._points.write(self._writer, points, for_points)
            self._decisions.write(self._writer, decisions, for_decisions)
            lasting_since = int(now - self._storage.evidence_retention)
            self._evidence.trim(self._writer, lasting_since, self._storage.max_evidence_bytes)
            self._writer.commit()
            self._trouble = None
        except (sqlite3.Error, NewerStateError) as error:
            self.close()
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE and self._discard():
                _log.warning("%s was damaged (%s), so the charts' history starts anew.", self._path, error)
            elif str(error) != self._trouble:
                _log.warning("Not keeping the charts' history in %s: %s.", self._path, error)
            self._trouble = str(error)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    def _connect(self, mode: str) -> sqlite3.Connection:
        return sqlite3.connect(f"{self._path.as_uri()}?mode={mode}", uri=True, check_same_thread=False)

    def _version(self, database: sqlite3.Connection) -> int:
        [(version,)] = database.execute("PRAGMA user_version")
        if version > VERSION:
            raise NewerStateError(f"it is in format {version}, and this release reads up to {VERSION}")
        return int(version)

    def _open(self) -> sqlite3.Connection:
        database = self._writer = self._connect("rwc")
        version = self._version(database)
        database.executescript(_SETTINGS)
        database.execute("BEGIN")
        if not version:
            self._points.create(database)
            self._decisions.create(database)
        if not self._evidence.exists(database):
            self._evidence.create(database)
            for bucket in range(BUCKETS):
                self._evidence.add(database, alert_events(self._decisions.read_bucket(database, bucket)))
        # Older blocks stay as they are. An older release would take new ones for damage and drop them.
        database.execute(f"PRAGMA user_version = {VERSION}")
        return database

    def _discard(self) -> bool:
        try:
            for suffix in ("-wal", "-shm", ""):
                Path(f"{self._path}{suffix}").unlink(missing_ok=True)
        except OSError:
            return False
        return True
