"""The two convex programs in real form, and the certificate that judges any answer.

With x in groups of two, r = b - x @ M and the norm |x| = sum_j w_j ||x_j||:

    constrained:  min |x|  with ||r|| <= eta    dual: max b.y - eta ||y||
    penalised:    min |x| + ||r|| / penalty     dual: max b.y  with ||y|| <= 1 / penalty

Both duals also need ||M_j y|| <= w_j. Any y can be scaled to meet these, and then bounds the
optimum from below, whatever method found it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, norm

GAP_SOUGHT = 1e-8
GAP_ACCEPTED = 1e-6
ROUNDING = 1e-13
"""How far rounding can carry the residual of a unit target past eta."""
_SLACK = 1e-9
"""The part of eta by which a feasible residual may exceed it."""


def group_norms(x: Floats) -> Floats:
    """Return ||x_j|| for consecutive pairs."""
    return np.abs(np.ascontiguousarray(x).view(np.complex128))


class Answer(NamedTuple):
    """A point, with its objective, its relative duality gap and its residual's excess over eta."""

    x: Floats
    objective: float
    gap: float
    excess: float
    feasible: bool

    def within(self, gap: float) -> bool:
        """Say whether the point is proved feasible and this near the optimum."""
        return self.feasible and self.gap <= gap


@dataclass(frozen=True)
class Program:
    """M is `columns`, of shape (2n, m), and b is `target`, of norm at most 1.

    The program is the penalised one if `penalty` is given.
    """

    columns: Floats
    target: Floats
    weights: Floats
    eta: float = 0.0
    penalty: float | None = None

    def lower_bound(self, y: Floats, correlations: Floats | None = None) -> float:
        """Return the dual value of the best multiple of y; `correlations` is M y."""
        correlations = self.columns @ y if correlations is None else correlations
        scale = float((group_norms(correlations) / self.weights).max())
        if self.penalty is not None:
            scale = max(scale, self.penalty * norm(y))
        value = abs(float(self.target @ y)) - self.eta * norm(y)
        return max(value / scale, 0.0) if scale > 0 else 0.0

    def judge(self, x: Floats, bound: float, residual: Floats | None = None) -> Answer:
        """Hold a point against a lower bound."""
        misfit = norm(self.target - x @ self.columns if residual is None else residual)
        objective, excess = float(self.weights @ group_norms(x)), 0.0
        if self.penalty is None:
            excess = max(misfit - self.eta, 0.0)
        else:
            objective += misfit / self.penalty
        gap = max(1 - bound / objective, 0.0) if objective else 0.0
        return Answer(x, objective, gap, excess, excess <= _SLACK * self.eta + ROUNDING)
