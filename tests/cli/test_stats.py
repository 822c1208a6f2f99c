import subprocess
import sys
from typing import get_args

import pytest

from shiftwatch.stats.outliers import MethodName
from tests.stats.test_outliers import GRUBBS, ROSNER, TIETJEN_MOORE

COMMANDS = [
    *(("outliers", "--method", method) for method in get_args(MethodName)),
    ("capability", "--lsl", 0, "--usl", 9, "--grades", "good=5"),
    ("effect", "--by", "group"),
    ("probability",),
]


@pytest.fixture
def stats(terminal, tmp_path):
    def run(content, command, *options):
        path = tmp_path / "data.csv"
        if not isinstance(content, str | bytes):
            content = "".join(f"{value}\n" for value in content)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return terminal("stats", command, path, *options)

    return run


def test_outliers_as_json(stats):
    answer = stats(GRUBBS, "outliers", "--method", "grubbs", "--json").json()
    assert answer["outliers"] == [{"index": 8, "value": 245.57}]
    assert (answer["statistic"], answer["critical"]) == pytest.approx((2.4688, 2.1266), abs=5e-5)


def test_rosner_gives_a_figure_for_each_round(stats):
    answer = stats(ROSNER, "outliers", "--method", "rosner", "--k", 3, "--json").json()
    assert answer["statistic"] == pytest.approx([3.119, 2.943, 3.179], abs=5e-4)
    assert answer["critical"] == pytest.approx([3.159, 3.151, 3.144], abs=5e-4)
    assert "    3    3.17942   3.14389" in stats(ROSNER, "outliers", "--method", "rosner").out


def test_alpha_decides_what_is_significant(stats):
    options = ("outliers", "--method", "tietjen-moore", "--k", 2, "--json")
    assert len(stats(TIETJEN_MOORE, *options).json()["outliers"]) == 2
    assert stats(TIETJEN_MOORE, *options, "--alpha", 0.01).json()["outliers"] == []


def test_outlier_keeps_its_row_and_names_its_line_when_cells_are_missing(stats):
    cells = [10, "", 11, "NA", 9, "broken", 10, 50, 11, 9, 10]
    content = "date,weight\n" + "".join(f"2026-01-{day:02},{cell}\n" for day, cell in enumerate(cells, 1))
    run = stats(content, "outliers", "--method", "grubbs")
    assert run.out.splitlines()[:4] == [
        "grubbs finds 1 outlier among 8 values (3 missing skipped).",
        "",
        "index  line  value",
        "    8     9  50",
    ]
    assert 'data.csv:7: skipped: "broken"' in run.err


def test_bare_column_may_start_with_a_missing_value(stats):
    answer = stats(["NA", 10, 11, 9, 50, 10, 11], "outliers", "--method", "iqr", "--json").json()
    assert answer["outliers"] == [{"index": 5, "value": 50}]


def test_capability_as_json(stats):
    options = ("--lsl", -2, "--usl", 11, "--grades", "fine=8,fair=10", "--json")
    answer = stats([8, 10, 12], "capability", *options).json()
    expected = {
        "mean": 10,
        "stdev": 2,
        "cp": 13 / 12,
        "cpk": 1 / 6,
        "out_of_spec_percent": 100 / 3,
        "pass_rate": 200 / 3,
    }
    assert {key: answer[key] for key in expected} == pytest.approx(expected)
    assert answer["grades"][1] == {
        "name": "fair",
        "max": 10,
        "count": 1,
        "percentage": pytest.approx(100 / 3),
    }
    assert answer["ungraded"] == 1
    assert "not meeting the specification" in answer["interpretation"]


def test_capability_table_says_why_a_figure_is_absent(stats):
    lines = [
        " ".join(line.split()) for line in stats([8, 10, 12], "capability", "--usl", 19).out.splitlines()
    ]
    assert {"Cp - it needs both specification limits", "Cpk 1.5", "Cpk is 1.5: good capability."} <= set(
        lines
    )


