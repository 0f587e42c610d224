"""`cfc clean`."""

from pathlib import Path

from cfc.config.reading import own_config, read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.errors import InputError
from cfc.sweep.planning.plan import Plan, show_bytes
from cfc.sweep.running.locks import EVERYTHING, FolderLock
from cfc.sweep.store import tidying


def clean_store(configs: list[Path], matrices: bool, unused: bool, delete: bool) -> None:
    """List, or delete, the matrices or all that no config refers to."""
    if not (matrices or unused) or (configs and not unused):
        raise InputError("clean: give --matrices, or --unused with the configs to keep, or both.")
    removable = tidying.stored_datasets(["matrices"] if matrices else [])
    if unused:
        kept = _referred_to(configs)
        removable |= {
            name: path for name, path in tidying.stored_datasets().items() if name not in kept
        }
    sizes = {path: tidying.size_of(path) for path in removable.values()}
    for path, size in sizes.items():
        print(f"{show_bytes(size):>10}  {path}")
    if delete:
        lock = FolderLock([], [EVERYTHING])
        lock.acquire()
        try:
            for path in sizes:
                tidying.remove(path)
        finally:
            lock.release()
    total = show_bytes(sum(sizes.values()))
    print(f"Freed {total}." if delete else f"Nothing was deleted. Add --yes to free {total}.")


def _referred_to(configs: list[Path]) -> set[str]:
    if not configs:
        if (own := own_config(Path())) is None:
            raise InputError("clean: this folder has no config.yaml. Name the configs to keep.")
        configs = [own]
    names: set[str] = set()
    for path in configs:
        print(f"Keeping what {path} refers to.")
        names.update(Plan(checked(Config, read_documents([path], {}))).store.datasets)
    return names
