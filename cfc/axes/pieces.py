"""The axis of a train whose functions are polynomials in pieces."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from cfc.arrays import Floats, Integers
from cfc.axes.base import Axis
from cfc.axes.interval import INTERVAL
from cfc.axes.periodic import PERIODIC
from cfc.bases.base import Basis
from cfc.bases.legendre import Legendre


@dataclass(frozen=True)
class Pieces(Axis):
    """So many polynomials between each two cuts. If `closed`, the domain is periodic along it."""

    name: ClassVar[str] = "pieces"
    family: ClassVar[type[Basis]] = Legendre

    cuts: tuple[float, ...]
    counts: tuple[int, ...]
    closed: bool

    def __post_init__(self) -> None:
        for name in ("cuts", "counts"):  # a file has lists
            object.__setattr__(self, name, tuple(getattr(self, name)))

    @cached_property
    def _basis(self) -> Legendre:
        return Legendre(1, closed=self.closed).in_pieces(self.cuts, self.counts)

    def basis(self, size: int) -> Basis:
        return self._basis

    @property
    def plain(self) -> Axis:
        return PERIODIC if self.closed else INTERVAL

    def stiffness(self, k: Integers) -> Floats:
        return self.plain.stiffness(k)

    @property
    def least_eigenvalue(self) -> float:
        return self.plain.least_eigenvalue

    def nodes(self, count: int) -> Floats:
        return self.plain.nodes(count)


def kind_of(basis: Basis, plain: Axis) -> Axis:
    """Return the axis of a core in some basis, on a domain whose own is `plain`."""
    if basis.is_whole:
        return plain
    return Pieces(tuple(basis.edges[1:-1].tolist()), tuple(basis.counts.tolist()), plain.periodic)
