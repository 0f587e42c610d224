"""`cfc.solve`: check the goal, choose a solver, and call it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cfc.accuracy.outcome import Status, announce
from cfc.arrays import Floats, as_points
from cfc.errors import ConvergenceWarning, InputError, choice, number, warn
from cfc.index_sets.sparse import IndexSet
from cfc.problem.arguments import Scalar
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.problem.problem import Problem, equation_of, statement_of
from cfc.sampling import SAMPLINGS, Seed, Streams
from cfc.solution.result import Solution, domain_of, measure
from cfc.solvers.automatic import Automatic
from cfc.solvers.base import DEFAULT_TOLERANCE, Goal, Solver
from cfc.solvers.registry import SolverLike, choose_solver


def solve(
    problem: Problem,
    *,
    samples: int | None = None,
    points: ArrayLike | None = None,
    tolerance: float | None = None,
    index_set: IndexSet | ArrayLike | None = None,
    solver: SolverLike | None = None,
    rng: Seed = None,
    sampling: str = "adapted",
    max_samples: int | None = None,
    progress: Callable[[Solution], object] | None = None,
    at: ArrayLike | None = None,
    guess: Scalar | Solution | None = None,
) -> Solution:
    """Solve an equation.

    Give at most one of `samples`, `points` and `tolerance`. With none, the tolerance is 1e-6, or,
    for scattered data, every row that is not held out is fitted.

    Parameters
    ----------
    problem
        The equation.
    samples
        How many random points to fit, inside a box and on its faces together.
    points
        The points to fit, of shape (m, dim). One on a face stands for the condition there.
    tolerance
        The relative L2 error to reach, by `error_bound` or, where there is none, `error_estimate`.
    index_set
        The frequencies to choose from, such as a `hyperbolic_cross`, or an (N, dim) array.
        Along an axis with ends they are degrees, and negative ones are left out.
    solver
        A name, a solver object, or your own function z = fit(A, b), which needs an index set. By
        default "omp" with an index set, and "adaptive" with `samples`, `points`, `max_samples` or
        scattered data. Otherwise "train" on a box, and on a periodic cell "galerkin", or "train" or
        "adaptive" where that does better; the solution's `solver` says which.
    rng
        A seed or a generator. A whole number gives run 0 of a sweep with that seed. For run r,
        pass `np.random.SeedSequence(seed, spawn_key=(r,))`.
    sampling
        "adapted" draws independent points, which are uniform along a periodic axis. Along another
        their density suits the conditions at its ends. "sobol" spreads points of that density
        evenly. "uniform" is uniform along every axis, which fails between many walls.
    max_samples
        The budget of a solve by tolerance: 4,096 by default. For "galerkin", the most points at
        which the series of a Python function is sampled: 10 million by default.
    progress
        Called with the solution of each round.
    at
        Points of shape (k, dim) at which the tolerance must hold too, relative to the value or, if
        larger, to the root mean square of u. It needs the solver "train", and chooses it.
    guess
        Where Newton's method starts on a nonlinear equation, which picks among several solutions:
        any function, or a `Solution`. By default 0. A linear equation needs none.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged", or the error bound is infinite, or on a box the
        estimate is 1 or more.
    """
    equation, streams = equation_of(problem, nonlinear=True), Streams.from_rng(rng)
    equation.require_forcing()
    sampling = choice("sampling", sampling, SAMPLINGS)
    scattered = equation.data is not None and equation.data.interpolant is None
    by_points = scattered or any(
        own is not None for own in (samples, points, max_samples, index_set)
    )
    free = solver is None and not by_points
    chosen = Automatic() if free else choose_solver(solver, index_set is not None)
    if not chosen.fits_points and equation.data is not None and not scattered:
        equation = equation.interpolated()
    tolerance = _checked_tolerance(equation, samples, points, tolerance, max_samples)
    goal = Goal(streams, tolerance, samples, points, max_samples, index_set, sampling, progress)
    if at is not None:
        goal = replace(goal, at=_checked_at(at, equation, chosen))
    if guess is not None:
        start = (
            guess if isinstance(guess, Solution) else statement_of(problem).start(guess, "guess")
        )
        goal = replace(goal, guess=start)
    return _announced(chosen.solve(equation, goal), tolerance)


def _checked_at(at: ArrayLike, equation: Equation, solver: Solver) -> Floats:
    if not solver.holds_at_points:
        raise InputError(f"at: {solver.title} cannot tell the error at a point. Use train.")
    return checked_points(at, equation.domain)


def checked_points(at: ArrayLike, domain: Domain) -> Floats:
    """Return the points of `at` in the unit cell, which they may pass towards an infinite end."""
    points = domain.checked_unit("at", at)
    if not len(points):
        raise InputError("at: it has no points. Give at least one, or remove it.")
    x = as_points("at", at, domain.dim)
    return np.where(domain.infinite, (x - domain.origin) / domain.widths, points)


def _announced(solution: Solution, tolerance: float | None) -> Solution:
    """Warn of a solution that is not to be trusted, and note what judged the tolerance."""
    announce(solution.status, solution.message)
    on_box = not domain_of(solution).basis.periodic
    if solution.status == Status.CONVERGED and solution.error_bound == float("inf"):
        warn(solution.bound_note, ConvergenceWarning)
    elif solution.status == Status.CONVERGED and on_box and not measure(solution) < 1:
        warn(f"The error may be as large as u itself. {solution.bound_note}", ConvergenceWarning)
    if (
        tolerance is None
        or solution.error_bound is not None
        or solution.bound_note in solution.message
    ):
        return solution
    return replace(
        solution,
        bound_note=f"{solution.bound_note} The tolerance was judged by the error estimate.",
    )


def _checked_tolerance(
    equation: Equation, samples: object, points: object, tolerance: object, max_samples: object
) -> float | None:
    goals = {"samples": samples, "points": points, "tolerance": tolerance}
    given = [name for name, value in goals.items() if value is not None]
    if len(given) > 1:
        raise InputError(
            f"{' and '.join(given)}: give only one. To limit a solve by tolerance, set max_samples."
        )
    if tolerance is not None:
        return number("tolerance", tolerance, positive=True)
    if not given and equation.data is None:
        return DEFAULT_TOLERANCE
    if max_samples is not None:
        raise InputError("max_samples: it limits a solve by tolerance. Give one, or remove it.")
    return None
