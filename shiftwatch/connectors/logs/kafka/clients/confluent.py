"""The client interface over confluent-kafka, which is librdkafka."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import compress, groupby
from operator import itemgetter
from typing import Any

import confluent_kafka as rdkafka
import numpy as np
from confluent_kafka import KafkaError, KafkaException, Message

from shiftwatch.config.kafka import KafkaConfig
from shiftwatch.connectors.logs.kafka.clients.interface import (
    BATCH_BYTES,
    CONNECT_TIMEOUT,
    FETCH_WAIT,
    MAX_POLL_INTERVAL,
    METADATA_AGE,
    REQUEST_TIMEOUT,
    RETRY_WAIT,
    Admin,
    Assignment,
    BrokerError,
    Client,
    DeniedError,
    FencedError,
    Offsets,
    RecordsRefusedError,
    SharedIdError,
)
from shiftwatch.connectors.logs.kafka.clients.tokens import Token, Tokens
from shiftwatch.connectors.logs.kafka.messages import Messages, Records, TopicPartition
from shiftwatch.connectors.logs.protocol import RefusedError
from shiftwatch.errors import ConfigError, ShiftwatchError

Settings = dict[str, Any]

_NO_TOKEN_LIFE = 2.0  # seconds
_REFUSALS = {
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
}


def _our_error(error: KafkaError) -> ShiftwatchError:
    match error.code():
        case KafkaError.TOPIC_AUTHORIZATION_FAILED:
            return DeniedError("topic")
        case KafkaError.GROUP_AUTHORIZATION_FAILED:
            return DeniedError("group")
        case KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
            return DeniedError("transactional id")
        case KafkaError.MSG_SIZE_TOO_LARGE | KafkaError.RECORD_LIST_TOO_LARGE | KafkaError.INVALID_RECORD:
            return RecordsRefusedError(f"Kafka refuses: {error.str()}")
        case KafkaError._FENCED | KafkaError.PRODUCER_FENCED | KafkaError.INVALID_PRODUCER_EPOCH:
            return FencedError(error.str())
        # A consumer gets it inside a fatal error.
        case code if code == KafkaError.FENCED_INSTANCE_ID or "group.instance.id" in error.str():
            return SharedIdError(error.str())
        case KafkaError._INVALID_ARG if error.str().startswith("Failed to create"):
            return RefusedError(f"{error.str()}; check kafka.client_settings")
        case code if code in _REFUSALS:
            return RefusedError(f"Kafka refuses: {error.str()}")
    return BrokerError(error.str())


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except KafkaException as failure:
        raise _our_error(failure.args[0]) from None


def _listed(offsets: Offsets) -> list[rdkafka.TopicPartition]:
    return [rdkafka.TopicPartition(*partition, offset) for partition, offset in offsets.items()]


def _stored(partitions: list[rdkafka.TopicPartition]) -> Offsets:
    for partition in partitions:
        if partition.error:
            raise _our_error(partition.error)
    return {TopicPartition(p.topic, p.partition): p.offset for p in partitions if p.offset >= 0}


def _token(
    tokens: Tokens, extensions: dict[str, str], _: str | None
) -> tuple[str, float, str, dict[str, str]]:
    """Runs on librdkafka's own thread, where an exception would reach nobody.

    So where there is no token it gives one that no broker takes, and is asked again when that runs out.
    """
    try:
        token = tokens.current()
    except BrokerError:
        token = Token("none", time.time() + _NO_TOKEN_LIFE)
    return token.text, token.expires, "shiftwatch", extensions


class Confluent:
    name = "confluent-kafka"

    def __init__(
        self, config: KafkaConfig, servers: Sequence[str], other: Client, tokens: Tokens | None
    ) -> None:
        self._config, self._other = config, other
        self._users = {name: value.get_secret_value() for name, value in config.client_settings.items()}
        settings: Settings = {
            "bootstrap.servers": ",".join(servers),
            "client.id": "shiftwatch",
            "security.protocol": config.security_protocol,
            "socket.nagle.disable": True,
            "socket.connection.setup.timeout.ms": round(1000 * CONNECT_TIMEOUT),
            "socket.timeout.ms": round(1000 * REQUEST_TIMEOUT),
            "topic.metadata.refresh.interval.ms": round(1000 * METADATA_AGE),
            "reconnect.backoff.max.ms": 1000,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            # Failures reach the log as our own sentences, and this logger passes nothing on.
            "log_level": 0,
            "logger": logging.getLogger("kafka"),
        }
        if self._users:
            self._check_settings(settings["logger"])
        if tls := config.tls:
            settings |= {
                "ssl.ca.location": tls.ca_file and str(tls.ca_file),
                "ssl.certificate.location": tls.cert_file and str(tls.cert_file),
                "ssl.key.location": tls.key_file and str(tls.key_file),
                "ssl.key.password": tls.key_password and tls.key_password.get_secret_value(),
                "ssl.endpoint.identification.algorithm": "https" if tls.verify_hostname else "none",
            }
        if (sasl := config.sasl) and tokens:
            settings |= {
                "sasl.mechanism": "OAUTHBEARER",
                "oauth_cb": partial(_token, tokens, sasl.extensions),
            }
        elif sasl and sasl.password:
            settings |= {
                "sasl.mechanism": sasl.mechanism,
                "sasl.username": sasl.username,
                "sasl.password": sasl.password.get_secret_value(),
            }
        self._settings = {key: value for key, value in settings.items() if value is not None}
        self._consuming = self._settings | {
            "group.id": config.group,
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed",
        }

    def _check_settings(self, logger: logging.Logger) -> None:
        """Let librdkafka judge `client_settings`, in clients that have no address to connect to."""
        trial = {"log_level": 0, "logger": logger, **self._users}
        try:
            rdkafka.Producer(trial)
            rdkafka.Consumer(trial | {"group.id": self._config.group}).close()
        except KafkaException as failure:
            raise ConfigError(f"kafka.client_settings: {failure.args[0].str()}") from None

    def admin(self) -> Admin:
        """kafka-python's, since librdkafka's can lose a group's coordinator when a broker restarts."""
        return self._other.admin()

    def reader(self) -> "_Reader":
        fetching = {
            "enable.partition.eof": True,  # the only way to see past transaction markers at the end
            "fetch.wait.max.ms": round(1000 * FETCH_WAIT),
            "fetch.error.backoff.ms": 100,
            "fetch.queue.backoff.ms": 10,  # by default a full queue stops the fetching for a second
            "queued.min.messages": 200_000,
        }
        return _Reader(self._consuming | fetching | self._users)

    def writer(
        self, transactional_id: str | None, timeout: float, batch_bytes: int = BATCH_BYTES
    ) -> "_Writer":
        settings = self._settings | {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",
            "compression.type": self._config.compression,
            "batch.size": batch_bytes,
            "linger.ms": 100 if transactional_id else 2,  # a commit sends what is waiting
            "retry.backoff.ms": round(1000 * RETRY_WAIT),
            "message.timeout.ms": round(1000 * timeout),
            "queue.buffering.max.messages": 1_000_000,
        }
        if transactional_id:
            settings |= {
                "socket.timeout.ms": max(round(1000 * min(timeout, REQUEST_TIMEOUT)) - 100, 900),
                "transactional.id": transactional_id,
                "transaction.timeout.ms": round(1000 * timeout),
            }
        return _Writer(settings | self._users, timeout)

    def member(self, group: str, topics: Sequence[str], instance: str | None, client_id: str) -> "_Member":
        session = self._config.session_timeout
        settings = self._consuming | {
            "group.id": group,
            "client.id": client_id,
            "partition.assignment.strategy": "roundrobin",
            "session.timeout.ms": round(1000 * session),
            "heartbeat.interval.ms": round(1000 * min(1, session / 4)),
            "max.poll.interval.ms": round(1000 * max(MAX_POLL_INTERVAL, session)),
            **self._users,
        }
        return _Member(settings | ({"group.instance.id": instance} if instance else {}), topics)


