"""`cfc.solve`."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, Values, as_points
from cfc.collocation.reference import reference_solution
from cfc.errors import ConvergenceWarning, InputError, brief, choice, count, number
from cfc.index_sets.sparse import IndexSet, as_index_set
from cfc.problem.coercivity import coercivity
from cfc.problem.data import unit_cell
from cfc.problem.design import Design
from cfc.problem.equation import Equation, Problem, equation_of
from cfc.sampling import MAX_SAMPLES, SAMPLINGS, Seed, Streams, Use
from cfc.solution.assessment import Assessor
from cfc.solution.fitting import Fitter, basis_for, require_no_aliases
from cfc.solution.result import Solution
from cfc.solution.solvability import require_solvable
from cfc.solvers.base import Solver, Status
from cfc.solvers.registry import make_solver

DEFAULT_TOLERANCE = 1e-6
DEFAULT_MAX_SAMPLES = 4096
_FIRST_SAMPLES = 128


def solve(
    problem: Problem,
    *,
    samples: int | None = None,
    points: ArrayLike | None = None,
    tolerance: float | None = None,
    index_set: IndexSet | ArrayLike | None = None,
    solver: str | Solver | None = None,
    rng: Seed = None,
    sampling: str = "uniform",
    max_samples: int | None = None,
    progress: Callable[[Solution], object] | None = None,
) -> Solution:
    """Solve a periodic equation by compressive Fourier collocation.

    Give at most one of `samples`, `points` and `tolerance`. With none, the tolerance is 1e-6, or,
    for measured data, every row that is not held out is fitted.

    Parameters
    ----------
    problem
        The equation.
    samples
        How many random points to fit.
    points
        The points to fit, of shape (m, dim).
    tolerance
        Double the samples until `error_bound` is at most this.
    index_set
        The frequencies to choose from, such as a `hyperbolic_cross`, or an (N, dim) array.
    solver
        A name or a solver object. By default "omp" with an index set, and "adaptive" without.
    rng
        A seed or a generator. A whole number gives run 0 of a sweep with that seed.
    sampling
        "uniform" or "sobol".
    max_samples
        The budget of a solve by tolerance; 4,096 by default.
    progress
        Called with the solution of each round.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    equation, streams = equation_of(problem), Streams.from_rng(rng)
    sampling = choice("sampling", sampling, SAMPLINGS)
    tolerance = _checked_goal(equation, samples, points, tolerance, max_samples)
    assessor = Assessor(equation, coercivity(equation), streams)
    design = equation.data.design if equation.data else None
    if points is not None:
        design = Design(_given(equation, points))
        rounds = iter([(design.points, equation.forcing(design.points))])
    else:
        sizes = _sizes(equation, samples, tolerance, max_samples)
        rounds = _drawn(equation, streams, sampling, sizes)
    fitter = _fitter(equation, solver, index_set, design)
    best = None
    for fitted_points, forcing in rounds:
        system = fitter.system(fitted_points, forcing)
        recovery = fitter.solver.solve(system)
        require_solvable(system, recovery.series, assessor)
        solution = fitter.solution(recovery, system.samples, assessor)
        if progress is not None:
            progress(solution)
        best = solution if best is None else min(solution, best, key=_rank)
        if tolerance is not None and _measure(solution) <= tolerance:
            break
    assert best is not None
    if tolerance is not None:
        best = _judged(best, tolerance, system.samples)
    if best.status != Status.CONVERGED:
        warnings.warn(f"{best.status}: {best.message}", ConvergenceWarning, stacklevel=2)
    return best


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


def choose_solver(solver: str | Solver | None, has_index_set: bool) -> Solver:
    """Return the solver asked for, if it goes with the presence or absence of an index set."""
    if solver is None:
        solver = "omp" if has_index_set else "adaptive"
    if isinstance(solver, str):
        solver = make_solver(solver, {})
    if not isinstance(solver, Solver):
        raise InputError(f"solver: got {brief(solver)}. Give a name, or an object like cfc.OMP().")
    if solver.needs_index_set and not has_index_set:
        raise InputError(
            f"index_set: {solver.name} needs one. Give a cross, or use the adaptive solver."
        )
    if has_index_set and not solver.needs_index_set:
        raise InputError(
            f"index_set: {solver.name} finds its own indices. Leave the index set out."
        )
    return solver


def _fitter(
    equation: Equation,
    solver: str | Solver | None,
    index_set: IndexSet | ArrayLike | None,
    design: Design | None,
) -> Fitter:
    solver = choose_solver(solver, index_set is not None)
    if index_set is None:
        require_no_aliases(equation, solver)
        return Fitter(equation, solver, None, None, design)
    basis = basis_for(equation, as_index_set(index_set, equation.dim))
    reference = reference_solution(equation, basis) if solver.needs_reference else None
    return Fitter(equation, solver, basis, reference, design)


def _sizes(
    equation: Equation, samples: int | None, tolerance: float | None, max_samples: int | None
) -> list[int]:
    available = MAX_SAMPLES if equation.data is None else equation.data.capacity
    if samples is not None:
        return [equation.checked_samples(samples)]
    if tolerance is None:
        return [available]
    budget = DEFAULT_MAX_SAMPLES if max_samples is None else max_samples
    budget = min(count("max_samples", budget, 1, MAX_SAMPLES), available)
    doublings = max(math.ceil(math.log2(budget / _FIRST_SAMPLES)), 0)
    return [*(_FIRST_SAMPLES << k for k in range(doublings)), budget]


def _given(equation: Equation, points: ArrayLike) -> Floats:
    if equation.data is not None:
        raise InputError("points: measured data bring their own. Remove points, or give samples.")
    unit = unit_cell("points", as_points("points", points, equation.dim), equation.operator.period)
    if not len(unit):
        raise InputError("points: there are none. Give at least one.")
    # Solvers hold out rows by position, which needs a random order.
    return unit[np.random.default_rng(0).permutation(len(unit))]


def _drawn(
    equation: Equation, streams: Streams, sampling: str, sizes: list[int]
) -> Iterator[tuple[Floats, Values]]:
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


def _measure(solution: Solution) -> float:
    return solution.residual if solution.error_bound is None else solution.error_bound


def _rank(solution: Solution) -> tuple[float, float]:
    return _measure(solution), solution.residual


def _judged(best: Solution, tolerance: float, samples: int) -> Solution:
    """Set the status of a solve by tolerance, which only the bound can make "converged"."""
    if best.error_bound is None:
        message = (
            f"{best.bound_note} So the tolerance cannot be confirmed; the residual, "
            f"{best.residual:.1e}, was held to it instead."
        )
        status = Status.STALLED if best.residual <= tolerance else Status.BUDGET_EXHAUSTED
        return replace(best, status=status, message=message)
    if best.error_bound <= tolerance:
        return replace(best, status=Status.CONVERGED, message="")
    message = (
        f"After {samples:,} samples the best error bound is {best.error_bound:.1e}, above the "
        f"tolerance {tolerance:.1e}. Raise max_samples or the tolerance."
    )
    return replace(best, status=Status.BUDGET_EXHAUSTED, message=message)
