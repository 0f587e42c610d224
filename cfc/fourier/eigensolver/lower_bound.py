"""A constant-coefficient operator below a Hermitian one, H, and the waves on which it is low.

If H is at least E(nu) = (nu + centre) . form (nu + centre) + floor on the wave nu, then a function
made of waves with E(nu) above some level has a Rayleigh quotient above that level. So every
eigenfunction below the level has a part in the others, which fill an ellipsoid.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from cfc.arrays import Floats, norm, runs
from cfc.fourier.eigensolver import hermitian
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.grids import MOST_PHASES
from cfc.fourier.spectra.spectrum import Indices, Spectrum, as_indices
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.problem.terms import Term

_MARGIN = 0.25
"""The ellipsoid is this much higher than needed, so that outside it E is clear of the level."""
_SHARES = (0.05, 0.9)
"""The least and the most of the kinetic energy that is given up for a higher floor."""
_MOST_ENTRIES = 2**25
"""The limit on the entries of the dense array in which waves are listed."""
_OVERSAMPLING, _LARGEST_GRID = 4, 2**22


@dataclass(frozen=True)
class LowerBound:
    """H >= E. `potential` is the real function whose least value, or less, gave the floor."""

    form: Floats
    centre: Floats
    floor: float
    potential: Spectrum

    def low_waves(self, level: float, most: int) -> Indices | None:
        """Return the waves of the ellipsoid for a level, unless there are too many."""
        dim = len(self.centre)
        most = min(most, _MOST_ENTRIES // dim)
        # With form = R'R and R triangular, each axis in turn has an interval left to it.
        factor = linalg.cholesky(self.form)
        waves, room = np.zeros((1, 0), np.int64), np.array([(1 + _MARGIN) * (level - self.floor)])
        for axis in reversed(range(dim)):
            pivot, later = factor[axis, axis], slice(axis + 1, dim)
            middle = -self.centre[axis] - (waves + self.centre[later]) @ factor[axis, later] / pivot
            half = np.sqrt(np.maximum(room, 0.0)) / pivot
            counts = np.floor(middle + half) - np.ceil(middle - half) + 1
            if counts.sum() > most:
                return None
            rows, steps = runs(counts.astype(int))
            frequencies = (np.ceil(middle - half)[rows] + steps).astype(np.int64)
            waves = np.column_stack([frequencies, waves[rows]])
            room = room[rows] - (pivot * (frequencies - middle[rows])) ** 2
        return as_indices(waves)

    def clearance(self, metric: Floats) -> float:
        """Return s with E(nu) - level >= s sum_j metric[j] nu_j^2 outside any ellipsoid."""
        off_centre = float(1 - np.abs(self.centre).max()) ** 2
        return _least_ratio(self.form, metric) * off_centre * _MARGIN / (1 + _MARGIN)

    def sharpened(
        self, lowest: float, level: float, ground_energy: Callable[[SeriesEquation], float]
    ) -> "LowerBound":
        """Trade some kinetic energy for a higher floor, given about the lowest eigenvalue of H.

        The potential and a share of the kinetic energy along its phases make an operator of
        their own. No function lies below its ground state, whatever the Bloch vector.
        """
        potential, dim = self.potential.without_mean(), len(self.centre)
        mean = self.potential.mean.real
        if not len(potential):
            return self
        sublattice = Sublattice.spanning(potential.indices, MOST_PHASES)
        sublattice = sublattice or Sublattice.of_axes(potential.axes, dim)
        across = sublattice.basis @ self.form
        in_phases = across @ sublattice.basis.T
        along_phases = across.T @ np.linalg.solve(in_phases, across)
        share = _best_share(mean - lowest, level - lowest)
        coordinates = as_indices(sublattice.coordinates(potential.indices))
        own = Spectrum.of(coordinates, potential.coefficients, real=True)
        floor = mean + ground_energy(_with_constant_diffusion(share * in_phases, own))
        return replace(self, form=self.form - share * along_phases, floor=floor)


def lower_bound(equation: SeriesEquation, level: float) -> LowerBound:
    """Return a bound from the least values of the coefficients, made for use at a level."""
    k, w = hermitian.bloch_vector(equation), equation.wavenumbers
    rest = hermitian.with_bloch_vector(equation, -k)
    tensor, potential = _least_tensor(equation), rest.c.real_part().as_exact()
    # What is left of the advection gives |b . grad u| |u| <= s a |grad u|^2 + b^2 |u|^2 / (4 s a).
    speeds = rest.by_axis(lambda b: np.abs(b.coefficients).sum()).real
    depth = norm(speeds) ** 2 / (4 * linalg.eigvalsh(tensor)[0])
    if depth:
        share = _best_share(depth, depth + level - _least_value(potential))
        tensor = (1 - share) * tensor
        potential = potential.plus(-depth / share)
    return LowerBound(tensor * np.outer(w, w), k / w, _least_value(potential), potential)


def _best_share(binding: float, excitation: float) -> float:
    """Return the s that minimises the ellipsoid if it lowers the floor by binding / s."""
    root, other = math.sqrt(max(binding, 0.0)), math.sqrt(max(excitation, 0.0))
    return float(np.clip(root / (root + other or 1.0), *_SHARES))


def _least_ratio(matrix: Floats, diagonal: Floats) -> float:
    """Return the largest s with matrix >= s diag(diagonal)."""
    return float(linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0])


def _least_tensor(equation: SeriesEquation) -> Floats:
    """Return a constant matrix that the diffusion exceeds everywhere: the larger of two.

    One is diagonal. The other is the mean, less Gershgorin's bound on the variation.
    """
    diagonal = np.diag(equation.least_diffusion)
    if not equation.off_diagonal:
        return diagonal
    own = np.array([_least_value(a) for a in equation.diagonal])[equation.term_of_axis]
    full = np.diag(own)
    for a, (i, j), _ in equation.off_diagonal:
        full[i, j] = full[j, i] = a.mean.real
        full[[i, j], [i, j]] -= a.amplitude
    ratios = linalg.eigvalsh(full, diagonal)
    return full if ratios[0] > 0 and np.log(ratios).sum() > 0 else diagonal


def _least_value(function: Spectrum) -> float:
    """Return a number that a real function exceeds everywhere."""
    plain, axes = function.mean.real - function.amplitude, function.axes
    if not 0 < len(axes) <= MOST_PHASES:
        return plain
    frequencies = function.indices[:, axes].toarray()
    shape = 2 * _OVERSAMPLING * np.abs(frequencies).max(axis=0)
    if math.prod(shape.tolist()) > _LARGEST_GRID:
        return plain
    values = function.series().on_grid(shape.tolist(), axes.tolist(), np.zeros(function.dim))
    # Between nodes h apart, a function dips by at most h^2 / 8 times its second derivative.
    dip = np.abs(function.coefficients) @ ((2 * np.pi * frequencies / shape) ** 2).sum(axis=1) / 8
    return max(plain, float(values.min() - dip))


def _with_constant_diffusion(tensor: Floats, potential: Spectrum) -> SeriesEquation:
    """Return -div(tensor grad) + potential, on a period of 2 pi."""
    dim, diagonal = len(tensor), np.diag(tensor)
    entries = [(j,) for j in range(dim)] + list(itertools.combinations(range(dim), 2))
    terms = [
        Term(Spectrum.constant(dim, a), axes, axes[::-1])
        for axes in entries
        if (a := tensor[axes[0], axes[-1]])
    ]
    least = _least_ratio(tensor, diagonal) * diagonal
    return SeriesEquation.of_operator(np.full(dim, 2 * np.pi), [*terms, Term(potential)], least)
