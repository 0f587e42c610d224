"""Arithmetic on tensor trains.

A train is a list of cores of the shapes (r_k, n_k, r_k+1), with r_0 = r_d = 1. Its entry
(i_1, ..., i_d) is the product of the matrices core_k[:, i_k, :]. Norms are Euclidean.
"""

import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from cfc import arrays
from cfc.arrays import EPSILON, Floats, Values

Cores: TypeAlias = list[Values]

EXACT = 16 * EPSILON
"""A relative singular value below this is taken for rounding, however small an error is asked."""
_WORK = 32
"""The columns of LAPACK's workspace, which let it work in blocks."""


def rank(cores: Cores) -> int:
    """Return the largest rank."""
    return max(len(core) for core in cores)


def reverse(cores: Cores) -> Cores:
    """Return the train with its axes in the opposite order."""
    return [np.ascontiguousarray(core.T) for core in cores[::-1]]


def scaled(cores: Cores, factor: complex) -> Cores:
    """Return a multiple."""
    return [factor * cores[0], *cores[1:]]


def left_product(matrix: Values, core: Values) -> Values:
    """Multiply a core's first index by a matrix."""
    return np.asarray(matrix @ core.reshape(len(core), -1)).reshape(len(matrix), *core.shape[1:])


def along(matrix: Values, array: Values, axis: int) -> Values:
    """Multiply one axis of a full array by a matrix."""
    shape = (*array.shape[:axis], len(matrix), *array.shape[axis + 1 :])
    if axis == array.ndim - 1:
        return np.asarray(array.reshape(-1, array.shape[-1]) @ matrix.T).reshape(shape)
    stack = array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)
    return np.asarray(matrix @ stack).reshape(shape)


def orthonormal(core: Values) -> tuple[Values, Values]:
    """Split a core into one with orthonormal columns, and a matrix to its right."""
    reflectors, factors = _householder(core)
    expand = lapack.zungqr if reflectors.dtype.kind == "c" else lapack.dorgqr
    q = expand(reflectors[:, : len(factors)], factors, _WORK * len(factors))[0]
    return q.reshape(*core.shape[:2], -1), _upper(reflectors)


def _householder(core: Values) -> tuple[Values, Values]:
    """Call LAPACK itself, since on a typical core NumPy's wrapper costs more than the work."""
    factorise = lapack.zgeqrf if core.dtype.kind == "c" else lapack.dgeqrf
    reflectors, factors, _, _ = factorise(core.reshape(-1, core.shape[2]), _WORK * core.shape[2])
    return reflectors, factors


def _upper(reflectors: Values) -> Values:
    rows, columns = min(reflectors.shape), reflectors.shape[1]
    return np.asarray(reflectors[:rows] * (np.arange(rows)[:, None] <= np.arange(columns)))


def truncated(
    core: Values, relative: float, most: int | None = None
) -> tuple[Values, Values, float]:
    """Split a core as `orthonormal` does, with the least rank. Return the relative loss too."""
    matrix = core.reshape(-1, core.shape[2])
    try:
        u, sizes, vh = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare matrices
        u, sizes, vh = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    shares = sizes / (arrays.norm(sizes) or 1.0)
    tails = np.append(np.sqrt(np.cumsum(shares[::-1] ** 2))[::-1], 0.0)
    kept = max(int(((tails[:-1] > relative) & (shares > EXACT))[:most].sum()), 1)
    return u[:, :kept].reshape(*core.shape[:2], kept), sizes[:kept, None] * vh[:kept], tails[kept]


def right_orthogonal(cores: Cores) -> Cores:
    """Return the same train, with orthonormal rows in every core but the first."""
    result, logarithm, carried = [], 0.0, np.ones((1, 1))
    for core in reverse(cores):
        core, carried = orthonormal(left_product(carried, core))
        result.append(core)
        # The scale is kept apart, since a product of many factors can overflow on the way.
        size = arrays.norm(carried) or 1.0
        carried, logarithm = carried / size, logarithm + math.log(size)
    return scaled(reverse(result), carried[0, 0] * np.exp(logarithm))


