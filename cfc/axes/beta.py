"""The axis of a parameter with a beta law."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.axes.base import Axis
from cfc.bases.base import Basis
from cfc.bases.jacobi import Jacobi, typical_part


@dataclass(frozen=True)
class Beta(Axis):
    """Jacobi's polynomials. Uniform points in [0, 1] are typical of the law."""

    name: ClassVar[str] = "beta"
    family: ClassVar[type[Basis]] = Jacobi

    p: float
    q: float

    def basis(self, size: int) -> Basis:
        return Jacobi(size, p=self.p, q=self.q)

    def stiffness(self, k: Integers) -> Floats:
        return np.zeros(k.shape)

    @property
    def least_eigenvalue(self) -> float:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        low, high = typical_part(self.p, self.q)
        return -low / (high - low), (1 - low) / (high - low)

    def likelihood(self, t: Floats) -> Floats:
        low, high = self.support
        below, above = (t - low) / (0.5 - low), (high - t) / (high - 0.5)
        return np.exp((self.p - 1) * np.log(below) + (self.q - 1) * np.log(above))

    def across_tails(self, count: int) -> tuple[Floats, Floats]:
        from scipy import special

        edges = np.linspace(0, 1, count + 1)
        shares = np.diff(special.betainc(self.p, self.q, edges))
        low, high = self.support
        return low + (high - low) * (edges[1:] + edges[:-1]) / 2, count * shares.clip(0)
