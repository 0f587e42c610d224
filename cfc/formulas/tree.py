"""Expression trees that carry first and pure second derivatives along with the value.

Each node differentiates only along the axes that it depends on, so the cost is about linear in the
size of the formula. The repr of a tree is a canonical form of the formula.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Integers, Values
from cfc.formulas.functions import PARTS, rule_of


class Jet(NamedTuple):
    """A function at m points. Row i of `first` and `second` is along axis `axes[i]`."""

    value: Values
    axes: Integers
    first: Values
    second: Values


class Node(ABC):
    """A function of points, which are given as an array of shape (m, dim)."""

    @property
    def children(self) -> tuple["Node", ...]:
        """The operands."""
        return ()

    @cached_property
    def axes(self) -> Integers:
        """The axes that the function depends on, in order."""
        return np.unique(np.concatenate([np.empty(0, int), *(c.axes for c in self.children)]))

    @cached_property
    def complex(self) -> bool:
        """Whether the values are of complex type."""
        return any(child.complex for child in self.children)

    @cached_property
    def smooth(self) -> bool:
        """Whether the syntax alone rules out jumps and kinks."""
        return all(child.smooth for child in self.children)

    @abstractmethod
    def value(self, x: Floats) -> Values:
        """Return the m values."""

    @abstractmethod
    def jet(self, x: Floats) -> Jet:
        """Return the values and derivatives."""

    def _zero_jet(self, x: Floats) -> Jet:
        dtype = np.complex128 if self.complex else np.float64
        first, second = np.zeros((2, len(self.axes), len(x)), dtype)
        return Jet(np.zeros(len(x), dtype), self.axes, first, second)


@dataclass(frozen=True)
class Constant(Node):
    """A number."""

    number: float | complex

    @cached_property
    def complex(self) -> bool:
        return isinstance(self.number, complex)

    def value(self, x: Floats) -> Values:
        return np.full(len(x), self.number)

    def jet(self, x: Floats) -> Jet:
        return self._zero_jet(x)._replace(value=self.value(x))


@dataclass(frozen=True)
class Variable(Node):
    """One coordinate, counted from 0."""

    axis: int

    @cached_property
    def axes(self) -> Integers:
        return np.array([self.axis])

    def value(self, x: Floats) -> Values:
        return x[:, self.axis].copy()

    def jet(self, x: Floats) -> Jet:
        return Jet(self.value(x), self.axes, np.ones((1, len(x))), np.zeros((1, len(x))))


@dataclass(frozen=True)
class Sum(Node):
    """A sum of any number of terms."""

    terms: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.terms

    @cached_property
    def terms_along(self) -> dict[int, list[Node]]:
        """For each axis, the terms that depend on it."""
        found: dict[int, list[Node]] = {}
        for term in self.terms:
            for axis in term.axes.tolist():
                found.setdefault(axis, []).append(term)
        return found

    def value(self, x: Floats) -> Values:
        return sum((term.value(x) for term in self.terms), np.zeros(len(x)))

    def jet(self, x: Floats) -> Jet:
        total = self._zero_jet(x)
        for term in self.terms:
            part = term.jet(x)
            rows = np.searchsorted(self.axes, part.axes)
            total.value[:] += part.value
            total.first[rows] += part.first
            total.second[rows] += part.second
        return total


@dataclass(frozen=True)
class Product(Node):
    """A product of two factors."""

    left: Node
    right: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return self.left, self.right

    def value(self, x: Floats) -> Values:
        return np.asarray(self.left.value(x) * self.right.value(x))

    def jet(self, x: Floats) -> Jet:
        right = self.right.jet(x)
        if isinstance(self.left, Constant):
            scale = self.left.number
            return Jet(scale * right.value, self.axes, scale * right.first, scale * right.second)
        left = self.left.jet(x)
        total = self._zero_jet(x)
        at_left, at_right = (np.searchsorted(self.axes, jet.axes) for jet in (left, right))
        total.first[at_left] = left.first * right.value
        total.second[at_left] = left.second * right.value
        total.first[at_right] += right.first * left.value
        total.second[at_right] += right.second * left.value
        if len(self.axes) < len(at_left) + len(at_right):
            shared, i, j = np.intersect1d(at_left, at_right, True, return_indices=True)
            total.second[shared] += 2 * left.first[i] * right.first[j]
        return total._replace(value=left.value * right.value)


@dataclass(frozen=True)
class _Unary(Node):
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    @cached_property
    def axes(self) -> Integers:
        return self.operand.axes


def _chain(inner: Jet, value: Values, slope: Values, curvature: Values) -> Jet:
    second = slope * inner.second + curvature * inner.first**2
    return Jet(value, inner.axes, slope * inner.first, second)


@dataclass(frozen=True)
class Power(_Unary):
    """A real constant power other than 0 and 1."""

    exponent: float

    @cached_property
    def smooth(self) -> bool:
        return self.operand.smooth and self.exponent > 0 and self.exponent.is_integer()

    def value(self, x: Floats) -> Values:
        return self.operand.value(x) ** self.exponent

    def jet(self, x: Floats) -> Jet:
        inner, p = self.operand.jet(x), self.exponent
        t = inner.value
        return _chain(inner, t**p, p * t ** (p - 1), p * (p - 1) * t ** (p - 2))


@dataclass(frozen=True)
class Call(_Unary):
    """A function that `rule_of` knows."""

    function: str

    @cached_property
    def smooth(self) -> bool:
        return self.operand.smooth and rule_of(self.function).smooth

    def value(self, x: Floats) -> Values:
        return rule_of(self.function).value(self.operand.value(x))

    def jet(self, x: Floats) -> Jet:
        inner, rule = self.operand.jet(x), rule_of(self.function)
        value = rule.value(inner.value)
        return _chain(inner, value, *rule.derivatives(inner.value, value))


@dataclass(frozen=True)
class Part(_Unary):
    """The real part, the imaginary part or the conjugate."""

    function: str

    @cached_property
    def complex(self) -> bool:
        return self.function == "conj" and self.operand.complex

    def value(self, x: Floats) -> Values:
        return PARTS[self.function](self.operand.value(x))

    def jet(self, x: Floats) -> Jet:
        inner, part = self.operand.jet(x), PARTS[self.function]
        return Jet(part(inner.value), inner.axes, part(inner.first), part(inner.second))


@dataclass(frozen=True)
class Where(Node):
    """`then` where the condition is not zero, and else `otherwise`. The other may be undefined."""

    condition: Node
    then: Node
    otherwise: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return self.condition, self.then, self.otherwise

    @cached_property
    def smooth(self) -> bool:
        return False

    def value(self, x: Floats) -> Values:
        condition = self.condition.value(x)
        with np.errstate(all="ignore"):
            chosen = np.where(condition != 0, self.then.value(x), self.otherwise.value(x))
        return np.where(np.isnan(condition), np.nan, chosen)

    def jet(self, x: Floats) -> Jet:
        total, holds = self._zero_jet(x), self.condition.value(x) != 0
        for branch, points in ((self.then, holds), (self.otherwise, ~holds)):
            part = branch.jet(x[points])
            entries = np.ix_(np.searchsorted(self.axes, part.axes), points)
            total.value[points] = part.value
            total.first[entries], total.second[entries] = part.first, part.second
        return total


@dataclass(frozen=True)
class Slope(_Unary):
    """The first or second derivative of a function that `rule_of` knows, at the operand.

    It arises in derived formulas. Third derivatives are not known, and are given as NaN.
    """

    function: str
    order: int

    @cached_property
    def smooth(self) -> bool:
        return self.operand.smooth and rule_of(self.function).smooth

    def value(self, x: Floats) -> Values:
        rule, t = rule_of(self.function), self.operand.value(x)
        return rule.derivatives(t, rule.value(t))[self.order - 1]

    def jet(self, x: Floats) -> Jet:
        inner, rule = self.operand.jet(x), rule_of(self.function)
        unknown = np.full(len(x), np.nan)
        derivatives = (*rule.derivatives(inner.value, rule.value(inner.value)), unknown, unknown)
        return _chain(inner, *derivatives[self.order - 1 : self.order + 2])
