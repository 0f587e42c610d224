"""`cfc clean`."""

from pathlib import Path

from cfc.config.reading import own_config, read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.errors import InputError
from cfc.sweep import housekeeping
from cfc.sweep.plan import Plan, show_bytes


def clean_store(configs: list[Path], matrices: bool, unused: bool, delete: bool) -> None:
    """List, or delete, the matrices or all that no config refers to."""
    if not (matrices or unused) or (configs and not unused):
        raise InputError("clean: give --matrices, or --unused with the configs to keep, or both.")
    doomed = housekeeping.stored_products(["matrices"] if matrices else [])
    if unused:
        kept: set[str] = set()
        if not configs:
            if (own := own_config(Path())) is None:
                raise InputError("clean: this folder has no config.yaml. Name the configs to keep.")
            configs = [own]
        for path in configs:
            print(f"Keeping what {path} refers to.")
            kept |= Plan(checked(Config, read_documents([path], {}))).store.names
        doomed |= {n: path for n, path in housekeeping.stored_products().items() if n not in kept}
    presence = housekeeping.Presence()
    try:
        if delete and presence.alone is False:
            raise InputError("clean: a workflow is running in this folder. Wait until it ends.")
        sizes = {path: housekeeping.size_of(path) for path in doomed.values()}
        for path, size in sizes.items():
            print(f"{show_bytes(size):>10}  {path}")
            if delete:
                housekeeping.remove(path)
    finally:
        presence.leave()
    total = show_bytes(sum(sizes.values()))
    print(f"Freed {total}." if delete else f"Nothing was deleted. Add --yes to free {total}.")
