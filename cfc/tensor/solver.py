"""The tensor-train solver: its options and its entry."""

from dataclasses import dataclass, replace
from typing import ClassVar

from cfc.bases.base import node_count
from cfc.errors import InputError, count
from cfc.problem.equation import Equation
from cfc.solution.result import Solution
from cfc.solvers.base import Cost, Goal, Shape, Solver, require_functions
from cfc.tensor.degenerate import require_values_taken
from cfc.tensor.density import inspect_density
from cfc.tensor.form import Form
from cfc.tensor.fresh_points import FreshPoints
from cfc.tensor.infinite.widening import solved_in_windows
from cfc.tensor.infinite.windows import for_sources, sources_of_start
from cfc.tensor.start import Start
from cfc.tensor.steady import Steady
from cfc.threads import one_thread
from cfc.trains.functions import FEW_AXES
from cfc.tt import MOST_ENTRIES
from cfc.tt.gmres import KRYLOV_ENTRIES

MOST_AXES = 2000
_MOST_RANK, _MOST_DEGREE = 1000, 4096
_BYTES_AN_ENTRY = 56
"""The operator and the solution are each held about three times, beside the Krylov vectors."""
_BYTES_A_PAIR = 300
"""The memory for each pair of nodes along an axis, in one or two variables."""
_SECONDS_AN_AXIS = 0.5


@dataclass(frozen=True)
class TensorTrain(Solver):
    """Solve on any box, in polynomials and waves whose coefficients form a tensor train.

    It needs formulas, or Python functions that are cheap to evaluate, and works to a tolerance.

    Parameters
    ----------
    max_rank
        The largest rank of the solution, and of each function of the equation, in more than three
        variables. In two or three, it holds only where the whole array would be too large.
    max_degree
        The highest degree along an axis. Along a periodic one, twice the highest frequency. An
        axis in pieces may gain as many functions in all as a whole one may.
    """

    name: ClassVar[str] = "train"
    holds_at_points: ClassVar[bool] = True

    max_rank: int = 100
    max_degree: int = 512

    def __post_init__(self) -> None:
        self._set(
            max_rank=count("max_rank", self.max_rank, 1, _MOST_RANK),
            max_degree=count("max_degree", self.max_degree, 4, _MOST_DEGREE),
        )

    def solve(self, equation: Equation, goal: Goal) -> Solution:
        require_functions(self.name, equation, goal)
        if goal.max_samples is not None:
            raise InputError("max_samples: train has no such limit. Set max_rank or max_degree.")
        with one_thread():
            if not equation.domain.unbounded:
                return self._in_box(equation, goal)
            return self._in_windows(equation, goal)

    def _in_windows(self, equation: Equation, goal: Goal) -> Solution:
        assert goal.tolerance is not None
        window = for_sources(
            equation, goal.tolerance, sources_of_start(goal.guess if equation.nonlinear else None)
        )
        at = None if goal.at is None else equation.domain.points(goal.at)

        def solve(own: Equation) -> Solution:
            points = None if at is None else own.domain.unit(at)
            return self._in_box(own, replace(goal, at=points))

        window = window if at is None else window.holding(at)
        return solved_in_windows(equation, window, solve, goal.tolerance)

    def _in_box(self, equation: Equation, goal: Goal) -> Solution:
        if goal.guess is None or not equation.nonlinear:
            return self.solve_form(self.form(equation), equation, goal)
        guess = Start.of(goal.guess, equation.domain, "guess")
        form = self.checked(Form.of(equation).restricted(guess.axes))
        return self.solve_form(form, equation, goal, guess)

    def solve_form(
        self, form: Form, equation: Equation, goal: Goal, guess: Start | None = None
    ) -> Solution:
        """Solve an equation's form, or that of its stationary density."""
        points = FreshPoints(form, equation, goal.streams)
        inspect = inspect_density if form.mean else FreshPoints.inspect
        steady = Steady(form, equation, goal, self.max_rank, points, inspect, guess)
        return steady.solve(self.max_degree)

    def form(self, equation: Equation) -> Form:
        """Read an equation along the axes that matter, and refuse one that is too large."""
        return self.checked(Form.of(equation).restricted())

    def checked(self, form: Form) -> Form:
        """Refuse a form that is too large, or has a value where it can take none."""
        require_values_taken(form)
        if len(form.axes) > MOST_AXES:
            raise InputError(
                f"dim: the solution depends on {len(form.axes):,} variables, and train takes "
                f"up to {MOST_AXES:,}. Lower dim."
            )
        return form

    def most_terms(self, shape: Shape) -> int:
        return min(shape.dim * self.max_rank**2 * self.max_degree, MOST_ENTRIES)

    def cost(self, shape: Shape) -> Cost:
        """Estimate a solve. Its ranks and degrees cannot be known, so memory allows for all."""
        seconds = 1.0 + _SECONDS_AN_AXIS * shape.dim * (shape.dim > FEW_AXES)
        if shape.dim > 2:
            return Cost(seconds, _BYTES_AN_ENTRY * MOST_ENTRIES)
        matrices = _BYTES_A_PAIR * node_count(self.max_degree + 1) ** 2
        krylov = (8 if shape.real else 16) * KRYLOV_ENTRIES if shape.dim == 2 else 0
        return Cost(seconds, matrices + krylov)
