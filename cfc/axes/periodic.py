"""The periodic axis."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values
from cfc.axes.base import Axis
from cfc.bases.base import Basis
from cfc.bases.waves import RealWaves
from cfc.sums.waves import wave_table


@dataclass(frozen=True)
class Periodic(Axis):
    """The waves exp(2 pi i k t)."""

    name: ClassVar[str] = "periodic"
    periodic: ClassVar[bool] = True
    family: ClassVar[type[Basis]] = RealWaves

    def functions(self, points: Floats, axes: Integers, k: Integers) -> Complexes:
        return wave_table(points, axes, k)

    def derivative_ratios(self, points: Floats, axes: Integers, k: Integers) -> list[Values]:
        return [2j * np.pi * k[:, None], -self.stiffness(k)[:, None]]

    def stiffness(self, k: Integers) -> Floats:
        return np.asarray((2 * np.pi * k) ** 2)

    @property
    def least_eigenvalue(self) -> float:
        return (2 * np.pi) ** 2

    def nodes(self, count: int) -> Floats:
        return np.arange(count) / count

    def inside(self, t: Floats, length: Floats | float) -> Floats:
        return np.asarray(t % length)


PERIODIC = Periodic()
