"""One small interface over kafka-python and confluent-kafka."""

import ssl
from importlib.util import find_spec

from shiftwatch.config.kafka import KafkaConfig, Tls, split_servers
from shiftwatch.connectors.logs.kafka.clients.interface import Client
from shiftwatch.connectors.logs.kafka.clients.kafka_python.client import KafkaPython
from shiftwatch.connectors.logs.kafka.clients.tokens import tokens_for
from shiftwatch.errors import ConfigError


def choose_client(config: KafkaConfig) -> Client:
    """Return the configured client, or confluent-kafka if that is installed. Nothing is connected yet."""
    try:
        servers = split_servers(config.bootstrap_servers)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    tokens = tokens_for(config.sasl) if config.sasl and config.sasl.uses_token else None
    plain = KafkaPython(config, servers, _tls_context(config.tls) if config.tls else None, tokens)
    has_confluent = find_spec("confluent_kafka") is not None
    if config.client == "confluent" and not has_confluent:
        raise ConfigError('"client: confluent" needs the "fast" extra; install it, or write "client: auto"')
    if config.client == "kafka-python" or not has_confluent:
        plain.check_settings()
        return plain
    from shiftwatch.connectors.logs.kafka.clients.confluent import Confluent

    return Confluent(config, servers, plain, tokens)


def _tls_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise ConfigError(f"cannot load kafka.tls.ca_file {tls.ca_file}: {error.strerror}") from None
    context.check_hostname = tls.verify_hostname
    if tls.cert_file:
        # Given no password at all, OpenSSL would ask for one at the terminal.
        password = tls.key_password.get_secret_value() if tls.key_password else ""
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except OSError as error:
            raise ConfigError(
                f"cannot load the client certificate {tls.cert_file} with the key {tls.key_file} "
                f"({error.strerror}); check both files and key_password"
            ) from None
    return context
