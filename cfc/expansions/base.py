"""What a `Solution` asks of the function that it holds."""

from collections.abc import Iterator, Sequence
from typing import Protocol, Self

from cfc.arrays import Floats, Values
from cfc.axes.product import ProductBasis
from cfc.expansions.series import Series


class Expansion(Protocol):
    """A function on the unit cell."""

    @property
    def basis(self) -> ProductBasis:
        """The kind of each axis."""

    @property
    def real(self) -> bool:
        """Whether the values are real."""

    @property
    def terms(self) -> int:
        """The number of terms, which may be costly to count."""

    @property
    def size(self) -> int:
        """The number of coefficients that are held."""

    @property
    def norm(self) -> float:
        """The L2 norm."""

    @property
    def mean(self) -> complex:
        """The mean."""

    def __call__(self, points: Floats, /) -> Values:
        """Return the values at points of shape (k, dim)."""

    def gradient(self, points: Floats) -> Values:
        """Return the gradient at points, with their shape."""

    def on_grid(self, shape: Sequence[int], axes: Sequence[int], first: Floats) -> Values:
        """Return the values on a regular grid along some axes, from the point `first` on."""

    def gradient_on_grid(
        self, shape: Sequence[int], axes: Sequence[int], first: Floats
    ) -> Iterator[Values]:
        """Yield the derivative along each axis, on that grid."""

    def scaled(self, factor: float) -> Self:
        """Return a multiple."""

    def averaged(self, axes: list[int]) -> Self:
        """Return a function of some axes, in their order: the mean over the others."""

    def variance_shares(self) -> Floats:
        """Return each variable's Shapley effect."""

    def expanded(self) -> Series:
        """Return the function as a plain sum over distinct indices."""

    def arrays(self) -> list[tuple[str, Values]]:
        """Return what is stored, by name."""
