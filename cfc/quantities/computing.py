"""Whatever a config's `compute` names, by one call."""

from numpy.typing import ArrayLike

from cfc.inputs.problems import Posed
from cfc.problem.arguments import Period
from cfc.quantities.density import stationary_density
from cfc.quantities.diffusivity import effective_diffusivity
from cfc.quantities.eigen import eigenpairs
from cfc.quantities.evolution import checked_times, evolve, initial_value_problem
from cfc.quantities.propagation import propagate
from cfc.quantities.results import Result
from cfc.solvers.base import DEFAULT_TOLERANCE, Solver
from cfc.solvers.refinement import Progress
from cfc.solvers.registry import train_for

WITH_VARIABLES = ("evolution", "propagation")
"""These add axes, of time or of uncertain parameters, which only a train can hold."""
_STEADY = ("solution", "effective_diffusivity", "stationary_density", "eigenpairs")
COMPUTES = (*_STEADY, *WITH_VARIABLES)


def quantity(
    name: str,
    posed: Posed,
    count: int,
    bloch: Period | None,
    tolerance: float | None,
    solver: Solver | None,
    progress: Progress = None,
    at: ArrayLike | None = None,
) -> Result:
    """Return the diffusivity, the density, so many eigenpairs, a history or a response."""
    problem = posed.problem
    if name == "effective_diffusivity":
        return effective_diffusivity(problem, tolerance=tolerance, solver=solver, progress=progress)
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    if name == "evolution":
        return evolve(
            problem,
            posed.initial,
            posed.times,
            tolerance=tolerance,
            density=posed.density,
            solver=train_for(name, solver),
            progress=progress,
            at=at,
        )
    if name == "propagation":
        method = train_for(name, solver)
        return propagate(problem, tolerance=tolerance, solver=method, progress=progress)
    if name == "eigenpairs":
        return eigenpairs(
            problem, count, bloch=bloch, tolerance=tolerance, solver=solver, progress=progress
        )
    return stationary_density(problem, tolerance=tolerance, solver=solver, progress=progress)


def require_trainable(name: str, posed: Posed, solver: Solver | None) -> None:
    """Refuse, without solving, a problem that only a train could take, if it cannot."""
    method = train_for(name, solver)
    if name == "evolution":
        initial_value_problem(
            posed.problem, posed.initial, checked_times(posed.times), posed.density, method
        )
    else:
        method.form(posed.equation)
