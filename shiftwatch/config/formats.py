"""How to read a source's messages: the `input` section, and each of Kafka's inputs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shiftwatch.config.base import Section

FormatName = Literal["auto", "json", "influx", "telegraf", "otlp", "prometheus_adapter"]
# Keys joined by dots, such as `request.route`. A number picks from an array.
Path = Annotated[str, Field(min_length=1)]


class FieldMapping(Section):
    """Where the parts of a point are in JSON of any shape."""

    points: Path | None = None
    metric: Path | None = None
    value: Path | None = None
    values: dict[Path, Path] = Field(default_factory=dict)
    count: Path | None = None
    labels: dict[Path, Path] | tuple[Path, ...] = ()
    time: Path | None = None
    n: Path | None = None

    @model_validator(mode="after")
    def _names_a_value(self) -> Self:
        if not (self.value or self.values or self.count):
            raise ValueError(
                'give "value" (the path to a number), "values" (a path for each metric) or "count"'
            )
        if self.metric and not self.value:
            raise ValueError('"metric" is the path to the name of "value", which is not given')
        return self


class InputFormat(Section):
    format: FormatName = "auto"
    mapping: FieldMapping | None = None

    @model_validator(mode="after")
    def _maps_json(self) -> Self:
        if self.mapping and self.format not in ("auto", "json"):
            raise ValueError(f'"mapping" is for JSON of your own shape, not for "format: {self.format}"')
        return self
