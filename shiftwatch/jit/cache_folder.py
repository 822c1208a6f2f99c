"""Where machine code is cached, and under what key."""

import hashlib
import os
import re
import tempfile
from functools import cache
from pathlib import Path

import numba

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(rb"^ *from (shiftwatch[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _file_of(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


@cache
def _imported_by(path: Path) -> set[Path]:
    modules = set()
    for module, names in _IMPORT.findall(path.read_bytes()):
        modules.add(module.decode())
        if (found := _file_of(module.decode())) and found.stem == "__init__":
            modules |= {f"{module.decode()}.{name}" for name in re.findall(r"\w+", names.decode())}
    return set(filter(None, map(_file_of, modules)))


@cache
def cache_key(source: Path) -> str:
    """Hash a file and all that it imports of the package. Its machine code can have any of that in it."""
    settings = f"{numba.__version__} boundscheck={bool(numba.config.BOUNDSCHECK)}"
    files, new = set[Path](), {source}
    while new:
        files |= new
        new = {path for each in new for path in _imported_by(each)} - files
    digests = sorted(hashlib.blake2b(path.read_bytes()).digest() for path in files)
    return hashlib.blake2b(b"".join([settings.encode(), *digests]), digest_size=8).hexdigest()


@cache
def cache_folder(source: Path) -> Path | None:
    """Return the first folder that can be used. One that is read-only will do if it holds the code."""
    if not source.is_file():  # a change to it could not be noticed
        return None
    roots = [
        os.environ.get("SHIFTWATCH_CACHE_DIR"),
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "shiftwatch"),
    ]
    for root in filter(None, roots):
        folder = Path(root, cache_key(source))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) or any(folder.iterdir()):
                return folder
        except OSError:
            continue
    private = _private_temporary_folder()
    return private and private / cache_key(source)


def _private_temporary_folder() -> Path | None:
    """The cache holds code, so in a shared place it must belong to this user alone."""
    if not hasattr(os, "getuid"):
        return None
    try:
        root = Path(tempfile.gettempdir(), f"shiftwatch-{os.getuid()}")
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
    except OSError:
        return None
    return root if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
