"""Matrices that act on trains: sums of Kronecker products, held as trains themselves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.tt.arithmetic import Cores

_LARGE = 2**12
"""The entries from which a core is worth a search for blocks of zeros."""


def _product(entries: Values, parts: Values) -> Values:
    """Do the work of `MatrixCore.apply`, for a whole core or for a block of one."""
    if entries.ndim == 3:
        return np.asarray(entries @ parts.swapaxes(1, 2))
    (size, after), (left, _, _, right) = entries.shape[:2], parts.shape
    result = entries.reshape(size * after, -1) @ parts.reshape(left, -1, right)
    return np.asarray(result).reshape(left, size, after, right)


class MatrixCore:
    """One axis of an operator: a matrix for each pair of ranks.

    `entries` has the indices (row, rank after, rank before, column). If all the matrices are
    diagonal, it may lack the last.
    """

    def __init__(self, entries: Values) -> None:
        self.entries = entries
        self.size, self.after, self.before = entries.shape[:3]
        self.is_diagonal = entries.ndim == 3
        self.diagonals = (
            entries if self.is_diagonal else entries.diagonal(0, 0, 3).transpose(2, 0, 1)
        )

    @classmethod
    def of(cls, matrices: Values) -> "MatrixCore":
        """Take matrices with the indices (rank before, rank after, row, column)."""
        return cls(np.ascontiguousarray(matrices.transpose(2, 1, 0, 3)))

    @cached_property
    def reversed(self) -> "MatrixCore":
        """The core as it is met from the other end of the train."""
        return MatrixCore(np.ascontiguousarray(self.entries.swapaxes(1, 2)))

    @property
    def full(self) -> Values:
        """The entries with all four indices."""
        if not self.is_diagonal:
            return self.entries
        return np.asarray(self.entries[..., None] * np.eye(self.size)[:, None, None, :])

    def leading(self, size: int) -> "MatrixCore":
        """Return the first so many rows and columns."""
        if size == self.size:
            return self
        entries = self.entries[:size] if self.is_diagonal else self.entries[:size, ..., :size]
        return MatrixCore(np.ascontiguousarray(entries))

    @cached_property
    def _blocks(self) -> list[tuple[slice, Values]]:
        """The blocks that are not zero, with their ranks before. A sum has one for each part."""
        used, blocks, after, before = np.asarray(self.entries.any(axis=(0, 3))), [], 0, 0
        for stop in range(1, self.after + 1):
            end = 1 + int(np.flatnonzero(used[:stop].any(axis=0)).max(initial=before))
            if stop == self.after or (end < self.before and not used[stop:, :end].any()):
                block = np.ascontiguousarray(self.entries[:, after:stop, before:end])
                if block.shape[3] == self.size:
                    diagonals = np.einsum("iabi->iab", block)
                    if np.count_nonzero(block) == np.count_nonzero(diagonals):
                        block = np.ascontiguousarray(diagonals)
                blocks.append((slice(before, end), block))
                after, before = stop, end
        return blocks

    def apply(self, parts: Values) -> Values:
        """Take the indices (left, rank before, column, right) to (left, row, rank after, right)."""
        left, _, _, right = parts.shape
        if self.is_diagonal:
            return _product(self.entries, parts)
        if right == 1:  # one product of matrices, and not many with vectors
            result = parts.reshape(left, -1) @ self.entries.reshape(self.size * self.after, -1).T
            return np.reshape(result, (left, self.size, self.after, 1))
        if self.entries.size < _LARGE or 1 in (self.after, self.before):
            return _product(self.entries, parts)
        results = [_product(block, parts[:, before]) for before, block in self._blocks]
        return results[0] if len(results) == 1 else np.concatenate(results, axis=2)

    def combined(self, after: Values, before: Values) -> Values:
        """Return the sum of the matrices with weights for their ranks, or its diagonal."""
        weights = (after[:, None] * before).ravel()
        if self.is_diagonal:
            return np.asarray(self.entries.reshape(self.size, -1) @ weights)
        return np.asarray(weights @ self.entries.reshape(self.size, len(weights), -1))

    def quotients(self, vectors: Values | None) -> Values:
        """Return v* A v as (vector, rank after, rank before), for columns v or the unit vectors."""
        if vectors is None:
            return self.diagonals
        shape = vectors.shape[1], self.after, self.before
        flat = self.entries.reshape(self.size, -1)
        if self.is_diagonal:
            return np.reshape(np.abs(vectors.T) ** 2 @ flat, shape)
        tested = (vectors.conj().T @ flat).reshape(shape[0], -1, self.size)
        return np.reshape(tested @ vectors.T[:, :, None], shape)


class LinearOperator(ABC):
    """A square matrix on arrays of the shape `sizes`.

    Sweeps use its cores. The other methods serve a full array, and an operator may know a quicker
    way to them than through its cores.
    """

    sizes: tuple[int, ...]
    dtype: np.dtype[Any]
    inverses: dict[str, Any] | None = None
    """If it is to be solved with often, an empty map, in which `solve` keeps its
    preconditioners."""

    @property
    @abstractmethod
    def cores(self) -> list[MatrixCore]:
        """One for each axis."""

    @abstractmethod
    def __call__(self, array: Values) -> Values:
        """Apply it to an array, or to each of a stack of them."""

    @abstractmethod
    def contracted(self, indices: Sequence[int]) -> list[Values]:
        """Return each axis's matrix, or its diagonal, with every other axis at one index."""

    @abstractmethod
    def quotients(self, vectors: Sequence[Values | None]) -> Values:
        """Return v* A v for every product v of one column, or unit vector, along each axis."""

    def __add__(self, other: "LinearOperator") -> "LinearOperator":
        return _Sum(self, other)

    def matrix(self) -> Values:
        """Return every entry, for arrays that are flattened in the order of C."""
        result = np.ones((1, 1, 1))
        for core in self.cores:
            result = np.einsum("ibk,jabl->ijakl", result, core.full, optimize=True)
            result = result.reshape(-1, core.after, result.shape[3] * core.size)
        return result[:, 0]

    def times(self, train: Cores) -> Cores:
        """Return the product with a train, whose ranks multiply."""
        result = []
        for core, own in zip(self.cores, train, strict=True):
            product = np.einsum("iabj,rjs->brias", core.full, own, optimize=True)
            result.append(product.reshape(core.before * len(own), core.size, -1))
        return result


