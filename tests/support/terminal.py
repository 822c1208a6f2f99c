"""The command line, run inside the test's process so that many cases stay quick."""

import json
import logging
import sys
from dataclasses import dataclass

import pytest

from shiftwatch.cli.main import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def terminal(capsys, monkeypatch):
    """Return a function that runs `shiftwatch` with the arguments given."""
    for name in ("SHIFTWATCH_URL", "SHIFTWATCH_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    # The program sets up its logger, which other tests expect as it was.
    logger = logging.getLogger("shiftwatch")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(logger, name, getattr(logger, name))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["shiftwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
