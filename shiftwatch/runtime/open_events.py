"""What is open now, as far as that is committed: the one source for whoever must tell of it again."""

import threading
from collections.abc import Container, Iterable

import msgspec

from shiftwatch.connectors.logs.protocol import Partition
from shiftwatch.engine.events.batch import Events
from shiftwatch.engine.events.catalogue import type_mask

# The id of an alert's series or of an incident, and its latest event in JSON, or None if that closed it.
Change = tuple[str, bytes | None]

_ALERTS = type_mask(["alert.firing", "alert.resolved"])


class OpenEvents:
    """The latest event of each open alert, or of each open incident. A loop writes, and any thread reads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._partitions: dict[Partition, dict[str, bytes]] = {}
        # Grows when events change that the log will not bring: at a restore, and at a reload.
        self.version = 0

    def replace(self, partition: Partition, changes: Iterable[Change]) -> None:
        """Set all that is open in a partition."""
        events = {key: event for key, event in changes if event}
        with self._lock:
            self._partitions[partition] = events
            self.version += 1

    def update(self, partition: Partition, changes: Iterable[Change]) -> None:
        """Follow a commit."""
        with self._lock:
            events = self._partitions.setdefault(partition, {})
            for key, event in changes:
                if event:
                    events[key] = event
                else:
                    events.pop(key, None)

    def keep_only(self, partitions: Container[Partition]) -> None:
        with self._lock:
            self._partitions = {name: each for name, each in self._partitions.items() if name in partitions}

    def ids(self) -> list[str]:
        with self._lock:
            return [key for events in self._partitions.values() for key in events]

    def get(self, key: str) -> bytes | None:
        with self._lock:
            return next((events[key] for events in self._partitions.values() if key in events), None)


def alert_changes(events: Events) -> list[Change]:
    """Return the alerts that some events open and close, whether those are emitted or not."""
    if not events.count(_ALERTS):
        return []
    alerts = events.only(_ALERTS)
    return [
        (series.decode(), event if kind == "alert.firing" else None)
        for series, kind, event in zip(alerts.keys(), alerts.types(), alerts.render(), strict=True)
    ]


def incident_changes(events: Iterable[bytes]) -> list[Change]:
    """Return the incidents that some rendered events open, escalate and close."""
    changes = []
    for event in events:
        fields = msgspec.json.decode(event)
        changes.append((fields["data"]["incident"], None if fields["type"].endswith(".resolved") else event))
    return changes
