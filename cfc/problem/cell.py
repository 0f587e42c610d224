"""The periodic cell."""

from dataclasses import dataclass

import numpy as np

from cfc.arrays import Floats

_MOST_SHOWN = 3


@dataclass(frozen=True, eq=False)
class Cell:
    """The box from `origin` to `origin + period`. With `repeat`, functions are given on it alone.

    All else works on the box from 0 to `period`, which by periodicity is as good.
    """

    period: Floats
    origin: Floats
    repeat: bool = False

    @classmethod
    def of_lengths(cls, period: Floats) -> "Cell":
        """Return a cell that starts at 0."""
        return cls(period, np.zeros_like(period))

    def inside(self, x: Floats) -> Floats:
        """Move points into the cell by whole periods."""
        return np.asarray(self.origin + (x - self.origin) % self.period)

    def __str__(self) -> str:
        ends = zip(self.origin, self.origin + self.period, strict=True)
        sides = [f"[{low:.6g}, {high:.6g})" for low, high in ends]
        if len(set(sides)) == 1:
            return sides[0] + (f"^{len(sides)}" if len(sides) > 1 else "")
        return " x ".join(sides[:_MOST_SHOWN]) + (" x ..." if len(sides) > _MOST_SHOWN else "")
