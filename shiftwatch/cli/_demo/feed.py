"""Feeding the shop's points to a running service, and following the events that come of them."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import datetime
from typing import Any

import msgspec

from shiftwatch.cli._demo.shop import DEPLOY_STEP, HISTORY_STEPS, STEP, deploy_marker, shop_points
from shiftwatch.engine.commands import Marker
from shiftwatch.engine.points import SECOND
from shiftwatch.runtime.service import Service

_EVENTS_PER_READ = 1000


def live_events(service: Service, duration: float | None) -> Iterator[dict[str, Any] | Marker]:
    """Send the history at once and then each point at its time. Yield what happens from now on."""
    began, start = time.monotonic(), time.time_ns() // 1000
    service.append(shop_points(range(-HISTORY_STEPS, 0), start))
    sent = 0
    with ExitStack() as stack:
        charts = stack.enter_context(closing(service.log.follow("demo")))
        pages = service.incidents and stack.enter_context(closing(service.incidents.log.follow("demo")))
        while not service.stopping.is_set():
            elapsed = time.monotonic() - began
            if duration is not None and elapsed >= duration:
                return
            due = int(elapsed / STEP) + 1
            if sent <= DEPLOY_STEP < due:
                service.submit(marker := deploy_marker(start))
                yield marker
            if due > sent:
                service.append(shop_points(range(sent, due), start))
                sent = due
            events = list(charts.read(_EVENTS_PER_READ, due * STEP - elapsed))
            events += pages.read(_EVENTS_PER_READ, 0) if pages else []
            for event in map(msgspec.json.decode, events):
                if round(datetime.fromisoformat(event["time"]).timestamp() * SECOND) >= start:
                    yield event
