"""A primal-dual interior-point method with Mehrotra's corrector: the method that always applies.

The unknowns lie in cones: (t_j, x_j) for each group and, unless eta = 0, (rho, r) for the residual.
The equations are x @ M + r = b and, in the constrained program, rho = eta. Each step solves normal
equations of the size of b, so the equations must be independent or have the residual's cone.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from cfc.arrays import Floats
from cfc.solvers.convex.cones import Scaling, jordan_product
from cfc.solvers.convex.program import ROUNDING, Program, group_norms, norm

_MAX_STEPS = 60

Cones = list[Floats]


class _Constraints:
    """The linear map A from the cones' unknowns to the equations."""

    def __init__(self, program: Program) -> None:
        self.columns = program.columns
        self.rows = len(program.target)
        self.bounded = program.penalty is None and program.eta > ROUNDING / 10
        self.has_residual = self.bounded or program.penalty is not None
        self.target = np.append(program.target, [program.eta] * self.bounded)
        self._scaled = np.empty((len(program.weights), 2, self.rows))

    def forward(self, v: Cones) -> Floats:
        """Return A v."""
        result = v[0][1:].T.ravel() @ self.columns
        if self.has_residual:
            result += v[1][1:, 0]
        return np.append(result, v[1][0]) if self.bounded else np.asarray(result)

    def adjoint(self, y: Floats) -> Cones:
        """Return A^T y."""
        groups = np.zeros((3, len(self.columns) // 2))
        groups[1:] = (self.columns @ y[: self.rows]).reshape(-1, 2).T
        if not self.has_residual:
            return [groups]
        return [groups, np.append(y[-1] if self.bounded else 0.0, y[: self.rows])[:, None]]

    def factorise(self, scalings: list[Scaling]) -> Floats | None:
        """Return the Cholesky factor of A W^2 A^T, shifted as little as rounding demands."""
        w, beta = scalings[0].w[1:].T, scalings[0].beta
        stretch = 2 / (1 + np.sqrt(1 + 2 * (w * w).sum(axis=1)))
        roots = np.eye(2) + stretch[:, None, None] * w[:, :, None] * w[:, None, :]
        roots *= beta[:, None, None]
        np.matmul(roots, self.columns.reshape(self._scaled.shape), out=self._scaled)
        scaled = self._scaled.reshape(-1, self.rows)
        matrix = scaled.T @ scaled
        if self.has_residual:
            w, square = (
                np.roll(scalings[1].w[:, 0], -1)[: len(self.target)],
                scalings[1].beta[0] ** 2,
            )
            gram, matrix = matrix, np.outer(2 * square * w, w)
            matrix[: self.rows, : self.rows] += gram
            matrix.ravel()[:: len(w) + 1] += np.where(
                np.arange(len(w)) < self.rows, square, -square
            )
        for shift in (0.0, 1e-15, 1e-13, 1e-10):
            matrix.ravel()[:: len(matrix) + 1] *= 1 + shift
            factor, failure = dpotrf(matrix.T, lower=1, clean=0)
            if not failure:
                return np.asarray(factor)
        return None


def _start(program: Program, constraints: _Constraints, x: Floats) -> tuple[Cones, Cones, Floats]:
    """Return a primal and a dual point, both feasible and near the central path."""
    weights, lengths = program.weights, group_norms(x)
    residual = program.target - x @ program.columns
    mu = 2 * float(np.sqrt(np.mean((weights * lengths) ** 2)))
    mu += norm(residual) / (program.penalty or np.inf) / len(weights)
    primal = [np.vstack([lengths + mu / weights, x.reshape(-1, 2).T])]
    dual = [np.vstack([weights, np.zeros((2, len(weights)))])]
    y = np.zeros(len(constraints.target))
    if program.penalty is not None:
        rho, price = mu * program.penalty + 2 * norm(residual), 1 / program.penalty
    elif constraints.bounded:
        rho, price, residual = program.eta, mu / program.eta, 0 * residual
        y[-1] = -price
    else:
        return primal, dual, y
    primal.append(np.append(rho, residual)[:, None])
    dual.append(np.append(price, 0 * residual)[:, None])
    return primal, dual, y


def interior_points(program: Program, x: Floats) -> Iterator[tuple[Floats, Floats]]:
    """From a least-squares solution x, yield ever better (x, y) once the gap is small."""
    constraints = _Constraints(program)
    primal, dual, y = _start(program, constraints, x)
    for _ in range(_MAX_STEPS):
        with np.errstate(all="ignore"):
            gap = _advance(constraints, primal, dual, y)
        if not np.isfinite(gap):
            return
        if gap <= 1e-5 * abs(constraints.target @ y):
            yield primal[0][1:].T.ravel(), y[: constraints.rows]


def _advance(constraints: _Constraints, primal: Cones, dual: Cones, y: Floats) -> float:
    """Take one step in place. Return the gap before it times what is left of it, or NaN."""
    scalings = [Scaling(x, s) for x, s in zip(primal, dual, strict=True)]
    points = [scaling.point for scaling in scalings]
    gap = sum(float(np.vdot(point, point)) for point in points)
    if not np.isfinite(gap) or (factor := constraints.factorise(scalings)) is None:
        return np.nan
    missing = constraints.target - constraints.forward(primal)

    def scaled(v: Cones) -> Cones:
        return [scaling(part) for scaling, part in zip(scalings, v, strict=True)]

    def direction(aim: Cones, passes: int) -> tuple[Cones, Cones, Floats, float]:
        """Solve for steps with dx + ds = aim in the scaled space, refining against A itself."""
        dx, dy = aim, np.zeros_like(y)
        for _ in range(passes):
            change = dpotrs(factor, missing - constraints.forward(scaled(dx)), lower=1)[0]
            dy += change
            dx = [a + b for a, b in zip(dx, scaled(constraints.adjoint(change)), strict=True)]
        ds = [a - b for a, b in zip(aim, dx, strict=True)]
        steps = zip(scalings * 2, dx + ds, strict=True)
        return dx, ds, dy, max(scaling.inverse_step(step) for scaling, step in steps)

    dx, ds, _, inverse = direction([-point for point in points], 1)
    centring = (1 - 1 / max(inverse, 1)) ** 2
    aim = []
    for scaling, u, v in zip(scalings, dx, ds, strict=True):
        correction = -jordan_product(u, v)
        correction[0] += centring * gap / sum(point.shape[1] for point in points)
        aim.append(scaling.divide(correction) - scaling.point)
    dx, _, dy, inverse = direction(aim, 1 if gap > 1e-4 * abs(constraints.target @ y) else 3)
    step = 1 / max(inverse / 0.98, 1)
    for x, s, change, price in zip(primal, dual, scaled(dx), constraints.adjoint(dy), strict=True):
        x += step * change
        s -= step * price
    y += step * dy
    return gap * (1 - step * (1 - centring))
