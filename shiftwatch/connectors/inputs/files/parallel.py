"""Spreads decoding and rendering over the cores, which threads cannot do for Python code."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_WORKERS = 8  # with more, the one process that takes their results is the limit


def map_in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool
) -> Iterator[Result]:
    """Yield `function(item)` for each item in order. The function must have no side effects.

    Workers are forked, so they see the items without a copy, and that is safe on Linux only. Whatever a
    worker fails to deliver is computed here, so an exception surfaces as it would without workers.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" and worthwhile else 1
    count = min(cores, len(items), _MOST_WORKERS)
    if count < 2:
        yield from map(function, items)
        return
    from multiprocessing import connection, get_context

    def work(share: Sequence[Item], writer: connection.Connection) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # With the parent as the only reader, a worker ends at its next result however the parent ends.
        for reader in readers:
            reader.close()
        with suppress(Exception):
            for item in share:
                writer.send(function(item))

    readers: list[connection.Connection] = []
    workers = []
    try:
        for number in range(count):
            reader, writer = connection.Pipe(duplex=False)
            readers.append(reader)
            worker = get_context("fork").Process(target=work, args=(items[number::count], writer))
            with writer, suppress(OSError):
                worker.start()
                workers.append(worker)
        for number, item in enumerate(items):
            try:
                result = readers[number % count].recv()
            except (EOFError, OSError):
                result = function(item)
            yield result
    finally:
        for reader in readers:
            reader.close()
        for worker in workers:
            worker.kill()
            worker.join()
