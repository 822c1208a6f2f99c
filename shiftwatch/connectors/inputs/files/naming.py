"""The metric and labels of a table's series, from its headers and cells."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress

from shiftwatch.config.monitor import MonitorConfig
from shiftwatch.connectors.inputs.files.headers import fold

ANONYMOUS = "value"

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_PAIR = re.compile(rf"\s*([\w.-]+)\s*[=:]\s*({_QUOTED})\s*(?:,|$)")
_SERIES = re.compile(r"([^{}]*)\{(.*)\}")
_COMPARISON = re.compile(rf"""[=!~]+\s*(?:{_QUOTED}|'[^']*'|`[^`]*`)""")


def spellings(monitors: Iterable[MonitorConfig]) -> dict[str, str]:
    """Return the names in the config, by themselves and folded, so that `match: latency` takes `Latency`."""
    selectors, labels = [], []
    for monitor in monitors:
        ratio = monitor.proportion
        selectors += [monitor.match or "", *((ratio.numerator, ratio.denominator) if ratio else ())]
        labels += [*(monitor.keep_labels or ()), *monitor.drop_labels]
    matched = re.split(r"""[{},"'`]""", _COMPARISON.sub("", ",".join(selectors)))
    names = [*filter(None, map(str.strip, matched)), *labels, ANONYMOUS]
    return {fold(name): name for name in reversed(names)} | {name: name for name in names}


def split_series(text: str) -> tuple[str, dict[str, str]]:
    """Read a series as Prometheus and Grafana write it. Any other text is a metric's name.

    >>> split_series('{__name__="up", job="api"}'), split_series("cost {net}")
    (('up', {'job': 'api'}), ('cost {net}', {}))
    """
    parts = _SERIES.fullmatch(text)
    if parts and not _PAIR.sub("", parts[2]):
        with suppress(ValueError):
            labels = {name: json.loads(value) for name, value in _PAIR.findall(parts[2])}
            return labels.pop("__name__", parts[1].strip()) or ANONYMOUS, labels
    return text, {}
