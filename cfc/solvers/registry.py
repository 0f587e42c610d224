"""The solvers by name. A new solver is one module and one entry here."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from cfc.collocation.solvers.adaptive import Adaptive
from cfc.collocation.solvers.custom import Custom
from cfc.collocation.solvers.least_squares import LeastSquares
from cfc.collocation.solvers.omp import OMP
from cfc.collocation.solvers.qcbp import QCBP
from cfc.collocation.solvers.sqrt_lasso import SqrtLasso
from cfc.errors import InputError, brief, choice, suggestion
from cfc.fourier.galerkin.solver import Galerkin
from cfc.solvers.base import Solver
from cfc.tensor.solver import TensorTrain

_REGISTERED: list[type[Solver]] = [
    OMP,
    QCBP,
    SqrtLasso,
    LeastSquares,
    Adaptive,
    Galerkin,
    TensorTrain,
]
SOLVERS = {solver.name: solver for solver in _REGISTERED}

SolverLike = str | Solver | Callable[..., Any]


def option_names(solver: type[Solver]) -> list[str]:
    """List a solver's options."""
    assert dataclasses.is_dataclass(solver)
    return [option.name for option in dataclasses.fields(solver)]


def make_solver(name: str, options: Mapping[str, object]) -> Solver:
    """Build a solver from its name, in any case, and its options."""
    solver = SOLVERS[choice("solver", str(name).replace("_", "-"), SOLVERS)]
    known = option_names(solver)
    for option in options:
        if option not in known:
            hint = suggestion(option, known) if known else "It has none; remove it."
            raise InputError(f"solver: {solver.name} has no option {brief(option)}. {hint}")
    return solver(**options)


def as_solver(solver: SolverLike) -> Solver:
    """Return the solver that a user's argument stands for."""
    if isinstance(solver, str):
        return make_solver(solver, {})
    if isinstance(solver, Solver):
        return solver
    if isinstance(solver, type) or not callable(solver):
        raise InputError(
            f"solver: got {brief(solver)}. Give a name, an object like cfc.OMP(), or a function "
            "fit(A, b)."
        )
    return Custom(solver)


def choose_solver(solver: SolverLike | None, has_index_set: bool) -> Solver:
    """Return the solver asked for, if it goes with the presence or absence of an index set."""
    usual = "omp" if has_index_set else "adaptive"
    solver = as_solver(usual if solver is None else solver)
    if solver.needs_index_set and not has_index_set:
        raise InputError(
            f"index_set: {solver.title} needs one. Give a cross, or use the adaptive solver."
        )
    if has_index_set and not solver.needs_index_set:
        raise InputError(
            f"index_set: {solver.name} finds its own indices. Leave the index set out."
        )
    return solver


def train_for(name: str, solver: str | Solver | None) -> TensorTrain:
    """Return the solver of a computation that only trains can do."""
    method = TensorTrain() if solver is None else as_solver(solver)
    if not isinstance(method, TensorTrain):
        raise InputError(f"solver: {name} works with train alone. Leave the solver out.")
    return method
