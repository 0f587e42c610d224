"""Store rows of collocation matrices."""

import itertools

from cfc.arrays import Floats
from cfc.collocation.assembly import Basis, assemble
from cfc.inputs.problems import restored_equation
from cfc.sweep.running.script import numerical
from cfc.sweep.running.tasks import MatricesTask
from cfc.sweep.stages.points import fitted_points
from cfc.sweep.store import files


def store_matrices(task: MatricesTask) -> None:
    """Assemble some rows for some runs, holding one run at a time."""
    equation = restored_equation(task.problem)
    index_set = files.index_set(task.inputs.index_set, task.index_set)
    columns = Basis.of(index_set, equation.fitted_operator, equation.real).stored

    def matrix(run: int) -> Floats:
        points = fitted_points(task.inputs.points, task.draws, equation, run, task.block.rows)
        with numerical():
            return assemble(equation.fitted_operator.at(points), columns)

    arrays = ((f"run{run}", matrix(run)) for run in task.block.runs)
    files.write(task, "matrix", itertools.chain(columns.arrays(), arrays))
