"""The same programs through CVXPY."""

from collections.abc import Iterator

import numpy as np

from cfc.arrays import Floats
from cfc.collocation.solvers.convex.program import Program
from cfc.errors import muted


def cvxpy_points(program: Program, start: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield Clarabel's primal and dual solution, if it finds one. `start` sets only the scale."""
    import cvxpy as cp

    unit = float(np.abs(start).max()) or 1.0
    x, residual = cp.Variable(len(program.columns)), cp.Variable(len(program.target))
    weights = program.weights / program.weights.max()
    objective = weights @ cp.norm(cp.reshape(x, (len(weights), 2), order="C"), axis=1)
    constraints = [(unit * program.columns.T) @ x + residual == program.target]
    if program.penalty is None:
        constraints.append(cp.norm(residual) <= program.eta)
    else:
        objective += cp.norm(residual) / (program.penalty * unit * program.weights.max())
    with muted("Solution may be inaccurate"):  # the certificate decides
        try:
            cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return
    if x.value is not None:
        yield unit * x.value, np.asarray(constraints[0].dual_value)
