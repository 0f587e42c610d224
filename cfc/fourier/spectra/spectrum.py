"""A sparse Fourier series that stands for a function, with an estimate of how well.

Each index nu has the key nu . z mod 2^64, for one fixed random z. Keys add as indices do, so
merging and looking up indices is sorting integers. Two of 1e8 indices share a key about once in
4,000 solves. Their terms are then merged wrongly, which the checks at random points show unless
both are negligible.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from typing import NamedTuple, Protocol, cast, overload

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cfc.arrays import Complexes, Flags, Floats, Integers, Values, norm
from cfc.expansions.series import Series
from cfc.fourier.spectra.series_error import SeriesError
from cfc.index_sets.sparse import IndexSet
from cfc.memory import require_memory
from cfc.sums.box import MOST_AXES, BoxSum

Keys = NDArray[np.uint64]
_Rows = Integers | Flags | slice


class Indices(Protocol):
    """A SciPy CSR array of whole numbers, with one index a row. SciPy's own class has no types."""

    shape: tuple[int, int]
    data: Integers
    indices: Integers
    indptr: Integers

    def __getitem__(self, key: _Rows | tuple[slice, _Rows]) -> "Indices": ...
    def __neg__(self) -> "Indices": ...
    def __abs__(self) -> "Indices": ...
    def __add__(self, other: "Indices") -> "Indices": ...
    def __sub__(self, other: "Indices") -> "Indices": ...
    @overload
    def __matmul__(self, other: "Indices") -> "Indices": ...
    @overload
    def __matmul__(self, other: Values) -> Values: ...
    def multiply(self, other: "Indices") -> "Indices": ...
    def sorted_indices(self) -> "Indices": ...
    def toarray(self) -> Integers: ...


NEGATIVE = np.uint64(2**63)
"""Of each pair +-nu, one key is below this. A real series is determined by that half."""


_EXACT = SeriesError()
_NEGLIGIBLE_PART = 0.1
"""Terms that together are this part of a series' existing error carry no information."""


class Accuracy(NamedTuple):
    """What is asked of a series: a relative error, within a number of terms."""

    relative: float
    most_terms: int
    in_h_minus_2: bool = False
    """Whether the H^-2 error will do, as it does for a function that is not differentiated."""
    slack: float = 1.0
    """A grid that misses the accuracy by less than this factor is not worth refining."""

    def shared(self, parts: int) -> "Accuracy":
        """Return the accuracy for each of several parts whose errors are independent."""
        return self._replace(relative=self.relative / np.sqrt(parts))

    def counted(self, error: SeriesError) -> float:
        """Return the size of an error that is held to this accuracy."""
        return error.h_minus_2 if self.in_h_minus_2 else error.l2

    def needed(self, sizes: Floats, squares: Floats, whole: float, error: SeriesError) -> Flags:
        """Choose among terms of these moduli and |nu|^2, in a function of norm `whole`."""
        spare = max(self.relative * whole / 2, _NEGLIGIBLE_PART * error.h_minus_2)
        ranked = sizes / np.maximum(squares, 1) if self.in_h_minus_2 else sizes
        return largest(ranked, spare, self.most_terms)


@cache
def _multipliers(dim: int) -> Keys:
    return np.random.default_rng(0).integers(2**64, size=dim, dtype=np.uint64)


def keys_of(indices: Indices) -> Keys:
    """Return the key of each index."""
    wrapped = indices.data.astype(np.int64, copy=False).view(np.uint64)
    return _row_sums(indices, wrapped, _multipliers(indices.shape[1]))


def _row_sums(indices: Indices, entries: Values, weights: Values) -> Values:
    """Put other entries in the place of the nonzero ones, and sum each index with weights."""
    matrix = sparse.csr_array((entries, indices.indices, indices.indptr), indices.shape)
    return np.asarray(matrix @ weights)


def as_indices(rows: Integers) -> Indices:
    """Return the rows of a dense array."""
    return indices_along(rows, np.arange(rows.shape[1]), rows.shape[1])


def indices_along(rows: Integers, axes: Integers, dim: int) -> Indices:
    """Return the indices that have these rows on some axes, and zero on the others."""
    used = rows != 0
    starts = np.concatenate([[0], np.cumsum(np.einsum("nj->n", used, dtype=np.int64))])
    return csr_indices(rows[used], np.tile(axes, (len(rows), 1))[used], starts, dim)


