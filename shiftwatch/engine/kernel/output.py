"""The point being judged, and the rows in which its events are written."""

from shiftwatch.engine.kernel.arrays import Arrays
from shiftwatch.engine.kernel.codes import EventType, Part, Reason
from shiftwatch.engine.points import NO_TIME
from shiftwatch.jit.compiled import Record, inlined, record, step
from shiftwatch.stats.limits import Band

POINT = record(
    position="i8",  # in its batch
    row="u4",  # unsigned, so that indexing with it need not allow for counting from the end
    index="i8",
    time="i8",
    local_time="i8",  # set only for seasonality
    value="f8",  # in the series' own units
    offset="f8",  # what seasonality expects of it
    charted="f8",  # the value less the offset. All limits in the kernel are in these terms
    previous="f8",  # the charted value before it
    n="f8",
    weight="f8",  # the evidence behind the value: seconds for a rate, else readings, trials or 1
    kind="i1",  # a `Kind`, as it arrived
    muted="i1",  # a `Muted`
    # The limits in force when it arrived, NaN if there were none, and how it stands to them.
    center="f8",
    sigma="f8",
    lower="f8",
    upper="f8",
    epsilon="f8",
    side="i8",  # of the center: 1, -1, or 0 on it
    beyond="i8",  # the upper limit: 1, the lower: -1, neither: 0
    signals="i8",  # a set of rules
    # NaN until it has been scored.
    score="f8",
    expected="f8",
)

# Values and limits are in the series' own units.
EVENT = record(
    position="i8",
    row="i8",
    series="u8",
    life="u8",
    index="i8",
    time="i8",
    value="f8",
    center="f8",
    sigma="f8",
    lower="f8",
    upper="f8",
    start_index="i8",  # of the period, candidate or alert
    start_time="i8",
    count="i8",  # the points in a period; where an opposing run began; the signals behind an alert
    measure="f8",  # a number that explains the event, such as a step, a slope or a variation
    bound="f8",  # what that number was compared with
    expected="f8",
    clock="i8",  # the engine's, which it fills in for the incident stage
    score="f4",
    intervention="u4",  # which of its series' interventions made it, or 0 for a point
    type="u1",
    part="u1",
    detail="u1",  # a signal's rule, an excluded point's votes, else the reason
    direction="i1",
    is_rate="?",  # its values are rates a second
)

# An accepted point with the limits that judged it, in the series' own units, and the state after it.
TRACE = record(
    position="i8",
    series="u8",
    index="i8",
    time="i8",
    value="f8",
    n="f8",
    center="f8",
    sigma="f8",
    lower="f8",
    upper="f8",
    score="f4",
    signals="u2",
    state="u1",
    firing="?",
)


@inlined
def place_in(point: Record, band: Band) -> None:
    point.center, point.sigma, point.lower, point.upper, point.epsilon = band


@inlined
def show_limits(row: Record, band: Band, offset: float) -> None:
    row.center, row.lower, row.upper = band.center + offset, band.lower + offset, band.upper + offset
    row.sigma = band.sigma


@inlined
def band_of(point: Record) -> Band:
    return Band(point.center, point.sigma, point.lower, point.upper, point.epsilon)


@inlined
def write_trace(trace: Record, table: Arrays, point: Record) -> None:
    series = table.series[point.row]
    trace.position, trace.series, trace.index, trace.time = point.position, series.id, point.index, point.time
    trace.value, trace.n, trace.signals, trace.score = point.value, point.n, point.signals, point.score
    trace.state, trace.firing = series.state, table.alerts[point.row].reason != Reason.NONE
    show_limits(trace, band_of(point), point.offset)


@step
def emit(table: Arrays, point: Record, kind: EventType, detail: int, direction: int) -> Record:
    """Write an event at a point, and return its row for the caller to add to."""
    event = table.events[table.work.event_count]
    table.work.event_count += 1
    event.position, event.row, event.index, event.time = point.position, point.row, point.index, point.time
    event.type, event.part, event.detail, event.direction = kind, Part.EVENT, detail, direction
    event.series, event.life = table.series[point.row].id, table.series[point.row].life
    event.value, event.intervention, event.is_rate = point.value, 0, table.series[point.row].is_rate
    event.score, event.expected, event.clock = point.score, point.expected, NO_TIME
    show_limits(event, band_of(point), point.offset)
    event.start_index, event.start_time, event.count, event.measure, event.bound = 0, 0, 0, 0.0, 0.0
    return event


@step
def attach(table: Arrays, point: Record, kind: EventType, part: Part) -> Record:
    """Write a row that belongs to the next event."""
    row = emit(table, point, kind, Reason.NONE.value, 0)
    row.part = part
    return row
