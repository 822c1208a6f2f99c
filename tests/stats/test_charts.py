import numpy as np
import pytest

from shiftwatch.errors import InputError
from shiftwatch.stats import control_limits

# The worked example of qicharts2's screened I chart: one moving range, 17, is above 3.267 × 5.
SCREENED = [18, 16, 8, 9, 10, 11, 26, 14, 15, 14, 18, 19, 18, 11, 28, 20, 16, 17, 12, 13, 24, 16, 15, 11]


def test_screening_lowers_the_mean_range_from_5_to_4_45_and_uncovers_a_signal():
    plain, screened = (control_limits(SCREENED, screen_passes=passes) for passes in (0, 1))
    assert plain.sigma * 1.128 == pytest.approx(5)
    assert screened.sigma * 1.128 == pytest.approx(4.45, abs=0.005)
    assert screened.center == pytest.approx(15.8, abs=0.05)
    assert screened.upper < max(SCREENED) < plain.upper


def test_moving_range_chart_is_not_screened():
    found = control_limits(SCREENED, "mr")
    assert (found.lower, found.center, found.upper) == pytest.approx((0, 5, 16.335))


def test_sigma_can_be_the_sample_standard_deviation():
    assert control_limits(SCREENED, sigma="stdev").sigma == pytest.approx(np.std(SCREENED, ddof=1))


def test_count_chart_has_poisson_limits_that_stop_at_zero():
    found = control_limits([3, 5, 4, 4], "c")
    assert (found.lower, found.center, found.upper) == (0, 4, 10)


def test_each_proportion_has_limits_for_its_own_n():
    found = control_limits([20, 7, 80, 1], "p", [100, 0, 400, None])
    assert (found.center, found.index.tolist()) == (pytest.approx(0.2), [1, 3])
    np.testing.assert_allclose([found.point_lower, found.point_upper], [[0.08, 0.14], [0.32, 0.26]])


def test_one_n_stands_for_all():
    assert control_limits([18, 22], "p", 100).upper == pytest.approx(0.32)


def test_excluded_point_keeps_its_row_when_values_are_missing():
    assert control_limits([None, *SCREENED], max_exclusions=1).excluded == (16,)


@pytest.mark.parametrize(
    ("values", "settings", "words"),
    [
        ([1, 2], {"chart": "x"}, "choose from xmr"),
        ([1, 2], {"chart": "p"}, "need the denominators"),
        ([1, 2], {"n": [5, 5]}, "the others take none"),
        ([1, 2], {"chart": "p", "n": [5]}, "2 values but 1 denominators"),
        ([1, 2], {"chart": "c", "sigma": "stdev"}, "on the xmr chart"),
        ([1, 2], {"screen_passes": -1}, "negative"),
        ([1, None, -2], {"chart": "c"}, "index 3, -2, is negative"),
        ([1, 6], {"chart": "p_prime", "n": 5}, "index 2, 6, is above its n of 5"),
    ],
)
def test_unsuitable_request_is_refused_with_its_cause(values, settings, words):
    with pytest.raises(InputError, match=words):
        control_limits(values, **settings)
