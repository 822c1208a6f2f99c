import os
import subprocess
import sys

import pytest

from shiftwatch import __version__

WITH_A_COMMAND = """
import logging
from shiftwatch.cli import main
app = main.build_app()
@app.command()
def act():
    {body}
main.build_app = lambda: app
main.main()
"""


def python(*arguments, stdout=subprocess.PIPE):
    return subprocess.run([sys.executable, *arguments], stdout=stdout, stderr=subprocess.PIPE, text=True)


def act(body, **options):
    return python("-c", WITH_A_COMMAND.format(body=body), "act", **options)


def test_version_is_printed():
    assert python("-m", "shiftwatch", "--version").stdout == f"shiftwatch {__version__}\n"


def test_help_lists_the_commands_and_imports_nothing_heavy():
    result = python("-X", "importtime", "-m", "shiftwatch", "--help")
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "check" in result.stdout
    assert not imported & {"numpy", "numba", "pydantic", "rich", "httpx", "fastapi", "yaml"}


def test_bad_usage_exits_with_2():
    result = python("-m", "shiftwatch", "chek")
    assert (result.returncode, "chek" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        ("raise main.ShiftwatchError('bad \\x1b[2J input')", 2, "bad \\x1b[2J input\n"),
        ("open('/no/such.csv')", 2, "/no/such.csv: No such file or directory\n"),
        ("raise KeyboardInterrupt", 130, ""),
    ],
)
def test_a_failure_is_a_sentence_and_a_status(body, status, said):
    result = act(body)
    assert (result.returncode, result.stderr) == (status, said)


@pytest.mark.parametrize("size", [1, 1_000_000])
def test_a_closed_pipe_is_quiet(size):
    reader, writer = os.pipe()
    os.close(reader)
    result = act(f"print('x' * {size})", stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_log_goes_to_standard_error():
    result = act("logging.getLogger('shiftwatch.loop').info('ready')")
    assert (result.stdout, result.stderr.split()[1:]) == ("", ["INFO", "ready"])
