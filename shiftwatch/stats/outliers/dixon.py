"""Dixon's Q test: the gap between an end of a small sample and its neighbour, as a share of the range."""

import numpy as np

from shiftwatch.errors import InputError
from shiftwatch.stats.outliers.finding import Finding, Options
from shiftwatch.stats.sample import Floats, just_above, z_scores

FEWEST, MOST = 3, 10
# Two-sided critical values by alpha, for each size from FEWEST to MOST.
_CRITICAL = {
    0.10: (0.941, 0.765, 0.642, 0.560, 0.507, 0.468, 0.437, 0.412),
    0.05: (0.970, 0.829, 0.710, 0.625, 0.568, 0.526, 0.493, 0.466),
    0.01: (0.994, 0.926, 0.821, 0.740, 0.680, 0.634, 0.598, 0.568),
}


def dixon(values: Floats, options: Options) -> Finding:
    """Test the smallest and the largest value, once."""
    table = _CRITICAL.get(round(options.alpha, 9))
    if table is None:
        raise InputError(f"Dixon's table has alpha 0.1, 0.05 and 0.01, not {options.alpha:g}")
    critical = table[len(values) - FEWEST]
    order = np.argsort(values, kind="stable").tolist()
    gaps = np.diff(z_scores(values)[order])
    ratios = {order[end]: float(gaps[end] / gaps.sum()) for end in (0, -1)}
    rows = [row for row, ratio in ratios.items() if ratio > just_above(critical)]
    return Finding(rows, max(ratios.values()), critical)
