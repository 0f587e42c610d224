"""How near an operator is to being singular, judged on its lowest waves.

Their matrix grows until it holds every wave that can resonate and resolves the functions that L
shrinks most, or until it would take over a second.

Variables that no coefficient depends on are set apart: a wave in them only adds a multiple t of the
diffusion to the operator. So one eigenvalue problem in the other variables serves every t.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from cfc.accuracy.amplification import EDGE, Amplification
from cfc.arrays import EPSILON, Floats, Integers, norm, runs
from cfc.fourier.spectra.equation import MATRIX_TERMS, SeriesEquation
from cfc.fourier.spectra.spectrum import (
    Indices,
    Keys,
    as_indices,
    keys_of,
    largest,
    squared_lengths,
)
from cfc.fourier.spectra.stencil import Stencil

SINGULAR = 1e-13
"""A relative gap that rounding alone can leave."""
NEARLY_SINGULAR = 1e-4

_FIRST_WAVES, _GROWTH = 200, 4
_MOST_WAVES = {1: 12_800, 2: 12_800, 3: 3200}
_MOST_OTHERWISE = 1200
"""By the number of active variables for a short stencil; and for a matrix that fills in."""
_MINOR_TERMS = 0.1
"""Terms that together are this part of the operator's variation do not shape the solution."""
_MOST_AXES = 100
_MOST_SHIFTS = 20_000
"""The most values of the idle variables' damping that are tried for a resonance."""
_SMALL_FACTOR, _DECAYED = 10.0, 0.01
"""A matrix resolves L if the factor at its edge is so small, or this part of the greatest."""
_SETTLED = 1.5
"""If advection outweighs diffusion at a matrix's edge, two gaps in a row must agree this well."""
_GAP_SAFETY = 0.03
"""Eigenvalues that were not looked at may be nearer to zero than is usual, by this factor."""
_MOST_RESIDUAL_WAVES = 1e6
"""No residual is spread over more waves."""
_RESONANCE_MARGIN = 2.0
"""From this many times the resonant damping, the reaction cancels at most half the diffusion."""


class SpectralGap(NamedTuple):
    """`gap` estimates the least singular value of L; `scale` is its size on the lowest waves."""

    gap: float
    scale: float
    amplification: Amplification
    has_reaction: bool

    @property
    def singular(self) -> bool:
        """Whether L annihilates some function, to within rounding."""
        return self.gap <= SINGULAR * self.scale

    @property
    def remark(self) -> str:
        """A sentence that names a singular or nearly singular operator."""
        if self.singular and not self.has_reaction:
            return (
                "The operator is singular, to within rounding: the flow holds several regions "
                "apart, and diffusion hardly joins them. Raise the diffusion, or add a reaction."
            )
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


class _Matrix(NamedTuple):
    """L on some waves, whose keys ascend."""

    indices: Indices
    keys: Keys
    entries: sparse.csc_array
    damping: Floats

    @classmethod
    def of(cls, equation: SeriesEquation, count: int) -> "_Matrix":
        axes = np.flatnonzero(equation.active)
        indices = lowest_waves(axes, equation.metric, count, _MOST_AXES)
        keys = keys_of(indices)
        rows = np.argsort(keys)[int(not equation.has_mean) :]
        indices, keys = indices[rows], keys[rows]
        damping = squared_lengths(indices, equation.metric)
        return cls(indices, keys, equation.matrix_stencil.block(indices, keys), damping)

    @property
    def edge(self) -> float:
        """The damping up to which it can be trusted."""
        return EDGE * float(self.damping.max(initial=0.0))


def spectral_gap(equation: SeriesEquation) -> SpectralGap:
    """Estimate the gap, and what the inverse of L does to a residual."""
    scale = float((np.abs(equation.mean_diffusion) * equation.wavenumbers**2).min())
    scale += equation.c.norm
    first = _Matrix.of(equation, _FIRST_WAVES)
    if len(first.keys):
        last, measured = _resolved(equation, first)
    else:
        last, measured = first, Amplification(equation.metric.min(keepdims=True), np.ones(1), scale)
    gap = measured.gap
    has_idle = equation.has_mean and not equation.active.all()
    if has_idle:
        gap = min(gap, _gap_with_idle(equation, first))
    excites_idle = has_idle and not equation.active[equation.forcing.axes].all()
    resonant = _resonant_damping(equation)
    missed = equation.active.any() and resonant > (first if excites_idle else last).edge
    if resonant and (missed or excites_idle):
        measured = measured._replace(
            factors=np.maximum(measured.factors, _RESONANCE_MARGIN),
            gap=min(gap, _likely_gap(equation, resonant)) if missed else gap,
            resonant=_RESONANCE_MARGIN * resonant,
        )
    waves = _waves_below(equation, max(measured.resonant, float(measured.levels[-1])))
    measured = measured._replace(gap=max(measured.gap, EPSILON * scale), waves=waves)
    return SpectralGap(gap, scale, measured, equation.reaction is not None)


