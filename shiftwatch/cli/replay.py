"""`shiftwatch replay`: the engine over files or Prometheus' history."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shiftwatch.cli import _file_options as flags
from shiftwatch.connectors.files.options import ReadOptions
from shiftwatch.errors import ConfigError

if TYPE_CHECKING:
    from shiftwatch.config.service import Config
    from shiftwatch.runtime.replay.sources import Source
    from shiftwatch.runtime.replay.terminal import Terminal

_SKIP_HINTS = {
    "no_monitor": "No monitor's `match` takes these series; without --config, the account lists their names.",
    "missing_value": "No point has a value. A proportion's chart also needs a denominator called n.",
}


def register(app: typer.Typer) -> None:
    app.command()(replay)


@dataclass(frozen=True)
class _Wanted:
    """The outputs that were asked for."""

    json: bool
    whole: bool
    verbosity: int
    files: dict[str, Path]  # by flag


def replay(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...", help="CSV, TSV, xlsx or JSON Lines, gzipped or not; - is standard input."
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="The monitors to try.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one event a line, and no account.")] = False,
    whole: Annotated[bool, typer.Option("--all", help="List every series, alert and shift.")] = False,
    verbosity: Annotated[
        int,
        typer.Option(
            "--verbose",
            "-v",
            count=True,
            show_default=False,
            help="Explain Stable Shift's decisions; -vv gives each step.",
        ),
    ] = 0,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each point with its limits, as CSV.")
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the charts as one page that opens offline.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write Stable Shift's decision log, as CSV.")
    ] = None,
    prometheus: Annotated[
        str | None, typer.Option(metavar="URL", help="Replay this server's history instead of files.")
    ] = None,
    query: Annotated[
        list[str] | None, typer.Option(metavar="EXPR", help="What to ask Prometheus. May be repeated.")
    ] = None,
    since: Annotated[str, typer.Option(metavar="DURATION", help="How far back to ask Prometheus.")] = "14d",
    step: Annotated[
        str, typer.Option(metavar="DURATION", help="The time between an expression's points.")
    ] = "1m",
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A table's time column, or `none`.")
    ] = None,
    value: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column to chart. May be repeated.")
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column that tells series apart. May be repeated."),
    ] = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Run files or Prometheus' history through the engine, and see which alerts a config would raise."""
    from shiftwatch.config.loader import load_config
    from shiftwatch.runtime.replay import sources
    from shiftwatch.runtime.replay.outputs import STANDARD_OUTPUT, check_outputs
    from shiftwatch.runtime.replay.terminal import Terminal

    if bool(files) == bool(prometheus) or bool(prometheus) != bool(query):
        raise ConfigError(
            "give either files to replay (- is standard input), or --prometheus URL with --query EXPR"
        )
    paths = {flag: path for flag, path in (("--table", table), ("--html", html), ("--log", log)) if path}
    if json + [*paths.values()].count(STANDARD_OUTPUT) > 1:
        raise ConfigError("only one of --json, --table, --html and --log can have standard output")
    check_outputs(paths, [*(files or ()), *([config] if config else ())])
    loaded, terminal = load_config(config), Terminal()
    options = ReadOptions(encoding, decimal, date_order, sheet, time, tuple(value or ()), tuple(label or ()))
    try:
        if prometheus:
            span, spacing = _seconds("--since", since), _seconds("--step", step)
            source = sources.from_prometheus(prometheus, query or (), span, spacing, terminal)
        else:
            source = sources.from_files(files or (), loaded, options, terminal)
        _run(loaded, source, _Wanted(json, whole, verbosity, paths), terminal)
    finally:
        terminal.clear()


def _seconds(flag: str, duration: str) -> float:
    from shiftwatch.config.base import parse_duration

    try:
        seconds = parse_duration(duration)
    except ValueError as error:
        raise ConfigError(f"{flag}: {error}") from None
    if not 0.001 <= seconds <= 100 * 365 * 86_400:
        raise ConfigError(f"{flag} must be between a millisecond and a hundred years")
    return seconds


def _run(config: "Config", source: "Source", wanted: _Wanted, terminal: "Terminal") -> None:
    from shiftwatch.runtime.replay.account import Account
    from shiftwatch.runtime.replay.backtest import Backtest
    from shiftwatch.runtime.replay.outputs import STANDARD_OUTPUT, open_output
    from shiftwatch.runtime.replay.point_table import PointTable
    from shiftwatch.runtime.replay.run import EventLines, Observer, run_replay

    for_people = not wanted.json and STANDARD_OUTPUT not in wanted.files.values()
    if not for_people and sys.stdout.isatty():
        terminal.clear()
        terminal.shows_progress = False  # the bar would be drawn among the lines of output
    backtest = Backtest()
    with ExitStack() as stack:
        streams = {flag: open_output(path, stack) for flag, path in wanted.files.items()}
        observers: list[Observer] = [backtest] if for_people else []
        if wanted.json:
            observers.append(EventLines(sys.stdout.buffer, outlive_reader=bool(streams)))
        if "--table" in streams:
            delimiter = "\t" if wanted.files["--table"].suffix.lower() == ".tsv" else ","
            observers.append(PointTable(streams["--table"], delimiter, source.timed, terminal.progress))
        totals = run_replay(config, source.batches, observers)
    terminal.clear()
    if for_people:
        Account(backtest, lambda _: [], source.timed, wanted.whole).write(sys.stdout)
    if skipped := (source.skipped + totals.skipped).most_common():
        sys.stdout.flush()
        terminal.say("Skipped: " + ", ".join(f"{count:,} {reason}" for reason, count in skipped) + ".")
        if not totals.accepted and skipped[0][0] in _SKIP_HINTS:
            terminal.say(_SKIP_HINTS[skipped[0][0]])
