"""Short ways to make an engine, points and commands."""

import numpy as np

from shiftwatch.config.service import EngineConfig
from shiftwatch.engine.commands import Command
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.points import SECOND, Points
from shiftwatch.engine.series import series_id, series_key

START = 1_767_225_600 * SECOND
MINUTE = 60 * SECOND
# Its limits are 10 ± 5.19, and Auto Lock finds no outlier in it.
BASELINE = [9, 11] * 10 + [10]
# Auto Lock leaves out point 4.
SPIKED = [9, 11, 9, 50, 11, 9, 11, 9, 11, 9]


def config_of(*monitors, **caps):
    return EngineConfig.model_validate({"monitors": list(monitors) or [{}], "caps": caps})


def engine_of(*monitors, **caps):
    return Engine(config_of(*monitors, **caps))


def points_of(values, metric="m", first=0, **columns):
    """One a minute from the minute `first`. `metric` is one name, or one for each point."""
    metrics = [metric] * len(values) if isinstance(metric, str) else metric
    time = columns.pop("time", START + MINUTE * (first + np.arange(len(values))))
    columns.setdefault("arrived", time)
    return Points.of([series_key(name, {}) for name in metrics], time, values, **columns)


def id_of(metric="m", monitor="default"):
    return f"{series_id(monitor, series_key(metric, {})):016x}"


def command_of(action, metric="m", monitor="default", **details):
    return Command(action, id_of(metric, monitor), START, **details)


def data_of(outcome, *types):
    """Return the `data` of an outcome's events, each with its `type`, for types that start as given."""
    events = [{"type": e["type"].removeprefix("shiftwatch."), **e["data"]} for e in outcome.events.dicts()]
    return [event for event in events if event["type"].startswith(types or "")]


def story_of(outcome, *types):
    return [(event["type"], event.get("reason")) for event in data_of(outcome, *types)]


def wandering(seed, size):
    """Return positive values with spikes and shifts."""
    random = np.random.default_rng(seed)
    level = 200 + np.cumsum(random.normal(0, 12, size) * (random.random(size) < 0.03))
    spikes = random.normal(0, 40, size) * (random.random(size) < 0.03)
    return np.abs(np.round(level + spikes + random.normal(0, 4, size)))
