"""The domain: a box with a kind of axis for each variable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, as_points
from cfc.axes.product import WAVES, ProductBasis
from cfc.errors import InputError
from cfc.sampling import FIXED, Use

_MOST_SHOWN = 3
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Domain:
    """The box from `origin` to `origin + widths`. With `repeat`, functions are given on it alone.

    Solvers work on the unit cell. Along a periodic axis that stands for the period from 0, which
    is as good as any other.
    """

    widths: Floats
    origin: Floats
    repeat: bool = False
    basis: ProductBasis = WAVES

    @classmethod
    def torus(cls, period: Floats) -> "Domain":
        """Return a periodic cell that starts at 0."""
        return cls(period, np.zeros_like(period))

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.widths)

    @cached_property
    def _start(self) -> Floats:
        return np.where(self.basis.wraps(np.arange(self.dim)), 0.0, self.origin)

    @cached_property
    def least_eigenvalues(self) -> Floats:
        """That of -d^2/dx_j^2 along each axis, but for 0."""
        on_unit_length: Floats = np.array([self.basis[j].least_eigenvalue for j in range(self.dim)])
        return on_unit_length / self.widths**2

    def points(self, unit: Floats) -> Floats:
        """Return the points for which those of the unit cell stand."""
        return unit * self.widths if self.basis.periodic else self._start + unit * self.widths

    def probe(self, size: int) -> Floats:
        """Return fixed random points, for inspecting functions."""
        return self.points(FIXED.points(Use.INSPECTION, self.dim, range(size)))

    def unit(self, x: Floats) -> Floats:
        """Return the points of the unit cell that stand for these."""
        return self.basis.inside((x - self._start) / self.widths, np.ones(self.dim))

    def checked_unit(self, name: str, points: ArrayLike) -> Floats:
        """Return `unit` for a user's points, which may pass an end only by rounding."""
        x = as_points(name, points, self.dim)
        axes = list(self.basis.bounded)
        low, high = self.origin[axes], (self.origin + self.widths)[axes]
        slack = _ROUNDING * np.maximum(np.abs(low), np.abs(high))
        for row, k in np.argwhere((x[:, axes] < low - slack) | (x[:, axes] > high + slack))[:1]:
            raise InputError(
                f"{name}: point {row + 1} has x{axes[k] + 1} = {x[row, axes[k]]:.15g}, outside the "
                f"box, which runs from {low[k]:.15g} to {high[k]:.15g} there. Move it inside."
            )
        return self.unit(x)

    def inside(self, x: Floats) -> Floats:
        """Move points into the box: by whole periods, or to the nearest end."""
        return self.origin + self.basis.inside(x - self.origin, self.widths)

    def folded(self, x: Floats) -> Floats:
        """Move points to where `points` puts them."""
        return self._start + self.basis.inside(x - self._start, self.widths)

    def nodes(self, axis: int, count: int) -> Floats:
        """Return a regular grid along one axis."""
        return np.asarray(self.origin[axis] + self.basis[axis].nodes(count) * self.widths[axis])

    def __str__(self) -> str:
        sides = [
            f"[{low:.6g}, {low + width:.6g}{')' if self.basis[axis].periodic else ']'}"
            for axis, (low, width) in enumerate(zip(self.origin, self.widths, strict=True))
        ]
        if len(set(sides)) == 1:
            return sides[0] + (f"^{len(sides)}" if len(sides) > 1 else "")
        return " x ".join(sides[:_MOST_SHOWN]) + (" x ..." if len(sides) > _MOST_SHOWN else "")
