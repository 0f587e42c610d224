"""Store the oracle's reference solution."""

from cfc.collocation.assembly import Unknowns
from cfc.collocation.reference import reference_solution
from cfc.collocation.scheme import Scheme
from cfc.inputs.problems import restored_equation
from cfc.storage.series import basis_record
from cfc.sweep.running.script import numerical
from cfc.sweep.running.tasks import ReferenceTask
from cfc.sweep.store import files


def store_reference(task: ReferenceTask) -> None:
    """Fit 4N samples, once for all runs."""
    equation = restored_equation(task.problem)
    index_set = files.index_set(task.inputs.index_set, task.index_set)
    with numerical():
        scheme = Scheme.of(equation)
        series = reference_solution(scheme, Unknowns.of(index_set, scheme))
    record = basis_record(series.basis)
    files.write(task, "reference", series.arrays(), dim=equation.dim, real=series.real, **record)
