"""Tests of the values furthest from the mean of a normal sample: Grubbs, Rosner and Tietjen-Moore.

All are two-sided, as in the NIST/SEMATECH e-Handbook of Statistical Methods, section 1.3.5.17.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.errors import InputError
from shiftwatch.stats.outliers.finding import Finding, Options
from shiftwatch.stats.sample import Floats, z_scores

# The smallest samples for which simulation studies support the critical values.
_GRUBBS_RELIABLE = 7
_ROSNER_RELIABLE = 15
_ROSNER_MOST_BY_DEFAULT = 10
_ROUNDS_NOTED = 10

_SEED = 1972
_FEWEST_SAMPLES, _MOST_SAMPLES = 10_000, 100_000
_VALUES_AT_ONCE = 1_000_000
# Below this, fewer than ten simulated samples would lie beyond the critical value.
_SMALLEST_SIMULATED_ALPHA = 10 / _FEWEST_SAMPLES


class _Round(NamedTuple):
    row: int
    deviate: float
    critical: float


def grubbs(values: Floats, options: Options) -> Finding:
    """Test the most extreme value. Iterated, remove it and test again until a test finds nothing."""
    n = len(values)
    wanted = options.k or (n if options.iterate else 1)
    # Among the last few values the test flags most of what it sees, so iterating stops short of them.
    most = max(1, min(wanted, n - _GRUBBS_RELIABLE + 1))
    rounds: list[_Round] = []
    for latest in islice(_remove_extremes(values, options.alpha), most):
        rounds.append(latest)
        if latest.deviate <= latest.critical:
            break
    rows = [each.row for each in rounds if each.deviate > each.critical]
    notes = []
    if n < _GRUBBS_RELIABLE:
        notes.append(f"Grubbs' test is unreliable with fewer than {_GRUBBS_RELIABLE} values; try dixon.")
    elif len(rows) == most < wanted:
        notes.append(f"The rounds ended with {n - most} values left, too few for a reliable test.")
    notes += [
        f"Round {number}: G = {each.deviate:.5g} against {each.critical:.5g}."
        for number, each in enumerate(rounds[1:], 2)
        if number <= _ROUNDS_NOTED or number == len(rounds)
    ]
    return Finding(rows, rounds[0].deviate, rounds[0].critical, notes)


def rosner(values: Floats, options: Options) -> Finding:
    """Remove `k` extremes in turn. The last round that is significant counts, with all before it."""
    n = len(values)
    k = options.k or max(1, min(n // 4, _ROSNER_MOST_BY_DEFAULT))
    _check_k(k, n)
    rounds = list(islice(_remove_extremes(values, options.alpha), k))
    count = max((number for number, each in enumerate(rounds, 1) if each.deviate > each.critical), default=0)
    notes = []
    if n < _ROSNER_RELIABLE:
        notes.append(f"Rosner's critical values are unreliable with fewer than {_ROSNER_RELIABLE} values.")
    if len(rounds) < k:
        notes.append(f"The values left after round {len(rounds)} are equal, so the test ended there.")
    elif count == k and options.k is None:
        notes.append(f"The test looked for at most {k} and found as many; a larger k may find more.")
    rows, deviates, criticals = zip(*rounds, strict=True)
    return Finding(rows[:count], deviates, criticals, notes)


def tietjen_moore(values: Floats, options: Options) -> Finding:
    """Test whether exactly `k` values are outliers: they are if little of the sum of squares remains."""
    if options.alpha < _SMALLEST_SIMULATED_ALPHA:
        raise InputError(
            f"tietjen-moore simulates its critical value, so alpha must be at least "
            f"{_SMALLEST_SIMULATED_ALPHA:g}; try rosner"
        )
    k, notes = options.k, []
    if k is None:
        k = len(rosner(values, options).rows) or 1
        notes.append(f"k was not given, so it is {k}: as many as Rosner's test suspects, and at least 1.")
    _check_k(k, len(values))
    scores = z_scores(values)
    suspects, share = _remove_together(scores[np.newaxis], k)
    statistic, critical = float(share[0]), _simulated_critical(len(values), k, options.alpha)
    return Finding(suspects[0].tolist() if statistic < critical else [], statistic, critical, notes)


def _check_k(k: int, n: int) -> None:
    if k > n - 2:
        raise InputError(f"k is {k:,}, but at most {n - 2:,} of {n:,} values can be tested as outliers")


def _remove_extremes(values: Floats, alpha: float) -> Iterator[_Round]:
    """Yield the value furthest from the mean of those that remain, for as long as they have a spread."""
    rows = np.arange(len(values))
    while len(values) >= 3:
        distances = np.abs(z_scores(values))
        furthest = int(distances.argmax())
        if distances[furthest] == 0:
            return
        yield _Round(int(rows[furthest]), float(distances[furthest]), _critical_deviate(len(values), alpha))
        values, rows = np.delete(values, furthest), np.delete(rows, furthest)


def _critical_deviate(n: int, alpha: float) -> float:
    """Grubbs' critical value, which is also Rosner's λ for the round in which `n` values remain."""
    from scipy.special import stdtrit  # the engine imports this module, and must start without scipy

    t = float(stdtrit(n - 2, alpha / (2 * n)))
    return (n - 1) / math.sqrt(n * (1 + (n - 2) / t / t))


def _remove_together(samples: Floats, k: int) -> tuple[NDArray[np.intp], Floats]:
    """Return each row's `k` most extreme places, and E_k: the share of its sum of squares without them."""
    residuals = samples - samples.mean(axis=1, keepdims=True)
    order = np.argsort(-np.abs(residuals), axis=1, kind="stable")
    kept = np.take_along_axis(residuals, order[:, k:], axis=1)
    return order[:, :k], kept.var(axis=1) * kept.shape[1] / np.square(residuals).sum(axis=1)


@lru_cache(maxsize=256)
def _simulated_critical(n: int, k: int, alpha: float) -> float:
    # numpy promises never to change RandomState's stream, so a replayed lock excludes the same points.
    random = np.random.RandomState(_SEED)
    samples = min(max(2 * _VALUES_AT_ONCE // n, _FEWEST_SAMPLES), _MOST_SAMPLES)
    at_once = _VALUES_AT_ONCE // n
    shares = [
        _remove_together(random.standard_normal((min(at_once, samples - done), n)), k)[1]
        for done in range(0, samples, at_once)
    ]
    return float(np.quantile(np.concatenate(shares), alpha))
