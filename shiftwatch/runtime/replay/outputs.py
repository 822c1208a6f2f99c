"""The files that a replay writes."""

import io
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from shiftwatch.errors import ConfigError, ShiftwatchError

STANDARD_OUTPUT = Path("-")


def check_outputs(outputs: dict[str, Path], inputs: Iterable[str | Path]) -> None:
    """Refuse, before any work is done, an output that would destroy an input or another output."""
    taken = {os.path.realpath(path): "an input" for path in inputs if str(path) != "-"}
    for flag, path in outputs.items():
        real = os.path.realpath(path)
        if path == STANDARD_OUTPUT or (os.path.exists(real) and not os.path.isfile(real)):
            continue
        if real in taken:
            raise ConfigError(f"{flag} {path} would overwrite {taken[real]}; choose another name")
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise ConfigError(f"{flag} does not write workbooks; name a .csv file, which Excel opens too")
        taken[real] = f"the output of {flag}"


def open_output(path: Path, stack: ExitStack) -> TextIO:
    """Return a UTF-8 stream, or standard output for `-`. Its failures name the file."""
    if path == STANDARD_OUTPUT:
        return sys.stdout
    try:
        file = _NamedFile(path, "w")
    except OSError as error:
        raise _unwritable(path, error) from None
    return stack.enter_context(
        io.TextIOWrapper(io.BufferedWriter(file), "utf-8", "backslashreplace", newline="")
    )


class _NamedFile(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise _unwritable(self.name, error) from None


def _unwritable(path: object, error: OSError) -> ShiftwatchError:
    return ShiftwatchError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}")
