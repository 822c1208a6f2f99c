"""`GET /metrics`: the service's own figures, and then those of each series."""

import gzip
import platform
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from shiftwatch import __version__
from shiftwatch.config.caps import MAX_METRICS_BYTES_PER_SERIES
from shiftwatch.config.event_types import PUBLIC_EVENTS
from shiftwatch.config.monitor import RuleName
from shiftwatch.config.service import MetricsConfig
from shiftwatch.connectors.logs.protocol import Lag
from shiftwatch.engine.incidents.group import Change
from shiftwatch.engine.incidents.shortfalls import Shortfall
from shiftwatch.engine.points import Skip
from shiftwatch.notify.notifier import Notifier
from shiftwatch.notify.status import SinkStatus
from shiftwatch.runtime.counters import Counters, Refusal
from shiftwatch.runtime.service import Incidents, Service
from shiftwatch.web.metrics_incidents import incident_metrics
from shiftwatch.web.metrics_links import link_metrics
from shiftwatch.web.metrics_series import Census, SeriesExposition, take_census, within_bytes

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


def router(service: Service, notifier: Notifier) -> APIRouter:
    routes = APIRouter()
    exposition = SeriesExposition()

    # One scrape runs at a time, in its lane.
    @routes.get("/metrics")
    def metrics(request: Request) -> Response:
        most = service.config.metrics.max_series
        with service.engines() as engines:
            census = take_census(list(engines.values()), most)
        census = within_bytes(census, MAX_METRICS_BYTES_PER_SERIES * max(most, MetricsConfig().max_series))
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_ServiceCollector(service, census, notifier.statuses))
        body = generate_latest(registry) + exposition.render(census.extracts)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(
                gzip.compress(body, 1), headers={"content-encoding": "gzip"}, media_type=_TEXT_FORMAT
            )
        return Response(body, media_type=_TEXT_FORMAT)

    return routes


class _ServiceCollector(Collector):
    def __init__(self, service: Service, census: Census, sinks: Mapping[str, SinkStatus]) -> None:
        self._service = service
        self._census = census
        self._sinks = sinks

    def collect(self) -> Iterator[Metric]:
        counters = self._service.counters.copy()
        yield from _work(counters)
        yield from _holdings(self._census)
        yield from incident_metrics(self._service.incidents)
        yield from link_metrics(self._service, self._census.extracts)
        yield from _health(self._service, counters)
        yield from _loop("", counters, self._service.log.lag())
        yield from _second_stage(self._service.incidents)
        yield from _delivery(self._sinks)


def _work(counters: Counters) -> Iterator[Metric]:
    yield _counter("points", "Points charted.", counters.points)
    skipped = ((reason, counters.skipped[reason]) for reason in Skip)
    yield _counters("points_skipped", "Input that gave no point on a chart.", "reason", skipped)
    signals = ((rule, counters.signals[rule]) for rule in get_args(RuleName))
    yield _counters("signals", "Signals.", "rule", signals)
    events = ((name, counters.events[name]) for name in PUBLIC_EVENTS)
    yield _counters("events", "Events, emitted or not.", "type", events)
    yield _counter(
        "recalculations", "Shifts accepted as a new level.", counters.events["limits.recalculated"]
    )
    refused = ((reason, counters.refused[reason]) for reason in Refusal)
    yield _counters("requests_refused", "HTTP requests turned away.", "reason", refused)


def _holdings(census: Census) -> Iterator[Metric]:
    yield _gauge("partitions", "Partitions that this worker owns.", census.partitions)
    yield _gauge("series", "Series that this worker holds.", census.series)
    yield _gauge("series_firing", "Series with an open alert.", census.firing)
    yield _gauge("series_omitted", "Series left out of this page, for their number or size.", census.omitted)


