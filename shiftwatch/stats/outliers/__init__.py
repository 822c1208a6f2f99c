"""The outlier methods, behind one function. A new method is a function and a row of `_METHODS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from shiftwatch.errors import InputError
from shiftwatch.stats.outliers import deviates, dixon, scores, vote
from shiftwatch.stats.outliers.finding import Figure, Finding, Options
from shiftwatch.stats.sample import NO_SPREAD, Floats, Sample, check_alpha

MethodName = Literal["zscore", "modified-z", "iqr", "grubbs", "tietjen-moore", "rosner", "dixon", "consensus"]
_DEFAULT_ALPHA = 0.05


class _Method(NamedTuple):
    find: Callable[[Floats, Options], Finding]
    options: tuple[str, ...]
    fewest: int = 3
    most: float = math.inf


_METHODS = {
    "zscore": _Method(scores.zscore, ("threshold",)),
    "modified-z": _Method(scores.modified_z, ("threshold",)),
    "iqr": _Method(scores.iqr, ("threshold",), fewest=4),
    "grubbs": _Method(deviates.grubbs, ("alpha", "k", "iterate")),
    # Its simulation takes time in proportion to the sample: a few seconds at this size.
    "tietjen-moore": _Method(deviates.tietjen_moore, ("alpha", "k"), most=5_000),
    "rosner": _Method(deviates.rosner, ("alpha", "k")),
    "dixon": _Method(dixon.dixon, ("alpha",), dixon.FEWEST, dixon.MOST),
    "consensus": _Method(vote.vote, (), fewest=4),
}


@dataclass(frozen=True, slots=True)
class Outlier:
    """A value and its place in the input, counted from 1 with the missing values."""

    index: int
    value: float


@dataclass(frozen=True, slots=True)
class OutlierResult:
    """`statistic` and `critical` have one figure a round for Rosner's test. If None, `notes` says why."""

    method: str
    n: int
    missing: int
    outliers: tuple[Outlier, ...]  # in order of index
    statistic: Figure
    critical: Figure
    notes: tuple[str, ...]


def find_outliers(
    values: ArrayLike,
    method: MethodName | str,
    k: int | None = None,
    alpha: float = _DEFAULT_ALPHA,
    *,
    threshold: float | None = None,
    iterate: bool = False,
) -> OutlierResult:
    """Find the outliers among values, skipping None, NaN and ±Inf.

    `k` is the exact number of outliers for tietjen-moore, and the most to look for with rosner and grubbs.
    `iterate` repeats grubbs until it finds no more. `alpha` is the tests' two-sided significance level, and
    `threshold` replaces that of zscore (3), modified-z (3.5) or iqr (1.5).

    Raises `InputError` if the sample's size or an option does not suit the method.

    >>> result = find_outliers([199.31, 199.53, 200.19, 200.82, 201.92, 201.95, 202.18, 245.57], "grubbs")
    >>> result.outliers
    (Outlier(index=8, value=245.57),)
    >>> round(result.statistic, 4), round(result.critical, 4)
    (2.4688, 2.1266)
    """
    chosen = _METHODS.get(method)
    if chosen is None:
        raise InputError(f'"{method}" is not an outlier method; choose from {", ".join(_METHODS)}')
    options = Options(k, alpha, threshold, iterate)
    _check_options(options)
    sample = Sample.of(values)
    _check_size(method, chosen, len(sample))
    if sample.values.min() == sample.values.max():
        finding = Finding([], None, None, [f"The statistic is undefined: {NO_SPREAD}."])
    else:
        finding = chosen.find(sample.values, options)
    given = {"k": k, "alpha": alpha != _DEFAULT_ALPHA, "threshold": threshold, "iterate": iterate}
    unused = [name for name, is_given in given.items() if is_given and name not in chosen.options]
    return OutlierResult(
        method=method,
        n=len(sample),
        missing=sample.missing,
        outliers=tuple(
            Outlier(int(sample.indexes[row]), float(sample.values[row])) for row in sorted(finding.rows)
        ),
        statistic=finding.statistic,
        critical=finding.critical,
        notes=(*finding.notes, *(f"The option {name} has no effect on {method}." for name in unused)),
    )


def _check_options(options: Options) -> None:
    check_alpha(options.alpha)
    if options.k is not None and not (isinstance(options.k, Integral) and options.k >= 1):
        raise InputError(f"k must be at least 1 and a whole number, not {options.k}")
    if options.threshold is not None and not 0 < options.threshold < math.inf:
        raise InputError(f"threshold must be a positive number, not {options.threshold:g}")


def _check_size(name: str, method: _Method, n: int) -> None:
    if method.fewest <= n <= method.most:
        return
    size = f"at least {method.fewest}" if math.isinf(method.most) else f"{method.fewest} to {method.most:,}"
    hint = "; try grubbs or rosner" if n > method.most else ""
    raise InputError(f"{name} needs {size} values, but the sample has {n:,}{hint}")
