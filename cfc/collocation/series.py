"""Finite Fourier series on the unit cell."""

from dataclasses import dataclass, replace

import numpy as np

from cfc.arrays import Floats, Values
from cfc.collocation.waves import tiles
from cfc.index_sets.sparse import IndexSet, concatenate, first_occurrences, leading_positive
from cfc.problem.operator import SampledOperator


@dataclass(frozen=True, eq=False)
class Series:
    """The sum of coefficients * exp(2 pi i indices . y), or, if `real`, its real part."""

    indices: IndexSet
    coefficients: Values
    real: bool

    def __call__(self, at: Floats | SampledOperator) -> Values:
        """Return u at points of the unit cell, or L u at the points of a sampled operator."""
        total = np.zeros(len(at), np.complex128)
        for columns, rows, tile in tiles(self.indices, at):
            total[rows] += self.coefficients[columns] @ tile
        return total.real.copy() if self.real else total

    def derivative(self, axis: int) -> "Series":
        """Return the derivative along an axis of the unit cell."""
        frequency = (self.indices.frequencies * (self.indices.axes == axis)).sum(axis=1)
        kept = frequency != 0
        coefficients = (2j * np.pi * frequency * self.coefficients)[kept]
        return replace(self, indices=self.indices[kept], coefficients=coefficients)

    def compacted(self) -> "Series":
        """Merge repeats and drop zeros. A real series keeps one index of each pair +-nu."""
        indices, coefficients = self.indices, self.coefficients.astype(np.complex128)
        if self.real:
            coefficients = np.where(
                indices.frequencies[:, 0] < 0, coefficients.conj(), coefficients
            )
            coefficients = np.where(indices.lengths == 0, coefficients.real, coefficients)
            indices = leading_positive(indices)
        merged = np.zeros_like(coefficients)
        np.add.at(merged, first_occurrences(indices), coefficients)
        return Series(indices[merged != 0], merged[merged != 0], self.real)

    def expanded(self) -> "Series":
        """Return the same function as a plain sum over distinct indices."""
        if not self.real:
            return self.compacted()
        halves = np.concatenate([self.coefficients, self.coefficients.conj()]) / 2
        return Series(concatenate([self.indices, -self.indices]), halves, False).compacted()
