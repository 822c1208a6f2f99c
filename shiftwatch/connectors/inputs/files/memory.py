"""How much more memory this process can have, so that a file that cannot fit is refused in words."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# A container's limit, in the second version of control groups and in the first.
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_memory() -> int:
    """Return the least that the machine, the container and the process's own limits leave, in bytes."""
    return max(min(_allowances(), default=sys.maxsize), 0)


def _allowances() -> Iterator[int]:
    if sys.platform != "linux":
        with suppress(AttributeError, ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return
    import resource

    sizes: dict[str, int] = {}
    for path in ("/proc/self/status", "/proc/meminfo"):
        with suppress(OSError):
            found = re.findall(r"(\w+):\s+(\d+) kB", Path(path).read_text(errors="replace"))
            sizes |= {name: 1024 * int(size) for name, size in found}
    yield sizes.get("MemAvailable", sys.maxsize) + sizes.get("SwapFree", 0)
    for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (most := resource.getrlimit(limit)[0]) >= 0:
            yield most - sizes.get(used, 0)
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):  # it is "max" where there is none
            yield int(Path(path).read_text()) - sizes.get("VmRSS", 0)
