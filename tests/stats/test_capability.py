import numpy as np
import pytest

from shiftwatch.errors import InputError
from shiftwatch.stats import process_capability
from shiftwatch.stats.capability import capability_indices

# The mean is 10 and the sample standard deviation is 2.
VALUES = [8, 10, 12]
COFFEE = {"Specialty": 5, "Premium": 8, "Exchange": 23, "Below": 86}


@pytest.mark.parametrize(
    ("lsl", "usl", "cp", "cpk"),
    [
        (1, 19, 1.5, 1.5),
        (4, 22, 1.5, 1),
        (None, 13, None, 0.5),
        (-2, None, None, 2),
        (13, 25, 1, -0.5),
        (0, 12, 1, 1 / 3),
    ],
)
def test_indices_follow_their_formulas(lsl, usl, cp, cpk):
    result = process_capability(VALUES, lsl, usl)
    assert (result.mean, result.stdev, result.cp, result.cpk) == pytest.approx((10, 2, cp, cpk))
    assert list(result.reasons) == ([] if cp else ["cp"])


def test_value_on_a_limit_is_within_the_specification():
    result = process_capability([1, 2, 3, 4, 5, 6, 7, 8], lsl=2, usl=6)
    assert (result.out_of_spec_percent, result.pass_rate) == (37.5, 62.5)


def test_value_takes_the_first_grade_whose_maximum_holds_it():
    result = process_capability([0, 5, 7, 8, 8.5, 87, 90, 100], grades=COFFEE)
    assert [(grade.name, grade.count, grade.percentage) for grade in result.grades] == [
        ("Specialty", 2, 25),
        ("Premium", 2, 25),
        ("Exchange", 1, 12.5),
        ("Below", 0, 0),
    ]
    assert result.ungraded == 3


@pytest.mark.parametrize(
    ("index", "words"),
    [
        (0.99, "not capable"),
        (1, "marginally capable"),
        (1.33, "capable"),
        (1.67, "capable"),
        (1.68, "highly capable"),
    ],
)
def test_interpretation_follows_the_customary_bands(index, words):
    result = process_capability(VALUES, 10 - 6 * index, 10 + 6 * index)
    assert result.interpretation.endswith(f": {words}.")


def test_interpretation_says_when_the_process_is_off_center():
    assert "off center" in process_capability(VALUES, 7, 31).interpretation


@pytest.mark.parametrize(
    ("values", "spec", "undefined", "cause"),
    [
        (VALUES, {}, {"cp", "cpk", "out_of_spec_percent", "pass_rate"}, "no specification limit"),
        ([0.1] * 7, {"lsl": 0, "usl": 1}, {"cp", "cpk"}, "no spread"),
        ([3], {"lsl": 0, "usl": 1}, {"stdev", "cp", "cpk"}, "one value"),
        ([1e-300, 2e-300], {"lsl": -1e100, "usl": 1e100}, {"cp", "cpk"}, "too large"),
    ],
)
def test_undefined_figure_is_none_with_a_reason(values, spec, undefined, cause):
    result = process_capability(values, **spec)
    assert set(result.reasons) == undefined
    assert all(getattr(result, name) is None and cause in result.reasons[name] for name in undefined)
    assert cause in result.interpretation


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"lsl": 5, "usl": 5}, "less than usl"),
        ({"usl": float("inf")}, "finite"),
        ({"grades": {"a": 2, "b": 1}}, "rising order"),
        ({"grades": {"a": float("nan")}}, "finite"),
    ],
)
def test_impossible_specification_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        process_capability(VALUES, **spec)


def test_indices_of_many_processes_are_nan_where_undefined():
    cp, cpk = capability_indices([10, 16, 10, np.nan], [2, 1, 0, np.nan], 1, 19)
    np.testing.assert_allclose(cp, [1.5, 3, np.nan, np.nan])
    np.testing.assert_allclose(cpk, [1.5, 1, np.nan, np.nan])
