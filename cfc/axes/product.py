"""The products F_nu(y) of phi_nu_j(y_j) over the axes j, on the unit cell.

The orthonormal functions are E F_nu, where E is the product of the axes' envelopes.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from cfc.arrays import BLOCK_ENTRIES, Flags, Floats, Integers, Values, blocks
from cfc.axes.base import Axis
from cfc.axes.periodic import PERIODIC
from cfc.axes.pieces import kind_of
from cfc.bases.base import Basis
from cfc.index_sets.sparse import IndexSet

_Selection: TypeAlias = Flags | slice


@dataclass(frozen=True)
class ProductBasis:
    """Asks each kind of axis once, for all the variables of that kind."""

    bounded: Mapping[int, Axis] = field(default_factory=dict)
    """The axes that are not periodic and, in a train, any that is periodic but in pieces."""

    def __getitem__(self, axis: int) -> Axis:
        return self.bounded.get(axis, PERIODIC)

    @property
    def periodic(self) -> bool:
        """Whether every axis is periodic."""
        return not self.bounded

    def wraps(self, axes: Integers) -> Flags:
        """Say which of some axes are periodic."""
        return ~np.isin(axes, list(self.bounded))

    def restricted(self, axes: Sequence[int]) -> "ProductBasis":
        """Return the basis in some axes, in their order."""
        return ProductBasis({n: self[j] for n, j in enumerate(axes) if j in self.bounded})

    @property
    def plain(self) -> "ProductBasis":
        """The basis of the domain, which has no pieces."""
        kinds = {j: kind.plain for j, kind in self.bounded.items()}
        return ProductBasis({j: kind for j, kind in kinds.items() if not kind.periodic})

    def with_bases(self, bases: Mapping[int, Basis]) -> "ProductBasis":
        """Return that of a train which has these bases along some axes."""
        cut = {j: kind_of(own, self[j].plain) for j, own in bases.items() if not own.is_whole}
        return ProductBasis({**self.bounded, **cut}) if cut else self

    @cached_property
    def _axes_by_kind(self) -> dict[Axis, list[int]]:
        groups: dict[Axis, list[int]] = {}
        for axis, kind in self.bounded.items():
            groups.setdefault(kind, []).append(axis)
        return groups

    def _joined(
        self, axes: Integers, shape: tuple[int, ...], ask: Callable[[Axis, _Selection], Any]
    ) -> Values:
        """Return an array whose leading indices are those of `axes`, with each kind's answers."""
        if self.periodic:
            return np.asarray(ask(PERIODIC, slice(None)))
        kinds = {kind: np.isin(axes, own) for kind, own in self._axes_by_kind.items()}
        kinds[PERIODIC] = self.wraps(axes)
        answers = [(own, ask(kind, own)) for kind, own in kinds.items() if own.any()]
        joined = np.empty(shape, np.result_type(float, *(answer for _, answer in answers)))
        for own, answer in answers:
            joined[own] = answer
        return joined

    def functions(self, points: Floats, axes: Integers, k: Integers) -> Values:
        """See `Axis.functions`."""
        shape = len(k), len(points)
        return self._joined(axes, shape, lambda a, own: a.functions(points, axes[own], k[own]))

    def derivative_ratios(self, points: Floats, axes: Integers, k: Integers) -> list[Values]:
        """See `Axis.derivative_ratios`."""
        if self.periodic:
            return PERIODIC.derivative_ratios(points, axes, k)

        def ratios(kind: Axis, own: _Selection) -> Values:
            return np.stack(
                np.broadcast_arrays(*kind.derivative_ratios(points, axes[own], k[own])), 1
            )

        return list(self._joined(axes, (len(k), 2, len(points)), ratios).swapaxes(0, 1))

    def slope_ratio(self, points: Floats, indices: IndexSet, axis: int) -> Values:
        """Return (dF / dy_axis) / F, with one index a row."""
        k, place = np.unique(indices.along(axis), return_inverse=True)
        return np.asarray(self.derivative_ratios(points, np.full(len(k), axis), k)[0][place])

    @cached_property
    def has_envelope(self) -> bool:
        """Whether the envelope of some axis varies."""
        return any(kind.has_envelope for kind in self._axes_by_kind)

    def envelope(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the product E of the envelopes, and E' / E and E'' / E along each axis."""
        axes, rows = np.arange(points.shape[1]), points.T
        shape = len(axes), 3, len(points)
        parts = self._joined(axes, shape, lambda kind, own: kind.envelope(rows[own]).swapaxes(0, 1))
        return parts[:, 0].prod(axis=0), parts[:, 1], parts[:, 2]

    def stiffness(self, indices: IndexSet) -> Floats:
        """Return `Axis.stiffness` for each entry of some indices."""
        k = indices.frequencies
        return self._joined(indices.axes, k.shape, lambda kind, own: kind.stiffness(k[own]))

    @property
    def _share(self) -> float:
        """About two coordinates of a point serve the high degrees, however many there are.

        A term has few high degrees, and the weight of a row then exceeds 1 / E by a factor below e.
        """
        return 2 / (len(self.bounded) + 2)

    def draw(self, uniform: Floats) -> Floats:
        """Turn uniform random points into those at which to fit."""
        axes, rows = np.arange(uniform.shape[1]), uniform.T
        return self._joined(axes, rows.shape, lambda a, own: a.draw(rows[own], self._share)).T

    def densities(self, points: Floats) -> Floats:
        """Return the density of `draw` at each coordinate."""
        axes, rows = np.arange(points.shape[1]), points.T
        return self._joined(axes, rows.shape, lambda a, own: a.density(rows[own], self._share)).T

    def inside(self, points: Floats, lengths: Floats) -> Floats:
        """Move points, whose last index is the axis, into the box from 0 to `lengths`."""

        def moved(kind: Axis, own: _Selection) -> Floats:
            return kind.inside(points[..., own], lengths[own]).T

        return self._joined(np.arange(len(lengths)), points.T.shape, moved).T

    def grid(
        self, shape: Sequence[int], axes: Sequence[int], first: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield (rows, points) for blocks of a regular grid along some axes, from `first` on."""
        nodes = [self[axis].nodes(count) for axis, count in zip(axes, shape, strict=True)]
        for rows in blocks(math.prod(shape), BLOCK_ENTRIES // len(first)):
            places = np.unravel_index(np.arange(rows.start, rows.stop), shape)
            points = np.tile(first, (rows.stop - rows.start, 1))
            for axis, own, steps in zip(axes, nodes, places, strict=True):
                points[:, axis] += own[steps]
            yield rows, points

    def holds(self, indices: IndexSet) -> Flags:
        """Say which indices stand for a function."""
        return np.asarray((self.wraps(indices.axes) | (indices.frequencies >= 0)).all(axis=1))

    def signs(self, indices: IndexSet) -> Integers:
        """Return 0 for a real F, and otherwise 1 and -1 for F and its conjugate."""
        if self.periodic:
            return np.sign(indices.frequencies[:, 0])
        waves = indices.frequencies * self.wraps(indices.axes)
        return np.asarray(np.sign(waves[np.arange(len(waves)), (waves != 0).argmax(axis=1)]))

    def conjugate(self, indices: IndexSet, which: Flags | bool = True) -> IndexSet:
        """Return the indices of the conjugate functions: of all, or of some rows."""
        flipped = np.reshape(which, (-1, 1)) & (self.periodic or self.wraps(indices.axes))
        k = indices.frequencies
        return replace(indices, frequencies=np.where(flipped, -k, k))


WAVES = ProductBasis()
