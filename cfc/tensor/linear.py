"""The solution of one steady discretisation."""

import numpy as np

from cfc import tt
from cfc.bases.base import converted
from cfc.bases.legendre import Legendre
from cfc.expansions.train import Train
from cfc.sampling import FIXED, Use
from cfc.tensor.discretisation import Discretisation

_SMOOTH_SIZE = 4


def discrete_solution(
    problem: Discretisation, accuracy: float, guess: Train | None
) -> tuple[tt.Cores, tt.Cores, tt.Solved]:
    """Return the coefficients of u and of the mean that was removed, and the solver's record."""
    form, removed = problem.form, problem.removed
    start = problem.coordinates(guess.cores_in(problem.bases)) if guess else None
    solved = problem.solve(problem.load, accuracy, start)
    u, space = problem.coefficients(solved.cores), form.space_axes
    if form.has_null_space:
        constant = [basis.constant[:, None] for basis in problem.bases[:space]]
        means = [one.T @ core for one, core in zip(constant, u, strict=False)]
        if form.mean:
            u = tt.scaled(u, form.mean / tt.as_array(means).item())
        else:  # the penalty has taken up whatever the fluxes and the advection leave unbalanced
            excess = tt.scaled([*means, *u[space:]], problem.mean_field.penalty)
            removed = list(tt.added(removed, excess))
            mean = [*map(np.matmul, constant, means), *u[space:]]
            u = tt.rounded(list(tt.added(u, tt.scaled(mean, -1))))
    return u, removed, solved


def probe_of(problem: Discretisation, accuracy: float) -> tt.Cores | None:
    """Return a solution for a smooth load, if u cannot be its own probe in `piece_errors`."""
    if not problem.form.has_rough_data or problem.is_whole:
        return None
    return problem.coefficients(problem.solve(smooth_function(problem), accuracy).cores)


def smooth_function(problem: Discretisation) -> tt.Cores:
    """Return the coordinates of one near 1, which has a part of each of the slowest modes."""
    rng, spread, u = FIXED.generator(Use.INSPECTION), len(problem.bases) ** -0.5, []
    for basis in problem.bases:
        whole = basis if basis.is_whole else Legendre(_SMOOTH_SIZE)
        core = spread * rng.standard_normal(whole.size) / (1 + np.arange(whole.size))
        core = (whole.constant + core * (1 - whole.constant))[None, :, None]
        u += converted([core], [whole], [basis])
    return problem.coordinates(u)
