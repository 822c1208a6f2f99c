"""The compiled fast path for remote write. It leaves to `remote_write` each series that is not plain."""

import sys
import threading
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.config import caps
from shiftwatch.connectors.inputs.formats import remote_write_scan
from shiftwatch.connectors.inputs.formats.known_series import KnownSeries
from shiftwatch.connectors.inputs.formats.prometheus_names import metric_and_labels, sample_as
from shiftwatch.connectors.inputs.formats.prometheus_types import StatedTypes, kind_by_type
from shiftwatch.connectors.inputs.formats.remote_write_scan import (
    NO_TYPE,
    POINT,
    SAMPLE,
    SEPARATOR,
    SERIES,
    TOTALS,
    YIELD,
)
from shiftwatch.connectors.inputs.formats.row_batch import (
    REJECTION_BYTES,
    WantsBuckets,
    all_buckets,
    most_point_bytes,
)
from shiftwatch.engine.byte_strings import ByteStrings
from shiftwatch.engine.points import Kind, Points, Skip
from shiftwatch.engine.series import series_key
from shiftwatch.errors import InputError
from shiftwatch.jit.compiled import blank, record

# Smaller requests are read as fast without compiled code, so it is not loaded for them.
FEWEST_BYTES = 2**11

# Room is made for one series in so many bytes of a request, and likewise for a sample and a symbol.
_SERIES_BYTES, _SAMPLE_BYTES, _SYMBOL_BYTES = 16, 8, 8
# Version 2.0 writes each text once, so its series' names can take many times its size.
_MOST_GROWTH = 32
# Of memory, for a series that is not known yet, apart from its text.
_NEW_SERIES_BYTES = 512
_BETWEEN = bytes([SEPARATOR])
# `histogram` is the one whose bucket a series is.
_MEANING = record(gives=YIELD, keys=(object, 2), histogram=object)
_NOT_PLAIN = ((0, (0, 0), 0, False, False), (None, None), None)


class Bulk(NamedTuple):
    """What the plain series of a request gave."""

    points: Points
    uncharted: Counter[Skip]
    samples: int
    symbols: int
    spent: int  # at least what `Batch` would have charged
    others: list[int]  # the places of the other series, from 1


class _Scanned(NamedTuple):
    names: ByteStrings
    series: NDArray[Any]
    samples: NDArray[Any]
    symbols: int


class _TypeChangesError(Exception):
    """A series changes the type of others, but only of those that come after it."""


class BulkReader:
    """Thread-safe."""

    def __init__(self, types: StatedTypes, wants_buckets: WantsBuckets) -> None:
        self._types, self._wants_buckets = types, wants_buckets
        self._lock = threading.Lock()
        self._known = KnownSeries(partial(map, self._meaning), _MEANING)
        self._type_changes = types.changes

    def read(self, body: bytes, is_first: bool, room: int) -> Bulk | None:
        """Read version 1.0 (`is_first`) or 2.0 in about `room` bytes. An unusual request gives None."""
        if len(body) < FEWEST_BYTES or not (scanned := _scan(body, is_first, room)):
            return None
        with self._lock:
            if (changes := self._types.changes) != self._type_changes:
                self._known.clear()
                self._type_changes = changes
            try:
                numbers = self._known.numbers(scanned.names)
            except _TypeChangesError:
                return None
            return self._columns(scanned, self._known.meanings, numbers, room)

    def _meaning(self, name: bytes) -> tuple[Any, ...]:
        *texts, [stated] = name.split(_BETWEEN)
        try:
            metric, labels = metric_and_labels(zip(texts[::2], texts[1::2], strict=False))
            if stated == NO_TYPE:
                if self._types.would_change(metric):
                    raise _TypeChangesError
                stated = self._types.of(metric)
            if len(texts) != 2 * (len(labels) + 1) or len(name) > caps.MAX_SERIES_LENGTH:
                return _NOT_PLAIN
            points = sample_as(metric, kind_by_type(metric, labels, stated), all_buckets)
            keys = [series_key(each, labels) for each, _ in points]
        except InputError:
            return _NOT_PLAIN
        if len(keys[0]) > 2 * len(name):  # the table's bound is on names, and escapes make a key longer
            return _NOT_PLAIN
        kinds = points[0][1], points[-1][1]
        histogram = sys.intern(metric.rpartition("_")[0]) if kinds[0] == Kind.BUCKET else None
        size = sum(most_point_bytes(key, len(labels)) for key in keys)
        gives = len(keys), kinds, size, metric.startswith(caps.OWN_PREFIX), False
        return gives, (keys[0], keys[-1]), histogram

    def _columns(
        self, scanned: _Scanned, meanings: NDArray[Any], numbers: NDArray[np.int64], room: int
    ) -> Bulk | None:
        yields = meanings["gives"][numbers]
        buckets = np.flatnonzero(yields["kinds"][:, 0] == Kind.BUCKET.value)
        yields["is_unwanted"][buckets] = self._are_unwanted(meanings["histogram"][numbers[buckets]].tolist())
        rows, totals = np.empty(2 * len(scanned.samples), POINT), blank(TOTALS)
        remote_write_scan.expand(scanned.series, yields, scanned.samples, rows, totals)
        samples, count, size, own, unwanted = totals.item()
        if (spent := size + REJECTION_BYTES * unwanted) > room:
            return None
        rows = rows[:count]
        keys = meanings["keys"][numbers[rows["series"]], rows["copy"]].tolist()
        value = rows["value"].view(np.float64)
        points = Points.of(keys, rows["time"], value, kind=rows["kind"], origin=rows["series"] + 1)
        uncharted = +Counter({Skip.UNSUPPORTED: unwanted, Skip.OWN_METRIC: own})
        others = np.flatnonzero(scanned.series["has_more"]) + 1
        return Bulk(points, uncharted, samples, scanned.symbols, spent, others.tolist())

    def _are_unwanted(self, histograms: list[str]) -> NDArray[np.bool_]:
        """Asked anew for each request, since a reload can change the answer."""
        unwanted = {each for each in set(histograms) if not self._wants_buckets(each)}
        return np.fromiter(map(unwanted.__contains__, histograms), np.bool_, len(histograms))


def _scan(body: bytes, is_first: bool, room: int) -> _Scanned | None:
    size = len(body)
    # Pages that are never written take no memory.
    series = np.empty(min(size // _SERIES_BYTES, room // _NEW_SERIES_BYTES), SERIES)
    samples = np.empty(size // _SAMPLE_BYTES, SAMPLE)
    symbols = np.empty((0 if is_first else size // _SYMBOL_BYTES, 2), np.int64)
    room -= series.nbytes + samples.nbytes + symbols.nbytes
    names = np.empty(max(min(size if is_first else size * _MOST_GROWTH, room // 4), 0), np.uint8)
    if not len(names):
        return None
    text = np.frombuffer(body, np.uint8)
    rows, count, symbol_count = remote_write_scan.scan(text, is_first, symbols, names, series, samples)
    if not rows:
        return None
    series = series[:rows]
    return _Scanned(
        ByteStrings(names, series["start"], series["size"]), series, samples[:count], symbol_count
    )


def load() -> None:
    """Get the compiled code ready, so that no request has to wait for it."""
    series = b"\x0a\x11\x0a\x0d\x0a\x08__name__\x12\x01m\x12\x00"
    assert BulkReader(StatedTypes(), all_buckets).read(series * FEWEST_BYTES, True, caps.MAX_DECODED_BYTES)
