"""How much memory this process can have, and the refusal of work that cannot fit."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cfc.errors import TooLargeError

_ALWAYS_FITS = 2**27
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}
"""By controller, for cgroups of version 2 and of version 1."""


def fits(size: float) -> bool:
    """Say whether `size` bytes can be had."""
    return size <= _ALWAYS_FITS or size <= memory_limit()


def require_memory(what: str, size: float, remedy: str) -> None:
    """Refuse to take `size` bytes where fewer can be had."""
    if not fits(size):
        limit = memory_limit()
        raise TooLargeError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and {limit / 1e9:,.1f} GB can be had. "
            f"{remedy}"
        )


def memory_limit() -> float:
    """Return the bytes that the machine, a container or batch job, and the process's cap allow."""
    import psutil

    limit = min(psutil.virtual_memory().total, cgroup_limit())
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            limit = min(limit, cap - process.memory_info().vms)
    return float(limit)


def cgroup_limit(root: Path = Path("/")) -> float:
    """Return the least limit of this process's control group and of those above it."""
    limit = math.inf
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # it is absent, or says "max"
            limit = min(limit, int(file.read_text()))
    return limit


def _limit_files(root: Path) -> Iterator[Path]:
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for controller in _LIMIT_FILES.keys() & controllers.split(","):
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controller / folder / _LIMIT_FILES[controller]
