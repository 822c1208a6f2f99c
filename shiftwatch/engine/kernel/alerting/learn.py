"""What a series' past learns from a point, once the point has been scored and decided on."""

import math

from shiftwatch.engine.kernel.alerting.ages import tells_time
from shiftwatch.engine.kernel.alerting.daily import SLOT_LENGTH, end_visit, forget_levels
from shiftwatch.engine.kernel.alerting.envelope import (
    DAY_BEATS,
    EPISODE_BEATS,
    excess_of,
    fade,
    reach_of,
)
from shiftwatch.engine.kernel.alerting.habits import note_jump
from shiftwatch.engine.kernel.alerting.past import BEAT_SECONDS, FADING, FAR, has_lasted, leaves_home
from shiftwatch.engine.kernel.alerting.score import (
    FLOOR,
    HOME_WIDTHS,
    PROFILE_POINTS,
    jump_of,
    uses_day,
)
from shiftwatch.engine.kernel.alerting.slow import learn_slow_averages
from shiftwatch.engine.kernel.arrays import Arrays
from shiftwatch.jit.compiled import Record, inlined, step

# The level looks back ten minutes, but at most about ten points and at least two.
_LEVEL_SECONDS, _LEAST_WEIGHT, _MOST_WEIGHT = 600.0, 0.1, 0.5
# A width is passed by this share of points, or of minutes if points come faster.
_TAIL, _TAIL_SECONDS = 0.01, 60.0
# It grows by this share each time, and by more during its first points.
_STEP, _FIRST_POINTS = 0.05, 200
# So that an outage does not hide the next, widths learn from only its first points and the profile from only
# its first half hour.
_AWAY_POINTS, _AWAY_SECONDS = 10, 1800.0
# A series that has settled at a new level counts as having seen this many points.
_RELEARNING_POINTS = 20
# Points in a row that end a departure, or an episode of high scores.
_CALM_POINTS = 5
# A spike raises the bar for the next to at most this many times what it was.
_SPIKE_GROWTH = 1.25
_FAMILIAR_FADING, _SPIKES_FADING = math.log(2) / (7 * DAY_BEATS), math.log(2) / DAY_BEATS
# This many times the usual trials are more than a day's ups and downs.
_MANY_MORE = 5
# After an upgrade it takes two days to learn the daily round, and two to learn the habits beside it.
_INHERITED_DAYS = 4


@step
def accept_level(table: Arrays, row: int) -> None:
    """Make the place to which a series jumped its home. Its old daily round no longer tells where it is."""
    past = table.past[row]
    if past.away.side:
        past.away.side, past.profile_points, past.profile_width = 0, 0, 0.0
        past.level = past.slow_level = past.last
        # The new level has noise of its own, which is learned as quickly as a new series'.
        past.has_profile, past.points = False, min(past.points, _RELEARNING_POINTS)
        forget_levels(table.daily[row])


@step
def _follow_departure(past: Record, reading: Record) -> None:
    away = past.away
    if not away.side:
        away.side, away.back, away.points, away.seconds = reading.side, 0, 1, 0.0
        away.home = reading.profile if reading.by_profile else reading.level
        away.home_profile, away.depth = reading.profile, abs(reading.value - away.home)
        away.width = reading.profile_width if reading.by_profile else reading.level_width
        away.width, past.course.count = min(away.width, away.depth / FAR), 0
        return
    past.lasted |= not reading.is_home and has_lasted(away, reading.seconds)
    if reading.is_home and reading.from_home > HOME_WIDTHS * away.width:
        away.home = reading.value
    away.points, away.seconds = min(away.points + 1, 255), away.seconds + reading.seconds
    away.depth += 0.1 * (reading.from_home - away.depth)
    away.back = away.back + 1 if reading.is_home else 0
    if away.back >= _CALM_POINTS:
        away.side = 0
        reading.level = away.home if abs(reading.value - away.home) <= away.width else reading.value
        if past.lasted:
            reading.slow_level = reading.level


@inlined
def _follow_episode(past: Record, reading: Record, bar: float, is_firing: bool) -> None:
    """Remember how high brief episodes score, so that a series which often spikes needs a higher score."""
    past.spike *= 1 - FADING * reading.beats
    past.familiar *= 1 - _FAMILIAR_FADING * reading.beats
    past.spikes *= 1 - _SPIKES_FADING * reading.beats
    if reading.surprise > 1:
        if not past.episode and past.aftermath <= 0:
            past.peak, past.lasted = 0.0, False
        past.peak, past.episode = max(past.peak, reading.surprise), _CALM_POINTS
    elif past.episode and not past.away.side:
        past.episode -= 1
        if not past.episode and not past.lasted:
            past.spike = max(past.spike, min(past.peak, _SPIKE_GROWTH * max(past.spike, bar)))
            # A far spike has widened the range, and the next like it will score as the floor lets it.
            past.familiar = max(past.familiar, past.peak if past.peak < FAR else 1 / FLOOR)
            past.spikes += 1
    past.aftermath = EPISODE_BEATS if is_firing else max(past.aftermath - reading.beats, 0.0)


@inlined
def _widened(width: float, distance: float, points: int, interval: float, least: float) -> float:
    """Return a running 99th percentile after one more distance."""
    speed, tail = max(1.0, _FIRST_POINTS / (points + 10.0)), _TAIL
    if interval < _TAIL_SECONDS:
        tail *= min(1.0, max(interval / _TAIL_SECONDS, (speed - 1) / 20))
    change = _STEP * speed * ((distance > width) - tail)
    return max(width, least) * (1 + change + change * change / 2)


