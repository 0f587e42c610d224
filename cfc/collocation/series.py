"""Finite Fourier series on the unit cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Integers, Values, blocks, rms
from cfc.collocation.waves import WaveCache, tiles
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet, concatenate, first_occurrences, leading_positive
from cfc.problem.operator import SampledOperator
from cfc.sums.box import BoxSum
from cfc.sums.phases import PhaseSum
from cfc.sums.tree import TreeSum

# Fewer terms or points do not repay arranging the terms in a box.
_LONG = 1000
_MANY_POINTS = 16
_WIDE = 24
"""Factors that cost as much to multiply as one exponential does to evaluate."""
_WORTH_COMPILING = 2e8
"""Products of waves that take NumPy about as long as loading the compiled kernel does."""


@dataclass(frozen=True, eq=False)
class Series:
    """The sum of coefficients * exp(2 pi i indices . y), or, if `real`, its real part."""

    indices: IndexSet
    coefficients: Values
    real: bool

    def __call__(self, at: Floats | SampledOperator, cache: WaveCache | None = None) -> Values:
        """Return u at points of the unit cell, or L u at the points of a sampled operator."""
        if self._fast_sum(len(at)) is None:
            total = np.zeros(len(at), np.complex128)
            for columns, rows, tile in tiles(self.indices, at, cache):
                total[rows] += self.coefficients[columns] @ tile
            return self._typed(total)
        if not isinstance(at, SampledOperator):
            return self._jet(at, derivatives=False).value
        value, axes, first, second = self._jet(at.points, derivatives=True)
        period = at.source.period[axes, None]

        def mixed(i: int, j: int) -> Values:
            k = 2 * np.pi / at.source.period
            factors = -k[i] * k[j] * self.indices.along(i) * self.indices.along(j)
            kept = factors != 0
            part = Series(self.indices[kept], (factors * self.coefficients)[kept], self.real)
            return part(at.points)

        return at.apply(Jet(value, axes, first / period, second / period**2), mixed)

    def gradient(self, points: Floats) -> Values:
        """Return the gradient at points of the unit cell, with their shape."""
        gradient = np.zeros(points.shape, np.float64 if self.real else np.complex128)
        if self._fast_sum(len(points), passes=len(self.axes)) is None:
            for axis, derivative in enumerate(self.derivatives()):
                if len(derivative.indices):
                    gradient[:, axis] = derivative(points)
        else:
            for rows in blocks(len(points), 2**22 // len(self.axes)):
                jet = self._jet(points[rows], derivatives=True, passes=len(self.axes))
                gradient[rows, jet.axes] = jet.first.T
        return gradient

    def on_grid(self, shape: Sequence[int], axes: Sequence[int], first: Floats) -> Values:
        """Return the values from the point `first` on, in steps of 1 / n along some axes."""
        indices = self.indices
        turns = (indices.frequencies * first[indices.axes] % 1).sum(axis=1)
        # On n nodes the frequencies k and k + n are the same wave.
        bins = tuple(indices.along(axis) % n for axis, n in zip(axes, shape, strict=True))
        folded = np.zeros(shape, np.complex128)
        np.add.at(folded, bins, self.coefficients * np.exp(2j * np.pi * turns))
        return self._typed(np.fft.ifftn(folded, norm="forward"))

    @cached_property
    def axes(self) -> Integers:
        """The axes that the function depends on."""
        return np.flatnonzero(np.bincount(self.indices.axes[self.indices.frequencies != 0]))

    @property
    def terms(self) -> int:
        """The number of terms of a compacted series, counting both of each pair +-nu."""
        return len(self.indices) + self.real * int(np.count_nonzero(self.indices.lengths))

    @cached_property
    def norm(self) -> float:
        """The L2 norm of a compacted series, by Parseval's identity."""
        shares = np.where(self.real & (self.indices.lengths > 0), np.sqrt(0.5), 1.0)
        return rms(self.coefficients * shares) * float(np.sqrt(len(shares)))

    def _typed(self, values: Values) -> Values:
        return values.real.copy() if self.real else values

    def _jet(self, points: Floats, *, derivatives: bool, passes: int = 1) -> Jet:
        method = self._fast_sum(len(points), passes)
        assert method is not None
        value, axes, first, second = method.jet(points, derivatives)
        return Jet(self._typed(value), axes, self._typed(first), self._typed(second))

    def _fast_sum(self, points: int, passes: int = 1) -> BoxSum | PhaseSum | TreeSum | None:
        """Choose a method that beats summing wave by wave, `passes` times, if one does."""
        if len(self.indices) >= _LONG and points >= _MANY_POINTS and self._box is not None:
            return self._box
        if self.indices.lengths.sum() > _WIDE * len(self.indices):
            return PhaseSum(self.indices, self.axes, self.coefficients)
        if self.indices.axes.size * points * passes > _WORTH_COMPILING:
            return self._tree
        return None

    @cached_property
    def _box(self) -> BoxSum | None:
        return BoxSum.of(self.indices, self.axes, self.coefficients, self.real)

    @cached_property
    def _tree(self) -> TreeSum:
        return TreeSum(self.indices, self.coefficients)

    def derivatives(self) -> Iterator["Series"]:
        """Yield the derivative along each axis of the unit cell."""
        rows, slots = np.nonzero(self.indices.frequencies)
        axes = self.indices.axes[rows, slots]
        order = np.argsort(axes, kind="stable")
        ends = np.cumsum(np.bincount(axes, minlength=self.indices.dim))
        for entries in np.split(order, ends[:-1]):
            terms = rows[entries]
            slopes = 2j * np.pi * self.indices.frequencies[terms, slots[entries]]
            yield Series(self.indices[terms], slopes * self.coefficients[terms], self.real)

    def without_mean(self) -> "Series":
        """Return the function less its mean."""
        varying = self.indices.lengths > 0
        return Series(self.indices[varying], self.coefficients[varying], self.real)

    @property
    def mean(self) -> complex:
        """The mean of the function."""
        mean = complex(self.coefficients[self.indices.lengths == 0].sum())
        return mean.real if self.real else mean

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