class _Reader:
    def __init__(self, settings: Settings) -> None:
        with _translated():
            self._consumer = rdkafka.Consumer(settings)
        self._reading: set[TopicPartition] = set()

    def start(self, positions: Offsets) -> None:
        self.stop(positions)
        with _translated():
            self._consumer.incremental_assign(_listed(positions))
        self._reading.update(positions)

    def stop(self, partitions: Collection[TopicPartition]) -> None:
        if stopped := self._reading.intersection(partitions):
            with _translated():
                self._consumer.incremental_unassign([rdkafka.TopicPartition(*p) for p in stopped])
            self._reading -= stopped

    def read(self, limit: int, timeout: float) -> dict[TopicPartition, Messages]:
        # `consume` waits for all `limit` messages, so take what is there, and else wait for one.
        with _translated():
            fetched = self._consumer.consume(limit, 0)
            if not fetched and timeout and (fetched := self._consumer.consume(1, timeout)) and limit > 1:
                fetched += self._consumer.consume(limit - 1, 0)
        # `groupby` and `map` keep the work for each message out of the interpreter.
        parts: dict[TopicPartition, list[Messages]] = defaultdict(list)
        for topic, of_topic in groupby(fetched, Message.topic):
            for number, of_partition in groupby(of_topic, Message.partition):
                parts[TopicPartition(topic, number)] += self._parts(list(of_partition))
        return {partition: Messages.join(found) for partition, found in parts.items()}

    def _parts(self, fetched: list[Any]) -> Iterator[Messages]:
        """Errors and end-of-partition notices come among the messages."""
        start = 0
        for stop in [*compress(range(len(fetched)), map(Message.error, fetched)), len(fetched)]:
            if start < stop:
                yield self._columns(fetched[start:stop])
            if stop < len(fetched):
                if (error := fetched[stop].error()).code() != KafkaError._PARTITION_EOF:
                    raise _our_error(error)
                yield Messages.none(fetched[stop].offset())
            start = stop + 1

    @staticmethod
    def _columns(messages: list[Any]) -> Messages:
        first, last, count = messages[0].offset(), messages[-1].offset(), len(messages)
        if last - first + 1 == count:
            offsets = np.arange(first, last + 1)
        else:
            offsets = np.fromiter(map(Message.offset, messages), np.int64, count)
        timestamps = np.fromiter(map(itemgetter(1), map(Message.timestamp, messages)), np.int64, count)
        keys, values = list(map(Message.key, messages)), list(map(Message.value, messages))
        return Messages.of(keys, values, offsets, timestamps, last + 1)

    def close(self) -> None:
        self._consumer.close()


