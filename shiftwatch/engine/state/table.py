"""One monitor's series: the arrays that hold them, and the calls into compiled code."""

from collections.abc import Callable, Sequence
from itertools import repeat

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.events.batch import WHOLE_ROW, Events
from shiftwatch.engine.kernel.alerting.entries import change_alerts, end_gone
from shiftwatch.engine.kernel.arrays import Arrays
from shiftwatch.engine.kernel.codes import EventType, Intake, Reason
from shiftwatch.engine.kernel.layout import WORK
from shiftwatch.engine.kernel.output import EVENT, TRACE
from shiftwatch.engine.kernel.reading import read_latest, read_period
from shiftwatch.engine.kernel.update import Columns, update
from shiftwatch.engine.known import known_numbers, known_records
from shiftwatch.engine.local_time import local_times
from shiftwatch.engine.outcome import Outcome, Trace
from shiftwatch.engine.points import NO_TIME, Skip
from shiftwatch.engine.series import SeriesKey, series_id
from shiftwatch.engine.settings import kernel_settings
from shiftwatch.engine.state.blocks import BLOCKS
from shiftwatch.engine.state.fields import set_start
from shiftwatch.jit.compiled import Record, Records, blank
from shiftwatch.stats.limits import SAMPLE

Rows = NDArray[np.int64]

# Rows of events that the kernel may write, other than for points, before it hands them over.
_EVENTS_PER_CALL = 2048
# A batch starts with room for an event a point, but for no more than this.
_FIRST_ROOM = 2**17
# Beside rejections and exclusions, one point has at most ten signals and a few other events.
_OTHER_EVENTS = 32
# The fields that an event without a point of its own takes from the series' last point.
_OF_THE_LAST_POINT = set(EVENT.names or ()) & set(TRACE.names or ())
_OUTLASTS_A_CHART = (
    *("id", "arrived", "heard", "heard_at", "known", "stands_alone"),
    *("is_counter", "guess", "last", "leap"),
)
_NO_CLOCK = np.zeros(0, np.int64)
NONE_MUTED = np.zeros(0, np.int8)
_SKIPS = [Skip[fate.name] for fate in Intake if fate != Intake.ACCEPTED]


class AutomaticPeriod(msgspec.Struct):
    """The calculation period that the monitor chose by itself, kept so that `reset` can undo commands."""

    state: int
    start_index: int
    start_time: int
    value: list[float]
    n: list[float]
    offset: list[float]
    excluded: list[bool]


