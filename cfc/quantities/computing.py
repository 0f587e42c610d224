"""Whatever a config's `compute` names, by one call."""

from collections.abc import Callable

from cfc.problem.equation import Problem
from cfc.quantities.density import stationary_density
from cfc.quantities.diffusivity import effective_diffusivity
from cfc.quantities.eigen import eigenpairs
from cfc.quantities.results import Result
from cfc.solvers.base import Method

COMPUTES = ("solution", "effective_diffusivity", "stationary_density", "eigenpairs")


def quantity(
    name: str,
    problem: Problem,
    count: int,
    tolerance: float,
    solver: Method | None,
    progress: Callable[[int, float], object] | None = None,
) -> Result:
    """Return the diffusivity, the density or so many eigenpairs."""
    if name == "eigenpairs":
        return eigenpairs(problem, count, tolerance=tolerance, solver=solver, progress=progress)
    function = effective_diffusivity if name == "effective_diffusivity" else stationary_density
    return function(problem, tolerance=tolerance, solver=solver, progress=progress)
