"""What can be removed from a working folder."""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from cfc.storage.atomic import PARTIAL, is_abandoned
from cfc.sweep.store.dataset import STAGES, STORE

RESULTS = "results"


def remove_abandoned_files() -> None:
    """Remove the files that killed jobs were writing."""
    for folder in (f"{STORE}/*/", f"{STORE}/*/*/", f"{RESULTS}/*/"):
        for path in Path().glob(f"{folder}.*{PARTIAL}"):
            with suppress(OSError):  # it is another user's, or has just been finished
                if is_abandoned(path):
                    path.unlink()


def stored_datasets(stages: Collection[str] = STAGES) -> dict[str, Path]:
    """Return the files and folders of the store by their datasets' names."""
    paths = (path for stage in stages for path in sorted(Path(STORE, stage).glob("[!.]*-*")))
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
