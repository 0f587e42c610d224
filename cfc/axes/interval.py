"""The axis with two ends."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from cfc.arrays import Floats, Integers, Values
from cfc.axes.base import Axis
from cfc.axes.polynomials import NEARLY_ZERO, Ends, cofactors, root_factor
from cfc.bases.base import Basis
from cfc.bases.legendre import Legendre

_QUANTILES = 4096
_MARGIN = 1e-12
"""Points that are drawn keep this far from the ends, where a forcing may be singular."""


@dataclass(frozen=True)
class Interval(Axis):
    """Polynomials that meet the conditions `lower` and `upper`, as `axes.polynomials` names them.

    With no condition they are Legendre's, sqrt(2 k + 1) P_k(2 t - 1). A train takes only those.
    """

    name: ClassVar[str] = "interval"
    family: ClassVar[type[Basis]] = Legendre

    lower: float | None = None
    upper: float | None = None

    @property
    def _ends(self) -> Ends:
        return self.lower, self.upper

    def _jets(self, orders: int, points: Floats, axes: Integers, k: Integers) -> Floats:
        """Return phi = q_k / q_0 and its derivatives, each as `functions` does."""
        jets = np.empty((orders, len(k), len(points)))
        highest = np.zeros(points.shape[1], int)
        np.maximum.at(highest, axes, k)
        for degree in np.unique(highest[axes]).tolist():
            rows = highest[axes] == degree
            own, place = np.unique(axes[rows], return_inverse=True)
            q = cofactors(self._ends, points.T[own].ravel(), degree + 1, orders)
            q = q.reshape(orders, degree + 1, len(own), len(points))
            phi, first = q[:, k[rows], place], q[:, 0, place]
            for n in range(orders):  # Leibniz's rule for q_k = phi q_0
                for j in range(n if self.has_envelope else 0):
                    phi[n] -= math.comb(n, j) * phi[j] * first[n - j]
                phi[n] /= first[0]
            jets[:, rows] = phi
        jets[0, jets[0] == 0] = NEARLY_ZERO
        return jets

    def functions(self, points: Floats, axes: Integers, k: Integers) -> Floats:
        return np.asarray(self._jets(1, points, axes, k)[0])

    def derivative_ratios(self, points: Floats, axes: Integers, k: Integers) -> list[Values]:
        values, first, second = self._jets(3, points, axes, k)
        return [first / values, second / values]

    @property
    def has_envelope(self) -> bool:
        return any(self._ends)

    def envelope(self, t: Floats) -> Floats:
        b, q = root_factor(self._ends, t.ravel()), cofactors(self._ends, t.ravel(), 1, 3)[:, 0]
        b[0, b[0] == 0] = NEARLY_ZERO
        (b1, b2), (q1, q2) = b[1:] / b[0], q[1:] / q[0]
        return np.reshape([b[0] * q[0], b1 + q1, b2 + 2 * b1 * q1 + q2], (3, *t.shape))

    def in_table(self, size: int) -> Values:
        """Return the functions' Legendre coefficients, which Lobatto's rule gives exactly."""
        terms = size + sum(r is not None for r in self._ends)
        t, weights = Legendre.rule(terms + 2)
        values = root_factor(self._ends, t)[0] * cofactors(self._ends, t, size, 1)[0]
        return np.asarray(self.table(t, terms).T @ (weights * values).T)

    def draw(self, uniform: Floats, share: float) -> Floats:
        t: Floats = np.sin(np.interp(uniform, *_quantiles(self, share))) ** 2
        return np.clip(t, _MARGIN, 1 - _MARGIN)

    def density(self, t: Floats, share: float) -> Floats:
        """Mix the square of the first function with the arcsine law, which high degrees tend to."""
        arcsine = 1 / (np.pi * np.sqrt(np.maximum(t * (1 - t), _MARGIN)))
        return np.asarray((1 - share) * self.envelope(t)[0] ** 2 + share * arcsine)

    def stiffness(self, k: Integers) -> Floats:
        return np.asarray(2.0 * k * (k + 1) * (2 * k + 1))

    @property
    def least_eigenvalue(self) -> float:
        """A value at one end and a flux at the other give the least of any conditions."""
        return (np.pi / 2) ** 2


INTERVAL = Interval()


@lru_cache(maxsize=64)
def _quantiles(axis: Interval, share: float) -> tuple[Floats, Floats]:
    """Return the mass of a density below sin(angle)^2, and those angles."""
    angles = np.linspace(0, np.pi / 2, _QUANTILES + 1)
    middles = (angles[1:] + angles[:-1]) / 2
    masses = axis.density(np.sin(middles) ** 2, share) * np.sin(2 * middles)
    return np.append(0.0, np.cumsum(masses)) / masses.sum(), angles
