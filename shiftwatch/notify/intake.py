"""Reads a stream for one sink into its backlog, and moves the sink's cursor once that has been sent."""

import threading
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from shiftwatch.connectors.logs.protocol import EventReader
from shiftwatch.connectors.transport.clock import wall_clock
from shiftwatch.engine.points import SECOND
from shiftwatch.errors import ShiftwatchError
from shiftwatch.notify.backlog import Backlog
from shiftwatch.notify.hold_back import HoldBack
from shiftwatch.notify.owed import OwedFile
from shiftwatch.notify.status import SinkStatus
from shiftwatch.notify.stream import Stream
from shiftwatch.runtime import warm_up

READING = "reading"

_EVENTS_PER_READ = 5000
_POLL_SECONDS = 0.2
# About 100 MB. Beyond this, events wait in the log alone.
_MOST_QUEUED = 50_000


class Intake:
    """It reads on while the sink is down, so that each event is judged while it is news."""

    def __init__(self, stream: Stream, folder: Path, max_age: float | None, status: SinkStatus) -> None:
        self.stream = stream
        self.backlog = Backlog(status)
        self.gate = HoldBack(max_age, warm_up.history_end(folder))
        # Grows whenever reading goes back to the cursor, as when this worker's share of the events changes.
        self.starts = 0
        self._folder = folder
        self._max_age = max_age
        self._status = status

    def run(self, stopping: threading.Event) -> None:
        """Read from the cursor on. Whatever this raises, the cursor is still before all that is owed."""
        with closing(self.stream.log.follow(self._status.name)) as reader:
            owed, rewinds = self._start_over(), reader.rewinds
            has_read, acknowledge_at = False, 0
            while not stopping.is_set():
                is_current = self.stream.is_current()
                events = self._read(reader, stopping)
                self._status.recover(READING)
                if reader.rewinds != rewinds:
                    # What we hold is read again, by us or by the worker that took it over.
                    owed, rewinds = self._start_over(), reader.rewinds
                has_read |= bool(events)
                # A crash before the cursor moves repeats what was sent. If nothing was, there is no hurry.
                if self._admit(events, owed, is_current):
                    acknowledge_at = 0
                if has_read and (wall_clock() >= acknowledge_at or stopping.is_set()) and self._all_is_sent():
                    has_read, acknowledge_at = not _acknowledge(reader, owed), wall_clock() + SECOND

    def _start_over(self) -> OwedFile:
        owed = OwedFile(self._folder / f"{self._status.name}.owed", wall_clock())
        self.gate = HoldBack(self._max_age, warm_up.history_end(self._folder), owed)
        self.backlog.clear()
        self.starts += 1
        return owed

    def _read(self, reader: EventReader, stopping: threading.Event) -> Sequence[bytes]:
        if len(self.backlog) < _MOST_QUEUED:
            return reader.read(_EVENTS_PER_READ, _POLL_SECONDS)
        stopping.wait(_POLL_SECONDS)
        return []

    def _admit(self, events: Sequence[bytes], owed: OwedFile, is_current: bool) -> bool:
        withheld = self.gate.withheld
        notifications = self.gate.admit(events, wall_clock(), is_current)
        self._status.held_back += self.gate.withheld - withheld
        owed.add([notification.id for notification in notifications])
        self.backlog.add(notifications)
        return bool(notifications)

    def _all_is_sent(self) -> bool:
        # Without a short wait, a steady flow of alerts would never let the cursor move.
        return not self.gate.is_holding and self.backlog.wait_until_empty(_POLL_SECONDS)


def _acknowledge(reader: EventReader, owed: OwedFile) -> bool:
    try:
        reader.acknowledge()
    except ShiftwatchError:
        return False  # a full disk is no reason to send everything again
    owed.settle(wall_clock())
    return True
