"""How unusual a point is for its series, and why. It changes nothing but `work.reading`.

The score is the mean of two distances, from the series' level and from its profile of the day, each in
units of its own 99th percentile. A change too slow for those to see raises it to 1.
"""

import math

from shiftwatch.engine.kernel.alerting.ages import score_age, tells_time
from shiftwatch.engine.kernel.alerting.daily import is_confirmed, usual_level
from shiftwatch.engine.kernel.alerting.envelope import excess_of, median_of, reach_of
from shiftwatch.engine.kernel.alerting.habits import habit_at
from shiftwatch.engine.kernel.alerting.past import FAR, YOUTH, find, has_lasted, has_time, is_away, noise_of
from shiftwatch.engine.kernel.alerting.slow import find_slow_change, is_news, read_slow_averages
from shiftwatch.engine.kernel.alerting.trials import change_at_usual_trials
from shiftwatch.engine.kernel.arrays import Arrays, slot_of
from shiftwatch.engine.kernel.codes import Reason
from shiftwatch.jit.compiled import Record, inlined, record, step

SENSITIVITY = record(
    bar="f8",  # the score that an alert needs
    again="f8",  # and how many times the series' earlier spikes
    # A new value must pass the range by this share of half of it, and a slow average by four times that.
    share="f8",
    sigmas="f8",  # and by this many σ of the usual noise
    streak="f8",  # how many times its longest standstill or stay a new one must last
)

HIGHEST_SCORE = 1000.0
# A width is at least this share of the range of values, since smaller moves are of no consequence.
FLOOR = 0.1
# A series that has never moved takes this share of its level as its width.
# At zero, its first move gets this score.
_FLAT_WIDTH, _FIRST_MOVE = 0.01, 4.0
# The profile is used once its width has been seen in this many points.
PROFILE_POINTS = 10
# In this many seconds, a series without a profile may have drifted from where it left.
_DRIFT_SECONDS = 600.0
# A jump up to this many times the size of a habit is that habit, if the habit itself is far.
_HABIT = 1.25
# A series is back within this many widths of home.
HOME_WIDTHS = 1.5
# A value outside the range is news only if its score is at least this, so a steady climb is none.
_EDGE = 0.75
# Earlier spikes raise the bar no further than this.
_HIGHEST_BAR = 12.0
# During an alert's aftermath a point must score this many times its peak.
_WORSE = 1.5


@inlined
def uses_day(table: Arrays, point: Record) -> bool:
    """`seasonality` has taken the daily round off already."""
    return bool(has_time(table, point) and not table.settings.season)


@inlined
def _read_value(table: Arrays, series: Record, point: Record) -> None:
    past, reading = table.past[point.row], table.work.reading
    drift = past.drift + series.limits.slope
    value, reading.shift = point.charted - drift, point.offset + drift
    if point.weight < past.weight:
        change = value - past.level
        if series.limits.by_size:
            value = past.level + change_at_usual_trials(table, series, point, change)
        else:
            value = past.level + change * math.sqrt(point.weight / past.weight)
    reading.level = past.level
    if reading.after_gap:  # it may have drifted to anywhere near its range
        near, reach = past.level_width / 2, reach_of(past.value)
        drifted = median_of(value - near, past.level, value + near)
        reading.level = median_of(past.value.low - reach, drifted, past.value.high + reach)
    last_offset = (
        table.held_context[point.row, slot_of(table, point.index - 1)].offset
        if table.settings.season
        else 0.0
    )
    reading.value, reading.repeats = value, point.value - last_offset == point.previous
    reading.profile, reading.is_confirmed = math.nan, False
    if uses_day(table, point):
        reading.profile = usual_level(table.daily[point.row], point.time, reading.interval)
        reading.is_confirmed = is_confirmed(table.daily[point.row], point.time)

    reading.from_level = reading.from_profile = value - reading.level
    if not math.isnan(reading.profile):
        reading.from_profile = value - reading.profile
        if not reading.is_confirmed:
            reading.from_profile = median_of(reading.from_profile, reading.from_level, 0.0)
        if past.has_profile and not reading.after_gap:  # a move that the profile makes too is none
            along = reading.from_level - (reading.profile - past.profile_level)
            reading.from_level = median_of(reading.from_level, along, 0.0)

    least = max(2 * FLOOR * reach_of(past.value), 2 / past.weight if series.limits.by_size else 0.0)
    if least <= point.epsilon and past.level_width <= point.epsilon:
        least = (
            _FLAT_WIDTH * abs(reading.level + reading.shift) or abs(reading.from_level) / _FIRST_MOVE or 1.0
        )
    reading.level_width, reading.profile_width = max(past.level_width, least), max(past.profile_width, least)


@step
def _read_way_home(past: Record, reading: Record) -> None:
    """Home is where the series was, or where its profile has moved that since."""
    away = past.away
    distance = away.side * (reading.value - away.home)
    if not math.isnan(reading.profile + away.home_profile):
        distance = min(distance, distance - away.side * (reading.profile - away.home_profile))
    if reading.is_confirmed:
        distance = min(distance, abs(reading.value - reading.profile))
    # Without a profile, home may have moved unseen. A jump most of the way back is then the return.
    returns = distance < away.depth / 2 and -away.side * reading.from_level > FAR * away.width
    is_unseen = math.isnan(away.home_profile) and away.seconds > _DRIFT_SECONDS
    reading.from_home, reading.is_home = (
        distance,
        distance <= HOME_WIDTHS * away.width or (returns and is_unseen),
    )
    if reading.side != away.side and distance > -2 * HOME_WIDTHS * away.width:
        reading.surprise = 0.0


