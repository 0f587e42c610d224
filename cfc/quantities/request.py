"""What the calls of this package share: their arguments, their series and their warning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from cfc.accuracy.outcome import Cause, Outcome, Status, Termination, announce, judged
from cfc.arrays import EPSILON
from cfc.errors import InputError, number
from cfc.fourier.galerkin.causes import too_few_terms, too_rough
from cfc.fourier.galerkin.rounds import expander_for
from cfc.fourier.galerkin.solver import Galerkin
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.expander import Expander
from cfc.problem.equation import Equation
from cfc.problem.problem import Problem, equation_of
from cfc.solvers.base import Solver
from cfc.solvers.refinement import NEAR_ROUNDING, Round, refine
from cfc.solvers.registry import as_solver
from cfc.tensor.solver import TensorTrain

_SERIES_SHARE = 0.1
"""Series are made to this part of the tolerance, and finer where that is cheap."""
_LOOSEST = 1e-2
_ROUNDING = 1e-10
"""An error that stops falling below this is put down to rounding."""

T = TypeVar("T")


class Attempt(NamedTuple, Generic[T]):
    """A result, its relative error, and the part of that due to the coefficients' series."""

    result: T
    error: float
    by_series: float = 0.0
    full: bool = False
    """Whether there was no room for more waves."""
    cause: Cause | None = None
    """What holds the error up, if it is neither the series nor the waves."""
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
    """The relative error of the coefficients' series."""

    @classmethod
    def of(
        cls, name: str, problem: Problem, tolerance: float, solver: str | Solver | None
    ) -> "Request":
        """Check the arguments."""
        method = Galerkin() if solver is None else as_solver(solver)
        equation = equation_of(problem)
        require_suitable(name, equation, method)
        assert isinstance(method, Galerkin)
        tolerance = number("tolerance", tolerance, positive=True)
        accuracy = max(_SERIES_SHARE * min(tolerance, _LOOSEST), EPSILON)
        expander = expander_for(equation, method.max_terms, None)
        return cls(name, equation, tolerance, method, expander, accuracy)

    @cached_property
    def series(self) -> SeriesEquation:
        """The operator, with a series for each coefficient."""
        return self.expander.operator_series(self.accuracy)

    def for_equation(self, equation: Equation) -> "Request":
        """Return the same call for another equation."""
        expander = expander_for(equation, self.solver.max_terms, None)
        return replace(self, equation=equation, expander=expander)

    def attempted(self, compute: Callable[["Request"], Attempt[T]]) -> Attempt[T]:
        """Compute a result, and again from finer series while they hold its error up."""
        request = self

        def step(rounds: Sequence[Round[Attempt[T]]]) -> Round[Attempt[T]] | Termination:
            nonlocal request
            if rounds:
                last = rounds[-1].result
                if last.by_series <= last.error / 2:
                    return Termination.STAGNATION
                wanted = _SERIES_SHARE * self.tolerance / last.by_series
                if (finer := self.expander.sharpened(request.accuracy, wanted)) is None:
                    return Termination.DATA
                request = replace(self, accuracy=finer)
            attempt = compute(request)
            return Round(attempt, len(rounds), attempt.error)

        return refine(step, self.tolerance)[0][-1].result

    def by_quadrature_or_waves(
        self, by_quadrature: Callable[[], Attempt[T] | None], by_waves: Callable[[], Attempt[T]]
    ) -> Attempt[T]:
        """Take a quadrature if there is one. A grid has its series, so that is tried first."""
        solved = by_waves() if self.equation.interpolants else None
        if solved and solved.error <= self.tolerance:
            return solved
        return by_quadrature() or solved or by_waves()

    def outcome(self, attempt: Attempt[T]) -> tuple[Status, str]:
        """Return the status and the message, with a warning if the tolerance is missed."""
        outcome = Outcome(self._cause(attempt), attempt.error, doubt=attempt.doubt)
        status, message = judged(outcome, self.tolerance)
        announce(status, message)
        return status, message

    def _cause(self, attempt: Attempt[T]) -> Cause:
        missed = attempt.error > self.tolerance
        if missed and attempt.cause is not None:
            return attempt.cause
        by_series = missed and attempt.by_series > attempt.error / 2
        if by_series:
            roughest = max(self.expander.coefficients, key=lambda source: source.relative_error)
            if roughest.relative_error > NEAR_ROUNDING:
                return too_rough(roughest)
        if attempt.full:
            return too_few_terms(self.solver.max_terms, self.tolerance, None)
        if missed and attempt.error < _ROUNDING:
            return Cause(Termination.ROUNDING)
        return Cause(Termination.ILL_CONDITIONED if by_series else Termination.STAGNATION)


def require_suitable(name: str, equation: Equation, solver: Solver) -> None:
    """Refuse an operator for which a quantity has no meaning, or a solver that cannot give it."""
    takes_trains = name != "effective_diffusivity"
    equation.require_linear(name)
    if isinstance(solver, Galerkin):
        equation.require_periodic(f"{name} by galerkin", "Leave the solver out.")
        if equation.capacity is not None:
            remedy = (
                "Leave the solver out."
                if takes_trains
                else "Divide its result by the mean capacity, if there is no drift."
            )
            raise InputError(f"capacity: {name} by galerkin takes none. {remedy}")
        if takes_trains:
            equation.require_no_pieces("galerkin")
        elif equation.image is None:
            equation.require_no_grid_of_pixels(name)
        if equation.image is not None and solver != Galerkin():
            raise InputError(
                "solver: an image has no Fourier terms to limit. Leave the solver out."
            )
    elif not (takes_trains and isinstance(solver, TensorTrain)):
        known = "galerkin or train" if takes_trains else "galerkin alone"
        raise InputError(f"solver: {name} works with {known}. Leave the solver out.")
    require_suitable_operator(name, equation)


def require_suitable_operator(name: str, equation: Equation) -> None:
    """Refuse an operator for which a quantity has no meaning."""
    operator = equation.operator
    real_ones = operator.diffusion if name == "eigenpairs" else operator.terms
    if complex_ones := [field.name for field, _, _ in real_ones if field.complex]:
        scope = "Hermitian operators" if name == "eigenpairs" else "particles that move"
        raise InputError(
            f"{complex_ones[0]}: it is complex, and {name} is only for {scope}. Make it real."
        )
    if equation.capacity and equation.capacity.complex and name != "eigenpairs":
        raise InputError(f"capacity: it is complex, and {name} is of particles. Make it real.")
    if operator.reaction is not None and name != "eigenpairs":
        raise InputError(
            f"reaction: it creates or destroys particles, and {name} is of particles that only "
            "move. Remove it."
        )
