"""Nonlinear equations by Chebyshev collocation, with dense matrices. It shares no code with cfc."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import integrate, interpolate

from tests.references.dense_peer import Array
from tests.references.fft_peer import PeerError

Term = Callable[[Array, Array], Array]
"""Takes u and its derivative along the first axis. It must be analytic, and take complex values."""


class Chebyshev(NamedTuple):
    """A product of nodes on the unit box, and the matrices of the derivatives there."""

    nodes: Array
    points: Array
    slopes: list[Array]

    @classmethod
    def of(cls, dim: int, size: int) -> "Chebyshev":
        x = np.sin(np.pi / 2 * np.arange(size) / (size - 1)) ** 2
        signs = (-1.0) ** np.arange(size) * np.r_[2, np.ones(size - 2), 2]
        slope = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(size))
        slope -= np.diag(slope.sum(axis=1))
        factors = ([slope if j == k else np.eye(size) for j in range(dim)] for k in range(dim))
        points = np.stack(np.meshgrid(*[x] * dim, indexing="ij"), -1).reshape(-1, dim)
        return cls(x, points, [reduce(np.kron, own) for own in factors])

    @property
    def inside(self) -> Array:
        return np.asarray(((self.points > 0) & (self.points < 1)).all(axis=1))

    def operator(self, a: Array) -> Array:
        return np.asarray(-sum(slope @ (a[:, None] * slope) for slope in self.slopes))

    def linearised(self, term: Term, u: Array) -> Array:
        """Differentiate by a complex step."""
        p, h = self.slopes[0] @ u, 1e-30
        by_value, by_slope = term(u + 1j * h, p).imag / h, term(u + 0j, p + 1j * h).imag / h
        return np.asarray(np.diag(by_value) + by_slope[:, None] * self.slopes[0])

    def on_grid(self, u: Array, x: Array) -> Array:
        """Return the values on the product of some coordinates with themselves."""
        table = interpolate.barycentric_interpolate(self.nodes, np.eye(len(self.nodes)), x)
        return np.asarray(reduce(np.kron, [table] * self.points.shape[1]) @ u)


def steady(grid: Chebyshev, a: Array, f: Array, term: Term, u: Array) -> Array:
    """Solve -div(a grad u) + N = f, with the boundary values of the start u, in growing shares."""
    matrix, own, u = grid.operator(a), grid.inside, u.copy()
    for share in (1e-3, 0.03, 0.3, 1.0):
        for _ in range(60):
            residual = (matrix @ u + share * term(u, grid.slopes[0] @ u) - f)[own]
            step = np.linalg.solve(
                (matrix + share * grid.linearised(term, u))[own][:, own], residual
            )
            u[own] -= step / max(np.abs(step).max() / (1 + np.abs(u).max()), 1.0)
            if np.abs(step).max() < (1e-11 if share == 1 else 1e-2) * np.abs(u).max():
                break
        else:
            raise PeerError("the judge's iteration failed")
    return u


def evolved(grid: Chebyshev, a: Array, f: Array, term: Term, u: Array, times: Array) -> Array:
    """Solve u_t - div(a grad u) + N = f, with the start's boundary values. Rows are times."""
    matrix, own = grid.operator(a), grid.inside

    def rate(_: float, v: Array) -> Array:
        return np.asarray(own * (f - matrix @ v - term(v, grid.slopes[0] @ v)))

    def jacobian(_: float, v: Array) -> Array:
        return np.asarray(own[:, None] * -(matrix + grid.linearised(term, v)))

    options = {"jac": jacobian, "rtol": 1e-10, "atol": 1e-12, "t_eval": times}
    found = integrate.solve_ivp(rate, (0, times[-1]), u, "Radau", **options)
    if not found.success:
        raise PeerError("the judge's integration failed")
    return np.asarray(found.y.T)