class Table:
    """The series fill the first rows of each array in `storage`, and the rest are spare."""

    def __init__(self, monitor: MonitorConfig, stream: bool, timed: bool = True) -> None:
        self.monitor = monitor
        self.stream = stream
        self.storage = {block.name: block.new_rows(monitor, 0) for block in BLOCKS}
        self.keys: list[SeriesKey] = []
        self.rows: dict[SeriesKey, int] = {}
        # The event that opened each open alert.
        self.firings: dict[SeriesKey, bytes] = {}
        self.automatic_periods: dict[SeriesKey, AutomaticPeriod] = {}
        held = self.storage["held"].shape[1]
        self._shared: dict[str, Records] = {
            "settings": kernel_settings(monitor, stream, timed),
            "known": known_records(monitor),
            "grades": np.array([grade.max for grade in monitor.spec.grades] if monitor.spec else [], float),
            "work": blank(WORK),
            "sample": np.zeros(held, SAMPLE),
            "spare": np.zeros(held),
        }
        self._events_of_a_point = _OTHER_EVENTS + 3 * held
        self._events = np.empty(_EVENTS_PER_CALL + self._events_of_a_point, EVENT)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def arrays(self) -> Arrays:
        return self._arrays_with(self._events)

    def _arrays_with(self, events: Records) -> Arrays:
        return Arrays(**self.storage, **self._shared, events=events)

    @property
    def series(self) -> Records:
        return self.storage["series"][: len(self)]

    @property
    def alerts(self) -> Records:
        return self.storage["alerts"][: len(self)]

    def rows_of(self, keys: Sequence[SeriesKey]) -> Rows:
        """Return each key's row, or -1."""
        return np.fromiter(map(self.rows.get, keys, repeat(-1)), np.int64, len(keys))

    def add(self, keys: Sequence[SeriesKey]) -> Records:
        """Give rows to new series, and return their records."""
        first = len(self)
        self.extend(keys)
        added = self.series[first:]
        added["id"] = np.fromiter(map(series_id, repeat(self.monitor.name), keys), np.uint64, len(keys))
        self.look_up_metrics(first)
        return added

    def take_over(self, old: "Table", rows: Rows) -> Records:
        """Take some series of a table with the same chart settings, and return their records."""
        first, keys = len(self), [old.keys[row] for row in rows.tolist()]
        # All of a table moves without a copy, since it may fill most of the memory.
        moves_whole = not first and len(rows) == len(old)
        if moves_whole:
            self.keys, self.rows = keys, dict(old.rows)
        else:
            self.extend(keys)
        for block in BLOCKS:
            theirs, ours = old.storage[block.name], self.storage[block.name]
            survives = block.survives(old.monitor, self.monitor) and theirs.shape[1:] == ours.shape[1:]
            if moves_whole:
                self.storage[block.name] = theirs if survives else block.new_rows(self.monitor, len(theirs))
            elif survives:
                ours[first : len(self)] = theirs[rows]
        self.firings.update((key, old.firings[key]) for key in keys if key in old.firings)
        self.automatic_periods.update(
            (key, old.automatic_periods[key]) for key in keys if key in old.automatic_periods
        )
        self.look_up_metrics(first)
        return self.series[first:]

    def look_up_metrics(self, first: int = 0) -> None:
        """Note what the names of the series from a row on tell. It depends on the monitor's settings."""
        series, keys, is_asked_for = self.series[first:], self.keys[first:], self.monitor.match is not None
        series["known"] = known_numbers(self.monitor, keys)
        series["stands_alone"] = is_asked_for and [key.endswith(b'",{}]') for key in keys]

    def extend(self, keys: Sequence[SeriesKey]) -> None:
        """Give rows with their starting values to keys."""
        size = len(self) + len(keys)
        if size > len(self.storage["series"]):
            # In small steps, since spare rows take memory too and growing in place is cheap.
            self._resize(size + size // 128)
        for block in BLOCKS:
            if block.start:
                set_start(self.storage[block.name][len(self) : size], block.start)
        self.rows.update(zip(keys, range(len(self), size), strict=True))
        self.keys.extend(keys)

    def _resize(self, size: int) -> None:
        for name in self.storage:
            shape = (size, *self.storage[name].shape[1:])
            try:
                self.storage[name].resize(shape)
            except ValueError:  # something still refers to the array, so it cannot move
                larger = np.zeros(shape, self.storage[name].dtype)
                larger[: len(self)] = self.storage[name][: len(self)]
                self.storage[name] = larger

    def rename(self, old: SeriesKey, new: SeriesKey) -> None:
        """Give a series a key that no other has. It keeps its id."""
        row = self.rows[new] = self.rows.pop(old)
        self.keys[row] = new
        if old in self.firings:
            self.firings[new] = self.firings.pop(old)
        if old in self.automatic_periods:
            self.automatic_periods[new] = self.automatic_periods.pop(old)

    def remove(self, rows: Rows) -> None:
        """Forget the series in some rows. The last series move into the gaps."""
        size = len(self) - len(rows)
        gaps, moved = rows[rows < size], np.setdiff1d(np.arange(size, len(self)), rows)
        for key in [self.keys[row] for row in rows.tolist()]:
            del self.rows[key]
            self.firings.pop(key, None)
            self.automatic_periods.pop(key, None)
        for gap, row in zip(gaps.tolist(), moved.tolist(), strict=True):
            self.keys[gap] = self.keys[row]
            self.rows[self.keys[gap]] = gap
        for array in self.storage.values():
            array[gaps] = array[moved]
            array[size : len(self)].view(np.uint8).fill(0)
        del self.keys[size:]

    def _clear_ended(self, events: Records) -> None:
        """Start the series anew whose charts the kernel has just ended with these events."""
        rows = events["row"][events["type"] == EventType.SERIES_RESET.value]
        if not len(rows):
            return
        series, was = self.series, self.series[rows]
        for block in BLOCKS:
            self.storage[block.name][rows] = block.new_rows(self.monitor, 1)
        for name in _OUTLASTS_A_CHART:
            series[name][rows] = was[name]
        # No other life of the series began a microsecond after this one.
        series["life"][rows] = was["life"] + np.uint64(1)

    def update(
        self,
        rows: Rows,
        time: Rows,
        arrived: Rows,
        value: Records,
        n: Records,
        trace: bool = False,
        kind: Records | None = None,
        positions: Rows | None = None,
        clock: Rows = _NO_CLOCK,
        muted: NDArray[np.int8] = NONE_MUTED,
    ) -> Outcome:
        """Take points through the kernel. Each column is contiguous, and every row is ours or -1.

        `positions` are their places in a larger batch, and `clock` is that batch's: see `alerting/gone.py`.
        """
        local_time, kind = time, np.zeros(len(rows), np.int8) if kind is None else kind
        positions = np.arange(len(rows)) if positions is None else positions
        if self.monitor.seasonality:
            local_time = local_times(
                np.where(time == NO_TIME, arrived, time), self.monitor.seasonality.timezone
            )
        columns = Columns(rows, time, local_time, arrived, value, n, kind, muted, positions, clock)
        traces = np.empty(len(rows) if trace else 0, TRACE)
        intake = self._shared["work"]["intake"]
        intake.fill(0)
        written = self._run_kernel(columns, traces)
        accepted, *skipped = intake.tolist()
        outcome = Outcome(self.publish(written) if len(written) else Events(), accepted)
        outcome.skipped.update({skip: count for skip, count in zip(_SKIPS, skipped, strict=True) if count})
        if trace and accepted:
            outcome.traces.append(Trace(self.monitor, traces[:accepted]))
        return outcome

    def _run_kernel(self, columns: Columns, traces: Records) -> Records:
        """Return the rows of events, which the kernel writes where they stay. Unused room is not touched."""
        size, work = len(columns.row), self._shared["work"]
        reached, count, room = 0, 0, min(size, _FIRST_ROOM)
        events = np.empty(room + self._events_of_a_point, EVENT)
        while reached < size:
            if count > room:
                room = 2 * count
                events.resize(room + self._events_of_a_point, refcheck=False)
            work["event_count"], before = count, count
            reached = update(self._arrays_with(events), columns, reached, room, traces)
            count, work["event_count"] = int(work["event_count"]), 0
            if count > before:
                self._clear_ended(events[before:count])
        events.resize(count, refcheck=False)
        return events

    def firing_rows(self) -> Rows:
        return np.sort(self.rows_of(list(self.firings)))

    def change_alerts(self, rows: Rows, reason: Reason, time: int, *, opens: bool = False) -> Events:
        """Close those alerts of some series that are open, or with `opens` the reverse."""
        return self._in_pieces(rows, change_alerts, opens, reason.value, time)

    def end_gone(self, clock: Rows) -> Events:
        """Close the alerts of the series that stayed silent through a batch, if they are gone by its end."""
        if not self.firings or self.monitor.alert.stale_after:
            return Events()
        return self._in_pieces(self.firing_rows(), end_gone, clock)

    def _in_pieces(self, rows: Rows, entry: Callable[..., None], *arguments: object) -> Events:
        parts = []
        for start in range(0, len(rows), _EVENTS_PER_CALL):
            entry(self.arrays, rows[start : start + _EVENTS_PER_CALL], *arguments)
            parts.append(self.take_events())
        return Events.join(parts)

    def take_events(self) -> Events:
        """Return what the kernel has written since the last call."""
        work = self._shared["work"]
        count, work["event_count"] = work["event_count"], 0
        return self.publish(self._events[:count].view(WHOLE_ROW).copy().view(EVENT))

    def publish(self, rows: Records) -> Events:
        """Turn rows that the kernel wrote into `Events`, and keep `firings` up to date with them."""
        known = self.keys
        keys = [known[row] for row in rows["row"].tolist()]
        kinds = np.ascontiguousarray(rows["type"])
        fires = kinds == EventType.ALERT_FIRING.value
        firings = iter(rows.view(WHOLE_ROW)[fires].tolist())
        changes = np.flatnonzero(fires | (kinds == EventType.ALERT_RESOLVED.value))
        for place, fired in zip(changes.tolist(), fires[changes].tolist(), strict=True):
            if fired:
                self.firings[keys[place]] = next(firings)
            else:
                self.firings.pop(keys[place], None)
        return Events(rows, keys, [self.monitor] * len(keys))

    def announce(self, rows: Rows, kind: EventType, reason: Reason, time: int) -> Events:
        """Return one event for each of some series, made by something other than a point."""
        series, latest, events = self.series, self.latest(rows), np.zeros(len(rows), EVENT)
        series["interventions"][rows] += 1
        for name in _OF_THE_LAST_POINT:
            events[name] = latest[name]
        events["row"], events["type"], events["detail"], events["time"] = rows, kind, reason, time
        events["life"], events["intervention"] = series["life"][rows], series["interventions"][rows]
        events["is_rate"] = series["is_rate"][rows]
        return self.publish(events)

    def latest(self, rows: Rows, limits: Record | None = None) -> Records:
        """Return the last point of each of some series, with the limits now in force or with others."""
        arrays, traces = self.arrays, np.zeros(len(rows), TRACE)
        if limits is not None:
            arrays.work["limits"] = limits
        if len(rows):
            read_latest(arrays, rows, limits is not None, traces)
        return traces

    def period(self, row: int) -> Records:
        """Return the points behind a series' limits."""
        arrays = self.arrays
        return arrays.sample[: read_period(arrays, row)].copy()

    def period_start_time(self, row: int, sample: Records) -> int:
        series, start = self.series[row], int(sample["index"][0])
        if start == series["period_start"]:
            return int(series["period_start_time"])
        held = self.storage["held"][row]
        return int(held[start % len(held)]["time"])