def rounded(cores: Cores, relative: float = 0.0, most: int | None = None) -> Cores:
    """Return a train of lower ranks, within a relative error. Its last core holds the norm."""
    cores, share = right_orthogonal(cores), relative / math.sqrt(len(cores))
    for k in range(len(cores) - 1):
        cores[k], carried, _ = truncated(cores[k], share, most)
        cores[k + 1] = left_product(carried, cores[k + 1])
    return cores


def added(*trains: Cores) -> Iterator[Values]:
    """Yield the cores of a sum, whose ranks add up. The trains may differ in their sizes n_k."""
    last = len(trains[0]) - 1
    for k, parts in enumerate(zip(*trains, strict=True)):
        rows = 1 if k == 0 else sum(part.shape[0] for part in parts)
        columns = 1 if k == last else sum(part.shape[2] for part in parts)
        size = max(part.shape[1] for part in parts)
        core, row, column = np.zeros((rows, size, columns), np.result_type(*parts)), 0, 0
        for part in parts:
            r, n, s = part.shape
            core[row : row + r, :n, column : column + s] += part
            row, column = row + r * (k > 0), column + s * (k < last)
        yield core


def norm(cores: Iterable[Values]) -> float:
    """Return the norm. Unlike a sum of products, this keeps the digits of a small difference."""
    carried = np.ones((1, 1))
    for core in cores:
        carried = _upper(_householder(left_product(carried, core))[0])
    return arrays.norm(carried)


def distance(left: Cores, right: Cores) -> float:
    """Return the norm of a difference."""
    return norm(added(left, scaled(right, -1)))


def inner(left: Cores, right: Cores) -> complex:
    """Return the sum of the products of entries, with no conjugate."""
    carried = np.ones((1, 1))
    for a, b in zip(left, right, strict=True):
        carried = a.reshape(-1, a.shape[2]).T @ left_product(carried, b).reshape(-1, b.shape[2])
    return carried.item()


def unfoldings(cores: Cores) -> Iterator[Values]:
    """Yield for each axis a matrix with a row for each index there, for the train of norm 1.

    Its rows have the inner products that the train's slices have.
    """
    carried = np.ones((1, 1))
    for core in right_orthogonal(cores):
        core = left_product(carried, core)
        core = core / (arrays.norm(core) or 1.0)
        yield core.swapaxes(0, 1).reshape(core.shape[1], -1)
        carried = _upper(_householder(core)[0])


def spectra(cores: Cores) -> list[Floats]:
    """Return for each axis the norm of the entries with each index there, over the whole norm."""
    return [np.linalg.norm(rows, axis=1) for rows in unfoldings(cores)]


def from_array(array: Values, relative: float = 0.0) -> Cores:
    """Return the train of a full array, within a relative error."""
    cores, rest = [], array.reshape(1, -1)
    for size in array.shape[:-1]:
        core, rest, _ = truncated(rest.reshape(len(rest), size, -1), relative / array.ndim**0.5)
        cores.append(core)
    return [*cores, rest[:, :, None]]


def _middle(shape: tuple[int, ...]) -> int:
    """Return the axis on whose two sides the products of the sizes are least."""
    return min(range(len(shape)), key=lambda k: math.prod(shape[:k]) + math.prod(shape[k + 1 :]))


def unfactored(array: Values) -> Cores:
    """Return a train of full ranks, in which even the smallest entry keeps all its digits."""
    shape, middle, cores = array.shape, _middle(array.shape), []
    for k, size in enumerate(shape):
        before, after = math.prod(shape[:k]), math.prod(shape[k + 1 :])
        if k < middle:
            cores.append(np.eye(before * size).reshape(before, size, -1))
        elif k > middle:
            cores.append(np.eye(size * after).reshape(-1, size, after))
        else:
            cores.append(array.reshape(before, size, after))
    return cores


def as_array(cores: Cores) -> Values:
    """Return every entry."""
    array = np.ones(1)
    for core in cores:
        array = np.tensordot(array, core, 1)
    return array[..., 0]


def entries(cores: Cores, indices: Values) -> Values:
    """Return the entries at some indices, which are given one a row."""
    rows = np.ones((len(indices), 1))
    for core, own in zip(cores, indices.T, strict=True):
        rows = np.einsum("ma,amb->mb", rows, core[:, own])
    return rows[:, 0]
