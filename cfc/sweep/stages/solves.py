"""Solve a block of runs, each for several numbers of samples or to a tolerance."""

import threading
import time
import traceback
import tracemalloc
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.collocation.system import System
from cfc.errors import StorageError, TooLargeError
from cfc.inputs.problems import restored_equation, restored_problem
from cfc.problem.coercivity import Coercivity, coercivity
from cfc.sampling import Streams
from cfc.solution.assessment import Assessor
from cfc.solution.fitting import Fitter
from cfc.solution.result import Solution, solution_contents
from cfc.solvers.base import Shape, Solver, Status
from cfc.storage.series import stored_series
from cfc.sweep.running.script import numerical
from cfc.sweep.running.solvers import restored_solver
from cfc.sweep.running.tasks import Draws, Inputs, Recipe, SolvesTask
from cfc.sweep.running.workers import map_runs
from cfc.sweep.stages.points import points_of
from cfc.sweep.store import files
from cfc.sweep.store.digests import canonical
from cfc.sweep.store.rows import Row, kept, row_arrays

# tracemalloc sees every thread of a process.
_ALONE = threading.Lock()
_PREPARING = threading.Lock()


def store_solves(task: SolvesTask) -> list[str]:
    """Store the rows of a block, and return the tracebacks of the solves that failed."""
    runs = map_runs(partial(solve_run, task), task)
    files.write(task, "solves", row_arrays(task.block, runs))
    return [row.traceback for rows in runs for row in rows if row.traceback]


def solve_run(task: SolvesTask, run: int) -> list[Row]:
    """Return a row for each item of the task's block."""
    with _ALONE if task.measure_memory else nullcontext():
        if task.recipe.tolerance is not None:
            from cfc.sweep.stages.tolerances import tolerance_row

            # A file that has changed fails the job, and must not be stored as a failed solve.
            given = restored_problem(task.recipe.problem), restored_solver(task.recipe.solver)
            return [_recorded(partial(tolerance_row, task, *given, run))]
        with _PREPARING:
            prepared = _shared(_Key(task.recipe, task.inputs))
        fits = Fits(prepared, task.inputs, run, max(task.block.items), task.matrix_rows)
        return [_recorded(partial(_fitted_row, task, fits, m)) for m in task.block.items]


def _recorded(solve: Callable[[], Row]) -> Row:
    """Turn a solve's failure into a row, unless the machine caused it and a retry may succeed."""
    try:
        with numerical():
            return solve()
    except (MemoryError, TooLargeError, StorageError):
        raise
    except Exception as error:
        cells = {"status": Status.FAILED, "message": f"{type(error).__name__}: {error}"}
        return Row(cells, traceback=traceback.format_exc())


class Prepared(NamedTuple):
    """What all the runs of a recipe share."""

    fitter: Fitter
    coercivity: Coercivity
    draws: Draws

    @classmethod
    def of(cls, recipe: Recipe, inputs: Inputs) -> "Prepared":
        """Read what the inputs hold, and compute the rest."""
        equation, solver = restored_equation(recipe.problem), restored_solver(recipe.solver)
        assert isinstance(solver, Solver)
        index_set = reference = None
        if recipe.index_set is not None:
            index_set = files.index_set(inputs.index_set, recipe.index_set)
        for path in inputs.reference:
            with files.read(path, "reference") as stored:
                reference = stored_series(stored)
        fitter = Fitter.of(equation, solver, index_set, reference=reference)
        return cls(fitter, coercivity(equation), recipe.draws)


class Fits:
    """The fits of one run, to the first of up to `most` samples."""

    def __init__(
        self, prepared: Prepared, inputs: Inputs, run: int, most: int, matrix_rows: int
    ) -> None:
        self.fitter, constants, draws = prepared
        equation = self.fitter.equation
        self.assessor = Assessor(equation, constants, Streams.of_run(draws.seed, run))
        self.points = points_of(inputs.points, draws, equation.data, run, range(most))
        self.matrix = files.read_rows(inputs.matrices, "matrix", run, range(matrix_rows), axis=2)
        self._forcing: Values | None = None

    def system(self, samples: int) -> System:
        """Return the equations at the first points."""
        equation, matrix = self.fitter.equation, self.matrix
        if self._forcing is None:
            data = equation.data
            self._forcing = (
                equation.forcing(self.points)
                if data is None
                else data.values[data.split(self.assessor.streams)[0]]
            )
        load: Callable[[], Floats] | None = None
        if matrix is not None and samples <= matrix.shape[2]:
            load = partial(np.ascontiguousarray, matrix[:, :, :samples])
        return self.fitter.system(self.points[:samples], self._forcing[:samples].copy(), load)

    def solution(self, system: System) -> tuple[Solution, float]:
        """Return the solution, and the seconds that the solver alone took."""
        solver = self.fitter.solver
        if solver.uses_matrix(Shape.of(system)):
            system.load_matrix()
        start = time.perf_counter()
        recovery = solver.solve(system)
        seconds = time.perf_counter() - start
        if not np.isfinite(recovery.series.coefficients).all():
            raise FloatingPointError("the solver returned NaN or infinity")
        return self.fitter.solution(recovery, system, self.assessor), seconds


class _Key:
    """Makes a recipe and its inputs hashable, by their contents."""

    def __init__(self, recipe: Recipe, inputs: Inputs) -> None:
        self.recipe, self.inputs, self._text = recipe, inputs, canonical([recipe, inputs])

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._text == other._text


@lru_cache(maxsize=2)
def _shared(key: _Key) -> Prepared:
    return Prepared.of(key.recipe, key.inputs)


def _fitted_row(task: SolvesTask, fits: Fits, samples: int) -> Row:
    system = fits.system(samples)
    solution, seconds = fits.solution(system)
    cells = cells_of(solution) | {"seconds": seconds}
    if task.measure_memory:
        cells["memory_mb"] = peak_mb(partial(fits.fitter.solver.solve, replace(system, load=None)))
    return Row(cells, kept("solution", *solution_contents(solution)) if task.keep_solutions else ())


def cells_of(solution: Solution) -> dict[str, object]:
    """Return a solution's own cells of its row."""
    names = ("error", "residual", "error_bound", "error_estimate", "terms", "status", "message")
    return {**solution.details, **{name: getattr(solution, name) for name in names}}


def peak_mb(solve: Callable[[], object]) -> float:
    """Solve again, matrix included, under tracemalloc, which would spoil the timing."""
    tracemalloc.start()
    try:
        solve()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
