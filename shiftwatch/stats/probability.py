"""The normal probability plot: Blom's positions, the fitted line and its confidence bands."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from shiftwatch.errors import InputError
from shiftwatch.stats.sample import (
    NO_SPREAD,
    ONE_VALUE,
    Floats,
    Sample,
    check_alpha,
    mean_and_stdev,
)

_BLOM = 0.375
_COLUMNS = ("index", "value", "position", "z", "fitted", "lower", "upper")


@dataclass(frozen=True, slots=True, eq=False)
class ProbabilityPlot:
    """The fitted line is `mean + stdev * z`. The arrays have one row a value, in rising order of value."""

    n: int
    missing: int
    mean: float
    stdev: float | None  # None for one value, and `reasons` says so
    index: NDArray[np.intp]  # the value's place in the input, counted from 1
    value: Floats
    position: Floats  # the share of a normal distribution expected below it, from 0 to 1
    z: Floats  # the standard normal quantile of the position
    fitted: Floats
    lower: Floats
    upper: Floats
    interpretation: str
    reasons: dict[str, str]

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for JSON, with the arrays turned into `points`: one dict a value."""
        summary = {field.name: getattr(self, field.name) for field in fields(self)}
        rows = zip(*(summary.pop(name).tolist() for name in _COLUMNS), strict=True)
        return summary | {"points": [dict(zip(_COLUMNS, row, strict=True)) for row in rows]}


def probability_plot(values: ArrayLike, alpha: float = 0.05) -> ProbabilityPlot:
    """Set the sorted values beside those of a normal distribution with their mean and deviation.

    The bands lie about the line and hold each point with a confidence of 1 − `alpha`.

    >>> plot = probability_plot([12, 8, 10])
    >>> plot.index.tolist(), plot.position.round(3).tolist()
    ([2, 3, 1], [0.192, 0.5, 0.808])
    >>> plot.fitted.round(2).tolist(), plot.upper.round(2).tolist()
    ([8.26, 10.0, 11.74], [11.52, 12.84, 15.0])
    """
    check_alpha(alpha)
    sample = Sample.of(values)
    n = len(sample)
    order = np.argsort(sample.values, kind="stable")
    ordered = sample.values[order]
    mean, stdev = mean_and_stdev(sample.values)
    position = (np.arange(1, n + 1) - _BLOM) / (n + 1 - 2 * _BLOM)
    z = ndtri(position)
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    # To three decimals, as in the tables: 1.96 for 95%.
    standard_errors = round(-float(ndtri(alpha / 2)), 3)
    with np.errstate(all="ignore"):
        fitted = mean + stdev * z
        margin = standard_errors * stdev * np.sqrt(position * (1 - position) / n) / density
        lower, upper = fitted - margin, fitted + margin
    if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        raise InputError("the bands are too large for floating-point numbers; use a larger unit")
    outside = int(((ordered < lower) | (ordered > upper)).sum())
    return ProbabilityPlot(
        n=n,
        missing=sample.missing,
        mean=mean,
        stdev=stdev if n > 1 else None,
        index=sample.indexes[order],
        value=ordered,
        position=position,
        z=z,
        fitted=fitted,
        lower=lower,
        upper=upper,
        interpretation=_interpret(n, stdev, outside, alpha),
        reasons={} if n > 1 else {"stdev": ONE_VALUE},
    )


def _interpret(n: int, stdev: float, outside: int, alpha: float) -> str:
    if stdev == 0:
        return f"There is no distribution to fit: {NO_SPREAD if n > 1 else ONE_VALUE}."
    bands = f"{100 * (1 - alpha):g}% bands"
    if outside == 0:
        return f"All {n:,} values lie within the {bands}, as those of a normal distribution would."
    count = f"{outside:,} of {n:,} values {'lies' if outside == 1 else 'lie'} outside the {bands}"
    if outside <= alpha * n:
        return f"{count}, which chance allows in a normal distribution unless they lie far outside."
    return f"{count}: the values do not look normal, so Cp and Cpk may mislead."
