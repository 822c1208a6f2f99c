"""How to read a source's messages: the `input` section, and each of Kafka's inputs."""

from typing import Literal

from shiftwatch.config.base import Section


class InputFormat(Section):
    format: Literal["auto", "json"] = "auto"
