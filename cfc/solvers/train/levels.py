"""One solve at given degrees and accuracy, and the parts of its error."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Integers, norm
from cfc.expansions import cores as tt
from cfc.sampling import FIXED, Use
from cfc.solvers.train import forms
from cfc.solvers.train.amen import Site, solve_alternating
from cfc.solvers.train.defects import Defect
from cfc.solvers.train.full import WholeOperator, solve_whole
from cfc.solvers.train.iteration import Solved
from cfc.solvers.train.system import MOST_ENTRIES, System

_SLOWEST_FALL = 0.9
"""Coefficients are taken to fall at least to this part over an eighth of the degrees."""
_ROUGH = 0.05
"""The accuracy of the solves that measure the inverse."""
_THOROUGH = 1e-7
"""A drift's slowest mode has so small a part in a residual that it shows only after this fall."""


class Conditioning(NamedTuple):
    """What inverse iteration shows of an operator."""

    gap: float
    """About its least singular value."""
    amplification: float
    """The error of a function over its preconditioned residual, where that is largest."""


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
        return min(self.max_rank, math.isqrt(MOST_ENTRIES // sum(self.system.sizes)))

    def __call__(
        self, rhs: tt.Cores, guess: tt.Cores | None, accuracy: float, reduction: float = 1.0
    ) -> Solved:
        """Solve to a relative accuracy. The trains are in the system's coordinates.

        Each Krylov iteration lowers its residual at least by the factor `reduction`.
        """
        system = self.system
        rhs = tt.scaled(rhs, 1.0 if system.model.equation.real else 1.0 + 0j)
        if isinstance(self._operator, WholeOperator):
            return solve_whole(self._operator, rhs, guess, accuracy, reduction)
        if guess is None or not tt.length(guess):
            guess = tt.scaled(tt.rounded(rhs, _ROUGH, self.rank), 0.0)
        sites = list(map(Site, self._operator, rhs, system.eigenvalues))
        guess = [core.astype(rhs[0].dtype, copy=False) for core in guess]
        return solve_alternating(sites, system.shift, guess, accuracy, self.rank, reduction)

    def conditioning(self, cancelling: bool) -> Conditioning:
        """Iterate from a smooth function near 1, which has a part of each of the slowest modes."""
        system, rng = self.system, FIXED.generator(Use.INSPECTION)
        spread = 1 / math.sqrt(len(system.sizes))
        u = []
        for n in system.sizes:
            core = spread * rng.standard_normal(n) / (1 + np.arange(n))
            u.append(np.append(1.0, core[1:])[None, :, None])
        u = system.coordinates(u)
        drifts = any(bool(term.test) != bool(term.trial) for term in system.terms)
        solved = self(u, None, _ROUGH, _THOROUGH if drifts or cancelling else _ROUGH)
        gain, amplification = tt.length(solved.cores) / tt.length(u), solved.amplification
        if cancelling and gain:
            again = self(tt.scaled(solved.cores, 1 / tt.length(solved.cores)), None, _ROUGH)
            gain, amplification = tt.length(again.cores), max(amplification, again.amplification)
        # An iteration that gets nowhere has met a mode too slow to measure.
        failed = solved.error > 10 * _ROUGH and not solved.rank_limit
        return Conditioning(1 / (gain or math.inf), 1 / tt.EXACT if failed else amplification)


@dataclass(frozen=True)
class Level:
    """The solution of one round, and the parts of its relative error."""

    sizes: Integers
    accuracy: float
    cores: tt.Cores
    """The coefficients, along the axes that matter."""
    removed: complex
    """The constant that was taken from the forcing."""
    by_solver: float
    """From the ranks and the iteration."""
    rank_limit: int | None
    """The limit on the ranks, if it holds that error up."""
    sweeps: int
    defects: list[Defect]
    tails: Floats
    """Along each axis, the size of the terms that are left out."""
    exponents: Floats
    """Each tail falls like the degree to this negative power."""

    @classmethod
    def of(
        cls, system: System, accuracy: float, cores: tt.Cores, solved: Solved, removed: complex = 0
    ) -> "Level":
        """Measure the coefficients of a solution."""
        tails, exponents = np.array([tail(spectrum) for spectrum in tt.spectra(cores)]).T
        size = tt.length(cores)
        defects = [defect.beside(size) for defect in system.defects]
        parts = solved.error, solved.rank_limit, solved.sweeps, defects, tails, exponents
        return cls(np.array(system.sizes), accuracy, cores, removed, *parts)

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
        """The same, of those functions whose trains cannot be made more accurate."""
        return max((defect.at_nodes for defect in self.defects if defect.limited), default=0.0)

    @property
    def by_accuracy(self) -> float:
        """All parts but the degrees'."""
        return math.hypot(self.by_solver, self.by_functions, tt.EXACT)

    @property
    def indicator(self) -> float:
        """All parts together."""
        return math.hypot(norm(self.by_degree), self.by_accuracy)


def tail(spectrum: Floats, parts: int = 8) -> tuple[float, float]:
    """Extrapolate the highest two parts of some coefficients, in pairs of even and odd ones."""
    width = 2 * max(len(spectrum) // (2 * parts), 1)
    last, before = norm(spectrum[-width:]), norm(spectrum[-2 * width : -width])
    fall = min(last / before, _SLOWEST_FALL) if last and before else _SLOWEST_FALL
    return last * fall / math.sqrt(1 - fall**2), -math.log(fall) * (len(spectrum) / width - 1)
