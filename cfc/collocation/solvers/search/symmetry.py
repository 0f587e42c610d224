"""Find the centre about which standing waves describe a function best."""

import numpy as np

from cfc.arrays import Complexes, Floats
from cfc.expansions.series import Series
from cfc.index_sets import sparse
from cfc.problem.operator import Operator

_SIGNIFICANT = 100.0
"""The gain, in noise variances, for which a centre moves away from 0."""
_SHIFTS, _NEWTON_STEPS = 256, 4
"""Trial shifts over a quarter of the period, which holds every centre, and steps to refine one."""


def centre_of_symmetry(series: Series, operator: Operator, noise: float) -> Floats:
    """Return, for each axis, a point about which the series is nearly even or odd.

    Symmetry about t makes c(nu) = +-c(nu') exp(-4 pi i nu_j t), where nu' has nu_j negated. Twice
    the phase of c(nu) conj(c(nu')) is free of that sign, and is matched to t. `noise` is the
    error of a coefficient times its scale w.
    """
    whole = series.expanded()
    indices = whole.indices
    coefficients = np.append(whole.coefficients * operator.scales(indices) / noise, 0)
    axes, sizes, products = [], [], []
    for slot in range(indices.axes.shape[1]):
        rows = np.flatnonzero(indices.frequencies[:, slot] > 0)
        flipped = indices[rows]
        flipped.frequencies[:, slot] *= -1
        product = coefficients[rows] * coefficients[sparse.positions(flipped, indices)].conj()
        axes.append(indices.axes[rows, slot])
        sizes.append(indices.frequencies[rows, slot])
        products.append(product * np.exp(1j * np.angle(product)))
    axis_of, size_of, product_of = map(np.concatenate, (axes, sizes, products))
    centre = np.zeros(indices.dim)
    for axis in np.unique(axis_of[product_of != 0]):
        mine = axis_of == axis
        centre[axis] = _best_shift(8 * np.pi * size_of[mine], product_of[mine])
    return centre


def _best_shift(rates: Floats, products: Complexes) -> float:
    """Maximise Re sum(products exp(i rates t)), keeping t = 0 unless noise cannot explain it."""
    grid = np.arange(_SHIFTS) / (4 * _SHIFTS)
    shift = float(grid[(np.exp(1j * np.outer(grid, rates)) @ products).real.argmax()])
    for _ in range(_NEWTON_STEPS):
        terms = products * np.exp(1j * rates * shift)
        if (curvature := (rates**2 @ terms).real) > 0:
            shift -= float((rates @ terms).imag / curvature)
    gain = (products @ np.expm1(1j * rates * shift)).real
    return shift if gain > _SIGNIFICANT else 0.0
