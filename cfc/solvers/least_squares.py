"""Ordinary least squares."""

from dataclasses import dataclass
from typing import ClassVar

from cfc.arrays import rms
from cfc.collocation.system import System
from cfc.solvers.base import Cost, Recovery, Shape, Solver
from cfc.solvers.real_form import complex_coefficients, real_form, reduce


@dataclass(frozen=True)
class LeastSquares(Solver):
    """Minimise ||A z - b||. With fewer samples than indices, the minimiser of least norm."""

    name: ClassVar[str] = "lstsq"

    def cost(self, shape: Shape) -> Cost:
        short = min(shape.samples, 2 * shape.columns)
        return Cost(
            1e-3 + shape.matrix_bytes * short / 1e11, (5 if shape.real else 11) * shape.matrix_bytes
        )

    def solve(self, system: System) -> Recovery:
        size = rms(system.forcing) or 1.0
        columns, target = real_form(system)
        reduced = reduce(columns, target / size)
        z = complex_coefficients(reduced.least_norm(reduced.target)) * size
        return Recovery(system.series(z))
