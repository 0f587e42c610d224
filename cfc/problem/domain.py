"""The domain: a box with a kind of axis for each variable."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Flags, Floats, as_points
from cfc.axes.product import WAVES, ProductBasis
from cfc.bases.base import Role
from cfc.errors import InputError
from cfc.sampling import FIXED, Use

_MOST_SHOWN = 3
_ROUNDING = 1e-14
_NUDGE = 2e-15
_KEPT = 64
"""Probes of up to so many points are kept, since every face of a box asks for the same."""


def _probe(dim: int, size: int) -> Floats:
    return FIXED.points(Use.INSPECTION, dim, range(size))


_kept_probe = lru_cache(maxsize=8)(_probe)


def unbounded_along(
    ends: frozenset[tuple[int, int]], axes: list[int]
) -> frozenset[tuple[int, int]]:
    """Return the infinite ends of some axes, which are counted anew."""
    places = {axis: k for k, axis in enumerate(axes)} if ends else {}
    return frozenset((places[axis], side) for axis, side in ends if axis in places)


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
    given_ends: Floats | None = None
    """The upper ends as they were written, which `origin + widths` may miss by a rounding."""
    variables: tuple[str, ...] = ()
    """The names of the last axes, if those are time or uncertain parameters."""
    in_time: bool = False
    """Whether the last axis is the time. The equation is then u_t + L u = f."""
    breakpoints: Mapping[int, Floats] = field(default_factory=dict)
    """Where the user has asked for cuts, along some axes."""
    unbounded: frozenset[tuple[int, int]] = frozenset()
    """The axis and the side of each infinite end. The box is then only a window on the domain."""

    @classmethod
    def torus(cls, period: Floats) -> "Domain":
        """Return a periodic cell that starts at 0."""
        return cls(period, np.zeros_like(period))

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.widths)

    @property
    def space_dim(self) -> int:
        """The number of variables of space, which come first."""
        return self.dim - len(self.variables)

    def role(self, axis: int) -> Role:
        """Say what a variable is to the equation."""
        if axis < self.space_dim:
            return Role.SPACE
        return Role.TIME if self.in_time and axis == self.dim - 1 else Role.PARAMETER

    @property
    def space(self) -> "Domain":
        """The domain without its further `variables`."""
        return self.restricted(list(range(self.space_dim)))

    def restricted(self, axes: list[int]) -> "Domain":
        """Return the box along some axes, without the names of any `variables`."""
        basis = self.basis.restricted(axes)
        box = Domain(self.widths[axes], self.origin[axes], self.repeat, basis, self.ends[axes])
        return replace(box, unbounded=unbounded_along(self.unbounded, axes))

    @cached_property
    def wraps(self) -> Flags:
        """Which axes are periodic."""
        return self.basis.wraps(np.arange(self.dim))

    @property
    def ends(self) -> Floats:
        """The upper end of each axis."""
        return self.origin + self.widths if self.given_ends is None else self.given_ends

    @cached_property
    def limits(self) -> Floats:
        """The lower ends and the upper ends of the domain itself, which may be infinite."""
        limits = np.array([self.origin, self.ends])
        for axis, side in self.unbounded:
            limits[side, axis] = np.inf if side else -np.inf
        return limits

    @cached_property
    def infinite(self) -> Flags:
        """Which axes have an infinite end."""
        return np.asarray(np.isinf(self.limits).any(axis=0))

    def is_beyond(self, x: Floats) -> Flags:
        """Say which points lie past the window, towards an infinite end."""
        lower, upper = np.isinf(self.limits)
        return np.asarray(((x < self.origin) & lower | (x > self.ends) & upper).any(axis=1))

    @cached_property
    def _start(self) -> Floats:
        return np.where(self.wraps, 0.0, self.origin)

    def face(self, axis: int, side: int) -> "Domain":
        """Return the lower (0) or the upper (1) end of an axis, as a box of no width along it."""
        widths, origin, ends = self.widths.copy(), self.origin.copy(), self.ends.copy()
        origin[axis] = ends[axis] = (origin, ends)[side][axis]
        widths[axis] = 0
        face = replace(self, widths=widths, origin=origin, given_ends=ends)
        vars(face)["wraps"] = self.wraps  # finding it again for each face takes quadratic time
        return face

    @cached_property
    def least_eigenvalues(self) -> Floats:
        """The least eigenvalue other than 0 of -d^2/dx_j^2, along each axis."""
        on_unit_length: Floats = np.array([self.basis[j].least_eigenvalue for j in range(self.dim)])
        return on_unit_length / self.widths**2

    def points(self, unit: Floats) -> Floats:
        """Return the points for which those of the unit cell stand."""
        return unit * self.widths if self.basis.periodic else self._start + unit * self.widths

    def probe(self, size: int) -> Floats:
        """Return fixed random points, for inspecting functions."""
        return self.points((_kept_probe if size <= _KEPT else _probe)(self.dim, size))

    def unit(self, x: Floats) -> Floats:
        """Return the points of the unit cell that stand for these."""
        return self.basis.inside((x - self._start) / self.widths, np.ones(self.dim))

    def checked_unit(self, name: str, points: ArrayLike) -> Floats:
        """Return `unit` for a user's points, which may pass an end only by rounding."""
        x = as_points(name, points, self.dim)
        axes = list(self.basis.bounded)
        low, high = self.origin[axes], (self.origin + self.widths)[axes]
        slack = _ROUNDING * np.maximum(np.abs(low), np.abs(high))
        low, high = np.where(np.isinf(self.limits[:, axes]), self.limits[:, axes], [low, high])
        for row, k in np.argwhere((x[:, axes] < low - slack) | (x[:, axes] > high + slack))[:1]:
            raise InputError(
                f"{name}: point {row + 1} has x{axes[k] + 1} = {x[row, axes[k]]:.15g}, outside the "
                f"box, which runs from {low[k]:.15g} to {high[k]:.15g} there. Move it inside."
            )
        return self.unit(x)

    def inside(self, x: Floats) -> Floats:
        """Move points into the box: by whole periods, or to the nearest end."""
        return self.origin + self.basis.inside(x - self.origin, self.widths)

    def nudged(self, x: Floats) -> Floats:
        """Move points by next to nothing, off the faces and off any round numbers."""
        inner = self.origin + self.widths * (np.pi / 7)
        return np.asarray(x + np.sign(inner - x) * _NUDGE * (np.abs(self.origin) + self.widths))

    def confined(self, x: Floats) -> Floats:
        """Like `inside`, but without rounding: points inside stay, and none passes an end."""
        if self.wraps.any():
            x, own = x.copy(), x[..., self.wraps]
            low, high = self.origin[self.wraps], self.ends[self.wraps]
            wrapped = low + (own - low) % self.widths[self.wraps]
            x[..., self.wraps] = np.where((own < low) | (own > high), wrapped, own)
        return np.asarray(np.minimum(np.maximum(x, self.limits[0]), self.limits[1]))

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
        for axis in np.flatnonzero(self.infinite):
            low, high = self.limits[:, axis]
            sides[axis] = (
                f"{'[('[bool(np.isinf(low))]}{low:.6g}, {high:.6g}{'])'[bool(np.isinf(high))]}"
            )
        if len(set(sides)) == 1:
            return sides[0] + (f"^{len(sides)}" if len(sides) > 1 else "")
        return " x ".join(sides[:_MOST_SHOWN]) + (" x ..." if len(sides) > _MOST_SHOWN else "")
