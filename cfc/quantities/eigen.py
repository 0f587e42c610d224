"""The lowest eigenpairs of L = -div(a grad) + b . grad + c."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from cfc import errors
from cfc.arrays import EPSILON, Floats, rms
from cfc.errors import ConvergenceWarning, InputError, warn
from cfc.problem.equation import Equation, Problem
from cfc.quantities import ritz, separation, weights
from cfc.quantities.first_space import MOST_EXCITED_AXES
from cfc.quantities.request import Attempt, Request
from cfc.quantities.results import Eigenpairs
from cfc.sampling import FIXED, Use
from cfc.solution.assessment import Assessment
from cfc.solution.result import Solution, solution_of
from cfc.solvers.base import Method, Recovery, Status
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.grids import MOST_PHASES
from cfc.spectra.products import product
from cfc.spectra.spectrum import Accuracy, Spectrum
from cfc.threads import one_thread

MAX_COUNT = 200

_FRESH_POINTS = 256
_SHORTFALL = 10
"""A function falls short if its error is this many times the square root of the tolerance."""
_NOTE = "There is no error bound for an eigenfunction."


def eigenpairs(
    problem: Problem,
    count: int = 1,
    *,
    tolerance: float = 1e-6,
    solver: str | Method | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Eigenpairs:
    """Return the lowest eigenvalues and eigenfunctions of -div(a grad u) + b . grad u + c u.

    Parameters
    ----------
    problem
        Its operator must be symmetric, at least in a weight: b = a grad V. The reaction c may be
        negative. A forcing is ignored.
    count
        How many, with repeats counted.
    tolerance
        The error to reach in each value, relative to that value or, if larger, to the least
        diffusion times (2 pi / period)^2.
    solver
        A `Galerkin`, to set `max_terms`.
    progress
        Called after each round with the number of terms and the error estimate.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged": of the values, or of a function.
    """
    request = Request.of("eigenpairs", problem, tolerance, solver)
    count = errors.count("count", count, 1, MAX_COUNT)
    with one_thread():
        attempt = request.attempted(partial(_levels, count=count, progress=progress))
        status, message = request.outcome(attempt)
        levels = attempt.result
        functions = tuple(_functions(request, attempt, status, message))
    if status == Status.CONVERGED and (short := [u for u in functions if u.status != status]):
        message = f"The values have converged, but not every function. {short[0].message}"
        warn(message, ConvergenceWarning)
    return Eigenpairs(levels.values, functions, levels.estimates, status, message)


class _Levels(NamedTuple):
    """Eigenvalues, each with the pair that it takes from each group's."""

    values: Floats
    estimates: Floats
    groups: list[separation.Group]
    picked: list[list[tuple[ritz.Pairs, int]]]
    potential: Spectrum | None
    spread: float


def _levels(
    request: Request, count: int, progress: Callable[[int, float], object] | None
) -> Attempt[_Levels]:
    series, potential = weights.symmetric_form(request)
    groups, scale = separation.groups(series, count), float(series.metric.min())
    if count > 1 and max(len(group.axes) for group in groups) > MOST_EXCITED_AXES:
        raise InputError(
            f"count: over {MOST_EXCITED_AXES} variables interact, and each has excited "
            "states of its own, of which some could be skipped. Ask for one pair."
        )
    allowed = request.tolerance * scale / (2 * len(groups))
    spread = 1.0 if potential is None else weights.spread(potential)
    goals = allowed, request.tolerance / (len(groups) * spread), request.solver.max_terms
    parts = [ritz.lowest_pairs(group.equation, count, *goals, progress) for group in groups]
    choices = list(itertools.islice(separation.lowest_sums([p.values for p in parts]), count))
    picked = [list(zip(parts, choice, strict=True)) for choice in choices]
    sums = np.array([sum(p.values[k] for p, k in one) for one in picked])
    values = np.maximum.accumulate(series.mean_reaction.real + sums)  # rounding can swap equal sums
    by_series = _by_series(series, values)
    estimates = by_series + np.array([sum(p.errors[k] for p, k in one) for one in picked])
    scales = np.maximum(np.abs(values), scale)
    return Attempt(
        _Levels(values, estimates, groups, picked, potential, spread),
        float((estimates / scales).max()),
        float((by_series / scales).max()),
        any(part.full for part in parts),
    )


