"""Polynomials between two ends."""

from functools import cache

import numpy as np

from cfc.arrays import Floats
from cfc.bases.base import Basis


class Legendre(Basis):
    """sqrt(2 k + 1) P_k(2 t - 1), for t from 0 to 1."""

    def table(self, t: Floats, order: int = 0) -> Floats:
        from scipy import special

        size = self.size
        if order >= size:
            return np.zeros((len(t), size))
        rows = special.legendre_p_all(size - 1, 2 * t - 1)[0]
        for _ in range(order):
            # P'_(k+1) = P'_(k-1) + (2 k + 1) P_k, and the same for each derivative.
            steps, rows = 2 * (2 * np.arange(size)[:, None] + 1) * rows, np.zeros_like(rows)
            for first in (0, 1):
                rows[first + 1 :: 2] = np.cumsum(steps[first:-1:2], axis=0)
        return np.asarray(rows.T * np.sqrt(2 * np.arange(size) + 1))

    @classmethod
    def rule(cls, count: int) -> tuple[Floats, Floats]:
        """Return Lobatto's rule, whose first and last nodes are the ends."""
        return _lobatto(count)

    @classmethod
    def gauss(cls, count: int) -> tuple[Floats, Floats]:
        return _gauss(count)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    from scipy import special

    s, weights = special.roots_legendre(count)
    return (s + 1) / 2, weights / weights.sum()


@cache
def _lobatto(count: int) -> tuple[Floats, Floats]:
    from scipy import special

    s = np.concatenate([[-1], special.roots_jacobi(count - 2, 1, 1)[0], [1]])
    weights = special.eval_legendre(count - 1, s) ** -2.0
    return (s + 1) / 2, weights / weights.sum()
