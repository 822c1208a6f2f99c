"""`shiftwatch replay --json`, timed as a whole process."""

import sys
from contextlib import contextmanager
from tempfile import NamedTemporaryFile

from benchmarks.speed.harness import SHIFTWATCH, against, beside, seconds_of
from benchmarks.speed.loads import LOADS, NOISE, SERIES

ROUNDS, REPEATS = 300, 3
BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"


@contextmanager
def _file(load, rounds, series=SERIES):
    with NamedTemporaryFile("w", suffix=".jsonl") as file:
        for lines in load.lines(rounds, series):
            file.write("\n".join(lines) + "\n")
        file.flush()
        yield file.name


def _replay(path):
    return seconds_of([*SHIFTWATCH, "replay", "--json", path])


def beside_json_loads():
    for load in LOADS:
        with _file(load, ROUNDS) as path:
            bare = [sys.executable, "-c", BARE_LOOP, path]
            runs = [(_replay(path), seconds_of(bare)) for _ in range(REPEATS if load is NOISE else 1)]
        ours, theirs = map(min, zip(*runs, strict=True))
        size, target = ROUNDS * SERIES, 1 if load is NOISE else None
        yield f"{load.name}: {beside(size / ours, size / theirs, 'json.loads', target)}"


def scaling():
    """Start-up is taken off, since it would flatter the ratios."""

    def seconds(rounds, series):
        with _file(NOISE, rounds, series) as path:
            return min(_replay(path) for _ in range(REPEATS))

    start_up = seconds(1, 100)
    base = seconds(100, SERIES) - start_up
    for what, rounds, series in (("points", 1000, SERIES), ("series", 100, 10 * SERIES)):
        ratio = (seconds(rounds, series) - start_up) / base
        yield f"ten times the {what}: {ratio:.1f} times {base:.1f} s {against(ratio, 12, at_most=True)}"
