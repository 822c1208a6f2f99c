"""A series' identity: one canonical key for a metric and its labels."""

from collections.abc import Mapping
from hashlib import blake2b

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch.config import caps
from shiftwatch.errors import InputError

# JSON of `[metric, labels]`, compact and with the labels sorted.
SeriesKey = bytes

_encode = msgspec.json.Encoder(order="sorted").encode
_decode = msgspec.json.Decoder(tuple[str, dict[str, str]]).decode


class LabelCapError(InputError):
    """A series has too many labels, or names or values that are too long."""


def series_key(metric: str, labels: Mapping[str, str]) -> SeriesKey:
    """Return the key of a series, or raise `InputError` if it cannot be one.

    >>> series_key("latency", {"route": "/pay", "env": "prod"})
    b'["latency",{"env":"prod","route":"/pay"}]'
    """
    if not metric:
        raise InputError("the metric's name is empty")
    if "" in labels:
        raise InputError("a label's name is empty")
    try:
        key = _encode((metric, labels if type(labels) is dict else dict(labels)))
    except UnicodeEncodeError:
        raise InputError("the metric or a label is not valid Unicode") from None
    if len(key) > caps.MAX_NAME_LENGTH or len(labels) > caps.MAX_LABELS:
        _check_caps(metric, labels)
    return key


def _check_caps(metric: str, labels: Mapping[str, str]) -> None:
    names = [len(metric), *map(len, labels)]
    values = [0, *map(len, labels.values())]
    for size, cap, what in (
        (len(labels), caps.MAX_LABELS, "labels"),
        (max(names), caps.MAX_NAME_LENGTH, "characters in a name"),
        (max(values), caps.MAX_LABEL_VALUE_LENGTH, "characters in a label's value"),
        (sum(names) + sum(values), caps.MAX_SERIES_LENGTH, "characters in its name and labels"),
    ):
        if size > cap:
            raise LabelCapError(f"the series has {size:,} {what}; the most allowed is {cap:,}")


def split_key(key: SeriesKey) -> tuple[str, dict[str, str]]:
    """Return a key's metric and labels."""
    return _decode(key)


def series_id(monitor: str, key: SeriesKey) -> int:
    """Return the 64 bits that name a monitor's series everywhere. The API writes them as 16 hex digits."""
    return int.from_bytes(blake2b(key + monitor.encode(), digest_size=8).digest())


def id_lines(ids: NDArray[np.uint64]) -> str:
    """Write many ids at once, one a line."""
    return ids.astype(">u8").tobytes().hex("\n", 8)


def series_name(metric: str, labels: Mapping[str, str]) -> str:
    """Write a series as Prometheus does.

    >>> series_name("latency", {"route": "/pay"})
    'latency{route="/pay"}'
    """
    pairs = ", ".join([f"{name}={_encode(value).decode()}" for name, value in labels.items()])
    return f"{metric}{{{pairs}}}" if labels else metric