def csr_indices(frequencies: Integers, axes: Integers, starts: Integers, dim: int) -> Indices:
    """Return the indices whose nonzero entries are listed row by row, each row from its start."""
    shape, kind = (len(starts) - 1, dim), np.int32 if len(axes) < 2**31 else np.int64
    axes, starts = axes.astype(kind), starts.astype(kind)
    return cast(Indices, sparse.csr_array((frequencies, axes, starts), shape, np.int64))


def sparse_indices(indices: IndexSet) -> Indices:
    """Return the indices of a set."""
    used = indices.frequencies != 0
    starts = np.concatenate([[0], np.cumsum(indices.lengths)])
    return csr_indices(indices.frequencies[used], indices.axes[used], starts, indices.dim)


def stacked(parts: Sequence[Indices]) -> Indices:
    """Return several lists of indices, one after another."""
    return cast(Indices, sparse.vstack(parts, format="csr", dtype=np.int64))


def squared_lengths(indices: Indices, weights: Floats | None = None) -> Floats:
    """Return the sum over j of weights[j] nu_j^2, for each index."""
    weights = np.ones(indices.shape[1]) if weights is None else weights
    return _row_sums(indices, np.square(indices.data, dtype=np.float64), weights)


def total_frequencies(indices: Indices) -> Floats:
    """Return the sum over j of |nu_j|, for each index."""
    return _row_sums(indices, np.abs(indices.data, dtype=np.float64), np.ones(indices.shape[1]))


def highest_frequencies(indices: Indices) -> Integers:
    """Return the largest modulus along each axis."""
    highest = np.zeros(indices.shape[1], np.int64)
    np.maximum.at(highest, indices.indices, np.abs(indices.data))
    return highest


def mirrored(indices: Indices, keys: Keys) -> tuple[Indices, Keys]:
    """Complete ascending keys of one half with their negatives, keeping the order."""
    rows = np.flatnonzero(keys)[::-1]
    return stacked([indices, -indices[rows]]), np.concatenate([keys, -keys[rows]])


def look_up(wanted: Keys, keys: Keys) -> tuple[Integers, Flags]:
    """Return where each wanted key stands among ascending keys, and whether it is there at all."""
    if not len(keys):
        return np.zeros(wanted.shape, int), np.zeros(wanted.shape, bool)
    positions = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return positions, keys[positions] == wanted


def merged(keys: Keys, values: Values) -> tuple[Integers, Complexes]:
    """Add up values of equal keys. Return one position of each key, ascending, and the sums."""
    if not len(keys):
        return np.zeros(0, int), np.zeros(0, np.complex128)
    order = np.argsort(keys)
    ordered = keys[order]
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
    return order[starts], np.add.reduceat(values[order].astype(np.complex128), starts)


