"""The Rayleigh-Ritz method for -div(a grad u) + b . grad u + c u, on a growing set of waves.

A value's error is about the square of its residual, weighed by the diffusion. More pairs are
followed than are wanted, until each of the others is known to lie higher. Residuals never lead to
an eigenfunction that the set does not hint at: `completeness` looks for those.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import lobpcg

from cfc.accuracy.outcome import Termination
from cfc.accuracy.spectral_gap import lowest_waves
from cfc.arrays import EPSILON, Complexes, Floats, Values
from cfc.errors import muted
from cfc.fourier.eigensolver import hermitian
from cfc.fourier.eigensolver.preconditioner import Preconditioner, preconditioner
from cfc.fourier.galerkin.grid import GridSpace
from cfc.fourier.galerkin.residual import ErrorWeights
from cfc.fourier.galerkin.space import Space
from cfc.fourier.galerkin.sparse import SparseSpace
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import Indices, highest_frequencies, stacked
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.solvers.refinement import Progress, Round, refine

MOST_EXCITED_AXES = 250
"""In more variables that interact, the first set cannot hold the lowest wave of each."""
GRID_AXES = 3
"""In so few variables, the set is a box."""
CHEAP_TERMS = 5000
"""Up to this many waves, the functions are refined to the tolerance, not only the values."""

_FIRST_WAVES = {1: 40, 2: 200}
_FIRST_OTHERWISE = 600
_WAVES_A_PAIR = 8
_LARGEST_FIRST_BOX = 2**19
_MOST_GUARDS = 24
"""The limit on the pairs that are followed beyond those wanted."""
_DENSE = 800
"""Up to this many waves, the whole matrix is diagonalised."""
_CAUTION = 2.0
_APART = 4.0
"""A pair lies higher for sure if its distance is this many times its error."""
_ITERATIONS = 60
_PROGRESS, _PATIENCE = 0.9, 5
"""Refinement ends once so many rounds in a row have kept more than this part of the shortfall."""
_DEEPEST_ROUND = 1e-4
"""No round iterates to less than this part of the error, since new waves would undo it."""


class Ritz:
    """A set of waves, and on it the lowest pairs of the operator plus `lift`."""

    def __init__(self, equation: SeriesEquation, count: int, max_terms: int) -> None:
        margin = float(equation.metric.min()) + equation.c.variation
        self.count, self.lift = count, margin - (equation.c.mean.real - _square_term(equation))
        lifted = equation.with_reaction(equation.c.plus(self.lift))
        self.space = _first_space(lifted, count, max_terms)
        self.vectors: list[Complexes] = []
        """Of unit norm, by ascending value. The first `followed` of them are being refined."""
        self.full = False
        """Whether there was no room for more waves."""
        self._inverse: tuple[int, Preconditioner] | None = None
        self._guess = 0.0, float(lifted.metric.min()) + equation.c.variation
        """The lowest value, and about how far it may be from the truth or from those above it."""
        self._rng = np.random.default_rng(0)
        self.restart([])

    def restart(self, hints: list[Complexes]) -> None:
        """Look for the lowest pairs afresh, from these functions, the present and random ones."""
        guards = min(2 * self.space.equation.dim + 2, _MOST_GUARDS)
        self.followed = min(self.count + guards, self.space.terms)
        self.vectors = self.vectors + hints
        self.values, self.errors, self.function_errors, self._uncalibrated = np.empty((4, 0))

    @property
    def rounding(self) -> float:
        """The error that rounding leaves in a value."""
        return 20 * EPSILON * (abs(self.lift) + float(np.abs(self.values[: self.count]).max()))

    def refine(self, allowed: float, tolerance: float, progress: Progress) -> None:
        """Find values to the absolute error `allowed`, and functions to `tolerance` if cheap."""
        count = self.count

        def step(rounds: Sequence[Round[Floats]]) -> Round[Floats] | Termination:
            """Return each pair's error over what is allowed it, after adding waves."""
            errors = [past.error for past in rounds]
            earlier, recent = errors[:-_PATIENCE], errors[-_PATIENCE:]
            if earlier and min(recent) >= _PROGRESS * min(earlier):
                return Termination.STAGNATION
            if rounds and (self.full or not self._enlarge(rounds[-1].result)):
                self.full = True
                return Termination.RESOLUTION
            self._solve(allowed)
            distances = (self.values - self.values[count - 1]) / _APART
            shortfalls = np.sqrt(self.errors / np.maximum(distances, max(allowed, self.rounding)))
            if self.space.terms < CHEAP_TERMS:
                precise = self.function_errors[:count] / max(tolerance, 1000 * EPSILON)
                shortfalls[:count] = np.maximum(shortfalls[:count], precise)
            if progress is not None:
                progress(self.space.terms, float(self.errors[:count].max()))
            return Round(shortfalls, self.space.terms, shortfalls.max())

        refine(step, 1.0)

    def include(self, indices: Indices) -> bool:
        """Add some waves to the set, and say if there was room."""
        if fits := self.space.include(indices):
            self.move_to(self.space)
        return fits

    def move_to(self, space: Space) -> None:
        """Carry the vectors over to the set after it has grown."""
        self.space, self.vectors = space, [space.carried_over(u) for u in self.vectors]

    def preconditioner(self) -> Preconditioner:
        """Return an approximate inverse of the operator, shifted to just below its lowest value."""
        if self._inverse is None or self._inverse[0] != self.space.terms:
            self._inverse = self.space.terms, preconditioner(self.space, *self._guess)
        return self._inverse[1]

    def _solve(self, allowed: float) -> None:
        """Find the pairs on the set, and their errors."""
        before, previous = self.values[: self.count], self._uncalibrated[: self.count]
        quotients, vectors = self._diagonalised(allowed)
        pairs = zip(quotients.tolist(), vectors, strict=True)
        measured = np.array([self._measured(value, u, allowed) for value, u in pairs])
        order = np.argsort(measured[:, 0], kind="stable")
        resting = self.vectors[len(order) :] if len(before) else []
        self.vectors = [vectors[k] for k in order] + resting
        self.values, self._uncalibrated, function_errors = measured[order].T
        calibration = _APART
        if len(before):  # a value falls by about the error that it loses
            falls = previous - self._uncalibrated[: self.count]
            gains = np.maximum(falls, previous / 3) + self.rounding
            calibration = max(float(((before - self.values[: self.count]) / gains).max()), 1.0)
        self.errors = _CAUTION * calibration * self._uncalibrated
        self.function_errors = _CAUTION * calibration * function_errors + 10 * EPSILON
        distance = self.values[self.count - 1] - self.values[0] + self.errors[0]
        self._guess = self.values[0], distance + self.space.error_weights.lowest
        if self.space.terms > _DENSE and len(before):
            near = self.values - _APART * self.errors <= self.values[self.count - 1]
            self.followed = min(int(np.flatnonzero(near)[-1]) + 2, self.followed)

    def _enlarge(self, shortfalls: Floats) -> bool:
        """Add the waves that the pairs lack, as a mixture of them shows. Say if there was room."""
        weights = shortfalls / np.maximum(self.function_errors, EPSILON) * (shortfalls > 1)
        # Uneven weights keep the residuals of a symmetric family from cancelling.
        weights *= 1 + np.sqrt(np.arange(len(weights)) + 2) % 1
        mixture = (weights / weights.max()) @ np.array(self.vectors[: len(weights)])
        space = self.space.holding(mixture)
        if space.enlarge(space.residual(0.0).outside / (2 * shortfalls.max())) is None:
            return False
        self.move_to(space)
        return True

    def _measured(
        self, quotient: float, u: Complexes, allowed: float
    ) -> tuple[float, float, float]:
        """Return a unit vector's Rayleigh quotient, and the uncalibrated errors of it and of u."""
        space = self.space.holding(u, quotient)
        lowest = space.error_weights.lowest
        residual = space.residual(allowed / lowest / 10)
        value = quotient - np.vdot(space.as_vector(u), space.as_vector(space.rhs)).real
        squares = residual.norms[1] ** 2 + abs(residual.mean) ** 2 / lowest + residual.skipped**2
        return value, squares, math.hypot(residual.inside, residual.outside)

    def _diagonalised(self, allowed: float) -> tuple[Floats, list[Complexes]]:
        space = self.space
        apply = space.operator(allowed)

        def matrix(block: Values) -> Values:
            columns = np.ascontiguousarray(block.reshape(space.terms, -1).T)
            return np.column_stack([space.as_vector(apply(space.from_vector(x))) for x in columns])

        if space.terms <= _DENSE:
            identity = np.eye(space.terms, dtype=np.float64 if space.real else np.complex128)
            values, block = linalg.eigh(matrix(identity), subset_by_index=(0, self.followed - 1))
        else:
            values, block = self._iterated(matrix, allowed)
        return values, [space.from_vector(x / np.linalg.norm(x)) for x in block.T]

    def _iterated(
        self, matrix: Callable[[Values], Values], allowed: float
    ) -> tuple[Floats, Values]:
        space = self.space
        diagonal, unit = space.by_coordinate(space.symbol.real)[:, None], space.error_weights.lowest
        inverse = self.preconditioner()
        if len(self.values):
            start = np.column_stack([space.as_vector(u) for u in self.vectors[: self.followed]])
            target = max(allowed, _DEEPEST_ROUND * self.errors[: self.count].max())
        else:
            noise = self._rng.standard_normal((space.terms, self.followed))
            known = [space.as_vector(u) for u in self.vectors]
            start = np.column_stack([*known, noise * (diagonal.min() / diagonal) ** 4])
            start, target = start if space.real else start + 0j, allowed
        with muted():  # it warns of falling short, which the residuals show too
            values, block = lobpcg(
                lambda x: matrix(x) / unit,
                np.linalg.qr(start)[0],
                M=lambda x: unit * inverse(x.reshape(space.terms, -1)),
                tol=np.sqrt(target / unit) / 30,
                maxiter=_ITERATIONS,
                largest=False,
            )
        lowest = np.argsort(values, kind="stable")[: self.followed]
        return unit * values[lowest], block[:, lowest]


