"""The axis of a parameter with a normal law."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.axes.base import Axis
from cfc.bases.base import Basis
from cfc.bases.hermite import Hermite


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

    def inside(self, t: Floats, length: Floats | float) -> Floats:
        return t


NORMAL = Normal()