class _Writer:
    def __init__(self, settings: Settings, timeout: float) -> None:
        self._timeout = timeout
        self._failures = failures = list[KafkaError]()
        if "transactional.id" in settings:
            settings |= {
                "delivery.report.only.error": True,
                "on_delivery": lambda error, _: failures.append(error),
            }
        with _translated():
            self._producer = rdkafka.Producer(settings)
            if "transactional.id" in settings:
                self._producer.init_transactions(timeout)

    def write(self, batches: Sequence[Records]) -> None:
        outcomes: list[KafkaError | None] = []
        with _translated():
            self._produce(batches, on_delivery=lambda error, _: outcomes.append(error))
            # Every message is reported within its timeout, though perhaps on another writing thread.
            while len(outcomes) < sum(len(records.values) for records in batches):
                self._producer.poll(RETRY_WAIT)
        for error in filter(None, outcomes):
            raise _our_error(error)

    def transact(self, batches: Sequence[Records], offsets: Offsets, assignment: Assignment) -> None:
        with _translated():
            self._producer.begin_transaction()
            self._produce(batches)
            self._producer.send_offsets_to_transaction(
                _listed(offsets), assignment.group_metadata, self._timeout
            )
            # The commit would flush too, but wait in vain for the batches behind one that is refused.
            while self._producer.flush(FETCH_WAIT) and not self._failures:
                pass
            for error in self._failures:
                if isinstance(refusal := _our_error(error), RecordsRefusedError):
                    raise refusal
            self._producer.commit_transaction(self._timeout)

    def _produce(self, batches: Sequence[Records], **options: Any) -> None:
        produce = self._producer.produce
        for topic, keys, values, partition, headers in batches:
            shared = {
                "partition": -1 if partition is None else partition,
                "headers": list(headers),
                **options,
            }
            for key, value in zip(keys, values, strict=True):
                while True:
                    try:
                        produce(topic, value, key, **shared)
                        break
                    except BufferError:
                        self._producer.poll(RETRY_WAIT)

    def close(self) -> None:
        with suppress(KafkaException):
            self._producer.purge(blocking=False)
            self._producer.poll(0)


class _Member:
    def __init__(self, settings: Settings, topics: Sequence[str]) -> None:
        self._assignment: Assignment | None = None
        with _translated():
            self._consumer = rdkafka.Consumer(settings)
            self._consumer.subscribe(list(topics), on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, consumer: rdkafka.Consumer, partitions: list[rdkafka.TopicPartition]) -> None:
        owned = frozenset(TopicPartition(p.topic, p.partition) for p in partitions)
        self._assignment = Assignment(owned, consumer.consumer_group_metadata())
        consumer.assign([])  # the group still counts them as ours, but none is fetched

    def _revoked(self, consumer: rdkafka.Consumer, partitions: list[rdkafka.TopicPartition]) -> None:
        self._assignment = None

    def poll(self, timeout: float) -> Assignment | None:
        with _translated():
            event = self._consumer.poll(timeout)
        if event is not None and (error := event.error()):
            raise _our_error(error)
        return self._assignment

    def committed(self, partitions: Collection[TopicPartition]) -> Offsets:
        if not partitions:
            return {}
        with _translated():
            asked = [rdkafka.TopicPartition(*partition) for partition in partitions]
            return _stored(self._consumer.committed(asked, 2 * REQUEST_TIMEOUT))

    def commit(self, offsets: Offsets) -> None:
        with _translated():
            _stored(self._consumer.commit(offsets=_listed(offsets), asynchronous=False))

    def close(self, *, leave: bool) -> None:
        """Drops the consumer. Its own `close` can meet an assignment on the way, and hang the interpreter."""
        with suppress(KafkaException):
            if leave:
                self._consumer.unsubscribe()
                deadline = time.monotonic() + 1
                while self._consumer.memberid() and time.monotonic() < deadline:
                    self._consumer.poll(RETRY_WAIT)
        del self._consumer
