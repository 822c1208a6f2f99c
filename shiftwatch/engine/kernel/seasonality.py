"""A series' daily or weekly profile, by slot of local time."""

from shiftwatch.config.alert import Seasonality
from shiftwatch.engine.kernel.arrays import Arrays
from shiftwatch.engine.points import SECOND
from shiftwatch.stats.compiled import Record, record, step

HOUR = 3600 * SECOND
SLOT = record(level="f8", count="i8")


def season_length(seasonality: Seasonality | None) -> int:
    """Return the microseconds in a season, or 0 without one."""
    return {"1d": 24, "1w": 7 * 24}[seasonality.period] * HOUR if seasonality else 0


def profile_width(seasonality: Seasonality | None) -> int:
    return season_length(seasonality) // HOUR


@step
def take_off_season(table: Arrays, series: Record, point: Record) -> bool:
    """Set a point's offset, and learn from the point. Return whether it can be charted yet."""
    season = table.settings.season
    slot = table.profile[point.row, point.local_time % season // HOUR]
    point.offset = slot.level if slot.count else point.value
    slot.count += 1
    slot.level += (point.value - slot.level) / slot.count
    series.may_page = point.time - series.born >= 2 * season
    return bool(point.time - series.born >= season)
