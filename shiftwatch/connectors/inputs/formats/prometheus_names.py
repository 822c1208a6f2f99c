"""What the name of a Prometheus series says about it, since its samples carry no type."""

from collections.abc import Iterable, Mapping

from shiftwatch.config.shaping import is_bucket
from shiftwatch.connectors.inputs.formats.problems import UnsupportedError, shown
from shiftwatch.connectors.inputs.formats.row_batch import Batch, WantsBuckets
from shiftwatch.engine.points import Kind
from shiftwatch.errors import InputError

_HALVES = {"sum": Kind.SUM_OF_MEAN, "count": Kind.COUNT_OF_MEAN}


def metric_and_labels(pairs: Iterable[tuple[bytes, bytes]]) -> tuple[str, dict[str, str]]:
    try:
        labels = {name.decode(): value.decode() for name, value in pairs}
    except UnicodeDecodeError:
        raise InputError("a label is not valid UTF-8") from None
    if not (metric := labels.pop("__name__", "")):
        raise InputError('the label "__name__" is missing')
    return metric, labels


def kind_by_name(metric: str, labels: Mapping[str, str]) -> Kind:
    """`_sum`, `_count` and `_bucket` are meant for histograms and summaries, though some gauges have them."""
    if is_bucket(metric, labels):
        return Kind.BUCKET
    # A colon marks a recording rule, which often keeps the name of a counter whose rate it is.
    if ":" in metric and metric.endswith(("_total", "_sum", "_count")):
        return Kind.LIKELY_GAUGE
    return Kind.LIKELY_COUNTER if metric.endswith(("_sum", "_count")) else Kind.UNKNOWN


def sample_as(metric: str, kind: Kind, wants_buckets: WantsBuckets) -> list[tuple[str, Kind]]:
    """Return the name and kind of each point that a sample gives. Raises `UnsupportedError` if it gives none.

    A sum and a count are also points of their mean, so that both reach the partition of its chart.
    """
    family, _, suffix = metric.rpartition("_")
    if kind == Kind.BUCKET and not wants_buckets(family):
        raise UnsupportedError(
            f'{shown(metric)} is a histogram\'s bucket, and no monitor has "quantiles" for it'
        )
    if family and suffix in _HALVES and kind in (Kind.COUNTER, Kind.LIKELY_COUNTER):
        return [(metric, kind), (f"{family}_mean", _HALVES[suffix])]
    return [(metric, kind)]


def add_sample(
    batch: Batch, metric: str, labels: dict[str, str], time: int, value: float, kind: Kind
) -> None:
    for name, meaning in sample_as(metric, kind, batch.wants_buckets):
        batch.add(name, labels, time, value, kind=meaning)
