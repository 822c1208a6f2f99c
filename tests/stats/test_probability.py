import numpy as np
import pytest
from scipy.stats import norm

from shiftwatch.stats import probability_plot


def test_positions_line_and_bands_follow_their_formulas():
    values = np.array([14.0, 9, 11, 10, 16])
    plot = probability_plot(values)
    p = (np.arange(1, 6) - 0.375) / 5.25
    stdev = values.std(ddof=1)
    line = norm.ppf(p, 12, stdev)
    margin = 1.96 * stdev * np.sqrt(p * (1 - p) / 5) / norm.pdf(norm.ppf(p))
    np.testing.assert_allclose(
        [plot.value, plot.position, plot.fitted, plot.lower, plot.upper],
        [np.sort(values), p, line, line - margin, line + margin],
    )


def test_points_keep_their_place_in_the_input():
    assert probability_plot([7, None, 3, 5]).index.tolist() == [3, 4, 1]


def test_smaller_alpha_widens_the_bands():
    usual, strict = (probability_plot([1, 2, 4], alpha) for alpha in (0.05, 0.01))
    assert (strict.upper - strict.lower) / (usual.upper - usual.lower) == pytest.approx(2.576 / 1.96)


def test_interpretation_tells_normal_values_from_skewed_ones():
    random = np.random.default_rng(2)
    normal = [probability_plot(random.normal(size=100)).interpretation for _ in range(100)]
    skewed = [probability_plot(random.lognormal(size=100)).interpretation for _ in range(100)]
    assert sum("do not look normal" in words for words in normal) <= 5
    assert all("do not look normal" in words for words in skewed)


def test_without_spread_the_line_is_flat_and_the_answer_says_so():
    plot = probability_plot([0.1] * 3)
    assert plot.lower.tolist() == plot.upper.tolist() == [0.1] * 3
    assert "no spread" in plot.interpretation
