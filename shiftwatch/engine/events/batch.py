"""A table of events. JSON is made only for a sink that wants it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.byte_strings import ByteStrings
from shiftwatch.engine.events.bulk import renderer as bulk
from shiftwatch.engine.events.catalogue import EVERY_DECISION, PUBLIC, SIGNALS, TYPE_NAMES
from shiftwatch.engine.events.cloudevents import cloudevents
from shiftwatch.engine.kernel.codes import Part, Rule
from shiftwatch.engine.kernel.output import EVENT
from shiftwatch.engine.series import SeriesKey, id_lines
from shiftwatch.jit.compiled import Records

Item = TypeVar("Item")

# numpy moves whole rows much faster than it moves their fields.
WHOLE_ROW = np.dtype((np.void, EVENT.itemsize))
_NO_ROWS = np.zeros(0, EVENT)
_NO_STRINGS = ByteStrings.of([])
_ID_SIZE = 16
_decode = msgspec.json.Decoder().decode


class Tally(NamedTuple):
    types: Counter[str]
    rules: Counter[str]


@dataclass(slots=True)
class Events:
    """Events in order. Only those of the types in `emitted` count in its length and are rendered."""

    rows: Records = field(default_factory=lambda: _NO_ROWS)
    series: list[SeriesKey] = field(default_factory=list)  # of each row
    monitors: list[MonitorConfig] = field(default_factory=list)  # of each row
    note: str | None = None  # of the command that made them
    emitted: NDArray[np.bool_] = field(default_factory=lambda: PUBLIC)
    _types: NDArray[np.uint8] | None = field(default=None, init=False, repr=False)
    _rendered: ByteStrings | None = field(default=None, init=False, repr=False)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if part.series]
        if len(parts) <= 1:
            return parts[0] if parts else cls()
        return replace(
            parts[0],
            rows=np.concatenate([part.rows.view(WHOLE_ROW) for part in parts]).view(EVENT),
            series=list(chain.from_iterable(part.series for part in parts)),
            monitors=list(chain.from_iterable(part.monitors for part in parts)),
        )

    def in_order(self) -> Self:
        """Return them in the order of the points that made them.

        The alert of a series that is gone ends just before the point that showed it, at position -1 - p.
        """
        positions = self.rows["position"]
        is_gone = positions < 0
        positions[is_gone] = -1 - positions[is_gone]
        return self.take(np.lexsort((self.rows["series"] * is_gone, ~is_gone, positions)))

    def take(self, places: NDArray[np.intp]) -> Self:
        chosen = places.tolist()
        return replace(
            self,
            rows=self.rows.view(WHOLE_ROW).take(places).view(EVENT),
            series=_picked(self.series, chosen),
            monitors=_picked(self.monitors, chosen),
        )

    def _rows_of(self, types: NDArray[np.bool_], attached: bool = False) -> NDArray[np.bool_]:
        """Tell the rows of some types' events. Rows are wide, so their types are gathered only once."""
        if self._types is None:
            is_attached = self.rows["part"] != Part.EVENT.value
            self._types = self.rows["type"] + is_attached * np.uint8(len(types))
        return np.concatenate([types, types & attached]).take(self._types)

    def count(self, types: NDArray[np.bool_]) -> int:
        return int(np.count_nonzero(self._rows_of(types))) if self.series else 0

    def column(self, name: str, types: NDArray[np.bool_] | None = None) -> NDArray[Any]:
        """Return a field of the events of some types, by default of those emitted."""
        types = self.emitted if types is None else types
        column: NDArray[Any] = self.rows[name][self._rows_of(types).nonzero()[0]]
        return column

    def only(self, types: NDArray[np.bool_]) -> Self:
        """Return those of some types, emitted or not. What has been rendered need not be again."""
        wanted = self._rows_of(types, attached=True)
        chosen = replace(self if wanted.all() else self.take(np.flatnonzero(wanted)), emitted=types)
        if self._rendered is not None and not self.count(types & ~self.emitted):
            # Copied, since whoever keeps a few would keep the whole buffer.
            chosen._rendered = ByteStrings.of(list(self._rendered.take(wanted[self._rows_of(self.emitted)])))
        return chosen

    def without(self, types: NDArray[np.bool_]) -> Self:
        unwanted = self._rows_of(types, attached=True)
        return self.take(np.flatnonzero(~unwanted)) if unwanted.any() else self

    def __len__(self) -> int:
        return self.count(self.emitted)

    def dicts(self) -> list[dict[str, Any]]:
        """Return each as a CloudEvent."""
        return list(map(_decode, self.render()))

    def render(self) -> ByteStrings:
        """Return each as a CloudEvent in JSON."""
        if self._rendered is None:
            self._rendered = self._render()
        return self._rendered

    def _render(self) -> ByteStrings:
        if not (count := len(self)):
            return _NO_STRINGS
        if bulk.is_worthwhile(count) and not self.note:
            return bulk.render(self.rows, self.series, self.monitors, self.emitted)
        chosen = self.only(self.emitted)
        return ByteStrings.of(list(cloudevents(chosen.rows, chosen.series, chosen.monitors, self.note)))

    def keys(self) -> ByteStrings:
        """Return the id of each one's series."""
        ids = self.column("series")
        text = np.frombuffer(bytearray(id_lines(ids), "ascii"), np.uint8)
        return ByteStrings(text, np.arange(len(ids)) * (_ID_SIZE + 1), np.full(len(ids), _ID_SIZE))

    def types(self) -> list[str]:
        """Return each one's type, without its prefix."""
        return [TYPE_NAMES[kind] for kind in self.column("type").tolist()]

    def tally(self) -> Tally:
        """Count them by type and the signals by rule, whether they are emitted or not."""
        types = np.bincount(self.column("type", PUBLIC)).tolist()
        rules = np.bincount(self.column("detail", SIGNALS)).tolist()
        return Tally(
            Counter({TYPE_NAMES[kind]: count for kind, count in enumerate(types) if count}),
            Counter({Rule(rule).name.lower(): count for rule, count in enumerate(rules) if count}),
        )

    def decisions(self, every_candidate: bool = True) -> list[dict[str, Any]]:
        """Return all but the signals, emitted or not: each one's `data`, with its `type` and `time`.

        With `every_candidate`, a run's rejections after its first are there as `candidate.dropped`.
        """
        chosen = self.only(~SIGNALS if every_candidate else EVERY_DECISION)
        return list(map(as_decision, chosen.dicts()))


def _picked(items: list[Item], places: list[int]) -> list[Item]:
    return list(itemgetter(*places)(items)) if len(places) > 1 else [items[place] for place in places]


def as_decision(event: dict[str, Any]) -> dict[str, Any]:
    return {"type": event["type"].removeprefix("shiftwatch."), "time": event.get("time"), **event["data"]}
