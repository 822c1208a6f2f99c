"""Collects the rows that the decoders read, and turns them into columns."""

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch.config import caps
from shiftwatch.config.caps import OWN_PREFIX
from shiftwatch.config.shaping import BUCKET_SUFFIX
from shiftwatch.connectors.inputs.formats.problems import TooLargeError, reason_for, shown
from shiftwatch.connectors.inputs.formats.timestamps import parse_times
from shiftwatch.engine.points import Kind, Points, Skip
from shiftwatch.engine.series import SeriesKey, series_key
from shiftwatch.engine.shaping.cells import TOTAL, Cell
from shiftwatch.errors import InputError

# Bytes of memory for a point in columns and for a label, apart from their text, and for a rejection.
_POINT, _LABEL, REJECTION_BYTES = 100, 6, 300
# Rows take several times as much, so they become columns once this much has been spent on them.
_BYTES_IN_ROWS = 2**21
_Problems = dict[int, tuple[Skip, str]]
# As `series_key` encodes. There is no cache: a look-up costs as much, and more at a million series.
_encode_keys = msgspec.json.Encoder(order="sorted").encode_lines
_encode_text = msgspec.json.Encoder().encode
# What shows in the key of one of our own metrics, of a metric without a name, and of a label without one.
_DOUBTFUL = (f'["{OWN_PREFIX}'.encode(), b'"",{', b'{"":')


# Says by a histogram's name whether its buckets are of use.
WantsBuckets = Callable[[str], bool]


def all_buckets(_histogram: str) -> bool:
    return True


class Rejection(NamedTuple):
    """Input that gave no point."""

    origin: int
    reason: Skip
    message: str

    @property
    def is_fault(self) -> bool:
        """Whether the input was invalid, as opposed to valid but not charted."""
        return self.reason not in (Skip.UNSUPPORTED, Skip.OWN_METRIC)


@dataclass(slots=True)
class Decoded:
    """Points and rejections, each in the order of the input."""

    points: Points
    rejections: list[Rejection]
    # More that was valid but is not charted, where a decoder only counts it. It can be most of a request.
    uncharted: Counter[Skip] = field(default_factory=Counter)


class Row(msgspec.Struct, gc=False, kw_only=True):
    """One point. This is also the native format's schema, so that msgspec makes rows straight from JSON."""

    metric: str
    labels: dict[str, str] = {}
    time: int | float | str | None = None
    value: float | None
    n: float | None = None
    # Other tools' names for `time` and `labels`. Typed to fail, so that they are not silently ignored.
    timestamp: None = None
    tags: None = None


