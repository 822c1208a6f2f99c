"""Writes a point in each input format, as that format's own producers do, and reads results back."""

import json
import struct
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import NamedTuple

from shiftwatch.config.formats import InputFormat
from shiftwatch.engine.points import SECOND
from shiftwatch.engine.series import split_key

START = 1_772_366_400 * SECOND  # 2026-03-01T12:00:00Z


class Point(NamedTuple):
    metric: str = "latency"
    labels: dict = {"route": "/pay"}  # noqa: RUF012
    time: int = START
    value: float = 1.5


def points_in(decoded):
    points = decoded.points
    rows = zip(points.series, points.time.tolist(), points.value.tolist(), strict=True)
    return [Point(*split_key(key), time, value) for key, time, value in rows]


def faults_in(decoded):
    return [(rejection.origin, rejection.reason) for rejection in decoded.rejections]


def rfc3339(time):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time)
    return moment.isoformat().replace("+00:00", "Z")


def as_json(document):
    return json.dumps(document).encode()


def native(point):
    return as_json(point._asdict() | {"time": rfc3339(point.time)})


def telegraf(point):
    fields = {"value": point.value}
    return as_json(
        {"fields": fields, "name": point.metric, "tags": point.labels, "timestamp": point.time // 1000}
    )


def prometheus_adapter(point):
    labels = {"__name__": point.metric, **point.labels}
    time = rfc3339(point.time)
    return as_json({"labels": labels, "name": point.metric, "timestamp": time, "value": repr(point.value)})


def mapped(point):
    reading = {"what": point.metric, "amount": point.value}
    return as_json({"at": point.time, "reading": reading, "where": point.labels})


def influx(point):
    from influxdb_client import Point as Record

    record = {"measurement": point.metric, "tags": point.labels, "fields": {"value": point.value}}
    return Record.from_dict(record | {"time": point.time * 1000}).to_line_protocol().encode()


def otlp_request(*metrics, resource=None):
    """Build a request from metrics written as OTLP's JSON has them."""
    from google.protobuf.json_format import ParseDict
    from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest

    source = {"resource": {"attributes": resource or []}, "scopeMetrics": [{"metrics": list(metrics)}]}
    return ParseDict({"resourceMetrics": [source]}, ExportMetricsServiceRequest())


def otlp_as_json(request):
    from google.protobuf.json_format import MessageToDict

    return as_json(MessageToDict(request, use_integers_for_enums=True))


def otlp_attributes(labels):
    return [{"key": name, "value": {"stringValue": value}} for name, value in labels.items()]


def _otlp_gauge(point):
    data = {
        "attributes": otlp_attributes(point.labels),
        "timeUnixNano": point.time * 1000,
        "asDouble": point.value,
    }
    return otlp_request({"name": point.metric, "gauge": {"dataPoints": [data]}})


def otlp_protobuf(point):
    return _otlp_gauge(point).SerializeToString()


def otlp_json(point):
    return otlp_as_json(_otlp_gauge(point))


def remote_write(*points):
    """Return a request before its compression."""
    from shiftwatch.connectors.inputs.formats.remote_write import write_request

    request = write_request()()
    for point in points:
        series = request.timeseries.add()
        for name, value in {"__name__": point.metric, **point.labels}.items():
            series.labels.add(name=name.encode(), value=value.encode())
        series.samples.add(value=point.value, timestamp=point.time // 1000)
    return request.SerializeToString()


def field(number, content):
    """Write a protobuf field by hand, so that the numbers are the protocol's and not our schema's."""
    if isinstance(content, float):
        return bytes([number << 3 | 1]) + struct.pack("<d", content)
    if isinstance(content, int):
        return bytes([number << 3]) + varint(content)
    return bytes([number << 3 | 2]) + varint(len(content)) + content


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def remote_write_2(*points, stated=0):
    """Return a request of version 2.0 whose series all have the type `stated`."""
    symbols, series = {"": 0}, b""
    for point in points:
        texts = chain.from_iterable({"__name__": point.metric, **point.labels}.items())
        references = b"".join(varint(symbols.setdefault(text, len(symbols))) for text in texts)
        sample = field(1, point.value) + field(2, point.time // 1000)
        series += field(5, field(1, references) + field(2, sample) + field(5, field(1, stated)))
    return b"".join(field(4, text.encode()) for text in symbols) + series


def settings_for(writer, name, labels=("route",)):
    """Return the `input` settings under which what a writer writes is read as the format `name`."""
    paths = {label: f"where.{label}" for label in labels}
    mapping = {"metric": "reading.what", "value": "reading.amount", "time": "at", "labels": paths}
    return InputFormat(format=name, mapping=mapping if writer is mapped else None)
