"""The axis of a parameter with a normal law."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.axes.base import Axis
from cfc.bases.base import Basis
from cfc.bases.hermite import WIDTH, Hermite

_DEVIATIONS = 9.0


@dataclass(frozen=True)
class Normal(Axis):
    """Hermite's polynomials, on the whole line. Uniform points in [0, 1] are typical of the law."""

    name: ClassVar[str] = "normal"
    family: ClassVar[type[Basis]] = Hermite

    def stiffness(self, k: Integers) -> Floats:
        return np.zeros(k.shape)

    @property
    def least_eigenvalue(self) -> float:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def likelihood(self, t: Floats) -> Floats:
        return np.exp(-((WIDTH * (t - 0.5)) ** 2) / 2)

    def across_tails(self, count: int) -> tuple[Floats, Floats]:
        z = np.linspace(-_DEVIATIONS, _DEVIATIONS, count)
        return 0.5 + z / WIDTH, 2 * _DEVIATIONS * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    def inside(self, t: Floats, length: Floats | float) -> Floats:
        return t


NORMAL = Normal()
