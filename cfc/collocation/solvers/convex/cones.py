"""Arithmetic in a product of second-order cones {(t, v): ||v|| <= t}.

A vector holds the cones one after another; cone k has the entries from ends[k] to ends[k + 1], with
t first. The cones are small and many, so the loops are compiled.
"""

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.compiled import kernel


class Scaling:
    """The Nesterov-Todd scaling W of a primal and a dual point: W s = W^-1 x = `point`.

    In each cone W^2 = beta^2 (2 w w^T - J), with J = diag(1, -1, ..., -1).
    """

    def __init__(self, x: Floats, s: Floats, ends: Integers) -> None:
        self._ends = ends
        self.w, self.point = np.empty((2, len(x)))
        self.beta, self._sizes = np.empty((2, len(ends) - 1))
        _nesterov_todd(x, s, ends, self.w, self.beta, self.point, self._sizes)

    def __call__(self, v: Floats) -> Floats:
        """Return W v."""
        result = np.empty_like(v)
        _scale(self.w, self.beta, self._ends, v, result)
        return result

    def scale_pairs(self, columns: Floats, out: Floats) -> None:
        """Multiply each pair of rows by a root of W^2's lower block, in the first cones."""
        _scale_pairs(self.w, self.beta, columns, out)

    def corrected_aim(self, dx: Floats, ds: Floats, mu: float) -> Floats:
        """Return Mehrotra's u - point, where point o u = mu e - dx o ds in the Jordan product."""
        result = np.empty_like(dx)
        _corrected_aim(self.point, self._sizes, self._ends, dx, ds, mu, result)
        return result

    def inverse_step(self, v: Floats) -> float:
        """Return one over the longest step from `point` along v that stays in the cones."""
        return _inverse_step(self.point, self._sizes, self._ends, v)


@kernel
def _nesterov_todd(
    x: Floats, s: Floats, ends: Integers, w: Floats, beta: Floats, point: Floats, sizes: Floats
) -> None:
    for k in range(len(beta)):
        t, end = ends[k], ends[k + 1]
        xx = ss = xs = 0.0
        for i in range(t + 1, end):
            xx += x[i] * x[i]
            ss += s[i] * s[i]
            xs += x[i] * s[i]
        x_size = np.sqrt((x[t] - np.sqrt(xx)) * (x[t] + np.sqrt(xx)))
        s_size = np.sqrt((s[t] - np.sqrt(ss)) * (s[t] + np.sqrt(ss)))
        x0, s0 = x[t] / x_size, s[t] / s_size
        gamma = np.sqrt((1 + x0 * s0 + xs / (x_size * s_size)) / 2)
        beta[k], sizes[k] = np.sqrt(x_size / s_size), np.sqrt(x_size * s_size)
        w[t], point[t] = (x0 + s0) / (2 * gamma), sizes[k] * gamma
        # This closed form avoids the cancellation in W s near the boundary.
        factor = sizes[k] / (x0 + s0 + 2 * gamma)
        for i in range(t + 1, end):
            x_unit, s_unit = x[i] / x_size, s[i] / s_size
            w[i] = (x_unit - s_unit) / (2 * gamma)
            point[i] = factor * ((gamma + s0) * x_unit + (gamma + x0) * s_unit)


@kernel
def _scale(w: Floats, beta: Floats, ends: Integers, v: Floats, out: Floats) -> None:
    for k in range(len(beta)):
        t, end = ends[k], ends[k + 1]
        inner = 0.0
        for i in range(t + 1, end):
            inner += w[i] * v[i]
        along = v[t] + inner / (1 + w[t])
        out[t] = beta[k] * (w[t] * v[t] + inner)
        for i in range(t + 1, end):
            out[i] = beta[k] * (v[i] + along * w[i])


@kernel
def _scale_pairs(w: Floats, beta: Floats, columns: Floats, out: Floats) -> None:
    for k in range(len(columns) // 2):
        w1, w2 = w[3 * k + 1], w[3 * k + 2]
        stretch = 2 * beta[k] / (1 + np.sqrt(1 + 2 * (w1 * w1 + w2 * w2)))
        a, b, c = beta[k] + stretch * w1 * w1, stretch * w1 * w2, beta[k] + stretch * w2 * w2
        for i in range(columns.shape[1]):
            first, second = columns[2 * k, i], columns[2 * k + 1, i]
            out[2 * k, i] = a * first + b * second
            out[2 * k + 1, i] = b * first + c * second


@kernel
def _corrected_aim(
    point: Floats, sizes: Floats, ends: Integers, dx: Floats, ds: Floats, mu: float, out: Floats
) -> None:
    for k in range(len(sizes)):
        t, end = ends[k], ends[k + 1]
        head, inner = mu - dx[t] * ds[t], 0.0
        for i in range(t + 1, end):
            head -= dx[i] * ds[i]
            out[i] = -dx[t] * ds[i] - ds[t] * dx[i]
            inner += point[i] * out[i]
        first = (point[t] * head - inner) / sizes[k] ** 2
        out[t] = first - point[t]
        for i in range(t + 1, end):
            out[i] = (out[i] - first * point[i]) / point[t] - point[i]


@kernel
def _inverse_step(point: Floats, sizes: Floats, ends: Integers, v: Floats) -> float:
    largest = -np.inf
    for k in range(len(sizes)):
        t, end = ends[k], ends[k + 1]
        first = point[t] * v[t]
        for i in range(t + 1, end):
            first -= point[i] * v[i]
        first /= sizes[k]
        along, rest = (first + v[t]) / (point[t] + sizes[k]), 0.0
        for i in range(t + 1, end):
            rest += (v[i] - along * point[i]) ** 2
        largest = max(largest, (np.sqrt(rest) - first) / sizes[k])
    return largest
