"""Changes too slow for a jump to show: in a series' level, pace or spread, or in how long it has stayed."""

from shiftwatch.engine.kernel.alerting.envelope import (
    DAY_BEATS,
    EPISODE_BEATS,
    excess_of,
    fade,
    follow_episode,
    learn_episode,
    median_of,
    reach_of,
)
from shiftwatch.engine.kernel.alerting.past import BEAT_SECONDS, FADING, YOUTH, find, noise_of
from shiftwatch.engine.kernel.alerting.streak import extend, longest_before, outlasts
from shiftwatch.engine.kernel.arrays import Arrays, slot_of
from shiftwatch.engine.kernel.codes import Reason
from shiftwatch.jit.compiled import Record, inlined, step

# The weight of a beat in the slow level and the spread: they look back about as far as a default period.
_WEIGHT = 0.05
# The share of a value's margin for chance that such an average gets.
_SMOOTHED = 0.2
# Chance alone gives standstills and stays of this many beats.
_SHORTEST_STANDSTILL, _SHORTEST_STAY = 8, 20
# A point with less than this share of the usual evidence cannot tell of a slow change.
_THIN = 0.25
# After this long away, the slow level follows a series out of its range, so that its pace there shows.
_SETTLED_SECONDS = 3 * 3600.0


@inlined
def read_slow_averages(table: Arrays, point: Record) -> None:
    past, reading = table.past[point.row], table.work.reading
    weight = max(_WEIGHT * reading.beats, 1 / past.points)
    if point.weight < past.weight:
        weight *= point.weight / past.weight
    reading.is_thin = point.weight < _THIN * past.weight
    # A lone spike leaves no mark on the slow level, and little on the spread.
    earlier = table.held[point.row, slot_of(table, max(point.index - 2, 1))].value - past.drift
    reading.median = median_of(earlier, past.last, reading.value)
    if not (past.away.side and past.away.seconds > _SETTLED_SECONDS):
        reading.median = median_of(past.value.low, reading.median, past.value.high)
    slow_level = past.slow_level + (reading.level - past.level)  # across a gap, it moves with the level
    reading.slow_level = slow_level + weight * (reading.median - slow_level)
    moved = min(abs(reading.value - past.last), reach_of(past.value) / 2)
    reading.spread = past.spread + weight * (moved - past.spread)


@inlined
def is_news(past: Record, reading: Record) -> bool:
    """Whether a slow change may be told: not in an alert's aftermath, nor before the first day is known."""
    knows_day = past.age * max(reading.interval / BEAT_SECONDS, 1.0) >= DAY_BEATS and not past.inherited
    return bool(past.aftermath <= 0 and knows_day)


@step
def _is_new(sensitivity: Record, past: Record, envelope: Record, excess: float, smoothing: float) -> bool:
    youth = 2 * YOUTH / past.age
    # An average moves with the values. In a young series its own envelope may not have shown that yet.
    chance = sensitivity.sigmas * noise_of(past) + youth * reach_of(past.value)
    return bool(abs(excess) > (4 * sensitivity.share + youth) * reach_of(envelope) + smoothing * chance)


@inlined
def _new_excess(table: Arrays, past: Record, envelope: Record, average: float, smoothing: float) -> float:
    excess, sensitivity = excess_of(envelope, average), table.settings.alert.sensitivity
    return (
        excess
        if excess and not envelope.reported and _is_new(sensitivity, past, envelope, excess, smoothing)
        else 0.0
    )


@inlined
def _side_of(past: Record, value: float) -> int:
    return 1 if value > past.levels.low + reach_of(past.levels) else -1


@step
def _keeps_its_round(past: Record, reading: Record, side: int) -> bool:
    """Whether a series is just where it is every day at this hour. Then a long stay there is chance."""
    is_there = abs(reading.slow_level - reading.profile) <= noise_of(past)
    return bool(reading.is_confirmed and is_there and _side_of(past, reading.profile) == side)


