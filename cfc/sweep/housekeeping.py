"""The state of a working folder: who is in it, what is stale, and what can go."""

import fcntl
import os
import shutil
import time
from collections.abc import Collection
from pathlib import Path
from typing import IO

from cfc.storage.atomic import PARTIAL
from cfc.sweep.files import STAMP
from cfc.sweep.outputs import RESULTS
from cfc.sweep.plan import FORMATS, TABLES, Plan
from cfc.sweep.product import STORE
from cfc.sweep.store import STAGES


class Presence:
    """A lock that each workflow in a folder shares, and that the system frees when it dies."""

    def __init__(self) -> None:
        Path(".snakemake").mkdir(exist_ok=True)
        self._file: IO[str] = Path(".snakemake/cfc.lock").open("a+")  # noqa: SIM115
        self.alone: bool | None = self._lock(fcntl.LOCK_EX | fcntl.LOCK_NB)
        """Whether no other workflow is here; None on a file system without locks."""

    def _lock(self, mode: int) -> bool | None:
        try:
            fcntl.flock(self._file, mode)
        except OSError as error:
            return False if isinstance(error, BlockingIOError) else None
        return True

    def share(self) -> None:
        """Let other workflows in, after waiting for one that is tidying."""
        self._lock(fcntl.LOCK_SH)

    def leave(self) -> None:
        """Give up the lock."""
        self._file.close()


def partial_files() -> list[Path]:
    """Return the files that killed jobs were writing."""
    patterns = (f"{STORE}/*/", f"{STORE}/*/*/", f"{RESULTS}/*/")
    return [path for folder in patterns for path in Path().glob(f"{folder}.*{PARTIAL}")]


def _start(path: Path) -> str:
    """Return the start of a result, which is where its stamp stands."""
    with path.open("rb") as file:
        return file.read(1024).decode("latin-1")


def alarm(result: str) -> str:
    """Return the path of an input that is newer than a result only if that is stale."""
    return f".snakemake/cfc/{result}.alarm"


def set_alarms(plan: Plan) -> None:
    """Judge results by their own stamps: Snakemake's records are lost when results/ is copied."""
    for result, job in plan.results.items():
        if result.endswith((TABLES[0], FORMATS[0])):
            stamped = Path(
                result if result.endswith(FORMATS[0]) else Path(result).with_name(TABLES[-1])
            )
            unmade = any(source in plan.store.pending for source in job.inputs)
            stale = stamped.is_file() and (unmade or job.task["stamp"] not in _start(stamped))
            path = Path(alarm(result))
            path.parent.mkdir(parents=True, exist_ok=True)
            moment = max(time.time(), stamped.stat().st_mtime + 0.01) if stale else 1
            path.write_text(str(moment))  # Snakemake ignores a newer input with the same contents
            os.utime(path, (moment, moment))


def dropped_figures(plan: Plan) -> list[Path]:
    """Return the figures that cfc drew for the plan's experiments and that they no longer have."""
    drawn = (path for name in plan.studies for path in Path(RESULTS, name).glob("*.png"))
    dropped = (p for p in drawn if p.as_posix() not in plan.results and STAMP in _start(p))
    return [path.with_suffix(f".{suffix}") for path in dropped for suffix in FORMATS]


def stored_products(stages: Collection[str] = STAGES) -> dict[str, Path]:
    """Return the files and folders of the store by their products' names."""
    paths = (path for stage in stages for path in sorted(Path(STORE, stage).glob("*-*")))
    return {f"{path.parent.name}/{path.name.removesuffix('.h5')}": path for path in paths}


def size_of(path: Path) -> int:
    """Return the bytes of a file or a folder."""
    return sum(part.stat().st_size for part in [path, *path.glob("*")] if part.is_file())


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
