import numpy as np
import pytest
from scipy import stats as scipy_stats

from shiftwatch.errors import InputError
from shiftwatch.stats import find_outliers
from tests.support.cases import FOLDER, read_cases

# The worked examples of the NIST/SEMATECH e-Handbook of Statistical Methods, section 1.3.5.17.
GRUBBS = [199.31, 199.53, 200.19, 200.82, 201.92, 201.95, 202.18, 245.57]
TIETJEN_MOORE = [
    -1.40,
    -0.44,
    -0.30,
    -0.24,
    -0.22,
    -0.13,
    -0.05,
    0.06,
    0.10,
    0.18,
    0.20,
    0.39,
    0.48,
    0.63,
    1.01,
]
ROSNER = np.fromstring(
    """-0.25 0.68 0.94 1.15 1.20 1.26 1.26 1.34 1.38 1.43 1.49 1.49 1.55 1.56 1.58 1.65 1.69 1.70
    1.76 1.77 1.81 1.91 1.94 1.96 1.99 2.06 2.09 2.10 2.14 2.15 2.23 2.24 2.26 2.35 2.37 2.40
    2.47 2.54 2.62 2.64 2.90 2.92 2.92 2.93 3.21 3.26 3.30 3.59 3.68 4.30 4.64 5.34 5.42 6.01""",
    sep=" ",
)
DIXON = {
    0.10: [0.941, 0.765, 0.642, 0.560, 0.507, 0.468, 0.437, 0.412],
    0.05: [0.970, 0.829, 0.710, 0.625, 0.568, 0.526, 0.493, 0.466],
    0.01: [0.994, 0.926, 0.821, 0.740, 0.680, 0.634, 0.598, 0.568],
}
QUIET = [10.1, 9.8, 10.3, 9.9, 10.0, 10.2, 9.7, 10.1, 9.9, 10.0, 10.2, 9.8]


def indexes(result):
    return [outlier.index for outlier in result.outliers]


def test_grubbs_matches_the_handbook():
    result = find_outliers(GRUBBS, "grubbs")
    assert [(outlier.index, outlier.value) for outlier in result.outliers] == [(8, 245.57)]
    assert (result.statistic, result.critical) == pytest.approx((2.4688, 2.1266), abs=5e-5)


def test_grubbs_finds_one_outlier_unless_it_iterates():
    values = [*QUIET, 14, 30, -90]
    assert indexes(find_outliers(values, "grubbs")) == [15]
    assert indexes(find_outliers(values, "grubbs", k=2)) == [14, 15]
    assert indexes(find_outliers(values, "grubbs", iterate=True)) == [13, 14, 15]


def test_iterated_grubbs_says_when_too_few_values_are_left():
    result = find_outliers([10.0**power for power in range(0, 27, 3)], "grubbs", iterate=True)
    assert indexes(result) == [7, 8, 9]
    assert "6 values left" in result.notes[0]


def test_tietjen_moore_matches_the_handbook():
    result = find_outliers(TIETJEN_MOORE, "tietjen-moore", k=2)
    assert indexes(result) == [1, 15]
    assert result.statistic == pytest.approx(0.292, abs=5e-4)
    assert result.critical == pytest.approx(0.315, abs=0.003)


def test_tietjen_moore_finds_nothing_when_much_of_the_spread_remains():
    result = find_outliers(QUIET, "tietjen-moore", k=2)
    assert result.outliers == ()
    assert result.statistic > result.critical


def test_simulated_critical_value_for_one_outlier_agrees_with_grubbs_formula():
    n = len(ROSNER)
    exact = 1 - n * find_outliers(ROSNER, "grubbs").critical ** 2 / (n - 1) ** 2
    assert find_outliers(ROSNER, "tietjen-moore", k=1).critical == pytest.approx(exact, abs=0.003)


def test_tietjen_moore_without_k_says_how_many_it_tested():
    result = find_outliers([*QUIET, 20, 20.1], "tietjen-moore")
    assert indexes(result) == [13, 14]
    assert "so it is 2" in result.notes[0]


@pytest.mark.parametrize("k", [None, 3, 10])
def test_rosner_counts_to_the_last_significant_round_as_in_the_handbook(k):
    result = find_outliers(ROSNER, "rosner", k)
    assert indexes(result) == [52, 53, 54]
    assert result.statistic[:3] == pytest.approx((3.119, 2.943, 3.179), abs=5e-4)
    assert result.critical[:3] == pytest.approx((3.159, 3.151, 3.144), abs=5e-4)
    assert len(result.statistic) == len(result.critical) == (k or 10)


def test_rosner_ends_when_the_rest_is_constant():
    result = find_outliers([5] * 20 + [9], "rosner", k=3)
    assert indexes(result) == [21]
    assert len(result.statistic) == 1
    assert "equal" in result.notes[0]


