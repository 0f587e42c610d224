"""What the calls of this package share: their arguments, their series and their warning."""

from dataclasses import dataclass
from functools import cached_property

from cfc.arrays import EPSILON
from cfc.errors import ConvergenceWarning, InputError, number, warn
from cfc.problem.equation import Equation, Problem, equation_of
from cfc.solution.outlook import NEAR_ROUNDING
from cfc.solution.refining import expander_for
from cfc.solvers.base import Method, Status
from cfc.solvers.galerkin.options import Galerkin
from cfc.solvers.registry import as_solver
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.expander import Expander

_SERIES_SHARE = 0.1
"""Series are made to this part of the tolerance, and finer where that is cheap."""
_LOOSEST = 1e-2
_ROUNDING = 1e-10
"""An error that stops falling below this is put down to rounding."""


@dataclass(frozen=True)
class Request:
    """A checked call. `name` is the function's."""

    name: str
    equation: Equation
    tolerance: float
    solver: Galerkin

    @classmethod
    def of(
        cls, name: str, problem: Problem, tolerance: float, solver: str | Method | None
    ) -> "Request":
        """Check the arguments."""
        method = Galerkin() if solver is None else as_solver(solver)
        equation = equation_of(problem)
        require_suitable(name, equation, method)
        assert isinstance(method, Galerkin)
        return cls(name, equation, number("tolerance", tolerance, positive=True), method)

    @cached_property
    def expander(self) -> Expander:
        """The maker of the coefficients' series."""
        return expander_for(self.equation, self.solver, None)

    @property
    def accuracy(self) -> float:
        """The relative error of the series."""
        return max(_SERIES_SHARE * min(self.tolerance, _LOOSEST), EPSILON)

    @cached_property
    def series(self) -> SeriesEquation:
        """The operator."""
        return self.expander.operator_series(self.accuracy)

    def outcome(self, error: float, by_series: float, exhausted: bool) -> tuple[Status, str]:
        """Judge a relative error, of which `by_series` is due to the coefficients' series."""
        if error <= self.tolerance:
            return Status.CONVERGED, ""
        roughest = max(self.expander.coefficients, key=lambda source: source.relative_error)
        if by_series > error / 2 and roughest.relative_error > NEAR_ROUNDING:
            status = Status.BUDGET_EXHAUSTED
            cause = f"The series of the {roughest.name} is no more accurate: smooth it, or raise"
        elif exhausted:
            status = Status.BUDGET_EXHAUSTED
            cause = f"It needs more than max_terms = {self.solver.max_terms:,}: raise that, or"
        elif error < _ROUNDING:
            status, cause = Status.STALLED, "Rounding errors allow no better: raise"
        else:
            status = Status.STALLED
            cause = (
                "It has stopped falling. The operator is nearly singular, or too intricate: raise"
            )
        message = (
            f"The error estimate is {error:.1e}, above the tolerance {self.tolerance:.1e}. "
            f"{cause} the tolerance."
        )
        warn(f"{status}: {message}", ConvergenceWarning)
        return status, message


def require_suitable(name: str, equation: Equation, solver: Method) -> None:
    """Refuse an operator for which a quantity has no meaning, or a solver that cannot give it."""
    if not isinstance(solver, Galerkin):
        raise InputError(f"solver: {name} works with galerkin alone. Leave the solver out.")
    operator = equation.operator
    if complex_ones := [field.name for field in operator.fields if field.complex]:
        reason = "is not symmetric" if name == "eigenpairs" else "moves no particles"
        raise InputError(
            f"{complex_ones[0]}: it is complex, so the operator {reason}, and {name} does not "
            "apply. Give real coefficients."
        )
    if operator.reaction is not None and name != "eigenpairs":
        raise InputError(
            f"reaction: it creates or destroys particles, and {name} is of particles that only "
            "move. Remove it."
        )
