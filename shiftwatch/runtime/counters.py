"""What a stage counts about itself, for `/metrics`."""

import threading
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, fields
from enum import StrEnum
from itertools import accumulate
from math import inf

from shiftwatch.engine.incidents.shortfalls import Shortfall
from shiftwatch.engine.points import Skip

_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, inf)


class Refusal(StrEnum):
    """Why a request was turned away."""

    NOT_READY = "not_ready"
    QUEUE_FULL = "queue_full"
    LOG_UNAVAILABLE = "log_unavailable"
    BUSY = "busy"
    UNAUTHORIZED = "unauthorized"
    FOREIGN_ORIGIN = "foreign_origin"
    FOREIGN_HOST = "foreign_host"


@dataclass(slots=True)
class Timing:
    """A histogram of seconds."""

    counts: list[int] = field(default_factory=lambda: [0] * len(_BOUNDS))
    sum: float = 0.0

    @contextmanager
    def measure(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        self.counts[bisect_left(_BOUNDS, seconds)] += 1
        self.sum += seconds

    def buckets(self) -> list[tuple[float, int]]:
        """Return each upper bound with the number of timings that it covers."""
        return list(zip(_BOUNDS, accumulate(self.counts), strict=True))


@dataclass
class Counters:
    """Counts since the process started, of committed work only. Hold `lock` to change a `Counter`."""

    points: int = 0
    skipped: Counter[Skip] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)  # by type, emitted or not
    signals: Counter[str] = field(default_factory=Counter)  # by rule
    refused: Counter[Refusal] = field(default_factory=Counter)
    shortfalls: Counter[Shortfall] = field(default_factory=Counter)  # of the second stage
    batch_seconds: Timing = field(default_factory=Timing)
    commit_seconds: Timing = field(default_factory=Timing)
    snapshot_seconds: Timing = field(default_factory=Timing)
    snapshot_bytes: int = 0  # the latest snapshots of our partitions, as stored
    restores: int = 0
    commit_failures: int = 0
    reload_ok: bool = True
    reloaded_at: float = field(default_factory=time.time)  # when a config was last taken into use

    def __post_init__(self) -> None:
        self.lock = threading.Lock()

    def add_points(self, accepted: int, skipped: Counter[Skip]) -> None:
        with self.lock:
            self.points += accepted
            self.skipped.update(skipped)

    def add_events(self, by_type: Counter[str], by_rule: Counter[str]) -> None:
        with self.lock:
            self.events.update(by_type)
            self.signals.update(by_rule)

    def event_count(self) -> int:
        with self.lock:
            return self.events.total()

    def copy(self) -> "Counters":
        with self.lock:
            return Counters(**{each.name: deepcopy(getattr(self, each.name)) for each in fields(self)})
