"""Points as bytes, for the logs that we write ourselves.

A header, then a body compressed with LZ4: the columns one after another, little-endian, and last the
series' keys with a newline between them. Keys are compact JSON, so they hold no newline themselves.
"""

import struct
import zlib

import cramjam
import numpy as np

from shiftwatch.engine.points import NO_TIME, Points
from shiftwatch.errors import NewerStateError, StateError

# No text format, and no protobuf message, starts with a zero byte.
MAGIC = b"\x00SWP"
VERSION = 1

# Magic, version, points, and the CRC-32 of the compressed body.
_HEADER = struct.Struct("<4sBII")
_COLUMNS = {"time": "<i8", "value": "<f8", "n": "<f8", "arrived": "<i8", "kind": "i1"}
_ROW_BYTES = sum(np.dtype(dtype).itemsize for dtype in _COLUMNS.values())


def encode_points(points: Points) -> bytes:
    """Encode every column but `origin`."""
    columns = [getattr(points, name).astype(dtype, copy=False).tobytes() for name, dtype in _COLUMNS.items()]
    body = bytes(cramjam.lz4.compress_block(b"".join([*columns, b"\n".join(points.series)])))
    return _HEADER.pack(MAGIC, VERSION, len(points), zlib.crc32(body)) + body


def decode_points(data: bytes, origin: int = 0) -> Points:
    """Return what `encode_points` was given, or raise `StateError`.

    >>> decode_points(encode_points(Points.of([b'["load",{}]'], time=0, value=1.5))).value
    array([1.5])
    """
    if len(data) < _HEADER.size or not data.startswith(MAGIC):
        raise StateError("these are not stored points")
    _, version, size, checksum = _HEADER.unpack_from(data)
    if version > VERSION:
        raise NewerStateError(f"the points are in format {version}, from a newer release; upgrade shiftwatch")
    compressed = memoryview(data)[_HEADER.size :]
    if version != VERSION or not compressed or zlib.crc32(compressed) != checksum:
        raise StateError("the stored points are damaged: their checksum does not match")
    try:
        body = bytes(cramjam.lz4.decompress_block(compressed))
    except cramjam.DecompressionError as error:
        raise StateError(f"the stored points are damaged: {error}") from None
    keys = body[size * _ROW_BYTES :]
    series = keys.split(b"\n") if keys else []
    if len(series) != size or not all(series) or (keys and not keys.startswith(b'["')):
        raise StateError("the stored points are damaged: their number does not match")
    columns, offset = {}, 0
    for name, dtype in _COLUMNS.items():
        columns[name] = np.frombuffer(body, dtype, size, offset)
        offset += columns[name].nbytes
    return Points.of(series, origin=origin, **columns)


def stamped(points: Points, now: int) -> Points:
    """Return the points as a log takes them at `now`, which also serves where they have no time."""
    time = np.where(points.time == NO_TIME, now, points.time)
    return Points.of(points.series, time, points.value, points.n, points.kind, now, points.origin)
