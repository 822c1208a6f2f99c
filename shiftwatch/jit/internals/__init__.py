"""Compiling with numba's internals, which makes the engine quicker to compile, to start and to run.

Importing this raises `ImportError` or `AttributeError` if numba lacks one. Then none is used, since they
rely on each other: a reference, for one, is safe only while numba counts none.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.types.misc import unliteral

from shiftwatch.jit.cache_folder import cache_folder
from shiftwatch.jit.internals.cache import Cache
from shiftwatch.jit.internals.hints import prefetch
from shiftwatch.jit.internals.linking import ForCallers
from shiftwatch.jit.internals.reference import by_reference
from shiftwatch.jit.internals.required import require

__all__ = ["by_reference", "entry", "prefetch", "step"]

# Compiled code allocates nothing, so reference counting is off: it would cost more than the statistics.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
require(CPUTargetOptions, *_OPTIONS, "no_cpython_wrapper", "forceinline")
require(Dispatcher, "get_call_template", "compile")


def step(function: Callable[..., Any], inline: bool) -> Any:
    options = {"no_cpython_wrapper": True, "forceinline": inline, "pipeline_class": ForCallers}
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    # numba would compile the function anew for each constant that it is called with.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: typed(tuple(map(unliteral, args)), kws)
    return dispatcher


def entry(function: Callable[..., Any]) -> Any:
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if cache_folder(Path(function.__code__.co_filename)):
        dispatcher._cache = Cache(function)
    dispatcher.compile = _without_collection()(dispatcher.compile)
    return dispatcher


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking among them for garbage only slows it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
