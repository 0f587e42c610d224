"""How far a series lies from the function that it stands for."""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, norm


class SeriesError(NamedTuple):
    """Estimated sizes of the errors in a series' coefficients, missing terms included."""

    l2: float = 0.0
    """Their 2-norm, which is the L2 distance."""
    h_minus_2: float = 0.0
    """Their 2-norm with each divided by max(|nu|^2, 1), as diffusion does. A jump leaves little."""
    peak: float = 0.0
    """The largest."""

    @classmethod
    def of_terms(cls, sizes: Floats, squares: Floats) -> "SeriesError":
        """Return the error due to leaving out terms of these moduli and these |nu|^2."""
        h_minus_2 = norm(sizes / np.maximum(squares, 1))
        return cls(norm(sizes), h_minus_2, float(sizes.max(initial=0.0)))

    @classmethod
    def anywhere(cls, size: float) -> "SeriesError":
        """Return an error of this size that may lie on any one wave."""
        return cls(size, size, size)

    @property
    def mean(self) -> float:
        """The error of the mean."""
        return min(self.h_minus_2, self.peak)

    @property
    def h_minus_1(self) -> float:
        """The 2-norm with each error divided by max(|nu|, 1), by the Cauchy-Schwarz inequality."""
        return math.sqrt(self.l2) * math.sqrt(self.h_minus_2)

    def scaled(self, factor: float) -> "SeriesError":
        """Return the error of a multiple."""
        return SeriesError(*(factor * size for size in self))

    def plus(self, other: "SeriesError") -> "SeriesError":
        """Add an error that may be in phase with this one."""
        return SeriesError(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def beside(self, other: "SeriesError") -> "SeriesError":
        """Add an error that is independent of this one."""
        return SeriesError(*map(math.hypot, self, other))
