"""Reading and writing the files of the store."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import StorageError
from cfc.index_sets.families import make_index_set
from cfc.index_sets.sparse import IndexSet
from cfc.storage import container
from cfc.storage.series import stored_indices
from cfc.sweep.running.tasks import StoreTask
from cfc.sweep.store.blocks import Block

_REMEDY = "Delete this file and run again: only what it held is recomputed."


def _name(path: str) -> str:
    return "/".join(Path(path).parts[-2:])


def write(task: StoreTask, kind: str, arrays: Iterable[tuple[str, Values]], **more: object) -> None:
    """Store a job's arrays with the parameters that determine them."""
    (path,) = task.outputs
    container.write(path, kind, {**task.parameters, **more, "name": _name(path)}, arrays)


@contextmanager
def read(path: str, kind: str) -> Iterator[container.Stored]:
    """Open a file, making sure that it is the one that its name says."""
    with container.read(path, [kind], _REMEDY) as stored:
        if stored.parameters["name"] != _name(path):
            raise StorageError(f"{path}: it is a copy of {stored.parameters['name']}. {_REMEDY}")
        yield stored


def block_of(path: str) -> Block:
    """Return the block that a file holds."""
    block = Block.named(Path(path).name)
    assert block is not None
    return block


def read_index_set(path: str) -> IndexSet:
    """Read an index set."""
    with read(path, "index_set") as stored:
        return stored_indices(stored)


def index_set(paths: Sequence[str], description: Mapping[str, Any]) -> IndexSet:
    """Read an index set, or build it if it is not stored."""
    return read_index_set(paths[0]) if paths else make_index_set(description)


def read_rows(paths: Sequence[str], kind: str, run: int, rows: range, axis: int) -> Floats | None:
    """Join some rows of one run from blocks, which may overlap, or return None if any lack."""
    parts, position = [], rows.start
    for path in sorted(paths, key=lambda path: block_of(path).rows.start):
        held = block_of(path)
        if run in held.runs and position in held.rows and position < rows.stop:
            first, end = held.rows.start, min(held.rows.stop, rows.stop)
            with read(path, kind) as stored:
                wanted = slice(position - first, end - first)
                parts.append(stored[f"run{run}"][(slice(None),) * axis + (wanted,)])
            position = end
    if position < rows.stop or not parts:
        return None
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)
