"""`shiftwatch run`: the service."""

import gc
import signal
import sys
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Annotated

import typer

from shiftwatch.errors import ShiftwatchError

if TYPE_CHECKING:
    from shiftwatch.runtime.service import Service

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# Where the system has none, `POST /-/reload` still reloads.
_RELOAD_SIGNALS = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()
# A thread that comes back from I/O waits this long for a busy one. Python's 5 ms would add up over a commit.
_SWITCH_SECONDS = 0.001
# New objects between two collections. More than a batch makes, since those are freed without the collector.
_COLLECT_AFTER = 100_000
# glibc's M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD. By default each thread keeps what a burst took.
# A batch's buffers stay below both thresholds, since fresh pages from the system cost more than filling them.
_MALLOC_OPTIONS = {-8: 2, -3: 32 * 2**20, -1: 64 * 2**20}


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="A YAML file. Without one, the defaults.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where to serve HTTP.  [default: 127.0.0.1:9470]")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to keep state.  [default: shiftwatch-data]")
    ] = None,
    kafka: Annotated[
        str | None, typer.Option(metavar="SERVERS", help="Use Kafka at these addresses as the log.")
    ] = None,
) -> None:
    """Run the service. SIGHUP reloads the config, and SIGTERM or Ctrl-C commits and exits."""
    # Caught before the slow imports, so that an early SIGHUP does not kill the process.
    signals = _catch_signals()

    _tune_malloc()
    # Nothing imported ever becomes garbage, so the collector need not walk it, now or while points wait.
    gc.disable()
    from shiftwatch.app import serve
    from shiftwatch.config.loader import ConfigFile

    gc.freeze()
    gc.set_threshold(_COLLECT_AFTER)
    gc.enable()
    sys.setswitchinterval(_SWITCH_SECONDS)
    file = ConfigFile(config)
    with serve(lambda: file.load().overridden(listen, data_dir, kafka)) as service:
        _obey(signals, service)


def _tune_malloc() -> None:
    import ctypes
    import platform

    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        for option, value in _MALLOC_OPTIONS.items():
            libc.mallopt(option, value)


def _catch_signals() -> SimpleQueue[int]:
    """A handler can interrupt any code, so it only queues the signal."""
    signals: SimpleQueue[int] = SimpleQueue()

    def queue(number: int, _frame: object) -> None:
        signals.put(number)
        if number in _STOP_SIGNALS:
            # A second one ends the process at once, which loses nothing either.
            signal.signal(number, signal.SIG_DFL)

    for number in (*_STOP_SIGNALS, *_RELOAD_SIGNALS):
        signal.signal(number, queue)
    return signals


def _obey(signals: SimpleQueue[int], service: "Service") -> None:
    """Return when told to stop, or when the service has failed."""
    while not service.stopping.is_set():
        with suppress(Empty, ShiftwatchError):  # a reload logs why it failed
            if signals.get(timeout=0.1) in _STOP_SIGNALS:
                return
            service.reload()
