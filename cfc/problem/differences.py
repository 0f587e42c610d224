"""Sixth-order differences along one axis, whose points stay between its ends."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from cfc.arrays import Floats, Values

_FIRST = (3 / 4, -3 / 20, 1 / 60)
_SECOND = (3 / 2, -3 / 20, 1 / 90)
"""The weights of the first and second central differences, at 1, 2 and 3 steps."""
_OFFSETS = (-3, -2, -1, 0, 1, 2, 3)
_LAGRANGE = np.linalg.inv(polynomial.polyvander(_OFFSETS, 6))
"""Each column is the polynomial that is 1 at one of the offsets, and 0 at the others."""

Ends = tuple[float, float] | None


def slope(f: Callable[[Floats], Values], x: Floats, axis: int, h: float, ends: Ends) -> Values:
    """Return the first derivative."""
    if ends is not None:
        return np.asarray(_between_ends(f, x, axis, h, ends)[0])
    rises = (f(_moved(x, axis, k * h)) - f(_moved(x, axis, -k * h)) for k in (1, 2, 3))
    return np.asarray(sum(w * rise for w, rise in zip(_FIRST, rises, strict=True)) / h)


def slope_and_curvature(
    f: Callable[[Floats], Values], x: Floats, value: Values, axis: int, h: float, ends: Ends
) -> Values:
    """Return the first and the second derivative as rows, given the `value` at x."""
    if ends is not None:
        return _between_ends(f, x, axis, h, ends)
    result = np.zeros((2, len(x)), value.dtype)
    for k in (1, 2, 3):
        ahead, behind = (f(_moved(x, axis, s * k * h)) for s in (1, -1))
        result[0] += _FIRST[k - 1] / h * (ahead - behind)
        result[1] += _SECOND[k - 1] / h**2 * ((ahead - value) + (behind - value))
    return result


def _between_ends(
    f: Callable[[Floats], Values], x: Floats, axis: int, h: float, ends: tuple[float, float]
) -> Values:
    """Differentiate the polynomial through seven points, which stop where they reach an end.

    Further inside these are the central differences, and the result is continuous in x.
    """
    centre = x.copy()
    centre[:, axis] = x[:, axis].clip(ends[0] + 3 * h, ends[1] - 3 * h)
    values = np.array([f(_moved(centre, axis, k * h)) for k in _OFFSETS])
    terms, steps = _LAGRANGE @ (values - values[3]), (x[:, axis] - centre[:, axis]) / h
    derivatives = (polynomial.polyder(terms, order, 1 / h) for order in (1, 2))
    return np.array([polynomial.polyval(steps, own, tensor=False) for own in derivatives])


def _moved(x: Floats, axis: int, distance: float) -> Floats:
    moved = x.copy()
    moved[:, axis] += distance
    return moved