@inlined
def _read_surprise(table: Arrays, point: Record) -> None:
    past, reading = table.past[point.row], table.work.reading
    by_level = by_profile = min(abs(reading.from_level) / reading.level_width, HIGHEST_SCORE)
    if past.profile_points >= PROFILE_POINTS and reading.is_confirmed:
        by_profile = min(abs(reading.from_profile) / reading.profile_width, HIGHEST_SCORE)
    elif not math.isnan(reading.profile):
        by_profile = min(abs(reading.from_profile) / reading.level_width, by_level)
    reading.by_profile = by_profile > by_level
    reading.side = 1 if (reading.from_profile if reading.by_profile else reading.from_level) > 0 else -1
    reading.surprise, reading.is_habit, reading.is_home = (by_level + by_profile) / 2, False, False
    if reading.surprise > _EDGE and uses_day(table, point):
        habit = _HABIT * habit_at(table.habits[point.row], point.time, reading.side)
        if jump_of(reading) < habit > FAR * reading.level_width:
            reading.surprise, reading.is_habit = _EDGE * jump_of(reading) / habit, True
    reading.surprise /= 1 + YOUTH / past.points
    if past.away.side:
        _read_way_home(past, reading)


@inlined
def jump_of(reading: Record) -> float:
    return float(max(abs(reading.from_level), abs(reading.from_profile)))


@step
def _bar(sensitivity: Record, past: Record, reading: Record, is_zero: bool) -> float:
    """Return the score at which a jump is an alert. Spikes raise it, but never for an outage."""
    is_outage = past.away.side and not reading.is_home and has_lasted(past.away, reading.seconds)
    bar = max(sensitivity.bar, min(sensitivity.again * past.spike, _HIGHEST_BAR))
    if past.aftermath > 0:
        bar = max(bar, min(_WORSE * past.peak, FAR if past.lasted else _HIGHEST_BAR))
    return float(min(bar, max(sensitivity.bar, FAR)) if is_outage else sensitivity.bar if is_zero else bar)


@step
def _find_jump(table: Arrays, point: Record) -> None:
    past, reading, sensitivity = table.past[point.row], table.work.reading, table.settings.alert.sensitivity
    finding, side, excess = reading.finding, reading.side, excess_of(past.value, reading.value)
    margin = (sensitivity.share + YOUTH / past.points) * reach_of(past.value)
    is_new = side * excess > margin + sensitivity.sigmas * noise_of(past)
    # A fall to zero, when neither the level nor the profile is anywhere near it.
    nearest = min(-reading.from_level / reading.level_width, -reading.from_profile / reading.profile_width)
    is_zero = point.value == 0 and nearest > sensitivity.bar
    # Frequent points give chance more tries, so they must score nearly as high as any other jump.
    is_new &= reading.surprise > sensitivity.bar - (sensitivity.bar - _EDGE) * reading.beats
    is_jump = reading.surprise > _bar(sensitivity, past, reading, is_zero)
    if is_new and (is_jump or past.aftermath <= 0):
        edge = past.value.high if side > 0 else past.value.low
        find(finding, Reason.UNUSUAL_VALUE, side, point.value, edge + reading.shift)
    elif is_jump and not past.inherited and reading.by_profile:
        edge = reading.profile + side * reading.profile_width
        find(finding, Reason.UNUSUAL_FOR_TIME, side, point.value, edge + reading.shift)
    elif is_jump and not past.inherited:
        find(finding, Reason.UNUSUAL_STEP, side, abs(reading.from_level), reading.level_width)


@step
def _score_age(past: Record, point: Record, reading: Record, bar: float) -> None:
    reading.surprise, age, usual = score_age(past.ages, point.value, point.time, reading.interval)
    reading.side, reading.is_home, reading.finding.expected = 1, True, math.nan
    if reading.surprise > bar:
        find(reading.finding, Reason.OVERDUE, 0, age, usual)
    reading.finding.score = reading.surprise = min(reading.surprise, HIGHEST_SCORE)


@inlined
def score(table: Arrays, series: Record, point: Record) -> None:
    """Fill `work.reading` for a point of a series whose past has been started."""
    past, reading = table.past[point.row], table.work.reading
    finding = reading.finding
    finding.reason, finding.direction = Reason.NONE, 0
    if tells_time(past.ages):
        _score_age(past, point, reading, table.settings.alert.sensitivity.bar)
        return
    _read_value(table, series, point)
    _read_surprise(table, point)
    read_slow_averages(table, point)
    finding.expected = (reading.profile if reading.by_profile else reading.level) + reading.shift
    finding.score = reading.surprise
    if past.away.side and is_away(past, reading) and not reading.is_habit:
        finding.score = max(reading.surprise, min(reading.from_home / past.away.width, HIGHEST_SCORE))
        finding.expected = reading.value - past.away.side * reading.from_home + reading.shift
    if reading.surprise > _EDGE:
        _find_jump(table, point)
    if not finding.reason and not reading.is_habit and is_news(past, reading):
        find_slow_change(table, point)
    if finding.reason:
        finding.score = max(finding.score, 1.0)
