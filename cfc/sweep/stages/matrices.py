"""Store rows of collocation matrices."""

import itertools

from cfc.arrays import Floats
from cfc.collocation.assembly import Basis, assemble
from cfc.inputs.problems import restored_equation
from cfc.storage.series import index_arrays
from cfc.sweep import files
from cfc.sweep.job import numerical


def store_matrices(task: files.Task) -> None:
    """Assemble some rows for some runs, holding one run at a time."""
    piece, equation = files.piece_of(task["output"][0]), restored_equation(task["problem"])
    rows = piece.rows
    index_set = files.read_index_set(task["files"]["index_set"][0])
    columns = Basis.of(index_set, equation.fitted_operator, equation.real).stored

    def matrix(run: int) -> Floats:
        points = files.read_rows(task["files"]["points"], "points", run, rows, axis=0)
        with numerical():
            return assemble(equation.fitted_operator.at(points), columns)

    arrays = ((f"run{run}", matrix(run)) for run in piece.runs)
    files.write(task, "matrix", itertools.chain(index_arrays(columns), arrays))