def largest(sizes: Floats, spare: float, most: int) -> Flags:
    """Choose at most so many sizes, leaving out the smallest while their 2-norm is within `spare`.

    Equal sizes go together, which keeps a real series real.
    """
    # Most sizes are often negligible even all together, and need not be sorted.
    unit = max(float(sizes.max(initial=0.0)), spare) or 1.0
    negligible = sizes <= spare / np.sqrt(4 * len(sizes) + 1)
    ascending = np.sort(sizes[~negligible])
    room = (spare / unit) ** 2 - (norm(sizes[negligible]) / unit) ** 2
    left_out = np.searchsorted(np.cumsum((ascending / unit) ** 2), room, "right")
    if left_out < len(ascending) - most:
        return np.asarray(sizes > ascending[-most - 1])
    if left_out == len(ascending):
        return np.zeros(len(sizes), bool)
    return np.asarray(sizes >= ascending[left_out])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The sum of coefficients * exp(2 pi i indices . y), in the order of the keys.

    A real one holds both of each pair +-nu.
    """

    indices: Indices
    keys: Keys
    coefficients: Complexes
    real: bool
    error: SeriesError = _EXACT

    @classmethod
    def of(cls, indices: Indices, coefficients: Values, real: bool) -> "Spectrum":
        """Merge repeats and drop zeros. Of a real series, the half below NEGATIVE is read."""
        keys = keys_of(indices)
        rows = np.flatnonzero(keys < NEGATIVE) if real else np.arange(len(keys))
        first, sums = merged(keys[rows], coefficients[rows])
        rows, sums = rows[first][sums != 0], sums[sums != 0]
        indices, keys = indices[rows], keys[rows]
        if real:
            sums[keys == 0] = sums[keys == 0].real
            sums = np.concatenate([sums, sums[keys != 0][::-1].conj()])
            indices, keys = mirrored(indices, keys)
        return cls(indices, keys, sums, real)

    @classmethod
    def constant(cls, dim: int, value: complex) -> "Spectrum":
        """Return a constant function. Equations need many, and `of` takes far longer."""
        values = np.array([value] if value else [], np.complex128)
        indices = cast(Indices, sparse.csr_array((len(values), dim), dtype=np.int64))
        return cls(indices, np.zeros(len(values), np.uint64), values, value.imag == 0)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return int(self.indices.shape[1])

    @property
    def mean(self) -> complex:
        """The coefficient of the zero index."""
        return complex(self.coefficients[0]) if len(self) and self.keys[0] == 0 else 0j

    @cached_property
    def norm(self) -> float:
        """The L2 norm."""
        return norm(self.coefficients)

    @cached_property
    def variation(self) -> float:
        """The L2 norm of all but the mean."""
        return norm(self.coefficients[self.keys != 0])

    @property
    def amplitude(self) -> float:
        """A bound on the distance from the mean, at any point."""
        return float(np.abs(self.coefficients[self.keys != 0]).sum())

    @cached_property
    def axes(self) -> Integers:
        """The axes that the series depends on."""
        return np.flatnonzero(np.bincount(self.indices.indices))

    @cached_property
    def squares(self) -> Floats:
        """|nu|^2 for each term."""
        return squared_lengths(self.indices)

    def along(self, axis: int) -> Integers:
        """Return each term's frequency along an axis."""
        return np.asarray(self.indices @ (np.arange(self.dim) == axis), np.int64)

    def at(self, keys: Keys) -> Complexes:
        """Return the coefficients at ascending keys, which include those of the series."""
        values = np.zeros(len(keys), np.complex128)
        values[np.searchsorted(keys, self.keys)] = self.coefficients
        return values

    def rows(self, kept: Flags) -> "Spectrum":
        """Return some of the terms, with the errors unchanged."""
        rows = np.flatnonzero(kept)
        indices, coefficients = self.indices[rows], self.coefficients[rows]
        return replace(self, indices=indices, keys=self.keys[rows], coefficients=coefficients)

    def with_error(self, error: SeriesError) -> "Spectrum":
        """Return the series with a further error, taken to be independent of the one it has."""
        return replace(self, error=self.error.beside(error))

    def without_mean(self) -> "Spectrum":
        """Return the function less its mean."""
        return self.rows(self.keys != 0)

    def as_exact(self) -> "Spectrum":
        """Return the series as a function in its own right, with no error."""
        return replace(self, error=_EXACT)

    def as_error(self, lost: Flags | slice = slice(None)) -> SeriesError:
        """Return the error of leaving some terms out, or the whole series."""
        return SeriesError.of_terms(np.abs(self.coefficients[lost]), self.squares[lost])

    def plus(self, constant: complex) -> "Spectrum":
        """Return the function plus a constant."""
        return total([self, Spectrum.constant(self.dim, constant)])

    def scaled(self, factor: complex) -> "Spectrum":
        """Return a multiple."""
        return replace(
            self,
            coefficients=factor * self.coefficients,
            real=self.real and factor.imag == 0,
            error=self.error.scaled(abs(factor)),
        )

    def derivative(self, axis: int) -> "Spectrum":
        """Return the derivative of an exact series along an axis of the unit cell."""
        frequencies = self.along(axis)
        slopes = replace(self, coefficients=2j * np.pi * frequencies * self.coefficients)
        return slopes.rows(frequencies != 0)

    def shifted(self, index: Integers) -> "Spectrum":
        """Return the function times one wave."""
        if not index.any():
            return self
        indices = self.indices + as_indices(index[None])[np.zeros(len(self), int)]
        return Spectrum.of(indices, self.coefficients, real=False).with_error(self.error)

    def conjugate(self) -> "Spectrum":
        """Return the complex conjugate of the function."""
        flipped = Spectrum.of(-self.indices, self.coefficients.conj(), self.real)
        return flipped.with_error(self.error)

    def real_part(self) -> "Spectrum":
        """Return the real part of the function."""
        indices = stacked([self.indices, -self.indices])
        halves = np.concatenate([self.coefficients, self.coefficients.conj()]) / 2
        return Spectrum.of(indices, halves, True).with_error(self.error)

    def imaginary_part(self) -> "Spectrum":
        """Return the imaginary part of the function."""
        return self.scaled(-1j).real_part()

    def pruned(self, accuracy: Accuracy) -> "Spectrum":
        """Drop the terms that the accuracy does not need, and count them as error."""
        kept = accuracy.needed(np.abs(self.coefficients), self.squares, self.norm, self.error)
        return self if kept.all() else self.rows(kept).with_error(self.as_error(~kept))

    def values(self, points: Floats) -> Values:
        """Return the function at points of the unit cell."""
        if 0 < len(self.axes) <= MOST_AXES:
            half = slice(np.searchsorted(self.keys, NEGATIVE) if self.real else None)
            entries = np.array([self.along(axis)[half] for axis in self.axes])
            copies = 1 + (self.real & (self.keys[half] != 0))
            coefficients = copies * self.coefficients[half]
            if box := BoxSum.of_terms(self.axes, entries, coefficients, self.real):
                return box.jet(points, derivatives=False).value
        return self.series()(points)

    def series(self) -> Series:
        """Return the function in the form that is evaluated at points."""
        if not self.real:
            return as_series(self.indices, self.coefficients, False)
        half = int(np.searchsorted(self.keys, NEGATIVE))
        return as_series(self.indices[:half], self.coefficients[:half], True)


