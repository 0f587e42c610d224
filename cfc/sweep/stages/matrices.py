"""Store rows of collocation matrices."""

import itertools

from cfc.arrays import Floats
from cfc.collocation.assembly import Unknowns, assemble
from cfc.collocation.scheme import Scheme
from cfc.inputs.problems import restored_equation
from cfc.sweep.running.script import numerical
from cfc.sweep.running.tasks import MatricesTask
from cfc.sweep.stages.points import fitted_sites
from cfc.sweep.store import files


def store_matrices(task: MatricesTask) -> None:
    """Assemble some rows for some runs, holding one run at a time."""
    scheme = Scheme.of(restored_equation(task.problem))
    index_set = files.index_set(task.inputs.index_set, task.index_set)
    columns = Unknowns.of(index_set, scheme).stored

    def matrix(run: int) -> Floats:
        sites = fitted_sites(task.inputs.points, task.draws, scheme, run, task.block.rows)
        with numerical():
            return assemble(scheme.left(sites), columns)

    arrays = ((f"run{run}", matrix(run)) for run in task.block.runs)
    files.write(task, "matrix", itertools.chain(columns.arrays(), arrays))
