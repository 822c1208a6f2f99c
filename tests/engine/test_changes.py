import random

import numpy as np
import pytest

from shiftwatch.config.service import Config
from shiftwatch.engine.changes import Candidates, Window, rank_changes
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.points import SECOND, Kind, Points
from shiftwatch.engine.series import series_key

MINUTE = 60 * SECOND
WINDOW = Window(50 * MINUTE, 59 * MINUTE)


def stepping(level, noise, step):
    chance = random.Random(level)
    return [level + chance.uniform(-noise, noise) + step * (minute >= 50) for minute in range(60)]


def charted(**series):
    """Each series has a value a minute, or None."""
    engine = Engine(Config().engine, stream=False, trace=True)
    rows = [
        (
            series_key(name, {}),
            minute * MINUTE,
            values[minute],
            Kind.COUNTER if "_total" in name else Kind.GAUGE,
        )
        for minute in range(60)
        for name, values in series.items()
        if values[minute] is not None
    ]
    keys, times, values, kinds = map(list, zip(*rows, strict=True))
    traces = engine.process(Points.of(keys, times, values, kind=kinds)).traces
    return np.concatenate([trace.points for trace in traces]), Candidates.of([engine])


def ranked(**series):
    points, candidates = charted(**series)
    return {entry["metric"]: entry for entry in rank_changes([points], candidates, WINDOW).series}


def test_a_change_counts_against_the_series_own_spread():
    found = ranked(noisy=stepping(1000, 400, 300), quiet=stepping(10, 0.1, -3), flat=[7] * 60)
    assert list(found) == ["quiet", "noisy"]
    values = np.array(stepping(10, 0.1, -3))
    figures = [found["quiet"][name] for name in ("before", "during", "spread")]
    assert figures == pytest.approx([values[:50].mean(), values[50:].mean(), values[:50].std()])
    assert found["quiet"]["message"].startswith("Fell from ")


def test_one_blip_of_a_series_that_never_moved_ranks_below_a_lasting_change():
    found = ranked(errors=[0] * 55 + [1] + [0] * 4, latency=stepping(100, 5, 200))
    assert list(found) == ["latency", "errors"]


def test_a_counter_is_ranked_by_its_rate():
    steady, faster = np.cumsum([600] * 60), np.cumsum([600] * 50 + [1800] * 10)
    found = ranked(steady_total=steady.tolist(), jobs_total=faster.tolist())
    assert list(found) == ["jobs_total"]
    assert found["jobs_total"]["message"] == "Rose from 10 per second to 30 per second, 3.0 times as much."


def test_an_exporters_internals_come_last():
    found = ranked(scrape_samples_scraped=stepping(1, 0, 50), queue=stepping(100, 10, 10))
    assert [(name, entry["internal"]) for name, entry in found.items()] == [
        ("queue", False),
        ("scrape_samples_scraped", True),
    ]


def test_series_that_start_or_stop_are_told_but_not_one_that_is_merely_slow():
    slow = [5 if minute in (9, 29, 49) else None for minute in range(60)]
    found = ranked(
        old=[5] * 50 + [None] * 10, new=[None] * 52 + [8] * 8, slow=slow, long_gone=[1] * 9 + [None] * 51
    )
    assert {name: entry["message"] for name, entry in found.items()} == {
        "old": "Stopped reporting. It had been at 5.",
        "new": "Started reporting, at 8.",
    }


def test_the_score_does_not_depend_on_the_unit():
    values = stepping(10, 1, 5)
    found = ranked(plain=values, huge=[x * 1e200 for x in values], tiny=[x * 1e-200 for x in values])
    assert len(found) == 3
    assert len({entry["score"] for entry in found.values()}) == 1


def test_points_that_the_history_has_twice_count_once():
    points, candidates = charted(a=stepping(10, 1, 5), b=stepping(20, 1, 2))
    repeated = np.concatenate([points[:80], points[40:]])
    assert rank_changes([repeated], candidates, WINDOW) == rank_changes([points], candidates, WINDOW)
