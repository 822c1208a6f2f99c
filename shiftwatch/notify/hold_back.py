"""Decides which events are worth a notification: not those of what is long over."""

from collections.abc import Container, Sequence

from shiftwatch.engine.points import MIN_TIME, SECOND
from shiftwatch.notify.notification import Notification, Phase, event_time, notifications_in

# A backfill pauses between its requests, and another worker's events take a moment to arrive.
QUIET = 2 * SECOND
# A source that always runs late never goes quiet, and its alerts must still be told.
LONGEST_WAIT = 60 * SECOND


class HoldBack:
    """Holds an alert or an incident that started long ago until the rest of its events have been read.

    If it also ended long ago, none of them is passed on. Times are handed in, in µs.
    """

    def __init__(self, max_age: float | None, history_end: int = MIN_TIME, owed: Container[str] = ()) -> None:
        """Events up to `history_end` are old whatever their age. Those `owed` were passed on before."""
        self._max_age = None if max_age is None else round(max_age * SECOND)
        self._history_end = history_end
        self._owed = owed
        self._held: dict[str, list[Notification]] = {}  # by key
        self._waiting_since: dict[str, int] = {}  # by key, from when the service had caught up
        self._busy_at: int | None = None
        self.caught_up = False
        # Whether the service has caught up, and no old event has come for a while.
        self.is_quiet = False
        self.withheld = 0

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def holds(self, key: str) -> bool:
        return key in self._held

    def is_old(self, time: int, now: int) -> bool:
        return time <= self._history_end or (self._max_age is not None and now - time > self._max_age)

    def admit(self, events: Sequence[bytes], now: int, caught_up: bool) -> list[Notification]:
        """Take the next events, if any, and return the notifications that are to be delivered."""
        last_time = event_time(events[-1]) if events else None
        if self._busy_at is None or not caught_up or (last_time is not None and self.is_old(last_time, now)):
            self._busy_at = now
        passed = []
        for notification in notifications_in(events):
            passed += self._judge(notification, now)
        self.caught_up, self.is_quiet = caught_up, now - self._busy_at >= QUIET
        return passed + self._release(now)

    def _judge(self, notification: Notification, now: int) -> list[Notification]:
        held = [*self._held.pop(notification.key, ()), notification]
        self._waiting_since.pop(notification.key, None)
        if not self.is_old(notification.time, now) or notification.id in self._owed:
            return held
        self._busy_at = now
        if held[0].phase is not Phase.OPENED:
            return held  # its start was passed on, so the rest is due however late it comes
        if notification.firing:
            self._held[notification.key] = held
        else:
            self.withheld += len(held)
        return []

    def _release(self, now: int) -> list[Notification]:
        """Return those that have waited long enough."""
        if self.caught_up:
            self._waiting_since = dict.fromkeys(self._held, now) | self._waiting_since
        due = [
            key for key, since in self._waiting_since.items() if self.is_quiet or now - since >= LONGEST_WAIT
        ]
        for key in due:
            del self._waiting_since[key]
        return [notification for key in due for notification in self._held.pop(key)]
