"""Solve a batch of runs, each for several numbers of samples."""

import json
import threading
import time
import tracemalloc
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Floats
from cfc.collocation.system import System
from cfc.errors import TooLargeError
from cfc.inputs.problems import restored_equation
from cfc.problem.coercivity import Coercivity, coercivity
from cfc.sampling import Streams
from cfc.solution.assessment import Assessor
from cfc.solution.fitting import Fitter, basis_for
from cfc.solvers.base import Shape, Solver, Status
from cfc.solvers.registry import make_solver
from cfc.storage.series import stored_series
from cfc.sweep import files
from cfc.sweep.executor import map_runs
from cfc.sweep.job import numerical

Row = dict[str, Any]

NUMBERS = ("error", "residual", "error_bound", "terms", "seconds", "memory_mb", "eta", "gap")

# tracemalloc sees every thread of a process.
_ALONE = threading.Lock()


def store_solves(task: files.Task) -> None:
    """Store one array a column, each of shape (samples, runs)."""
    path = task["output"][0]
    piece = files.piece_of(path)
    function = partial(solve_run, task, tuple(piece.items))
    runs = map_runs(function, piece.runs, task["dask"], task["threads"], Path(path).parent.name)
    blanks = dict.fromkeys(NUMBERS, np.nan) | {"status": b"", "message": b""}
    columns = (
        (name, np.array([[row.get(name, blank) for row in rows] for rows in runs]).T)
        for name, blank in blanks.items()
    )
    files.write(task, "solves", columns)


@lru_cache(maxsize=2)
def _prepared(text: str) -> tuple[Fitter, Coercivity]:
    """Return what all the runs of a task share."""
    task = json.loads(text)
    paths = task["files"]
    equation, basis, reference = restored_equation(task["problem"]), None, None
    if paths["index_set"]:
        basis = basis_for(equation, files.read_index_set(paths["index_set"][0]))
    if paths["reference"]:
        with files.read(paths["reference"][0], "reference") as stored:
            reference = stored_series(stored)
    solver = make_solver(task["parameters"]["solver"], task["parameters"]["options"])
    assert isinstance(solver, Solver)
    design = equation.data.design if equation.data else None
    return Fitter(equation, solver, basis, reference, design), coercivity(equation)


def solve_run(task: files.Task, samples: tuple[int, ...], run: int) -> list[Row]:
    """Return a row for each number of samples. The task has paths, and no arrays."""
    fitter, constants = _prepared(json.dumps(task))
    streams, paths = Streams.of_run(task["parameters"]["seed"], run), task["files"]
    assessor = Assessor(fitter.equation, constants, streams)
    measured = task["parameters"]["measure_memory"]
    with _ALONE if measured else nullcontext():
        points = files.read_rows(paths["points"], "points", run, range(max(samples)), axis=0)
        load = None
        if paths["matrices"]:
            rows = range(task["matrix_rows"])
            load = files.read_rows(paths["matrices"], "matrix", run, rows, axis=2)
        return [
            _recorded(partial(_solve, fitter, assessor, points[:m], load, measured))
            for m in samples
        ]


def _recorded(solve: Callable[[], Row]) -> Row:
    """Turn a solve's failure into a row, unless the machine caused it and a retry may succeed."""
    try:
        with numerical():
            row = solve()
    except (MemoryError, TooLargeError, OSError, ImportError):
        raise
    except Exception as error:
        row = {"status": Status.FAILED, "message": f"{type(error).__name__}: {error}"}
    return row | {name: row[name].encode() for name in ("status", "message")}


def _solve(
    fitter: Fitter, assessor: Assessor, points: Floats, matrix: Floats | None, measured: bool
) -> Row:
    data, m = fitter.equation.data, len(points)
    if data is None:
        forcing = fitter.equation.forcing(points)
    else:
        forcing = data.values[data.split(assessor.streams)[0][:m]]
    system = fitter.system(points, forcing, None if matrix is None else lambda: matrix[:, :, :m])
    if fitter.solver.uses_matrix(Shape.of(system)):
        system.parts  # noqa: B018  (so that the time below is the solver's alone)
    start = time.perf_counter()
    recovery = fitter.solver.solve(system)
    seconds = time.perf_counter() - start
    if not np.isfinite(recovery.series.coefficients).all():
        raise FloatingPointError("the solver returned NaN or infinity")
    solution = fitter.solution(recovery, system, assessor)
    names = ("error", "residual", "error_bound", "terms", "status", "message")
    row = {**solution.details, **{name: getattr(solution, name) for name in names}}
    row |= {"seconds": seconds, "memory_mb": _peak_mb(fitter, system) if measured else None}
    return {name: value for name, value in row.items() if value is not None}


def _peak_mb(fitter: Fitter, system: System) -> float:
    """Solve again, matrix included, under tracemalloc, which would spoil the timing."""
    tracemalloc.start()
    try:
        fitter.solver.solve(replace(system, load=None))
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
