"""`cfc.propagate`: Galerkin's method in space and the parameters together, as one train.

A parameter is an axis along which nothing is differentiated. So the solve is that of a steady
equation, but for two things: a mean is taken over space alone, and the error is that of the mean
and of the standard deviation.
"""

from cfc.accuracy.outcome import announce
from cfc.errors import InputError, number
from cfc.problem.problem import Problem, equation_of
from cfc.quantities.response import Response
from cfc.solvers.base import DEFAULT_TOLERANCE, Goal, Solver
from cfc.solvers.refinement import Progress
from cfc.solvers.registry import train_for


def propagate(
    problem: Problem,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    solver: str | Solver | None = None,
    progress: Progress = None,
) -> Response:
    """Solve a steady problem for all values of its `uncertain` parameters at once.

    Parameters
    ----------
    problem
        The equation. Its ranks stay low if the parameters that matter most come first.
    tolerance
        The L2 error to reach in the mean and in the standard deviation, each relative to itself.
    solver
        A `TensorTrain`, to change its limits.
    progress
        Called with the number of coefficients and the error of each round.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    equation, method = (
        equation_of(problem, uncertain=True, nonlinear=True),
        train_for("propagate", solver),
    )
    if not equation.domain.variables:
        raise InputError(
            "uncertain: the problem has no uncertain parameters. Give some, such as "
            "{'k': {'uniform': (1, 2)}}, or use solve."
        )
    equation.require_forcing()
    goal = Goal.of_quantity(number("tolerance", tolerance, positive=True), progress)
    whole = method.solve(equation, goal)
    announce(whole.status, whole.message)
    return Response(equation.domain.variables, whole)
