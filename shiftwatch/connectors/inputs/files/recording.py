"""The points of one or more files, in order of time."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, count

import numpy as np

from shiftwatch.config.service import Config
from shiftwatch.connectors.inputs.files import source, tools
from shiftwatch.connectors.inputs.files.databases import database_points
from shiftwatch.connectors.inputs.files.findings import Findings, NoDataError, Progress, listed
from shiftwatch.connectors.inputs.files.naming import ANONYMOUS
from shiftwatch.connectors.inputs.files.options import ReadOptions
from shiftwatch.connectors.inputs.files.sheet import parse_table
from shiftwatch.connectors.inputs.files.table_points import table_points
from shiftwatch.connectors.inputs.files.text_points import holds_points, text_points
from shiftwatch.engine.points import NO_TIME, SECOND, Kind, Points, Skip
from shiftwatch.engine.series import SeriesKey, series_key, series_name, split_key

_MOST_TYPED_SERIES = 50_000  # more than that come from a program
_ENOUGH_POINTS = 20_000  # to judge a reading by


@dataclass
class Recording:
    points: Points
    timed: bool = True  # if not, a series' points are a second apart from 1970 on
    skipped: Counter[Skip] = field(default_factory=Counter)
    reading: list[str] = field(default_factory=list)  # how the files were read, for the user to check

    def batches(self, size: int) -> Iterator[Points]:
        """Yield all points, sorted by time. Those of the same time keep their order."""
        times = self.points.time
        order = None if (times[1:] >= times[:-1]).all() else np.argsort(times, kind="stable")
        for start in range(0, len(times), size):
            rows = slice(start, start + size)
            yield self.points.take(rows if order is None else order[rows])


def read_recording(
    paths: Sequence[str],
    config: Config,
    options: ReadOptions,
    say: Callable[[str], None],
    progress: Progress | None = None,
) -> Recording:
    """Read files of any kind, and `say` what was skipped or assumed. At least one must have a point."""
    files: dict[str, Points] = {}
    skipped: Counter[Skip] = Counter()
    readings: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for path in dict.fromkeys(paths):
        findings = Findings(source.file_name(path), progress)
        try:
            files[findings.file] = _read_file(path, config, options, findings)
            readings[(*findings.reading,)].append(findings.file)
        except NoDataError as error:
            if len(paths) == 1:
                raise
            say(str(error))
        finally:
            skipped += findings.skipped
            for message in findings.messages():
                say(message)
    if not files:
        raise NoDataError("none of the files has a point that can be read")

    _keep_anonymous_series_apart(files, say)
    points = Points.join([*files.values()])
    is_part = points.kind >= Kind.BUCKET  # of a histogram, and so no series to have doubts about
    plain = points.take(np.flatnonzero(~is_part)) if is_part.any() else points
    reading = [f"{listed(names, str)}: {line}" for lines, names in readings.items() for line in lines]
    reading += _doubts(plain, min(monitor.baseline_length for monitor in config.monitors))
    untimed = points.time == NO_TIME
    if untimed.all():
        counters: defaultdict[SeriesKey, Iterator[int]] = defaultdict(count)
        points.time = np.fromiter(map(next, map(counters.__getitem__, points.series)), np.int64) * SECOND
    elif untimed.any():
        rows = np.where(untimed, np.argmin(untimed), np.arange(len(untimed)))
        points.time = points.time[np.maximum.accumulate(rows)]
        say(f"points without a time ({np.count_nonzero(untimed):,}) were given that of the point before them")
    return Recording(points, not untimed.all(), skipped, reading)


def _doubts(points: Points, needed: int) -> Iterator[str]:
    """Point out the signs of a label too many, of a label too few, and of a slip in typing one."""
    series = len(keys := set(points.series))
    lengths = Counter(points.series).values() if 1 < series > len(points) / _ENOUGH_POINTS else ()
    if (short := sum(length < needed for length in lengths)) > series / 2:
        cause = f"{short:,} of {series:,} series have fewer than the {needed} points that settle limits"
        yield f"{cause}; if a label cuts them up, name only the others with --label, or give --label none"
    first = points.take(np.flatnonzero(points.time[:_ENOUGH_POINTS] != NO_TIME))
    if len({*zip(first.series, first.time.tolist(), strict=True)}) < 0.7 * len(first):
        yield "many points of a series have the same time; if a column tells them apart, give it to --label"
    seen: dict[str, SeriesKey] = {}
    for key in sorted(keys) if series <= _MOST_TYPED_SERIES else ():
        plain = unicodedata.normalize("NFKC", key.decode()).casefold().replace(" ", "").replace('."', '"')
        if (twin := seen.setdefault(plain, key)) != key:
            names = " and ".join(series_name(*split_key(each)) for each in (twin, key))
            yield f"{names} are spelled differently, and so are separate series"
            break


def _read_file(path: str, config: Config, options: ReadOptions, findings: Findings) -> Points:
    data = source.load(path, options.encoding, findings)
    findings.reading = ["each point gives its own time, metric and labels"]
    data, settings = tools.as_points(data, config.input, findings)
    is_text = not source.is_workbook(data)
    if is_text and (saved := database_points(data, bool(settings.mapping), config.wants_buckets, findings)):
        points = saved
    elif is_text and holds_points(data):
        parts = text_points(data, settings, config.wants_buckets, findings)
        del data  # as large as the file, and not needed while the points are built
        points = Points.join(parts)
    else:
        table = parse_table(data, options, findings)
        del data
        points = table_points(table, config.monitors)
    if not len(points):
        raise findings.no_data("no line has a point that can be read")
    return points


def _keep_anonymous_series_apart(files: dict[str, Points], say: Callable[[str], None]) -> None:
    """Two `time,value` files continue one series if they follow each other, and are two if they overlap."""
    key = series_key(ANONYMOUS, {})
    alone = {name: points for name, points in files.items() if len(files) > 1 and {*points.series} == {key}}
    spans = sorted((int(points.time.min()), int(points.time.max())) for points in alone.values())
    # They overlap if they share over half of the shorter one.
    if any(min(b, d) - c > min(b - a, d - c) / 2 for (a, b), (c, d) in combinations(spans, 2)):
        for name, points in alone.items():
            points.series = [series_key(ANONYMOUS, {"file": name})] * len(points)
        say('these files cover the same time and do not name their series, so each has a label "file"')
