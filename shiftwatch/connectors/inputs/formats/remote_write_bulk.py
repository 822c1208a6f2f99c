"""The compiled fast path for remote write. It leaves to `remote_write` each series that is not plain."""

import math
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
from shiftwatch.connectors.inputs.formats.remote_write_scan import NO_TYPE, SAMPLE, SEPARATOR, SERIES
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
from shiftwatch.jit.compiled import record

# Smaller requests are read as fast without compiled code, so it is not loaded for them.
FEWEST_BYTES = 2**11

# Room is made for one series in so many bytes of a request, and likewise for a sample and a symbol.
_SERIES_BYTES, _SAMPLE_BYTES, _SYMBOL_BYTES = 16, 8, 8
# Version 2.0 writes each text once, so its series' names can take many times its size.
_MOST_GROWTH = 32
# Of memory, for a series that is not known yet, apart from its text.
_NEW_SERIES_BYTES = 512
_BETWEEN = bytes([SEPARATOR])
_MEANING = record(
    points=np.int8,  # that each sample gives, or 0 if the series is not plain
    is_own=np.bool_,
    size=np.int32,  # the bytes that those points count for
    kinds=(np.int8, 2),
    keys=(object, 2),
    histogram=object,  # whose bucket it is
)
_NOT_PLAIN = (0, False, 0, (0, 0), (None, None), None)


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
    has_more: NDArray[np.bool_]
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
        return len(keys), metric.startswith(caps.OWN_PREFIX), size, kinds, (keys[0], keys[-1]), histogram

    def _columns(
        self, scanned: _Scanned, meanings: NDArray[Any], numbers: NDArray[np.int64], room: int
    ) -> Bulk | None:
        samples = scanned.samples
        # For each series, how many points a sample gives.
        given = meanings["points"][numbers] * ~scanned.has_more
        counts = np.bincount(samples["series"], minlength=len(numbers)) * (given > 0)
        others = np.flatnonzero(given == 0) + 1
        unwanted = self._unwanted_buckets(meanings, numbers, counts)
        given[unwanted] = 0
        spent = int((counts * (given > 0)) @ meanings["size"][numbers]) + REJECTION_BYTES * len(unwanted)
        if spent > room:
            return None
        own = np.flatnonzero(meanings["is_own"][numbers])
        uncharted = Counter({Skip.UNSUPPORTED: len(unwanted), Skip.OWN_METRIC: int(counts[own] @ given[own])})
        given[own] = 0

        taken = np.repeat(np.arange(len(samples)), given[samples["series"]])
        is_second = np.zeros(len(taken), np.intp)
        is_second[1:] = taken[1:] == taken[:-1]
        rows, value = samples["series"][taken], samples["value"][taken].view(np.float64)
        value[np.isinf(value)] = math.nan
        keys, kinds = (meanings[field][numbers[rows], is_second] for field in ("keys", "kinds"))
        points = Points.of(keys.tolist(), samples["time"][taken], value, kind=kinds, origin=rows + 1)
        return Bulk(points, +uncharted, int(counts.sum()), scanned.symbols, spent, others.tolist())

    def _unwanted_buckets(
        self, meanings: NDArray[Any], numbers: NDArray[np.int64], counts: NDArray[np.int64]
    ) -> NDArray[np.intp]:
        """Asked anew for each request, since a reload can change the answer."""
        rows = np.flatnonzero((meanings["kinds"][numbers, 0] == Kind.BUCKET.value) & (counts > 0))
        histograms = meanings["histogram"][numbers[rows]].tolist()
        unwanted = {each for each in set(histograms) if not self._wants_buckets(each)}
        return rows[np.fromiter(map(unwanted.__contains__, histograms), np.bool_, len(rows))]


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
    starts, sizes, has_more = (series[field][:rows] for field in ("start", "size", "has_more"))
    return _Scanned(ByteStrings(names, starts, sizes), has_more, samples[:count], symbol_count)


def load() -> None:
    """Get the compiled code ready, so that no request has to wait for it."""
    series = b"\x0a\x11\x0a\x0d\x0a\x08__name__\x12\x01m\x12\x00"
    assert BulkReader(StatedTypes(), all_buckets).read(series * FEWEST_BYTES, True, caps.MAX_DECODED_BYTES)
