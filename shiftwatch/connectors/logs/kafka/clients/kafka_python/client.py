"""Gives each of kafka-python's clients its settings: ours, the user's, and those for signing in."""

import logging
import re
import ssl
from collections.abc import Sequence
from typing import Any

import kafka
from kafka import errors
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from kafka.net.sasl.oauth import AbstractTokenProvider

from shiftwatch.config.kafka import KafkaConfig
from shiftwatch.connectors.logs.kafka.clients.bootstrap import answering
from shiftwatch.connectors.logs.kafka.clients.interface import (
    BATCH_BYTES,
    CONNECT_TIMEOUT,
    FETCH_WAIT,
    MAX_POLL_INTERVAL,
    METADATA_AGE,
    RETRY_WAIT,
    BrokerError,
    NoTokenError,
)
from shiftwatch.connectors.logs.kafka.clients.kafka_python.failures import logged
from shiftwatch.connectors.logs.kafka.clients.kafka_python.network import network
from shiftwatch.connectors.logs.kafka.clients.kafka_python.reader import KafkaPythonReader
from shiftwatch.connectors.logs.kafka.clients.kafka_python.roles import (
    REQUEST_MS,
    KafkaPythonAdmin,
    KafkaPythonMember,
    Settings,
)
from shiftwatch.connectors.logs.kafka.clients.kafka_python.writer import KafkaPythonWriter
from shiftwatch.connectors.logs.kafka.clients.tokens import Tokens
from shiftwatch.errors import ConfigError

# About a commit's worth of a backlog, so that the next arrives while this one is judged.
_FETCH_BYTES = 2**24


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """The library calls it for each sign-in. A failure closes that connection, which is then tried again."""

    def __init__(self, tokens: Tokens, extensions: dict[str, str]) -> None:
        self._tokens, self._extensions = tokens, extensions

    def token(self) -> str:
        try:
            return self._tokens.current().text
        except BrokerError as error:
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions


def _users_settings(config: KafkaConfig, role: Any) -> Settings:
    """Return those of `client_settings` that one of the library's clients has, in its names and types."""
    settings: Settings = {}
    for name, secret in config.client_settings.items():
        key, text = name.replace(".", "_"), secret.get_secret_value()
        if key not in role.DEFAULT_CONFIG:
            continue
        if isinstance(default := role.DEFAULT_CONFIG[key], bool):
            if text.lower() not in ("true", "false"):
                raise ConfigError(f'"{name}" in kafka.client_settings must be true or false')
            settings[key] = text.lower() == "true"
        elif isinstance(default, int | float) or key.endswith("_bytes"):
            if not re.fullmatch(r"-?[0-9]{1,18}", text):
                raise ConfigError(f'"{name}" in kafka.client_settings must be a whole number')
            settings[key] = int(text)
        else:
            settings[key] = text
    return settings


class KafkaPython:
    name = "kafka-python"

    def __init__(
        self, config: KafkaConfig, servers: Sequence[str], tls: ssl.SSLContext | None, tokens: Tokens | None
    ) -> None:
        # Failures reach the log as our own sentences, not once for every retry.
        library_log = logging.getLogger("kafka")
        library_log.propagate = False
        library_log.setLevel(logging.ERROR)
        library_log.addHandler(logged)
        # The library drops a broker's last answer if the disconnect comes with it. Why a token was refused
        # is then only in this module's one debug line.
        logging.getLogger(AbstractTokenProvider.__module__).setLevel(logging.DEBUG)
        self._config, self._servers, self._tls, self._tokens = config, servers, tls, tokens
        roles = kafka.KafkaAdminClient, kafka.KafkaConsumer, kafka.KafkaProducer
        self._users = {role: _users_settings(config, role) for role in roles}
        self._settings: Settings = {
            "kafka_client": network,
            "client_id": "shiftwatch",
            "security_protocol": config.security_protocol,
            "ssl_context": tls,
            "bootstrap_timeout_ms": 1000 * CONNECT_TIMEOUT,
            "request_timeout_ms": REQUEST_MS,
            "reconnect_backoff_max_ms": 1000,
            "metadata_max_age_ms": 1000 * METADATA_AGE,
        }
        if (sasl := config.sasl) and tokens:
            self._settings |= {
                "sasl_mechanism": "OAUTHBEARER",
                "sasl_oauth_token_provider": _TokenProvider(tokens, sasl.extensions),
            }
        elif sasl and sasl.password:
            self._settings |= {
                "sasl_mechanism": sasl.mechanism,
                "sasl_plain_username": sasl.username,
                "sasl_plain_password": sasl.password.get_secret_value(),
            }
        self._consuming = self._settings | {
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "metrics_enabled": False,
        }

    def check_settings(self) -> None:
        """Refuse a name in `client_settings` that none of the library's clients has."""
        for name in self._config.client_settings:
            if not any(name.replace(".", "_") in settings for settings in self._users.values()):
                raise ConfigError(f'kafka.client_settings: kafka-python has no setting "{name}"')

    def _completed(self, settings: Settings, role: Any) -> Settings:
        if self._tokens:
            self._tokens.current()  # the library would go on trying, and then not say why it failed
        return settings | self._users[role] | {"bootstrap_servers": answering(self._servers, self._tls)}

    def admin(self) -> KafkaPythonAdmin:
        logged.causes.clear()
        try:
            return KafkaPythonAdmin(self._completed(self._settings, kafka.KafkaAdminClient))
        except NoTokenError:
            raise
        except BrokerError:
            raise BrokerError(logged.likeliest()) from None

    def reader(self) -> KafkaPythonReader:
        settings = self._consuming | {
            "fetch_max_wait_ms": round(1000 * FETCH_WAIT),
            "fetch_max_bytes": _FETCH_BYTES,
            "max_partition_fetch_bytes": _FETCH_BYTES // 2,
        }
        return KafkaPythonReader(self._completed(settings, kafka.KafkaConsumer))

    def writer(
        self, transactional_id: str | None, timeout: float, batch_bytes: int = BATCH_BYTES
    ) -> KafkaPythonWriter:
        settings = self._settings | {
            "transactional_id": transactional_id,
            "transaction_timeout_ms": round(1000 * timeout),
            "max_block_ms": 1000 * timeout,
            "enable_idempotence": True,
            "compression_type": None if self._config.compression == "none" else self._config.compression,
            "batch_size": batch_bytes,
            "linger_ms": 2,
            "retry_backoff_ms": 1000 * RETRY_WAIT,
            "metrics_enabled": False,
        }
        return KafkaPythonWriter(self._completed(settings, kafka.KafkaProducer), timeout)

    def member(
        self, group: str, topics: Sequence[str], instance: str | None, client_id: str
    ) -> KafkaPythonMember:
        session = self._config.session_timeout
        settings = self._consuming | {
            "group_id": group,
            "group_instance_id": instance,
            "client_id": client_id,
            "partition_assignment_strategy": [RoundRobinPartitionAssignor],
            "session_timeout_ms": round(1000 * session),
            "heartbeat_interval_ms": round(1000 * min(1, session / 4)),
            "max_poll_interval_ms": round(1000 * max(MAX_POLL_INTERVAL, session)),
        }
        return KafkaPythonMember(self._completed(settings, kafka.KafkaConsumer), topics, self.admin)