class Batch:
    """Decoders add rows or rejections; `finish` does the checks that are cheaper on whole columns."""

    def __init__(
        self,
        time_unit: str | None = None,
        dropped_attributes: tuple[str, ...] = (),
        wants_buckets: WantsBuckets = all_buckets,
    ) -> None:
        self.wants_buckets = wants_buckets
        self.rows: list[Row] = []  # those that are not yet in columns
        self.time_unit = time_unit  # of line protocol, where a request states it
        self.dropped_attributes = dropped_attributes  # of OTLP
        self.rejections: list[Rejection] = []
        self.spent = 0  # bytes of memory, over all messages
        self._origin = 0
        self._limit = math.inf  # for `spent`, within this message
        self._place = ""
        self._runs: list[tuple[int, int, int]] = []  # first row, its origin, step to the next row's origin
        self._stated: list[tuple[int, int, int]] = []  # row, time, kind
        self._parts: list[Points] = []
        self._unsound: list[Rejection] = []  # the rows that the checks on columns refused
        self._packed, self._next_packing = 0, _BYTES_IN_ROWS

    @property
    def row_count(self) -> int:
        return self._packed + len(self.rows)

    def begin(self, origin: int, room: int | None = None) -> None:
        """Start a message, with a new budget of memory in bytes."""
        self.at(origin)
        self._limit = self.spent + (room or caps.MAX_DECODED_BYTES)

    def spend(self, size: int = REJECTION_BYTES) -> None:
        """Charge the memory budget. Once it is spent `reject` raises too, so the error reaches `give_up`."""
        self.spent += size
        if self.spent > self._limit:
            raise TooLargeError("too many points or faults in one message; the rest of it was not read")

    def spend_on_rows(self, count: int, text_bytes: int) -> None:
        """Charge for rows that were put in `rows` directly."""
        self.spend(count * _POINT + text_bytes)
        if self.spent > self._next_packing:
            self._pack()

    def has_room(self, size: int) -> bool:
        return self.spent + size <= self._limit

    def borrow(self, size: int) -> None:
        """Set aside memory for what is about to be parsed, until `give_back` or the next message."""
        if not self.has_room(size):
            raise TooLargeError("parsing this would take too much memory; send fewer points at a time")
        self._limit -= size

    def give_back(self, size: int) -> None:
        self._limit += size

    def at(self, origin: int, *, step: int = 0, place: str = "") -> None:
        """Say where the next rows come from. With a step of 1, each is from a message or line of its own."""
        self._origin, self._place = origin, place
        if self._runs and self._runs[-1][0] == len(self.rows):
            self._runs.pop()
        self._runs.append((len(self.rows), origin, step))

    def add(
        self,
        metric: str,
        labels: dict[str, str],
        time: int,
        value: float,
        n: float | None = None,
        kind: Kind = Kind.UNKNOWN,
    ) -> None:
        """Add a point whose time is in microseconds, or `NO_TIME`."""
        text = "".join([metric, *labels, *labels.values()])
        self.spend_on_rows(1, _LABEL * len(labels) + _key_bytes(text))
        self._stated.append((len(self.rows), time, kind))
        self.rows.append(Row(metric=metric, labels=labels, value=value, n=n))

    def add_histogram(
        self,
        metric: str,
        labels: dict[str, str],
        time: int,
        total: float,
        count: float,
        age: float | None = None,
    ) -> None:
        """Add a cumulative histogram. A counter with an `n` is charted as its rise over the rise of `n`."""
        self.add(f"{metric}_mean", labels, time, total, count, Kind.COUNTER)
        self.add(
            f"{metric}_count", labels, time, count, age, Kind.COUNTER if age is None else Kind.CUMULATIVE
        )

    def add_buckets(
        self,
        metric: str,
        labels: dict[str, str],
        time: int,
        cells: Iterable[tuple[Cell, float]],
        count: float,
        kind: Kind = Kind.CELL,
        age: float | None = None,
    ) -> None:
        """Add a histogram's cells that are not empty, and last its `count`, which shows that it is whole."""
        if metric.startswith(OWN_PREFIX) or not self.wants_buckets(metric):
            return
        counts: dict[str, float] = {}
        for cell, observed in cells:
            if not 0 <= observed < math.inf:
                raise InputError(f"{shown(metric)} has a bucket with the count {observed}")
            if observed:
                label = cell.label
                counts[label] = counts.get(label, 0.0) + observed
            if len(counts) > caps.MAX_HISTOGRAM_BUCKETS:
                raise InputError(f"{shown(metric)} has over {caps.MAX_HISTOGRAM_BUCKETS:,} buckets in use")
        for le, observed in (*counts.items(), (TOTAL, count)):
            self.add(metric + BUCKET_SUFFIX, labels | {"le": le}, time, observed, age, kind)

    def reject(self, error: InputError) -> None:
        self.spend()
        self.give_up(error)

    def give_up(self, error: InputError) -> None:
        """Reject what is left of a message."""
        self.rejections.append(Rejection(self._origin, reason_for(error), f"{self._place}{error}"))

    def finish(self) -> Decoded:
        self._pack()
        points = Points.join(self._parts)
        if not self._unsound:
            return Decoded(points, self.rejections)
        return Decoded(points, sorted(self.rejections + self._unsound, key=attrgetter("origin")))

    def _pack(self) -> None:
        """Turn the rows so far into columns."""
        rows, self._next_packing = self.rows, self.spent + _BYTES_IN_ROWS
        if not rows:
            return
        time, bad_times = parse_times([row.time for row in rows])
        keys, problems = _keys(rows)
        problems |= {row: (Skip.INVALID, str(error)) for row, error in bad_times.items()}
        value, n = number_column([row.value for row in rows]), number_column([row.n for row in rows])
        points = Points.of(keys, time, value, n, origin=self._origins())
        if self._stated:
            stated, times, kinds = zip(*self._stated, strict=True)
            chosen = np.array(stated)
            points.time[chosen], points.kind[chosen] = times, kinds
        if problems:
            self._unsound += [Rejection(int(points.origin[row]), *problems[row]) for row in sorted(problems)]
            points = points.take(np.delete(np.arange(len(rows)), list(problems)))
        self._parts.append(points)
        self._packed += len(rows)
        rows.clear()
        self._runs, self._stated = [(0, self._origin, 0)], []

    def _origins(self) -> NDArray[np.int64]:
        first, origin, step = np.array(self._runs or [(0, 0, 0)], np.int64).T
        sizes = np.diff(first, append=len(self.rows))
        origins: NDArray[np.int64] = np.repeat(step, sizes) * np.arange(len(self.rows))
        origins += np.repeat(origin - first * step, sizes)
        return origins


