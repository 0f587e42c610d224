"""The polynomials of a normal law."""

from functools import cache
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial import hermite_e

from cfc.arrays import Floats
from cfc.bases.base import Basis

WIDTH = 4.0
"""The standard deviations from t = 0 to t = 1. The mean is at t = 1/2."""


class Hermite(Basis):
    """Hermite's polynomials, on the whole line."""

    most_functions: ClassVar[int] = 49
    """With more, the outer nodes weigh too little for a train to hold values there."""

    @property
    def typical(self) -> Self:
        """Four nodes reach to about two standard deviations."""
        return self.resized(4)

    def table(self, t: Floats, order: int = 0) -> Floats:
        z, roots = WIDTH * (t - 0.5), np.sqrt(np.arange(self.size))
        rows = np.ones((self.size, len(t)))
        for k in range(1, self.size):
            rows[k] = (z * rows[k - 1] - roots[k - 1] * rows[k - 2]) / roots[k]
        for _ in range(order):
            rows = WIDTH * roots[:, None] * np.roll(rows, 1, axis=0)
        return rows.T

    @classmethod
    def rule(cls, count: int) -> tuple[Floats, Floats]:
        return _gauss(count)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    z, weights = hermite_e.hermegauss(count)
    return z / WIDTH + 0.5, weights / weights.sum()
