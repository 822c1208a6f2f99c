"""How much of the variation a grouping explains: eta squared."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.errors import InputError
from shiftwatch.stats.sample import (
    NO_SPREAD,
    ONE_VALUE,
    Sample,
    as_column,
    deviations,
    just_above,
    just_below,
    mean_and_stdev,
)

Size = Literal["negligible", "small", "medium", "large"]
_SIZES: tuple[Size, ...] = ("negligible", "small", "medium", "large")
# Cohen's benchmarks: small from 0.01, medium from 0.06, large above 0.14.
_SIZE_EDGES = (just_below(0.01), just_below(0.06), just_above(0.14))


@dataclass(frozen=True, slots=True)
class Group:
    """The values that share a label."""

    name: str
    n: int
    mean: float


@dataclass(frozen=True, slots=True)
class Effect:
    """Without spread, `eta_squared` and `size` are None, and `reasons` says why."""

    n: int
    missing: int  # rows without a value or without a group
    eta_squared: float | None
    size: Size | None
    groups: tuple[Group, ...]  # in order of first appearance
    interpretation: str
    reasons: dict[str, str]


def effect_size(values: ArrayLike, groups: Iterable[Hashable]) -> Effect:
    """Return the share of the sum of squares that lies between the groups.

    `groups` has a label for each value. A row whose label is None, NaN or empty is skipped.

    >>> effect = effect_size([1, 2, 3, 5, 6, 7], ["a", "a", "a", "b", "b", "b"])
    >>> round(effect.eta_squared, 3), effect.size
    (0.857, 'large')
    """
    column, labels = as_column(values), list(groups)
    if len(labels) != len(column):
        raise InputError(f"there are {len(column):,} values but {len(labels):,} group labels")
    labelled = np.array([_is_label(label) for label in labels], bool)
    if len(labels) and not labelled.any():
        raise InputError("no row has a group")
    sample = Sample.of(np.where(labelled, column, np.nan))
    members: defaultdict[Hashable, list[int]] = defaultdict(list)
    for row, index in enumerate(sample.indexes.tolist()):
        members[labels[index - 1]].append(row)
    summary = tuple(
        Group(str(label), len(rows), mean_and_stdev(sample.values[rows])[0])
        for label, rows in members.items()
    )

    scaled, _, _ = deviations(sample.values)
    total = float(np.square(scaled).sum())
    if total == 0:
        reason = NO_SPREAD if len(sample) > 1 else ONE_VALUE
        words = f"There is no variation to explain: {reason}."
        return Effect(len(sample), sample.missing, None, None, summary, words, {"eta_squared": reason})
    between = sum(float(scaled[rows].sum()) ** 2 / len(rows) for rows in members.values())
    eta_squared = min(between / total, 1.0) if len(members) > 1 else 0.0
    size = _SIZES[sum(eta_squared > edge for edge in _SIZE_EDGES)]
    words = _interpret(eta_squared, size, len(members), len(sample))
    return Effect(len(sample), sample.missing, eta_squared, size, summary, words, {})


def _is_label(label: Hashable) -> bool:
    try:
        # Only NaN differs from itself.
        return bool(label is not None and label == label and label != "")
    except TypeError:  # pandas' NA is neither equal nor unequal
        return False


def _interpret(eta_squared: float, size: Size, groups: int, n: int) -> str:
    if groups == 1:
        return "All values are in one group, so the grouping explains nothing."
    if groups == n:
        return "Each value is a group of its own, so eta squared is 1 whatever the values are."
    words = f"The grouping explains {eta_squared:.1%} of the variation: a {size} effect."
    by_chance = (groups - 1) / (n - 1)
    if size != "negligible" and eta_squared <= by_chance:
        return f"{words} With so few values a group, chance alone would explain {by_chance:.1%}."
    return words
