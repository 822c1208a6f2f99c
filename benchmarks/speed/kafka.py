"""Kafka to Kafka on a real broker, one JSON point a message, with exactly-once on."""

import subprocess
import sys
import time
from contextlib import closing
from itertools import count
from pathlib import Path

import msgspec
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.speed import harness, million
from benchmarks.speed.harness import beside, running
from benchmarks.speed.loads import LOADS, NOISE, SERIES
from tests.support.broker import running_broker

PARTITIONS, ROUNDS, REPEATS = 3, 400, 2
_FLEET_PARTITIONS = 10
# The slower programs are stopped early. Rates are taken after start-up, so this favours nobody.
POINTS = {"confluent": ROUNDS * SERIES, "kafka-python": 1_500_000, "quix": 500_000}
TARGETS = {"confluent": 0.6, "kafka-python": 0.7}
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
    return {"kafka": kafka | {"events_topic": f"{group}.events"}}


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
            has_target, share = load is NOISE, 1 if load is NOISE else 3
            _fill(_producer(servers, load.name), load.name, load.lines(ROUNDS // share))
            for client, target in TARGETS.items():
                task = (servers, load.name, POINTS[client] // share // SERIES * SERIES, client)
                runs = [
                    (_ours(*task), _peer(sys.executable, "bare_loop.py", *task))
                    for _ in range(REPEATS if has_target else 1)
                ]
                ours, bare = map(max, zip(*runs, strict=True))
                prefix = f"{load.name}, {client}"
                yield f"{prefix}: {beside(ours, bare, 'a bare loop', has_target and target)}"
                if client == "confluent":
                    quiet = _ours(*task, events=["alert"], storage={"max_history_points": 0})
                    yield f"{prefix}, only alerts and no charts: {beside(quiet, bare, 'a bare loop')}"
                    quix = _peer(QUIX_PYTHON, "quix_xmr.py", servers, load.name, POINTS["quix"])
                    yield f"{prefix}: {beside(ours, quix, 'Quix Streams', has_target and 5)}"


def million_series():
    with running_broker(quick_start=False) as servers:
        producer = _producer(servers, "fleet", _FLEET_PARTITIONS)
        _fill(producer, "fleet", NOISE.lines(million.ROUNDS, million.SERIES))
        config = _config(servers, "fleet", "confluent")
        with running(config) as service:
            with harness.scraping(service):
                rate = _rate(service, config["kafka"], million.POINTS)
            yield from million.report(service, rate)


def latency():
    with running_broker(quick_start=False) as servers:
        producer = _producer(servers, "paced")
        config = _config(servers, "paced", "confluent") | harness.FREQUENT_SNAPSHOTS
        settings = {"group.id": next(_groups), "isolation.level": "read_committed", "fetch.wait.max.ms": 20}
        with (
            running(config) as service,
            closing(Consumer({"bootstrap.servers": servers, **settings})) as reader,
        ):
            reader.subscribe([config["kafka"]["events_topic"]])
            delays = harness.Delays()

            def read(_):
                messages = reader.consume(10_000, 0.01)
                delays.note(msgspec.json.decode(each.value()) for each in messages if not each.error())

            with harness.scraping(service), harness.repeating(read):
                for first, lines in harness.paced_batches(500):
                    _produce(producer, "paced", first, lines)
                    producer.poll(0)
                producer.flush()
    yield str(delays)
