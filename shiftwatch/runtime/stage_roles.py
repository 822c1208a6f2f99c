"""All that differs between the two stages, as the loop sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from shiftwatch.config.service import Config
from shiftwatch.connectors.logs.protocol import Partition
from shiftwatch.engine import view
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.incidents import stage
from shiftwatch.engine.incidents.reporter import Reporter
from shiftwatch.engine.incidents.reports import Report
from shiftwatch.engine.outcome import Outcome
from shiftwatch.engine.placement import Placement
from shiftwatch.errors import CommandError
from shiftwatch.runtime import dry_run
from shiftwatch.runtime.counters import Counters
from shiftwatch.runtime.open_events import Change, alert_changes, incident_changes
from shiftwatch.runtime.processor import IncidentProcessor, Processor, Result

P = TypeVar("P", bound=Processor)
G = TypeVar("G", bound=IncidentProcessor)
R_contra = TypeVar("R_contra", bound=Result, contravariant=True)


class Role(Protocol[P, R_contra]):
    """A stage's processors are `P`, and their results `R_contra`."""

    # Words for messages.
    holds: ClassVar[str]
    reads: ClassVar[str]

    @property
    def processor(self) -> type[P]: ...

    def prepare(self, processor: P, partition: Partition, config: Config, observed: bool) -> None:
        """Apply the settings that change no state, and so are not journalled."""

    def placement(self, processor: P) -> Placement:
        """Return the one that it was last given."""

    def answer(self, processor: P, question: bytes) -> bytes:
        """Answer a dry run."""

    def reports(self, result: R_contra) -> Sequence[Report]:
        """Return the next stage's input."""

    def count(self, result: R_contra, counters: Counters) -> None: ...

    def open_events(self, processor: P) -> list[Change]:
        """Return all that is open."""

    def changes(self, result: R_contra) -> list[Change]:
        """Return what a result opens and closes."""


@dataclass(frozen=True)
class Charting:
    """The first stage: points in, alerts out."""

    holds: ClassVar[str] = "series"
    reads: ClassVar[str] = "points"
    processor: type[Engine] = Engine

    def prepare(self, processor: Engine, partition: Partition, config: Config, observed: bool) -> None:
        processor.emitted = config.emitted
        processor.reporter = Reporter(partition, is_only=config.kafka is None)
        processor.trace = observed and config.storage.max_history_points > 0

    def placement(self, processor: Engine) -> Placement:
        return processor.placement

    def answer(self, processor: Engine, question: bytes) -> bytes:
        return dry_run.answer(processor, question)

    def reports(self, result: Outcome) -> Sequence[Report]:
        return result.reports

    def count(self, result: Outcome, counters: Counters) -> None:
        counters.add_points(result.accepted, result.skipped)
        counters.add_events(*result.events.tally())

    def open_events(self, processor: Engine) -> list[Change]:
        return alert_changes(view.open_alerts(processor))

    def changes(self, result: Outcome) -> list[Change]:
        return alert_changes(result.events)


@dataclass(frozen=True)
class Grouping(Generic[G]):
    """The second stage: reports in, incidents out."""

    holds: ClassVar[str] = "groups"
    reads: ClassVar[str] = "reports"
    processor: type[G]

    def prepare(self, processor: G, partition: Partition, config: Config, observed: bool) -> None:
        """It has no such settings."""

    def placement(self, processor: G) -> Placement:
        return Placement()

    def answer(self, processor: G, question: bytes) -> bytes:
        raise CommandError("incidents take no such command")

    def reports(self, result: Result) -> Sequence[Report]:
        return ()

    def count(self, result: stage.Result, counters: Counters) -> None:
        counters.add_events(*result.events.tally())
        with counters.lock:
            counters.shortfalls.update(result.shortfalls)

    def open_events(self, processor: G) -> list[Change]:
        return incident_changes(processor.open_events())

    def changes(self, result: Result) -> list[Change]:
        return incident_changes(result.events.render())


AnyRole = Role[Any, Any]
CHARTING = Charting()