@inlined
def find_slow_change(table: Arrays, point: Record) -> None:
    """The plainest explanation comes first."""
    past, reading, factor = table.past[point.row], table.work.reading, table.settings.alert.sensitivity.streak
    finding, pace, toward = (
        reading.finding,
        reading.level - reading.slow_level,
        reading.value - reading.slow_level,
    )
    level = _new_excess(table, past, past.levels, reading.slow_level, _SMOOTHED)
    quicker = _new_excess(table, past, past.paces, pace, 1.0)
    spread = _new_excess(table, past, past.spreads, reading.spread, _SMOOTHED)
    still, stay, side = past.standstills, past.stays, _side_of(past, reading.value)
    if reading.is_thin:
        return
    if level and level * toward >= 0:
        shown = reading.slow_level + reading.shift
        find(finding, Reason.UNUSUAL_LEVEL, 1 if level > 0 else -1, shown, shown - level)
    elif quicker * toward > 0 and not reading.is_home:
        find(finding, Reason.UNUSUAL_PACE, 1 if quicker > 0 else -1, abs(pace), abs(pace - quicker))
    elif reading.repeats and outlasts(still, 1, _SHORTEST_STANDSTILL / reading.beats, factor, past.points):
        find(finding, Reason.STUCK, 0, still.length + 2.0, longest_before(still) + 1)
    # It takes a day to find the middle of the levels, and a day to time the stays on both sides of it.
    elif (
        past.age > 2 * DAY_BEATS
        and outlasts(stay, side, _SHORTEST_STAY / reading.beats, factor, past.points)
        and not _keeps_its_round(past, reading, side)
    ):
        find(finding, Reason.UNUSUAL_DURATION, side, abs(stay.length) + 1.0, longest_before(stay))
    elif spread > 0 or (spread and not (reading.repeats and still.length)):  # a standstill says it better
        find(finding, Reason.UNUSUAL_SPREAD, 0, reading.spread, reading.spread - spread)
    if finding.reason == Reason.UNUSUAL_PACE:
        finding.expected = reading.slow_level + reading.shift
    elif finding.reason == Reason.UNUSUAL_LEVEL or finding.reason == Reason.UNUSUAL_DURATION:
        finding.expected = past.levels.low + reach_of(past.levels) + reading.shift


@inlined
def _learn_envelope(table: Arrays, past: Record, envelope: Record, average: float, smoothing: float) -> None:
    reading, excess = table.work.reading, excess_of(envelope, average)
    fade(envelope, average, FADING * reading.beats)
    if excess:
        is_new = _is_new(table.settings.alert.sensitivity, past, envelope, excess, smoothing)
        follow_episode(envelope, excess, is_new, not is_news(past, reading))
    if envelope.left:
        learn_episode(envelope, reading.beats, past.age, 2 * reach_of(past.value))


@inlined
def learn_slow_averages(table: Arrays, past: Record, is_firing: bool) -> None:
    reading = table.work.reading
    past.slow_level, past.spread = reading.slow_level, reading.spread
    reach = reach_of(past.levels)
    _learn_envelope(table, past, past.levels, reading.slow_level, _SMOOTHED)
    if reach_of(past.levels) > 1.5 * reach:  # the middle has moved, so a long stay beside it is no news
        past.stays.length, past.stays.reported = _side_of(past, reading.median), True
    _learn_envelope(table, past, past.spreads, reading.spread, _SMOOTHED)
    if reading.is_habit:  # the slow level lags behind a habit, there and back
        past.paces.left, past.paces.reported = EPISODE_BEATS, True
    _learn_envelope(table, past, past.paces, reading.level - reading.slow_level, 1.0)
    if not reading.is_thin:
        extend(past.stays, _side_of(past, reading.median), FADING * reading.beats, is_firing)
        extend(past.standstills, int(reading.repeats), FADING * reading.beats, is_firing)
