"""A test's own corner of a broker: its topics and its group, and a user's producer and consumer for them."""

import json
import secrets
from collections import defaultdict
from contextlib import closing, suppress
from functools import partial

import kafka
import pytest
from kafka.errors import KafkaError

from shiftwatch.connectors.logs.kafka.journal_topic import Journal, follow_journal
from shiftwatch.connectors.logs.kafka.messages import Messages
from tests.support.waiting import wait_for

CLIENTS = ("kafka-python", "confluent")


def by_series(events):
    """Kafka keeps events in order only within a series."""
    grouped = defaultdict(list)
    for event in events:
        grouped[event["data"]["series"]].append(event)
    return dict(grouped)


def host_of(point):
    return point["labels"]["host"].encode()


class Cluster:
    def __init__(self, servers, client):
        self.rdkafka = pytest.importorskip("confluent_kafka", reason="install confluent-kafka")
        self.servers, self.client = servers, client
        self.group = f"t{secrets.token_hex(4)}"
        self.topic, self.events_topic = f"{self.group}.in", f"{self.group}.events"
        self.incidents_topic = f"{self.group}.pages"
        self._connection = {"bootstrap.servers": servers, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self.admin = None
        self.reconnect(servers)

    def reconnect(self, servers):
        if self.admin:
            self.admin.close()
        self.admin = kafka.KafkaAdminClient(
            bootstrap_servers=servers.split(","),
            reconnect_backoff_max_ms=500,
            metadata_max_age_ms=5000,  # or a broker that was away just now stays unknown for five minutes
        )

    def close(self):
        self.admin.close()

    def settings(self, **changes):
        """Return the `kafka` section for this corner."""
        return {
            "bootstrap_servers": self.servers,
            "client": self.client,
            "group": self.group,
            "inputs": [{"topic": self.topic}],
            "events_topic": self.events_topic,
            "partitions": 2,
            "merge_wait": "500ms",
            **changes,
        }

    def create(self, partitions=1, topic=None, settings=None):
        topic = topic or self.topic
        settings = {"retention.ms": "-1", **(settings or {})}  # a test may stamp its messages long ago
        self.admin.create_topics({topic: {"num_partitions": partitions, "configs": settings}})
        wait_for(lambda: len(self._ends(topic)) == partitions, "the topic's leaders")

    def delete(self, *topics):
        self.admin.delete_topics(list(topics))
        wait_for(lambda: set(topics).isdisjoint(self.admin.list_topics()), "the topics to be gone")

    def partitions(self):
        """Describe those of every topic, Kafka's own too."""
        return [partition for topic in self.admin.describe_topics() for partition in topic["partitions"]]

    def is_in_sync(self):
        with suppress(KafkaError):
            return all(len(each["isr_nodes"]) == len(each["replica_nodes"]) for each in self.partitions())

    def grow(self, partitions):
        self.admin.create_partitions({self.topic: partitions})
        wait_for(lambda: len(self._ends(self.topic)) == partitions, "the new partitions")

    def expire(self, before, topic=None):
        """Delete the first partition's oldest messages, as retention does."""
        self.admin.delete_records({kafka.TopicPartition(topic or self.topic, 0): before})

    def expire_compacted(self, topic, before):
        """Lose a compacted topic's oldest messages, as a wrong cleanup policy would."""
        self.admin.alter_configs([kafka.admin.ConfigResource("TOPIC", topic, {"cleanup.policy": "delete"})])

        def deleted():
            with suppress(KafkaError):
                self.expire(before, topic)
                return True

        wait_for(deleted, "the new policy")

    def move_offset(self, offset):
        moved = {kafka.TopicPartition(self.topic, 0): kafka.OffsetAndMetadata(offset)}
        self.admin.alter_group_offsets(self.group, moved)

    def producer(self, **settings):
        return self.rdkafka.Producer(self._connection | {"max.in.flight": 1, "linger.ms": 2} | settings)

    def produce(self, messages, key=host_of, partition=None, topic=None, timestamp=None, **settings):
        """Send points, or bytes as they are. `key` and `timestamp` take a point, and `partition` an index."""
        producer = self.producer(**settings)
        for index, message in enumerate(messages):
            is_point = isinstance(message, dict)
            producer.produce(
                topic or self.topic,
                json.dumps(message).encode() if is_point else message,
                key(message) if key and is_point else None,
                partition=partition(index) if partition else -1,
                timestamp=timestamp(message) if timestamp else 0,
            )
        assert producer.flush(120) == 0

    def _ends(self, topic):
        """Empty while the topic or its broker is not there."""
        try:
            [described] = self.admin.describe_topics([topic])
            asked = [kafka.TopicPartition(topic, number) for number in range(len(described["partitions"]))]
            answers = self.admin.list_partition_offsets(dict.fromkeys(asked, kafka.OffsetSpec.LATEST))
        except KafkaError:
            return {}
        return {place.partition: answer.offset for place, answer in answers.items()}

    def committed(self, topic=None, group=None):
        group = group or self.group
        try:
            stored = self.admin.list_group_offsets(group)[group]
        except KafkaError:
            self._forget_coordinators()
            return {}
        return {p.partition: found.offset for p, found in stored.items() if p.topic == (topic or self.topic)}

    def _members(self):
        def described():
            with suppress(KafkaError):
                if not (group := self.admin.describe_groups([self.group])[self.group]).get("error"):
                    return group
            self._forget_coordinators()
            return None

        return wait_for(described, "the group's coordinator")["members"]

    def _forget_coordinators(self):
        self.admin._manager.cluster._coordinators.clear()

    def has_member(self, url):
        return any(member["client_id"].endswith(url) for member in self._members())

    def owner(self, topic, partition):
        """Return the client id of the member that has this partition."""
        for member in self._members():
            for assigned in (member["member_assignment"] or {}).get("assigned_partitions", ()):
                if assigned["topic"] == topic and partition in assigned["partitions"]:
                    return member["client_id"]
        return None

    def settle(self, timeout=120):
        """Return once the group has committed all that has been produced or posted by now."""
        for topic in (self.topic, f"{self.group}.points"):
            ends = wait_for(partial(self._ends, topic), f"the topic {topic}", timeout)
            wait_for(partial(self.has_read, topic, ends), f"the group to read {topic}", timeout)

    def settle_incidents(self, timeout=120):
        """Return once the second stage has committed all the scores that there are by now."""
        topic, group = f"{self.group}.scores", f"{self.group}.incidents"
        ends = wait_for(partial(self._ends, topic), f"the topic {topic}", timeout)
        wait_for(partial(self.has_read, topic, ends, group), f"the group to read {topic}", timeout)

    def has_read(self, topic, ends=None, group=None):
        committed = self.committed(topic, group)
        return all(committed.get(number, 0) >= end for number, end in (ends or self._ends(topic)).items())

    def has_copied(self):
        """Whether the series that are combined have all been copied from an input that is read in place."""
        journal, topic = Journal(), f"{self.group}.journal"
        for message in self.read(topic):
            one = Messages.of([message.key()], [message.value()], [message.offset()], [0], 0)
            follow_journal(journal, one, topic)
        return sum(journal.copied.values()) >= sum(self._ends(self.topic).values())

    def read(self, topic):
        """Return all of a topic's committed messages, after waiting for open transactions."""
        wait_for(
            lambda: self._ends(topic) or topic not in self.admin.list_topics(), f"the leaders of {topic}"
        )
        unread = {number: end for number, end in self._ends(topic).items() if end}
        reading = {"group.id": "unused", "enable.auto.commit": False, "enable.partition.eof": True}
        consumer = self.rdkafka.Consumer(self._connection | reading | {"fetch.wait.max.ms": 20})
        consumer.assign(
            [self.rdkafka.TopicPartition(topic, n, self.rdkafka.OFFSET_BEGINNING) for n in unread]
        )
        messages = []

        def finished():
            for message in consumer.consume(100_000, 0.02):
                if not message.error():
                    messages.append(message)
                elif message.offset() >= unread.get(message.partition(), 0):
                    unread.pop(message.partition(), None)
            return not unread

        try:
            wait_for(finished, f"the end of {topic}")
        finally:
            consumer.close()
        return messages

    def events(self):
        return [json.loads(message.value()) for message in self.read(self.events_topic)]

    def incidents(self):
        return [json.loads(message.value()) for message in self.read(self.incidents_topic)]


@pytest.fixture(params=CLIENTS)
def cluster(request, broker):
    """Runs the test once with each client."""
    with closing(Cluster(broker, request.param)) as corner:
        yield corner
