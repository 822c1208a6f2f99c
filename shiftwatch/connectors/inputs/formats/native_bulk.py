"""The compiled fast path for native points. If any is not plain, `native` reads the whole batch."""

import threading
from collections.abc import Sequence

import msgspec
import numpy as np

from shiftwatch.config import caps
from shiftwatch.config.caps import OWN_PREFIX
from shiftwatch.connectors.inputs.formats import native_scan
from shiftwatch.connectors.inputs.formats.known_series import KnownSeries
from shiftwatch.connectors.inputs.formats.timestamps import parse_times
from shiftwatch.engine.byte_strings import ByteStrings, Text
from shiftwatch.engine.points import Points
from shiftwatch.engine.series import SeriesKey

# Smaller inputs are read as fast without compiled code, so it is not loaded for them.
FEWEST_BYTES = 2**13

_SHORTEST_POINT = len('{"metric":"m","value":0}')
_OWN_KEY = f'["{OWN_PREFIX}'.encode()
_times = msgspec.json.Decoder(list[int | float | str | None]).decode


class _NotPlainError(ValueError):
    pass


def _checked(keys: ByteStrings) -> list[SeriesKey]:
    checked = list(keys)
    text = b"".join(checked)
    if _OWN_KEY in text:
        raise _NotPlainError
    text.decode()
    return checked


# A key that comes again is the same object, so nothing is made for it and its hash is known.
_known, _known_lock = KnownSeries(_checked), threading.Lock()


def read_messages(messages: Sequence[bytes | None]) -> Points | None:
    """Read messages of one point each. An origin is a message's index."""
    if not messages or not (messages[0] or b"").startswith((b"{", b" ")):
        return None
    lines = ByteStrings.of(messages)
    if (size := lines.total_size + len(lines)) < FEWEST_BYTES or lines.sizes.min() < _SHORTEST_POINT:
        return None
    native_scan.join_lines(*lines.compiled(), text := np.empty(size, np.uint8))
    points = _read(text, b"\n", len(lines))
    return points if points and len(points) == len(lines) else None


def read_text(text: bytes) -> Points | None:
    """Read one point a line, or an array on one line. An origin is a line's number."""
    text = text.rstrip(b"\r\n")
    is_array = text.startswith(b"[") and text.endswith(b"]")
    text, between = (text[1:-1], b",") if is_array else (text, b"\n")
    if len(text) < FEWEST_BYTES or not text.startswith((b"{", b" ")):
        return None
    closed = np.frombuffer(bytearray().join([text, native_scan.CLOSING]), np.uint8)
    if points := _read(closed, between, len(text) // _SHORTEST_POINT + 1):
        points.origin = points.origin * (not is_array) + 1
    return points


def load() -> None:
    """Get the compiled code ready, so that no batch has to wait for it."""
    assert read_messages([b'{"metric":"m","value":0}'] * (FEWEST_BYTES // _SHORTEST_POINT))


def _read(text: Text, between: bytes, most: int) -> Points | None:
    (keys, times), (value, n) = np.empty((2, len(text)), np.uint8), np.empty((2, most))
    key_sizes, time_places = np.empty((2, most), np.int64)
    spans = np.empty((native_scan.MEMBERS + caps.MAX_LABELS, 2), np.int64)
    found = native_scan.Found(keys, key_sizes, value, n, times, time_places)
    # A key within the smallest cap cannot exceed any of them.
    count, size = native_scan.scan(text, ord(between), caps.MAX_NAME_LENGTH, spans, found)
    if not count:
        return None
    try:
        distinct_times, errors = parse_times(_times(times[:size].data))
        with _known_lock:
            numbers = _known.numbers(ByteStrings.back_to_back(keys, key_sizes[:count]))
            series = _known.meanings[numbers].tolist()
    except ValueError:
        return None
    time = distinct_times[time_places[:count]]
    return None if errors else Points.of(series, time, value[:count].copy(), n[:count].copy())
