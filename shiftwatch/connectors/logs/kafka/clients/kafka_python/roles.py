"""The admin and the group member, each over one of kafka-python's clients."""

import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

import kafka
from kafka import errors
from kafka.admin import ConfigResource, MemberToRemove

from shiftwatch.connectors.logs.kafka.clients.interface import (
    REQUEST_TIMEOUT,
    Assignment,
    BrokerError,
    Edge,
    Offsets,
    SharedIdError,
    Topic,
    TopicRefusedError,
)
from shiftwatch.connectors.logs.kafka.clients.kafka_python.failures import logged, translated
from shiftwatch.connectors.logs.kafka.messages import TopicPartition
from shiftwatch.connectors.logs.protocol import RefusedError

Settings = dict[str, Any]

REQUEST_MS = round(1000 * REQUEST_TIMEOUT)
_TOPIC_REFUSALS = (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)


def library_offsets(offsets: Offsets) -> dict[Any, Any]:
    return {kafka.TopicPartition(*p): kafka.OffsetAndMetadata(offset) for p, offset in offsets.items()}


class KafkaPythonAdmin:
    def __init__(self, settings: Settings) -> None:
        with translated():
            self._admin = kafka.KafkaAdminClient(**settings)

    def brokers(self) -> int:
        with translated():
            return len(self._admin.describe_cluster()["brokers"])

    def describe(self, topic: str) -> Topic | None:
        return self.describe_all([topic]).get(topic)

    def describe_all(self, topics: Collection[str]) -> dict[str, Topic]:
        with translated():
            answers = {found["name"]: found for found in self._admin.describe_topics(list(topics))}
        described = {}
        for name in topics:
            with translated(errors.UnknownTopicOrPartitionError):
                if code := (found := answers[name])["error_code"]:
                    raise errors.for_code(code)(name)
                topic_id = uuid.UUID(str(found.get("topic_id") or 32 * "0")).hex
                described[name] = Topic(topic_id, len(found["partitions"]))
        return described

    def settings(self, topics: Collection[str], names: Collection[str]) -> dict[str, dict[str, str]]:
        with translated():
            asked = [ConfigResource("TOPIC", topic, list(names)) for topic in topics]
            answers = self._admin.describe_configs(asked, config_filter="all").get("topic", {})
        return {
            topic: {name: setting["value"] for name, setting in settings.items()}
            for topic, settings in answers.items()
        }

    def permissions(self, topic: str) -> set[str]:
        with translated():
            return set(self._admin.describe_topics([topic])[0].get("authorized_operations") or ())

    def create(self, topic: str, partitions: int, replicas: int, settings: Mapping[str, str]) -> None:
        wanted = {"num_partitions": partitions, "replication_factor": replicas, "configs": settings}
        with translated(errors.TopicAlreadyExistsError):
            [answer] = self._admin.create_topics({topic: wanted}, raise_errors=False)["topics"]
            failure = errors.for_code(answer["error_code"])
            if failure in _TOPIC_REFUSALS:
                raise TopicRefusedError(
                    f'Kafka refuses to create the topic "{topic}": {answer["error_message"]}'
                )
            if answer["error_code"]:
                raise failure(answer["error_message"])

    def offsets(self, partitions: Collection[TopicPartition], edge: Edge) -> Offsets:
        spec = kafka.OffsetSpec.EARLIEST if edge == "start" else kafka.OffsetSpec.LATEST
        level = "read_committed" if edge == "stable" else "read_uncommitted"
        with translated():
            answers = self._admin.list_partition_offsets(
                {kafka.TopicPartition(*p): spec for p in partitions}, level
            )
        return {TopicPartition(*partition): answer.offset for partition, answer in answers.items()}

    def committed(self, group: str) -> Offsets:
        with translated():
            answers = self._admin.list_group_offsets(group)[group]
        return {TopicPartition(*p): answer.offset for p, answer in answers.items() if answer.offset >= 0}

    def members(self, group: str) -> list[str]:
        with translated():
            return [member["client_id"] for member in self._admin.describe_groups([group])[group]["members"]]

    def remove(self, group: str, instance: str) -> None:
        with translated():
            self._admin.remove_group_members(group, [MemberToRemove(group_instance_id=instance)])

    def close(self) -> None:
        self._admin.close()


class KafkaPythonMember(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self, settings: Settings, topics: Sequence[str], admin: Callable[[], KafkaPythonAdmin]
    ) -> None:
        self._new_admin = admin
        self._group, self._instance = settings["group_id"], settings["group_instance_id"]
        self._assignment: Assignment | None = None
        logged.fenced.discard((self._group, self._instance))
        with translated():
            self._consumer = kafka.KafkaConsumer(**settings)
            self._consumer.subscribe(topics, listener=self)
            # Loads the topics' metadata. Without it, a leader hands out no partitions in its first round.
            self._consumer.beginning_offsets([kafka.TopicPartition(t, 0) for t in topics], REQUEST_MS)

    # Both listeners run on the library's I/O loop, where nothing may wait.
    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        for partition in assigned:
            self._consumer.seek(partition, 0)
            self._consumer.pause(partition)
        owned = frozenset(TopicPartition(*partition) for partition in assigned)
        self._assignment = Assignment(owned, self._consumer.group_metadata())

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self._assignment = None

    def poll(self, timeout: float) -> Assignment | None:
        """A join that ends between two calls starts over, so call this back to back until it succeeds."""
        with translated():
            self._consumer.poll(max(1, 1000 * timeout))
        if (self._group, self._instance) in logged.fenced:
            raise SharedIdError("another member has joined with the same group.instance.id")
        return self._assignment

    def committed(self, partitions: Collection[TopicPartition]) -> Offsets:
        with translated():
            ask = self._consumer.committed
            found = {p: ask(kafka.TopicPartition(*p), timeout_ms=2 * REQUEST_MS) for p in partitions}
        return {partition: offset for partition, offset in found.items() if offset is not None}

    def commit(self, offsets: Offsets) -> None:
        with translated():
            self._consumer.commit(library_offsets(offsets), timeout_ms=REQUEST_MS)

    def close(self, *, leave: bool) -> None:
        with suppress(errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=1000)
        if leave and self._instance:
            with suppress(BrokerError, RefusedError), closing(self._new_admin()) as admin:
                admin.remove(self._group, self._instance)
