"""Split a diffusion into its diagonal, as values by axis, and its other entries."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeGuard

import numpy as np

from cfc.errors import InputError, brief

Entries = dict[tuple[int, int], object]

_PAIR = re.compile(r"\s*[xX]_?([0-9]{1,9})\s*,\s*[xX]_?([0-9]{1,9})\s*")


def _is_list(value: object) -> TypeGuard[Sequence[object]]:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_matrix(value: object) -> TypeGuard[Sequence[Sequence[object]]]:
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return len(value) > 0
    return _is_list(value) and len(value) > 0 and all(map(_is_list, value))


def split_tensor(diffusion: object, dim: int) -> tuple[object, Entries]:
    """Return the diagonal, and the entries beside it as they were given."""
    if _is_matrix(diffusion):
        if len(diffusion) != dim or any(len(row) != dim for row in diffusion):
            raise InputError(
                f"diffusion: got {brief(diffusion)}. Give a tensor as {dim} rows of {dim} entries, "
                "or values on a grid as cfc.Grid(array)."
            )
        beside = {(i, j): diffusion[i][j] for i in range(dim) for j in range(dim) if i != j}
        return [diffusion[j][j] for j in range(dim)], beside
    if not isinstance(diffusion, Mapping):
        return diffusion, {}
    diagonal, beside = {}, {}
    for key, entry in diffusion.items():
        if not (match := _PAIR.fullmatch(str(key))):
            diagonal[key] = entry
            continue
        i, j = int(match[1]) - 1, int(match[2]) - 1
        repeated = (i, j) in beside or (
            i == j and any(f"x{i + 1}" in own for own in (diffusion, diagonal))
        )
        if repeated or not (0 <= i < dim and 0 <= j < dim):
            raise InputError(
                f"diffusion: the key {brief(key)} is no pair of axes, or is a repeat. Use x1 to "
                f"x{dim}, as in 'x1,x2'."
            )
        if i == j:
            diagonal[f"x{i + 1}"] = entry
        else:
            beside[i, j] = entry
    if beside and not diagonal:
        raise InputError(
            "diffusion: its diagonal is missing. Add the key 'default', or x1, x2, ..."
        )
    return diagonal, beside