def _square_term(equation: SeriesEquation) -> float:
    """Return the mean reaction that would make the mean operator a perfect square."""
    drift = equation.by_axis(lambda b: b.mean).imag
    return float(-drift @ hermitian.bloch_vector(equation) / 2)


def _first_space(equation: SeriesEquation, count: int, max_terms: int) -> Space:
    """Return the waves on which the mean diffusion is least."""
    error_weights = ErrorWeights(equation, 0.0, float(equation.metric.min()))
    axes, metric = np.arange(equation.dim), equation.mean_diffusion.real * equation.wavenumbers**2
    size = max(_FIRST_WAVES.get(equation.dim, _FIRST_OTHERWISE), _WAVES_A_PAIR * count)
    size = max(size, 2 * equation.dim * count.bit_length() + 2) if count > 1 else size
    waves = lowest_waves(axes, metric, size, MOST_EXCITED_AXES)
    while waves.shape[0] < 2 * count + 1:  # a whole shell of equal waves did not fit
        waves = lowest_waves(axes, metric, size := 2 * size, MOST_EXCITED_AXES)
    reach = highest_frequencies(stacked([part.indices for part in equation.coefficients]))
    if equation.dim <= GRID_AXES and math.prod((2 * reach + 1).tolist()) <= _LARGEST_FIRST_BOX:
        sublattice, box = Sublattice.of_axes(axes, equation.dim), highest_frequencies(waves)
        return GridSpace(error_weights, max_terms, sublattice, box, blocks=False)
    start = waves, np.zeros(waves.shape[0], np.complex128)
    return SparseSpace(error_weights, max_terms, start, blocks=False)