def as_series(indices: Indices, coefficients: Complexes, real: bool) -> Series:
    """Return a compacted series from distinct indices: of a real one, one of each pair +-nu."""
    indices = indices.sorted_indices()
    lengths = np.diff(indices.indptr)
    used = np.arange(lengths.max(initial=1)) < lengths[:, None]
    require_memory("solver: the solution's indices", 24 * used.size, "Lower max_terms.")
    axes, frequencies = np.zeros((2, *used.shape), np.int32)
    axes[used], frequencies[used] = indices.indices, indices.data
    if real:
        flipped = frequencies[:, 0] < 0
        frequencies[flipped] *= -1
        coefficients = np.where(flipped, coefficients.conj(), coefficients)
        coefficients = np.where(lengths > 0, 2 * coefficients, coefficients.real)
    return Series(IndexSet(indices.shape[1], axes, frequencies), coefficients, real)


def total(parts: Sequence[Spectrum]) -> Spectrum:
    """Return the sum of some series."""
    if len(parts) == 1:
        return parts[0]
    indices = stacked([part.indices for part in parts])
    coefficients = np.concatenate([part.coefficients for part in parts])
    result = Spectrum.of(indices, coefficients, all(part.real for part in parts))
    return result.with_error(reduce(SeriesError.plus, (part.error for part in parts)))


def inner_product(left: Spectrum, right: Spectrum) -> complex:
    """Return the mean of the product of two series."""
    short, long = sorted((left, right), key=len)
    places, found = look_up(-short.keys, long.keys)
    return complex(short.coefficients[found] @ long.coefficients[places[found]])


def inner_products(left: Sequence[Spectrum], right: Sequence[Spectrum]) -> Floats:
    """Return the mean of each product of two lists of real series."""
    if not left or not right:
        return np.zeros((len(left), len(right)))
    parts = [*left, *right]
    _, columns = np.unique(np.concatenate([part.keys for part in parts]), return_inverse=True)
    starts = np.cumsum([0, *map(len, parts)])
    values = np.concatenate([part.coefficients for part in parts])
    rows = sparse.csr_array((values, columns, starts), shape=(len(parts), max(len(values), 1)))
    return np.asarray((rows[: len(left)] @ rows[len(left) :].conj().T).toarray().real)
