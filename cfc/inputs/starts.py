"""The start of an evolution from a file: values on a grid, or a solution that cfc has saved."""

import hashlib
from collections.abc import Mapping
from typing import Any

from cfc.errors import InputError
from cfc.inputs.functions import read_function
from cfc.problem.data import Measurements
from cfc.problem.grid import Grid
from cfc.solution.result import Solution, solution_contents, stored_solution

_REMEDY = "Restore a copy, or solve again."


def read_start(entry: Mapping[str, Any], dim: int, name: str) -> Solution | Measurements | Grid:
    """Read a config's {file: ...} for `initial` or `guess`."""
    from cfc.storage import container  # h5py is slow to import

    path = entry["file"]
    if container.kind_of(path) in (None, "values"):
        return read_function(entry, dim, forcing=False, field=name)
    for key in sorted(entry.keys() - {"file"}):
        raise InputError(f"{name}: {path} is a saved result, which takes no {key}. Remove that.")
    with container.read(path, ["solution"], _REMEDY) as stored:
        return stored_solution(stored, stored.parameters)


def fingerprint(u: Solution) -> str:
    """Return a digest of a solution's function."""
    record, arrays = solution_contents(u)
    digest = hashlib.sha256(repr(record.get("bounded")).encode())
    for name, array in arrays:
        digest.update(f"{name}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()[:32]
