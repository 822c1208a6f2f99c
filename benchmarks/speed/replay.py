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


def _best(command):
    return min(seconds_of(command) for _ in range(REPEATS))


def beside_json_loads():
    for load in LOADS:
        with _file(load, ROUNDS) as path:
            ours = _best([*SHIFTWATCH, "replay", "--json", path])
            theirs = _best([sys.executable, "-c", BARE_LOOP, path])
        size, target = ROUNDS * SERIES, 1 if load is NOISE else None
        yield f"{load.name}: {beside(size / ours, size / theirs, 'json.loads', target)}"


def scaling():
    def seconds(rounds, series):
        with _file(NOISE, rounds, series) as path:
            return _best([*SHIFTWATCH, "replay", "--json", path])

    base = seconds(100, SERIES)
    for what, rounds, series in (("points", 1000, SERIES), ("series", 100, 10 * SERIES)):
        ratio = seconds(rounds, series) / base
        yield f"ten times the {what}: {ratio:.1f} times {base:.1f} s {against(ratio, 12, at_most=True)}"
