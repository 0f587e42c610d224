"""Products with the transposed collocation matrix, without the matrix.

Split each index as nu = head + tail, where the tail is its last nonzero entry. Then
L F_nu = (L F_head) F_tail + F_head (L - c) F_tail, so the sums over the points for all pairs of a
head and a tail are one matrix product of two small tables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from cfc.arrays import Integers, Values, blocks
from cfc.expansions.tables import Factors, table, tiles
from cfc.index_sets.sparse import IndexSet, first_occurrences, without_slot
from cfc.problem.operator import SampledOperator

_TAILS = 96
_BLOCK_ENTRIES = 2**21


class _Block(NamedTuple):
    """Column `columns[i]` is entry `entries[i]` of the product of these heads and tails."""

    heads: Integers
    tails: Integers
    columns: Integers
    entries: Integers


class Transform:
    """Sums of v(y_i) L F_nu(y_i) over the points, for every index nu.

    The table of heads is kept if it takes at most `memory` bytes, and remade in pieces otherwise.
    """

    def __init__(
        self, operator: SampledOperator, indices: IndexSet, dtype: DTypeLike, memory: float
    ) -> None:
        self.operator, self.indices = operator, indices
        self.dtype = np.dtype(dtype)
        rows, last = np.arange(len(indices)), np.maximum(indices.lengths - 1, 0)
        heads = without_slot(indices, last)
        first, head_of = np.unique(first_occurrences(heads), return_inverse=True)
        self.heads = heads[first]
        tails = indices.axes[rows, last, None], indices.frequencies[rows, last, None]
        self.tails = Factors.of(IndexSet(indices.dim, *tails))
        self.blocks = self._plan(head_of, self.tails.slots[:, 0])
        # One common factor keeps single precision in range, whatever the units.
        self.scale = float(np.abs(operator.diffusion).max() * operator.source.scales(indices).max())
        entries = 2 * (len(self.heads) + len(self.tails.axes)) * len(operator)
        self.kept: tuple[Values, Values] | None = None
        if entries * self.dtype.itemsize <= memory:
            self.kept = self._heads(slice(None)), self._tails(slice(None))

    def _plan(self, head_of: Integers, tail_of: Integers) -> list[_Block]:
        """Group tails of like frequency and axis: in a cross they go with the same heads."""
        order = np.lexsort([self.tails.axes, np.abs(self.tails.frequencies)])
        group = np.argsort(order)[tail_of] // _TAILS
        by_group = np.argsort(group, kind="stable")
        plan = []
        for members in np.split(by_group, np.flatnonzero(np.diff(group[by_group])) + 1):
            heads, row = np.unique(head_of[members], return_inverse=True)
            for part in blocks(len(heads), _BLOCK_ENTRIES // (2 * len(self.operator))):
                inside = (row >= part.start) & (row < part.stop)
                tails, column = np.unique(tail_of[members[inside]], return_inverse=True)
                entries = (row[inside] - part.start) * len(tails) + column
                plan.append(_Block(heads[part], tails, members[inside], entries))
        return plan

    def _heads(self, which: slice | Integers) -> Values:
        if self.kept is not None:
            return np.asarray(self.kept[0][which])
        heads = self.heads[which]
        applied = table(self.operator.basis, heads, self.operator, np.complex128) / self.scale
        plain = table(self.operator.basis, heads, self.operator.points, self.dtype)
        return np.hstack([applied, plain], dtype=self.dtype)

    def _tails(self, which: slice | Integers) -> Values:
        if self.kept is not None:
            return np.asarray(self.kept[1][which])
        axes, frequencies = self.tails.axes[which], self.tails.frequencies[which]
        waves = self.operator.basis.functions(self.operator.points, axes, frequencies)
        symbols = self.operator.symbols(axes, frequencies) / self.scale
        return np.hstack([waves, waves * symbols], dtype=self.dtype)

    def __call__(self, vectors: Values) -> Values:
        """Map vectors of shape (k, m) to sums of shape (k, n), in units of `scale`."""
        if self.operator.source.off_diagonal:  # a tensor couples the head with the tail
            return self._wave_by_wave(vectors)
        doubled = np.hstack([vectors, vectors], dtype=self.dtype)
        sums = np.empty((len(vectors), len(self.indices)), self.dtype)
        for block in self.blocks:
            heads, tails = self._heads(block.heads), self._tails(block.tails)
            for vector, row in zip(doubled, sums, strict=True):
                row[block.columns] = (heads @ (tails * vector).T).ravel()[block.entries]
        return sums

    def _wave_by_wave(self, vectors: Values) -> Values:
        sums = np.zeros((len(vectors), len(self.indices)), np.complex128)
        for columns, rows, tile in tiles(self.operator.basis, self.indices, self.operator):
            sums[:, columns] += vectors[:, rows] @ tile.T
        return (sums / self.scale).astype(self.dtype)
