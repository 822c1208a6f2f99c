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

from benchmarks.speed import harness
from benchmarks.speed.harness import beside, running
from benchmarks.speed.loads import LOADS, NOISE, SERIES
from tests.support.broker import running_broker

PARTITIONS, ROUNDS, REPEATS = 3, 400, 2
# The slower programs are stopped early. Rates are taken after start-up, so this favours nobody.
POINTS = {"confluent": ROUNDS * SERIES, "kafka-python": 1_500_000, "quix": 500_000}
TARGETS = {"confluent": 0.6, "kafka-python": 0.7}
PEERS = Path(__file__).parent / "peers"
QUIX_PYTHON = Path(".venv/quix/bin/python")
# A reader of committed offsets would otherwise wait for a gap between transactions.
_NO_WAITING = {"isolation.level": "read_uncommitted"}
_KEYS = [b"%d" % number for number in range(SERIES)]
_groups = (f"bench-{number}" for number in count())


def _producer(servers, topic):
    admin = AdminClient({"bootstrap.servers": servers})
    admin.create_topics([NewTopic(topic, PARTITIONS)])[topic].result()
    return Producer({"bootstrap.servers": servers, "queue.buffering.max.messages": 10**6, "log_level": 3})


def _produce(producer, topic, first, lines):
    for key, line in zip(_KEYS[first:], lines, strict=False):
        producer.produce(topic, line, key)


def _config(servers, topic, client):
    group = next(_groups)
    inputs = [{"topic": topic}]
    kafka = {"bootstrap_servers": servers, "client": client, "group": group, "inputs": inputs}
    return {"kafka": kafka | {"events_topic": f"{group}.events"}}


def _ours(servers, topic, points, client, **settings):
    """Follow the group's committed offsets, from the first commit on."""
    config = _config(servers, topic, client)
    watcher = Consumer({"bootstrap.servers": servers, "group.id": config["kafka"]["group"], **_NO_WAITING})
    partitions, seen = [TopicPartition(topic, number) for number in range(PARTITIONS)], []
    with closing(watcher), running(config | settings) as service:
        while not seen or seen[-1][1] < points:
            assert service.process.poll() is None, service.output()
            if done := sum(max(each.offset, 0) for each in watcher.committed(partitions, 60)):
                seen.append((time.perf_counter(), done))
            time.sleep(0.05)
    return (seen[-1][1] - seen[0][1]) / (seen[-1][0] - seen[0][0])


def _peer(python, script, *arguments):
    command = [python, PEERS / script, next(_groups), *map(str, arguments)]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def beside_peers():
    with running_broker(quick_start=False) as servers:
        for load in LOADS:
            has_target, share = load is NOISE, 1 if load is NOISE else 3
            producer = _producer(servers, load.name)
            for lines in load.lines(ROUNDS // share):
                _produce(producer, load.name, 0, lines)
                producer.flush()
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
