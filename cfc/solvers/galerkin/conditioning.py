"""How near an operator is to being singular, judged on its lowest waves.

Variables that no coefficient depends on are set apart: a wave in them only adds a multiple t of the
diffusion to the operator. So one eigenvalue problem in the other variables serves every t.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from cfc.arrays import Floats, Integers
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.spectrum import Indices, as_indices, keys_of, largest, squared_lengths
from cfc.spectra.stencil import Stencil

SINGULAR = 1e-13
"""A relative gap that rounding alone can leave."""
NEARLY_SINGULAR = 1e-4

_WAVES = 200
_TERMS = 2000
_MOST_AXES = 100
_MOST_SHIFTS = 20_000


class Conditioning(NamedTuple):
    """`gap` estimates the least singular value of L; `scale` is its size on the lowest waves."""

    gap: float
    scale: float

    @property
    def singular(self) -> bool:
        """Whether L annihilates some function, to within rounding."""
        return self.gap <= SINGULAR * self.scale

    @property
    def remark(self) -> str:
        """A sentence that names a singular or nearly singular operator."""
        if self.singular:
            return (
                "The operator is singular, to within rounding: the equation has no solution or "
                "many. Change the reaction a little, or give it an imaginary part."
            )
        if self.gap <= NEARLY_SINGULAR * self.scale:
            return (
                f"The operator is nearly singular: it shrinks some function to "
                f"{self.gap / self.scale:.0e} of the usual size, so the solution is sensitive to "
                "small changes in the equation."
            )
        return ""


def conditioning(equation: SeriesEquation) -> Conditioning:
    """Estimate the gap from the matrix of the lowest waves."""
    k, c = equation.wavenumbers, equation.reaction
    metric = np.abs(equation.mean_diffusion) * k**2
    scale = float(metric.min()) + (0.0 if c is None else c.norm)
    active = equation.active
    indices = lowest_waves(np.flatnonzero(active), metric, _WAVES, _MOST_AXES)
    keys = keys_of(indices)
    rows = np.argsort(keys)[int(not equation.has_mean) :]
    if not len(rows):
        return Conditioning(scale, scale)
    indices, keys = indices[rows], keys[rows]
    matrix = equation.leading_terms(_TERMS).block(indices, keys).toarray()
    gap = float(linalg.svdvals(matrix)[-1])
    if equation.has_mean and not active.all():
        idle = equation.mean_diffusion[~active] * k[~active] ** 2
        if len(equation.diffusion) == 1:
            a = equation.diffusion[0]
            a = a.rows(largest(np.abs(a.coefficients), 0.0, _TERMS)).scaled(1 / a.mean)
            matrix = linalg.solve(Stencil.multiplying(a).block(indices, keys).toarray(), matrix)
        eigenvalues = linalg.eigvals(matrix)
        direction = idle[0] / abs(idle[0])
        resonances = -eigenvalues / direction
        shifts = _sums_of_squares(np.abs(idle), float(resonances.real.max()))
        above = np.clip(np.searchsorted(shifts, resonances.real), 1, len(shifts) - 1)
        gap = min(gap, *(float(np.abs(resonances - shifts[n]).min()) for n in (above - 1, above)))
    return Conditioning(gap, scale)


def lowest_waves(axes: Integers, metric: Floats, count: int, most_axes: int) -> Indices:
    """Return at most so many indices on some axes: whole shells, of the least damping."""
    axes = axes[np.argsort(metric[axes], kind="stable")[:most_axes]]
    waves = as_indices(np.zeros((1, len(metric)), int))
    for axis in axes:
        line = np.zeros((count // 2 * 2 + 3, len(metric)), int)
        line[:, axis] = np.arange(len(line)) - len(line) // 2
        damping = np.add.outer(squared_lengths(waves, metric), metric[axis] * line[:, axis] ** 2)
        limit = np.partition(damping.ravel(), count)[count] * (1 - 1e-9)
        old, new = np.nonzero(damping < limit)
        waves = waves[old] + as_indices(line)[new]
    return waves


def _sums_of_squares(weights: Floats, limit: float) -> Floats:
    """Return the values of sum_j weights[j] n_j^2, from 0 up to the first beyond a limit."""
    sums = np.zeros(1)
    distinct, counts = np.unique(weights, return_counts=True)
    # Every whole number is a sum of four squares, so further axes of one weight add nothing.
    for weight in np.repeat(distinct, np.minimum(counts, 4)):
        highest = min(int(np.sqrt(max(limit, 0.0) / weight)) + 1, _MOST_SHIFTS // len(sums) + 300)
        sums = np.unique(np.add.outer(sums, weight * np.arange(highest + 1) ** 2))
        sums = sums[: min(np.searchsorted(sums, limit) + 2, _MOST_SHIFTS)]
    return sums
