"""Kafka to Kafka on a real broker, one JSON point a message, with exactly-once on."""

import subprocess
import sys
import time
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import msgspec
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.speed import harness, million
from benchmarks.speed.harness import beside, running
from benchmarks.speed.loads import AUTOCORRELATED, LOADS, NOISE, SERIES
from shiftwatch.engine.incidents.queue import WAIT
from shiftwatch.engine.points import SECOND
from tests.support.broker import running_broker

PARTITIONS, ROUNDS, REPEATS = 3, 400, 2
_FLEET_PARTITIONS = 10
# Quix Streams is stopped early. Rates are taken after start-up, so this favours nobody.
_QUIX_POINTS = 500_000
PLAIN = "kafka-python"
# In the measure of delay, one of these hosts goes down every other second.
_PROBES = 20
PEERS = Path(__file__).parent / "peers"
QUIX_PYTHON = Path(".venv/quix/bin/python")
# A reader of committed offsets would otherwise wait for a gap between transactions.
_NO_WAITING = {"isolation.level": "read_uncommitted"}
_groups = (f"bench-{number}" for number in count())


def _producer(servers, topic, partitions=PARTITIONS):
    admin = AdminClient({"bootstrap.servers": servers})
    admin.create_topics([NewTopic(topic, partitions)])[topic].result()
    return Producer({"bootstrap.servers": servers, "queue.buffering.max.messages": 2 * 10**6, "log_level": 2})


def _produce(producer, topic, first, lines):
    for series, line in enumerate(lines, first):
        producer.produce(topic, line, b"%d" % series)


def _fill(producer, topic, rounds):
    for lines in rounds:
        _produce(producer, topic, 0, lines)
        producer.flush()


def _config(servers, topic, client):
    group = next(_groups)
    inputs = [{"topic": topic}]
    kafka = {"bootstrap_servers": servers, "client": client, "group": group, "inputs": inputs}
    return {
        "kafka": kafka | {"events_topic": f"{group}.events"},
        "incidents": {"topic": f"{group}.incidents"},
    }


def _rate(service, kafka, points):
    """Follow the group's committed offsets, from the first commit on."""
    topic, seen = kafka["inputs"][0]["topic"], []
    settings = {"bootstrap.servers": kafka["bootstrap_servers"], "group.id": kafka["group"], **_NO_WAITING}
    with closing(Consumer(settings)) as watcher:
        numbers = watcher.list_topics(topic).topics[topic].partitions
        partitions = [TopicPartition(topic, number) for number in numbers]
        while not seen or seen[-1][1] < points:
            assert service.process.poll() is None, service.output()
            if done := sum(max(each.offset, 0) for each in watcher.committed(partitions, 60)):
                seen.append((time.perf_counter(), done))
            time.sleep(0.05)
    return (seen[-1][1] - seen[0][1]) / (seen[-1][0] - seen[0][0])


def _ours(servers, topic, points, client, **settings):
    config = _config(servers, topic, client)
    with running(config | settings) as service:
        return _rate(service, config["kafka"], points)


def _peer(python, script, *arguments):
    command = [python, PEERS / script, next(_groups), *map(str, arguments)]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def beside_peers():
    with running_broker(quick_start=False) as servers:
        for load in LOADS:
            _fill(_producer(servers, load.name), load.name, load.lines(ROUNDS))
            task = (servers, load.name, ROUNDS * SERIES)
            runs = [
                (_ours(*task, PLAIN), _peer(sys.executable, "bare_loop.py", *task)) for _ in range(REPEATS)
            ]
            ours, bare = map(max, zip(*runs, strict=True))
            quix = _peer(QUIX_PYTHON, "quix_xmr.py", servers, load.name, _QUIX_POINTS)
            yield f"{load.name}: {beside(ours, quix, 'Quix Streams', load is AUTOCORRELATED and 10)}"
            yield f"{load.name}: {beside(ours, bare, 'a bare loop', load is NOISE and 0.6)}"
            yield f"{load.name}, with confluent-kafka: {beside(_ours(*task, 'confluent'), ours, PLAIN)}"
            quiet = _ours(*task, PLAIN, events=["alert"], storage={"max_history_points": 0})
            yield f"{load.name}, only alerts and no charts: {beside(quiet, bare, 'a bare loop')}"


def million_series():
    with running_broker(quick_start=False) as servers:
        producer = _producer(servers, "fleet", _FLEET_PARTITIONS)
        _fill(producer, "fleet", NOISE.lines(million.ROUNDS, million.SERIES))
        config = _config(servers, "fleet", PLAIN)
        with running(config) as service:
            with harness.scraping(service):
                rate = _rate(service, config["kafka"], million.POINTS)
            yield from million.report(service, rate)


class _Outages:
    """Hosts whose `up` falls to 0 in turn, and the time from that to the reading of each one's incident."""

    def __init__(self):
        self._began, self._sent_at, self._fell_at, self._seconds = time.time(), 0, {}, []

    def lines(self):
        """Return each host's point, once a second."""
        if (now := time.time()) < self._sent_at + 1:
            return []
        self._sent_at, down = now, (now - self._began - harness.WARM_SECONDS) / 2
        hosts = {f"probe-{number}": number < down for number in range(_PROBES)}
        self._fell_at = {host: now for host, is_down in hosts.items() if is_down} | self._fell_at
        return [
            msgspec.json.encode({"metric": "up", "labels": {"host": host}, "time": now, "value": 1 - is_down})
            for host, is_down in hosts.items()
        ]

    def note(self, events):
        hosts = (event["data"]["labels"].get("host") for event in events if event["type"].endswith("opened"))
        self._seconds += [time.time() - self._fell_at[host] for host in hosts if host in self._fell_at]

    def __str__(self):
        assert len(self._seconds) == _PROBES, f"{len(self._seconds)} of {_PROBES} outages had an incident"
        most, limit = max(self._seconds), WAIT / SECOND + 2
        return (
            f"to an incident: at most {most:.1f} s {harness.against(most, limit, at_most=True)}, of {_PROBES}"
        )


@contextmanager
def _reading(servers, topic, note):
    settings = {"group.id": next(_groups), "isolation.level": "read_committed", "fetch.wait.max.ms": 20}
    reader = Consumer({"bootstrap.servers": servers, **settings})
    reader.subscribe([topic])

    def read(_):
        messages = reader.consume(10_000, 0.01)
        note(msgspec.json.decode(each.value()) for each in messages if not each.error())

    with closing(reader), harness.repeating(read):
        yield


def latency():
    with running_broker(quick_start=False) as servers:
        producer = _producer(servers, "paced")
        config = _config(servers, "paced", PLAIN) | harness.FREQUENT_SNAPSHOTS
        with running(config) as service:
            delays, outages = harness.Delays(), _Outages()
            with (
                harness.scraping(service),
                _reading(servers, config["kafka"]["events_topic"], delays.note),
                _reading(servers, config["incidents"]["topic"], outages.note),
            ):
                for first, lines in harness.paced_batches(500):
                    _produce(producer, "paced", first, lines)
                    _produce(producer, "paced", SERIES, outages.lines())
                    producer.poll(0)
                producer.flush()
    yield str(delays)
    yield str(outages)
