"""A user's values without the missing ones, and moments that hold at any magnitude."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shiftwatch.errors import InputError

Floats = NDArray[np.float64]

ONE_VALUE = "one value has no spread"
NO_SPREAD = "all values are equal, so there is no spread"
TOO_LARGE = "it is too large for a floating-point number"
# A figure this close to a threshold is on it: rounding must not decide.
_ROUNDING = 1e-9
# Beyond this, the sums of the compiled methods can overflow.
_MAX_MAGNITUDE = 1e300


@dataclass(frozen=True, slots=True)
class Sample:
    """The values that are present, each with its place in the input.

    >>> sample = Sample.of([4, None, 6])
    >>> sample.values.tolist(), sample.indexes.tolist(), sample.missing
    ([4.0, 6.0], [1, 3], 1)
    """

    values: Floats
    indexes: NDArray[np.intp]  # counted from 1, missing values included
    missing: int

    @classmethod
    def of(cls, values: ArrayLike) -> Self:
        """Skip None, NaN and ±Inf. Raise `InputError` if nothing is left."""
        column = as_column(values)
        present = np.flatnonzero(np.isfinite(column))
        if not len(present):
            raise InputError("every value is missing" if len(column) else "there are no values")
        return cls(column[present], present + 1, len(column) - len(present))

    def __len__(self) -> int:
        return len(self.values)


def as_column(values: ArrayLike, name: str = "values") -> Floats:
    """Return one column of floats, with NaN for what is missing or masked."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        column = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a sequence of numbers: {error}") from None
    if column.ndim != 1:
        raise InputError(f"{name} must be one column of numbers, not an array of shape {column.shape}")
    return column


def deviations(values: Floats) -> tuple[Floats, float, float]:
    """Return the deviations from the mean in a unit that makes them safe to square, the mean and the unit.

    The unit is a power of two, so dividing by it is exact. Equal values deviate by exactly 0.
    """
    unit = math.ldexp(0.5, math.frexp(float(np.abs(values).max()))[1])
    scaled = values / unit
    # Summing distances from a value of the sample keeps the digits that differ among 10¹² ± 1.
    pivot = scaled[np.abs(scaled - scaled.mean()).argmin()]
    distances = scaled - pivot
    offset = distances.mean()
    return distances - offset, float(pivot + offset) * unit, unit


def mean_and_stdev(values: Floats) -> tuple[float, float]:
    """Return the mean and the sample standard deviation, which is 0 for one value.

    >>> mean_and_stdev(np.array([1e12 - 1, 1e12, 1e12 + 1]))
    (1000000000000.0, 1.0)
    """
    scaled, mean, unit = deviations(values)
    return mean, _stdev(scaled) * unit


def z_scores(values: Floats) -> Floats:
    """Return each value's distance from the mean in sample standard deviations; 0 if there is no spread."""
    scaled, _, _ = deviations(values)
    return scaled / (_stdev(scaled) or 1.0)


def _stdev(scaled: Floats) -> float:
    return math.sqrt(np.square(scaled).sum() / max(len(scaled) - 1, 1))


def just_above(threshold: float) -> float:
    """Return what a figure must exceed to be above a positive threshold by more than rounding."""
    return threshold * (1 + _ROUNDING)


def just_below(threshold: float) -> float:
    """Return what a figure must fall short of to be below a positive threshold by more than rounding."""
    return threshold * (1 - _ROUNDING)


def check_magnitude(values: Floats) -> None:
    if np.abs(values).max() > _MAX_MAGNITUDE:
        raise InputError(f"this method cannot add up values beyond ±{_MAX_MAGNITUDE:g}; use a larger unit")


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha:g}")
