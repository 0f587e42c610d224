"""Sum a long series that fills much of a box of frequencies, one axis at a time.

The longest axis goes first, as a matrix product, which leaves little work for the others.
"""

import math
from dataclasses import dataclass

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values, blocks
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet
from cfc.sums.waves import wave_table

_MOST_AXES = 4
_EMPTIEST = 12
"""Entries of the box for each term. Beyond this, summing the terms one by one is faster."""
_SHORT_AXIS = 256
"""A longer axis is cut in pieces, so that its table of waves stays small."""
_WORK_ENTRIES = 2**16


@dataclass(frozen=True, eq=False)
class BoxSum:
    """`box[i, j, ...]` goes with the frequencies `lowest + (i, j, ...)` on `axes`."""

    axes: Integers
    lowest: Integers
    box: Complexes
    piece: int
    """The last axis is the longest, and its length is a multiple of this."""

    @classmethod
    def of(
        cls, indices: IndexSet, axes: Integers, coefficients: Values, real: bool
    ) -> "BoxSum | None":
        """Arrange a series in these axes, unless its box would be too empty."""
        if not 0 < len(axes) <= _MOST_AXES:
            return None
        entries = np.array([indices.along(axis) for axis in axes])
        if real:  # only the real part counts, so half of the shortest axis is enough
            flipped = entries[np.abs(entries).max(axis=1).argmin()] < 0
            entries = np.where(flipped, -entries, entries)
            coefficients = np.where(flipped, coefficients.conj(), coefficients)
        lowest = entries.min(axis=1)
        shape = (entries.max(axis=1) - lowest + 1).tolist()
        if math.prod(shape) > _EMPTIEST * len(indices):
            return None
        box = np.zeros(shape, np.complex128)
        np.add.at(box, tuple(entries - lowest[:, None]), coefficients)
        return cls.of_box(axes, lowest, box, real=False)

    @classmethod
    def of_box(cls, axes: Integers, lowest: Integers, box: Complexes, real: bool) -> "BoxSum":
        """Take a box as it is. That of a `real` function is centred, and half of it is enough."""
        order = np.argsort(box.shape, kind="stable")
        box, lowest = box.transpose(order), lowest[order]
        if real:
            box = 2 * box[-lowest[0] :]
            box[0] /= 2
            lowest[0] = 0
        piece = min(box.shape[-1], max(_SHORT_AXIS, math.isqrt(box.shape[-1])))
        padding = [(0, 0)] * (box.ndim - 1) + [(0, -box.shape[-1] % piece)]
        return cls(axes[order], lowest, np.ascontiguousarray(np.pad(box, padding)), piece)

    def jet(self, points: Floats, derivatives: bool) -> Jet:
        """Return the complex sum at points of the unit cell; its derivatives are empty unasked."""
        boxes = [self.box]
        if derivatives:
            slopes = 2j * np.pi * (self.lowest[-1] + np.arange(self.box.shape[-1]))
            boxes += [self.box * slopes, self.box * slopes**2]
        stacked = np.array(boxes)
        axes = self.axes[::-1] if derivatives else self.axes[:0]
        sums = np.empty((1 + 2 * len(axes), len(points)), np.complex128)
        for rows in blocks(len(points), max(_WORK_ENTRIES * self.piece // self.box.size, 32)):
            sums[:, rows] = self._sums(stacked, points[rows])
        return Jet(sums[0], axes, sums[1::2], sums[2::2])

    def _sums(self, stacked: Complexes, points: Floats) -> Complexes:
        """Return the value, then the first and second derivative along each axis from the last."""

        def waves(position: int, frequencies: Integers) -> Complexes:
            return wave_table(points, np.full(len(frequencies), self.axes[position]), frequencies).T

        def contracted(parts: Complexes, factors: Complexes) -> Complexes:
            """Sum (points, ..., n) over its last axis against (points, n)."""
            flat = parts.reshape(len(points), -1, parts.shape[-1]) @ factors[:, :, None]
            return flat.reshape(parts.shape[:-1])

        starts = self.lowest[-1] + np.arange(0, self.box.shape[-1], self.piece)
        if len(starts) == 1:
            parts = waves(-1, starts + np.arange(self.piece)) @ stacked.reshape(-1, self.piece).T
            parts = parts.reshape(len(points), *stacked.shape[:-1])
        else:
            parts = waves(-1, np.arange(self.piece)) @ stacked.reshape(-1, self.piece).T
            parts = parts.reshape(len(points), *stacked.shape[:-1], len(starts))
            parts = contracted(parts, waves(-1, starts))
        for position in reversed(range(len(self.axes) - 1)):
            frequencies = self.lowest[position] + np.arange(self.box.shape[position])
            factors = np.ascontiguousarray(waves(position, frequencies))
            results = [contracted(parts, factors)]
            if len(stacked) > 1:
                slopes, value = 2j * np.pi * frequencies, np.ascontiguousarray(parts[:, :1])
                results += [contracted(value, factors * slopes**power) for power in (1, 2)]
            parts = np.concatenate(results, axis=1)
        return parts.T
