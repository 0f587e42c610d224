"""The lowest eigenpairs of a whole operator, from those of its separate groups of variables."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import EPSILON, Floats, Integers, lowest_sums, norm
from cfc.errors import InputError
from cfc.fourier.eigensolver import hermitian
from cfc.fourier.eigensolver.pairs import Pairs, lowest_pairs
from cfc.fourier.eigensolver.ritz import MOST_EXCITED_AXES
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.grids import MOST_PHASES
from cfc.fourier.spectra.products import product
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum
from cfc.quantities import separation, weights
from cfc.quantities.request import Attempt, Request
from cfc.solvers.refinement import Progress

_INCOMPLETE = (
    "It could not be shown that no value is skipped, so each may be too high by more than its "
    "estimate."
)


class Eigenfunction(NamedTuple):
    """A series with its relative error, and the part of that which the tolerance does not cover."""

    series: Spectrum
    error: float
    uncovered: float


@dataclass(frozen=True)
class Levels:
    """Eigenvalues, each with the pair that it takes from each group's."""

    values: Floats
    estimates: Floats
    groups: list[Integers]
    """The axes of each group."""
    picked: list[list[tuple[Pairs, int]]]
    potential: Spectrum | None
    magnification: float
    bloch_shift: Integers
    """The index that was taken from the Bloch vector, to leave its shortest equivalent."""

    def functions(self, request: Request, by_series: float) -> Iterator[Eigenfunction]:
        """Multiply out the groups' functions, and the weight."""
        groups, dim = self.groups, request.equation.dim
        few = sum(map(len, groups)) <= MOST_PHASES
        relative = request.tolerance / self.magnification if few else np.sqrt(request.tolerance)
        accuracy = Accuracy(max(relative / len(groups), EPSILON), request.solver.max_terms)
        weight = [] if self.potential is None else [weights.half_weight(self.potential, accuracy)]
        for one in self.picked:
            parts = zip(one, groups, strict=True)
            factors = [separation.lifted(p.functions[k], axes, dim) for (p, k), axes in parts]
            u = reduce(lambda left, right: product(left, right, accuracy), factors + weight)
            own = sum(p.function_errors[k] for p, k in one)
            # A function that lies where the weight is large has its errors magnified there.
            magnified = own * max(weight[0].norm / u.norm - 1, 0.0) if weight else 0.0
            uncovered = magnified + u.error.l2 / u.norm
            error = own + uncovered + by_series
            yield Eigenfunction(u.shifted(-self.bloch_shift), error, uncovered)


def levels(request: Request, count: int, bloch: Floats, progress: Progress) -> Attempt[Levels]:
    """Find the lowest values for a Bloch vector."""
    symmetric, potential, current = weights.symmetric_form(request)
    series, w = hermitian.checked(symmetric), symmetric.wavenumbers
    bloch_shift = np.rint((bloch + hermitian.bloch_vector(series)) / w).astype(int)
    series = hermitian.with_bloch_vector(series, bloch - bloch_shift * w)
    groups, scale = separation.groups(series, count), float(series.metric.min())
    if count > 1 and max(len(group.axes) for group in groups) > MOST_EXCITED_AXES:
        raise InputError(
            f"count: over {MOST_EXCITED_AXES} variables interact, and each has excited "
            "states of its own, of which some could be skipped. Ask for one pair."
        )
    allowed = request.tolerance * scale / (2 * len(groups))
    magnification = 1.0 if potential is None else weights.magnification(potential)
    relative, most = request.tolerance / (len(groups) * magnification), request.solver.max_terms
    parts = [lowest_pairs(g.equation, count, allowed, relative, most, progress) for g in groups]
    picked, values, own = _lowest_choices(parts, count, series.c.mean.real)
    by_series, by_current = _operator_errors(series, values, current.size)
    estimates, scales = own + by_series + by_current, np.maximum(np.abs(values), scale)
    error = float((estimates / scales).max())
    noisy = Cause(
        Termination.UNVERIFIABLE,
        f"A part {current.share:.1e} of the advection is not a grad V for any periodic V, and is "
        "left out. Give V itself, with cfc.Gradient.",
    )
    cause = noisy if (by_current / scales).max() > error / 2 else None
    axes = [group.axes for group in groups]
    result = Levels(values, estimates, axes, picked, potential, magnification, bloch_shift)
    full = any(part.full for part in parts)
    doubt = "" if all(part.complete for part in parts) else _INCOMPLETE
    return Attempt(result, error, float((by_series / scales).max()), full, cause, doubt)


def _lowest_choices(
    parts: list[Pairs], count: int, offset: float
) -> tuple[list[list[tuple[Pairs, int]]], Floats, Floats]:
    """Return the lowest choices of one pair from each part, with their values and errors."""
    choices = itertools.islice(lowest_sums([p.values for p in parts]), count)
    picked = [list(zip(parts, choice, strict=True)) for choice in choices]
    sums = np.array([sum(p.values[k] for p, k in one) for one in picked])
    errors = np.array([sum(p.errors[k] for p, k in one) for one in picked])
    return picked, np.maximum.accumulate(offset + sums), errors  # rounding can swap equal sums


def _operator_errors(
    series: SeriesEquation, values: Floats, current: float
) -> tuple[Floats, Floats]:
    """Estimate how far the series' errors move each value, and an advection of norm `current`."""
    # About the mean of a |grad u|^2, and then the norm of grad u, for the function of each value.
    kinetic = np.abs(values - series.c.mean.real) + series.c.variation
    slopes = np.sqrt(kinetic / series.least_diffusion.min())
    by_diffusion = max(a.error.l2 for a, _, _ in series.diffusion) * slopes**2
    by_advection = norm(series.by_axis(lambda b: b.error.l2)) * slopes
    by_reaction = (1 + np.sqrt(kinetic / series.metric.min())) * series.c.error.h_minus_1
    return by_diffusion + by_advection + by_reaction, current * slopes
