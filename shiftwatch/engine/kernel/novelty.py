"""Whether a point is new for its series: outside the range that the series has covered."""

from shiftwatch.engine.kernel.codes import Reason
from shiftwatch.stats.compiled import Record, inlined, record

NOVELTY = record(low="f8", high="f8", started="?")
# How a point is new: the reason, what was seen, and the edge of the past that it is outside.
FINDING = record(reason="u1", measure="f8", bound="f8")


@inlined
def find_novelty(settings: Record, series: Record, point: Record, finding: Record) -> bool:
    """Judge a point against its series' past, then learn from it. If it is new, fill in the finding."""
    past = series.novelty
    low = min(past.low, point.lower) if past.started else point.lower
    high = max(past.high, point.upper) if past.started else point.upper
    past.low, past.high, past.started = min(low, point.charted), max(high, point.charted), True
    if point.beyond == 0 or low <= point.charted <= high:
        return False
    finding.reason, finding.measure = Reason.UNUSUAL_VALUE, point.value
    finding.bound = (high if point.beyond > 0 else low) + point.offset
    return True
