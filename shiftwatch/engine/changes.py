"""What changed between two times: each series' mean in them, against its mean and spread just before."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events.sentences.quantities import Amounts, unit_shown
from shiftwatch.engine.points import MIN_TIME, SECOND
from shiftwatch.engine.series import SeriesKey, series_name, split_key
from shiftwatch.engine.times import format_time
from shiftwatch.errors import InputError
from shiftwatch.jit.compiled import Records

Json = dict[str, Any]

LISTED = 50
# The time before a window is this many times as long as the window, and no shorter than this.
_LENGTHS_BEFORE, _SHORTEST_BEFORE = 10, 2 * 3600 * SECOND
_FEWEST_BEFORE = 3
# This share of a series' largest value is added to its spread. So one that has never moved scores at most
# 100, and only if it stays away: among many such series, some always have a single blip.
_LEAST_SPREAD = 0.01
# A series that starts or stops has no size of change. It ranks with a move of this many spreads.
_CAME_OR_WENT = 3.0
# A series has stopped if it reported within this many of its intervals of a window, and then missed as many.
_MISSED = 3

_SERIES = np.dtype([("id", "u8"), ("monitor", "i4"), ("is_rate", "?"), ("silent", "?"), ("least", "f8")])
_CHANGE = np.dtype([("place", "i8"), ("before", "f8"), ("during", "f8"), ("spread", "f8"), ("score", "f8")])


@dataclass(frozen=True)
class Window:
    """The time asked about, in µs. Both ends belong to it."""

    start: int
    end: int

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise InputError(
                f'"from" ({format_time(self.start)}) must be before "to" ({format_time(self.end)})'
            )

    @property
    def earliest(self) -> int:
        """The start of the time that it is compared with."""
        return max(self.start - max(_LENGTHS_BEFORE * (self.end - self.start), _SHORTEST_BEFORE), MIN_TIME)

    def holds(self, times: Records) -> NDArray[np.bool_]:
        """Whether each time is in it, or in the time before it."""
        return np.asarray((times >= self.earliest) & (times <= self.end))

    def as_json(self) -> Json:
        return {"from": format_time(self.start), "to": format_time(self.end)}


class Candidates(NamedTuple):
    """A copy of what ranking needs to know of some series."""

    series: Records
    keys: list[SeriesKey]
    monitors: list[MonitorConfig]

    @classmethod
    def of(cls, engines: Iterable[Engine]) -> Self:
        parts, keys = [np.empty(0, _SERIES)], []
        monitors: list[MonitorConfig] = []
        for table in (table for engine in engines for table in engine.tables):
            part, known = np.empty(len(table), _SERIES), table.arrays.known[table.series["known"]]
            part["id"], part["is_rate"] = table.series["id"], table.series["is_rate"]
            part["monitor"], part["silent"], part["least"] = (
                len(monitors),
                known["silent"],
                known["min_deviation"],
            )
            parts.append(part)
            keys += table.keys
            monitors.append(table.monitor)
        return cls(np.concatenate(parts), keys, monitors)

    def only(self, choose: Callable[[list[SeriesKey], str], list[SeriesKey]]) -> Self:
        """Keep the series that `choose` picks from each monitor's keys, given the monitor's name."""
        places = []
        for number, monitor in enumerate(self.monitors):
            own = {
                self.keys[place]: place for place in np.flatnonzero(self.series["monitor"] == number).tolist()
            }
            places += [own[key] for key in choose(list(own), monitor.name)]
        return type(self)(self.series[places], [self.keys[place] for place in places], self.monitors)


class Ranking(NamedTuple):
    series: list[Json]
    compared: int  # series with points both in the window and before it


def rank_changes(
    parts: Iterable[Records], candidates: Candidates, window: Window, limit: int = LISTED
) -> Ranking:
    """Return the series that changed most.

    The points have `series`, `index`, `time` and `value`. A series' points are all in one part, oldest first.
    """
    by_id = np.argsort(candidates.series["id"])
    ids, found = candidates.series["id"][by_id], [np.empty(0, _CHANGE)]
    for points in parts if len(ids) else ():
        places = np.minimum(np.searchsorted(ids, points["series"]), len(ids) - 1)
        is_wanted = ids[places] == points["series"]
        found.append(_measure(points[is_wanted], by_id[places[is_wanted]], candidates.series, window))
    changes = np.concatenate(found)
    compared = int(np.count_nonzero(~np.isnan(changes["before"] + changes["during"])))
    changes = changes[changes["score"] > 0]
    series = candidates.series[changes["place"]]
    first = np.lexsort((series["id"], -changes["score"], series["silent"]))[:limit]
    return Ranking([_entry(candidates, *change) for change in changes[first].tolist()], compared)


def rank_of(entry: Json) -> tuple[bool, float, str]:
    """The order of `rank_changes`, for joining the rankings of several workers."""
    return entry["internal"], -entry["score"], entry["series"]


def _measure(points: Records, places: Records, known: Records, window: Window) -> Records:
    order = np.argsort(places, kind="stable")
    distinct, series = np.unique(places[order], return_inverse=True)
    index, time, value = (points[name][order] for name in ("index", "time", "value"))

    def count(chosen: Records) -> Records:
        return np.bincount(series[chosen], minlength=len(distinct))

    def mean(values: Records, chosen: Records) -> Records:
        return np.bincount(series[chosen], values[chosen], len(distinct)) / count(chosen)

    def highest(values: Records, chosen: Records) -> Records:
        result = np.full(len(distinct), -np.inf)
        np.maximum.at(result, series[chosen], values[chosen].astype(float))
        return result

    usable = _of_last_chart(series, index) & window.holds(time) & np.isfinite(value)
    before, during = usable & (time < window.start), usable & (time >= window.start)
    changes = np.empty(len(distinct), _CHANGE)
    with np.errstate(all="ignore"):
        # In units of each series' largest value, so that no square overflows.
        unit = np.maximum(highest(np.abs(value), usable), 1e-300)
        scaled = value / unit[series]
        was = np.where(count(before) >= _FEWEST_BEFORE, mean(scaled, before), np.nan)
        now, spread = mean(scaled, during), np.sqrt(mean((scaled - was[series]) ** 2, before))
        moved = np.abs(now - was)
        least = _LEAST_SPREAD + known["least"][distinct] / unit
        score = np.nan_to_num(moved / (spread + least))
        last = highest(time, before)
        silence = _MISSED * (last + highest(-time, before)) / (count(before) - 1)
        went = (
            np.isnan(now) & ~np.isnan(was) & (window.start - last <= silence) & (window.end - last > silence)
        )
        came = (count(during & (index == 1)) > 0) & (count(time < window.start) == 0)
        changes["before"], changes["during"], changes["spread"] = was * unit, now * unit, spread * unit
    changes["place"], changes["score"] = distinct, np.where(came | went, _CAME_OR_WENT, score.round(2))
    return changes


def _of_last_chart(series: Records, index: Records) -> NDArray[np.bool_]:
    """Tell the points that no later one replaces: an index comes again after a restore or a new start."""
    position = series * (int(index.max(initial=0)) + 1) + index
    lowest_later = np.minimum.accumulate(position[::-1])[::-1]
    return np.asarray(position < np.append(lowest_later[1:], np.iinfo(np.int64).max))


def _entry(
    candidates: Candidates, place: int, before: float, during: float, spread: float, score: float
) -> Json:
    series, (metric, labels) = candidates.series[place], split_key(candidates.keys[place])
    monitor = candidates.monitors[series["monitor"]]
    show = Amounts(unit_shown(metric, monitor), bool(series["is_rate"])).apart(before, during)
    was, now = show(before), show(during)
    if np.isnan(before):
        message = f"Started reporting, at {now}."
    elif np.isnan(during):
        message = f"Stopped reporting. It had been at {was}."
    else:
        ratio = during / before if before > 0 else 0
        times = f", {ratio:,.{ratio < 10:d}f} times as much" if 2 <= ratio < 1e6 else ""
        message = f"{'Rose' if during > before else 'Fell'} from {was} to {now}{times}."
    figures = {"before": before, "during": during, "spread": spread}
    return {
        "series": f"{series['id']:016x}",
        "name": series_name(metric, labels),
        "metric": metric,
        "labels": labels,
        "monitor": monitor.name,
        **{name: figure if np.isfinite(figure) else None for name, figure in figures.items()},
        "score": score,
        "internal": bool(series["silent"]),
        "message": message,
    }
