"""Prometheus remote write 1.0 and 2.0, once its snappy compression is undone."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, islice
from typing import Any

import numpy as np

from shiftwatch.config import caps
from shiftwatch.connectors.inputs.formats.bucket_layouts import bounded, exponential
from shiftwatch.connectors.inputs.formats.problems import (
    TooLargeError,
    UnreadableError,
    UnsupportedError,
    shown,
)
from shiftwatch.connectors.inputs.formats.prometheus_names import add_sample, metric_and_labels
from shiftwatch.connectors.inputs.formats.prometheus_types import StatedTypes, kind_by_type
from shiftwatch.connectors.inputs.formats.protobuf_size import parsed_size, parses_within
from shiftwatch.connectors.inputs.formats.remote_write_bulk import Bulk, BulkReader
from shiftwatch.connectors.inputs.formats.row_batch import Batch, Decoded, WantsBuckets, all_buckets
from shiftwatch.connectors.inputs.formats.timestamps import unix_time
from shiftwatch.engine.points import Points
from shiftwatch.engine.series import LabelCapError
from shiftwatch.engine.shaping.cells import Cell
from shiftwatch.errors import InputError

# The fields that we read of Prometheus's prompb messages, as (name, number, type). A list repeats.
_SCHEMA: dict[str, list[tuple[str, int, str | list[str]]]] = {
    "WriteRequest": [("timeseries", 1, ["TimeSeries"]), ("metadata", 3, ["Metadata"])],
    "TimeSeries": [("labels", 1, ["Label"]), ("samples", 2, ["Sample"]), ("histograms", 4, ["Histogram"])],
    "Label": [
        ("name", 1, "bytes"),
        ("value", 2, "bytes"),
    ],  # as strings, one bad label would fail the request
    "Sample": [("value", 1, "double"), ("timestamp", 2, "int64")],
    "Histogram": [
        ("count_int", 1, "uint64"),
        ("count_float", 2, "double"),
        ("sum", 3, "double"),
        ("schema", 4, "sint32"),
        ("zero_threshold", 5, "double"),
        ("zero_count_int", 6, "uint64"),
        ("zero_count_float", 7, "double"),
        ("negative_spans", 8, ["Span"]),
        ("negative_deltas", 9, ["sint64"]),
        ("negative_counts", 10, ["double"]),
        ("positive_spans", 11, ["Span"]),
        ("positive_deltas", 12, ["sint64"]),
        ("positive_counts", 13, ["double"]),
        ("reset_hint", 14, "int32"),
        ("timestamp", 15, "int64"),
        ("custom_values", 16, ["double"]),
    ],
    "Span": [("offset", 1, "sint32"), ("length", 2, "uint32")],
    "Metadata": [("type", 1, "int32"), ("metric_family_name", 2, "bytes")],
    # Version 2.0, in which a label's name and value are places in the request's symbols.
    "Request": [("symbols", 4, ["bytes"]), ("timeseries", 5, ["Series"])],
    "Series": [
        ("labels_refs", 1, ["uint32"]),
        ("samples", 2, ["Sample"]),
        ("histograms", 3, ["Histogram"]),
        ("metadata", 5, "Metadata2"),
    ],
    "Metadata2": [("type", 1, "int32")],
}
_SYMBOL_BYTES = 48  # of memory, apart from its text
_GAUGE_HISTOGRAM = 3  # a reset hint
_CUSTOM_BOUNDS = -53  # a schema


@dataclass(slots=True)
class Sent:
    """The samples and native histograms of a 2.0 request's sound series, which its answer must state."""

    samples: int = 0
    histograms: int = 0


