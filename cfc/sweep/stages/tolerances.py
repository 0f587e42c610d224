"""The rows of a sweep by tolerance: solutions, or whatever else `compute` names."""

import itertools
import time
import warnings
from functools import partial

import numpy as np

from cfc.arrays import spread
from cfc.errors import ConvergenceWarning
from cfc.index_sets.families import make_index_set
from cfc.inputs.problems import Posed
from cfc.quantities import measures
from cfc.quantities.computing import quantity
from cfc.quantities.history import History
from cfc.quantities.outputs import MOST_TIMES, at_time
from cfc.quantities.response import Response, moments_of
from cfc.quantities.results import Eigenpairs, Result, result_contents
from cfc.sampling import Streams
from cfc.solution.diffusivity import Diffusivity
from cfc.solution.result import Solution
from cfc.solvers.base import Solver
from cfc.solvers.solving import solve
from cfc.sweep.running.tasks import Recipe, SolvesTask
from cfc.sweep.stages.cells import cells_of, peak_mb, with_outputs
from cfc.sweep.store.rows import (
    MOST_AXES,
    TRAIN_COLUMNS,
    VALUE,
    SolveRow,
    bound_columns,
    kept,
    point_columns,
    response_columns,
    value_columns,
)


def result_of(recipe: Recipe, posed: Posed, solver: Solver, run: int) -> Result:
    """Compute one row's result."""
    assert recipe.tolerance is not None
    if recipe.compute != "solution":
        asked = recipe.pairs, recipe.bloch, recipe.tolerance
        return quantity(recipe.compute, posed, *asked, solver, at=recipe.at)
    return solve(
        posed.problem,
        tolerance=recipe.tolerance,
        index_set=make_index_set(recipe.index_set) if recipe.index_set else None,
        solver=solver,
        rng=Streams.of_run(recipe.draws.seed, run).seed,
        sampling=recipe.draws.sampling,
        at=recipe.at,
        guess=posed.guess,
    )


def tolerance_row(task: SolvesTask, posed: Posed, solver: Solver, run: int) -> SolveRow:
    """Return a run's row."""
    warnings.simplefilter("ignore", ConvergenceWarning)  # the row has the status
    recipe, start = task.recipe, time.perf_counter()
    result = result_of(recipe, posed, solver, run)
    cells: dict[str, object] = {"seconds": time.perf_counter() - start}
    cells |= {"status": result.status, "message": result.message}
    numbers: list[float] = []
    if isinstance(result, Diffusivity):
        cells |= {"error_estimate": result.error_estimate, "terms": result.terms}
        numbers = _entries(result)
        if result.lower is not None and result.upper is not None:
            bounds = np.column_stack([result.lower.diagonal(), result.upper.diagonal()]).ravel()
            names = bound_columns(len(result.velocity))
            cells |= {VALUE + name: x for name, x in zip(names, bounds.tolist(), strict=False)}
    elif isinstance(result, Eigenpairs):
        terms = max(u.terms for u in result.functions)
        cells |= {"error_estimate": result.error_estimates.max(), "terms": terms}
        for name in TRAIN_COLUMNS:
            if sizes := [u.details[name] for u in result.functions if name in u.details]:
                cells[name] = max(sizes)
        numbers = result.values.tolist()
    elif isinstance(result, History | Response):
        cells |= measures.overall(result) | {"samples": 0}
        cells |= {VALUE + name: number for name, number in _values(result).items()}
    else:
        cells |= cells_of(result) | {"samples": result.samples}
        if recipe.compute == "stationary_density":
            numbers = [
                result._expansion.norm
                * float(result.period.prod())
                / measures.window_volume(result) ** 0.5
            ]
        if recipe.at is not None:
            cells |= _at_points(result, recipe.at)
    names = value_columns(recipe.compute, recipe.draws.dim, recipe.pairs)
    cells |= {VALUE + name: number for name, number in zip(names, numbers, strict=True)}
    if task.measure_memory:
        cells["memory_mb"] = peak_mb(partial(result_of, recipe, posed, solver, run))
    if task.keep_solutions:
        return SolveRow(cells, kept(*result_contents(result)))
    return with_outputs(cells, recipe, result)


def _values(result: History | Response) -> dict[str, float]:
    if isinstance(result, Response):
        numbers = [*measures.of_response(result).values(), *moments_of(result).overall_sobol()]
        return dict(zip(response_columns(result.names), numbers, strict=False))
    cells: dict[str, float] = {}
    for k in spread(len(result.times), MOST_TIMES):
        own = measures.at_time(result.solutions[k])
        cells |= own | {at_time(name, result.times[k]): x for name, x in own.items()}
    return cells


def _at_points(u: Solution, points: list[list[float]]) -> dict[str, float]:
    values = u(points)
    names = point_columns(len(points), real=not np.iscomplexobj(values))
    numbers = np.column_stack([values.real, u.error_at(points), values.imag])
    return {
        VALUE + name: number
        for own, row in zip(names, numbers.tolist(), strict=False)
        for name, number in zip(own, row, strict=False)
    }


def _entries(result: Diffusivity) -> list[float]:
    shown = range(min(len(result.velocity), MOST_AXES))
    pairs = itertools.combinations_with_replacement(shown, 2)
    return [*(result.tensor[pair] for pair in pairs), *result.velocity[shown]]
