"""Rows of events as CloudEvents 1.0."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

import msgspec
from msgspec import UNSET, Raw

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.events import schema
from shiftwatch.engine.events.catalogue import DATA, TYPE_NAMES
from shiftwatch.engine.events.row import Attached, Row, plain_rows
from shiftwatch.engine.kernel.codes import EventType
from shiftwatch.engine.series import SeriesKey, series_name, split_key
from shiftwatch.jit.compiled import Records

_TYPES = [f"shiftwatch.{name}" for name in TYPE_NAMES]
_REJECTIONS = (EventType.CANDIDATE_REJECTED.value, EventType.CANDIDATE_DROPPED.value)
_encode = msgspec.json.Encoder().encode


class Identity(NamedTuple):
    metric: str
    labels: Raw
    subject: str


@lru_cache(maxsize=2**15)
def _identity(key: SeriesKey) -> Identity:
    metric, labels = split_key(key)
    return Identity(metric, Raw(_encode(labels)), series_name(metric, labels))


@lru_cache(maxsize=4096)
def _source(monitor: str) -> str:
    return "/shiftwatch/" + quote(monitor, safe="")


def cloudevents(
    rows: Records, keys: Sequence[SeriesKey], monitors: Sequence[MonitorConfig], note: str | None
) -> Iterator[bytes]:
    """Yield each event's JSON. One is finished before the next is begun, which keeps all in the cache."""
    attached = Attached()
    for row, key, monitor in zip(plain_rows(rows), keys, monitors, strict=True):
        if row.part:
            attached.add(row)
            continue
        event = cloudevent(row, attached, _identity(key), monitor)
        if note:
            event.data.note = note
        if attached.previous:
            attached = Attached()
        yield _encode(event)


def cloudevent(row: Row, attached: Attached, identity: Identity, monitor: MonitorConfig) -> schema.CloudEvent:
    (metric, labels, subject), name, kind = identity, monitor.name, row.type
    # Several candidates can be rejected at one point, and any number of commands given.
    ordinal = row.since_start if kind in _REJECTIONS else row.intervention
    return schema.CloudEvent(
        specversion="1.0",
        id=f"{row.series}-{row.life:x}-{row.index}-{kind}.{row.detail}.{ordinal}",
        source=_source(name),
        type=_TYPES[kind],
        subject=subject,
        time=row.time or UNSET,
        datacontenttype="application/json",
        data=DATA[kind]((metric, labels, name, row.series, row.index), row, attached, monitor),
    )
