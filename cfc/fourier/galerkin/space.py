"""A set of waves with a solution on it, and the step that improves that solution.

A step solves L d = r roughly, by a Krylov method, with a cheap approximation of L.
The residual r comes from the whole operator, so the steps converge to the Galerkin solution.

The preconditioner divides by the operator's value for mean coefficients. On the lowest waves, where
advection or a negative reaction can outweigh diffusion, it solves with their own matrix instead.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from cfc.arrays import EPSILON, Complexes, Floats, Integers, Values, norm
from cfc.expansions.series import Series
from cfc.fourier.galerkin.residual import ErrorWeights, Residual
from cfc.fourier.spectra.equation import Norms
from cfc.fourier.spectra.spectrum import Indices, Spectrum, as_series, keys_of, largest, stacked
from cfc.fourier.spectra.stencil import sparse_lu

SKIPPED = 0.05
"""The part of the expected error that the products skipped in a residual may cause."""

_REDUCTION = (1e-9, 0.1)
"""What one run of the Krylov method is asked for, at the most and at the least."""
_DOMINANT = 0.25
"""Lower-order terms of this size beside the diffusion slow the iteration down."""
_FIRST_BLOCK = 600
"""Waves whose matrix is factorised in some 20 ms even if it is full."""
_BLOCK_GROWTH = 4
"""The block grows by this factor whenever the Krylov method runs out of steps."""
_DENSE_BLOCK = 3000
_SPARSE_BLOCK = {1: 1_000_000, 2: 300_000, 3: 20_000}
"""Waves whose matrix is factorised in seconds: if it is full, and by phases for a short stencil."""
_ALWAYS_WHOLE = 2
"""In so few phases, factorising a short stencil's whole matrix is quicker than iterating."""
_LEAST_PIVOT = 1e-4
"""A preconditioner may lose digits for the sake of less fill."""
_RESONANT = 0.1
"""Where the mean operator is below this part of its variation, dividing by it does harm."""
_CYCLES, _CYCLE_STEPS, _KEPT_DIRECTIONS = 8, 25, 8
_MODEST = 0.1
"""A reduction that rounding does not stand in the way of."""
_UNINFORMATIVE = 0.3
"""Terms that together are this part of the error, and of the residual, are dropped at the end."""


