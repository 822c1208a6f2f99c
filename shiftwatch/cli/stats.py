"""`shiftwatch stats`: outlier tests, capability, effect size and the probability plot of a file."""

import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from shiftwatch import stats
from shiftwatch.cli import _stats_tables as tables
from shiftwatch.cli._file_options import Decimal, Encoding, Sheet
from shiftwatch.cli._output import AsJson, print_json, warn
from shiftwatch.connectors.inputs.files.options import ReadOptions
from shiftwatch.errors import InputError

if TYPE_CHECKING:
    from shiftwatch.connectors.inputs.files.column import Column
    from shiftwatch.connectors.inputs.files.sheet import Table

File = Annotated[
    str, typer.Argument(metavar="FILE", help="A column of numbers, or a table. - is standard input.")
]
Value = Annotated[
    str | None,
    typer.Option("--value", metavar="COLUMN", help="The column to use.  [default: the only numeric one]"),
]
Alpha = Annotated[float, typer.Option("--alpha", metavar="A", help="The two-sided significance level.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Batch statistics of a file: outliers, capability and more.", no_args_is_help=True
    )
    for command in (outliers, capability, effect, probability):
        group.command()(command)
    app.add_typer(group, name="stats")


def outliers(
    file: File,
    method: Annotated[
        str,
        typer.Option(
            "--method",
            metavar="METHOD",
            help="zscore, modified-z, iqr, grubbs, tietjen-moore, rosner, dixon or consensus.",
        ),
    ] = "consensus",
    k: Annotated[
        int | None,
        typer.Option(
            "--k", metavar="N", help="How many: exactly for tietjen-moore, at most for rosner and grubbs."
        ),
    ] = None,
    alpha: Alpha = 0.05,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="Replace that of zscore (3), modified-z (3.5) or iqr (1.5)."),
    ] = None,
    iterate: Annotated[bool, typer.Option("--iterate", help="Repeat grubbs until it finds no more.")] = False,
    value: Value = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Find the outliers, with the test's statistic and critical value."""
    table, column = _read(file, value, ReadOptions(encoding, decimal, sheet=sheet))
    result = stats.find_outliers(column.values, method, k, alpha, threshold=threshold, iterate=iterate)
    if as_json:
        print_json(asdict(result))
    else:
        tables.print_outliers(result, [int(table.lines[outlier.index - 1]) for outlier in result.outliers])


def capability(
    file: File,
    lsl: Annotated[float | None, typer.Option(metavar="X", help="The lower specification limit.")] = None,
    usl: Annotated[float | None, typer.Option(metavar="X", help="The upper specification limit.")] = None,
    grades: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MAX,…", help="Grades in rising order, such as Specialty=5,Premium=8."),
    ] = None,
    value: Value = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Compare values with a specification: Cp, Cpk, pass rate and grades."""
    maxima = _parse_grades(grades or [])
    _, column = _read(file, value, ReadOptions(encoding, decimal, sheet=sheet))
    result = stats.process_capability(column.values, lsl, usl, maxima)
    if as_json:
        print_json(asdict(result))
    else:
        tables.print_capability(result)


def effect(
    file: File,
    by: Annotated[
        str, typer.Option("--by", metavar="COLUMN", help="The column that names each row's group.")
    ],
    value: Value = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Say how much of the variation a grouping explains: eta squared."""
    table, column = _read(file, value, ReadOptions(encoding, decimal, sheet=sheet, label=(by,)))
    result = stats.effect_size(column.values, table.column(by).texts())
    if as_json:
        print_json(asdict(result))
    else:
        tables.print_effect(result)


def probability(
    file: File,
    alpha: Alpha = 0.05,
    value: Value = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Give the normal probability plot: positions, line and bands."""
    _, column = _read(file, value, ReadOptions(encoding, decimal, sheet=sheet))
    plot = stats.probability_plot(column.values, alpha)
    if as_json:
        print_json(plot.as_dict())
    else:
        tables.print_probability(plot)


def _read(file: str, value: str | None, options: ReadOptions) -> tuple["Table", "Column"]:
    """Return a file's table and its column of values, and report on standard error what was skipped."""
    from shiftwatch.connectors.inputs.files.column import ColumnKind
    from shiftwatch.connectors.inputs.files.sheet import read_table

    table = read_table(file, options)
    if not len(table.lines):
        raise table.findings.error("there are no values")
    column = _only_numeric(table) if value is None else table.column(value)
    if column.kind in (ColumnKind.TEXT, ColumnKind.TIME):
        raise table.findings.error(f'the column "{column.name}" does not hold numbers')
    column.skip_unreadable()
    warn(*table.findings.messages())
    return table, column


def _only_numeric(table: "Table") -> "Column":
    grouping = [table.column(name) for name in table.options.label]
    # A column with a name may be the data even if it runs 1, 2, 3.
    counting = [column for column in table.row_numbers if column.named]
    numeric = [column for column in counting + table.numeric if column not in grouping]
    if len(numeric) > 1:
        names = ", ".join(f'"{column.name}"' for column in numeric)
        raise table.findings.error(f"several columns hold numbers ({names}); choose one with --value")
    if not numeric:
        raise table.findings.error("there are no values: no column holds numbers")
    return numeric[0]


def _parse_grades(texts: list[str]) -> dict[str, float]:
    """Read NAME=MAX or NAME:MAX. A bare maximum is its own name.

    >>> _parse_grades(["Specialty=5, Premium:8", "23"])
    {'Specialty': 5.0, 'Premium': 8.0, '23': 23.0}
    """
    grades = {}
    for text in filter(None, map(str.strip, ",".join(texts).split(","))):
        *names, maximum = re.split(r"[=:](?=[^=:]*$)", text)
        name = "".join(names).strip() or maximum
        if name in grades:
            raise InputError(f'two grades are named "{name}"; give each a name of its own')
        try:
            grades[name] = float(maximum)
        except ValueError:
            raise InputError(f'"{text}" is not a grade; write --grades like Specialty=5,Premium=8') from None
    return grades