@pytest.mark.parametrize("alpha", DIXON)
@pytest.mark.parametrize("n", range(3, 11))
def test_dixon_flags_a_gap_just_above_its_table_and_not_one_on_it(n, alpha):
    critical = DIXON[alpha][n - 3]

    def with_gap(gap):
        return np.append(np.linspace(0, 1 - gap, n - 1), 1)

    on = find_outliers(with_gap(critical), "dixon", alpha=alpha)
    assert (on.outliers, on.critical, on.statistic) == ((), critical, pytest.approx(critical))
    assert indexes(find_outliers(with_gap(critical + 0.001), "dixon", alpha=alpha)) == [n]
    assert indexes(find_outliers(-with_gap(critical + 0.001), "dixon", alpha=alpha)) == [n]


def test_scores_agree_with_scipy():
    distances = np.abs(ROSNER - np.median(ROSNER))
    expected = {
        "zscore": (np.abs(scipy_stats.zscore(ROSNER, ddof=1)).max(), 3, [54]),
        "modified-z": (
            0.6745 * distances.max() / scipy_stats.median_abs_deviation(ROSNER),
            3.5,
            [52, 53, 54],
        ),
        "iqr": ((6.01 - np.percentile(ROSNER, 75)) / scipy_stats.iqr(ROSNER), 1.5, [52, 53, 54]),
    }
    for method, (statistic, critical, found) in expected.items():
        result = find_outliers(ROSNER, method)
        assert (result.statistic, result.critical, indexes(result)) == (
            pytest.approx(statistic),
            critical,
            found,
        )


def test_consensus_finds_the_outliers_of_the_auto_lock_cases():
    cases = read_cases(FOLDER / "auto-lock.jsonl")
    locked = [
        (case["values"][: limits["index"]], limits["excluded"])
        for case in cases
        for limits in case["expect"]["limits"]
        if limits["event"].endswith("locked") and not case.get("monitor", {}).get("auto_lock")
    ]
    assert len(locked) > 20
    assert [indexes(find_outliers(values, "consensus")) for values, _ in locked] == [
        each for _, each in locked
    ]


def test_consensus_says_when_it_spares_the_last_value():
    result = find_outliers([*QUIET[:9], 20], "consensus")
    assert (result.outliers, result.statistic, result.critical) == ((), 3, 2)
    assert "spared 1" in result.notes[0]


def test_threshold_replaces_the_default():
    assert indexes(find_outliers(ROSNER, "zscore", threshold=2.5)) == [52, 53, 54]


def test_value_on_a_fence_is_not_an_outlier():
    assert indexes(find_outliers([0.1, 0.2, 0.3, 0.4, 0.7], "iqr")) == []
    assert indexes(find_outliers([0.1, 0.2, 0.3, 0.4, 0.7001], "iqr")) == [5]


@pytest.mark.parametrize(
    ("method", "found", "cause"), [("modified-z", [], "MAD is 0"), ("iqr", [8], "quartiles")]
)
def test_score_without_a_robust_spread_is_undefined_with_a_reason(method, found, cause):
    result = find_outliers([5] * 7 + [9], method)
    assert (indexes(result), result.statistic) == (found, None)
    assert cause in result.notes[0]


@pytest.mark.parametrize(
    ("method", "n", "words"),
    [("zscore", 10, "can find nothing"), ("grubbs", 6, "unreliable"), ("rosner", 14, "unreliable")],
)
def test_sample_too_small_to_trust_gets_a_note(method, n, words):
    assert words in find_outliers(ROSNER[:n], method).notes[0]
    assert not any(words in note for note in find_outliers(ROSNER[: n + 1], method).notes)


def test_option_without_effect_is_named():
    assert find_outliers(ROSNER, "iqr", k=2).notes == ("The option k has no effect on iqr.",)


@pytest.mark.parametrize(
    ("values", "method", "options", "words"),
    [
        (QUIET, "dixon", {}, "dixon needs 3 to 10 values, but the sample has 12"),
        ([1, 2, None], "grubbs", {}, "grubbs needs at least 3 values, but the sample has 2"),
        (range(5001), "tietjen-moore", {}, "3 to 5,000 values"),
        (GRUBBS, "dixon", {"alpha": 0.02}, "alpha 0.1, 0.05 and 0.01"),
        (GRUBBS, "rosner", {"k": 7}, "at most 6 of 8"),
        (GRUBBS, "tietjen-moore", {"k": 7}, "at most 6 of 8"),
        (GRUBBS, "tietjen-moore", {"alpha": 1e-6}, "at least 0.001"),
        (GRUBBS, "rosner", {"k": 0}, "k must be at least 1"),
        (GRUBBS, "rosner", {"k": 1.5}, "a whole number"),
        (GRUBBS, "grubbs", {"alpha": 5}, "between 0 and 1"),
        (GRUBBS, "grubbs", {"alpha": float("nan")}, "between 0 and 1"),
        (GRUBBS, "iqr", {"threshold": 0}, "positive"),
        (GRUBBS, "tukey", {}, "choose from zscore"),
    ],
)
def test_unsuitable_request_is_refused_with_its_cause(values, method, options, words):
    with pytest.raises(InputError, match=words):
        find_outliers(values, method, **options)
