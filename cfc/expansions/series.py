"""Finite series on the unit cell. Those of waves alone have fast sums."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc.arrays import Flags, Floats, Integers, Values, blocks, rms
from cfc.axes.product import WAVES, ProductBasis
from cfc.expansions.tables import WaveCache, tiles
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet, concatenate, first_occurrences, packed
from cfc.memory import fits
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
_FFT_BYTES = 56, 256
"""What an FFT takes for each node, and for each node of a side with a large prime factor."""


@dataclass(frozen=True, eq=False)
class Series:
    """The sum of coefficients * E(y) F_indices(y), or, if `real`, its real part."""

    indices: IndexSet
    coefficients: Values
    real: bool
    basis: ProductBasis = WAVES

    def __call__(self, at: Floats | SampledOperator, cache: WaveCache | None = None) -> Values:
        """Return u at points of the unit cell, or L (u / E) at the points of a sampled operator."""
        if self._fast_sum(len(at)) is None:
            total = np.zeros(len(at), np.complex128)
            for columns, rows, tile in tiles(self.basis, self.indices, at, cache):
                total[rows] += self.coefficients[columns] @ tile
            if self.basis.has_envelope and not isinstance(at, SampledOperator):
                total *= self.basis.envelope(at)[0]
            return self._typed(total)
        if not isinstance(at, SampledOperator):
            return self._jet(at, derivatives=False).value
        value, axes, first, second = self._jet(at.points, derivatives=True)
        period = at.source.widths[axes, None]

        def mixed(i: int, j: int) -> Values:
            k = 2 * np.pi / at.source.widths
            factors = -k[i] * k[j] * self.indices.along(i) * self.indices.along(j)
            kept = factors != 0
            part = Series(self.indices[kept], (factors * self.coefficients)[kept], self.real)
            return part(at.points)

        return at.apply(Jet(value, axes, first / period, second / period**2), mixed)

    def gradient(self, points: Floats) -> Values:
        """Return the gradient at points of the unit cell, with their shape."""
        gradient = np.zeros(points.shape, np.complex128)
        if self._fast_sum(len(points), passes=len(self.axes)) is None:
            for axis, part in enumerate(self._by_axis()):
                for columns, rows, tile in tiles(self.basis, part.indices, points):
                    ratios = self.basis.slope_ratio(points[rows], part.indices[columns], axis)
                    gradient[rows, axis] += part.coefficients[columns] @ (tile * ratios)
        else:
            for rows in blocks(len(points), 2**22 // len(self.axes)):
                jet = self._jet(points[rows], derivatives=True, passes=len(self.axes))
                gradient[rows, jet.axes] = jet.first.T
        if self.basis.has_envelope:
            envelope, slopes, _ = self.basis.envelope(points)
            gradient = envelope[:, None] * gradient + (self(points) * slopes).T
        return self._typed(gradient)

    def on_grid(self, shape: Sequence[int], axes: Sequence[int], first: Floats) -> Values:
        """Return the values on a regular grid along some axes, from the point `first` on."""
        by_fft = _FFT_BYTES[0] * math.prod(shape) + _FFT_BYTES[1] * max(shape, default=0)
        if not self.basis.periodic or not fits(by_fft):
            values = np.empty(math.prod(shape), np.float64 if self.real else np.complex128)
            for rows, points in self.basis.grid(shape, axes, first):
                values[rows] = self(points)
            return values.reshape(shape)
        indices = self.indices
        turns = (indices.frequencies * first[indices.axes] % 1).sum(axis=1)
        # On n nodes the frequencies k and k + n are the same wave.
        bins = tuple(indices.along(axis) % n for axis, n in zip(axes, shape, strict=True))
        folded = np.zeros(shape, np.complex128)
        np.add.at(folded, bins, self.coefficients * np.exp(2j * np.pi * turns))
        return self._typed(np.fft.ifftn(folded, norm="forward"))

    def gradient_on_grid(
        self, shape: Sequence[int], axes: Sequence[int], first: Floats
    ) -> Iterator[Values]:
        """Yield the derivative along each axis, on that grid."""
        if not self.basis.periodic:
            parts = [self.gradient(points) for _, points in self.basis.grid(shape, axes, first)]
            yield from np.concatenate(parts).T.reshape(-1, *shape)
            return
        for axis, part in enumerate(self._by_axis()):
            yield part.scaled(2j * np.pi * part.indices.along(axis)).on_grid(shape, axes, first)

    @cached_property
    def axes(self) -> Integers:
        """The axes that the function depends on."""
        return np.flatnonzero(np.bincount(self.indices.axes[self.indices.frequencies != 0]))

    @property
    def _paired(self) -> Flags:
        """Which terms of a compacted series stand for themselves and their conjugates."""
        return np.asarray(self.real & (self.basis.signs(self.indices) != 0))

    @property
    def terms(self) -> int:
        """The number of terms of a compacted series, counting both of each pair."""
        return len(self.indices) + int(self._paired.sum())

    @property
    def size(self) -> int:
        """The same as `terms`."""
        return self.terms

    @cached_property
    def norm(self) -> float:
        """The L2 norm of a compacted series, by Parseval's identity."""
        shares = np.where(self._paired, np.sqrt(0.5), 1.0)
        return rms(self.coefficients * shares) * float(np.sqrt(len(shares)))

    def variance_shares(self) -> Floats:
        """Split the variance of each term evenly among its variables. There is no envelope."""
        assert not self.basis.has_envelope, "the terms are not orthogonal: use `as_train`"
        indices, sizes = self.indices, np.abs(self.coefficients)
        sizes = np.where(indices.lengths > 0, sizes, 0.0)
        each = (sizes / (sizes.max(initial=0.0) or 1.0)) ** 2 / (1 + self._paired)
        weights = (each / np.maximum(indices.lengths, 1))[:, None] * (indices.frequencies != 0)
        shares = np.bincount(indices.axes.ravel(), weights.ravel(), indices.dim)
        return np.asarray(shares / (shares.sum() or 1.0))

    def _typed(self, values: Values) -> Values:
        return values.real.copy() if self.real else values

    def _jet(self, points: Floats, *, derivatives: bool, passes: int = 1) -> Jet:
        method = self._fast_sum(len(points), passes)
        assert method is not None
        value, axes, first, second = method.jet(points, derivatives)
        return Jet(self._typed(value), axes, self._typed(first), self._typed(second))

    def _fast_sum(self, points: int, passes: int = 1) -> BoxSum | PhaseSum | TreeSum | None:
        """Choose a method that beats summing wave by wave, `passes` times, if one does."""
        if not self.basis.periodic:
            return None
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

    def _by_axis(self) -> Iterator["Series"]:
        """Yield the terms that depend on each axis."""
        rows, slots = np.nonzero(self.indices.frequencies)
        axes = self.indices.axes[rows, slots]
        ends = np.cumsum(np.bincount(axes, minlength=self.indices.dim))
        return map(self._rows, np.split(rows[np.argsort(axes, kind="stable")], ends[:-1]))

    def _rows(self, rows: Integers | Flags) -> "Series":
        return replace(self, indices=self.indices[rows], coefficients=self.coefficients[rows])

    def scaled(self, factor: float | Values) -> "Series":
        """Return a multiple, or the series with a factor on each term."""
        return replace(self, coefficients=factor * self.coefficients)

    def without_mean(self) -> "Series":
        """Return the function less its mean."""
        return self._rows(self.indices.lengths > 0)

    def averaged(self, axes: list[int]) -> "Series":
        """Return a series in some axes, in their order: its mean over the others."""
        place = np.full(self.indices.dim, -1, np.int32)
        place[axes] = np.arange(len(axes))
        kept = self._mean_along(np.flatnonzero(place < 0))
        places = place[kept.indices.axes]
        own = packed(len(axes), places, kept.indices.frequencies * (places >= 0))
        return Series(own, kept.coefficients, self.real, self.basis.restricted(axes)).compacted()

    def _mean_along(self, axes: Integers) -> "Series":
        """Return the terms that have a mean along some axes, each times that mean."""
        enveloped = [j for j in axes.tolist() if self.basis[j].has_envelope]
        varying = np.isin(self.indices.axes, np.setdiff1d(axes, enveloped))
        kept = self._rows(~(varying & (self.indices.frequencies != 0)).any(axis=1))
        for j in enveloped:
            k = kept.indices.along(j)
            kept = kept.scaled(self.basis[j].in_table(int(k.max(initial=0)) + 1)[0, k])
        return kept

    @property
    def mean(self) -> complex:
        """The mean of the function."""
        mean = complex(self._mean_along(np.arange(self.indices.dim)).coefficients.sum())
        return mean.real if self.real else mean

    def compacted(self) -> "Series":
        """Merge repeats and drop zeros. A real series keeps one of each pair of conjugates."""
        indices, values = self.indices, self.coefficients.astype(np.complex128)
        if self.real:
            signs = self.basis.signs(indices)
            values = np.select([signs < 0, signs == 0], [values.conj(), values.real], values)
            indices = self.basis.conjugate(indices, signs < 0)
        merged = np.zeros_like(values)
        np.add.at(merged, first_occurrences(indices), values)
        return replace(self, indices=indices, coefficients=merged)._rows(merged != 0)

    def expanded(self) -> "Series":
        """Return the same function as a plain sum over distinct indices."""
        if not self.real:
            return self.compacted()
        halves = np.concatenate([self.coefficients, self.coefficients.conj()]) / 2
        indices = concatenate([self.indices, self.basis.conjugate(self.indices)])
        return Series(indices, halves, False, self.basis).compacted()

    def arrays(self) -> list[tuple[str, Values]]:
        """Return what is stored: the plain sum."""
        whole = self.expanded()
        return [*whole.indices.arrays(), ("coefficients", whole.coefficients)]
