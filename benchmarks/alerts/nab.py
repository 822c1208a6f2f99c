"""Score the alerts on the Numenta Anomaly Benchmark (Lavin and Ahmad, 2015), by its standard profile.

python -m benchmarks.alerts.nab NAB/data NAB/labels/combined_windows.json
"""

import argparse
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.alerts.firing import alert_rows

FALSE_ALERT_COST = 0.11
CHOSEN_ON = frozenset(Path(__file__).with_name("chosen-on.txt").read_text().split())

Window = tuple[int, int]  # its first and last rows


class Score(NamedTuple):
    earned: float
    incidents: int
    found: int
    false_alerts: int

    def __str__(self) -> str:
        """Silence earns -1 an incident and scores 0; a perfect detector earns 1 and scores 100."""
        scaled = 50 * (1 + self.earned / self.incidents)
        return f"{scaled:.1f} ({self.found} of {self.incidents} found, {self.false_alerts} false alerts)"


def _sigmoid(widths_past_end: float) -> float:
    return -math.tanh(2.5 * widths_past_end)


def score(size: int, windows: Sequence[Window], alerts: Iterable[int]) -> Score:
    """Only a window's first alert earns, the more the earlier. A false one costs less just after a window."""
    probation = min(int(0.15 * size), 750)
    unexplained = [row for row in alerts if row >= probation]
    scored, earned, found = [window for window in windows if window[1] >= probation], 0.0, 0
    for first, last in scored:
        inside = [row for row in unexplained if first <= row <= last]
        unexplained = [row for row in unexplained if row not in inside]
        earned += _sigmoid((min(inside) - last - 1) / (last - first + 1)) / _sigmoid(-1) if inside else -1
        found += bool(inside)
    for row in unexplained:
        past = [(row - last) / (last - first) for first, last in windows if last < row]
        earned += FALSE_ALERT_COST * _sigmoid(min(past, default=math.inf))
    return Score(earned, len(scored), found, len(unexplained))


def score_file(path: Path, spans: Sequence[Sequence[str]], sensitivity: str) -> Score:
    table = np.loadtxt(path, [("time", "M8[s]"), ("value", "f8")], delimiter=",", skiprows=1)
    table = table[np.argsort(table["time"], kind="stable")]
    windows = np.searchsorted(table["time"], np.array(spans, "M8[us]").reshape(-1, 2)).tolist()
    alerts = alert_rows(table["value"], table["time"].astype(np.int64), alert={"sensitivity": sensitivity})
    return score(len(table), windows, alerts.tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description="Score the alerts on the Numenta Anomaly Benchmark.")
    parser.add_argument("data", type=Path, help="the folder that holds the folders of CSV files")
    parser.add_argument("windows", type=Path, help="the JSON file of labelled windows")
    parser.add_argument("--sensitivity", default="normal", choices=("lowest", "low", "normal", "high"))
    arguments = parser.parse_args()
    labels = json.loads(arguments.windows.read_text())
    groups = {
        "that the defaults were chosen on": labels.keys() & CHOSEN_ON,
        "unseen": labels.keys() - CHOSEN_ON,
    }
    for title, names in groups.items():
        scores = [score_file(arguments.data / name, labels[name], arguments.sensitivity) for name in names]
        if any(each.incidents for each in scores):
            print(f"{len(names)} series {title}: {Score(*map(sum, zip(*scores, strict=True)))}")


if __name__ == "__main__":
    main()
