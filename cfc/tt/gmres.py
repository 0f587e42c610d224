"""The solution of a linear system for one array, which is a core or a whole solution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from cfc.arrays import EPSILON, Values, norm

KRYLOV_ENTRIES = 2**25
"""The most entries that the vectors of one cycle hold together."""

Map = Callable[[Values], Values]


class Cycle(NamedTuple):
    """What one cycle of GMRES has found."""

    correction: Values
    amplification: float
    """The norm of the inverse, on the Krylov space."""
    reached: bool


def gmres(apply: Map, residual: Values, goal: float, steps: int) -> Cycle:
    """Run one cycle, which ends when the residual has fallen to `goal`.

    SciPy's does not give the norm of the inverse, and costs more to set up than a typical core
    takes to solve.
    """
    size = norm(residual)
    if size <= goal:
        return Cycle(np.zeros_like(residual), 1.0, True)
    steps, reached = min(steps, max(KRYLOV_ENTRIES // residual.size, 2)), False
    basis = np.empty((steps + 1, residual.size), residual.dtype)
    hessenberg = np.zeros((steps + 1, steps), residual.dtype)
    basis[0], null = residual.ravel() / size, np.ones(steps + 1, residual.dtype)
    for j in range(steps):
        new = apply(basis[j].reshape(residual.shape)).ravel()
        for _ in range(2):
            parts = (basis[: j + 1] @ new.conj()).conj()
            new = new - parts @ basis[: j + 1]
            hessenberg[: j + 1, j] += parts
        hessenberg[j + 1, j] = rest = norm(new)
        if reached := rest <= EPSILON * norm(hessenberg[:, j]):
            break
        # The least residual is that along the left null vector of the Hessenberg matrix.
        null[j + 1] = -(null[: j + 1] @ hessenberg[: j + 1, j]) / rest
        if reached := size <= goal * norm(null[: j + 2]):
            break
        basis[j + 1] = new / rest
    left, sizes, right = np.linalg.svd(hessenberg[: j + 2, : j + 1], full_matrices=False)
    sizes = np.maximum(sizes, EPSILON * (sizes[0] or 1.0))
    weights = (size * left[0] / sizes).conj() @ right.conj()
    correction = np.asarray(weights @ basis[: j + 1]).reshape(residual.shape)
    return Cycle(correction, float(1 / sizes[-1]), reached)


def factorised(matrix: Values) -> Map:
    """Return the inverse of a matrix. If that is singular, the inverse is of a matrix beside it."""
    factorise, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, order, _ = factorise(matrix)
    zeros = np.flatnonzero(factors.diagonal() == 0)
    factors[zeros, zeros] = EPSILON * (np.abs(matrix).max() or 1.0)

    def inverse(array: Values) -> Values:
        return np.asarray(substitute(factors, order, array.ravel())[0]).reshape(array.shape)

    return inverse
