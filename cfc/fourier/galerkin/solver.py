"""The Galerkin solver: its options and its entry."""

from dataclasses import dataclass
from typing import ClassVar

from cfc.errors import count
from cfc.fourier.galerkin.rounds import Refinement, expander_for
from cfc.problem.equation import Equation
from cfc.solution.result import Solution
from cfc.solvers.base import Cost, Goal, Shape, Solver, require_functions
from cfc.threads import one_thread

MAX_TERMS = 100_000_000

_MOST_EVALUATIONS = 10**10
_BYTES_A_TERM = 1500
_GRID_VARIABLES, _GRID_SECONDS = 3, 2.0
"""In so few variables a solve is on a grid, and seldom needs many terms."""
_SECONDS_A_TERM = 3e-5


@dataclass(frozen=True)
class Galerkin(Solver):
    """Solve for the Fourier coefficients from the series of the equation's own functions.

    It needs formulas, or Python functions that are cheap to evaluate, and works to a tolerance.

    Parameters
    ----------
    max_terms
        The most Fourier terms that the solution may have.
    """

    name: ClassVar[str] = "galerkin"

    max_terms: int = 1_000_000

    def __post_init__(self) -> None:
        self._set(max_terms=count("max_terms", self.max_terms, 1, MAX_TERMS))

    def solve(self, equation: Equation, goal: Goal) -> Solution:
        equation.require_periodic("galerkin", "Leave the solver out.")
        equation.require_no_pieces("galerkin", forcing=True)
        require_functions(self.name, equation, goal)
        evaluations = goal.max_samples
        if evaluations is not None:
            evaluations = count("max_samples", evaluations, 1, _MOST_EVALUATIONS)
        with one_thread():
            expander = expander_for(equation, self.max_terms, evaluations)
            return Refinement(expander, self.max_terms, goal).run()

    def most_terms(self, shape: Shape) -> int:
        return self.max_terms

    def cost(self, shape: Shape) -> Cost:
        """Estimate a solve. How many terms it needs cannot be known, so memory allows for all."""
        long = 0.0 if shape.variables <= _GRID_VARIABLES else _SECONDS_A_TERM * self.max_terms
        return Cost(_GRID_SECONDS + long, _BYTES_A_TERM * self.max_terms)
