"""Solve a block of runs, each for several numbers of samples or to a tolerance."""

import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from cfc.accuracy.outcome import Status
from cfc.errors import StorageError, TooLargeError
from cfc.inputs.problems import restored_problem
from cfc.sweep.running.script import numerical
from cfc.sweep.running.solvers import restored_solver
from cfc.sweep.running.tasks import SolvesTask
from cfc.sweep.running.workers import map_runs
from cfc.sweep.stages.samples import fits_of, fitted_row
from cfc.sweep.store import files
from cfc.sweep.store.rows import SolveRow, row_arrays

# tracemalloc sees every thread of a process.
_MEMORY_LOCK = threading.Lock()


def store_solves(task: SolvesTask) -> list[str]:
    """Store the rows of a block, and return the tracebacks of the solves that failed."""
    runs = map_runs(partial(solve_run, task), task)
    files.write(task, "solves", row_arrays(task.block, runs))
    return [row.traceback for rows in runs for row in rows if row.traceback]


def solve_run(task: SolvesTask, run: int) -> list[SolveRow]:
    """Return a row for each item of the task's block."""
    with _MEMORY_LOCK if task.measure_memory else nullcontext():
        if task.recipe.tolerance is not None:
            from cfc.sweep.stages.tolerances import tolerance_row

            # A file that has changed fails the job, and must not be stored as a failed solve.
            given = restored_problem(task.recipe.problem), restored_solver(task.recipe.solver)
            return [_recorded(partial(tolerance_row, task, *given, run))]
        fits = fits_of(task, run)
        return [_recorded(partial(fitted_row, task, fits, m)) for m in task.block.items]


def _recorded(solve: Callable[[], SolveRow]) -> SolveRow:
    """Turn a solve's failure into a row, unless the machine caused it and a retry may succeed."""
    try:
        with numerical():
            return solve()
    except (MemoryError, TooLargeError, StorageError):
        raise
    except Exception as error:
        cells = {"status": Status.FAILED, "message": f"{type(error).__name__}: {error}"}
        return SolveRow(cells, traceback=traceback.format_exc())
