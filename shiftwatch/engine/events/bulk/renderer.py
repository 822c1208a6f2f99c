"""Renders many events with no Python object for each. What compiled code leaves goes the ordinary way."""

import weakref
from collections.abc import Sequence
from itertools import repeat
from operator import is_
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.config.well_known import Unit, unit_of
from shiftwatch.engine.byte_strings import ABSENT, ByteStrings, Text
from shiftwatch.engine.events.bulk.fill import MULTIPLE, Batch, fill
from shiftwatch.engine.events.bulk.survey import METRIC_AT, NO_SHAPE, SURVEYED, Numbers, survey
from shiftwatch.engine.events.bulk.template import Template, template_of
from shiftwatch.engine.events.catalogue import PUBLIC
from shiftwatch.engine.events.cloudevents import cloudevents
from shiftwatch.engine.events.row import digits_needed, plain_rows
from shiftwatch.engine.events.sentences.quantities import MULTIPLES, ROUNDING, fixed_unit
from shiftwatch.engine.kernel.output import EVENT
from shiftwatch.engine.series import SeriesKey
from shiftwatch.jit.compiled import Records

# Fewer are written as fast without compiled code.
FEWEST_EVENTS = 32
# The ordinary path writes this many in about the time that compiled code takes to load.
WORTH_LOADING = 5000

# Its room spares most batches a larger buffer for what the ordinary path writes.
_NO_TEMPLATE = Template(b"", 2000)
# An event has its key once as it is, and once as a subject, which is less than twice as long.
_KEY_COPIES = 3
_ROUNDING = np.array(ROUNDING)
# By the `id` of a monitor, which cannot be hashed, and by shape.
_templates: dict[int, dict[int, Template]] = {}
_is_loaded = False


def _list_multiples() -> tuple[dict[Unit, int], Records, Text]:
    firsts, rows, names = {}, list[tuple[float, int, int, bool]](), bytearray()
    for unit in get_args(Unit):
        firsts[unit] = len(rows)
        for size, name in (*MULTIPLES.get(unit, [(1.0, "")]), (np.nan, "")):
            rows.append((size, len(names), len(name.encode()), name == " days"))
            names += name.encode()
    return firsts, np.array(rows, MULTIPLE), np.frombuffer(names, np.uint8)


_FIRST_MULTIPLES, _MULTIPLES, _NAMES = _list_multiples()


def load() -> None:
    """Get the compiled code ready. Until then every event goes the ordinary way, so none waits for it."""
    global _is_loaded
    if not _is_loaded:
        render(np.zeros(1, EVENT), [b'["m",{}]'], [MonitorConfig()], PUBLIC)
        _is_loaded = True


def is_worthwhile(events: int) -> bool:
    return _is_loaded and events >= FEWEST_EVENTS


def render(
    rows: Records, keys: Sequence[SeriesKey], monitors: Sequence[MonitorConfig], types: NDArray[np.bool_]
) -> ByteStrings:
    """Return what `cloudevents` yields, without a note, for the events of some types. There must be one."""
    rows = np.require(rows, requirements=["C", "ALIGNED", "WRITEABLE"])
    lines = np.frombuffer(bytearray(b"\n").join([*keys, b""]), np.uint8)
    events, of_metrics, of_templates = _survey(rows, lines, monitors, types)
    examples = list(zip(*(of_templates[name].tolist() for name in ("first", "row", "shape")), strict=True))
    templates = [
        _template(monitors[row], shape, rows, slice(first, row + 1)) for first, row, shape in examples
    ]
    sizes, rooms = np.array([(len(each.pieces), each.room) for each in templates]).T
    batch = Batch(
        floats=rows.view(np.float64),
        wholes=rows.view(np.int64),
        digits=digits_needed(rows),
        keys=lines,
        templates=np.frombuffer(bytearray().join(each.pieces for each in templates), np.uint8),
        template_starts=np.where(sizes, np.cumsum(sizes) - sizes, ABSENT),
        units=_units(events, _metrics(lines, of_metrics), [monitors[row] for _, row, _ in examples]),
        multiples=_MULTIPLES,
        names=_NAMES,
        rounding=_ROUNDING,
    )
    out = np.empty(int(rooms[events["template"]].sum()) + _KEY_COPIES * len(lines), np.uint8)
    written = ByteStrings(out, np.empty(len(events), np.int64), np.empty(len(events), np.int64))
    end = fill(batch, events, out, written.starts, written.sizes)
    if len(left := np.flatnonzero(written.sizes == ABSENT)):
        spans = zip(events["first"][left].tolist(), events["row"][left].tolist(), strict=True)
        places = [place for first, row in spans for place in range(first, row + 1)]
        its_keys, its_monitors = [keys[place] for place in places], [monitors[place] for place in places]
        _add(written, end, left, list(cloudevents(rows.take(places), its_keys, its_monitors, None)))
    return written


def _survey(
    rows: Records, lines: Text, monitors: Sequence[MonitorConfig], types: NDArray[np.bool_]
) -> tuple[Records, Records, Records]:
    """Return the events, and the first of them for each metric and for each template."""
    is_one = all(map(is_, monitors, repeat(monitors[0])))
    owners = np.zeros(len(rows), np.int64) if is_one else np.fromiter(map(id, monitors), np.int64, len(rows))
    events, examples = np.empty(len(rows), SURVEYED), np.empty((2, len(rows)), np.int64)
    slots, ends = np.full((2, 2 << len(rows).bit_length()), -1), np.flatnonzero(lines == ord("\n"))
    count, metrics, templates = survey(rows, types, ends, lines, owners, slots, events, examples)
    return events[:count], events.take(examples[0, :metrics]), events.take(examples[1, :templates])


def _template(monitor: MonitorConfig, shape: int, rows: Records, example: slice) -> Template:
    if shape == NO_SHAPE:
        return _NO_TEMPLATE
    if id(monitor) not in _templates:
        weakref.finalize(monitor, _templates.pop, id(monitor), None)
    known = _templates.setdefault(id(monitor), {})
    if shape not in known:
        known[shape] = template_of(list(plain_rows(rows[example])), monitor)
    return known[shape]


def _metrics(keys: Text, events: Records) -> list[str]:
    """A name that has an escape is cut short, but then its events go the ordinary way."""
    names = ByteStrings(keys, events["key_start"] + METRIC_AT, events["metric_size"])
    return [name.decode() for name in names]


def _units(events: Records, metrics: list[str], monitors: list[MonitorConfig]) -> Numbers:
    """Return where each event's multiples start. `monitors` are those of the templates."""
    by_metric = np.array([_FIRST_MULTIPLES[unit_of(metric)] for metric in metrics])
    fixed = np.array([_FIRST_MULTIPLES[unit] if unit else -1 for unit in map(fixed_unit, monitors)])
    fixed = fixed[events["template"]]
    return np.asarray(np.where(fixed < 0, by_metric[events["metric"]], fixed))


def _add(written: ByteStrings, end: int, places: Numbers, events: list[bytes]) -> None:
    """Put events, a line each, behind those that have been written."""
    text = np.frombuffer(b"\n".join([*events, b""]), np.uint8)
    if end + len(text) > len(written.text):
        written.text = np.concatenate([written.text[:end], text])
    else:
        written.text[end : end + len(text)] = text
    sizes = np.array(list(map(len, events)))
    written.starts[places], written.sizes[places] = end + np.cumsum(sizes + 1) - sizes - 1, sizes
