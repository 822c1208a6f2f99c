"""Limits from a set of points, for every chart, with screening and exclusions."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from shiftwatch.jit.compiled import Record, Records, entry, inlined, packed, record, step
from shiftwatch.stats.constants import D2, D4

# Differences below this share of σ are rounding.
ROUNDING = 1e-9
# Four units in the last place are never more than this share of a number.
_FOUR_ULP = 2.0**-50
# Exclusions leave enough points for one moving range.
FEWEST_KEPT = 2


class Chart(IntEnum):
    XMR = 0
    C = 1
    C_PRIME = 2
    P = 3
    P_PRIME = 4
    MR = 5


METHOD = record(min_sigma="f8", screen_passes="i8", chart="i1", stdev="?", trend="?")

SAMPLE = record(
    index="i8",
    value="f8",  # as charted: a ratio on the p charts, a range on the mr chart (NaN for its first point)
    n="f8",  # 1 unless the value is a proportion
    offset="f8",  # what seasonality took off the value
    score="f8",  # working space
    excluded="?",
    votes="u1",  # of the outlier methods, one bit each
)

LIMITS = packed(
    center="f8",  # at the index `anchor`, from which it moves by `slope` a point
    sigma="f8",  # for n = 1 if `by_size`
    lower="f8",
    upper="f8",
    mean_range="f8",  # screened
    slope="f8",
    anchor="i8",
    by_size="?",  # each point has limits for its own n
)


class Band(NamedTuple):
    """The limits at one point, and the difference from them that is only rounding."""

    center: float
    sigma: float
    lower: float
    upper: float
    epsilon: float


@inlined
def band_at(method: Record, limits: Record, index: int, n: float) -> Band:
    center, sigma, lower, upper = limits.center, limits.sigma, limits.lower, limits.upper
    reach = 1.0
    if limits.by_size:
        sigma = max(sigma / math.sqrt(n), method.min_sigma)
        lower, upper = max(center - 3 * sigma, 0.0), min(center + 3 * sigma, 1.0)
    elif limits.slope != 0:
        rise = limits.slope * (index - limits.anchor)
        center, lower, upper = center + rise, lower + rise, upper + rise
        # The slope's own rounding grows with the distance over which it is carried.
        reach = 1.0 + abs(index - limits.anchor)
    epsilon = ROUNDING * sigma
    size = max(abs(center), abs(limits.center)) * reach
    if epsilon < _FOUR_ULP * size:
        epsilon = max(epsilon, 4 * float(np.spacing(size)))
    return Band(center, sigma, lower, upper, epsilon)


@inlined
def varies(limits: Record) -> bool:
    """Whether the band differs from point to point. If not, a loop need find it only once."""
    return bool(limits.by_size or limits.slope != 0)


@inlined
def sign_beyond(difference: float, margin: float) -> int:
    """Return 1 or -1 for a difference that exceeds the margin, else 0."""
    return int(difference > margin) - int(difference < -margin)


@inlined
def is_kept(point: Record) -> bool:
    return (not point.excluded) & (not math.isnan(point.value))


@step
def _fit_center(method: Record, sample: Records, limits: Record) -> int:
    """Set the center line and return the number of kept points.

    Sums are of differences from the first value, so that a large offset cancels nothing.
    """
    kept, anchor, origin, total, weight, places = 0, 0, 0.0, 0.0, 0.0, 0.0
    for point in sample:
        if is_kept(point):
            if kept == 0:
                anchor, origin = point.index, point.value
            kept += 1
            total += (point.value - origin) * point.n
            weight += point.n
            places += point.index - anchor
    rise = total / weight if kept else 0.0
    slope = 0.0
    if method.trend and kept > 1:
        middle, squares = places / kept, 0.0
        for point in sample:
            if is_kept(point):
                squares += (point.index - anchor - middle) ** 2
        for point in sample:
            if is_kept(point):
                slope += (point.index - anchor - middle) / squares * (point.value - origin - rise)
        rise -= slope * middle
    limits.center, limits.slope, limits.anchor = origin + rise, slope, anchor
    return kept


@step
def _screened_mean_range(sample: Records, passes: int) -> float:
    """Return the mean difference between consecutive kept scores, less those that screening drops."""
    mean, ceiling = 0.0, math.inf
    for _ in range(passes + 1):
        total, count, previous, largest = 0.0, 0, math.nan, 0.0
        for point in sample:
            if is_kept(point):
                distance = abs(point.score - previous)
                if distance <= ceiling:
                    total, count, largest = total + distance, count + 1, max(largest, distance)
                previous = point.score
        if total == 0:
            break
        mean, earlier = total / count, ceiling
        ceiling = D4 * mean * (1 + ROUNDING)
        if largest <= ceiling <= earlier:  # another pass would keep the same ones
            break
    return mean


@step
def root_mean_square(sample: Records, degrees: int) -> float:
    """Return √(Σ score² / degrees) of the kept points, scaled so that no square overflows or vanishes."""
    scale, squares = 0.0, 0.0
    for point in sample:
        if is_kept(point):
            scale = max(scale, abs(point.score))
    if scale == 0 or degrees < 1:
        return 0.0
    # A power of two, so that scaling rounds nothing.
    scale = math.ldexp(1.0, math.frexp(scale)[1])
    for point in sample:
        if is_kept(point):
            squares += (point.score / scale) ** 2
    return scale * math.sqrt(squares / degrees)


@step
def _sigma(method: Record, sample: Records, limits: Record, kept: int) -> float:
    """Return the chart's σ, given the center and each point's value, less any trend, as its score."""
    if method.chart == Chart.C:
        return math.sqrt(limits.center)
    if method.chart == Chart.MR:
        return float((D4 - 1) * limits.center / 3)
    if method.chart == Chart.P:
        return math.sqrt(max(limits.center * (1 - limits.center), 0.0))
    if method.chart == Chart.P_PRIME:
        # The binomial σ that divides the z-scores multiplies their range again, so it is left out of both.
        for point in sample:
            point.score = (point.value - limits.center) * math.sqrt(point.n)
        return _screened_mean_range(sample, method.screen_passes) / D2
    if method.stdev:
        for point in sample:
            point.score -= limits.center
        return root_mean_square(sample, kept - (2 if method.trend else 1))
    return float(limits.mean_range / D2)


@step
def fit_kept(method: Record, sample: Records, limits: Record) -> int:
    """Set the limits from the points that are not excluded, and return their number."""
    kept = _fit_center(method, sample, limits)
    slope, anchor = limits.slope, limits.anchor
    for point in sample:
        point.score = point.value - slope * (point.index - anchor)
    limits.mean_range = _screened_mean_range(sample, method.screen_passes)
    limits.by_size = method.chart == Chart.P or method.chart == Chart.P_PRIME
    sigma = _sigma(method, sample, limits, kept)
    limits.sigma = sigma if limits.by_size else max(sigma, method.min_sigma)
    limits.upper = limits.center + 3 * limits.sigma
    limits.lower = limits.center - 3 * limits.sigma
    if method.chart != Chart.XMR and (limits.lower < 0 or method.chart == Chart.MR):
        limits.lower = 0.0
    return kept


@step
def fit(method: Record, sample: Records, limits: Record, max_exclusions: int) -> None:
    """Set the limits, excluding the points furthest past them in turn."""
    room = min(max_exclusions, fit_kept(method, sample, limits) - FEWEST_KEPT)
    while room > 0:
        furthest, rounding = 0.0, 0.0
        band, is_varying = band_at(method, limits, limits.anchor, 1.0), varies(limits)
        for point in sample:
            if is_varying:
                band = band_at(method, limits, point.index, point.n)
            past = max(point.value - band.upper, band.lower - point.value)
            point.score = past = past if (past > band.epsilon) & is_kept(point) else 0.0
            rounding, furthest = band.epsilon if past > furthest else rounding, max(furthest, past)
        if furthest == 0:
            return
        for point in sample:
            if (point.score >= furthest - rounding) & (point.score > 0) & (room > 0):
                point.excluded = True
                room -= 1
        fit_kept(method, sample, limits)


@entry
def fit_sample(method: Record, sample: Records, limits: Record, max_exclusions: int, bands: Records) -> None:
    """Call `fit` from Python. Each row of `bands` gets a point's center, σ, lower and upper limit."""
    fit(method, sample, limits, max_exclusions)
    for row, point in enumerate(sample):
        band = band_at(method, limits, point.index, point.n)
        bands[row, 0], bands[row, 1], bands[row, 2], bands[row, 3] = band[:4]
