"""`cfc.solve`."""

from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from cfc.errors import ConvergenceWarning, InputError, choice, count, number, warn
from cfc.index_sets.sparse import IndexSet
from cfc.problem.coercivity import coercivity
from cfc.problem.design import Design
from cfc.problem.equation import Equation, Problem, equation_of
from cfc.sampling import MAX_SAMPLES, SAMPLINGS, Seed, Streams
from cfc.solution import collocating
from cfc.solution.assessment import Assessor
from cfc.solution.choosing import by_either, by_galerkin
from cfc.solution.fitting import Fitter
from cfc.solution.nearness import with_gap
from cfc.solution.result import Solution
from cfc.solvers.base import Solver, Status
from cfc.solvers.galerkin.options import Galerkin
from cfc.solvers.registry import SolverLike, choose_solver
from cfc.threads import one_thread

DEFAULT_TOLERANCE = 1e-6
_MOST_EVALUATIONS = 10**10


def solve(
    problem: Problem,
    *,
    samples: int | None = None,
    points: ArrayLike | None = None,
    tolerance: float | None = None,
    index_set: IndexSet | ArrayLike | None = None,
    solver: SolverLike | None = None,
    rng: Seed = None,
    sampling: str = "uniform",
    max_samples: int | None = None,
    progress: Callable[[Solution], object] | None = None,
) -> Solution:
    """Solve a periodic equation.

    Give at most one of `samples`, `points` and `tolerance`. With none, the tolerance is 1e-6, or,
    for scattered data, every row that is not held out is fitted.

    Parameters
    ----------
    problem
        The equation.
    samples
        How many random points to fit.
    points
        The points to fit, of shape (m, dim).
    tolerance
        The relative L2 error to reach, by `error_bound` or, where there is none, `error_estimate`.
    index_set
        The frequencies to choose from, such as a `hyperbolic_cross`, or an (N, dim) array.
    solver
        A name, a solver object, or your own function z = fit(A, b), which needs an index set. By
        default "omp" with an index set, and "adaptive" with `samples`, `points`, `max_samples` or
        scattered data. Otherwise "galerkin", or "adaptive" where that does better; the solution's
        `solver` says which.
    rng
        A seed or a generator. A whole number gives run 0 of a sweep with that seed. For run r,
        pass `np.random.SeedSequence(seed, spawn_key=(r,))`.
    sampling
        "uniform" or "sobol".
    max_samples
        The budget of a solve by tolerance: 4,096 by default. For "galerkin", the most points at
        which the series of a Python function is sampled: 10 million by default.
    progress
        Called with the solution of each round.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged", or the error bound is infinite.
    """
    equation, streams = equation_of(problem), Streams.from_rng(rng)
    equation.require_forcing()
    sampling = choice("sampling", sampling, SAMPLINGS)
    method = choose_solver(solver, index_set is not None)
    by_samples = any(given is not None for given in (samples, points, max_samples, index_set))
    free_choice = solver is None and not by_samples
    if (
        (free_choice or isinstance(method, Galerkin))
        and equation.data
        and equation.data.interpolant
    ):
        equation = equation.interpolated()
    tolerance = _checked_goal(equation, samples, points, tolerance, max_samples)
    with one_thread():
        assessor = Assessor(equation, coercivity(equation), streams)
    if isinstance(method, Galerkin):
        _require_series(equation, samples, points)
        assert tolerance is not None
        if max_samples is not None:
            max_samples = count("max_samples", max_samples, 1, _MOST_EVALUATIONS)
        solution = by_galerkin(assessor, method, tolerance, max_samples, progress)
    elif free_choice and equation.data is None:
        assert tolerance is not None
        solution = by_either(assessor, tolerance, sampling, progress)
    else:
        assert isinstance(method, Solver)
        design = None
        if points is not None:
            design = Design(collocating.given_points(equation, points))
            sets = iter([(design.points, equation.forcing(design.points))])
        else:
            sizes = _sizes(equation, samples, tolerance, max_samples)
            sets = collocating.drawn(equation, streams, sampling, sizes)
        fitter, assessor = Fitter.of(equation, method, index_set, design), with_gap(assessor)
        fits = collocating.fits(fitter, assessor, sets, progress)
        if tolerance is None:
            solution = next(fits)
        else:
            solution = collocating.to_tolerance(fits, tolerance, fitter, assessor)
    return _announced(solution, tolerance)


def _announced(solution: Solution, tolerance: float | None) -> Solution:
    """Warn of a solution that is not to be trusted, and note what judged the tolerance."""
    if solution.status != Status.CONVERGED:
        warn(f"{solution.status}: {solution.message}", ConvergenceWarning)
    elif solution.error_bound == float("inf"):
        warn(solution.bound_note, ConvergenceWarning)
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


def _require_series(equation: Equation, samples: object, points: object) -> None:
    if equation.data is not None:
        raise InputError(
            "solver: galerkin needs the forcing as a function or on a complete grid, and this one "
            "is scattered. Leave the solver out."
        )
    if samples is not None or points is not None:
        name = "points" if samples is None else "samples"
        raise InputError(f"{name}: galerkin fits no points. Give a tolerance instead.")


def _checked_goal(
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


def _sizes(
    equation: Equation, samples: int | None, tolerance: float | None, max_samples: int | None
) -> list[int]:
    available = MAX_SAMPLES if equation.data is None else equation.data.capacity
    if samples is not None:
        return [equation.checked_samples(samples)]
    if tolerance is None:
        return [available]
    budget = collocating.DEFAULT_MAX_SAMPLES if max_samples is None else max_samples
    return collocating.doublings(min(count("max_samples", budget, 1, MAX_SAMPLES), available))
