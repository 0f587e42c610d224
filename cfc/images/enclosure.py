"""Both bounds of an image's tensor, with its pixels cut a given number of times."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Floats, Integers
from cfc.images.lower import Centres
from cfc.images.network import BYTES_A_PIXEL, Strategy
from cfc.images.percolation import percolating
from cfc.images.upper import Corners
from cfc.memory import require_memory

_FIRST_ACCURACY = 0.1
_ITERATION_SHARE = 0.02
"""Each network is solved to this part of the gap, so that the gap is due to the pixels."""


class Bounds(NamedTuple):
    """Tensors on either side of the true one, from so many pixels."""

    lower: Floats
    upper: Floats
    pixels: int
    solved: bool = True
    """Whether the iterations reached their accuracy."""
    rounding: float = 0.0
    """The relative allowance for rounding in each bound."""

    @property
    def mean(self) -> Floats:
        """The tensor midway between the two."""
        return self.lower / 2 + self.upper / 2

    @property
    def gap(self) -> float:
        """The largest entry of upper - lower, relative to sqrt(D_ii D_jj): a diagonal one."""
        used = self.upper.diagonal() > 0
        gaps = (self.upper - self.lower).diagonal()[used] / self.mean.diagonal()[used]
        return float(gaps.max(initial=0.0))

    @property
    def at_rounding(self) -> bool:
        """Whether the allowances for rounding make up half of the gap."""
        return self.gap <= 4 * self.rounding


class Material:
    """An image along some `axes` of the cell, reduced to what needs solving.

    Along an axis on which it does not depend, the tensor has the mean of the values.
    """

    def __init__(self, values: Floats, axes: Integers, period: Floats) -> None:
        self.dim, self.pixels, self.scale = len(period), values.size, float(values.max()) or 1.0
        varies = [(values != values.take([0], k)).any() for k in range(values.ndim)]
        self.axes = axes[varies]
        section = tuple(slice(None) if kept else 0 for kept in varies)
        image = np.asarray(values[section] / self.scale)
        self.mean, self.strategy = float(image.mean()), Strategy(image.ndim)
        self.sides = period[self.axes] / image.shape
        self.directions = np.eye(image.ndim)
        """A basis of the directions in which the image conducts, one a column."""
        if image.ndim > 1:
            needed = BYTES_A_PIXEL * image.size
            require_memory("diffusion: its image", needed, "Crop or coarsen it.")
            winds, windings = percolating(image > 0)
            image[~winds] = 0  # such a cluster carries no current, whatever corners it touches
            self.directions = period[self.axes, None] * windings
            self.directions /= np.abs(self.directions).max(axis=0, initial=0.0)
        self.image = image

    def cuts(self, fineness: int) -> list[int]:
        """Cut a pixel's longest side into so many parts, and the others into parts no longer."""
        parts = fineness * self.sides / self.sides.max(initial=0.0)
        return [max(math.ceil(round(part, 6)), 1) for part in parts.tolist()]

    def size(self, fineness: int) -> int:
        """Count the pixels that are solved for."""
        return self.image.size * math.prod(self.cuts(fineness))

    def bounds(self, fineness: int, report: Callable[[Bounds], object]) -> Bounds:
        """Return the bounds, and report them each time that one is computed."""
        if self.image.ndim > 1 and self.directions.size:
            return self._by_networks(self.cuts(fineness), report)
        conducts = self.image.ndim == 1 and self.image.all()
        harmonic = 1 / np.mean(1 / self.image) if conducts else 0.0
        exact, rounding = harmonic * np.eye(self.directions.shape[1]), _rounding(self.image.shape)
        lower, upper = exact * (1 - rounding), exact * (1 + rounding)
        report(bounds := self._in_cell(lower, upper, self.pixels, rounding))
        return bounds

    def _by_networks(self, cuts: list[int], report: Callable[[Bounds], object]) -> Bounds:
        image, missing = self.image, 3 - self.image.ndim
        for axis, parts in enumerate(cuts):
            image = image.repeat(parts, axis) if parts > 1 else image
        image = np.ascontiguousarray(image).reshape((1,) * missing + image.shape)
        sides = self.sides / cuts / (self.sides / cuts).min()
        weights = np.pad(sides**-2, (missing, 0))
        drives = np.ascontiguousarray(np.pad(self.directions.T * sides, ((0, 0), (missing, 0))))
        corners, centres = Corners(image, weights, drives), Centres(image, weights, drives)
        pixels, rounding = self.pixels * math.prod(cuts), _rounding(image.shape)
        upper = self.mean * (1 + rounding) * self.directions.T @ self.directions
        accuracy = _FIRST_ACCURACY
        while True:
            solved = centres.network.solve(accuracy, self.strategy)
            lower = centres.bound(rounding)
            report(self._in_cell(lower, upper, pixels, rounding))
            solved &= corners.network.solve(accuracy, self.strategy)
            upper = corners.bound(rounding)
            report(bounds := self._in_cell(lower, upper, pixels, rounding)._replace(solved=solved))
            if not solved or bounds.at_rounding or accuracy <= _ITERATION_SHARE * bounds.gap:
                return bounds
            accuracy = min(accuracy, bounds.gap) * _ITERATION_SHARE / 2

    def _in_cell(self, lower: Floats, upper: Floats, pixels: int, rounding: float) -> Bounds:
        """Turn bounds between the conducting directions into tensors of the whole cell."""
        dual = np.linalg.solve(self.directions.T @ self.directions, self.directions.T)
        tensors = []
        for form, sign in ((lower, -1), (upper, 1)):
            tensor = self.mean * (1 + sign * rounding) * np.eye(self.dim)
            tensor[np.ix_(self.axes, self.axes)] = dual.T @ form @ dual
            tensors.append(self.scale * ((tensor + tensor.T) / 2))
        return Bounds(tensors[0], tensors[1], pixels, rounding=rounding)


def _rounding(shape: tuple[int, ...]) -> float:
    """Bound the relative rounding of a sum that runs axis by axis, with that of its terms."""
    additions = sum(shape) if len(shape) > 1 else math.log2(sum(shape) + 1)  # NumPy sums pairwise
    return 4 * EPSILON * (additions + 16)
