"""A test's own corner of a broker: its topics and its group, and a user's producer and consumer for them."""

import json
import secrets
from collections import defaultdict
from contextlib import suppress
from functools import partial

import pytest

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
        self.admins = pytest.importorskip("confluent_kafka.admin")
        self.servers, self.client = servers, client
        self.group = f"t{secrets.token_hex(4)}"
        self.topic, self.events_topic = f"{self.group}.in", f"{self.group}.events"
        self._connection = {"bootstrap.servers": servers, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self.reconnect()

    def reconnect(self):
        """librdkafka's admin client can lose a group's coordinator for good when the broker restarts."""
        self.admin = self.admins.AdminClient(self._connection)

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

    def create(self, partitions=1, topic=None):
        topic = topic or self.topic
        self.admin.create_topics([self.admins.NewTopic(topic, partitions)])[topic].result()
        wait_for(lambda: len(self._ends(topic)) == partitions, "the topic's leaders")

    def grow(self, partitions, topic=None):
        topic = topic or self.topic
        self.admin.create_partitions([self.admins.NewPartitions(topic, partitions)])[topic].result()
        wait_for(lambda: len(self._ends(topic)) == partitions, "the new partitions")

    def expire(self, before, partition=0, topic=None):
        """Delete the oldest messages, as retention does."""
        place = self.rdkafka.TopicPartition(topic or self.topic, partition, before)
        self.admin.delete_records([place])[place].result()

    def expire_compacted(self, topic, before):
        """Lose a compacted topic's oldest messages, as a wrong cleanup policy would."""
        admins = self.admins
        policy = admins.ConfigEntry(
            "cleanup.policy", "delete", incremental_operation=admins.AlterConfigOpType.SET
        )
        resource = admins.ConfigResource("topic", topic, incremental_configs=[policy])
        self.admin.incremental_alter_configs([resource])[resource].result()

        def deleted():
            with suppress(self.rdkafka.KafkaException):
                self.expire(before, topic=topic)
                return True

        wait_for(deleted, "the new policy")

    def move_offset(self, offset):
        place = self.rdkafka.TopicPartition(self.topic, 0, offset)
        request = self.rdkafka.ConsumerGroupTopicPartitions(self.group, [place])
        self.admin.alter_consumer_group_offsets([request])[self.group].result()

    def producer(self, **settings):
        return self.rdkafka.Producer(self._connection | {"max.in.flight": 1, "linger.ms": 2} | settings)

    def produce(self, messages, key=host_of, partition=None, topic=None, **settings):
        """Send points, or bytes as they are. `key` takes a point, and `partition` a message's index."""
        producer = self.producer(**settings)
        for index, message in enumerate(messages):
            is_point = isinstance(message, dict)
            producer.produce(
                topic or self.topic,
                json.dumps(message).encode() if is_point else message,
                key(message) if key and is_point else None,
                partition=partition(index) if partition else -1,
            )
        assert producer.flush(120) == 0

    def _ends(self, topic):
        described = self.admin.list_topics(timeout=30).topics.get(topic)
        asked = (
            [self.rdkafka.TopicPartition(topic, number) for number in described.partitions]
            if described
            else []
        )
        try:
            answers = (
                self.admin.list_offsets(dict.fromkeys(asked, self.admins.OffsetSpec.latest()))
                if asked
                else {}
            )
            return {place.partition: answer.result().offset for place, answer in answers.items()}
        except self.rdkafka.KafkaException:
            return {}

    def committed(self, topic=None):
        asked = [self.rdkafka.ConsumerGroupTopicPartitions(self.group)]
        stored = self.admin.list_consumer_group_offsets(asked)[self.group].result().topic_partitions
        return {place.partition: place.offset for place in stored if place.topic == (topic or self.topic)}

    def _members(self):
        return self.admin.describe_consumer_groups([self.group])[self.group].result().members

    def has_member(self, url):
        return any(member.client_id.endswith(url) for member in self._members())

    def owner(self, topic, partition):
        """Return the client id of the member that has this partition."""
        place = self.rdkafka.TopicPartition(topic, partition)
        return next((m.client_id for m in self._members() if place in m.assignment.topic_partitions), None)

    def settle(self, timeout=120):
        """Return once the group has committed all that has been produced or posted by now."""
        for topic in (self.topic, f"{self.group}.points"):
            ends = wait_for(partial(self._ends, topic), f"the topic {topic}", timeout)
            wait_for(partial(self.has_read, topic, ends), f"the group to read {topic}", timeout)

    def has_read(self, topic, ends=None):
        try:
            committed = self.committed(topic)
        except self.rdkafka.KafkaException:
            return False  # the broker is starting
        return all(committed.get(number, 0) >= end for number, end in (ends or self._ends(topic)).items())

    def read(self, topic):
        """Return all of a topic's committed messages, after waiting for open transactions."""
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


@pytest.fixture(params=CLIENTS)
def cluster(request, broker):
    """Runs the test once with each client."""
    return Cluster(broker, request.param)
