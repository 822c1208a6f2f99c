"""The reference cases in `tests/cases`, and the comparison of events with what a case expects."""

import json
import math
from datetime import datetime
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent.parent / "cases"


def read_cases(*paths):
    return [json.loads(line) for path in paths for line in Path(path).read_text().splitlines()]


def run_case(case):
    from shiftwatch import Fleet

    size, start = len(case["values"]), datetime.fromisoformat(case.get("start", "2026-01-01T00:00:00Z"))
    times = start.timestamp() + case.get("step", 300) * np.arange(size)
    return Fleet([case["name"]], **case["monitor"]).update([0] * size, case["values"], times, case.get("n"))


def _check_limits(expected, events):
    changes = [event for event in events if event.type.startswith("limits.")]
    steps = [
        (event.type.removeprefix("limits."), event.data["start_index"], event.index) for event in changes
    ]
    assert steps == [(want["event"], want["start_index"], want["index"]) for want in expected]
    for want, event in zip(expected, changes, strict=True):
        slack = 1e-6 * (want["upper"] - want["center"]) + 8 * math.ulp(want["center"])
        for line in ("center", "lower", "upper"):
            assert abs(event.data["limits"][line] - want[line]) <= slack, (line, event.data, want)
        assert [point["index"] for point in event.data["excluded"]] == want["excluded"]


def check_case(case):
    expect, events = case["expect"], run_case(case)
    if "limits" in expect:
        _check_limits(expect["limits"], events)
    found = {
        "signals": sorted(
            [e.index, e.data["rule"], e.data["direction"]] for e in events if e.type == "signal"
        ),
        "decisions": sorted(
            [e.index, e.type, e.data.get("reason")]
            for e in events
            if e.type.startswith(("lock.", "candidate."))
        ),
        "alerts": [[e.index, e.type.removeprefix("alert.")] for e in events if e.type.startswith("alert.")],
    }
    for name in found.keys() & expect.keys():
        assert found[name] == expect[name]
    fired = [index for index, change in found["alerts"] if change == "firing"]
    for first, last in expect.get("fires_in", []):
        assert any(first <= index <= last for index in fired), f"fired at {fired}"
    for first, last in expect.get("quiet_in", []):
        assert not any(first <= index <= last for index in fired), f"fired at {fired}"
    assert len(fired) <= expect.get("most_alerts", math.inf)
