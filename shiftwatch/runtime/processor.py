"""What the loop needs of the pure code that it runs: an `Engine`, or the second stage."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any, BinaryIO, Protocol, Self

from shiftwatch.config.service import EngineConfig
from shiftwatch.engine.commands import Entry, Tick


class EventBatch(Protocol):
    def render(self) -> Sequence[bytes]:
        """Return the events to commit, as CloudEvents in JSON."""

    def keys(self) -> Sequence[bytes]:
        """Return each one's key. Events with one key stay in order."""

    def tally(self) -> tuple[Counter[str], Counter[str]]:
        """Count the events by type, and any signals by rule."""


class Result(Protocol):
    @property
    def events(self) -> EventBatch: ...


class Processor(Sized, Protocol):
    """One partition's state. Its results depend on its calls alone, however the input is cut into batches."""

    @property
    def config(self) -> EngineConfig:
        """The one that it was last given. The loop journals a reload wherever this differs from its own."""

    def __init__(self, config: EngineConfig) -> None: ...

    def process(self, items: Any, /) -> Result:
        """Take a batch of what its log holds."""

    def due(self, tick: Tick, /) -> bool:
        """Whether a tick has work to do. Asking changes nothing."""

    def apply(self, entry: Entry, /) -> Result:
        """A command that does not apply raises `CommandError`, and changes nothing."""

    def reconfigure(self, config: EngineConfig, time: int, /) -> Result: ...

    def dump(self) -> Iterable[bytes | memoryview]: ...

    @classmethod
    def load(cls, file: BinaryIO, /) -> Self:
        """Read what `dump` gave, or raise `StateError`."""


class IncidentProcessor(Processor, Protocol):
    def open_events(self) -> list[bytes]:
        """Return the latest event of each open incident."""

    def scores(self) -> Iterator[tuple[str, float, float, bool]]:
        """Yield each group's name, present score and bar, and whether it has an open incident."""
