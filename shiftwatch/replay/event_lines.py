"""`replay --json`: one event a line."""

from typing import BinaryIO

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events.batch import Events
from shiftwatch.engine.events.bulk import renderer
from shiftwatch.engine.outcome import Outcome


class EventLines:
    """With `outlive_reader`, a closed pipe does not stop the replay, which has other outputs to finish."""

    needs_traces = False

    def __init__(self, stream: BinaryIO, outlive_reader: bool = False) -> None:
        self._stream: BinaryIO | None = stream
        self._outlive_reader = outlive_reader
        self._waiting: list[Events] = []
        self._count = 0

    def observe(self, outcome: Outcome) -> None:
        if self._stream and (count := len(outcome.events)):
            self._waiting.append(outcome.events)
            self._count += count
        if self._count >= renderer.WORTH_LOADING:
            renderer.load()
            self._write()

    def finish(self, engine: Engine) -> None:
        self._write()

    def _write(self) -> None:
        rendered = map(_lines, self._waiting)
        self._waiting, self._count = [], 0
        try:
            if self._stream:
                self._stream.writelines(rendered)
        except BrokenPipeError:
            if not self._outlive_reader:
                raise
            self._stream = None


def _lines(events: Events) -> bytes:
    return events.render().lines() + b"\n"
