"""A kind of axis: a basis of functions on [0, 1], and what happens at its ends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import Floats, Integers, Values
from cfc.bases.base import Basis

KINDS: dict[str, type["Axis"]] = {}
"""The kinds of axis, by the names under which they are stored."""


@dataclass(frozen=True)
class Axis(ABC):
    """Its functions e phi_k are orthonormal, and phi_0 = 1. The envelope e is 1 for most axes.

    On a periodic axis k is any whole number, and phi_-k is the conjugate of phi_k. On any other,
    k is at least 0 and the functions are real. The defaults here are for an axis with two ends.
    """

    name: ClassVar[str]
    periodic: ClassVar[bool] = False
    family: ClassVar[type[Basis]]
    """The functions of a train along it, of which the first is 1."""

    def __init_subclass__(cls) -> None:
        KINDS[cls.name] = cls

    def basis(self, size: int) -> Basis:
        """Return that of a train's core of some size, which holds its first functions."""
        return self.family(size)

    @property
    def plain(self) -> "Axis":
        """The kind that the domain has along it."""
        return self

    def table(self, t: Floats, size: int, order: int = 0) -> Floats:
        """Return a derivative of the first functions of `basis`, with one a column."""
        return self.basis(size).table(t, order)[:, :size]

    def functions(self, points: Floats, axes: Integers, k: Integers) -> Values:
        """Return phi_k[n] at `points[:, axes[n]]`, in row n. By default they are of `family`."""
        return self._from_table(points, axes, k, 0)

    def derivative_ratios(self, points: Floats, axes: Integers, k: Integers) -> list[Values]:
        """Return phi' / phi and phi'' / phi, in shapes that broadcast to that of `functions`."""
        values = self.functions(points, axes, k)
        return [self._from_table(points, axes, k, order) / values for order in (1, 2)]

    def _from_table(self, points: Floats, axes: Integers, k: Integers, order: int) -> Floats:
        table = self.table(points.T.ravel(), int(k.max(initial=0)) + 1, order)
        return np.asarray(table.reshape(*points.T.shape, table.shape[1])[axes, :, k])

    @abstractmethod
    def stiffness(self, k: Integers) -> Floats:
        """Return the size of the second derivative of each function, beyond that of the first."""

    @property
    @abstractmethod
    def least_eigenvalue(self) -> float:
        """The least positive eigenvalue of -d^2/dt^2: the constant in Poincare's inequality."""

    def in_table(self, size: int) -> Values:
        """Return the first functions e phi_k, one a column, as sums of those of `table`."""
        return np.eye(size)

    @property
    def has_envelope(self) -> bool:
        """Whether e varies."""
        return False

    def envelope(self, t: Floats) -> Floats:
        """Return e, e' / e and e'' / e."""
        return np.array([np.ones_like(t), np.zeros_like(t), np.zeros_like(t)])

    def draw(self, uniform: Floats, share: float) -> Floats:
        """Turn uniform random numbers into coordinates with the law of `density`."""
        return uniform

    def density(self, t: Floats, share: float) -> Floats:
        """Return the density of the points to fit, of which a share serves the high degrees."""
        return np.ones_like(t)

    def nodes(self, count: int) -> Floats:
        """Return a regular grid."""
        return np.linspace(0, 1, count)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the largest t. A parameter's law may reach beyond 0 and 1."""
        return 0.0, 1.0

    def likelihood(self, t: Floats) -> Floats:
        """Return the density of a parameter's law, over that in the middle."""
        return np.ones_like(t)

    def across_tails(self, count: int) -> tuple[Floats, Floats] | None:
        """For a law with tails, return even points across them, and its density over theirs."""
        return None

    def inside(self, t: Floats, length: Floats | float) -> Floats:
        """Move coordinates into the `support`, which is scaled to some length."""
        low, high = self.support
        return np.clip(t, low * length, high * length)
