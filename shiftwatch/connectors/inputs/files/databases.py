"""What is saved from metric stores: Prometheus' text format, and JSON with pairs or arrays side by side."""

import re
from collections.abc import Iterator
from typing import Any

from shiftwatch.connectors.inputs.files.findings import Findings
from shiftwatch.connectors.inputs.files.naming import ANONYMOUS, split_series
from shiftwatch.connectors.inputs.formats import json_text
from shiftwatch.connectors.inputs.formats.json_values import Document, as_labels, as_number
from shiftwatch.connectors.inputs.formats.problems import UnreadableError
from shiftwatch.connectors.inputs.formats.prometheus_names import kind_by_name, sample_as
from shiftwatch.connectors.inputs.formats.row_batch import WantsBuckets
from shiftwatch.connectors.inputs.formats.timestamps import parse_time
from shiftwatch.engine.points import Kind, Points
from shiftwatch.engine.series import SeriesKey, series_key

_Point = tuple[SeriesKey, int, float, Kind, int]  # with its line

_SNIFFED_BYTES = 2**16
_SERIES = r'[\w:.]* ?\{(?:[^"}]|"(?:[^"\\]|\\.)*")*\}|[\w:.]+'
_SAMPLE = re.compile(rf"({_SERIES})\s+(\S+)(?:\s+([^\s#]+))?(?:\s+#.*)?")
_LABELED = re.compile(r'^[\w:.]* ?\{ ?[\w.]+ ?= ?"', re.MULTILINE)
_TYPE = re.compile(r"# TYPE (\S+) (counter|gauge|histogram|summary|untyped|unknown)\b")
_KINDS = {"counter": Kind.COUNTER, "gauge": Kind.GAUGE}
_NAMES = ("metric", "target", "label", "name", "expression", "id")
_TAGS = ("metric", "tags", "labels", "tag_set")
_PAIRS = ("datapoints", "pointlist", "points", "values", "data")
_ANSWER = re.compile(rf'"(?:{"|".join(_PAIRS)}|timestamps|times)"\s*:\s*\[\s*[^{{\s]', re.IGNORECASE)


def database_points(
    text: bytes, mapped: bool, wants_buckets: WantsBuckets, findings: Findings
) -> Points | None:
    """Return None for a text of another kind. JSON that the config has `mapped` is left to its mapping."""
    head = text[:_SNIFFED_BYTES].decode(errors="ignore").lstrip()
    first = _SAMPLE.fullmatch(head.partition("\n")[0])
    if head.startswith(("[", "{")) and not _LABELED.match(head):
        is_answer = _ANSWER.search(head) and ('"resultType"' in head or not mapped)
        points = [*_answered(text, findings)] if is_answer else []
    else:
        is_scrape = _TYPE.search(head) or head.startswith("# HELP ") or (first and _LABELED.search(head))
        points = [*_scraped(text, wants_buckets, findings)] if is_scrape else []
    if not points:
        return None
    keys, times, values, kinds, lines = zip(*points, strict=True)
    return Points.of([*keys], times, values, kind=kinds, origin=lines)


def _scraped(text: bytes, wants_buckets: WantsBuckets, findings: Findings) -> Iterator[_Point]:
    types: dict[str, str] = {}
    for number, line in enumerate(map(str.strip, text.decode().split("\n")), 1):
        if declared := _TYPE.match(line):
            types[declared[1]] = declared[2]
        elif line and not line.startswith("#"):
            with findings.skipping(number):
                sample = _SAMPLE.fullmatch(line)
                metric, labels = split_series(sample[1] if sample else "")
                if not sample or "{" in metric:
                    raise UnreadableError("not a sample in Prometheus' text format")
                kind = _KINDS.get(types.get(metric, "")) or kind_by_name(metric, labels)
                time, value = parse_time(sample[3]), as_number(sample[2], metric)
                for name, meaning in sample_as(metric, kind, wants_buckets):
                    yield series_key(name, labels), time, value, meaning, number


def _answered(text: bytes, findings: Findings) -> Iterator[_Point]:
    queries: dict[SeriesKey, str] = {}
    for line, document in enumerate([text] if json_text.spans_lines(text) else text.split(b"\n"), 1):
        with findings.skipping(line):
            for about, pairs in _series_in(json_text.parse(document.strip() or b"[]")):
                metric, labels = _identify(about)
                # Several queries may give their answers one name.
                query = str(about.get("id") or about.get("expression") or about.get("scope"))
                if queries.setdefault(key := series_key(metric, labels), query) != query:
                    key = series_key(metric, labels | {"id": query})
                yield from ((key, parse_time(t), as_number(v, metric), Kind.UNKNOWN, line) for t, v in pairs)


def _series_in(item: object) -> Iterator[tuple[Document, list[Any]]]:
    """Yield each object that holds a series, with its keys in lower case, and its times and values."""
    if isinstance(item, list):
        for element in item:
            yield from _series_in(element)
    elif isinstance(item, dict) and not ("metric" in item and "value" in item):
        about = {key.lower(): value for key, value in item.items()}
        times, values = about.get("timestamps", about.get("times")), about.get("values")
        pairs = next(filter(None, map(about.get, _PAIRS)), None)
        if times and isinstance(times, list) and isinstance(values, list):
            if len(times) != len(values):
                raise UnreadableError(f"a series has {len(times)} times, but {len(values)} values")
            yield about, [*zip(times, values, strict=True)]
        elif isinstance(pairs, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            # Graphite puts the value first. A value may look like a time too, and then the key decides.
            first, second = (re.match(r"\d{10}|\d{4}-", str(cell)) for cell in pairs[0])
            swapped = second and ("datapoints" in about or not (first or "metric" in about))
            yield about, [pair[::-1] for pair in pairs] if swapped else pairs
        else:
            yield from _series_in([*item.values()])


def _identify(about: Document) -> tuple[str, dict[str, str]]:
    tags = next((tags for tags in map(about.get, _TAGS) if isinstance(tags, dict | list)), {})
    if isinstance(tags, list):  # Datadog's host:a
        tags = {name: value for name, _, value in (str(tag).partition(":") for tag in tags)}
    labels = as_labels(tags, "tags")
    names = [labels.pop("name" if "target" in about else "__name__", None), *map(about.get, _NAMES)]
    named = next((name for name in names if name and isinstance(name, str)), ANONYMOUS)
    return str(about.get("target") or named), labels
