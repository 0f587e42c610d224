"""The solution behind a row of runs.csv: from the store if it was kept, and else computed again."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from cfc.errors import StorageError, count
from cfc.inputs import code
from cfc.inputs.problems import named_in, restored_problem
from cfc.quantities.results import Result
from cfc.sweep.results.tables import FORMAT_VERSIONS
from cfc.sweep.running.solvers import restored_solver
from cfc.sweep.running.tasks import Inputs, Recipe
from cfc.sweep.stages.outputs import kept_result
from cfc.sweep.stages.samples import Fits, fitter_of
from cfc.sweep.stages.tolerances import result_of
from cfc.sweep.store.blocks import Block
from cfc.sweep.store.dataset import STORE
from cfc.threads import one_thread


def load_row(folder: str | os.PathLike[str], row: int) -> Result:
    """Return the result of a row, counted from 0, of an experiment's folder."""
    path = Path(folder, "provenance.json")
    try:
        record = json.loads(path.read_text("utf-8"))
        version, cases, samples, runs = (
            record[k] for k in ("format_version", "cases", "samples", "runs")
        )
    except OSError as error:
        raise StorageError(
            f"{path}: cannot be read: {error.strerror}. Give an experiment's folder, such as "
            "results/mine."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise StorageError(f"{path}: damaged. Delete it, and run the workflow again.") from None
    if version not in FORMAT_VERSIONS:
        newer, known = version > max(FORMAT_VERSIONS), " or ".join(map(str, FORMAT_VERSIONS))
        remedy = "Upgrade cfc." if newer else "Run the workflow again, to renew the tables."
        raise StorageError(
            f"{path}: it has format version {version}, and this needs {known}. {remedy}"
        )
    shape = len(cases), len(samples), runs
    case, place, run = map(int, np.unravel_index(count("row", row, 0, math.prod(shape) - 1), shape))
    stored_in = Path(os.path.abspath(folder)).parents[1] / STORE / cases[case]["stored_in"]
    paths = [str(own) for own in sorted(stored_in.glob("runs*.h5")) if Block.named(own.name)]
    if (result := kept_result(paths, run, samples[place])) is not None:
        return result
    moved = _moved(cases[case], record.get("folder"), stored_in.parents[2])
    recipe = Recipe.from_json({name: moved[name] for name in Recipe._fields if name in moved})
    return _computed(recipe, run, samples[place])


def _moved(value: Any, old: str | None, new: Path) -> Any:
    """Make the paths in a record follow a working folder that has been moved or copied."""
    if isinstance(value, dict):
        return {key: _moved(entry, old, new) for key, entry in value.items()}
    if old and isinstance(value, str) and value.startswith(old + os.sep):
        return str(new) + value.removeprefix(old)
    return value


def _computed(recipe: Recipe, run: int, samples: int) -> Result:
    functions = [recipe.solver.function, *named_in(recipe.problem.arguments, "function")]
    for function in filter(None, functions):
        code.require_consent(function)
    with one_thread():  # as in the sweep, so that the numbers agree to the last digit
        if recipe.tolerance is not None:
            given = restored_problem(recipe.problem), restored_solver(recipe.solver)
            return result_of(recipe, *given, run)
        fitter = fitter_of(recipe, Inputs())
        fits = Fits(fitter, recipe.draws, Inputs(), run, samples, matrix_rows=0)
        return fitter.fit(fits.system(samples), fits.assessor)[0]
