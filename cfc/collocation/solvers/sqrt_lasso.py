"""The square-root LASSO."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.convex.minimise import BACKENDS, minimise
from cfc.collocation.solvers.convex.recovery import Scaled, Weights, checked_weights, convex_cost
from cfc.collocation.system import System
from cfc.errors import choice, number
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

_PENALTY = 0.4
"""Times sqrt(log(N) / m), the order of the correlation that noise has with some column."""


@dataclass(frozen=True)
class SqrtLasso(CollocationSolver):
    """Minimise ||A z - b|| + penalty ||z||_1, with a duality gap as proof.

    Parameters
    ----------
    penalty
        By default 0.4 sqrt(log(N) / m) times the typical norm of a column, over the least weight.
        That needs no knowledge of the noise.
    backend, weights
        As for `QCBP`.
    """

    name: ClassVar[str] = "sr-lasso"

    penalty: float | None = None
    backend: str = "native"
    weights: Weights = None

    def __post_init__(self) -> None:
        if self.penalty is not None:
            self._set(penalty=number("penalty", self.penalty, positive=True))
        self._set(backend=choice("backend", self.backend, BACKENDS))
        self._set(weights=checked_weights(self.weights))

    def cost(self, shape: Shape) -> Cost:
        return convex_cost(shape, self.backend)

    def recover(self, system: System) -> Recovery:
        scaled, root = Scaled(system, self.weights), float(np.sqrt(system.samples))
        penalty = self.penalty
        if penalty is None:
            columns = len(system.parts)
            typical = float(np.linalg.norm(system.parts)) / (root * np.sqrt(columns))
            size = max(columns * (2 if system.real else 1), 2)
            penalty = float(_PENALTY * np.sqrt(np.log(size)) / root * typical)
            penalty /= float(scaled.program.weights.min())
        answer = minimise(replace(scaled.program, penalty=penalty * root), self.backend)
        return scaled.recovery(answer, {"penalty": penalty}, factor=penalty)
