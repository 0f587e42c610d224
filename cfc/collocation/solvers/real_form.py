"""Any system as real equations in pairs of real unknowns, and their least-squares geometry."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, get_lapack_funcs, solve_triangular, svd

from cfc.arrays import Complexes, Floats, Values
from cfc.collocation.system import System
from cfc.memory import require_memory

_SAFE_CONDITION = 1e-10
"""The least reciprocal condition number of a Gram matrix, at which each refinement gains 6
digits."""


def real_form(system: System) -> tuple[Floats, Floats]:
    """Return (columns, target) with x @ columns = target, and z_j = x[2j] - i x[2j + 1].

    A complex equation becomes two real ones, side by side.
    """
    parts = system.parts
    if system.real:
        return parts.reshape(-1, system.samples), system.forcing
    require_memory("samples: the real form", 4 * parts.nbytes, "Take fewer, or use omp.")
    columns = np.empty((*parts.shape, 2))
    columns[..., 0] = parts
    columns[:, 0, :, 1], columns[:, 1, :, 1] = parts[:, 1], -parts[:, 0]
    target = np.ascontiguousarray(system.forcing).view(np.float64)
    return columns.reshape(-1, 2 * system.samples), target


def complex_coefficients(x: Floats) -> Complexes:
    """Return z for a solution x of the real form."""
    return np.asarray(x[::2] - 1j * x[1::2])


@dataclass(frozen=True)
class Reduced:
    """Independent equations with ||x @ M - b||^2 = ||x @ columns - target||^2 + distance^2.

    `factor` is upper triangular: the Cholesky factor of columns.T @ columns, or else `columns`
    is square where it is not zero, and `factor` is its transpose there.
    """

    columns: Floats
    target: Floats
    distance: float
    factor: Floats
    square: Values | None = None
    """Which columns are not zero, in the second case."""

    def least_norm(self, target: Floats) -> Floats:
        """Return the shortest x with x @ columns = target."""
        x = np.zeros(len(self.columns))
        if self.square is not None:
            x[self.square] = solve_triangular(self.factor, target, check_finite=False)
            return x
        for _ in range(2):
            rest = target - x @ self.columns
            x += self.columns @ cho_solve((self.factor, False), rest, check_finite=False)
        return x


def reduce(columns: Floats, target: Floats) -> Reduced:
    """Remove dependent equations: by Cholesky where that is safe, else by the SVD."""
    used = np.asarray(columns.any(axis=1))
    if columns.shape[1] <= used.sum():
        if (factor := _safe_cholesky(columns.T @ columns)) is not None:
            return Reduced(columns, target, 0.0, factor)
    elif (factor := _safe_cholesky((columns @ columns.T)[np.ix_(used, used)])) is not None:
        x, rest = np.zeros(len(columns)), target
        for _ in range(3):
            x[used] += cho_solve((factor, False), (columns @ rest)[used], check_finite=False)
            rest = target - x @ columns
        square = np.zeros((len(columns), len(factor)))
        square[used] = factor.T
        return Reduced(square, x @ square, float(np.linalg.norm(rest)), factor, used)
    left, values, right = svd(columns, full_matrices=False, check_finite=False)
    rank = int((values > values[0] * max(columns.shape) * np.finfo(float).eps).sum())
    inside = right[:rank] @ target
    distance = float(np.linalg.norm(target - inside @ right[:rank]))
    return Reduced(left[:, :rank] * values[:rank], inside, distance, np.diag(values[:rank]))


def _safe_cholesky(gram: Floats) -> Floats | None:
    """Return the factor if refinement will restore the digits that the Gram matrix loses."""
    try:
        factor = cholesky(gram.T, check_finite=False)
    except LinAlgError:
        return None
    size = np.abs(gram).sum(axis=0).max(initial=0.0)
    safe = len(gram) and get_lapack_funcs("pocon", (factor,))(factor, size)[0] > _SAFE_CONDITION
    return np.asarray(factor) if safe else None
