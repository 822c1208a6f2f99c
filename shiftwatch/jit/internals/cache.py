"""numba's cache of machine code, kept in our folder and under our key."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator

from shiftwatch.jit.cache_folder import cache_folder, cache_key
from shiftwatch.jit.internals.required import require

require(CompileResultCacheImpl, "_locator_classes")
require(FunctionCache, "_impl_class", "load_overload", "save_overload")
_log = logging.getLogger("shiftwatch")


class _Locator(_CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = function.__code__.co_filename

    def get_cache_path(self) -> str:
        return str(cache_folder(Path(self._py_file)))

    def get_source_stamp(self) -> str:
        return cache_key(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)


class _CacheImpl(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class Cache(FunctionCache):  # type: ignore[misc]
    """A cache whose failures cost a compilation and nothing more."""

    _impl_class = _CacheImpl

    def load_overload(self, signature: object, context: object) -> object:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            found = None
        if found is None:
            _announce_compilation()
        return found

    def save_overload(self, signature: object, result: object) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            _log.debug("cannot cache the compiled engine: %s", error)


@cache
def _announce_compilation() -> None:
    _log.info("Compiling the engine for this machine. This happens once and takes about a minute.")
