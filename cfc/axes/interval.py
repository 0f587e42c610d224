"""The axis with two ends."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre

from cfc.arrays import Floats, Integers, Values
from cfc.axes.base import Axis


@dataclass(frozen=True)
class Interval(Axis):
    """The Legendre polynomials sqrt(2 k + 1) P_k(2 t - 1)."""

    name: ClassVar[str] = "interval"

    def table(self, t: Floats, size: int, order: int = 0) -> Floats:
        if order >= size:
            return np.zeros((len(t), size))
        rows = legendre.legvander(2 * t - 1, size - 1).T
        for _ in range(order):
            # P'_(k+1) = P'_(k-1) + (2 k + 1) P_k, and the same for each derivative.
            steps, rows = 2 * (2 * np.arange(size)[:, None] + 1) * rows, np.zeros_like(rows)
            for first in (0, 1):
                rows[first + 1 :: 2] = np.cumsum(steps[first:-1:2], axis=0)
        return np.asarray(rows.T * np.sqrt(2 * np.arange(size) + 1))

    def quadrature(self, count: int) -> tuple[Floats, Floats]:
        """Return Lobatto's rule, whose first and last nodes are the ends."""
        return _lobatto(count)

    def _rows(self, order: int, points: Floats, axes: Integers, k: Integers) -> Floats:
        rows = np.empty((len(k), len(points)))
        for axis in np.unique(axes):
            own = k[axes == axis]
            rows[axes == axis] = self.table(points[:, axis], int(own.max()) + 1, order).T[own]
        return rows

    def functions(self, points: Floats, axes: Integers, k: Integers) -> Floats:
        return self._rows(0, points, axes, k)

    def derivative_ratios(self, points: Floats, axes: Integers, k: Integers) -> list[Values]:
        values = self.functions(points, axes, k)
        return [self._rows(order, points, axes, k) / values for order in (1, 2)]

    def stiffness(self, k: Integers) -> Floats:
        return np.asarray(2.0 * k * (k + 1) * (2 * k + 1))

    @property
    def least_eigenvalue(self) -> float:
        """That with a value at one end and a flux at the other, which is the least of all."""
        return (np.pi / 2) ** 2


INTERVAL = Interval()


@cache
def _lobatto(count: int) -> tuple[Floats, Floats]:
    from scipy import special

    s = np.concatenate([[-1], special.roots_jacobi(count - 2, 1, 1)[0], [1]])
    weights = special.eval_legendre(count - 1, s) ** -2.0
    return (s + 1) / 2, weights / weights.sum()
