"""The `kafka` section."""

from typing import Literal

from shiftwatch.config.base import Section


class KafkaConfig(Section):
    bootstrap_servers: str = "localhost:9092"
    group: str = "shiftwatch"
    events_topic: str = "shiftwatch.events"
    client: Literal["auto", "kafka-python", "confluent"] = "auto"
