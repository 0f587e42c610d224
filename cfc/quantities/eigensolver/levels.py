"""The lowest eigenpairs of a whole operator, from those of its separate groups of variables."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import EPSILON, Floats, Integers, norm
from cfc.errors import InputError
from cfc.quantities import separation, weights
from cfc.quantities.eigensolver import hermitian
from cfc.quantities.eigensolver.pairs import Pairs, lowest_pairs
from cfc.quantities.eigensolver.ritz import MOST_EXCITED_AXES
from cfc.quantities.request import Attempt, Request
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.grids import MOST_PHASES
from cfc.spectra.products import product
from cfc.spectra.spectrum import Accuracy, Spectrum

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
    """The axes of each."""
    picked: list[list[tuple[Pairs, int]]]
    potential: Spectrum | None
    spread: float
    whole_waves: Integers
    """The index that was taken from the Bloch vector, to leave the shortest one that is alike."""

    def functions(self, request: Request, by_series: float) -> Iterator[Eigenfunction]:
        """Multiply out the groups' functions, and the weight."""
        groups, dim = self.groups, request.equation.dim
        few = sum(map(len, groups)) <= MOST_PHASES
        relative = request.tolerance / self.spread if few else np.sqrt(request.tolerance)
        accuracy = Accuracy(max(relative / len(groups), EPSILON), request.solver.max_terms)
        weight = [] if self.potential is None else [weights.half_weight(self.potential, accuracy)]
        for one in self.picked:
            factors = [
                separation.lifted(p.functions[k], g, dim)
                for g, (p, k) in zip(groups, one, strict=True)
            ]
            u = reduce(lambda left, right: product(left, right, accuracy), factors + weight)
            own = sum(p.function_errors[k] for p, k in one)
            # A function that lies where the weight is large has its errors magnified there.
            magnified = own * max(weight[0].norm / u.norm - 1, 0.0) if weight else 0.0
            uncovered = magnified + u.error.l2 / u.norm
            yield Eigenfunction(
                u.shifted(-self.whole_waves), own + uncovered + by_series, uncovered
            )


def levels(
    request: Request, count: int, bloch: Floats, progress: Callable[[int, float], object] | None
) -> Attempt[Levels]:
    """Find the lowest values for a Bloch vector."""
    symmetric, potential, current = weights.symmetric_form(request)
    series, w = hermitian.checked(symmetric), symmetric.wavenumbers
    whole_waves = np.rint((bloch + hermitian.bloch_vector(series)) / w).astype(int)
    series = hermitian.with_bloch_vector(series, bloch - whole_waves * w)
    groups, scale = separation.groups(series, count), float(series.metric.min())
    if count > 1 and max(len(group.axes) for group in groups) > MOST_EXCITED_AXES:
        raise InputError(
            f"count: over {MOST_EXCITED_AXES} variables interact, and each has excited "
            "states of its own, of which some could be skipped. Ask for one pair."
        )
    allowed = request.tolerance * scale / (2 * len(groups))
    spread = 1.0 if potential is None else weights.spread(potential)
    goals = allowed, request.tolerance / (len(groups) * spread), request.solver.max_terms
    parts = [lowest_pairs(group.equation, count, *goals, progress) for group in groups]
    picked, values, own = lowest_choices(parts, count, series.mean_reaction.real)
    by_series, by_current = _by_series(series, values), current.size * _speeds(series, values)
    estimates, scales = own + by_series + by_current, np.maximum(np.abs(values), scale)
    error = float((estimates / scales).max())
    noisy = Cause(Termination.CURRENT, {"share": current.share})
    return Attempt(
        Levels(
            values,
            estimates,
            [group.axes for group in groups],
            picked,
            potential,
            spread,
            whole_waves,
        ),
        error,
        float((by_series / scales).max()),
        any(part.full for part in parts),
        noisy if (by_current / scales).max() > error / 2 else None,
        "" if all(part.complete for part in parts) else _INCOMPLETE,
    )


def lowest_choices(
    parts: list[Pairs], count: int, offset: float
) -> tuple[list[list[tuple[Pairs, int]]], Floats, Floats]:
    """Return the lowest choices of one pair from each part, with their values and errors."""
    choices = itertools.islice(separation.lowest_sums([p.values for p in parts]), count)
    picked = [list(zip(parts, choice, strict=True)) for choice in choices]
    sums = np.array([sum(p.values[k] for p, k in one) for one in picked])
    errors = np.array([sum(p.errors[k] for p, k in one) for one in picked])
    return picked, np.maximum.accumulate(offset + sums), errors  # rounding can swap equal sums


def _kinetic(series: SeriesEquation, values: Floats) -> Floats:
    """Estimate the mean of a |grad u|^2 for the function of each value."""
    assert series.reaction is not None
    return np.asarray(np.abs(values - series.mean_reaction.real) + series.reaction.variation)


def _speeds(series: SeriesEquation, values: Floats) -> Floats:
    """Estimate how far an advection of norm 1 can move each value."""
    return np.asarray(np.sqrt(_kinetic(series, values) / series.least_diffusion.min()))


def _by_series(series: SeriesEquation, values: Floats) -> Floats:
    """Estimate what the errors of the coefficients' series do to each value."""
    assert series.reaction is not None
    kinetic = _kinetic(series, values)
    worst = max(a.error.l2 for a, _, _ in series.diffusion)
    by_advection = norm(series.by_axis(lambda b: b.error.l2)) * _speeds(series, values)
    by_reaction = (1 + np.sqrt(kinetic / series.metric.min())) * series.reaction.error.h_minus_1
    return np.asarray(worst / series.least_diffusion.min() * kinetic + by_advection + by_reaction)
