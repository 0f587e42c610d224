"""The Krylov iteration on one array, which is a core or the whole solution."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Values, norm
from cfc.expansions import cores as tt

KRYLOV_ENTRIES = 2**25
"""The most entries that the vectors of one cycle hold together."""


class Solved(NamedTuple):
    """Coordinates in a system's basis, and their relative error."""

    cores: tt.Cores
    error: float
    rank_limit: int | None = None
    """The limit on the ranks, if it holds `error` up."""
    sweeps: int = 0
    amplification: float = 1.0
    """The largest ratio of a function to its preconditioned image that the iteration has met."""


class Eigenbasis(NamedTuple):
    """A matrix as `vectors` times the diagonal of `values` times `inverse`."""

    values: Values
    vectors: Values
    inverse: Values

    @classmethod
    def of(cls, matrix: Values, hermitian: bool) -> "Eigenbasis":
        """Diagonalise a matrix."""
        if hermitian:
            values, vectors = np.linalg.eigh(matrix)
            return cls(values, vectors, vectors.conj().T)
        roots, vectors = np.linalg.eig(matrix)
        return cls(roots, vectors, np.linalg.inv(vectors))


def inverse_sums(eigenvalues: list[Values], shift: complex) -> Values:
    """Return 1 / (a_i + b_j + ... + shift): the inverse of the separable operator."""
    sums = reduce(np.add.outer, eigenvalues) + shift
    floor = np.sqrt(EPSILON) * (abs(shift) + sum(abs(values[0]) for values in eigenvalues))
    return np.asarray(1 / np.where(np.abs(sums) > floor, sums, floor or 1.0))


def gmres(
    apply: Callable[[Values], Values], residual: Values, goal: float, steps: int
) -> tuple[Values, float]:
    """Run one cycle, which ends when the residual has fallen to `goal`.

    Return the correction, and the norm of the inverse on the Krylov space. SciPy's does not give
    that, and costs more to set up than a typical core takes to solve.
    """
    size = norm(residual)
    if size <= goal:
        return np.zeros_like(residual), 1.0
    steps = min(steps, max(KRYLOV_ENTRIES // residual.size, 2))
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
        if rest <= EPSILON * norm(hessenberg[:, j]):
            break
        # The least residual is that along the left null vector of the Hessenberg matrix.
        null[j + 1] = -(null[: j + 1] @ hessenberg[: j + 1, j]) / rest
        if size <= goal * norm(null[: j + 2]):
            break
        basis[j + 1] = new / rest
    left, sizes, right = np.linalg.svd(hessenberg[: j + 2, : j + 1], full_matrices=False)
    sizes = np.maximum(sizes, EPSILON * (sizes[0] or 1.0))
    weights = (size * left[0] / sizes).conj() @ right.conj()
    return np.asarray(weights @ basis[: j + 1]).reshape(residual.shape), float(1 / sizes[-1])
