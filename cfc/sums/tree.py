"""Sum a long series in many variables, sharing the factors that its waves have in common.

A wave is a product of one-variable factors. In dictionary order the waves form a tree, in which
each costs one product beyond its parent. Walking back up gives, for each factor, the sum of all
terms that hold it, and from those sums come all first and pure second derivatives at once.
"""

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values, blocks
from cfc.compiled import kernel
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet
from cfc.sums.waves import wave_table

_LANES = 128
"""Points taken together: enough for vector instructions, and few enough for the fastest cache."""
_TABLE_ENTRIES = 2**21


class TreeSum:
    """The terms of a series in dictionary order."""

    def __init__(self, indices: IndexSet, coefficients: Values) -> None:
        used = indices.frequencies != 0
        codes = (indices.axes[used].astype(np.int64) << 32) + indices.frequencies[used]
        distinct = np.unique(codes)
        self.factor_axes = (distinct + 2**31) >> 32
        self.factor_frequencies = distinct - (self.factor_axes << 32)
        # NumPy sorts short integers much faster.
        slots = np.full(used.shape, -1, np.int16 if len(distinct) < 2**15 else np.int32)
        slots[used] = np.searchsorted(distinct, codes)
        order = np.lexsort(slots.T[::-1])
        self.slots = slots[order].astype(np.int32)
        self.coefficients = coefficients[order].astype(np.complex128)

    def jet(self, points: Floats, derivatives: bool) -> Jet:
        """Return the complex sum at points of the unit cell; its derivatives are empty unasked."""
        axes, starts = np.unique(self.factor_axes, return_index=True)
        axes = axes if derivatives else axes[:0]
        value = np.empty(len(points), np.complex128)
        first, second = np.empty((2, len(axes), len(points)), np.complex128)
        slopes = 2j * np.pi * self.factor_frequencies[:, None]
        for rows in blocks(len(points), min(_LANES, _TABLE_ENTRIES // max(len(slopes), 1))):
            waves = wave_table(points[rows], self.factor_axes, self.factor_frequencies)
            parts = np.stack([waves.real, waves.imag], axis=1)
            sums = np.zeros_like(parts)
            totals = np.zeros((self.slots.shape[1] + 1, *parts.shape[1:]))
            _walk(self.slots, self.coefficients, parts, np.zeros_like(totals), totals, sums)
            value[rows] = totals[0, 0] + 1j * totals[0, 1]
            if len(axes):
                terms = slopes * (sums[:, 0] + 1j * sums[:, 1])
                first[:, rows] = np.add.reduceat(terms, starts)
                second[:, rows] = np.add.reduceat(slopes * terms, starts)
        return Jet(value, axes, first, second)


@kernel
def _walk(
    slots: Integers,
    coefficients: Complexes,
    waves: Floats,
    path: Floats,
    totals: Floats,
    sums: Floats,
) -> None:
    """Leave the whole sum in totals[0], and in sums[f] that of the terms with the factor f.

    The float arrays have the shape (rows, real or imaginary, points). At each depth of the current
    branch, `path` is the product of the factors so far, and `totals` the sum of the terms below.
    """
    terms, width = slots.shape
    lanes = waves.shape[2]
    for p in range(lanes):
        path[0, 0, p] = 1.0
    depth = 0
    for term in range(terms + 1):
        shared = 0
        while term < terms and shared < depth and slots[term, shared] == slots[term - 1, shared]:
            shared += 1
        while depth > shared:
            factor = slots[term - 1, depth - 1]
            for part in range(2):
                below, above = totals[depth, part], totals[depth - 1, part]
                holding = sums[factor, part]
                for p in range(lanes):
                    holding[p] += below[p]
                    above[p] += below[p]
                    below[p] = 0.0
            depth -= 1
        if term == terms:
            break
        while depth < width and slots[term, depth] >= 0:
            wave_re, wave_im = waves[slots[term, depth], 0], waves[slots[term, depth], 1]
            old_re, old_im = path[depth, 0], path[depth, 1]
            new_re, new_im = path[depth + 1, 0], path[depth + 1, 1]
            for p in range(lanes):
                new_re[p] = old_re[p] * wave_re[p] - old_im[p] * wave_im[p]
            for p in range(lanes):
                new_im[p] = old_re[p] * wave_im[p] + old_im[p] * wave_re[p]
            depth += 1
        re, im = coefficients[term].real, coefficients[term].imag
        leaf_re, leaf_im = path[depth, 0], path[depth, 1]
        total_re, total_im = totals[depth, 0], totals[depth, 1]
        for p in range(lanes):
            total_re[p] += re * leaf_re[p] - im * leaf_im[p]
            total_im[p] += re * leaf_im[p] + im * leaf_re[p]
