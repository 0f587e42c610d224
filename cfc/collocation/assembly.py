"""The columns Phi = L(F / w) of the collocation matrix, and which of them need storing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfc.arrays import Floats
from cfc.collocation.waves import tiles
from cfc.index_sets.sparse import IndexSet, concatenate, distinct, leading_positive, zero_index
from cfc.memory import require_memory
from cfc.problem.operator import Operator, SampledOperator


def assemble(operator: SampledOperator, indices: IndexSet) -> Floats:
    """Return Re Phi and Im Phi at the points, without 1 / sqrt(m): shape (len(indices), 2, m)."""
    require_memory(
        f"samples: a matrix of {len(operator):,} rows and {len(indices):,} columns",
        16 * len(indices) * len(operator),
        "Take fewer samples or a smaller index set, or use the omp or adaptive solver.",
    )
    parts = np.empty((len(indices), 2, len(operator)))
    weights = 1 / operator.source.scales(indices)[:, None]
    for columns, rows, tile in tiles(indices, operator):
        np.multiply(tile.real, weights[columns], out=parts[columns, 0, rows])
        np.multiply(tile.imag, weights[columns], out=parts[columns, 1, rows])
    return parts


@dataclass(frozen=True, eq=False)
class Basis:
    """The unknowns for an index set.

    A real operator maps -nu to the conjugate of the column of nu, so `stored` holds one of each
    pair. A real problem is solved on those alone; a complex forcing has the others `mirrored`.
    The zero index comes first, and is there exactly when there is a reaction.
    """

    index_set: IndexSet
    stored: IndexSet
    mirrored: bool

    @classmethod
    def of(cls, index_set: IndexSet, operator: Operator, real: bool) -> "Basis":
        """Choose the columns. For a real problem each index brings its negative."""
        nonzero = distinct(index_set[index_set.lengths > 0])
        half = distinct(leading_positive(nonzero))
        mirrored = operator.real and not real and 2 * len(half) == len(nonzero)
        stored = half if real or mirrored else nonzero
        if operator.reaction is not None:
            stored = concatenate([zero_index(index_set.dim), stored])
        return cls(index_set, stored, mirrored)

    @cached_property
    def indices(self) -> IndexSet:
        """The index of each column that a solver sees."""
        if not self.mirrored:
            return self.stored
        return concatenate([self.stored, -self.stored[self.stored.lengths > 0]])

    def unfolded(self, parts: Floats) -> Floats:
        """Return the columns of `indices`, given those of `stored`."""
        if not self.mirrored:
            return parts
        return np.concatenate([parts, parts[self.stored.lengths > 0] * [[1.0], [-1.0]]])
