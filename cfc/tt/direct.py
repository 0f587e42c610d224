"""The direct solution of a small system, or of the many that a partly diagonal operator holds."""

import math

import numpy as np

from cfc.arrays import Values
from cfc.errors import TooLargeError
from cfc.tt.gmres import factorised
from cfc.tt.operators import LinearOperator, MatrixCore

MOST_DIRECT = 2000
"""A system of up to so many unknowns is factorised if the iteration fails on it."""
_MOST_ENTRIES = 2**24


def is_small(operator: LinearOperator, most: int = MOST_DIRECT) -> bool:
    """Say whether its systems have at most so many unknowns each, and fit in memory together."""
    entries = math.prod(operator.sizes)
    if entries <= most:
        return True
    if entries * min(operator.sizes) > _MOST_ENTRIES:
        return False
    try:
        coupled = math.prod(core.size for core in operator.cores if not core.is_diagonal)
    except TooLargeError:
        return False
    rank = max(core.after for core in operator.cores)
    return coupled <= most and max(entries, rank * coupled) * coupled <= _MOST_ENTRIES


def solve_directly(operator: LinearOperator, load: Values) -> tuple[Values, Values]:
    """Return the solution, and the largest entry of each row of the matrix."""
    order = np.argsort([not core.is_diagonal for core in operator.cores], kind="stable")
    matrices, moved = _blocks(operator.cores).astype(load.dtype), load.transpose(order)
    loads = moved.reshape(len(matrices), -1)
    u = np.array([factorised(matrix)(own) for matrix, own in zip(matrices, loads, strict=True)])
    rows, back = np.abs(matrices).max(axis=2), np.argsort(order)
    return u.reshape(moved.shape).transpose(back), rows.reshape(moved.shape).transpose(back)


def _blocks(cores: list[MatrixCore]) -> Values:
    """Return the matrix along the other axes, for each index along the diagonal ones."""
    result = np.ones((1, 1, 1, 1))
    for core in cores:
        size = result.shape[1] * (1 if core.is_diagonal else core.size)
        indices = "nikb,jab->njika" if core.is_diagonal else "nikb,jabl->nijkla"
        result = np.einsum(indices, result, core.entries, optimize=True)
        result = result.reshape(-1, size, size, core.after)
    return result[..., 0]
