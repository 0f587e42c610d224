"""One solve at given degrees and accuracy, and the parts of its error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Integers, norm
from cfc.axes.base import Axis
from cfc.expansions import cores as tt
from cfc.solvers.train import forms
from cfc.solvers.train.amen import Site, solve_alternating
from cfc.solvers.train.defects import Defect
from cfc.solvers.train.full import WholeOperator, solve_whole
from cfc.solvers.train.iteration import Solved, inverse_sums
from cfc.solvers.train.system import System

_SLOWEST_FALL = 0.9
"""Coefficients are taken to fall at least to this part over an eighth of the degrees."""
ROUGH = 0.05
"""The accuracy of a first guess, and of the solves that only measure the inverse."""


@dataclass(frozen=True, eq=False)
class Inverse:
    """Solves a system for any right-hand side: as a full array if it can, and else by sweeps."""

    system: System
    max_rank: int

    @cached_property
    def _operator(self) -> WholeOperator | tt.Cores:
        return WholeOperator(self.system) if self.system.is_whole else forms.operator(self.system)

    @property
    def rank(self) -> int:
        """The largest rank that is allowed and fits in memory."""
        return self.system.fitting_rank(self.max_rank)

    def __call__(
        self, rhs: tt.Cores, guess: tt.Cores | None, accuracy: float, reduction: float = 1.0
    ) -> Solved:
        """Solve to a relative accuracy. The trains are in the system's coordinates.

        Each Krylov iteration lowers its residual at least by the factor `reduction`.
        """
        system = self.system
        rhs = tt.scaled(rhs, 1.0 if system.model.equation.real else 1.0 + 0j)
        if isinstance(self._operator, WholeOperator):
            inverse = inverse_sums(system.eigenvalues, system.shift)
            return solve_whole(self._operator, inverse.__mul__, rhs, guess, accuracy, reduction)
        if guess is None or not tt.length(guess):
            guess = tt.scaled(tt.rounded(rhs, ROUGH, self.rank), 0.0)
        sites = list(map(Site, self._operator, rhs, system.eigenvalues))
        guess = [core.astype(rhs[0].dtype, copy=False) for core in guess]
        return solve_alternating(sites, system.shift, guess, accuracy, self.rank, reduction)


@dataclass(frozen=True)
class Level:
    """The solution of one round, and the parts of its relative error."""

    sizes: Integers
    accuracy: float
    cores: tt.Cores
    """The coefficients, along the axes that matter."""
    by_solver: float
    """The part that is due to the ranks and the iteration."""
    rank_limit: int | None
    """The limit on the ranks, if it holds `by_solver` up."""
    defects: list[Defect]
    tails: Floats
    """Along each axis, the size of the terms that are left out."""
    exponents: Floats
    """Each tail falls like the degree to this negative power."""
    sweeps: int = 0
    removed: tt.Cores = field(default_factory=list)
    """What a steady solve took from the forcing: a constant, or a function of the parameters."""

    @classmethod
    def of(
        cls,
        system: System,
        accuracy: float,
        cores: tt.Cores,
        solved: Solved,
        removed: tt.Cores | None = None,
    ) -> "Level":
        """Measure the coefficients of a solution."""
        tails, exponents = tails_of(system.kinds, tt.spectra(cores))
        size = tt.length(cores)
        defects = [defect.beside(size) for defect in system.defects]
        parts = solved.error, solved.rank_limit, defects, tails, exponents
        removed = removed or [np.zeros((1, 1, 1))] * len(cores)
        return cls(np.array(system.sizes), accuracy, cores, *parts, solved.sweeps, removed)

    @cached_property
    def aliasing(self) -> Floats:
        """Along each axis, the part that is due to the quadrature."""
        sizes = np.zeros(len(self.sizes))
        for defect in self.defects:
            for k, size in defect.aliasing.items():
                sizes[k] = max(sizes[k], size)
        return sizes

    @property
    def by_degree(self) -> Floats:
        """The part that is due to each axis."""
        return np.hypot(self.tails, self.aliasing)

    @property
    def by_functions(self) -> float:
        """The part that is due to the ranks of the equation's functions."""
        return max((defect.at_nodes for defect in self.defects), default=0.0)

    @property
    def function_floor(self) -> float:
        """The part that is due to functions whose trains cannot be made more accurate."""
        return max((defect.at_nodes for defect in self.defects if defect.limited), default=0.0)

    @property
    def by_accuracy(self) -> float:
        """All parts but the degrees'."""
        return math.hypot(self.by_solver, self.by_functions, tt.EXACT)

    @property
    def indicator(self) -> float:
        """All parts together."""
        return math.hypot(norm(self.by_degree), self.by_accuracy)


def tails_of(kinds: Sequence[Axis], spectra: list[Floats]) -> Floats:
    """Return the tails and their exponents, in two rows."""
    # A coefficient of one frequency fills only its multiples, which a narrow window can miss.
    return np.array(
        [
            max(_tail(spectrum, 8), _tail(spectrum, 2)) if kind.periodic else _tail(spectrum, 8)
            for spectrum, kind in zip(spectra, kinds, strict=True)
        ]
    ).T


def _tail(spectrum: Floats, parts: int) -> tuple[float, float]:
    """Extrapolate the highest two parts of some coefficients, in pairs of even and odd ones."""
    width = 2 * max(len(spectrum) // (2 * parts), 1)
    last, before = norm(spectrum[-width:]), norm(spectrum[-2 * width : -width])
    fall = min(last / before, _SLOWEST_FALL) if last and before else _SLOWEST_FALL
    return last * fall / math.sqrt(1 - fall**2), -math.log(fall) * (len(spectrum) / width - 1)
