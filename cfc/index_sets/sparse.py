"""Sets of frequency vectors, stored by their nonzero entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from cfc.arrays import Flags, Integers, as_array
from cfc.errors import InputError
from cfc.memory import require_memory

MAX_DIM = 10_000
MAX_FREQUENCY = 2**30


@dataclass(frozen=True, eq=False, repr=False)
class IndexSet:
    """N vectors in Z^dim. `len` gives N, and `np.asarray` the array of shape (N, dim).

    Index j has the entry `frequencies[j, s]` on axis `axes[j, s]`. Axes ascend along a row, and
    unused slots come last and hold 0 in both arrays.
    """

    dim: int
    axes: Integers
    frequencies: Integers

    def __len__(self) -> int:
        return len(self.axes)

    def __repr__(self) -> str:
        return f"IndexSet(dim={self.dim}, size={len(self)})"

    def __getitem__(self, rows: slice | Integers | Flags) -> "IndexSet":
        if isinstance(rows, slice):
            return IndexSet(self.dim, self.axes[rows], self.frequencies[rows])
        if not isinstance(rows, np.ndarray):
            raise TypeError("Use np.asarray(index_set) to reach single indices.")
        # On short rows, `take` is several times faster than indexing.
        places = np.arange(len(self))[rows] if rows.dtype == bool else rows
        return IndexSet(self.dim, self.axes.take(places, 0), self.frequencies.take(places, 0))

    def __neg__(self) -> "IndexSet":
        return IndexSet(self.dim, self.axes, -self.frequencies)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Integers:
        require_memory("index_set: its dense array", 8 * len(self) * self.dim, "Take a slice.")
        dense = np.zeros((len(self), self.dim), dtype or np.int64)
        rows, slots = np.nonzero(self.frequencies)
        dense[rows, self.axes[rows, slots]] = self.frequencies[rows, slots]
        return dense

    def along(self, axis: int) -> Integers:
        """Return each index's entry on one axis."""
        return np.asarray(np.einsum("ns,ns->n", self.frequencies, self.axes == axis), np.int64)

    def arrays(self) -> list[tuple[str, Integers]]:
        """Return what is stored, by name."""
        return [("axes", self.axes), ("frequencies", self.frequencies)]

    @cached_property
    def lengths(self) -> Integers:
        """The number of nonzero entries of each index."""
        return np.asarray(np.count_nonzero(self.frequencies, axis=1))


def from_dense(indices: Integers) -> IndexSet:
    """Return the rows of an integer array as they are, repeats and zero included."""
    rows, axes = np.nonzero(indices)
    slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
    both = np.zeros((2, len(indices), slots.max(initial=0) + 1), np.int32)
    both[:, rows, slots] = axes, indices[rows, axes]
    return IndexSet(indices.shape[1], both[0], both[1])


def zero_index(dim: int) -> IndexSet:
    """Return the set that holds the zero vector alone."""
    return IndexSet(dim, np.zeros((1, 1), np.int32), np.zeros((1, 1), np.int32))


def concatenate(sets: Sequence[IndexSet]) -> IndexSet:
    """Return the indices of several sets, one set after another."""
    width = max(part.axes.shape[1] for part in sets)
    both = np.zeros((2, sum(map(len, sets)), width), np.int32)
    start = 0
    for part in sets:
        both[:, start : start + len(part), : part.axes.shape[1]] = part.axes, part.frequencies
        start += len(part)
    return IndexSet(sets[0].dim, both[0], both[1])


def first_occurrences(indices: IndexSet) -> Integers:
    """Return, for each index, the position of the first one equal to it."""
    codes = (indices.axes.T.astype(np.int64, order="C") << 32) + indices.frequencies.T
    order = np.lexsort(codes)
    ordered, starts = codes.take(order, 1), np.ones(len(order), bool)
    starts[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    first = np.empty_like(order)
    first[order] = order[starts][starts.cumsum() - 1]
    return first


def is_first(indices: IndexSet) -> Flags:
    """Say of each index whether no equal one comes before it."""
    return np.equal(first_occurrences(indices), np.arange(len(indices)))


def distinct(indices: IndexSet) -> IndexSet:
    """Return the indices without repeats, in their order."""
    return indices[is_first(indices)]


def positions(indices: IndexSet, within: IndexSet) -> Integers:
    """Return where each index stands in another set, or -1."""
    first = first_occurrences(concatenate([within, indices]))[len(within) :]
    return np.where(first < len(within), first, -1)


def packed(dim: int, axes: Integers, frequencies: Integers) -> IndexSet:
    """Return indices from entries on distinct axes, in any order and with zeros anywhere."""
    order = np.argsort(np.where(frequencies == 0, dim, axes), axis=1, kind="stable")
    order = order[:, : np.count_nonzero(frequencies, axis=1).max(initial=1)]
    places = order + axes.shape[1] * np.arange(len(axes))[:, None]
    frequencies = frequencies.take(places)
    return IndexSet(dim, axes.take(places) * (frequencies != 0), frequencies)


def add(left: IndexSet, right: IndexSet) -> IndexSet:
    """Add two lists of indices row by row."""
    shared = (left.axes[:, :, None] == right.axes[:, None]) & (left.frequencies != 0)[:, :, None]
    merged = left.frequencies + (shared * right.frequencies[:, None]).sum(axis=2, dtype=np.int32)
    frequencies = np.hstack([merged, right.frequencies * ~shared.any(axis=1)])
    return packed(left.dim, np.hstack([left.axes, right.axes]), frequencies)


def singles(dim: int, axes: Integers, frequencies: Integers) -> IndexSet:
    """Return indices with one nonzero entry each; the two arrays broadcast."""
    both = np.empty((2, *np.broadcast(axes, frequencies).shape), np.int32)
    both[0], both[1] = axes, frequencies
    return IndexSet(dim, both[0].reshape(-1, 1), both[1].reshape(-1, 1))


def without_slot(indices: IndexSet, slots: Integers | int) -> IndexSet:
    """Return the indices with the entry in one slot, or in one slot each, set to zero."""
    frequencies = indices.frequencies.copy()
    frequencies[np.arange(len(indices)), slots] = 0
    return packed(indices.dim, indices.axes, frequencies)


def as_index_set(indices: IndexSet | ArrayLike, dim: int) -> IndexSet:
    """Check a user's indices against the dimension."""
    if not isinstance(indices, IndexSet):
        indices = from_dense(_integer_rows(indices, dim))
    if indices.dim != dim:
        raise InputError(
            f"index_set: its indices have {indices.dim} entries, and the problem has dim = {dim}. "
            "Give both the same dimension."
        )
    if not indices.lengths.any():
        raise InputError("index_set: it holds no nonzero index. Give at least one.")
    return indices


def _integer_rows(indices: ArrayLike, dim: int) -> Integers:
    remedy = f"Give whole numbers below 2^30, of shape (N, {dim}), or cfc.hyperbolic_cross(...)."
    array = as_array("index_set", indices)
    if dim == 1 and array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        raise InputError(f"index_set: got shape {array.shape} of type {array.dtype}. {remedy}")
    if not ((np.abs(array) < MAX_FREQUENCY) & (array == np.round(array))).all():
        raise InputError(f"index_set: an entry is fractional or too large. {remedy}")
    return array.astype(np.int64)
