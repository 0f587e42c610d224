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


def wave_table(points: Floats, axes: Integers, frequencies: Integers) -> Complexes:
    """Return exp(2 pi i k y_j) for each axis j and frequency k given: shape (len(axes), m)."""
    codes = (axes.astype(np.int64) << 32) + np.abs(frequencies)
    _, first, rows = np.unique(codes, return_index=True, return_inverse=True)
    turns = np.abs(frequencies[first, None]) * points.T[axes[first]]
    # tan is much faster than sin and cos together, and as accurate within one turn.
    t = np.tan(np.pi * (turns - np.rint(turns)))
    scale = 1 / (1 + t * t)
    waves = np.empty(t.shape, np.complex128)
    np.multiply((1 - t) * (1 + t), scale, out=waves.real)
    np.multiply(2 * t, scale, out=waves.imag)
    waves = waves[rows]
    return np.conjugate(waves, out=waves, where=(frequencies < 0)[:, None])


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
                tile *= symbol
            yield columns, rows, tile
