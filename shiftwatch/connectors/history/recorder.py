"""Each series' recent points and decisions, for its chart.

The loop only copies columns into a buffer of fixed size. A thread of our own puts decisions into words and
writes both to disk. When it cannot keep up, charts get gaps and the loop goes on.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from math import inf
from time import monotonic, time

import numpy as np

from shiftwatch.config.service import StorageConfig
from shiftwatch.connectors.history import rows as history_rows
from shiftwatch.connectors.history.evidence import Kind
from shiftwatch.connectors.history.file import HistoryFile
from shiftwatch.connectors.history.rows import DECISION, POINT, Json
from shiftwatch.connectors.history.shelf import BUCKETS, Rows, by_bucket, joined
from shiftwatch.engine.changes import Window
from shiftwatch.engine.events.batch import Events
from shiftwatch.engine.events.catalogue import EVERY_DECISION, RARE_DECISIONS, type_mask
from shiftwatch.engine.outcome import Outcome
from shiftwatch.engine.points import MAX_TIME, MIN_TIME

# The buffer is written when it is half full, and the other half takes what comes meanwhile: 36 MB in all.
_BUFFERED_POINTS = 500_000
_BUFFERED_DECISIONS = 20_000
# Rows of events that may wait to be written. Twice as many may, if they are of alerts.
_WAITING_EVENTS = 60_000
# What a crash finds unwritten comes back when the restart replays it.
_WRITE_SECONDS = 30.0
# Storing a decision takes the interpreter from the loop for up to 30 µs. This keeps that to 5% of the time,
# with enough in hand for a large fleet that completes its baselines at once.
_DECISIONS_PER_SECOND, _DECISIONS_IN_HAND = 1500, 120_000
_ALERTS = type_mask(["alert.firing", "alert.resolved"])
# The longest that a snapshot waits for a write, and that a replay or a reader does.
_SNAPSHOT_SECONDS, _PATIENCE_SECONDS = 1.0, 20.0
# Writes for the sake of snapshots are this many times as far apart as they are long.
_REST = 10
_WARNING_SECONDS = 3600
_log = logging.getLogger(__name__)


class History:
    """Call `record` from one thread, `run` in another, and `read` from any."""

    def __init__(
        self, storage: StorageConfig, clock: Callable[[], float] = time, awaits_incidents: bool = False
    ) -> None:
        self._file = HistoryFile(storage, awaits_incidents)
        self._clock = clock
        # Guards the buffers, and is never held for long.
        self._lock = threading.Condition(threading.Lock())
        # Keeps decisions in order while they are put into words.
        self._wording = threading.Lock()
        self._points = np.empty(_BUFFERED_POINTS, POINT)
        self._point_count = 0
        self._events: list[Events] = []
        self._event_count = 0
        self._decisions: list[Rows] = []
        self._incidents: list[bytes] = []
        self._being_written = (np.empty(0, POINT), np.empty(0, DECISION))
        self._writes_begun = self._writes_done = 0
        self._rests_until = -inf
        self._in_hand, self._in_hand_at = float(_DECISIONS_IN_HAND), clock()
        self._warned_at = -inf
        self._write_now = threading.Event()
        self._closing = False

    def record(self, outcome: Outcome) -> None:
        now = self._clock()
        with self._lock:
            for _, trace in outcome.traces:
                room = self._points[self._point_count : self._point_count + len(trace)]
                history_rows.copy_points(trace[len(trace) - len(room) :], room, int(now))
                self._point_count += len(room)
                if len(room) < len(trace):
                    self._warn(now)
            if outcome.events.series and (events := self._affordable(outcome.events, now)):
                self._events.append(events)
                self._event_count += len(events.series)
        # Someone's note is worth more than a point.
        if self._is_half_full() or outcome.events.note:
            self._write_now.set()

    def record_again(self, outcome: Outcome) -> None:
        """Take what a restore replays. It waits for room, since the newest part is the one that was lost."""
        if self._is_half_full():
            self._await_write(_PATIENCE_SECONDS)
        self.record(outcome)

    def record_incidents(self, events: Sequence[bytes]) -> None:
        """Take events of incidents, from any thread. One may come twice."""
        with self._lock:
            self._incidents += events

    def flush(self, may_wait: bool) -> None:
        """Write before a snapshot, since no restart will replay what came before it."""
        has_unwritten = self._point_count or self._event_count or self._writes_done < self._writes_begun
        if has_unwritten and monotonic() >= self._rests_until:
            self._await_write(_SNAPSHOT_SECONDS * may_wait)

    def _is_half_full(self) -> bool:
        return 2 * self._point_count >= _BUFFERED_POINTS or self._event_count >= _BUFFERED_DECISIONS

    def _await_write(self, seconds: float) -> None:
        with self._lock:
            wanted = self._writes_begun + 1
            self._write_now.set()
            self._lock.wait_for(lambda: self._writes_done >= wanted, seconds)

    def read(self, series: int) -> tuple[Rows, list[Json]]:
        """Return a series' points, as `history_rows.POINT`, and its decisions, both oldest first."""
        self._put_into_words()
        # Memory before disk, so that rows on their way from one to the other are seen twice, not never.
        with self._lock:
            points = [self._being_written[0], self._points[: self._point_count]]
            decisions = [self._being_written[1], *self._decisions]
        stored_points, stored_decisions = self._file.read(series)

        def its_own(stored: Rows, buffered: list[Rows]) -> Rows:
            return np.concatenate([stored, *(rows[rows["series"] == series] for rows in buffered)])

        return (
            history_rows.present_points(its_own(stored_points, points)),
            history_rows.present_decisions(its_own(stored_decisions, decisions)),
        )

    def points(self, series: int) -> Rows:
        """Return all that is kept of a series, from before it started anew too. Some may come twice."""
        with self._lock:
            buffered = [self._being_written[0], self._points[: self._point_count]]
        stored = self._file.points_of(series % BUCKETS, series)
        return np.concatenate([stored, *(rows[rows["series"] == series] for rows in buffered)], dtype=POINT)

    def scan_points(self, series: Rows, with_evidence: bool = True) -> Iterator[Rows]:
        """Yield the points of some series and of others beside them, in parts that never split a series.

        Unlike `read`, it leaves in repeats, and points from before a series started anew.
        """
        with self._lock:
            parts = [self._being_written[0], self._points[: self._point_count]]
        buffered = list(by_bucket(joined(parts, POINT)))
        for bucket in np.unique(series % BUCKETS).tolist():
            stored = self._file.points_of(bucket, with_evidence=with_evidence)
            yield np.concatenate([stored, buffered[bucket]], dtype=POINT)

    def alert_events(self, window: Window) -> tuple[list[bytes], Iterator[list[bytes]]]:
        """Return the events of the alerts that may have been open in a window: the unwritten and the stored.

        The stored come in parts, the latest to start first. An event may be among both.
        """
        self._put_into_words()
        with self._lock:
            buffered = [self._being_written[1], *self._decisions]
            # The first write gives the file of an earlier release its records.
            self._lock.wait_for(lambda: self._writes_done >= min(self._writes_begun, 1), _PATIENCE_SECONDS)
        unwritten = [event for rows in buffered for event, _ in history_rows.alert_events(rows)]
        return unwritten, self._file.events(Kind.ALERT, window.start, window.end)

    def incident_events(self) -> Iterator[list[bytes]]:
        """Yield the stored events of incidents in parts, the latest to start first."""
        return self._file.events(Kind.INCIDENT, MIN_TIME, MAX_TIME)

    def run(self) -> None:
        """Write now and then, until `stop`."""
        while not self._closing:
            self.write()
            self._write_now.wait(_WRITE_SECONDS)
            self._write_now.clear()
        self.write()
        self._file.close()

    def stop(self) -> None:
        self._closing = True
        self._write_now.set()

    def write(self) -> None:
        """Move what is buffered to disk."""
        began = monotonic()
        with self._lock:
            self._writes_begun += 1
        self._put_into_words()
        with self._lock:
            decisions = np.concatenate([np.empty(0, DECISION), *self._decisions])
            self._being_written = (self._points[: self._point_count], decisions)
            self._points, self._point_count, self._decisions = np.empty(_BUFFERED_POINTS, POINT), 0, []
            self._event_count = sum(len(events.series) for events in self._events)
            incidents, self._incidents = self._incidents, []
        self._file.write(*self._being_written, incidents, int(self._clock()))
        with self._lock:
            self._being_written = (np.empty(0, POINT), np.empty(0, DECISION))
            self._writes_done, self._rests_until = self._writes_begun, began + _REST * (monotonic() - began)
            self._lock.notify_all()

    def _affordable(self, events: Events, now: float) -> Events | None:
        """Choose decisions to keep. Half of what is in hand is for rare ones, and half that for alerts."""
        earned = max(0.0, now - self._in_hand_at) * _DECISIONS_PER_SECOND
        self._in_hand, self._in_hand_at = min(self._in_hand + earned, _DECISIONS_IN_HAND), now
        if len(events.rows) < _DECISIONS_PER_SECOND and events.rows["intervention"].any():
            return events.only(EVERY_DECISION)
        for types, reserve, room in ((EVERY_DECISION, 0.5, 1), (RARE_DECISIONS, 0.25, 1), (_ALERTS, 0, 2)):
            count = events.count(types)
            if (
                self._in_hand - count >= reserve * _DECISIONS_IN_HAND
                and self._event_count < room * _WAITING_EVENTS
            ):
                self._in_hand -= count
                return events.only(types)
            if count and types is not EVERY_DECISION:
                self._warn(now)
        return None

    def _put_into_words(self) -> None:
        with self._wording:
            with self._lock:
                waiting, self._events = self._events, []
            parts = [history_rows.decision_rows(events, int(self._clock())) for events in waiting]
            if parts:
                rows = np.concatenate(parts)
                with self._lock:
                    self._decisions.append(rows)

    def _warn(self, now: float) -> None:
        if now - self._warned_at >= _WARNING_SECONDS:
            self._warned_at = now
            _log.warning(
                "The charts' history cannot keep up and will have gaps. Events and alerts are whole."
            )
