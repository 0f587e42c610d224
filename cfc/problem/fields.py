"""Scalar functions on the cell, with derivatives, whatever they were given as."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.formulas import calculus, structure
from cfc.formulas.tree import Constant, Jet, Node
from cfc.problem.domain import Domain
from cfc.problem.peaks import peaks


class NotFiniteError(InputError):
    """A function has a value that is NaN or infinite."""


def show_point(point: Floats, domain: Domain | None = None) -> str:
    """Write a point for a message, with any time or parameters of a domain by name."""
    dim, names = (domain.space_dim, domain.variables) if domain else (len(point), ())
    shown = ", ".join(f"{value:.6g}" for value in point[: min(dim, 30)])
    named = "".join(f", {name} = {x:.6g}" for name, x in zip(names, point[dim:], strict=True))
    return f"x = ({shown}{', ...' if dim > 30 else ''}){named}"


class Field(ABC):
    """A function whose values are checked to be finite. `name` says which, in messages."""

    name: str
    domain: Domain | None = None
    complex: bool
    smooth: bool = False
    """Whether jumps and kinks are ruled out without a search."""
    constant: bool = False
    precision: float = float(np.finfo(np.float64).eps)
    derivative_error: float = 0.0
    """An estimate of the relative error of the derivatives."""

    @abstractmethod
    def unchecked(self, x: Floats) -> Values:
        """Return the values, finite or not."""

    @abstractmethod
    def unchecked_jet(self, x: Floats) -> Jet:
        """Return the values and derivatives, finite or not."""

    def mixed(self, x: Floats, i: int, j: int) -> Values:
        """Return the second derivative along two different axes."""
        raise NotImplementedError("only a field that can be an exact solution has one")

    def peaks(self) -> Floats:
        """Return points, one a row, at peaks that random points could miss."""
        return np.empty(0)

    def likely_minima(self) -> Floats:
        """Return points from which to search for the least real part, besides random ones."""
        return self.peaks()

    def __call__(self, x: Floats) -> Values:
        """Return the values at points of shape (m, dim)."""
        return self._finite("its value", self.unchecked(x), x)

    def jet(self, x: Floats) -> Jet:
        """Return the values and derivatives at points of shape (m, dim)."""
        jet = self.unchecked_jet(x)
        self._finite("its value", jet.value, x)
        self._finite("a derivative", jet.first.sum(axis=0), x)
        return jet

    def _finite(self, what: str, values: Values, x: Floats) -> Values:
        if not np.isfinite(values).all():
            where = int(np.argmin(np.isfinite(values)))
            point = x[where] if self.domain is None else self.domain.inside(x[where])
            raise NotFiniteError(
                f"{self.name}: {what} is {values[where]} at {show_point(point, self.domain)}. It "
                "must be finite everywhere: look for a division by zero, an overflow, or a root or "
                "logarithm of a negative number."
            )
        return values


class Formula(Field):
    """A field with exact derivatives."""

    def __init__(self, name: str, tree: Node, domain: Domain | None = None) -> None:
        self.name = name
        self.tree = tree
        self.domain = domain
        self.complex = tree.complex
        self.smooth = tree.smooth
        self.constant = isinstance(tree, Constant)

    def _placed(self, x: Floats) -> Floats:
        """Points come from the box that starts at 0, so only another cell moves them."""
        domain = self.domain
        if self.constant or not domain or not domain.repeat:
            return x
        return domain.inside(x) if domain.origin.any() else x

    def unchecked(self, x: Floats) -> Values:
        with np.errstate(all="ignore"):
            return self.tree.value(self._placed(x))

    def unchecked_jet(self, x: Floats) -> Jet:
        with np.errstate(all="ignore"):
            return self.tree.jet(self._placed(x))

    def mixed(self, x: Floats, i: int, j: int) -> Values:
        tree = calculus.derivative(calculus.derivative(self.tree, i), j)
        return Formula(self.name, tree, self.domain).unchecked(x)

    def restricted(self) -> "Formula":
        """Return the formula as a function of the variables that it has, and of no others."""
        axes = self.tree.axes.tolist()
        tree = structure.renumbered(self.tree, {axis: place for place, axis in enumerate(axes)})
        return Formula(self.name, tree, self.domain and self.domain.restricted(axes))

    def peaks(self) -> Floats:
        return self._peaks

    @cached_property
    def _peaks(self) -> Floats:
        if self.domain is None or self.constant:
            return np.empty(0)
        return self.domain.folded(peaks(self.tree, self.domain))


def along(jet: Jet, axis: int) -> Values:
    """Return the first derivative along one axis."""
    return np.asarray(jet.first[jet.axes == axis].sum(axis=0))
