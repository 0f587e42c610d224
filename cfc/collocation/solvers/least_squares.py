"""Ordinary least squares."""

from dataclasses import dataclass
from typing import ClassVar

from cfc.arrays import rms
from cfc.collocation.solvers import costs
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.real_form import complex_coefficients, real_form, reduce
from cfc.collocation.system import System
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

_REAL_COPIES, _COMPLEX_COPIES = 5, 11
"""Memory in sizes of the matrix, should the SVD be needed."""


@dataclass(frozen=True)
class LeastSquares(CollocationSolver):
    """Minimise ||A z - b||. With fewer samples than indices, the minimiser of least norm."""

    name: ClassVar[str] = "lstsq"

    def cost(self, shape: Shape) -> Cost:
        short = min(shape.samples, 2 * shape.columns)
        seconds = 10 * costs.STEP_SECONDS + shape.matrix_bytes * short / costs.FACTORISED_BYTES
        return Cost(seconds, (_REAL_COPIES if shape.real else _COMPLEX_COPIES) * shape.matrix_bytes)

    def recover(self, system: System) -> Recovery:
        size = rms(system.forcing) or 1.0
        columns, target = real_form(system)
        reduced = reduce(columns, target / size)
        z = complex_coefficients(reduced.least_norm(reduced.target)) * size
        return Recovery(system.series(z))