def correction_aim(wanted: float, error: float) -> float:
    """Return the factor by which one correction is to lower an error."""
    return float(np.clip(wanted / (error or 1.0), *_REDUCTION))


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
    _block: tuple[Integers, Callable[[Complexes], Complexes]] | None
    _old_places: Integers
    thoroughness: int = 1
    """Multiplies the number of products that a residual may take before it skips more."""
    u: Complexes
    rhs: Complexes
    """The residual on the waves of the space."""

    def __init__(self, error_weights: ErrorWeights, max_terms: int, blocks: bool) -> None:
        self.eigenvalue = 0.0
        """The residual is that of L less this."""
        self._blocks = blocks
        self.error_weights, self.equation = error_weights, error_weights.equation
        self.max_terms = max_terms
        self.real = self.equation.real
        self.copies = 2 if self.real else 1
        self._block_size = _FIRST_BLOCK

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
    def approximate_operator(self) -> Callable[[Complexes], Complexes]:
        """Return a cheap approximation of L on the space."""

    @abstractmethod
    def operator(self, spare: float) -> Callable[[Complexes], Complexes]:
        """Return L on the space, without terms that move an eigenvalue by less than `spare`."""

    @abstractmethod
    def residual(self, spare: float) -> Residual:
        """Set `rhs` and measure the whole residual, skipping products worth an error of `spare`."""

    @abstractmethod
    def enlarge(self, goal: float) -> float | None:
        """Add waves, towards an outside error of `goal`, and extend `rhs`.

        Return the outside error to expect, or None if there was no room.
        """

    @abstractmethod
    def include(self, indices: Indices) -> bool:
        """Add some waves, and say if there was room."""

    def holding(self, u: Complexes, eigenvalue: float = 0.0) -> Self:
        """Return the same waves with another function on them, for L less an eigenvalue."""
        other = copy.copy(self)
        other.u, other.eigenvalue = u, eigenvalue
        return other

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

    def carried_over(self, coefficients: Complexes) -> Complexes:
        """Return a function from before the last enlargement on the present waves."""
        result = np.zeros_like(self.u)
        result[self._old_places] = coefficients
        return result

    def spectrum(self, coefficients: Complexes) -> Spectrum:
        """Return a function in the space."""
        rows = np.flatnonzero(coefficients)
        indices, values = self.indices(rows), coefficients[rows]
        if not self.real:
            return Spectrum.of(indices, values, real=False)
        paired = np.flatnonzero(rows)
        both = stacked([indices, -indices[paired]]), np.concatenate([values, values[paired].conj()])
        return Spectrum.of(*both, real=True)

    def as_vector(self, u: Complexes) -> Values:
        """Return a function's `terms` orthonormal coordinates: if real, in sines and cosines."""
        if not self.real:
            return u
        return np.concatenate([u[:1].real, np.sqrt(2) * u[1:].view(np.float64)])

    def from_vector(self, x: Values) -> Complexes:
        """Undo `as_vector`."""
        if not self.real:
            return np.asarray(x, np.complex128)
        return np.concatenate([x[:1], (x[1:] / np.sqrt(2)).view(np.complex128)])

    def by_coordinate(self, by_wave: Values) -> Values:
        """Lay out a number for each wave as `as_vector` does."""
        return np.repeat(by_wave, 2)[1:] if self.real else by_wave

    def norms(self) -> Norms:
        """Measure the solution."""
        slopes = self.u * np.sqrt(self.damping)
        return Norms(self.size(self.u), self.size(slopes), self.size(self.u * self.damping))

    def correct(self, reduction: float) -> float:
        """Lower the error on the space by about this factor, and return the size of the change."""
        apply, dtype = self.approximate_operator(), np.float64 if self.real else np.complex128

        # For a real problem, L is linear only over the reals.
        def step(x: Complexes) -> Complexes:
            return self.precondition(apply(np.ascontiguousarray(x).view(np.complex128))).view(dtype)

        target = self.precondition(self.rhs).view(dtype)
        if (unit := norm(target)) == 0:
            return 0.0
        operator = LinearOperator((len(target), len(target)), step, dtype=dtype)
        options = {"maxiter": _CYCLES, "m": _CYCLE_STEPS, "k": _KEPT_DIRECTIONS}
        with np.errstate(invalid="ignore"):  # SciPy divides by a complex zero when it is exact
            change, unfinished = gcrotmk(operator, target / unit, rtol=reduction, **options)
            if unfinished and not norm(target / unit - step(change)) < 1:
                # Asked for more than rounding allows, the method can diverge. One cycle cannot.
                change = gcrotmk(operator, target / unit, rtol=_MODEST, maxiter=1)[0]
        change *= unit
        if unfinished and self._block is not None and self._block_size < self._largest_block:
            self._block_size *= _BLOCK_GROWTH
            self._block = self._factorised()
        self.u = self.u + change.view(np.complex128)
        return self.size(change.view(np.complex128))

    def precondition(self, residual: Complexes) -> Complexes:
        """Estimate the correction that a residual calls for."""
        correction = self._smooth(residual)
        if self._block is not None:
            rows, solve = self._block
            correction[rows] = solve(residual[rows])
        if not self.equation.has_mean:
            correction[0] = 0
        elif self.real:
            correction[0] = correction[0].real
        return correction

    def informative(self, residual: Residual) -> Integers:
        """Return the waves whose terms the error of the solution does not outweigh."""
        sizes, gains = np.abs(self.u), self._gains()
        part = _UNINFORMATIVE / np.sqrt(self.copies)
        error = np.hypot(residual.inside, residual.outside) + EPSILON * residual.solution.value
        misfit = residual.norms[0] + EPSILON * self.size(gains * sizes)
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
        diffusion = np.array([a.norm for a in equation.diagonal])[equation.term_of_axis]
        gains = self.quadratic(diffusion * equation.wavenumbers**2)
        gains += np.sqrt(self.quadratic(speeds**2))
        return gains + equation.c.norm

    def _smooth(self, residual: Complexes) -> Complexes:
        return np.asarray(residual * self._inverse_symbol)

    def _prepare(self) -> None:
        """Make the preconditioner, after the waves have changed."""
        equation, k, c = self.equation, self.equation.wavenumbers, self.equation.c
        self.damping = self.quadratic(equation.metric)
        diffusion = self.quadratic(equation.mean_diffusion.real * k**2)
        symbol = diffusion + 1j * self.quadratic(equation.mean_diffusion.imag * k**2) + c.mean
        for a, (i, j), _ in equation.off_diagonal:
            k_i, k_j = (self.linear(k * (np.arange(equation.dim) == n) + 0j) for n in (i, j))
            symbol += 2 * a.mean * k_i * k_j
        if equation.advection:
            symbol += self.linear(1j * k * equation.by_axis(lambda b: b.mean))
        self.symbol = symbol
        """L at each wave, if the coefficients were their means."""
        floor = _RESONANT * (equation.diffusion_spread * diffusion + c.variation)
        safe = np.where(np.abs(symbol) < floor, floor, symbol)
        # A wave that the operator annihilates gets no correction.
        null = np.abs(safe) <= 16 * EPSILON * (diffusion + abs(c.mean))
        self._inverse_symbol = np.where(null, 0, 1 / np.where(null, 1, safe))
        speeds = np.abs(equation.by_axis(lambda b: b.variation)) * k
        lower_order = np.sqrt(self.quadratic(speeds**2)) + c.variation
        if equation.diffusion_spread or c.variation or speeds.any():
            lower_order += max(-c.mean.real, 0.0)
        damped = diffusion + max(c.mean.real, 0.0)
        self._dominated = 1 + np.flatnonzero((lower_order > _DOMINANT * damped)[1:])
        self._block = self._factorised() if self._blocks and len(self._dominated) else None

    @property
    def _largest_block(self) -> int:
        short = self.equation.matrix_stencil.is_short
        most = _SPARSE_BLOCK.get(self.rank, _DENSE_BLOCK) if short else _DENSE_BLOCK
        return min(most, self.copies * len(self._dominated))

    def _factorised(self) -> tuple[Integers, Callable[[Complexes], Complexes]] | None:
        """Return the lowest of the dominated waves, and a solver for their own matrix."""
        stencil, most = self.equation.matrix_stencil, self._block_size
        if stencil.is_short and self.rank <= _ALWAYS_WHOLE:
            most = self.terms
        rows = self._dominated[np.argsort(self.damping[self._dominated], kind="stable")]
        rows = rows[: min(most, self._largest_block) // self.copies]
        paired = len(rows) if self.real else 0
        if self.equation.has_mean:
            rows = np.append(rows, 0)
        own = self.indices(rows)
        indices = stacked([own, -own[:paired]])
        keys = keys_of(indices)
        order = np.argsort(keys)
        factors = sparse_lu(stencil.block(indices[order], keys[order]), _LEAST_PIVOT)
        if factors is None:
            return None

        def solve(residual: Complexes) -> Complexes:
            whole = np.concatenate([residual, residual[:paired].conj()])
            whole[order] = factors.solve(whole[order])
            # Rounding leaves an imaginary part, and a large one if L is nearly singular.
            whole[:paired] = (whole[:paired] + whole[len(rows) :].conj()) / 2
            return whole[: len(rows)]

        return rows, solve
