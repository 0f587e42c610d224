"""Arithmetic in batches of second-order cones {(t, v): ||v|| <= t}, one cone a column."""

import numpy as np

from cfc.arrays import Floats


def _dot(u: Floats, v: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", u, v))


def _root_determinant(u: Floats) -> Floats:
    length = np.sqrt(_dot(u[1:], u[1:]))
    return np.asarray(np.sqrt((u[0] - length) * (u[0] + length)))


def jordan_product(u: Floats, v: Floats) -> Floats:
    """Return u o v."""
    product = u[0] * v + v[0] * u
    product[0] = _dot(u, v)
    return np.asarray(product)


class Scaling:
    """The Nesterov-Todd scaling W of a primal and a dual point: W s = W^-1 x = `point`.

    W^2 = beta^2 (2 w w^T - J), with J = diag(1, -1, ..., -1).
    """

    def __init__(self, x: Floats, s: Floats) -> None:
        x_size, s_size = _root_determinant(x), _root_determinant(s)
        x_unit, s_unit = x / x_size, s / s_size
        gamma = np.sqrt((1 + _dot(x_unit, s_unit)) / 2)
        self.w = (x_unit - s_unit) / (2 * gamma)
        self.w[0] = (x_unit[0] + s_unit[0]) / (2 * gamma)
        self.beta = np.sqrt(x_size / s_size)
        self._size = np.sqrt(x_size * s_size)
        # This closed form avoids the cancellation in W s near the boundary.
        self._unit = (gamma + s_unit[0]) * x_unit + (gamma + x_unit[0]) * s_unit
        self._unit /= x_unit[0] + s_unit[0] + 2 * gamma
        self._unit[0] = gamma
        self.point = self._size * self._unit

    def __call__(self, v: Floats) -> Floats:
        """Return W v."""
        inner = _dot(self.w[1:], v[1:])
        result = v + self.w * (v[0] + inner / (1 + self.w[0]))
        result[0] = self.w[0] * v[0] + inner
        result *= self.beta
        return np.asarray(result)

    def _lorentz(self, v: Floats) -> Floats:
        return np.asarray(self._unit[0] * v[0] - _dot(self._unit[1:], v[1:]))

    def divide(self, v: Floats) -> Floats:
        """Return u with point o u = v."""
        first = self._lorentz(v)
        result = (v - first * self._unit) / self._unit[0]
        result[0] = first
        return np.asarray(result / self._size)

    def inverse_step(self, v: Floats) -> float:
        """Return one over the longest step from `point` along v that stays in the cones."""
        first = self._lorentz(v)
        rest = v[1:] - (first + v[0]) / (self._unit[0] + 1) * self._unit[1:]
        return float(((np.sqrt(_dot(rest, rest)) - first) / self._size).max())
