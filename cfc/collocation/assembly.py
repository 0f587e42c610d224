"""The columns Phi = L(F / w) of the collocation matrix, and which of them need storing."""

from dataclasses import dataclass

import numpy as np

from cfc.arrays import Flags, Floats
from cfc.collocation.scheme import Scheme
from cfc.errors import InputError
from cfc.expansions.tables import tiles
from cfc.index_sets.sparse import IndexSet, concatenate, distinct, zero_index
from cfc.memory import require_memory
from cfc.problem.operator import SampledOperator


def assemble(operator: SampledOperator, indices: IndexSet) -> Floats:
    """Return Re Phi and Im Phi at the points, without 1 / sqrt(m): shape (len(indices), 2, m)."""
    require_memory(
        f"samples: a matrix of {len(operator):,} rows and {len(indices):,} columns",
        16 * len(indices) * len(operator),
        "Take fewer samples or a smaller index set, or use the omp or adaptive solver.",
    )
    parts = np.empty((len(indices), 2, len(operator)))
    weights = 1 / operator.source.scales(indices)[:, None]
    for columns, rows, tile in tiles(operator.basis, indices, operator):
        np.multiply(tile.real, weights[columns], out=parts[columns, 0, rows])
        np.multiply(tile.imag, weights[columns], out=parts[columns, 1, rows])
    return parts


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The unknowns for an index set.

    A real operator maps the conjugate of a function to the conjugate of its column, so `stored`
    holds one of each such pair. A real problem is solved on those alone; for a complex forcing the
    others are `mirrored`. The zero index comes first, and is there unless its column vanishes.
    """

    index_set: IndexSet
    stored: IndexSet
    indices: IndexSet
    """The index of each column that a solver sees."""
    mirrored: Flags
    """Which of `stored` are followed, after all of them, by their conjugates."""

    @classmethod
    def of(cls, index_set: IndexSet, scheme: Scheme) -> "Unknowns":
        """Choose the columns. For a real problem each function brings its conjugate."""
        basis, real = scheme.operator.domain.basis, scheme.equation.real
        nonzero = distinct(index_set[(index_set.lengths > 0) & basis.holds(index_set)])
        if not len(nonzero):
            raise InputError(
                "index_set: every nonzero index is negative along an axis with ends, where an "
                "index is a degree. Give degrees from 0 up there."
            )
        half = distinct(basis.conjugate(nonzero, basis.signs(nonzero) < 0))
        closed = len(half) + np.count_nonzero(basis.signs(half)) == len(nonzero)
        mirror = scheme.real_rows and not real and closed
        stored = half if real or mirror else nonzero
        if scheme.has_constant:
            stored = concatenate([zero_index(index_set.dim), stored])
        mirrored = mirror & (basis.signs(stored) != 0)
        indices = concatenate([stored, basis.conjugate(stored[mirrored])])
        return cls(index_set, stored, indices, mirrored)

    def unfolded(self, parts: Floats) -> Floats:
        """Return the columns of `indices`, given those of `stored`."""
        if not self.mirrored.any():
            return parts
        return np.concatenate([parts, parts[self.mirrored] * [[1.0], [-1.0]]])
