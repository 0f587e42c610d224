"""The tensor train of a sparse series, for what only a train can compute.

This is the TT-SVD (Oseledets, 2011). Its unfoldings have a column for each suffix that some index
has, and not for every possible one.
"""

import math

import numpy as np

from cfc import tt
from cfc.arrays import Integers, Values
from cfc.axes.base import Axis
from cfc.axes.product import ProductBasis
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.index_sets.sparse import IndexSet


def as_train(series: Series, accuracy: float) -> Train:
    """Return the same function, within a relative error. Any waves make its cores complex."""
    whole = series.expanded()
    real = series.real and not series.basis.signs(whole.indices).any()
    coefficients = whole.coefficients.real if real else whole.coefficients
    return Train(*compressed(whole.indices, coefficients, series.basis, accuracy))


def compressed(
    indices: IndexSet, coefficients: Values, basis: ProductBasis, accuracy: float
) -> tuple[tt.Cores, ProductBasis]:
    """Return the cores of a sum over distinct indices, and the basis of their `Axis.table`."""
    plain = ProductBasis({j: type(kind)() for j, kind in basis.bounded.items()})
    if not len(indices):
        return [np.zeros((1, 1, 1))] * indices.dim, plain
    entries = [np.unique(indices.along(j), return_inverse=True) for j in range(indices.dim)]
    suffixes = [np.zeros(len(indices), int)]
    for _, own in entries[::-1]:
        suffixes.insert(0, np.unique(own * len(indices) + suffixes[0], return_inverse=True)[1])
    cores = []
    rest = np.empty((1, len(indices)), coefficients.dtype)
    rest[0, suffixes[0]] = coefficients
    for j, (k, own) in enumerate(entries):
        unfolding = np.zeros((len(rest), len(k), suffixes[j + 1].max() + 1), rest.dtype)
        unfolding[:, own, suffixes[j + 1]] = rest[:, suffixes[j]]
        core, rest, _ = tt.truncated(unfolding, accuracy / math.sqrt(indices.dim))
        cores.append(_in_table(basis[j], k) @ core)
    return tt.scaled(cores, rest.item()), plain


def _in_table(kind: Axis, k: Integers) -> Values:
    """Return some functions of an axis, one a column, as sums of those of its table."""
    if not kind.periodic:
        return kind.in_table(int(k.max()) + 1)[:, k]
    matrix, columns = np.zeros((2 * np.abs(k).max() + 1, len(k)), complex), np.arange(len(k))
    matrix[2 * np.abs(k), columns] = 1j * np.sign(k) / np.sqrt(2)
    matrix[np.maximum(2 * np.abs(k) - 1, 0), columns] = np.where(k, np.sqrt(0.5), 1.0)
    return matrix
