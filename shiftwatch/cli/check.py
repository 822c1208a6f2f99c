"""`shiftwatch check`: validates a config."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML or JSON config.")]) -> None:
    """Validate a config, naming the line and key of each mistake."""
    from shiftwatch.config.loader import load_config

    loaded = load_config(config)
    count = len(loaded.monitors)
    log = "Kafka" if loaded.kafka else "the embedded log"
    print(f"{config} is valid: {count:,} monitor{'s' * (count != 1)} on {log}.")
    # The first monitor that matches takes a series, so one listed too late is a silent mistake.
    takers: dict[str | None, str] = {}
    for monitor in loaded.monitors:
        if earlier := takers.get(None) or takers.get(monitor.match):
            typer.echo(
                f"warning: monitor {monitor.name!r} gets no series: {earlier!r} takes them first", err=True
            )
        elif monitor.proportion is None:
            takers[monitor.match] = monitor.name
