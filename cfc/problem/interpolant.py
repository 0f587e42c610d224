"""A function that is given on a grid, whichever way it is interpolated."""

import hashlib
from abc import abstractmethod
from functools import cached_property

import numpy as np

from cfc.arrays import Values
from cfc.memory import require_memory
from cfc.problem.fields import Field
from cfc.problem.grid import Nodes

BYTES_A_NODE = 200


class Interpolant(Field):
    """It takes the values of `nodes`, and depends on no `axes` but theirs."""

    smooth = True
    kind: str
    """Which interpolant it is, for the note of a solution."""

    def __init__(self, name: str, nodes: Nodes) -> None:
        require_memory(f"{name}: its grid", BYTES_A_NODE * nodes.values.size, "Coarsen it.")
        self.name, self.nodes, self.axes = name, nodes, nodes.axes
        self.complex, self.precision = np.iscomplexobj(nodes.values), nodes.precision

    @property
    @abstractmethod
    def mean(self) -> complex:
        """Its mean over the cell."""

    @property
    @abstractmethod
    def unresolved(self) -> float:
        """The share of the variation that is on the scale of the grid's steps."""

    @property
    def evidence(self) -> str:
        """What `unresolved` measures, with its value."""
        return f"the highest third of the frequencies holds {self.unresolved:.1e} of the variation"

    @property
    def vanishes(self) -> bool:
        """Whether it is zero everywhere."""
        return not self.nodes.values.any()

    @abstractmethod
    def derivative(self, name: str, axis: int) -> "Interpolant":
        """Return the derivative along one of `axes`."""

    @abstractmethod
    def with_values(self, values: Values) -> "Interpolant":
        """Return the interpolant of other values at the same nodes."""

    @abstractmethod
    def sampled_minimum(self) -> float:
        """Return the least real part at many points."""

    @cached_property
    def fingerprint(self) -> str:
        """A digest that does not depend on how the values were saved."""
        return hashlib.sha256(self._layout().encode() + self.nodes.values.tobytes()).hexdigest()[
            :32
        ]

    def _layout(self) -> str:
        values, axes, first, precision, *_ = self.nodes
        return repr((values.shape, axes.tolist(), first.round(12).tolist(), precision))
