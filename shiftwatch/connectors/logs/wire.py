"""Points and reports as bytes, for the logs that we write ourselves.

A block of points holds the number of points, then the columns one after another, little-endian, and last the
series' keys with a newline between them. Keys are compact JSON, so they hold no newline themselves.
"""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from shiftwatch.connectors.transport.block_format import BlockFormat
from shiftwatch.engine.incidents.reports import Received
from shiftwatch.engine.points import Points

# No text format, and no protobuf message, starts with a zero byte.
MAGIC = b"\x00SWP"

_FORMAT = BlockFormat("points", MAGIC, version=1)
# In version 2, each point's request follows the other columns. Only points that have one are stored in it.
_WITH_REQUESTS = BlockFormat("points", MAGIC, version=2)
_REQUEST_BYTES = 16
_REPORTS = BlockFormat("reports", b"\x00SWR", version=1)
_COUNT_BYTES = 8
_COLUMNS = {"time": "<i8", "value": "<f8", "n": "<f8", "arrived": "<i8", "kind": "i1"}
_ROW_BYTES = sum(np.dtype(dtype).itemsize for dtype in _COLUMNS.values())


def encode_points(points: Points) -> bytes:
    """Encode every column but `origin`."""
    count = len(points).to_bytes(_COUNT_BYTES, "little")
    columns = [getattr(points, name).astype(dtype, copy=False).tobytes() for name, dtype in _COLUMNS.items()]
    if points.request is not None:
        columns.append(points.request.T.astype("<i8").tobytes())
    block = _FORMAT if points.request is None else _WITH_REQUESTS
    return block.pack(b"".join([count, *columns, b"\n".join(points.series)]))


def decode_points(data: bytes, origin: int = 0) -> Points:
    """Return what `encode_points` was given, or raise `StateError`.

    >>> decode_points(encode_points(Points.of([b'["load",{}]'], time=0, value=1.5))).value
    array([1.5])
    """
    version, body = _WITH_REQUESTS.unpack_versioned(data)
    has_requests = version == _WITH_REQUESTS.version
    size = int.from_bytes(body[:_COUNT_BYTES], "little")
    keys = body[_COUNT_BYTES + size * (_ROW_BYTES + has_requests * _REQUEST_BYTES) :]
    series = keys.split(b"\n") if keys else []
    if len(series) != size or len(body) < _COUNT_BYTES:
        raise _FORMAT.damaged("their number does not match")
    columns, offset = {}, _COUNT_BYTES
    for name, dtype in _COLUMNS.items():
        columns[name] = np.frombuffer(body, dtype, size, offset)
        offset += columns[name].nbytes
    points = Points.of(series, origin=origin, **columns)
    if has_requests:
        points.request = np.frombuffer(body, "<i8", 2 * size, offset).reshape(2, size).T
    return points


def as_decoded(points: Points, origin: int) -> Points:
    """Return what `decode_points` would make of the points' block. It has the same objects for keys."""
    columns = {name: getattr(points, name).copy() for name in _COLUMNS}
    return replace(Points.of(points.series, origin=origin, **columns), request=points.request)


def encode_reports(reports: Sequence[bytes]) -> bytes:
    return _REPORTS.pack(msgspec.msgpack.encode(reports))


def decode_reports(data: bytes, arrived: int) -> Received:
    """Return what `encode_reports` was given, or raise `StateError`.

    >>> decode_reports(encode_reports([b"one", b"two"]), arrived=7)
    Received(data=[b'one', b'two'], arrived=[7, 7])
    """
    try:
        reports = msgspec.msgpack.decode(_REPORTS.unpack(data), type=list[bytes])
    except msgspec.DecodeError as error:
        raise _REPORTS.damaged(str(error)) from None
    return Received(reports, [arrived] * len(reports))


def stamped(points: Points, now: int) -> Points:
    """Return the points as a log takes them at `now`."""
    return replace(points, arrived=np.full(len(points), now))
