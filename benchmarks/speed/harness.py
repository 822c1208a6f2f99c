"""Running the product as users do, and putting figures into words."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from benchmarks.speed.loads import NOISE, SERIES, as_lines
from tests.support.service import RunningService

SHIFTWATCH = [sys.executable, "-m", "shiftwatch"]
# Far more often than the defaults, so that a minute's measure has several of each.
FREQUENT_SNAPSHOTS = {"storage": {"snapshot_interval": "10s"}}
SCRAPE_SECONDS = 5
PACED_RATE, PACED_SECONDS, WARM_SECONDS = 50_000, 60, 10


def against(figure, target, at_most=False):
    met = figure <= target if at_most else figure >= target
    return f"(target: {'at most' if at_most else 'at least'} {target:,}{'' if met else '; MISSED'})"


def beside(ours, theirs, peer, target=None):
    """Compare two rates."""
    ratio = f"{ours / theirs:.2f} times {peer}'s {theirs:,.0f}"
    return f"{ours:,.0f} points/s, {ratio} {against(ours / theirs, target) if target else ''}"


def seconds_of(command, **options):
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
    return time.perf_counter() - began


@contextmanager
def running(config=None, **options):
    with TemporaryDirectory(prefix="shiftwatch-bench-") as folder:
        service = RunningService(Path(folder), config, **options)
        try:
            service.start()
            yield service
        finally:
            service.close()


def megabytes(service, field):
    """Return a field of the process's status on Linux: VmRSS is its resident memory, and VmHWM the peak."""
    lines = Path(f"/proc/{service.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


@contextmanager
def repeating(work):
    """Call a function over and over in a thread. It is given the event that ends this."""
    done = threading.Event()

    def repeat():
        while not done.is_set():
            work(done)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def scraping(service):
    def scrape(done):
        httpx.get(f"{service.url}/metrics", timeout=60, trust_env=False).raise_for_status()
        done.wait(SCRAPE_SECONDS)

    return repeating(scrape)


def paced_batches(size):
    """Yield (first series, JSON points) at a steady rate. Points have the time at which they were due."""
    heads, began, turn = NOISE.heads(), time.time(), count()
    for values in NOISE.rounds():
        for first in range(0, SERIES, size):
            due = began + next(turn) * size / PACED_RATE
            if due > began + PACED_SECONDS:
                return
            time.sleep(max(due - time.time(), 0))
            moment = datetime.fromtimestamp(due, UTC).isoformat()
            yield first, as_lines(heads[first : first + size], moment, values[first : first + size])


class Delays:
    """The time from a point's being due to its event's being read."""

    def __init__(self):
        self._counts_from, self._seconds = time.time() + WARM_SECONDS, []

    def note(self, events):
        now = time.time()
        due = (datetime.fromisoformat(event["time"]).timestamp() for event in events)
        self._seconds += [now - moment for moment in due if moment >= self._counts_from]

    def __str__(self):
        median, p99, most = np.quantile(self._seconds, [0.5, 0.99, 1]) * 1000
        return (
            f"at {PACED_RATE:,} points/s: p99 {p99:.0f} ms {against(p99, 250, at_most=True)}, "
            f"median {median:.0f} ms, longest {most:.0f} ms, over {len(self._seconds):,} events"
        )
