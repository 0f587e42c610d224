"""How far a series lies from the function that it stands for."""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, norm


class Deviation(NamedTuple):
    """Estimated sizes of the errors in a series' coefficients, missing terms included."""

    whole: float = 0.0
    """Their 2-norm, which is the L2 distance."""
    weak: float = 0.0
    """The same with each divided by max(|nu|^2, 1), as diffusion does. A jump leaves little."""
    peak: float = 0.0
    """The largest."""

    @classmethod
    def of_terms(cls, sizes: Floats, squares: Floats) -> "Deviation":
        """Return the deviation due to leaving out terms of these moduli and these |nu|^2."""
        weak = norm(sizes / np.maximum(squares, 1))
        return cls(norm(sizes), weak, float(sizes.max(initial=0.0)))

    @classmethod
    def anywhere(cls, size: float) -> "Deviation":
        """Return the deviation of an error that may lie on any one wave."""
        return cls(size, size, size)

    @property
    def mean(self) -> float:
        """The error of the mean."""
        return min(self.weak, self.peak)

    @property
    def halfway(self) -> float:
        """The 2-norm with each error divided by max(|nu|, 1), by the Cauchy-Schwarz inequality."""
        return math.sqrt(self.whole) * math.sqrt(self.weak)

    def scaled(self, factor: float) -> "Deviation":
        """Return the deviation of a multiple."""
        return Deviation(*(factor * size for size in self))

    def plus(self, other: "Deviation") -> "Deviation":
        """Add an error that may be in phase with this one."""
        return Deviation(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def beside(self, other: "Deviation") -> "Deviation":
        """Add an error that is independent of this one."""
        return Deviation(*map(math.hypot, self, other))
