"""Orthogonal matching pursuit."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import rms
from cfc.collocation.solvers import costs
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.greedy import dictionary
from cfc.collocation.solvers.greedy.gram import GramPursuit
from cfc.collocation.solvers.greedy.pursuit import Pursuit
from cfc.collocation.system import System
from cfc.errors import count, flag, number
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

_SCORES = 2**21
"""The most that a run of guessed steps may need."""

_DICTIONARIES: dict[tuple[bool, bool], type[dictionary.Dictionary]] = {
    (True, True): dictionary.RealPairs,
    (True, False): dictionary.RealSingles,
    (False, True): dictionary.ComplexPairs,
    (False, False): dictionary.ComplexSingles,
}
_GRAM_COPIES, _SCREENING_COPIES = 4.5, 1.6
_BYTES_A_FREE_COLUMN, _FREE_WORKING_BYTES = 400, 2e8
"""Memory: in sizes of the matrix where it is formed, and beside the tables where it is not."""


@dataclass(frozen=True)
class OMP(CollocationSolver):
    """Orthogonal matching pursuit, by default exactly Algorithm 1 of the paper.

    Parameters
    ----------
    iterations
        How many columns to choose; half the samples by default. It stops sooner if the residual
        vanishes.
    pairs
        Choose nu and -nu together, which counts as two columns. Faster for real problems.
    memory_mb
        A larger matrix is never formed: its products come from small tables instead.
    """

    name: ClassVar[str] = "omp"

    iterations: int | None = None
    pairs: bool = False
    memory_mb: float = 256.0

    def __post_init__(self) -> None:
        self._set(pairs=flag("pairs", self.pairs), memory_mb=number("memory_mb", self.memory_mb))
        if self.iterations is not None:
            self._set(iterations=count("iterations", self.iterations, 1 + self.pairs))

    def uses_matrix(self, shape: Shape) -> bool:
        return shape.matrix_bytes <= self.memory_mb * 1e6

    def _by_gram(self, shape: Shape) -> bool:
        """Say whether the Gram matrix costs less than screening, which pairs do twice as fast."""
        return self.uses_matrix(shape) and shape.columns * (1 + self.pairs) <= shape.samples

    def _budget(self, shape: Shape) -> int:
        wanted = self.iterations or max(shape.samples // 2, 1 + self.pairs)
        return min(wanted, shape.samples + 1, 2 * shape.columns)

    def cost(self, shape: Shape) -> Cost:
        steps = self._budget(shape)
        fit = 16 * steps * (shape.samples + steps)
        per_step = costs.STEP_SECONDS + fit / costs.STREAMED_BYTES
        if self.uses_matrix(shape):
            copies = _GRAM_COPIES if self._by_gram(shape) else _SCREENING_COPIES
            seconds = steps * (per_step + shape.matrix_bytes / costs.SCREENED_BYTES)
            return Cost(seconds, copies * shape.matrix_bytes + fit)
        tables = min(2e6 * self.memory_mb, shape.matrix_bytes)
        seconds = steps * (per_step + shape.matrix_bytes / costs.STREAMED_BYTES)
        memory = tables + fit + _BYTES_A_FREE_COLUMN * shape.columns + _FREE_WORKING_BYTES
        return Cost(seconds, memory)

    def recover(self, system: System) -> Recovery:
        shape = Shape.of(system)
        size = rms(system.forcing) * np.sqrt(system.samples)
        if size == 0:
            return Recovery(system.series(np.zeros(shape.columns)))
        columns: dictionary.Columns
        if self.uses_matrix(shape):
            columns = dictionary.StoredColumns(system)
        else:
            columns = dictionary.FreeColumns(system, 1e6 * self.memory_mb)
        # Where every function is real, a pair is one column, and real arithmetic is quicker.
        pairs = self.pairs or (system.real and not system.operator.source.domain.wraps.any())
        atoms = _DICTIONARIES[system.real, pairs](columns, system)
        target, budget = system.forcing / size, self._budget(shape)
        pursuit: GramPursuit | Pursuit
        if self._by_gram(shape):
            pursuit = GramPursuit(atoms, target, budget)
        else:
            pursuit = Pursuit(atoms, target, budget, max(_SCORES // shape.columns, 1))
        z = pursuit.run() * size
        return Recovery(system.series(z), details={"iterations": pursuit.size})
