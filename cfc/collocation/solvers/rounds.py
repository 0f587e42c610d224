"""A solve by collocation: one fit, or fits to ever more samples until a tolerance is met."""

import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext

import numpy as np
from numpy.typing import ArrayLike

from cfc.accuracy.assessment import Assessor
from cfc.accuracy.outcome import Cause, Outcome, Termination
from cfc.arrays import Values, as_points
from cfc.collocation.scheme import Scheme, Sites
from cfc.collocation.solvers.fitting import Fitter
from cfc.collocation.walls import INSIDE
from cfc.errors import InputError, count
from cfc.problem.boundary import Face
from cfc.problem.data import unit_cell
from cfc.sampling import MAX_SAMPLES
from cfc.solution.result import Solution, measure, with_status
from cfc.solvers.base import Goal
from cfc.solvers.refinement import NEAR_ROUNDING, Round, refine, was_futile
from cfc.threads import one_thread

Samples = Iterator[tuple[Sites, Values]]

DEFAULT_MAX_SAMPLES = 4096
_FIRST_SAMPLES = 128
_THREADS_PAY = 2048
"""From this many samples, a fit is long enough in large matrix products to gain from threads."""
_DETERMINED = 4
"""Samples for each index, with which a fit is as good as its index set allows."""


def doublings(budget: int) -> list[int]:
    """Return the numbers of samples that a solve by tolerance tries."""
    steps = max(math.ceil(math.log2(budget / _FIRST_SAMPLES)), 0)
    return [*(_FIRST_SAMPLES << k for k in range(steps)), budget]


def sizes(scheme: Scheme, goal: Goal) -> list[int]:
    """Return the numbers of samples that a goal calls for."""
    if goal.samples is not None:
        return [scheme.checked_samples(goal.samples)]
    if goal.tolerance is None:
        return [scheme.capacity]
    budget = DEFAULT_MAX_SAMPLES if goal.max_samples is None else goal.max_samples
    return doublings(min(count("max_samples", budget, 1, MAX_SAMPLES), scheme.capacity))


def given_sites(scheme: Scheme, points: ArrayLike) -> Sites:
    """Return a user's points in the unit cell."""
    equation = scheme.equation
    if equation.data is not None:
        raise InputError("points: measured data bring their own. Remove points, or give samples.")
    unit = unit_cell("points", as_points("points", points, equation.dim), equation.domain)
    if not len(unit):
        raise InputError("points: there are none. Give at least one.")
    # Solvers hold out rows by position, which needs a random order.
    sites = scheme.given(unit[np.random.default_rng(0).permutation(len(unit))])
    if (sites.faces != INSIDE).all():
        raise InputError("points: all lie on faces, where the equation is not fitted. Add others.")
    if len(fitted := scheme.walls.fitted) and not np.isin(sites.faces, fitted).any():
        raise InputError(
            f"points: none lies on a face such as {Face(*divmod(int(fitted[0]), 2))}, so its "
            "condition would be ignored. Add points on the faces, or give samples instead."
        )
    return sites


def drawn(scheme: Scheme, goal: Goal, counts: list[int]) -> Samples:
    """Yield ever more sites with their right sides, evaluating each only once."""
    values: Values = np.empty(0)
    for size in counts:
        sites = scheme.drawn(goal.streams, range(size), goal.sampling)
        values = np.append(values, scheme.right(sites[len(values) :]))
        yield sites, values


def fits(fitter: Fitter, assessor: Assessor, samples: Samples, goal: Goal) -> Iterator[Solution]:
    """Yield the solution for each set of samples."""
    for sites, values in samples:
        with nullcontext() if len(sites) >= _THREADS_PAY else one_thread():
            solution, _ = fitter.fit(fitter.system(sites, values), assessor)
        if goal.progress is not None:
            goal.progress(solution)
        yield solution


def to_tolerance(
    solutions: Iterator[Solution], fitter: Fitter, assessor: Assessor, tolerance: float
) -> Solution:
    """Take fits until one meets the tolerance or more would not help, and return the best."""
    basis = fitter.basis

    def step(rounds: Sequence[Round[Solution]]) -> Round[Solution] | Termination:
        if rounds and assessor.singular:
            return Termination.UNVERIFIABLE
        if basis and _levelled_off(rounds) and rounds[-3].size >= _DETERMINED * len(basis.indices):
            return Termination.STAGNATION
        if (u := next(solutions, None)) is None:
            return Termination.RESOLUTION
        # Where the points cannot speak for the whole cell, there is only the residual to go by.
        error = u.residual if assessor.obstacle_at_points else measure(u)
        return Round(u, u.samples, error, indicator=u.residual)

    # The advice depends on all the fits, whichever stop has ended them.
    rounds, _ = refine(step, tolerance)
    best = min(rounds, key=lambda each: (each.error, each.indicator)).result
    cause, doubt = Cause(Termination.RESOLUTION, _advice(rounds, fitter)), ""
    if assessor.singular:
        cause, doubt = Cause(Termination.UNVERIFIABLE), best.bound_note
    elif assessor.obstacle_at_points:
        cause = Cause(Termination.UNVERIFIABLE) if best.residual <= tolerance else cause
        doubt = (
            f"{best.bound_note} So the tolerance cannot be confirmed; the residual, "
            f"{best.residual:.1e}, was held to it instead."
        )
    errors = best.error_estimate, best.error_bound, f"After {rounds[-1].size:,} samples the error"
    outcome = Outcome(cause, *errors, doubt, "" if doubt else assessor.remark)
    return with_status(best, outcome, tolerance)


def _levelled_off(rounds: Sequence[Round[Solution]]) -> bool:
    """Say whether four times the samples have gained nothing."""
    return was_futile(rounds, 2)


def _advice(rounds: Sequence[Round[Solution]], fitter: Fitter) -> str:
    """Say what keeps the error from falling further. The samples are spent, whatever it is."""
    data, basis, last = fitter.equation.data, fitter.basis, rounds[-1].result
    if last.residual < NEAR_ROUNDING:
        return Termination.ROUNDING.advice
    if basis and (_levelled_off(rounds) or last.samples >= _DETERMINED * len(basis.indices)):
        return "More samples hardly help: the index set lacks terms that matter. Raise its order."
    if data is not None and last.samples == fitter.scheme.capacity:
        return "Every row is used, and noise in the data counts as error."
    if data is not None:
        return "Raise max_samples, unless noise in the data is what is left."
    first = (
        "More samples have not helped so far." if _levelled_off(rounds) else "Raise max_samples."
    )
    other = "train" if fitter.equation.boundary else "galerkin"
    return f"{first} If the functions are cheap to evaluate, use the {other} solver."
