"""The lowest eigenpairs of L = -div(a grad) + b . grad + c."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cfc import errors
from cfc.accuracy.assessment import Assessment
from cfc.accuracy.outcome import Cause, Outcome, Status, Termination, judged
from cfc.arrays import Floats, rms
from cfc.errors import ConvergenceWarning, warn
from cfc.problem.arguments import Period, checked_bloch
from cfc.problem.equation import Equation, Problem
from cfc.quantities.eigensolver.levels import Eigenfunction, levels
from cfc.quantities.eigensolver.line_levels import line_levels
from cfc.quantities.request import Request
from cfc.quantities.results import Eigenpairs
from cfc.sampling import FIXED, Use
from cfc.solution.result import Recovery, Solution, solution_of
from cfc.solvers.base import Solver
from cfc.spectra.spectrum import Spectrum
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
    bloch: Period | None = None,
    tolerance: float = 1e-6,
    solver: str | Solver | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Eigenpairs:
    """Return the lowest eigenvalues and eigenfunctions of -div(a grad u) + b . grad u + c u.

    Parameters
    ----------
    problem
        Its operator must be symmetric or Hermitian, at least in a weight: the real part of b is
        a grad V. The reaction c may be negative. A forcing is ignored.
    count
        How many, with repeats counted.
    bloch
        A vector k, by axis, of numbers or formulas for them. The eigenfunctions are then
        exp(i k . x) times periodic functions, and `functions` holds those periodic factors.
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
    k = checked_bloch(bloch, problem.dim, request.equation.parameters)
    with one_thread():
        by_waves = partial(levels, count=count, bloch=k, progress=progress)
        attempt = line_levels(request, count, k, progress) or request.attempted(by_waves)
        status, message = request.outcome(attempt)
        values, estimates = attempt.result.values, attempt.result.estimates
        found = attempt.result.functions(request, attempt.by_series)
        functions = tuple(
            _as_solution(request, k, value, u, status, message)
            for value, u in zip(values, found, strict=True)
        )
    if status == Status.CONVERGED and (short := [u for u in functions if u.status != status]):
        message = f"The values have converged, but not every function. {short[0].message}"
        warn(message, ConvergenceWarning)
    return Eigenpairs(values, functions, estimates, status, message)


def _as_solution(
    request: Request, bloch: Floats, value: float, u: Eigenfunction, status: Status, message: str
) -> Solution:
    """Return an eigenfunction, with its residual at fresh points."""
    details = {"eigenvalue": value} | {f"bloch_x{j + 1}": bloch[j] for j in np.flatnonzero(bloch)}
    recovery = Recovery(_upright(u.series).series(), status, message, details)
    if u.uncovered > (allowed := _SHORTFALL * np.sqrt(request.tolerance)):
        recovery = _fallen_short(recovery, u, allowed, request.solver.max_terms)
    operator, scale = request.equation.operator, float(request.equation.metric.min())
    points = FIXED.points(Use.RESIDUAL, operator.dim, range(_FRESH_POINTS))
    applied = recovery.series(operator.at(points).with_bloch_vector(bloch))
    misfit = rms(applied - value * recovery.series(points))
    residual = misfit / (max(abs(value), scale) * recovery.series.norm)
    plain = Equation(operator, None)
    accuracy = Assessment(residual, None, _NOTE, float(u.error), None)
    return solution_of(
        plain, recovery, request.solver.name, request.expander.samples, accuracy, 0.0
    )


def _fallen_short(recovery: Recovery, u: Eigenfunction, allowed: float, max_terms: int) -> Recovery:
    termination = Termination.MAX_TERMS if 2 * len(u.series) > max_terms else Termination.DEEP_WELLS
    subject = f"For the function of the value {recovery.details['eigenvalue']:.6g}, the error"
    outcome = Outcome(Cause(termination, {"max_terms": max_terms}), u.error, subject=subject)
    status, message = judged(outcome, allowed)
    return replace(recovery, status=status, message=message)


def _upright(u: Spectrum) -> Spectrum:
    """Choose the sign or the phase for which the largest coefficient is positive."""
    largest = u.coefficients[np.abs(u.coefficients).argmax()]
    if not u.real:
        return u.scaled(abs(largest) / largest)
    return u.scaled(-1.0) if largest.real + largest.imag < 0 else u
