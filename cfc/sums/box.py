"""Sum a long series that fills much of a box of frequencies, one side of the box at a time.

With cas t = cos t + sin t, a wave is exp(i t) = (1 + i) (cas t - i cas(-t)) / 2. In that real
basis a real function has real coefficients, which halves the work. The longest side goes first,
as a matrix product, which leaves little work for the others.

The sum over all sides but one is a series in one variable, which gives both derivatives along it.
The derivative of cas(k t) is k cas(-k t).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import Complexes, Flags, Floats, Integers, Values, blocks
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet

MOST_AXES = 4
_EMPTIEST = 24
"""Real numbers in the box for each term. Beyond this, summing the terms one by one is faster."""
_LINES, _WORK_ENTRIES = 256, 2**17
"""The lines of a box in one matrix product, and the entries of its result, which fit the cache."""


class Side(NamedTuple):
    """The frequencies of one side of a box, which are symmetric about 0, and their axis."""

    axis: int
    frequencies: Integers

    def table(self, points: Floats) -> Floats:
        """Return cas(2 pi k y), with one frequency k a row."""
        turns = np.outer(self.frequencies[len(self.frequencies) // 2 :], points[:, self.axis])
        # tan is much faster than sin and cos together, and as accurate within one turn.
        t = np.tan(np.pi * (turns - np.rint(turns)))
        scale = 2 / (1 + t * t)
        cosines, sines = scale - 1, scale * t
        return np.concatenate([(cosines - sines)[:0:-1], cosines + sines])


@dataclass(frozen=True, eq=False)
class BoxSum:
    """`parts[n][i, j, ...]` goes with the product of the functions i, j, ... of the sides."""

    sides: list[Side]
    """The shortest first. A long axis has two, whose frequencies add up to its own."""
    parts: list[Floats]
    """The coefficients of the real part and, unless the function is real, of the imaginary part."""

    @classmethod
    def of(
        cls, indices: IndexSet, axes: Integers, coefficients: Values, real: bool
    ) -> "BoxSum | None":
        """Arrange a series in these axes, or its real part, unless its box would be too empty."""
        if not 0 < len(axes) <= MOST_AXES:
            return None
        entries = np.array([indices.along(axis) for axis in axes])
        return cls.of_terms(axes, entries, coefficients, real)

    @classmethod
    def of_terms(
        cls, axes: Integers, entries: Integers, coefficients: Values, real: bool
    ) -> "BoxSum | None":
        """Do as `of` does, given one row of frequencies for each axis."""
        band = np.abs(entries).max(axis=1).astype(np.int64)
        shape = (2 * band + 1).tolist()
        if math.prod(shape) * (1 if real else 2) > _EMPTIEST * len(coefficients):
            return None
        box = np.zeros(math.prod(shape), np.complex128)
        np.add.at(box, np.ravel_multi_index(tuple(entries + band[:, None]), shape), coefficients)
        return cls.of_box(axes, box.reshape(shape), real)

    @classmethod
    def of_box(cls, axes: Integers, box: Complexes, real: bool) -> "BoxSum":
        """Take the coefficients of waves, with the zero frequency at the centre."""
        sides = [Side(j, _centred(n)) for j, n in zip(axes.tolist(), box.shape, strict=True)]
        # A table of waves is as long as its side, and the first sum leaves size / side numbers.
        longest, piece = int(np.argmax(box.shape)), math.isqrt(box.size) | 1
        if box.ndim == 1 or box.shape[longest] > 2 * piece:
            axis, box = sides.pop(longest).axis, _cut(np.moveaxis(box, longest, -1), piece)
            sides += [Side(axis, piece * _centred(box.shape[-2])), Side(axis, _centred(piece))]
        order = np.argsort(box.shape, kind="stable")
        box = np.multiply(box.transpose(order), (0.5 + 0.5j) ** box.ndim, order="C")
        for position in range(box.ndim):
            box -= 1j * np.flip(box, position)
        parts = [box.real.copy()] if real else [box.real.copy(), box.imag.copy()]
        return cls([sides[position] for position in order], parts)

    @cached_property
    def _windows(self) -> list[tuple[slice, ...]]:
        """Slabs across the first side, each cut down to where it has terms.

        The terms of a smooth function fill a ball, which is half of its box in three variables.
        """
        used, windows = np.any(self.parts, axis=0), []
        for rows in blocks(len(used), _LINES // math.prod(used.shape[1:-1])):
            if (slab := used[rows]).any():
                windows.append((rows, *(_extent(slab, n) for n in range(1, slab.ndim))))
        return windows

    def jet(self, points: Floats, derivatives: bool) -> Jet:
        """Return the sum at points of the unit cell; its derivatives are empty unasked."""
        axes = np.array(sorted({side.axis for side in self.sides if derivatives}), int)
        sums = np.empty((len(self.parts), 1 + 2 * len(axes), len(points)))
        lines = min(math.prod(self.parts[0].shape[:-1]), _LINES)
        for rows in blocks(len(points), _WORK_ENTRIES // lines):
            tables = [side.table(points[rows]) for side in self.sides]
            for own, box in zip(sums, self.parts, strict=True):
                own[:, rows] = self._jet(box, tables) if derivatives else self._sum(box, tables)
        total = sums[0] if len(sums) == 1 else sums[0] + 1j * sums[1]
        return Jet(total[0], axes, total[1::2], total[2::2])

    def _sum(self, box: Floats, tables: list[Floats]) -> Floats:
        return _contracted(self._lines(box, tables, 1)[0], tables[:1])

    def _jet(self, box: Floats, tables: list[Floats]) -> Floats:
        """Return the value, then the first and second derivative along each axis."""
        lines = self._lines(box, tables, len(tables))
        jets: dict[int, Floats] = {}
        for side, line, table in zip(self.sides, lines, tables, strict=True):
            k = 2 * np.pi * side.frequencies
            first, second = k @ (line * table[::-1]), -(k**2) @ (line * table)
            if side.axis in jets:  # the product rule, for the two sides of a long axis
                second += 2 * self._sum(self._mixed(box, side.axis), tables)
            jets[side.axis] = jets.get(side.axis, 0.0) + np.array([first, second])
        return np.vstack([_contracted(lines[0], tables[:1]), *(jets[j] for j in sorted(jets))])

    def _lines(self, box: Floats, tables: list[Floats], count: int) -> list[Floats]:
        """For each of the first so many sides, sum over all the others."""
        lines, last = [np.zeros_like(table) for table in tables[:count]], box.ndim - 1
        for window in self._windows:
            own = [table[rows] for table, rows in zip(tables, window, strict=True)]
            parts = _product(box[window], own[last])
            for n, line in enumerate(lines[:last]):
                others = own[:n] + own[n + 1 : last]
                line[window[n]] += _contracted(np.moveaxis(parts, n, 0), others)
            if count > last:
                parts = _product(np.moveaxis(box[window], last, 0), own[last - 1])
                lines[last][window[last]] += _contracted(parts, own[: last - 1])
        return lines

    def _mixed(self, box: Floats, axis: int) -> Floats:
        """Return the coefficients of the derivative along both sides of an axis."""
        for position, side in enumerate(self.sides):
            if side.axis == axis:
                k = 2 * np.pi * side.frequencies.reshape(-1, *[1] * (box.ndim - 1 - position))
                box = -k * np.flip(box, position)
        return box


def _centred(count: int) -> Integers:
    return np.arange(count) - count // 2


def _cut(box: Complexes, piece: int) -> Complexes:
    """Cut the last side of a box in an odd number of pieces, so that the centre stays there."""
    count = -(-box.shape[-1] // piece) | 1
    padded = np.zeros((*box.shape[:-1], count * piece), np.complex128)
    margin = (count * piece - box.shape[-1]) // 2
    padded[..., margin : margin + box.shape[-1]] = box
    return padded.reshape(*box.shape[:-1], count, piece)


def _extent(used: Flags, position: int) -> slice:
    """Return the shortest range about the centre of a side that holds all the used entries."""
    flags = np.asarray(used.any(axis=tuple(n for n in range(used.ndim) if n != position)))
    margin = int((flags | flags[::-1]).argmax())
    return slice(margin, len(flags) - margin)


def _product(box: Floats, table: Floats) -> Floats:
    """Sum (..., n) against a table (n, points)."""
    return (box.reshape(-1, len(table)) @ table).reshape(*box.shape[:-1], -1)


def _contracted(parts: Floats, tables: list[Floats]) -> Floats:
    """Sum (..., n, points) against a table (n, points), for each table from the last."""
    for table in reversed(tables):
        parts = np.einsum("...np,np->...p", parts, table)
    return parts
