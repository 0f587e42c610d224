"""What the calls of this package share: their arguments, their series and their warning."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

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
_ATTEMPTS = 3

T = TypeVar("T")


class Attempt(NamedTuple, Generic[T]):
    """A result, its relative error, and the part of that due to the coefficients' series."""

    result: T
    error: float
    by_series: float
    full: bool
    """Whether there was no room for more waves."""
    cause: str = ""
    """What holds the error up, with the remedy, if it is neither the series nor the waves."""
    doubt: str = ""
    """Why the error may be larger than it seems."""


@dataclass(frozen=True)
class Request:
    """A checked call. `name` is the function's."""

    name: str
    equation: Equation
    tolerance: float
    solver: Galerkin
    expander: Expander
    """The maker of the coefficients' series."""
    accuracy: float
    """Their relative error."""

    @classmethod
    def of(
        cls, name: str, problem: Problem, tolerance: float, solver: str | Method | None
    ) -> "Request":
        """Check the arguments."""
        method = Galerkin() if solver is None else as_solver(solver)
        equation = equation_of(problem)
        require_suitable(name, equation, method)
        assert isinstance(method, Galerkin)
        tolerance = number("tolerance", tolerance, positive=True)
        accuracy = max(_SERIES_SHARE * min(tolerance, _LOOSEST), EPSILON)
        return cls(
            name, equation, tolerance, method, expander_for(equation, method, None), accuracy
        )

    @cached_property
    def series(self) -> SeriesEquation:
        """The operator."""
        return self.expander.operator_series(self.accuracy)

    def for_equation(self, equation: Equation) -> "Request":
        """Return the same call for another equation."""
        return replace(self, equation=equation, expander=expander_for(equation, self.solver, None))

    def attempted(self, compute: Callable[["Request"], Attempt[T]]) -> Attempt[T]:
        """Compute a result, and again from finer series while they hold its error up."""
        request, attempt = self, compute(self)
        for _ in range(_ATTEMPTS - 1):
            if attempt.error <= self.tolerance or attempt.by_series <= attempt.error / 2:
                break
            wanted = _SERIES_SHARE * self.tolerance / attempt.by_series
            if (accuracy := self.expander.sharpened(request.accuracy, wanted)) is None:
                break
            request = replace(request, accuracy=accuracy)
            attempt = compute(request)
        return attempt

    def outcome(self, attempt: Attempt[T]) -> tuple[Status, str]:
        """Return the status and the message, with a warning if the tolerance is missed."""
        error, sentences = attempt.error, [attempt.doubt]
        if error > self.tolerance:
            status, cause = self._diagnosis(attempt)
            figures = (
                f"The error estimate is {error:.1e}, above the tolerance {self.tolerance:.1e}."
            )
            sentences = [figures, cause, attempt.doubt]
        elif not attempt.doubt:
            return Status.CONVERGED, ""
        else:
            status, cause = self._diagnosis(attempt._replace(error=math.inf, cause=""))
            sentences.append(cause)
        message = " ".join(filter(None, sentences))
        warn(f"{status}: {message}", ConvergenceWarning)
        return status, message

    def _diagnosis(self, attempt: Attempt[T]) -> tuple[Status, str]:
        if attempt.cause:
            return Status.STALLED, attempt.cause
        by_series = attempt.by_series > attempt.error / 2
        if by_series:
            roughest = max(self.expander.coefficients, key=lambda source: source.relative_error)
            if roughest.relative_error > NEAR_ROUNDING:
                cause = f"The series of the {roughest.name} is no more accurate. Smooth it."
                return Status.BUDGET_EXHAUSTED, cause
        if attempt.full:
            cause = f"It needs more than max_terms = {self.solver.max_terms:,}. Raise that."
            return Status.BUDGET_EXHAUSTED, cause
        if attempt.error < _ROUNDING:
            return Status.STALLED, "Rounding errors allow no better. Raise the tolerance."
        if by_series:
            return Status.STALLED, (
                "The operator amplifies rounding errors, as deep wells and high contrast do. "
                "Raise the least diffusion."
            )
        cause = "It has stopped falling. The operator is nearly singular, or too intricate."
        return Status.STALLED, cause


def require_suitable(name: str, equation: Equation, solver: Method) -> None:
    """Refuse an operator for which a quantity has no meaning, or a solver that cannot give it."""
    if not isinstance(solver, Galerkin):
        raise InputError(f"solver: {name} works with galerkin alone. Leave the solver out.")
    if name != "effective_diffusivity":
        equation.require_no_pixels()
    if equation.image is not None and solver != Galerkin():
        raise InputError("solver: an image has no Fourier terms to limit. Leave the solver out.")
    operator = equation.operator
    real_ones = operator.fields
    if name == "eigenpairs":
        real_ones = [*operator.diffusion, *operator.mixed.values()]
    if complex_ones := [field.name for field in real_ones if field.complex]:
        scope = "Hermitian operators" if name == "eigenpairs" else "particles that move"
        raise InputError(
            f"{complex_ones[0]}: it is complex, and {name} is only for {scope}. Make it real."
        )
    if operator.reaction is not None and name != "eigenpairs":
        raise InputError(
            f"reaction: it creates or destroys particles, and {name} is of particles that only "
            "move. Remove it."
        )