def most_point_bytes(key: SeriesKey, labels: int) -> int:
    """Return no less than `Batch.add` charges for a point."""
    return _POINT + _LABEL * labels + len(key)


def _key_bytes(text: str) -> int:
    """Return the size of a text in a key, where a character takes up to six bytes."""
    try:
        return len(_encode_text(text))
    except UnicodeEncodeError:
        return len(text)


def _keys(rows: list[Row]) -> tuple[list[SeriesKey], _Problems]:
    """Return each row's key, and why some may not be used."""
    try:
        text = _encode_keys(zip([row.metric for row in rows], [row.labels for row in rows], strict=True))
    except UnicodeEncodeError:
        keys = [b""] * len(rows)
        return keys, _check(rows, keys, list(range(len(rows))))
    keys = text.split(b"\n")
    keys.pop()
    if not _is_doubtful(text, max(map(len, keys))):
        return keys, {}
    doubtful = [i for i, key in enumerate(keys) if _is_doubtful(key, len(key))]
    return keys, _check(rows, keys, doubtful)


def _is_doubtful(keys: bytes, longest: int) -> bool:
    # A key within the smallest cap cannot exceed any of them.
    return longest > caps.MAX_NAME_LENGTH or any(map(keys.__contains__, _DOUBTFUL))


def _check(rows: list[Row], keys: list[SeriesKey], doubtful: list[int]) -> _Problems:
    problems: _Problems = {}
    for i in doubtful:
        metric = rows[i].metric
        if metric.startswith(OWN_PREFIX):
            problems[i] = Skip.OWN_METRIC, f"{shown(metric)} is one of shiftwatch's own metrics"
            continue
        try:
            keys[i] = series_key(metric, rows[i].labels)
        except InputError as error:
            problems[i] = reason_for(error), f"{shown(metric)}: {error}" if metric else str(error)
    return problems


def number_column(items: list[Any]) -> NDArray[np.float64]:
    """Return a column in which None and the infinities are NaN. A stale marker stays the NaN that it is."""
    if items[0] is None and items.count(None) == len(items):
        return np.full(len(items), math.nan)
    try:
        column = np.frombuffer(struct.pack(f"{len(items)}d", *items))  # twice as fast as np.array
    except struct.error:
        column = np.array(items, np.float64)
    return np.where(np.isinf(column), math.nan, column)