def _functions(
    request: Request, attempt: Attempt[_Levels], status: Status, message: str
) -> Iterator[Solution]:
    """Multiply out the groups' functions, and the weight."""
    values, _, groups, picked, potential, spread = attempt.result
    dim, max_terms = request.equation.dim, request.solver.max_terms
    few = sum(len(group.axes) for group in groups) <= MOST_PHASES
    relative = request.tolerance / spread if few else np.sqrt(request.tolerance)
    accuracy = Accuracy(max(relative / len(groups), EPSILON), max_terms)
    weight = [] if potential is None else [weights.half_weight(potential, accuracy)]
    for value, one in zip(values, picked, strict=True):
        factors = [g.lifted(p.functions[k], dim) for g, (p, k) in zip(groups, one, strict=True)]
        u = reduce(lambda left, right: product(left, right, accuracy), factors + weight)
        dropped = u.error.whole / u.norm
        own = sum(p.function_errors[k] for p, k in one)
        # A function that lies where the weight is large has its errors magnified there.
        magnified = own * max(weight[0].norm / u.norm - 1, 0.0) if weight else 0.0
        error = own + magnified + dropped + attempt.by_series
        recovery = Recovery(_upright(u).series(), status, message, {"eigenvalue": value})
        if magnified + dropped > _SHORTFALL * np.sqrt(request.tolerance):
            recovery = _fallen_short(recovery, error, max_terms, full=2 * len(u) > max_terms)
        yield _as_solution(request, recovery, error)


def _fallen_short(recovery: Recovery, error: float, max_terms: int, *, full: bool) -> Recovery:
    if full:
        status = Status.BUDGET_EXHAUSTED
        cause = f"It needs more than max_terms = {max_terms:,}. Raise that."
    else:
        status = Status.STALLED
        cause = "Between wells this deep it is lost. Lower the tolerance, or weaken the drift."
    value = recovery.details["eigenvalue"]
    message = f"The function of the value {value:.6g} has the error estimate {error:.1e}. {cause}"
    return replace(recovery, status=status, message=message)


def _by_series(series: SeriesEquation, values: np.ndarray) -> np.ndarray:
    """Estimate what the errors of the coefficients' series do to each value."""
    assert series.reaction is not None
    c = series.reaction
    kinetic = np.abs(values - c.mean.real) + c.variation
    worst = max(a.error.whole for a in (*series.diffusion, *series.mixed.values()))
    sharpness = 1 + np.sqrt(kinetic / series.metric.min())
    return np.asarray(worst / series.least_diffusion.min() * kinetic + sharpness * c.error.halfway)


def _upright(u: Spectrum) -> Spectrum:
    """Choose the sign for which the largest coefficient is positive, as a ground state is."""
    largest = u.coefficients[np.abs(u.coefficients).argmax()]
    return u.scaled(-1.0) if largest.real + largest.imag < 0 else u


def _as_solution(request: Request, recovery: Recovery, error: float) -> Solution:
    """Return an eigenfunction, with its residual at fresh points."""
    operator, value = request.equation.operator, recovery.details["eigenvalue"]
    scale = float(request.equation.metric.min())
    points = FIXED.points(Use.RESIDUAL, operator.dim, range(_FRESH_POINTS))
    misfit = rms(recovery.series(operator.at(points)) - value * recovery.series(points))
    residual = misfit / (max(abs(value), scale) * recovery.series.norm)
    plain = Equation(operator, None, request.equation.cell)
    accuracy = Assessment(residual, None, _NOTE, float(error), None)
    return solution_of(
        plain, recovery, request.solver.name, request.expander.samples, accuracy, 0.0
    )
