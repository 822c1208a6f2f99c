import numpy as np
import pytest
from scipy.stats import f_oneway

from shiftwatch.errors import InputError
from shiftwatch.stats import effect_size


def test_eta_squared_agrees_with_analysis_of_variance():
    random = np.random.default_rng(1)
    groups = random.integers(3, size=90)
    values = random.normal(size=90) + groups / 2
    f = f_oneway(*(values[groups == group] for group in range(3))).statistic
    assert effect_size(values, groups).eta_squared == pytest.approx(2 * f / (2 * f + 87))


@pytest.mark.parametrize(
    ("eta_squared", "size"),
    [
        (0.009, "negligible"),
        (0.01, "small"),
        (0.059, "small"),
        (0.06, "medium"),
        (0.14, "medium"),
        (0.141, "large"),
    ],
)
def test_size_follows_cohens_benchmarks(eta_squared, size):
    apart = (eta_squared / (1 - eta_squared)) ** 0.5
    effect = effect_size([-apart - 1, -apart + 1, apart - 1, apart + 1], "aabb")
    assert (effect.eta_squared, effect.size) == (pytest.approx(eta_squared), size)


def test_rows_without_a_value_or_a_group_are_skipped():
    effect = effect_size([1, None, 3, 50, 60, 70, 5, 7], ["a", "a", "a", None, "", np.nan, "b", "b"])
    assert [(group.name, group.n, group.mean) for group in effect.groups] == [("a", 2, 2), ("b", 2, 6)]
    assert (effect.n, effect.missing, effect.eta_squared) == (4, 4, pytest.approx(0.8))


@pytest.mark.parametrize(
    ("groups", "eta_squared", "words"),
    [
        ("aaaa", 0, "one group"),
        ("abcd", 1, "a group of its own"),
        ("abab", 0.2, "chance alone would explain 33.3%"),
    ],
)
def test_grouping_that_can_show_nothing_is_called_so(groups, eta_squared, words):
    effect = effect_size([1, 2, 3, 4], groups)
    assert effect.eta_squared == pytest.approx(eta_squared)
    assert words in effect.interpretation


def test_constant_values_have_no_effect_size():
    effect = effect_size([0.1] * 6, "aaabbb")
    assert (effect.eta_squared, effect.size) == (None, None)
    assert "no spread" in effect.reasons["eta_squared"]


@pytest.mark.parametrize(("groups", "words"), [("ab", "3 values but 2"), ([None] * 3, "no row has a group")])
def test_unusable_groups_are_refused(groups, words):
    with pytest.raises(InputError, match=words):
        effect_size([1, 2, 3], groups)
