"""Names for processes, by which another process can tell whether one has ended.

File locks cannot serve: on many clusters they hold only within one node.
"""

import contextlib
import hashlib
import os
import socket
from functools import cache
from pathlib import Path


@cache
def _machine() -> str:
    """Identify the processes that this one can see: those of one boot and one container."""
    parts = [socket.gethostname()]
    with contextlib.suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        parts.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]


def own_name() -> str:
    """Return the name of this process."""
    return f"{_machine()}-{os.getpid()}"


def has_ended(name: str) -> bool:
    """Say whether a process has ended for sure. One on another machine may always be alive."""
    import psutil

    machine, _, number = name.partition("-")
    if machine != _machine() or not number.isdigit():
        return False
    try:
        os.kill(int(number), 0)  # unlike /proc, this sees the processes of other users
        return psutil.Process(int(number)).status() == psutil.STATUS_ZOMBIE
    except ProcessLookupError:
        return True
    except (PermissionError, psutil.Error):
        return False
