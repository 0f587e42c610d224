"""The solvers by name. A new solver is one module and one entry here."""

import dataclasses
from collections.abc import Mapping

from cfc.errors import InputError, brief, choice, suggestion
from cfc.solvers.adaptive import Adaptive
from cfc.solvers.base import Solver
from cfc.solvers.least_squares import LeastSquares
from cfc.solvers.omp import OMP
from cfc.solvers.qcbp import QCBP
from cfc.solvers.sqrt_lasso import SqrtLasso

_REGISTERED: list[type[Solver]] = [OMP, QCBP, SqrtLasso, LeastSquares, Adaptive]
SOLVERS = {solver.name: solver for solver in _REGISTERED}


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
