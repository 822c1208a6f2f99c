"""The `warm_up` section: history that a new service reads from Prometheus."""

from pydantic import Field, model_validator

from shiftwatch.config.base import Duration, Section
from shiftwatch.config.caps import MAX_NAME_LENGTH
from shiftwatch.config.endpoint import Endpoint


class Query(Section):
    """A PromQL expression. One that needs no other key can be written as plain text."""

    query: str = Field(min_length=1)
    metric: str | None = Field(None, min_length=1, max_length=MAX_NAME_LENGTH)
    step: Duration = 60.0

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: object) -> object:
        return {"query": data} if isinstance(data, str) else data


class WarmUpConfig(Endpoint):
    queries: tuple[Query, ...] = Field(min_length=1)
    since: Duration = 14 * 86_400.0
    labels: dict[str, str] = Field(default_factory=dict)
    # Just over Prometheus' own limit on a query, so that its answer comes first.
    timeout: Duration = 130.0
