"""Templates, made by the ordinary path: it writes an event whose numbers are holes.

So an event's fields and its sentence have one definition. A hole can be written but not calculated with,
and a sentence that tries raises `TypeError`. What it needs to know belongs in `survey._shape`.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple, Self

import msgspec
from msgspec import Raw

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.engine.events.bulk.fill import HEAD, LONGEST_FILLING, ROW_WORDS, WORD, Fill
from shiftwatch.engine.events.cloudevents import Identity, cloudevent
from shiftwatch.engine.events.row import Attached, Row
from shiftwatch.engine.events.sentences.quantities import Amounts
from shiftwatch.engine.kernel.output import EVENT

# A `Fill`, and the fields that it reads.
Head = tuple[Fill, int, int]

_FLOATS = ("value", "center", "sigma", "lower", "upper", "measure", "bound", "expected")
_WHOLES = ("life", "index", "start_index", "count")
_IN_SHAPE = ("intervention", "type", "part", "detail", "direction", "is_rate")
_WORDS = {name: int(field[1]) // WORD for name, field in dict(EVENT.fields or ()).items()}
_PRIVATE_USE = 0xF0000


class Template(NamedTuple):
    pieces: bytes
    room: int  # the most that it writes, besides the parts of a key


class _Marks:
    """Text that stands for holes until the JSON is whole."""

    def __init__(self, monitor: MonitorConfig) -> None:
        self._edge = next(edge for edge in map(chr, count(_PRIVATE_USE)) if edge not in monitor.name)
        self._holes: list[tuple[Head, tuple[Head, ...]]] = []

    def add(self, kind: Fill, one: int = 0, other: int = 0, digits: tuple[Head, ...] = ()) -> str:
        """`digits` are the steps that set those of a figure."""
        self._holes.append(((kind, one, other), digits))
        return f"{self._edge}{len(self._holes) - 1}{self._edge}"

    def template(self, event: bytes) -> Template:
        *parts, last = event.split(self._edge.encode())
        pieces: list[tuple[bytes, Head]] = []
        in_force: tuple[Head, ...] = ()
        for text, number in zip(parts[::2], parts[1::2], strict=True):
            head, digits = self._holes[int(number)]
            if digits and digits != in_force:
                pieces += [(b"", each) for each in digits]
                in_force = digits
            pieces.append((text, head))
        pieces.append((last, (Fill.END, 0, 0)))
        joined = b"".join(HEAD.pack(*head, len(text)) + text for text, head in pieces)
        return Template(joined, len(joined) + LONGEST_FILLING * len(pieces))


class _Hole:
    """A number. Whether it is zero, or equal to another, is part of the shape and so as in the example."""

    def __init__(self, marks: _Marks, kind: Fill, one: int, other: int = 0, example: float = 1) -> None:
        self.marks, self.kind, self.one, self.other, self.example = marks, kind, one, other, example

    def __format__(self, spec: str) -> str:
        kinds = {"": self.kind, "x": Fill.HEX}
        if self.kind == Fill.FLOAT or spec not in kinds:
            raise TypeError("a template's sentence writes floats only through `Amounts`")
        return self.marks.add(kinds[spec], self.one, self.other)

    def __bool__(self) -> bool:
        return bool(self.example)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Hole):
            raise TypeError("a hole cannot be compared with a number")
        return self.example == other.example

    def in_json(self) -> Raw:
        return Raw(self.marks.add(self.kind, self.one, self.other))


class _Figures(Amounts):
    steps: tuple[Head, ...] = ((Fill.FIRST_DIGITS, 0, 0),)

    def apart(self, one: Any, *others: Any) -> Self:
        more = [(Fill.APART, one.one, other.one) for other in others]
        return msgspec.structs.replace(self, steps=(*self.steps, *more))

    def both(self, one: float, other: float) -> tuple[str, str]:
        writer = self.apart(one, other)
        return writer(one), writer(other)

    def _figure(self, number: Any) -> str:
        return str(number.marks.add(Fill.FIGURE, number.one, digits=self.steps))


class _RowOfHoles(Row):
    example: Row

    @classmethod
    def like(cls, example: Row, rows_after: int, marks: _Marks) -> Self:
        def place(name: str) -> int:
            return (rows_after + 1) * ROW_WORDS - _WORDS[name]

        fields: dict[str, Any] = dict.fromkeys(Row.__struct_fields__)
        fields |= {name: getattr(example, name) for name in _IN_SHAPE}
        for kind, names in ((Fill.FLOAT, _FLOATS), (Fill.WHOLE, _WHOLES)):
            fields |= {name: _Hole(marks, kind, place(name), 0, getattr(example, name)) for name in names}
        for name, kind in (("series", Fill.SERIES), ("time", Fill.TIME), ("start_time", Fill.TIME)):
            fields[name] = getattr(example, name) and marks.add(kind, place(name))
        return cls(**fields, example=example)

    @property
    def end_index(self) -> Any:
        return _of_two(Fill.LAST, self.start_index, self.count)

    @property
    def since_start(self) -> Any:
        return _of_two(Fill.DIFFERENCE, self.index, self.start_index)

    def moved_from(self, previous: Any) -> int:
        return self.example.moved_from(previous.example)

    def amounts(self, metric: str, monitor: MonitorConfig) -> Amounts:
        return _Figures("none", self.is_rate)


def _of_two(kind: Fill, one: Any, other: Any) -> _Hole:
    return _Hole(one.marks, kind, one.one, other.one)


_encode = msgspec.json.Encoder(enc_hook=_Hole.in_json).encode


def template_of(example: Sequence[Row], monitor: MonitorConfig) -> Template:
    """Return the template of an event's shape. The event is the last of these rows."""
    marks, attached = _Marks(monitor), Attached()
    *before, row = (_RowOfHoles.like(each, len(example) - 1 - n, marks) for n, each in enumerate(example))
    for each in before:
        attached.add(each)
    identity = Identity(marks.add(Fill.METRIC), Raw(marks.add(Fill.LABELS)), marks.add(Fill.SUBJECT))
    return marks.template(_encode(cloudevent(row, attached, identity, monitor)))