def _health(service: Service, counters: Counters) -> Iterator[Metric]:
    build = GaugeMetricFamily("shiftwatch_build_info", "Always 1.", labels=["version", "python"])
    build.add_metric([__version__, platform.python_version()], 1)
    yield build
    yield _gauge("ready", "1 if /-/ready says so.", service.ready)
    yield _gauge("config_last_reload_successful", "0 if the last reload was refused.", counters.reload_ok)
    yield _gauge(
        "config_last_reload_success_timestamp_seconds", "When the config was loaded.", counters.reloaded_at
    )


def _second_stage(stage: Incidents | None) -> Iterator[Metric]:
    yield _gauge(
        "incident_ready", "1 while this worker can judge incidents.", bool(stage and not stage.obstacle)
    )
    if stage:
        counters = stage.counters.copy()
        events = ((name, counters.events[name]) for name in map("incident.{}".format, Change))
        yield _counters("incident_events", "Events of incidents.", "type", events)
        # The log skips a message that holds no reports, and the stage a report that it cannot read.
        counters.shortfalls[Shortfall.UNREADABLE] += counters.skipped[Skip.UNREADABLE]
        shortfalls = ((reason, counters.shortfalls[reason]) for reason in Shortfall)
        yield _counters("incident_shortfalls", "Input that was dropped, or met a cap.", "reason", shortfalls)
        yield from _loop("incident_", counters, stage.log.lag())


def _loop(prefix: str, counters: Counters, lag: Lag) -> Iterator[Metric]:
    """What both stages have. A label in place of the prefix would change the sums of released metrics."""
    yield _gauge(f"{prefix}lag_messages", "Input in the log that is not yet committed.", lag.messages)
    yield _gauge(f"{prefix}lag_seconds", "The age of the oldest of that input.", lag.seconds)
    yield _gauge(f"{prefix}snapshot_bytes", "The size of the latest snapshots.", counters.snapshot_bytes)
    yield _counter(f"{prefix}restores", "Partitions restored from a snapshot.", counters.restores)
    yield _counter(f"{prefix}commit_failures", "Commits that failed.", counters.commit_failures)
    for name, meaning, timing in (
        ("batch", "Time to judge and commit a batch.", counters.batch_seconds),
        ("commit", "Time to commit.", counters.commit_seconds),
        ("snapshot", "Time to store a snapshot.", counters.snapshot_seconds),
    ):
        buckets = [(str(bound).replace("inf", "+Inf"), count) for bound, count in timing.buckets()]
        yield HistogramMetricFamily(
            f"shiftwatch_{prefix}{name}_duration_seconds", meaning, buckets, timing.sum
        )


def _delivery(sinks: Mapping[str, SinkStatus]) -> Iterator[Metric]:
    outcomes = CounterMetricFamily(
        "shiftwatch_notifications", "Events for sinks.", labels=["sink", "outcome"]
    )
    pending = GaugeMetricFamily("shiftwatch_notifications_pending", "Events that wait.", labels=["sink"])
    up = GaugeMetricFamily(
        "shiftwatch_sink_up", "0 while delivery fails, or open alerts lapse.", labels=["sink"]
    )
    for name, sink in sinks.items():
        outcomes.add_metric([name, "delivered"], sink.delivered)
        outcomes.add_metric([name, "held_back"], sink.held_back)
        outcomes.add_metric([name, "refused"], sink.refused)
        pending.add_metric([name], sink.pending)
        up.add_metric([name], sink.is_up)
    failures = ((name, sink.failures) for name, sink in sinks.items())
    yield from (
        outcomes,
        pending,
        up,
        _counters("sink_failures", "Failed tries to deliver.", "sink", failures),
    )


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"shiftwatch_{name}", meaning, value)


def _counter(name: str, meaning: str, value: float) -> Metric:
    return CounterMetricFamily(f"shiftwatch_{name}", meaning, value)


def _counters(name: str, meaning: str, label: str, counts: Iterable[tuple[str, int]]) -> Metric:
    """Every value of the label is there from the start, or `rate` would miss its first count."""
    family = CounterMetricFamily(f"shiftwatch_{name}", meaning, labels=[label])
    for value, count in counts:
        family.add_metric([str(value)], count)
    return family