class RemoteWriteDecoder:
    """Reads requests, in any thread. An origin is a series' place in its request, from 1.

    The first large request loads compiled code, or waits for the compiler, unless `may_compile` says no.
    """

    def __init__(
        self, wants_buckets: WantsBuckets = all_buckets, may_compile: Callable[[], bool] = lambda: True
    ) -> None:
        self._wants_buckets, self._may_compile = wants_buckets, may_compile
        self._types = StatedTypes()
        self._bulk = BulkReader(self._types, wants_buckets)

    def decode(self, body: bytes, *, room: int | None = None) -> Decoded:
        """Read version 1.0. Raises `InputError` if none of the request can be taken."""
        return self._decode(body, None, room or caps.MAX_DECODED_BYTES)

    def decode_2(self, body: bytes, sent: Sent, *, room: int | None = None) -> Decoded:
        """Read version 2.0, and fill in `sent`."""
        return self._decode(body, sent, room or caps.MAX_DECODED_BYTES)

    def _decode(self, body: bytes, sent: Sent | None, room: int) -> Decoded:
        bulk = self._bulk.read(body, sent is None, room) if self._may_compile() else None
        if bulk and _is_within_caps(body, bulk):
            with suppress(TooLargeError):  # the plain series may have been charged too much
                return self._completed(bulk, body, sent, room)
        return self._read(body, sent, room)

    def _completed(self, bulk: Bulk, body: bytes, sent: Sent | None, room: int) -> Decoded:
        """Add what the fast path has left."""
        decoded, of_others = Decoded(bulk.points, [], bulk.uncharted), Sent()
        if bulk.others:
            others = self._read(body, sent and of_others, room, bulk.others, bulk.spent)
            points = Points.join([bulk.points, others.points])
            decoded.points = points.take(np.argsort(points.origin, kind="stable"))
            decoded.rejections = others.rejections
        if sent:
            sent.samples, sent.histograms = bulk.samples + of_others.samples, of_others.histograms
        return decoded

    def _read(
        self, body: bytes, sent: Sent | None, room: int, places: Sequence[int] = (), spent: int = 0
    ) -> Decoded:
        """Read the series at `places`, or else all. Only version 2.0 has a `sent`."""
        batch = Batch(wants_buckets=self._wants_buckets)
        request = _parsed(body, "Request" if sent else "WriteRequest", batch, room)
        if sent:
            if body and not (request.symbols or request.timeseries):
                raise UnreadableError("not a remote write 2.0 request, as its Content-Type says")
            batch.borrow(_SYMBOL_BYTES * len(request.symbols) + len(body))
            symbols = list(request.symbols)
        else:
            for entry in request.metadata:
                self._types.note(entry.metric_family_name.decode(errors="replace"), entry.type)
        batch.spend(spent)
        places = places or range(1, len(request.timeseries) + 1)
        for place in places:
            batch.at(place)
            series = request.timeseries[place - 1]
            try:
                if sent:
                    self._read_series(
                        series, _pairs(series.labels_refs, symbols), series.metadata.type, batch
                    )
                else:
                    self._read_series(
                        series, ((each.name, each.value) for each in series.labels), None, batch
                    )
            except InputError as error:
                batch.reject(error)
        decoded = batch.finish()
        if sent:
            faulty = {each.origin for each in decoded.rejections if each.is_fault}
            sent.samples = sent.histograms = 0
            for series in (request.timeseries[place - 1] for place in places if place not in faulty):
                sent.samples += len(series.samples)
                sent.histograms += len(series.histograms)
        return decoded

    def _read_series(
        self, series: Any, pairs: Iterable[tuple[bytes, bytes]], stated: int | None, batch: Batch
    ) -> None:
        metric, labels = metric_and_labels(pairs)
        kind = kind_by_type(metric, labels, self._types.of(metric) if stated is None else stated)
        for sample in series.samples:
            add_sample(batch, metric, labels, unix_time(sample.timestamp, "ms"), sample.value, kind)
        for histogram in series.histograms:
            time, count = unix_time(histogram.timestamp, "ms"), histogram.count_int or histogram.count_float
            if histogram.reset_hint != _GAUGE_HISTOGRAM:
                # A stale marker is in the sum alone.
                has_ended = math.isnan(histogram.sum) and not count
                count = histogram.sum if has_ended else float(count)
                batch.add_histogram(metric, labels, time, histogram.sum, count)
                batch.add_buckets(metric, labels, time, _cells(histogram), count)
            else:
                batch.reject(UnsupportedError(f"{shown(metric)} is a gauge histogram"))


def _is_within_caps(body: bytes, bulk: Bulk) -> bool:
    """The fast path needs less memory, but which requests are too large must not depend on the path."""
    symbols = _SYMBOL_BYTES * bulk.symbols + len(body)
    return parses_within(body, caps.MAX_DECODED_BYTES - bulk.spent - symbols)


def _cells(histogram: Any) -> Iterator[tuple[Cell, float]]:
    positive = _numbered(histogram.positive_spans, histogram.positive_deltas, histogram.positive_counts)
    negative = _numbered(histogram.negative_spans, histogram.negative_deltas, histogram.negative_counts)
    if histogram.schema == _CUSTOM_BOUNDS:
        return bounded(histogram.custom_values, positive)
    zeros = histogram.zero_count_int or histogram.zero_count_float
    return exponential(histogram.schema, histogram.zero_threshold, zeros, positive, negative)


def _numbered(
    spans: Sequence[Any], deltas: Sequence[int], counts: Sequence[float]
) -> Iterator[tuple[int, float]]:
    """Yield each bucket's index and count. Whole counts come as steps from the one before."""
    if sum(span.length for span in spans) != len(deltas or counts):
        raise InputError("a native histogram's spans do not cover its buckets")
    observed, index = accumulate(deltas) if deltas else iter(counts), 0
    for span in spans:
        yield from enumerate(islice(observed, span.length), index + span.offset)
        index += span.offset + span.length


def _pairs(references: Sequence[int], symbols: list[bytes]) -> Iterator[tuple[bytes, bytes]]:
    if len(references) > 2 * (caps.MAX_LABELS + 1):
        raise LabelCapError(f"the series has over {caps.MAX_LABELS} labels, the most allowed")
    if len(references) % 2 or max(references, default=-1) >= len(symbols):
        raise InputError("the labels are not pairs of places in the request's symbols")
    texts = [symbols[place] for place in references]
    # One long symbol can stand for every label of every series.
    if sum(map(len, texts)) > 4 * caps.MAX_SERIES_LENGTH:
        raise LabelCapError(f"the series has over {caps.MAX_SERIES_LENGTH:,} characters, the most allowed")
    return zip(texts[::2], texts[1::2], strict=True)


def _parsed(body: bytes, name: str, batch: Batch, room: int) -> Any:
    from google.protobuf.message import DecodeError

    is_first = name == "WriteRequest"
    batch.begin(0, room)
    batch.borrow(parsed_size(body))
    try:
        return write_request(name).FromString(body)
    except DecodeError:
        raise UnreadableError(
            f"not a remote write {'1.0' if is_first else '2.0'} request in protobuf"
        ) from None


@cache
def write_request(name: str = "WriteRequest") -> Any:
    """Return the protobuf class of a request, built here so that no generated code has to be kept."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="remote_write.proto", syntax="proto3")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for field_name, number, kind in fields:
            added = message.field.add(name=field_name, number=number)
            if isinstance(kind, list):
                added.label, [kind] = field.LABEL_REPEATED, kind
            if kind in _SCHEMA:
                added.type_name = f".{kind}"
            else:
                added.type = field.Type.Value(f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))
