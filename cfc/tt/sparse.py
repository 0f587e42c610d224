"""The inverse of an operator that is sparse in known bases, by a sparse factorisation.

Unlike an iteration, its cost does not depend on the contrast of the coefficients. The fill allows
it along two axes, beside any along which the operator is diagonal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfc.arrays import Flags, Floats, Values
from cfc.errors import TooLargeError
from cfc.tt.arithmetic import along
from cfc.tt.gmres import Map
from cfc.tt.operators import LinearOperator, MatrixCore, products

_MOST_AXES, _MOST_ENTRIES = 2, 2**23
_NEGLIGIBLE = 1e-11


class LocalBasis(NamedTuple):
    """Vectors, one a column, and which pairs of them the operator may couple."""

    vectors: Values
    overlaps: Flags
    tests: Values
    """Those that test the equations, one a row."""

    @classmethod
    def of(cls, vectors: Floats, overlaps: Flags | None = None) -> "LocalBasis":
        """Return vectors that are their own tests. By default no two are coupled."""
        return cls(
            vectors, np.eye(len(vectors), dtype=bool) if overlaps is None else overlaps, vectors.T
        )

    @classmethod
    def diagonalising(cls, matrix: Floats) -> "LocalBasis":
        """Return the eigenvectors of a matrix."""
        vectors = np.linalg.eig(matrix)[1]
        return cls(vectors, np.eye(len(matrix), dtype=bool), np.linalg.inv(vectors))


def may_be_sparse(operator: LinearOperator, local: Sequence[LocalBasis]) -> bool:
    """Say whether an operator has local bases, and couples few enough of its axes."""
    if not local or len(local) <= _MOST_AXES:
        return bool(local)
    try:
        pairs = zip(operator.cores, local, strict=True)
        coupled = (not core.is_diagonal and own.overlaps.sum() > core.size for core, own in pairs)
        return 0 < sum(coupled) <= _MOST_AXES
    except TooLargeError:
        return False


def sparse_inverse(operator: LinearOperator, local: Sequence[LocalBasis]) -> Map | None:
    """Return about the inverse, or None if that takes too much memory or fails."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    try:
        if sum(core.entries.size for core in operator.cores) > _MOST_ENTRIES:
            return None
        local = [
            LocalBasis.of(np.eye(core.size)) if core.is_diagonal else own
            for core, own in zip(operator.cores, local, strict=True)
        ]
        pairs, entries = zip(*map(_entries, operator.cores, local), strict=True)
    except TooLargeError:
        return None
    if math.prod(map(len, entries)) > _MOST_ENTRIES:
        return None
    places = np.zeros((2, 1), np.int32)
    for size, own in zip(operator.sizes, pairs, strict=True):
        places = (size * places[:, :, None] + own[:, None, :]).reshape(2, -1)
    values, on_diagonal = products(entries).ravel(), places[0] == places[1]
    diagonal = np.zeros(math.prod(operator.sizes))
    diagonal[places[0, on_diagonal]] = np.abs(values[on_diagonal])
    scale = np.where(diagonal, diagonal, 1.0) ** -0.5
    matrix = sparse.csc_array((values * scale[places[0]] * scale[places[1]], tuple(places)))
    matrix.eliminate_zeros()
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True})
    except RuntimeError:  # it is singular
        return None

    def inverse(array: Values) -> Values:
        if array.dtype.kind == "c" and matrix.dtype.kind != "c":
            return np.asarray(inverse(array.real) + 1j * inverse(array.imag))
        is_real = array.dtype.kind != "c"
        for axis, own in enumerate(local):
            array = along(own.tests, array, axis)
        array = (scale * factors.solve(scale * array.ravel())).reshape(array.shape)
        for axis, own in enumerate(local):
            array = along(own.vectors, array, axis)
        return np.ascontiguousarray(array.real) if is_real else array

    return inverse


def _entries(core: MatrixCore, basis: LocalBasis) -> tuple[Values, Values]:
    """Return the rows and columns that count, and their entries as (pair, after, before)."""
    matrices = basis.tests @ core.full.transpose(1, 2, 0, 3) @ basis.vectors
    sizes = np.abs(matrices) * basis.overlaps
    roots = np.sqrt(np.einsum("abii->abi", sizes))
    counts = (sizes > _NEGLIGIBLE * roots[..., None] * roots[..., None, :]).any(axis=(0, 1))
    rows, columns = pairs = np.array(np.nonzero(counts | np.eye(core.size, dtype=bool)), np.int32)
    return pairs, matrices[:, :, rows, columns].transpose(2, 0, 1)
