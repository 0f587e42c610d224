"""A solver as a record of plain values, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from cfc.collocation.solvers.custom import Custom
from cfc.inputs import code
from cfc.inputs.problems import changed
from cfc.solvers.base import Solver
from cfc.solvers.registry import make_solver
from cfc.sweep.running.tasks import SolverRecord


def solver_record(solver: Solver, function: str | None, options: Mapping[str, Any]) -> SolverRecord:
    """Record a solver. A user's has the `function` that the config names, and its `options`."""
    if function is not None:
        return SolverRecord(solver.name, options, function, code.fingerprint(function))
    assert dataclasses.is_dataclass(solver)
    return SolverRecord(solver.name, dataclasses.asdict(solver))


def restored_solver(record: SolverRecord) -> Solver:
    """Return the solver, if its code is still the same."""
    if record.function is None:
        return make_solver(record.name, record.options)
    if code.fingerprint(record.function) != record.fingerprint:
        raise changed(record.function)
    return Custom(code.load_function(record.function), record.options)