class TrainOperator(LinearOperator):
    """An operator that is known by its cores."""

    def __init__(self, cores: list[MatrixCore]) -> None:
        self._cores, self.sizes = cores, tuple(core.size for core in cores)
        self.dtype = np.result_type(*{core.entries.dtype for core in cores})

    @property
    def cores(self) -> list[MatrixCore]:
        return self._cores

    def __call__(self, array: Values) -> Values:
        right, parts = math.prod(self.sizes), array
        for core in self._cores:
            right //= core.size
            parts = core.apply(parts.reshape(-1, core.before, core.size, right))
        return parts.reshape(array.shape)

    def contracted(self, indices: Sequence[int]) -> list[Values]:
        numbers = [core.diagonals[k] for core, k in zip(self._cores, indices, strict=True)]
        afters = [np.ones(1)]
        for own in numbers[:0:-1]:
            afters.append(afters[-1] @ own)
        before, matrices = np.ones(1), []
        for core, own in zip(self._cores, numbers, strict=True):
            matrices.append(core.combined(afters.pop(), before))
            before = own @ before
        return matrices

    def quotients(self, vectors: Sequence[Values | None]) -> Values:
        return products([c.quotients(v) for c, v in zip(self._cores, vectors, strict=True)])


def products(quotients: Sequence[Values]) -> Values:
    """Return the full array of a train whose cores are as `MatrixCore.quotients` gives them."""
    result = quotients[0][:, :, 0]
    for own in quotients[1:]:
        result = result.reshape(-1, own.shape[2]) @ own.reshape(-1, own.shape[2]).T
    return result.reshape([len(own) for own in quotients])


class _Sum(LinearOperator):
    def __init__(self, first: LinearOperator, second: LinearOperator) -> None:
        self.first, self.second, self.sizes = first, second, first.sizes
        self.dtype = np.result_type(first.dtype, second.dtype)

    @cached_property
    def cores(self) -> list[MatrixCore]:
        joined, last = cache(_joined), len(self.sizes) - 1  # many axes may share one core
        pairs = enumerate(zip(self.first.cores, self.second.cores, strict=True))
        return [joined(a, b, k == 0, k == last) for k, (a, b) in pairs]

    def __call__(self, array: Values) -> Values:
        return np.asarray(self.first(array) + self.second(array))

    def contracted(self, indices: Sequence[int]) -> list[Values]:
        pairs = zip(self.first.contracted(indices), self.second.contracted(indices), strict=True)
        return [a + b if a.ndim == b.ndim else square(a) + square(b) for a, b in pairs]

    def quotients(self, vectors: Sequence[Values | None]) -> Values:
        return np.asarray(self.first.quotients(vectors) + self.second.quotients(vectors))


def _joined(a: MatrixCore, b: MatrixCore, is_first: bool, is_last: bool) -> MatrixCore:
    """Return the core of a sum of two operators."""
    x, y = (a.entries, b.entries) if a.is_diagonal and b.is_diagonal else (a.full, b.full)
    after, before = 0 if is_last else a.after, 0 if is_first else a.before
    shape = a.size, after + b.after, before + b.before, *x.shape[3:]
    entries = np.zeros(shape, np.result_type(x, y))
    entries[:, : a.after, : a.before] = x
    entries[:, after:, before:] += y
    return MatrixCore(entries)


def square(matrix: Values) -> Values:
    """Return a matrix that may be given by its diagonal."""
    return np.diag(matrix) if matrix.ndim == 1 else matrix
