"""The score of series that tell the time, of thin figures, and of points without times."""

import numpy as np
import pytest

from shiftwatch import Monitor
from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.points import SECOND
from shiftwatch.engine.state.blocks import BLOCKS
from tests.support.alerts import DAY, alerts_of, every_five_minutes, firings_of, noise, starts_of
from tests.support.engines import START, config_of, data_of, points_of

SECONDS = 300.0 * np.arange(5 * DAY)
NOW, HOUR = START / SECOND + SECONDS, 3600


def score_after(values, last, **columns):
    """Each column is given as its usual value and its last."""
    monitor = Monitor(chart="p_prime" if "n" in columns else "xmr")
    usual, final = columns.get("n", (None, None))
    for value in values:
        monitor.update(value, n=usual)
    monitor.update(last, n=final)
    return monitor.score


def test_about_one_point_in_a_hundred_scores_above_one():
    monitor, scores = Monitor(), []
    for value in noise(2500):
        monitor.update(value)
        scores.append(monitor.score)
    assert 0.002 < np.mean(np.array(scores[1000:]) > 1) < 0.02


def test_the_score_is_graded_and_has_no_unit():
    scores = [score_after(noise(500), value) for value in (100, 110, 120, 200)]
    assert scores == sorted(set(scores))
    assert score_after(noise(500) * 1024, 120 * 1024) == pytest.approx(scores[2])


@pytest.mark.parametrize("scale", [1, 1000], ids=["seconds", "milliseconds"])
@pytest.mark.parametrize(
    "values", [NOW, SECONDS, SECONDS % (2.3 * 86_400)], ids=["clock", "uptime", "reboots"]
)
def test_a_clock_never_pages(values, scale):
    assert alerts_of(scale * (values + noise(len(values), 0.5, 0.05))) == []


@pytest.mark.parametrize("scale", [1, 1000], ids=["seconds", "milliseconds"])
@pytest.mark.parametrize("is_timestamp", [False, True], ids=["age", "timestamp"])
def test_a_missed_run_is_overdue_until_the_next_comes(is_timestamp, scale):
    age = SECONDS % (6 * HOUR)
    age[(SECONDS >= 72 * HOUR) & (SECONDS < 78 * HOUR)] += 6 * HOUR
    fired, resolved = alerts_of(scale * (NOW - age if is_timestamp else age))
    assert (fired["reason"], fired["message"]) == (
        "overdue",
        f"It last happened 7h{fired['index'] * 5 - 5 - 73 * 60}m ago, and it usually happens at least every "
        f"{'6h' if is_timestamp else '5h55m'}.",
    )
    assert (resolved["reason"], resolved["index"]) == ("recovered", 78 * 12 + 5)


def test_a_gauge_that_only_began_like_an_age_is_judged_as_a_gauge():
    values = np.r_[SECONDS[:8], noise(600, 2000, 20), 0]
    assert starts_of(values)[-1] == len(values) - 1


def test_a_share_of_few_trials_scores_less_than_the_same_of_many():
    failures = np.random.default_rng(0).binomial(1000, 0.01, 300)
    assert score_after(failures, 1, n=(1000, 2)) < 1 < 10 < score_after(failures, 500, n=(1000, 1000))


@pytest.mark.parametrize("usual", [0.01, 0.99], ids=["failures", "successes"])
def test_two_odd_trials_of_three_are_chance_but_not_when_they_go_on(usual):
    monitor, odd = Monitor(chart="p_prime"), 2 if usual < 0.5 else 1
    for count in np.random.default_rng(0).binomial(200, usual, 300):
        monitor.update(count, n=200)
    scores = []
    for _ in range(4):
        monitor.update(odd, n=3)
        scores.append(monitor.score)
    assert scores[0] < 1 < 2 < scores[-1]


def test_a_rate_over_a_short_interval_is_allowed_more_noise():
    readings, time = np.cumsum(300 * noise(600)), every_five_minutes(600)

    def firings(seconds):
        later = np.r_[time, time[-1] + seconds * SECOND]
        events = firings_of([*readings, readings[-1] + 125 * seconds], later, kind="counter")
        return [event["value"] for event in events if event["index"] == 600]

    assert (firings(300), firings(5)) == ([pytest.approx(125)], [])


def test_without_times_a_point_counts_as_five_minutes():
    values, monitor = np.r_[noise(400), noise(400, 300)], Monitor(alert={"for": "10m", "sensitivity": "low"})
    alerts = [event for value in values for event in monitor.update(value) if event.type.startswith("alert")]
    assert [event.data["reason"] for event in alerts] == ["unusual_value", "new_level"]
    assert [event.index for event in alerts] == [403, pytest.approx(401 + DAY, abs=1)]

    numbered = points_of(values, time=SECOND * np.arange(len(values)))
    config = config_of({"alert": {"for": "10m", "sensitivity": "low"}})
    in_a_file = data_of(Engine(config, stream=False, timed=False).process(numbered), "alert")
    assert [event["index"] for event in in_a_file] == [event.index for event in alerts]


def test_the_alert_layer_keeps_at_most_927_bytes_a_series():
    blocks = [block for block in BLOCKS if block.name in ("alerts", "past", "daily", "habits")]
    assert len(blocks) == 4
    assert sum(block.new_rows(MonitorConfig(), 1).nbytes for block in blocks) <= 927
