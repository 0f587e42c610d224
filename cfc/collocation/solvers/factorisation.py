"""A least-squares fit whose columns come and go in blocks. Columns are stored as rows."""

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from cfc.arrays import Flags, Floats, Values, blocks

DEPENDENT = 1e-10
"""A unit column whose part outside the fit has a smaller squared norm adds nothing."""
_UNPACKED = 10**6
"""Multiplications in a product beyond which OpenBLAS first copies its factors into blocks."""
_FEW = 48
"""With so few vectors, that copy costs about as much as the product."""
_CANCELLED = 0.3
"""A unit column that projection shortens to less has lost orthogonality, and is projected again."""


def times_few(matrix: Values, vectors: Values) -> Values:
    """Return matrix @ vectors.T, in pieces that BLAS multiplies without copying."""
    if len(vectors) > _FEW or np.iscomplexobj(matrix):
        return np.asarray(matrix @ vectors.T)
    right = np.ascontiguousarray(vectors.T)
    result = np.empty((len(matrix), len(vectors)), matrix.dtype)
    for rows in blocks(len(matrix), _UNPACKED // max(right.size, 1)):
        np.matmul(matrix[rows], right, out=result[rows])
    return result


def squares(values: Values) -> Floats:
    """Return |values|^2."""
    return np.asarray(values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2)


def _inverse(lower: Values) -> Values:
    return np.asarray(get_lapack_funcs("trtri", (lower,))(lower, lower=1)[0])


class Fit:
    """The QR factorisation columns = T Q, with T lower triangular, and the residual of a target."""

    def __init__(self, target: Values, capacity: int) -> None:
        self.target = target
        self.residual = target
        self.size = 0
        self._q = np.empty((capacity, len(target)), target.dtype)
        self._t = np.zeros((capacity, capacity), target.dtype)
        self._weights = np.empty(capacity, target.dtype)

    def overlaps(self, columns: Values, start: int = 0, stop: int | None = None) -> Values:
        """Return the components of columns along Q, or some of Q: one row for each column."""
        return times_few(self._q[: self.size][start:stop], columns.conj()).conj().T

    def append(self, columns: Values, overlaps: Values) -> None:
        """Add independent unit columns, by block Gram-Schmidt, twice where once lost digits."""
        self._reserve(self.size + len(columns))
        q, lower = self._orthonormal(columns, overlaps)
        if np.abs(lower.diagonal()).min() < _CANCELLED:
            again = self.overlaps(q)
            q, correction = self._orthonormal(q, again)
            overlaps, lower = overlaps + lower @ again, lower @ correction
        self._extend(q, overlaps, lower)

    def _extend(self, q: Values, overlaps: Values, lower: Values) -> None:
        """Add rows to Q, and to T as its two blocks, and take their part out of the residual."""
        old, new = self.size, self.size + len(q)
        self._q[old:new], self._t[old:new, :old], self._t[old:new, old:new] = q, overlaps, lower
        self._weights[old:new] = q.conj() @ self.residual
        self.residual = self.residual - self._weights[old:new] @ q
        self.size = new

    def _orthonormal(self, columns: Values, overlaps: Values) -> tuple[Values, Values]:
        outside = columns - overlaps @ self._q[: self.size]
        try:
            lower = np.linalg.cholesky(outside @ outside.conj().T)
        except np.linalg.LinAlgError:  # together they are too nearly dependent for a Gram matrix
            unitary, upper = np.linalg.qr(outside.T)
            return unitary.T, upper.T
        return _inverse(lower) @ outside, lower

    def _reserve(self, size: int) -> None:
        if size > len(self._q):
            extra = size + size // 2 - len(self._q)
            self._q = np.pad(self._q, [(0, extra), (0, 0)])
            self._t, self._weights = np.pad(self._t, (0, extra)), np.pad(self._weights, (0, extra))

    def history(self, sizes: list[int]) -> Values:
        """Return the residuals of the fits by the first `sizes[i]` columns; sizes ascend."""
        later = np.arange(sizes[0], self.size)
        weights = self._weights[later] * (later >= np.array(sizes)[:, None])
        return np.asarray(self.residual + weights @ self._q[sizes[0] : self.size])

    def truncate(self, size: int) -> None:
        """Keep the first columns."""
        self.residual, self.size = self.history([size])[0], size

    def keep(self, kept: Flags) -> None:
        """Keep the columns where `kept` is true. Those before the first gap stay as they are."""
        start = int(np.argmin(np.append(kept, False)))
        rows = self._t[: self.size, : self.size][kept][start:]
        unitary, upper = np.linalg.qr(rows[:, start:].T)
        q = unitary.T @ self._q[start : self.size]
        self.truncate(start)
        self._extend(q, rows[:, :start], upper.T)

    def coefficients(self) -> Values:
        """Return the least-squares coefficients of the columns."""
        # What rounding left of the residual along Q is a step of iterative refinement.
        weights = self._weights[: self.size] + self.overlaps(self.residual[None])[0]
        lower = self._t[: self.size, : self.size]
        return np.asarray(solve_triangular(lower, weights, trans=1, lower=True, check_finite=False))

    def losses(self) -> Floats:
        """Return how much the squared residual would grow without each column."""
        inverse = _inverse(self._t[: self.size, : self.size])
        sizes = squares(self._weights[: self.size] @ inverse)
        return np.asarray(sizes / squares(inverse).sum(axis=0))


class Trial:
    """Greedy steps among a pool of unit columns, taken on their small Gram matrix.

    `correlations` and `outside` are each column's product with the residual, and the squared norm
    of its part outside the fit, as they would be after the steps taken so far.
    """

    def __init__(self, fit: Fit, pool: Values, overlaps: Values | None = None) -> None:
        self.fit, self.pool = fit, pool
        self._overlaps = fit.overlaps(pool) if overlaps is None else overlaps
        conjugate = pool.conj()
        self._gram = conjugate @ pool.T - self._overlaps.conj() @ self._overlaps.T
        self._factor = np.empty_like(self._gram)
        self.correlations = conjugate @ fit.residual
        self.outside = self._gram.diagonal().real.copy()
        self.taken: list[int] = []

    def take(self, column: int) -> bool:
        """Add a column to the trial, unless it depends on the others."""
        if self.outside[column] <= DEPENDENT:
            return False
        earlier = self._factor[: len(self.taken)]
        scale = self.outside[column] ** -0.5
        row = (self._gram[column] - earlier[:, column].conj() @ earlier) * scale
        self._factor[len(self.taken)] = row
        self.correlations -= self.correlations[column] * scale * row.conj()
        self.outside -= squares(row)
        self.taken.append(column)
        return True

    def commit(self) -> None:
        """Add the columns taken to the fit."""
        if self.taken:
            self.fit.append(self.pool[self.taken], self._overlaps[self.taken])