@pytest.mark.parametrize("labels", [("north", "south"), (1, 2), (2025, 2026)])
def test_effect_uses_the_numeric_column_that_is_not_the_grouping(stats, labels):
    content = "Site,Yield\n" + "".join(f"{labels[value > 4]},{value}\n" for value in (3, 1, 2, 5, 7, 6))
    answer = stats(content, "effect", "--by", "site", "--json").json()
    assert (answer["eta_squared"], answer["size"]) == (pytest.approx(6 / 7), "large")


def test_values_that_run_like_row_numbers_are_still_values(stats):
    answer = stats("value,group\n1,1\n2,1\n3,2\n4,2\n", "effect", "--by", "group", "--json").json()
    assert answer["eta_squared"] == pytest.approx(0.8)


def test_probability_as_json(stats):
    answer = stats([12, 8, 10], "probability", "--json").json()
    assert (answer["mean"], answer["stdev"]) == (10, 2)
    assert answer["points"][1] == pytest.approx(
        {"index": 3, "value": 10, "position": 0.5, "z": 0, "fitted": 10, "lower": 7.1635, "upper": 12.8365},
        abs=1e-4,
    )


def test_spreadsheet_export_reads_like_a_clean_file(stats):
    content = "Maß;Länge\r\na;1,5\r\nb;2,5\r\nc;5\r\n".encode("utf-16")
    assert stats(content, "capability", "--value", "länge", "--json").json()["mean"] == 3


def test_group_name_cannot_steer_the_terminal(stats):
    out = stats("g,v\na\x1b[2J\x9b,1\n" + "b,5\nb,3\n" * 50, "effect", "--by", "g").out
    assert r"a\x1b[2J\x9b" in out


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: str(command[:3][-1]))
@pytest.mark.parametrize(
    ("content", "causes"),
    [
        ("", ["empty"]),
        ("group,value\n", ["no values"]),
        ("group,value\na,NA\nb,\n", ["no values", "every value is missing"]),
        ("group,value\na,7\n", ["one value", "the sample has 1"]),
        ("group,value\n" + "a,7\nb,7\n" * 5, ["no spread"]),
    ],
    ids=["empty", "header", "missing", "one", "constant"],
)
def test_degenerate_file_gets_its_cause_in_words_and_in_json(stats, command, content, causes):
    for run in (stats(content, *command), stats(content, *command, "--json")):
        words = run.out if run.status == 0 else run.err
        assert run.status in (0, 2)
        assert any(cause in words for cause in causes), words
        assert "nan" not in run.out.lower()


@pytest.mark.parametrize(
    ("content", "arguments", "words"),
    [
        ("a,b\n5,2\n3,9\n", ["probability"], '("a", "b"); choose one with --value'),
        ("a,b\n5,2\n3,9\n", ["probability", "--value", "c"], 'no column "c"'),
        ("a,b\nx,2\ny,9\n", ["probability", "--value", "a"], "does not hold numbers"),
        ("a,b\nx,2\ny,9\n", ["effect", "--by", "c"], 'no column "c"'),
        (ROSNER, ["outliers", "--method", "dixon"], "3 to 10 values, but the sample has 54"),
        (ROSNER, ["capability", "--grades", "fine"], '"fine" is not a grade'),
        (ROSNER, ["capability", "--grades", "a=1,a=2"], 'two grades are named "a"'),
    ],
)
def test_mistake_is_named_with_status_2(stats, content, arguments, words):
    run = stats(content, *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err


def test_standard_input_is_a_file():
    command = [sys.executable, "-m", "shiftwatch", "stats", "outliers", "-", "--method", "iqr"]
    run = subprocess.run(command, input="4\n5\n6\n5\n40\n", capture_output=True, text=True, check=True)
    assert run.stdout.startswith("iqr finds 1 outlier among 5 values.")
