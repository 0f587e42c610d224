"""A kind of axis: a basis of functions on [0, 1], and what happens at its ends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import Floats, Integers, Values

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
    most_functions: ClassVar[int] = 2**31 - 1
    """The most functions that a train can have along it."""

    def __init_subclass__(cls) -> None:
        KINDS[cls.name] = cls

    @abstractmethod
    def functions(self, points: Floats, axes: Integers, k: Integers) -> Values:
        """Return phi_k[n] at `points[:, axes[n]]`, in row n."""

    @abstractmethod
    def derivative_ratios(self, points: Floats, axes: Integers, k: Integers) -> list[Values]:
        """Return phi' / phi and phi'' / phi, in shapes that broadcast to that of `functions`."""

    @abstractmethod
    def stiffness(self, k: Integers) -> Floats:
        """Return the size of the second derivative of each function, beyond that of the first."""

    @property
    @abstractmethod
    def least_eigenvalue(self) -> float:
        """The least positive eigenvalue of -d^2/dt^2: the constant in Poincare's inequality."""

    def table(self, t: Floats, size: int, order: int = 0) -> Floats:
        """Return a derivative of the first real orthonormal functions, with one a column."""
        raise NotImplementedError(f"a train cannot have an axis of the kind {self.name}")

    def quadrature(self, count: int) -> tuple[Floats, Floats]:
        """Return nodes, among them any ends, and weights that add up to 1."""
        raise NotImplementedError(f"a train cannot have an axis of the kind {self.name}")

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

    def inside(self, t: Floats, length: Floats | float) -> Floats:
        """Move coordinates into [0, length]."""
        return np.clip(t, 0, length)
