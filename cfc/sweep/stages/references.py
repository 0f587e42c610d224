"""Store the oracle's reference solution."""

from cfc.collocation.assembly import Basis
from cfc.collocation.reference import reference_solution
from cfc.inputs.problems import restored_equation
from cfc.storage.series import series_arrays
from cfc.sweep import files
from cfc.sweep.job import numerical


def store_reference(task: files.Task) -> None:
    """Fit 4N samples, once for all runs."""
    equation = restored_equation(task["problem"])
    index_set = files.read_index_set(task["files"]["index_set"][0])
    with numerical():
        series = reference_solution(
            equation, Basis.of(index_set, equation.fitted_operator, equation.real)
        )
    files.write(task, "reference", series_arrays(series), dim=equation.dim, real=series.real)
