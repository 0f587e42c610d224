"""Compute the outputs of solutions that the store has kept."""

import json
from collections.abc import Sequence

from cfc.quantities.results import Result, stored_result
from cfc.sweep.running.script import numerical
from cfc.sweep.running.tasks import OutputsTask
from cfc.sweep.stages.cells import with_outputs
from cfc.sweep.store import files
from cfc.sweep.store.rows import SolveRow, row_arrays, solution_prefix
from cfc.threads import one_thread


def store_outputs(task: OutputsTask) -> list[str]:
    """Store the rows of a block, and return the errors of any outputs that failed."""
    block = task.block
    runs = [[_row(task, run, item) for item in block.items] for run in block.runs]
    files.write(task, "outputs", row_arrays(block, runs))
    return [row.traceback for rows in runs for row in rows if row.traceback]


def _row(task: OutputsTask, run: int, item: int) -> SolveRow:
    if (result := kept_result(task.inputs.solves, run, item)) is None:
        return SolveRow({})  # its solve has failed
    with numerical(), one_thread():
        return with_outputs({}, task.recipe, result)


def kept_result(paths: Sequence[str], run: int, item: int) -> Result | None:
    """Return the result of one solve, if one of some files has kept it."""
    for path in paths:
        block = files.block_of(path)
        if run in block.runs and item in block.items:
            with files.read(path, "solves") as stored:
                own = stored.part(solution_prefix(run, item), {})
                if "record" in own:
                    return stored_result(own, *json.loads(own["record"].item()))
    return None
