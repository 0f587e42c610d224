"""A solve by collocation: one fit, or fits to ever more samples until a tolerance is met."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, Values, as_points
from cfc.errors import InputError
from cfc.problem.data import unit_cell
from cfc.problem.equation import Equation
from cfc.sampling import Streams, Use
from cfc.solution.assessment import Assessor
from cfc.solution.ending import acceptable, shortfall
from cfc.solution.fitting import Fitter
from cfc.solution.result import Solution, measure
from cfc.solvers.base import Status
from cfc.threads import one_thread

Samples = Iterator[tuple[Floats, Values]]

DEFAULT_MAX_SAMPLES = 4096
_FIRST_SAMPLES = 128
_THREADS_PAY = 2048
"""From this many samples, a fit is long enough in large matrix products to gain from threads."""
_LEVEL = 0.7
"""A residual that keeps this part of its size when the samples quadruple has levelled off."""
_ROUNDING_RESIDUAL = 1e-13
_DETERMINED = 4
"""Samples for each index, with which a fit is as good as its index set allows."""


def doublings(budget: int) -> list[int]:
    """Return the numbers of samples that a solve by tolerance tries."""
    steps = max(math.ceil(math.log2(budget / _FIRST_SAMPLES)), 0)
    return [*(_FIRST_SAMPLES << k for k in range(steps)), budget]


def given_points(equation: Equation, points: ArrayLike) -> Floats:
    """Return a user's points in the unit cell."""
    if equation.data is not None:
        raise InputError("points: measured data bring their own. Remove points, or give samples.")
    unit = unit_cell("points", as_points("points", points, equation.dim), equation.operator.period)
    if not len(unit):
        raise InputError("points: there are none. Give at least one.")
    # Solvers hold out rows by position, which needs a random order.
    return unit[np.random.default_rng(0).permutation(len(unit))]


def drawn(equation: Equation, streams: Streams, sampling: str, sizes: list[int]) -> Samples:
    """Yield ever more samples, taking each only once."""
    points, forcing = np.empty((0, equation.dim)), np.empty(0)
    for size in sizes:
        if equation.data is not None:
            rows = equation.data.split(streams)[0][:size]
            points, forcing = equation.data.points[rows], equation.data.values[rows]
        else:
            new = streams.points(Use.FIT, equation.dim, range(len(points), size), sampling)
            points, forcing = np.vstack([points, new]), np.append(forcing, equation.forcing(new))
        yield points, forcing


def fits(
    fitter: Fitter,
    assessor: Assessor,
    samples: Samples,
    progress: Callable[[Solution], object] | None,
) -> Iterator[Solution]:
    """Yield the solution for each set of samples."""
    for points, forcing in samples:
        with nullcontext() if len(points) >= _THREADS_PAY else one_thread():
            system = fitter.system(points, forcing)
            recovery = fitter.solver.solve(system)
            solution = fitter.solution(recovery, system, assessor)
        if progress is not None:
            progress(solution)
        yield solution


def to_tolerance(
    solutions: Iterator[Solution], tolerance: float, fitter: Fitter, assessor: Assessor
) -> Solution:
    """Take fits until one meets a tolerance or more would not help, and return the best."""
    tried: list[Solution] = []
    for solution in solutions:
        tried.append(solution)
        if assessor.obstacle_at_points:
            if solution.residual <= tolerance:
                break
        elif measure(solution) <= tolerance:
            return replace(solution, status=Status.CONVERGED, message="")
        if assessor.singular or _at_rounding(tried) or _at_truncation(tried, fitter):
            break
    best = min(
        tried, key=lambda u: (np.inf if assessor.obstacle_at_points else measure(u), u.residual)
    )
    if assessor.singular:
        return replace(best, status=Status.STALLED, message=best.bound_note)
    if assessor.obstacle_at_points:
        message = (
            f"{best.bound_note} So the tolerance cannot be confirmed; the residual, "
            f"{best.residual:.1e}, was held to it instead."
        )
        status = Status.STALLED if best.residual <= tolerance else Status.BUDGET_EXHAUSTED
        return replace(best, status=status, message=message)
    message = f"After {tried[-1].samples:,} samples {shortfall(best, tolerance)} "
    message += f"{_remedy(tried, fitter)} {acceptable(best)} {assessor.remark}"
    return replace(best, status=Status.BUDGET_EXHAUSTED, message=message.strip())


def _levelled_off(tried: list[Solution]) -> bool:
    return len(tried) > 2 and tried[-1].residual > _LEVEL * tried[-3].residual


def _at_rounding(tried: list[Solution]) -> bool:
    return _levelled_off(tried) and tried[-1].residual < _ROUNDING_RESIDUAL


def _at_truncation(tried: list[Solution], fitter: Fitter) -> bool:
    basis = fitter.basis
    return (
        basis is not None
        and _levelled_off(tried)
        and tried[-3].samples >= _DETERMINED * len(basis.indices)
    )


def _remedy(tried: list[Solution], fitter: Fitter) -> str:
    """Say what would lower the error, and what would not."""
    data, last = fitter.equation.data, tried[-1]
    if last.residual < _ROUNDING_RESIDUAL:
        return "Rounding errors allow no better."
    if fitter.basis is not None and (
        _levelled_off(tried) or last.samples >= _DETERMINED * len(fitter.basis.indices)
    ):
        return "More samples hardly help: the index set lacks terms that matter. Raise its order."
    if data is not None and last.samples == data.capacity:
        return "Every row is used, and noise in the data counts as error."
    if data is not None:
        return "Raise max_samples, unless noise in the data is what is left."
    galerkin = "If the functions are cheap to evaluate, use the galerkin solver."
    if _levelled_off(tried):
        return f"More samples have not helped so far. {galerkin}"
    return f"Raise max_samples. {galerkin}"
