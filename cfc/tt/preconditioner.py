"""A preconditioner that is read off the operator.

Hold the indices of all other axes at those of the least diagonal entry, and the operator leaves a
small *low* matrix for each axis. The largest entry gives a *high* one. Along each axis, take the
vectors that diagonalise both, and invert the operator's diagonal in their products. That is exact
for a Laplacian with a potential along each axis, and for a diffusion that is a product.

A skew part, as of a drift or of time, needs the low matrix's own eigenvectors. Those are far from
orthogonal, and would magnify any unevenness in that diagonal. So such an axis's matrix is taken as
a multiple of the low one plus a constant, which two of its diagonal entries determine.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from cfc.arrays import EPSILON, Values, norm
from cfc.tt.arithmetic import along
from cfc.tt.operators import LinearOperator, square

MOST_CONDITION = 1e10
"""Of the eigenvectors along all axes together, which magnify rounding by as much."""
_NEGLIGIBLE = 1e-7


class Eigenbasis(NamedTuple):
    """Vectors of norm 1, and the rows that test a residual. None stands for the identity."""

    vectors: Values | None = None
    tests: Values | None = None
    condition: float = 1.0
    columns: Values | None = None
    """The vectors in which the operator's diagonal is taken."""
    weights: Values | None = None
    """If those are not `vectors`: the matrix that takes that diagonal to the eigenvalues."""

    @classmethod
    def congruent(cls, vectors: Values) -> "Eigenbasis":
        """Return the basis whose vectors are its own tests."""
        return cls(vectors, vectors.conj().T, 1.0, vectors)

    @classmethod
    def of(
        cls, low: Values, high: Values | None, index: int, most_condition: float
    ) -> "Eigenbasis":
        """Diagonalise an axis's matrices. Without a `high` one, the vectors are orthonormal."""
        if len(low) == 1 or (low.ndim == 1 and (high is None or high.ndim == 1)):
            return cls()
        low = square(low)
        skew = (low - low.conj().T) / 2
        if high is not None:
            roots = np.sqrt(np.abs(low.diagonal())) + 1e-150
            drift, high = np.abs(skew / roots / roots[:, None]).max(), square(high)
            if drift > _NEGLIGIBLE and drift > _unevenness(low, high, index):
                return _with_skew_part(low, skew, index, most_condition)
            if both := _of_pencil(low - skew, high):
                return both
        return cls.congruent(np.linalg.eigh(low - skew)[1])

    def values(self, quotients: Values, axis: int) -> Values:
        """Turn one axis of the operator's diagonal into that of the preconditioner's."""
        return quotients if self.weights is None else along(self.weights, quotients, axis)


def _unevenness(low: Values, high: Values, index: int) -> float:
    """Return how far `high` is from a multiple of `low` plus a constant, over their difference."""
    a, b = (matrix - matrix[index, index] * np.eye(len(low)) for matrix in (low, high))
    return norm(b - np.vdot(a, b) / np.vdot(a, a) * a) / (norm(high - low) or 1.0)


def _of_pencil(low: Values, high: Values) -> Eigenbasis | None:
    """Diagonalise two matrices together, unless the high one is not definite."""
    (solve,) = get_lapack_funcs(("hegvd" if np.iscomplexobj(low) else "sygvd",), (low,))
    _, vectors, failed = solve(low, (high + high.conj().T).astype(low.dtype))
    if failed:
        return None
    return Eigenbasis.congruent(vectors / np.sqrt((np.abs(vectors) ** 2).sum(axis=0)))


def _with_skew_part(matrix: Values, skew: Values, index: int, most_condition: float) -> Eigenbasis:
    """Diagonalise a matrix, with as much of its skew part as leaves the eigenvectors apart."""
    rises = matrix.diagonal() - matrix[index, index]
    other = int(np.abs(rises).argmax())
    for share in (1.0, 0.7, 0.5, 0.3, 0.1):
        values, vectors = np.linalg.eig(matrix - (1 - share) * skew)
        try:
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            continue
        condition = norm(inverse) / math.sqrt(len(matrix))
        if condition < 1 + _NEGLIGIBLE:
            return Eigenbasis.congruent(vectors)
        if condition < most_condition and abs(rises[other]) > _NEGLIGIBLE * norm(skew):
            shares = (values - matrix[index, index]) / rises[other]
            columns = np.eye(len(matrix))[:, [index, other]]
            return Eigenbasis(
                vectors, inverse, condition, columns, np.array([1 - shares, shares]).T
            )
    return Eigenbasis.congruent(np.linalg.eigh(matrix - skew)[1])


class Extremes(NamedTuple):
    """The indices of an operator's least and largest diagonal entries, and the least's size."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    least: float

    @classmethod
    def of(cls, operator: LinearOperator, *, signed: bool = False) -> "Extremes":
        """Compare the entries by their sizes or, if `signed`, by their real parts."""
        diagonal = operator.quotients([None] * len(operator.sizes))
        sizes = diagonal.real if signed else np.abs(diagonal)
        low, high = (np.unravel_index(k, sizes.shape) for k in (sizes.argmin(), sizes.argmax()))
        return cls(tuple(map(int, low)), tuple(map(int, high)), float(sizes[low]))


class Preconditioner:
    """The inverse of a diagonal, between the vectors and the tests of each axis.

    Parameters
    ----------
    lowest
        If given, all values are shifted so that the least is this.
    floor
        With a skew part, a value may vanish where the operator does not. It is kept
        above half of this.
    """

    def __init__(
        self, bases: Sequence[Eigenbasis], values: Values, lowest: float | None, floor: float
    ) -> None:
        is_skew = any(basis.weights is not None for basis in bases)
        if lowest is not None:
            values = values.real - values.real.min() + lowest
        elif is_skew and -floor < (least := values.real.min()) < floor / 2:
            values = values + (floor / 2 - least)
        if not values.all():
            values = np.where(values == 0, EPSILON * (np.abs(values).max() or 1.0), values)
        self.bases, self.reciprocals = bases, 1 / values

    @classmethod
    def of(cls, operator: LinearOperator, lowest: float | None = None) -> "Preconditioner":
        """Read it off an operator, or off a Hermitian one that is shifted to a `lowest` value."""
        low, high, least = Extremes.of(operator, signed=lowest is not None)
        highs = operator.contracted(high) if lowest is None else [None] * len(low)
        lows, left = operator.contracted(low), MOST_CONDITION
        bases = [Eigenbasis.of(lows[k], highs[k], low[k], left) for k in range(len(low))]
        # The worst conditioned axes give up their skew parts.
        for done, k in enumerate(np.argsort([basis.condition for basis in bases])):
            if bases[k].condition > (allowed := left ** (1 / (len(bases) - done))):
                bases[k] = Eigenbasis.of(lows[k], highs[k], low[k], allowed)
            left /= bases[k].condition
        values = operator.quotients([basis.columns for basis in bases])
        for axis, basis in enumerate(bases):
            values = basis.values(values, axis)
        return cls(bases, values, lowest, least)

    def __call__(self, array: Values) -> Values:
        """Apply it to an array, or to each of a stack of them."""
        result, first = array, array.ndim - len(self.bases)
        for axis, basis in enumerate(self.bases, first):
            result = result if basis.tests is None else along(basis.tests, result, axis)
        result = result * self.reciprocals
        for axis, basis in enumerate(self.bases, first):
            result = result if basis.vectors is None else along(basis.vectors, result, axis)
        # A real matrix's complex eigenvectors come in conjugate pairs.
        return result if array.dtype.kind == "c" else np.ascontiguousarray(result.real)