def _resolved(equation: SeriesEquation, matrix: _Matrix) -> tuple[_Matrix, Amplification]:
    """Enlarge a matrix until it resolves L, or can grow no more."""
    most = _MOST_OTHERWISE
    if equation.matrix_stencil.is_short:
        most = _MOST_WAVES.get(int(equation.active.sum()), most)
    varying = _coefficient_damping(equation)
    needed = max(varying, _resonant_damping(equation))
    count, earlier_gap = _FIRST_WAVES, 0.0
    measured = Amplification.of(matrix.entries, matrix.damping, equation.metric.min())
    while count < most and equation.active.any():
        decayed = measured.factors[-1] <= max(_SMALL_FACTOR, _DECAYED * measured.factors[0])
        settled = earlier_gap / _SETTLED <= measured.gap <= earlier_gap * _SETTLED
        diffusive = matrix.edge >= _advective_damping(equation)
        if decayed and matrix.edge >= needed and (settled or diffusive):
            break
        count = min(_GROWTH * count, most)
        larger = _Matrix.of(equation, count)
        if len(larger.keys) > len(matrix.keys):
            matrix, earlier_gap = larger, measured.gap
            measured = Amplification.of(matrix.entries, matrix.damping, equation.metric.min())
    return matrix, measured if matrix.edge >= varying else measured.flat()


def _resonant_damping(equation: SeriesEquation) -> float:
    """Return the most damping that a negative reaction can cancel: about its lowest value."""
    c = equation.c
    return max(2 * c.variation - c.mean.real, 0.0) if equation.has_mean else 0.0


def _advective_damping(equation: SeriesEquation) -> float:
    """Return the damping above which diffusion outweighs advection."""
    speeds = np.abs(equation.by_axis(lambda b: b.norm))
    return float((speeds**2 / equation.least_diffusion).max())


def _coefficient_damping(equation: SeriesEquation) -> float:
    """Return the damping of the highest waves that make up the operator's variation."""
    sizes = equation.term_sizes(0.0)
    sizes[0] = 0
    strong = largest(sizes, _MINOR_TERMS * norm(sizes), len(sizes))
    return float(squared_lengths(equation.stencil.indices, equation.metric)[strong].max(initial=0))


def _waves_below(equation: SeriesEquation, damping: float) -> float:
    """Return the size of a box that holds the solution's waves of at most some damping."""
    moving = equation.active.copy()
    moving[equation.forcing.axes] = True
    sides = 1 + 2 * np.floor(np.sqrt(damping / equation.metric[moving]))
    return float(np.exp(min(np.log(sides).sum(), np.log(_MOST_RESIDUAL_WAVES))))


def _likely_gap(equation: SeriesEquation, resonant: float) -> float:
    """Stand in for the gap, where more waves can resonate than the matrix holds.

    Among n eigenvalues, the nearest lies about 1 / n of their range from zero, and its function
    takes 1 / sqrt(n) of a residual. Weak coefficients leave each near its value for their means.
    """
    c = equation.c
    usual = resonant / np.sqrt(_waves_below(equation, resonant))
    gap = max(_GAP_SAFETY * float(usual), abs(c.mean.imag) / 2)
    weights = equation.mean_diffusion * equation.wavenumbers**2
    plain = not (equation.advection or equation.off_diagonal or equation.diffusion_spread)
    if not plain or weights.imag.any():
        return gap
    distance = np.abs(_sums_of_squares(weights.real, resonant) + c.mean).min()
    return max(gap, float(distance - c.amplitude))


def _gap_with_idle(equation: SeriesEquation, lowest: _Matrix) -> float:
    """Return how near a wave in the idle variables can bring an eigenvalue to zero."""
    matrix, idle = lowest.entries.toarray(), ~equation.active
    weights = equation.mean_diffusion[idle] * equation.wavenumbers[idle] ** 2
    if len(equation.diagonal) == 1:
        a = equation.diagonal[0]
        a = a.rows(largest(np.abs(a.coefficients), 0.0, MATRIX_TERMS)).scaled(1 / a.mean)
        mass = Stencil.multiplying(a).block(lowest.indices, lowest.keys)
        matrix = linalg.solve(mass.toarray(), matrix)
    direction = weights[0] / abs(weights[0])
    resonances = -linalg.eigvals(matrix) / direction
    shifts = _sums_of_squares(np.abs(weights), float(resonances.real.max()))
    above = np.clip(np.searchsorted(shifts, resonances.real), 1, len(shifts) - 1)
    return min(float(np.abs(resonances - shifts[n]).min()) for n in (above - 1, above))


def lowest_waves(axes: Integers, metric: Floats, count: int, most_axes: int) -> Indices:
    """Return at most so many indices on some axes: whole shells, of the least damping."""
    axes = axes[np.argsort(metric[axes], kind="stable")[:most_axes]]
    waves, damping = as_indices(np.zeros((1, len(metric)), int)), np.zeros(1)
    ranks = np.arange(count + 1)
    frequencies = (ranks + 1) // 2 * (-1) ** ranks  # 0, -1, 1, -2, ...
    for axis in axes:
        # The i-th wave with the j-th frequency is preceded by i j other pairs, so few compete.
        partners = (count + 1) // np.arange(1, len(damping) + 1)
        old, places = runs(partners)
        new = frequencies[places]
        damping = damping[old] + metric[axis] * new**2
        order = np.argsort(damping, kind="stable")
        kept = order[damping[order] < damping[order[count]] * (1 - 1e-9)]
        along = sparse.csr_array(([1], ([0], [axis])), (1, len(metric)), np.int64)
        waves, damping = waves[old[kept]] + as_indices(new[kept, None]) @ along, damping[kept]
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
