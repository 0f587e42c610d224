"""Reading and writing the files of the store."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import StorageError
from cfc.index_sets.sparse import IndexSet
from cfc.storage import container
from cfc.storage.series import stored_indices
from cfc.sweep.pieces import Piece

Task = Mapping[str, Any]

STAMP = "cfc stamp"
"""Marks a figure as ours, before the digest of its task."""

_REMEDY = "Delete this file and run again: only what it held is recomputed."


def _name(path: str) -> str:
    return "/".join(Path(path).parts[-2:])


def write(task: Task, kind: str, arrays: Iterable[tuple[str, Values]], **more: object) -> None:
    """Store a job's arrays with the parameters that determine them."""
    path = task["output"][0]
    container.write(path, kind, {**task["parameters"], **more, "name": _name(path)}, arrays)


@contextmanager
def read(path: str, kind: str) -> Iterator[container.Stored]:
    """Open a file, making sure that it is the one that its name says."""
    with container.read(path, [kind], _REMEDY) as stored:
        if stored.parameters["name"] != _name(path):
            raise StorageError(f"{path}: it is a copy of {stored.parameters['name']}. {_REMEDY}")
        yield stored


def piece_of(path: str) -> Piece:
    """Return the piece that a file holds."""
    piece = Piece.named(Path(path).name)
    assert piece is not None
    return piece


def read_index_set(path: str) -> IndexSet:
    """Read an index set."""
    with read(path, "index_set") as stored:
        return stored_indices(stored)


def read_rows(paths: Sequence[str], kind: str, run: int, rows: range, axis: int) -> Floats:
    """Join some rows of one run from pieces, which may overlap."""
    parts, position = [], rows.start
    for held, path in sorted(
        ((piece_of(p), p) for p in paths), key=lambda pair: pair[0].rows.start
    ):
        if run in held.runs and position in held.rows and position < rows.stop:
            first, end = held.rows.start, min(held.rows.stop, rows.stop)
            with read(path, kind) as stored:
                wanted = slice(position - first, end - first)
                parts.append(stored[f"run{run}"][(slice(None),) * axis + (wanted,)])
            position = end
    assert position == rows.stop, "the plan gives a job every piece that it needs"
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)
