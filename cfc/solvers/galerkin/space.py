"""A set of waves with a solution on it, and the step that improves that solution.

A step solves L d = r roughly, by a Krylov method, with an operator that may be a cheap likeness of
L. The residual r comes from the whole operator, so the steps converge to the Galerkin solution.

The preconditioner divides by the operator's value for mean coefficients. On the lowest waves, where
advection or a negative reaction can outweigh diffusion, it solves with their own matrix instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from cfc.arrays import Complexes, Flags, Floats, Integers, norm
from cfc.collocation.series import Series
from cfc.solvers.galerkin.residual import Residual, Weighing
from cfc.spectra.equation import Norms
from cfc.spectra.spectrum import Indices, as_series, keys_of, largest, stacked

_DOMINANT = 0.25
"""Lower-order terms of this size beside the diffusion slow the iteration down."""
_DENSE_BLOCK = 600
"""Waves whose matrix is factorised in some 20 ms even if it is full."""
_BLOCK_TERMS = 2000
_SHORT_STENCIL = 32
_SPARSE_BLOCK = {1: 200_000, 2: 60_000, 3: 3000}
"""By the number of phases, the same for a short stencil, in a time that large solves repay."""
_RESONANT = 0.1
"""Where the mean operator is below this part of its variation, dividing by it does harm."""
_CYCLES, _CYCLE_STEPS, _KEPT_DIRECTIONS = 12, 25, 8
_UNINFORMATIVE = 0.3
"""Terms that together are this part of the error, and of the residual, are dropped at the end."""


class Pruned(NamedTuple):
    """A solution without its smallest terms."""

    series: Series
    dropped: float
    """The L2 norm of those terms."""
    dropped_residual: float
    """About the L2 norm of L applied to them."""


class Space(ABC):
    """The first wave is the constant. A real problem holds one of each pair +-nu."""

    rank: int
    """The number of phases, if they are few."""
    u: Complexes
    rhs: Complexes
    """The residual on the waves of the space."""

    def __init__(self, weighing: Weighing, max_terms: int) -> None:
        self.weighing, self.equation, self.max_terms = weighing, weighing.equation, max_terms
        self.real = self.equation.real
        self.copies = 2 if self.real else 1

    @abstractmethod
    def indices(self, rows: Integers) -> Indices:
        """Return the indices of some of the waves."""

    @abstractmethod
    def quadratic(self, weights: Floats) -> Floats:
        """Return the sum over j of weights[j] nu_j^2, for each wave."""

    @abstractmethod
    def linear(self, weights: Complexes) -> Complexes:
        """Return the sum over j of weights[j] nu_j, for each wave."""

    @abstractmethod
    def likeness(self) -> Callable[[Complexes], Complexes]:
        """Return a cheap approximation of L on the space."""

    @abstractmethod
    def residual(self, spare: float) -> Residual:
        """Set `rhs` and measure the whole residual, skipping products worth an error of `spare`."""

    @abstractmethod
    def enlarge(self, goal: float) -> float | None:
        """Add waves, towards an outside error of `goal`, and extend `rhs`.

        Return the outside error to expect, or None if there was no room.
        """

    @property
    def terms(self) -> int:
        """The number of waves, counting both of each pair."""
        return self.copies * (len(self.u) - 1) + 1

    @property
    @abstractmethod
    def most_terms(self) -> int:
        """The most waves that the space may have."""

    def size(self, coefficients: Complexes | Floats) -> float:
        """Return the L2 norm of a function in the space."""
        return float(np.hypot(abs(coefficients[0]), np.sqrt(self.copies) * norm(coefficients[1:])))

    def norms(self) -> Norms:
        """Measure the solution."""
        slopes = self.u * np.sqrt(self.damping)
        return Norms(self.size(self.u), self.size(slopes), self.size(self.u * self.damping))

    def correct(self, reduction: float) -> float:
        """Lower the error on the space by about this factor, and return the size of the change."""
        apply, dtype = self.likeness(), np.float64 if self.real else np.complex128

        # For a real problem, L is linear only over the reals.
        def step(x: Complexes) -> Complexes:
            return self.precondition(apply(np.ascontiguousarray(x).view(np.complex128))).view(dtype)

        target = self.precondition(self.rhs).view(dtype)
        if (unit := norm(target)) == 0:
            return 0.0
        operator = LinearOperator((len(target), len(target)), step, dtype=dtype)
        options = {"maxiter": _CYCLES, "m": _CYCLE_STEPS, "k": _KEPT_DIRECTIONS}
        change = unit * gcrotmk(operator, target / unit, rtol=reduction, **options)[0]
        self.u = self.u + change.view(np.complex128)
        return self.size(change.view(np.complex128))

    def precondition(self, residual: Complexes) -> Complexes:
        """Estimate the correction that a residual calls for."""
        correction = self._smooth(residual)
        if self._block is not None:
            rows, solve = self._block
            correction[rows] = solve(residual[rows])
        if self.equation.reaction is None:
            correction[0] = 0
        elif self.real:
            correction[0] = correction[0].real
        return correction

    def informative(self, residual: Residual) -> Integers:
        """Return the waves whose terms the error of the solution does not drown."""
        sizes, gains = np.abs(self.u), self._gains()
        part, rounding = _UNINFORMATIVE / np.sqrt(self.copies), np.finfo(np.float64).eps
        error = np.hypot(residual.inside, residual.outside) + rounding * residual.solution.value
        misfit = residual.norms[0] + rounding * self.size(gains * sizes)
        kept = largest(sizes, part * error, len(sizes))
        kept |= largest(gains * sizes, part * misfit, len(sizes))
        return np.flatnonzero(kept & (sizes > 0))

    def pruned(self, residual: Residual) -> Pruned:
        """Return the informative part of the solution, within `max_terms`."""
        sizes, rows = np.abs(self.u), self.informative(residual)
        has_mean = int(0 in rows[:1])
        most = (self.max_terms - has_mean) // self.copies + has_mean
        if len(rows) > most:
            rows = rows[np.argsort(-sizes[rows], kind="stable")[:most]]
            rows = rows[: most - has_mean + int(0 in rows)]
        sizes[rows] = 0
        series = as_series(self.indices(rows), self.u[rows], self.real)
        return Pruned(series, self.size(sizes), self.size(self._gains() * sizes))

    def _gains(self) -> Floats:
        """Return about the L2 norm of L applied to each wave."""
        equation = self.equation
        speeds = np.abs(equation.by_axis(lambda b: b.norm)) * equation.wavenumbers
        diffusion = np.array([a.norm for a in equation.diffusion])[equation.diffusion_of_axis]
        gains = self.quadratic(diffusion * equation.wavenumbers**2)
        gains += np.sqrt(self.quadratic(speeds**2))
        return gains + (0.0 if equation.reaction is None else equation.reaction.norm)

    def _smooth(self, residual: Complexes) -> Complexes:
        return np.asarray(residual * self._inverse_symbol)

    def _prepare(self) -> None:
        """Make the preconditioner, after the waves have changed."""
        equation, k = self.equation, self.equation.wavenumbers
        self.damping = self.quadratic(equation.metric)
        diffusion = self.quadratic(equation.mean_diffusion.real * k**2)
        symbol = diffusion + equation.mean_reaction
        if equation.mean_diffusion.imag.any():
            symbol += 1j * self.quadratic(equation.mean_diffusion.imag * k**2)
        if equation.advection:
            symbol += self.linear(1j * k * equation.by_axis(lambda b: b.mean))
        self.symbol = symbol
        """L at each wave, if the coefficients were their means."""
        spread = max(a.variation / abs(a.mean) for a in equation.diffusion)
        unevenness = 0.0 if equation.reaction is None else equation.reaction.variation
        floor = _RESONANT * (min(spread, 1.0) * diffusion + unevenness)
        safe = np.where(np.abs(symbol) < floor, floor, symbol)
        # A wave that the operator annihilates gets no correction.
        scale = diffusion + abs(equation.mean_reaction)
        null = np.abs(safe) <= 16 * np.finfo(np.float64).eps * scale
        self._inverse_symbol = np.where(null, 0, 1 / np.where(null, 1, safe))
        swirl = np.abs(equation.by_axis(lambda b: b.variation)) * k
        lower_order = np.sqrt(self.quadratic(swirl**2)) + unevenness
        if spread or unevenness or swirl.any():
            lower_order += max(-equation.mean_reaction.real, 0.0)
        dominated = lower_order > _DOMINANT * (diffusion + max(equation.mean_reaction.real, 0.0))
        self._block = self._factorised(dominated) if dominated[1:].any() else None

    def _factorised(
        self, dominated: Flags
    ) -> tuple[Integers, Callable[[Complexes], Complexes]] | None:
        """Return the lowest of some waves, and a solver for their own matrix."""
        stencil, most = self.equation.leading_terms(_BLOCK_TERMS), _DENSE_BLOCK
        if len(stencil) <= _SHORT_STENCIL:
            most = int(np.clip(self.terms // 4, most, _SPARSE_BLOCK.get(self.rank, most)))
        rows = 1 + np.flatnonzero(dominated[1:])
        rows = rows[np.argsort(self.damping[rows], kind="stable")[: most // self.copies]]
        paired = len(rows) if self.real else 0
        if self.equation.reaction is not None:
            rows = np.append(rows, 0)
        own = self.indices(rows)
        indices = stacked([own, -own[:paired]])
        keys = keys_of(indices)
        order = np.argsort(keys)
        try:
            factors = splu(stencil.block(indices[order], keys[order]))
        except RuntimeError:  # it is singular
            return None

        def solve(residual: Complexes) -> Complexes:
            whole = np.concatenate([residual, residual[:paired].conj()])
            whole[order] = factors.solve(whole[order])
            return whole[: len(rows)]

        return rows, solve
