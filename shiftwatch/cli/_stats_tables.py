"""The batch statistics as tables for people."""

from typing import TYPE_CHECKING

from shiftwatch.cli._output import counted, figure, print_table, say

if TYPE_CHECKING:
    from shiftwatch.stats import Capability, Effect, OutlierResult, ProbabilityPlot


def print_outliers(result: "OutlierResult", lines: list[int]) -> None:
    """`lines` says where each outlier stands in the file."""
    found = counted(len(result.outliers), "outlier") if result.outliers else "no outlier"
    say(f"{result.method} finds {found} among {_sample(result.n, result.missing)}.")
    if result.outliers:
        print()
        # A user's own value keeps all its digits.
        rows = [
            (each.index, line, f"{each.value:.15g}")
            for each, line in zip(result.outliers, lines, strict=True)
        ]
        print_table(["index", "line", "value"], rows)
    if isinstance(result.statistic, tuple) and isinstance(result.critical, tuple):
        print()
        rounds = zip(range(1, len(result.critical) + 1), result.statistic, result.critical, strict=True)
        print_table(["round", "statistic", "critical"], rounds)
    elif isinstance(result.statistic, float) and isinstance(result.critical, float):
        print()
        print_table([], [("statistic", result.statistic), ("critical", result.critical)])
    _conclude(*result.notes)


def print_capability(result: "Capability") -> None:
    say(f"The capability of {_sample(result.n, result.missing)}.", "")
    figures = {
        "mean": "mean",
        "stdev": "standard deviation",
        "cp": "Cp",
        "cpk": "Cpk",
        "out_of_spec_percent": "out of spec, %",
        "pass_rate": "pass rate, %",
    }
    print_table(
        [], [(words, getattr(result, key), result.reasons.get(key, "")) for key, words in figures.items()]
    )
    if result.grades:
        print()
        ungraded = [("ungraded", None, result.ungraded, 100 * result.ungraded / result.n)]
        rows = [(grade.name, grade.max, grade.count, grade.percentage) for grade in result.grades]
        print_table(["grade", "max", "count", "%"], [*rows, *(ungraded if result.ungraded else [])])
    _conclude(result.interpretation)


def print_effect(result: "Effect") -> None:
    eta_squared = "undefined" if result.eta_squared is None else figure(result.eta_squared)
    groups = counted(len(result.groups), "group")
    say(f"Eta squared is {eta_squared} for {groups} of {_sample(result.n, result.missing)}.", "")
    print_table(["group", "n", "mean"], [(group.name, group.n, group.mean) for group in result.groups])
    _conclude(result.interpretation)


def print_probability(plot: "ProbabilityPlot") -> None:
    line = f"{figure(plot.mean)} + {figure(plot.stdev or 0.0)} z"
    say(f"The normal line of {_sample(plot.n, plot.missing)} is {line}.", "")
    points = plot.as_dict()["points"]
    print_table(
        [*points[0], ""],
        [(*p.values(), "" if p["lower"] <= p["value"] <= p["upper"] else "outside") for p in points],
    )
    _conclude(plot.interpretation)


def _sample(n: int, missing: int) -> str:
    return counted(n, "value") + (f" ({missing:,} missing skipped)" if missing else "")


def _conclude(*sentences: str) -> None:
    if sentences:
        say("", *sentences)
