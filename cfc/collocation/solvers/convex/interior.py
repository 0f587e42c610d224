"""A primal-dual interior-point method with Mehrotra's corrector: the method that always applies.

The unknowns lie in cones: (t_j, x_j) for each group and, unless eta = 0, (rho, r) for the residual.
The equations are x @ M + r = b and, in the constrained program, rho = eta. Each step solves normal
equations of the size of b, so the equations must be independent or have the residual's cone.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from cfc.arrays import Floats, norm
from cfc.collocation.solvers.convex.cones import Scaling
from cfc.collocation.solvers.convex.program import ROUNDING, Program, group_norms

_MAX_STEPS = 150
_SHIFTS = (0.0, 1e-15, 1e-13, 1e-10)
"""Relative additions to the diagonal, tried in turn until rounding lets Cholesky through."""
_WORTH_JUDGING = 1e-5
"""The relative gap below which a point is handed out."""
_NEEDS_REFINING, _REFINED_PASSES = 1e-4, 3
"""Below this relative gap the normal equations are too ill-conditioned for one pass."""
_TO_THE_BOUNDARY = 0.98


class _Constraints:
    """The linear map A from the cones' unknowns to the equations."""

    def __init__(self, program: Program) -> None:
        self.columns = np.ascontiguousarray(program.columns)
        self.rows = len(program.target)
        self.bounded = program.penalty is None and program.eta > ROUNDING / 10
        self.has_residual = self.bounded or program.penalty is not None
        self.target = np.append(program.target, [program.eta] if self.bounded else [])
        self.rho = 3 * len(program.weights)
        """Where the residual's cone starts."""
        self.ends = np.arange(0, self.rho + 1, 3)
        if self.has_residual:
            self.ends = np.append(self.ends, self.rho + 1 + self.rows)
        self.x = np.flatnonzero(np.arange(self.rho) % 3)
        """Where the program's own unknowns are."""
        self._root = np.zeros((len(self.columns) + 1, len(self.target)))
        self._used = slice(None, None, 1 if self.columns[1::2].any() else 2)
        """The rows of the root that are not zero. Real functions have no imaginary parts."""
        self._matrix = np.zeros((len(self.target),) * 2, order="F")

    def forward(self, v: Floats) -> Floats:
        """Return A v."""
        result = np.empty(len(self.target))
        result[: self.rows] = v[self.x] @ self.columns
        if self.has_residual:
            result[: self.rows] += v[self.rho + 1 :]
        if self.bounded:
            result[-1] = v[self.rho]
        return result

    def adjoint(self, y: Floats) -> Floats:
        """Return A^T y."""
        result = np.zeros(self.ends[-1])
        result[self.x] = self.columns @ y[: self.rows]
        if self.has_residual:
            result[self.rho + 1 :] = y[: self.rows]
        if self.bounded:
            result[self.rho] = y[-1]
        return result

    def factorise(self, scaling: Scaling) -> Floats | None:
        """Return the Cholesky factor of A W^2 A^T, which is root^T root plus a diagonal."""
        scaling.scale_pairs(self.columns, self._root)
        diagonal = np.zeros(len(self.target))
        if self.has_residual:
            w = np.sqrt(2) * scaling.beta[-1] * scaling.w[self.rho :]
            self._root[-1, : self.rows], self._root[-1, self.rows :] = w[1:], w[0]
            diagonal[: self.rows] = scaling.beta[-1] ** 2
            diagonal[self.rows :] = -(scaling.beta[-1] ** 2)
        for shift in _SHIFTS:
            matrix = dsyrk(1.0, self._root[self._used].T, c=self._matrix, lower=1, overwrite_c=1)
            np.fill_diagonal(matrix, (matrix.diagonal() + diagonal) * (1 + shift))
            factor, failure = dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
            if not failure:
                return np.asarray(factor)
        return None


def _start(program: Program, constraints: _Constraints, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a primal and a dual point, both feasible and near the central path, and y."""
    weights, lengths, rho = program.weights, group_norms(x), constraints.rho
    residual = program.target - x @ program.columns
    mu = 2 * float(np.sqrt(np.mean((weights * lengths) ** 2)))
    mu += norm(residual) / (program.penalty or np.inf) / len(weights)
    primal, dual = np.zeros((2, constraints.ends[-1]))
    primal[:rho:3], primal[constraints.x], dual[:rho:3] = lengths + mu / weights, x, weights
    y = np.zeros(len(constraints.target))
    if program.penalty is not None:
        primal[rho], primal[rho + 1 :] = mu * program.penalty + 2 * norm(residual), residual
        dual[rho] = 1 / program.penalty
    elif constraints.bounded:
        primal[rho], dual[rho], y[-1] = program.eta, mu / program.eta, -mu / program.eta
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
        if gap <= _WORTH_JUDGING * abs(constraints.target @ y):
            yield primal[constraints.x], y[: constraints.rows]


def _advance(constraints: _Constraints, primal: Floats, dual: Floats, y: Floats) -> float:
    """Take one step in place. Return the gap before it times what is left of it, or NaN."""
    scaling = Scaling(primal, dual, constraints.ends)
    gap = float(scaling.point @ scaling.point)
    if not np.isfinite(gap) or (factor := constraints.factorise(scaling)) is None:
        return np.nan
    missing = constraints.target - constraints.forward(primal)

    def direction(aim: Floats, passes: int) -> tuple[Floats, Floats, Floats, float]:
        """Solve for steps with dx + ds = aim in the scaled space, refining against A itself."""
        dx, dy = aim, np.zeros_like(y)
        for _ in range(passes):
            change = dpotrs(factor, missing - constraints.forward(scaling(dx)), lower=1)[0]
            dy += change
            dx = dx + scaling(constraints.adjoint(change))
        ds = aim - dx
        return dx, ds, dy, max(scaling.inverse_step(dx), scaling.inverse_step(ds))

    dx, ds, _, inverse = direction(-scaling.point, 1)
    centring = (1 - 1 / max(inverse, 1)) ** 2
    aim = scaling.corrected_aim(dx, ds, centring * gap / len(scaling.beta))
    far = gap > _NEEDS_REFINING * abs(constraints.target @ y)
    dx, _, dy, inverse = direction(aim, 1 if far else _REFINED_PASSES)
    step = 1 / max(inverse / _TO_THE_BOUNDARY, 1)
    primal += step * scaling(dx)
    dual -= step * constraints.adjoint(dy)
    y += step * dy
    return gap * (1 - step * (1 - centring))
