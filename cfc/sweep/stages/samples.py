"""The rows of a sweep by samples: fits to stored points, with stored matrices."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from cfc.arrays import Floats, Values
from cfc.collocation.scheme import Scheme
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.fitting import Fitter
from cfc.collocation.system import System
from cfc.inputs.problems import restored_equation
from cfc.sampling import Streams
from cfc.solution.result import solution_contents
from cfc.storage.series import stored_series
from cfc.sweep.running.solvers import restored_solver
from cfc.sweep.running.tasks import Draws, Inputs, Recipe, SolvesTask
from cfc.sweep.stages.cells import cells_of, peak_mb, with_outputs
from cfc.sweep.stages.points import fitted_sites
from cfc.sweep.store import files
from cfc.sweep.store.rows import SolveRow, kept

_FITTER_LOCK = threading.Lock()


def fitter_of(recipe: Recipe, inputs: Inputs) -> Fitter:
    """Return what all the runs of a recipe share. What the inputs do not hold is computed."""
    equation, solver = restored_equation(recipe.problem), restored_solver(recipe.solver)
    assert isinstance(solver, CollocationSolver)
    index_set = reference = None
    if recipe.index_set is not None:
        index_set = files.index_set(inputs.index_set, recipe.index_set)
    for path in inputs.reference:
        with files.read(path, "reference") as stored:
            reference = stored_series(stored)
    return Fitter.of(Scheme.of(equation), solver, index_set, reference=reference)


class Fits:
    """The fits of one run, to the first of up to `most` samples."""

    def __init__(
        self, fitter: Fitter, draws: Draws, inputs: Inputs, run: int, most: int, matrix_rows: int
    ) -> None:
        self.fitter = fitter
        self.assessor = fitter.assessor(Streams.of_run(draws.seed, run))
        self.sites = fitted_sites(inputs.points, draws, fitter.scheme, run, range(most))
        self.matrix = files.read_rows(inputs.matrices, "matrix", run, range(matrix_rows), axis=2)
        self._forcing: Values | None = None

    def system(self, samples: int) -> System:
        """Return the equations at the first points."""
        matrix = self.matrix
        if self._forcing is None:
            self._forcing = self.fitter.scheme.right(self.sites)
        load: Callable[[], Floats] | None = None
        if matrix is not None and samples <= matrix.shape[2]:
            load = partial(np.ascontiguousarray, matrix[:, :, :samples])
        return self.fitter.system(self.sites[:samples], self._forcing[:samples], load)


@lru_cache(maxsize=2)
def _shared_fitter(arguments: bytes) -> Fitter:
    """The arguments of `fitter_of` hold lists and maps, so they are pickled to serve as a key."""
    return fitter_of(*pickle.loads(arguments))


def fits_of(task: SolvesTask, run: int) -> Fits:
    """Return the fits of one run of a task."""
    recipe, inputs = task.recipe, task.inputs
    with _FITTER_LOCK:
        fitter = _shared_fitter(pickle.dumps((recipe, inputs)))
    return Fits(fitter, recipe.draws, inputs, run, max(task.block.items), task.matrix_rows)


def fitted_row(task: SolvesTask, fits: Fits, samples: int) -> SolveRow:
    """Return a run's row for a number of samples."""
    system = fits.system(samples)
    solution, seconds = fits.fitter.fit(system, fits.assessor)
    cells = cells_of(solution) | {"seconds": seconds}
    if task.measure_memory:
        recover = partial(fits.fitter.solver.recover, replace(system, load=None))
        cells["memory_mb"] = peak_mb(recover)
    if task.keep_solutions:
        return SolveRow(cells, kept("solution", *solution_contents(solution)))
    return with_outputs(cells, task.recipe, solution)
