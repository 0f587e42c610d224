"""The polynomials of a beta law."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import linalg

from cfc.arrays import Floats
from cfc.bases.base import Basis
from cfc.bases.hermite import WIDTH
from cfc.bases.legendre import Legendre


def typical_part(p: float, q: float) -> tuple[float, float]:
    """Return the part of [0, 1] that is within two standard deviations of the law's mean."""
    mean, deviation = p / (p + q), math.sqrt(p * q / (p + q + 1)) / (p + q)
    return max(mean - WIDTH / 2 * deviation, 0.0), min(mean + WIDTH / 2 * deviation, 1.0)


@dataclass(frozen=True)
class Jacobi(Basis):
    """Orthonormal under s^(p - 1) (1 - s)^(q - 1). t runs from 0 to 1 over the `typical_part`."""

    most_functions: ClassVar[int] = 97

    p: float = 1.0
    q: float = 1.0

    @property
    def typical(self) -> Self:
        return self.resized(4)

    @cached_property
    def _recurrence(self) -> tuple[Floats, Floats]:
        """The diagonal of the matrix that multiplies by t, and the entries beside it."""
        p, q, k = self.p, self.q, np.arange(1, self.size)
        n = 2 * k + p + q - 2
        means = np.append(p / (p + q), (1 + (p - q) * (p + q - 2) / (n * (n + 2))) / 2)
        # For k = 1 the last two factors cancel, and both may be 0.
        shares = np.append(1.0, (k[1:] + p + q - 2) / (n[1:] - 1))[: len(k)]
        squares = k * (k + p - 1) * (k + q - 1) / (n**2 * (n + 1)) * shares
        low, high = typical_part(p, q)
        return (means - low) / (high - low), np.sqrt(squares) / (high - low)

    def table(self, t: Floats, order: int = 0) -> Floats:
        (means, beside), rows = self._recurrence, np.zeros((self.size, len(t)))
        for derivative in range(order + 1):
            lower, rows = rows, np.zeros_like(rows)
            rows[0] = derivative == 0
            for k in range(1, self.size):
                before = beside[k - 2] * rows[k - 2] if k > 1 else 0.0
                rise = (t - means[k - 1]) * rows[k - 1] + derivative * lower[k - 1]
                rows[k] = (rise - before) / beside[k - 1]
        return rows.T

    @classmethod
    def rule(cls, count: int) -> tuple[Floats, Floats]:
        """Return that for p = q = 1. `quadrature` has the law's own."""
        return Legendre.gauss(count)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        t = linalg.eigvalsh_tridiagonal(*self._recurrence)
        weights = 1 / (self.table(t) ** 2).sum(axis=1)
        return t, weights / weights.sum()