@inlined
def _learn_widths(past: Record, reading: Record) -> None:
    is_known, least = reading.is_confirmed, FLOOR * reach_of(past.value)
    if is_known and past.profile_points < PROFILE_POINTS:
        past.profile_width = max(past.profile_width, past.level_width)
    if not (reading.is_habit or reading.after_gap or (past.away.side and past.away.points > _AWAY_POINTS)):
        distance = abs(reading.from_level)
        past.level_width = _widened(past.level_width, distance, past.points, reading.interval, least)
        if is_known and past.profile_points < PROFILE_POINTS:
            past.profile_width = max(past.profile_width, abs(reading.from_profile))
        elif is_known:
            distance, points = abs(reading.from_profile), past.profile_points
            past.profile_width = _widened(past.profile_width, distance, points, reading.interval, least)


@inlined
def _unlearn_outage(past: Record, reading: Record, value: float) -> None:
    """Frequent bursts may become usual, but a lasting fall to almost nothing never does."""
    away = past.away
    if not reading.is_home and has_lasted(away, 0.0) and 0 <= value < FLOOR * (away.home + reading.shift):
        most = max(away.width, FLOOR * away.depth)
        past.level_width, past.profile_width = min(past.level_width, most), min(past.profile_width, most)


@inlined
def _learn_level(past: Record, reading: Record) -> None:
    weight = min(max(reading.seconds / (_LEVEL_SECONDS + reading.seconds / 2), _LEAST_WEIGHT), _MOST_WEIGHT)
    past.level = reading.level + weight * (reading.value - reading.level)
    if not math.isnan(reading.profile):
        before = past.profile_level if past.has_profile and not reading.after_gap else reading.profile
        past.profile_level = before + weight * (reading.profile - before)
        past.has_profile, past.profile_points = True, min(past.profile_points + reading.is_confirmed, 255)


@inlined
def _learn_range(past: Record, reading: Record) -> None:
    """An episode widens the range by at most its own width, so one absurd reading blinds nothing."""
    excess, width = excess_of(past.value, reading.value), 2 * reach_of(past.value)
    if not past.episode:
        past.room = width
    if excess:
        most = min(abs(excess), past.room if width else abs(reading.level + reading.shift) or math.inf)
        past.value.low -= most * (excess < 0)
        past.value.high += most * (excess > 0)
        past.room = max(past.room - most, 0.0)
    fade(past.value, reading.value, FADING * reading.beats)


@inlined
def _learn_weight(past: Record, point: Record, beats: float, is_proportion: bool) -> None:
    """The usual weight follows a lasting change within about a day."""
    before, share = float(past.weight), beats / DAY_BEATS
    # In a young series it rises faster. If it fell faster, points would grow noisier than the range allows.
    if point.weight > before:
        share = max(share, 1 / past.points)
    past.weight += share * (min(point.weight, 4 * before) - before)
    if is_proportion and point.weight > _MANY_MORE * before > 0:
        # It was first seen in quiet hours, and its range and widths are those of a few trials.
        kept = math.sqrt(before / past.weight)
        past.level_width, past.profile_width = kept * past.level_width, kept * past.profile_width
        fade(past.value, past.level, 1 - kept)


@inlined
def _learn_day(table: Arrays, past: Record, point: Record) -> None:
    reading, daily = table.work.reading, table.daily[point.row]
    if point.time // SLOT_LENGTH != daily.visit:
        end_visit(daily, FAR * max(reading.level_width, reading.profile_width))
        daily.visit = point.time // SLOT_LENGTH
    if reading.is_habit or not (
        reading.is_confirmed and past.away.side and past.away.seconds > _AWAY_SECONDS
    ):
        daily.total, daily.count = daily.total + reading.value, daily.count + 1
        daily.is_habit |= reading.is_habit
    note_jump(table.habits[point.row], point.time, reading.side, jump_of(reading))


@inlined
def learn(table: Arrays, series: Record, point: Record) -> None:
    past, reading, settings = table.past[point.row], table.work.reading, table.settings.alert
    is_firing = table.alerts[point.row].reason != 0
    past.points, past.age = min(past.points + 1, 2**30), past.age + reading.beats
    past.interval, past.score = reading.interval, reading.finding.score
    if tells_time(past.ages):
        return
    if past.away.side or leaves_home(past, reading):
        _follow_departure(past, reading)
    _follow_episode(past, reading, settings.sensitivity.bar, is_firing)
    _learn_widths(past, reading)
    if past.away.side:
        _unlearn_outage(past, reading, point.value)
    _learn_level(past, reading)
    learn_slow_averages(table, past, is_firing)
    _learn_range(past, reading)
    if uses_day(table, point):
        _learn_day(table, past, point)
    past.last, past.drift = reading.value, reading.shift - point.offset
    _learn_weight(past, point, reading.beats, series.limits.by_size)
    past.inherited &= past.age * max(reading.interval / BEAT_SECONDS, 1.0) < _INHERITED_DAYS * DAY_BEATS
    # An open alert ends its departure itself, when its chart agrees.
    if past.away.side and past.away.seconds >= settings.accept_after and not is_firing:
        accept_level(table, point.row)
