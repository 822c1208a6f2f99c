"""How long the program takes to answer."""

import time
from tempfile import TemporaryDirectory

from benchmarks.speed.harness import SHIFTWATCH, against, running, seconds_of

REPEATS = 5


def _until_ready(**options):
    began = time.perf_counter()
    with running(**options):
        return time.perf_counter() - began


def start_up():
    seconds = min(seconds_of([*SHIFTWATCH, "--help"]) for _ in range(REPEATS))
    yield f"--help: {seconds:.2f} s {against(seconds, 0.3, at_most=True)}"
    seconds = min(_until_ready() for _ in range(REPEATS))
    yield f"ready: {seconds:.2f} s {against(seconds, 2, at_most=True)}"
    with TemporaryDirectory() as empty:
        seconds = _until_ready(env={"SHIFTWATCH_CACHE_DIR": empty})
    yield f"ready the first time, compiling: {seconds:.1f} s {against(seconds, 20, at_most=True)}"
