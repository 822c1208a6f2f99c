"""A profile by local time."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from shiftwatch.engine.points import SECOND
from tests.support.alerts import DAY, every_five_minutes, firings_of, noise, starts_of
from tests.support.engines import START

BERLIN = "Europe/Berlin"
LOW = {"sensitivity": "low"}
DAILY = {"seasonality": {"period": "1d"}, "alert": LOW}
TEN, NOON = 10 * DAY // 24, DAY // 2


def office(days, start=START, zone="UTC", workdays=7):
    """Return values and times: 200 from 9:00 to 17:00 on the zone's clocks, and otherwise 100."""
    time = every_five_minutes(days * DAY, start)
    clocks = [datetime.fromtimestamp(each // SECOND, ZoneInfo(zone)) for each in time.tolist()]
    busy = np.array([9 <= clock.hour < 17 and clock.weekday() < workdays for clock in clocks])
    return noise(len(time)) + 100 * busy, time


def test_a_sharp_daily_edge_does_not_page():
    assert starts_of(*office(14), **DAILY) == []


def test_a_missing_peak_pages_at_once_with_limits_in_the_series_units():
    values, time = office(8)
    nine = 7 * DAY + 9 * DAY // 24
    values[nine : nine + DAY // 3] -= 100
    event = firings_of(values, time, **DAILY)[0]
    assert nine < event["index"] <= nine + 3
    assert (event["direction"], event["value"]) == ("down", values[event["index"] - 1])
    assert event["limits"]["center"] == pytest.approx(200, abs=4)
    assert event["message"].endswith("the lowest that is usual for this series at this time.")


@pytest.mark.parametrize(("day", "pages"), [(0, False), (1, False), (2, True)])
def test_nothing_pages_in_the_first_two_periods(day, pages):
    values, time = office(3)
    spike = day * DAY + NOON
    values[spike] += 500
    assert (spike in starts_of(values, time, **DAILY)) == pages


@pytest.mark.parametrize("change", ["2026-03-29", "2026-10-25"], ids=["forward", "back"])
def test_the_profile_follows_the_clocks_when_they_change(change):
    start = int((np.datetime64(change, "us") - np.timedelta64(10, "D")).astype(np.int64))
    values, time = office(14, start, BERLIN)
    local = {"seasonality": {"timezone": BERLIN}, "alert": LOW}
    assert starts_of(values, time, **local) == []
    assert starts_of(values, time, **DAILY)[0] // DAY == 10
    values[11 * DAY + NOON] -= 100
    assert starts_of(values, time, **local) == [11 * DAY + NOON]


@pytest.mark.parametrize("day", [0, 1, 6])
def test_one_incident_does_not_spoil_the_profile(day):
    values, time = office(10)
    values[day * DAY + TEN : day * DAY + TEN + 12] += 1000
    values[9 * DAY + TEN + 6] = 0
    *earlier, probe = firings_of(values, time, **DAILY)
    assert [event["index"] - 1 for event in earlier] == ([day * DAY + TEN] if day > 1 else [])
    assert probe["value"] == 0
    assert probe["limits"]["center"] == pytest.approx(200, abs=4)


def test_a_new_habit_joins_the_profile_on_its_third_day():
    values, time = office(14)
    for day in range(6, 14):
        values[day * DAY + TEN : day * DAY + TEN + 6] += 100
    every_spike = {"policy": "every_signal", "min_deviation": 50}
    assert [start // DAY for start in starts_of(values, time, seasonality={}, alert=every_spike)] == [6, 7, 8]


def test_a_weekly_profile_knows_the_weekend_from_a_workday():
    values, time = office(30, workdays=5)
    weekly = {"seasonality": {"period": "1w"}, "alert": LOW}
    assert starts_of(values, time, **weekly) == []
    saturday_noon = 23 * DAY + NOON
    values[saturday_noon] += 100
    assert starts_of(values, time, **weekly) == [saturday_noon]


def test_a_relative_filter_measures_against_the_level_expected_at_that_time():
    values, time = office(8)
    values[[6 * DAY + NOON, 7 * DAY + 12]] += 70
    assert starts_of(values, time, seasonality={}, alert={"min_relative_deviation": 0.5}) == [7 * DAY + 12]


def test_readings_that_stand_still_are_stuck_whatever_the_profile_expects():
    values, time = office(8)
    values[7 * DAY + TEN : 7 * DAY + NOON] = 202
    [event] = firings_of(values, time, **DAILY)
    assert (event["reason"], event["unusual"]["observed"]) == ("stuck", event["index"] - 7 * DAY - TEN)
