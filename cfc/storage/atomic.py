"""Write a file under a temporary name and rename it, so that it is whole or as it was."""

import os
import stat
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cfc.errors import StorageError
from cfc.storage import owners

PARTIAL = ".partial"

_ABANDONED_SECONDS = 7 * 24 * 3600
"""No writer, on whatever machine, leaves its file alone for so long."""


def is_abandoned(partial: Path) -> bool:
    """Say whether it is certain that nobody will finish a temporary file."""
    writer = partial.name.split(".")[1]
    return owners.has_ended(writer) or time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS


def replaceable(path: str | os.PathLike[str]) -> os.stat_result | None:
    """Return the status of an existing file. A rename would go ahead whatever its permissions."""
    if not os.path.exists(path):
        return None
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise StorageError(f"{path}: it is a folder or a device. Name a plain file.")
    if not status.st_mode & 0o222 or not os.access(path, os.W_OK):
        raise StorageError(f"{path}: it is read-only. Choose another name, or make it writable.")
    return status


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(path))  # a symbolic link stays one
    temporary = target.with_name(f".{owners.own_name()}.{uuid.uuid4().hex}{PARTIAL}")
    try:
        old = replaceable(path)
        temporary.touch(0o666 if old is None else 0o600)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if old is not None:
            with suppress(OSError):  # only some users may, and only on some file systems
                os.chown(temporary, -1, old.st_gid)
            with suppress(PermissionError):
                temporary.chmod(stat.S_IMODE(old.st_mode))
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise StorageError(
            f"{path}: cannot be written: {cause}. Check that its folder exists, is writable and "
            "has room, then run again."
        ) from error
    finally:
        if os.path.exists(temporary):
            temporary.unlink()
