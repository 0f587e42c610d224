"""The lowest eigenpairs of -div(a grad u) + c u, by the Rayleigh-Ritz method on a growing set.

The first set holds all the lowest waves, so every symmetry is in it. More pairs are followed than
are wanted, until each of the others is known to lie higher. A pair's error is about the square of
its residual, weighed by the diffusion.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import lobpcg

from cfc.arrays import EPSILON, Complexes, Floats
from cfc.quantities.first_space import first_space, needs_ground_state
from cfc.quantities.unknowns import MOST_ROUNDS
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.spectrum import (
    Spectrum,
    total,
)

_MOST_GUARDS = 24
_DENSE = 800
"""Up to this many waves, the whole matrix is diagonalised, which can skip nothing."""
_CHEAP = 5000
"""Up to this many waves, the functions are refined to the tolerance, not only the values."""
_CAUTION = 2.0
_APART = 4.0
"""A pair lies higher for sure if its distance is this many times its error."""
_ITERATIONS = 60
_PROGRESS, _DEEPEST_ROUND = 0.9, 1e-4
"""A round that keeps more of the shortfall is futile. None aims below the second part of the error,
since new waves would undo it."""


class Pairs(NamedTuple):
    """Ascending values, with their absolute errors, and functions with their relative ones."""

    values: Floats
    errors: Floats
    functions: list[Spectrum]
    function_errors: Floats
    full: bool


def lowest_pairs(
    equation: SeriesEquation,
    count: int,
    allowed: float,
    tolerance: float,
    max_terms: int,
    progress: Callable[[int, float], object] | None,
) -> Pairs:
    """Find values to the absolute error `allowed`, and functions to `tolerance` if cheap."""
    ground = None
    if needs_ground_state(equation, count):
        ground = lowest_pairs(equation, 1, allowed, 1.0, max_terms, progress).functions[0]
    ritz = _Ritz(equation, count, max_terms, ground)
    full, best, futile = False, np.inf, 0
    for _ in range(MOST_ROUNDS):
        ritz.solve(allowed)
        values, errors = ritz.values, ritz.errors
        needs = np.maximum((values - values[count - 1]) / _APART, max(allowed, ritz.rounding))
        shortfalls = np.sqrt(errors / needs)
        if ritz.space.terms < _CHEAP:
            precise = ritz.function_errors[:count] / max(tolerance, 1000 * EPSILON)
            shortfalls[:count] = np.maximum(shortfalls[:count], precise)
        if progress is not None:
            progress(ritz.space.terms, float(errors[:count].max()))
        futile = 0 if shortfalls.max() < _PROGRESS * best else futile + 1
        best = min(best, shortfalls.max())
        if shortfalls.max() <= 1 or full or futile > 4:
            break
        full = not ritz.enlarge(shortfalls)
    # A pair that may yet come below the last one wanted makes that one as doubtful.
    overlap = (values[count - 1] - (values - errors))[count:].max(initial=0.0)
    errors = errors[:count] + ritz.rounding
    errors[-1] = max(errors[-1], overlap)
    functions = [ritz.space.spectrum(u) for u in ritz.vectors[:count]]
    return Pairs(values[:count] - ritz.lift, errors, functions, ritz.function_errors[:count], full)


class _Ritz:
    """A set of waves, and on it the lowest pairs of the operator plus `lift`."""

    def __init__(
        self, equation: SeriesEquation, count: int, max_terms: int, ground: Spectrum | None
    ) -> None:
        assert equation.reaction is not None
        self.count, self.lift = count, float(equation.metric.min()) + equation.reaction.variation
        reaction = total([equation.reaction, Spectrum.constant(equation.dim, self.lift)])
        equation = replace(equation, reaction=reaction)
        self.space = first_space(equation, count, max_terms, ground)
        self.followed = min(count + min(2 * equation.dim + 2, _MOST_GUARDS), self.space.terms)
        self.vectors: list[Complexes] = []
        self.values, self.errors, self.function_errors, self._plain = np.empty((4, 0))
        self.calibration = 1.0

    @property
    def rounding(self) -> float:
        """The error that rounding leaves in a value."""
        return 20 * EPSILON * (self.lift + float(np.abs(self.values[: self.count]).max()))

    def solve(self, allowed: float) -> None:
        """Find the pairs on the set, and their errors."""
        space, before = self.space, self.values[: self.count]
        previous = self._plain[: self.count]
        vectors = self._diagonalised(allowed)
        measured = np.array([self._measured(u, allowed) for u in vectors])
        order = np.argsort(measured[:, 0], kind="stable")
        self.vectors = [vectors[k] for k in order]
        self.values, self._plain, self.function_errors = measured[order].T
        if len(before):  # a value falls by about the error that it loses
            gains = np.maximum(previous - self._plain[: self.count], previous / 3) + self.rounding
            self.calibration = max(float(((before - self.values[: self.count]) / gains).max()), 1.0)
        else:
            self.calibration = _APART
        self.errors = _CAUTION * self.calibration * self._plain
        self.function_errors = _CAUTION * self.calibration * self.function_errors + 10 * EPSILON
        if space.terms > _DENSE and len(before):
            near = self.values - _APART * self.errors <= self.values[self.count - 1]
            self.followed = min(int(np.flatnonzero(near)[-1]) + 2, self.followed)

    def enlarge(self, shortfalls: Floats) -> bool:
        """Add the waves that the pairs lack, as a mixture of them shows. Say if there was room."""
        weights = shortfalls / np.maximum(self.function_errors, EPSILON) * (shortfalls > 1)
        # Uneven weights keep the residuals of a symmetric family from cancelling.
        weights *= 1 + np.sqrt(np.arange(len(weights)) + 2) % 1
        space = self.space
        space.u = np.sum(
            [w * u for w, u in zip(weights / weights.max(), self.vectors, strict=True)], axis=0
        )
        space.eigenvalue = 0.0
        outside = space.residual(0.0).outside
        if space.enlarge(outside / (2 * shortfalls.max())) is None:
            return False
        self.vectors = [space.carried_over(u) for u in self.vectors]
        return True

    def _measured(self, u: Complexes, allowed: float) -> tuple[float, float, float]:
        """Return a unit vector's Rayleigh quotient, and the uncalibrated errors of both."""
        space = self.space
        lowest = space.weighing.lowest
        space.u, space.eigenvalue = u, self._quotients.pop(0)
        residual = space.residual(allowed / lowest / 10)
        value = space.eigenvalue - float(_real(u) @ _real(space.rhs))
        squares = residual.norms[1] ** 2 + abs(residual.mean) ** 2 / lowest + residual.skipped**2
        return value, squares, math.hypot(residual.inside, residual.outside)

    def _diagonalised(self, allowed: float) -> list[Complexes]:
        apply, size = self.space.operator(allowed), self.space.terms

        def matrix(block: Floats) -> Floats:
            return np.column_stack([_real(apply(_complex(x))) for x in block.reshape(size, -1).T])

        if size <= _DENSE:
            values, block = linalg.eigh(
                matrix(np.eye(size)), subset_by_index=(0, self.followed - 1)
            )
        else:
            values, block = self._iterated(matrix, allowed)
        self._quotients = values.tolist()
        return [_complex(x / np.linalg.norm(x)) for x in block.T]

    def _iterated(
        self, matrix: Callable[[Floats], Floats], allowed: float
    ) -> tuple[Floats, Floats]:
        space = self.space
        diagonal = np.repeat(space.symbol.real, 2)[1:, None]
        if self.vectors:
            start = np.column_stack([_real(u) for u in self.vectors[: self.followed]])
            target = max(allowed, _DEEPEST_ROUND * self.errors[: self.count].max())
        else:
            start = (
                np.random.default_rng(0).standard_normal((space.terms, self.followed)) / diagonal**4
            )
            target = allowed
        unit = space.weighing.lowest
        with warnings.catch_warnings():  # of falling short, which the residuals show too
            warnings.simplefilter("ignore")
            values, block = lobpcg(
                lambda x: matrix(x) / unit,
                np.linalg.qr(start)[0],
                M=lambda x: unit * x.reshape(len(diagonal), -1) / diagonal,
                tol=np.sqrt(target / unit) / 30,
                maxiter=_ITERATIONS,
                largest=False,
            )
        return unit * values, block


def _real(u: Complexes) -> Floats:
    """Return a function's coordinates in an orthonormal basis of sines and cosines."""
    return np.concatenate([u[:1].real, np.sqrt(2) * u[1:].view(np.float64)])


def _complex(x: Floats) -> Complexes:
    return np.concatenate([x[:1], (x[1:] / np.sqrt(2)).view(np.complex128)])
