"""Fourier waves F = exp(2 pi i nu . y), and L F, as products of one-variable tables.

Every step is elementwise, so an entry does not depend on which other rows or columns are made.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from cfc.arrays import Complexes, Floats, Integers, Values, blocks
from cfc.index_sets.sparse import IndexSet
from cfc.problem.operator import SampledOperator
from cfc.sums.waves import wave_table

_TABLE_ENTRIES = 2**20
_TILE_ENTRIES = 2**14


@dataclass(frozen=True)
class Factors:
    """The distinct one-variable waves in some indices.

    Index j is the product of the waves `slots[j]`, each given by its axis and frequency.
    """

    axes: Integers
    frequencies: Integers
    slots: Integers

    @classmethod
    def of(cls, indices: IndexSet) -> "Factors":
        """Factorise the indices."""
        codes = (indices.axes.astype(np.int64) << 32) + indices.frequencies
        _, first, slots = np.unique(codes.ravel(), return_index=True, return_inverse=True)
        axes, frequencies = indices.axes.ravel()[first], indices.frequencies.ravel()[first]
        return cls(axes, frequencies, slots.reshape(codes.shape))


def table(indices: IndexSet, at: Floats | SampledOperator, dtype: DTypeLike) -> Values:
    """Return F at points, or L F at those of an operator: shape (len(indices), m)."""
    values = np.empty((len(indices), len(at)), dtype)
    for columns, rows, tile in tiles(indices, at):
        values[columns, rows] = tile
    return values


def tiles(
    indices: IndexSet, at: Floats | SampledOperator
) -> Iterator[tuple[slice, slice, Complexes]]:
    """Yield (indices, points, values) in tiles that fit the cache, with one index a row.

    The values are F at plain points, and L F at the points of a sampled operator.
    """
    factors = Factors.of(indices)
    for rows in blocks(len(at), min(_TABLE_ENTRIES // max(len(factors.axes), 1), 2048)):
        here = at[rows]
        operator = here if isinstance(here, SampledOperator) else None
        points = here.points if isinstance(here, SampledOperator) else here
        waves = wave_table(points, factors.axes, factors.frequencies)
        if operator is not None:
            symbols = operator.symbols(factors.axes, factors.frequencies)
        for columns in blocks(len(indices), _TILE_ENTRIES // len(points)):
            slots = factors.slots[columns, : max(indices.lengths[columns].max(), 1)].T
            tile = waves[slots[0]]
            for slot in slots[1:]:
                tile *= waves[slot]
            if operator is not None:
                symbol = symbols[slots[0]]
                for slot in slots[1:]:
                    symbol += symbols[slot]
                if operator.reaction is not None:
                    symbol += operator.reaction
                if operator.source.mixed:
                    symbol += operator.mixed_symbols(indices[columns])
                tile *= symbol
            yield columns, rows, tile
