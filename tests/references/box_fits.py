"""Problems for collocation on boxes: a bubble, and fits to random problems."""

import numpy as np

import cfc
from cfc.index_sets.families import choose_order
from tests.references.random_boxes import random_problem, truth


def bubble(dim: int) -> cfc.Problem:
    exact = "exp(x1 + x2)*prod(4*x[j]*(1 - x[j]) for j in range(1, d + 1))"
    return cfc.Problem(dim, "1 + (x1 + x2)/4", exact=exact, boundary="dirichlet")


def trial(seed: int) -> tuple[cfc.Solution, float, float]:
    """Fit a problem of `random_boxes`, often from too few samples. Add the error and its doubt."""
    drawn, rng = random_problem(seed), np.random.default_rng([seed, 22])
    reference, problem = truth(drawn), drawn.problem()
    solver = [
        cfc.Adaptive(),
        cfc.OMP(),
        cfc.Adaptive(),
        cfc.LeastSquares(),
        cfc.SqrtLasso(),
        cfc.OMP(),
    ][seed % 6]
    order = min(choose_order("hyperbolic_cross", problem.dim, None, 1500), 80)
    u = cfc.solve(
        problem,
        samples=2 ** int(rng.integers(5, 11)),
        index_set=cfc.hyperbolic_cross(problem.dim, order) if solver.needs_index_set else None,
        solver=solver,
        rng=seed,
    )
    return u, reference.error(u), reference.doubt
