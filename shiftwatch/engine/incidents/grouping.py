"""The group to which a series belongs: the host or service for which one page is sent."""

from collections.abc import Mapping, Sequence

from shiftwatch.engine.series import series_name

# Each in the spellings of Prometheus, OpenTelemetry, Kubernetes and Telegraf.
_LABELS = (
    *("instance", "service.instance.id", "service_instance_id"),
    *("host", "host.name", "host_name", "hostname"),
    *("pod", "k8s.pod.name", "k8s_pod_name", "pod_name", "kubernetes_pod_name"),
    *("service", "service.name", "service_name"),
    "job",
)
# Beyond `caps.max_groups`, series share this group, so that they still page.
OTHERS = "other groups"
EVERYTHING = "all series"


def group_of(metric: str, labels: Mapping[str, str], group_by: Sequence[str] | None) -> str:
    """Return the name of a series' group. It picks a partition on Kafka, so it must never change.

    >>> group_of("load", {"job": "node", "host.name": "web-1"}, None), group_of("load", {}, None)
    ('host.name="web-1"', 'metric="load"')
    """
    names = [name for name in (_LABELS if group_by is None else group_by) if labels.get(name)]
    chosen = {name: labels[name] for name in (names[:1] if group_by is None else names)}
    # An empty `group_by` asks for one group of everything.
    if not chosen and group_by is not None and not group_by:
        return EVERYTHING
    return series_name("", chosen or {"metric": metric})[1:-1]
