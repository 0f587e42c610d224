"""The solver that finds its own frequencies."""

import math
from dataclasses import dataclass
from typing import ClassVar

from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.search.model import MOST_COLUMNS
from cfc.collocation.solvers.search.recovery import recovered, resolution
from cfc.collocation.system import RESOLVED, System
from cfc.errors import count
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

_SECONDS_A_SAMPLE, _SECONDS_AN_ENTRY, _SECONDS_A_PAIR = 1e-3, 4e-7, 2e-9
_SCAN_BYTES, _BYTES_AN_ENTRY = 4e8, 30
"""Costs: of the rounds, of the dense fit's entries, and of scanning pairs of variables."""


@dataclass(frozen=True)
class Adaptive(CollocationSolver):
    """Find the active variables and frequencies from the samples, with no index set.

    The status is "converged" if the residual at points that were not fitted falls below 1e-9, or to
    the level of single precision for such data.

    Parameters
    ----------
    max_terms
        The most Fourier terms that the solution may have.
    """

    name: ClassVar[str] = "adaptive"
    needs_index_set: ClassVar[bool] = False

    max_terms: int | None = None

    def __post_init__(self) -> None:
        if self.max_terms is not None:
            self._set(max_terms=count("max_terms", self.max_terms))

    def promise(self, system: System) -> float:
        return max(100 * RESOLVED, 10 * resolution(system))

    def cost(self, shape: Shape) -> Cost:
        m, factor = shape.samples, 1 if shape.real else 3
        each = _SECONDS_A_SAMPLE + _SECONDS_AN_ENTRY * min(m, 2 * MOST_COLUMNS)
        seconds = 0.05 + m * (each + _SECONDS_A_PAIR * shape.dim**2)
        return Cost(
            factor * seconds, _SCAN_BYTES + factor * _BYTES_AN_ENTRY * m * min(m, MOST_COLUMNS)
        )

    def recover(self, system: System) -> Recovery:
        return recovered(system, self.max_terms or math.inf)
