"""What every family of functions offers to the tensor method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cfc.arrays import Floats, norm

_SLOWEST_FALL = 0.9
"""Coefficients are taken to fall at least to this part, from one window of them to the next."""


class Role(Enum):
    """What a variable is to the equation."""

    SPACE = "space"
    TIME = "time"
    PARAMETER = "parameter"


class Tail(NamedTuple):
    """The size of the terms that finer bases would add, which falls like size^-exponent."""

    size: float
    exponent: float


@dataclass(frozen=True)
class Basis(ABC):
    """The first `size` functions of a family, along the variable x = origin + scale t.

    The functions are real, and orthonormal under a measure of mass 1. Those of a smaller size are
    the first of a larger. Methods take t, and derivatives are along t.
    """

    most_functions: ClassVar[int] = 2**31 - 1

    size: int
    origin: float = 0.0
    scale: float = 1.0
    role: Role = Role.SPACE
    limit: int = most_functions
    """The size beyond which the user allows no refinement."""

    @abstractmethod
    def table(self, t: Floats, order: int = 0) -> Floats:
        """Return a derivative of the functions, with a row for each point."""

    @classmethod
    @abstractmethod
    def rule(cls, count: int) -> tuple[Floats, Floats]:
        """Return ascending nodes, among them any ends, and weights that add up to 1."""

    @classmethod
    def gauss(cls, count: int) -> tuple[Floats, Floats]:
        """Return the rule under which as many functions as nodes are orthonormal."""
        return cls.rule(count)

    @property
    def quadrature(self) -> tuple[Floats, Floats]:
        """The rule for the weak form. Its spare nodes show whether a coefficient is resolved.

        Along a parameter it has none, so the equation holds at each node by itself. With spare
        nodes, a solution would be accurate only for those values that make the coefficients large.
        """
        if self.role == Role.PARAMETER:
            return self.gauss(self.size)
        return self.rule(node_count(self.size))

    @property
    def transform(self) -> Floats:
        """The matrix from values, times the roots of the weights, to about their coefficients."""
        return _transform(type(self), self.size, self.role)

    @property
    def constant(self) -> Floats:
        """The coefficients of the function 1."""
        return np.asarray(self.transform[: self.size] @ np.sqrt(self.quadrature[1]))

    @property
    def is_finest(self) -> bool:
        """Whether it may be refined no further."""
        return self.finer(2).size <= self.size

    @property
    def typical(self) -> Self:
        """The basis without the functions that live where the measure has next to no weight."""
        return self

    def resized(self, size: int) -> Self:
        """Return the basis of about so many functions: an odd number, as waves come in pairs.

        A parameter gets an even number, since its middle is often a jump or a zero.
        """
        even = self.role == Role.PARAMETER
        return replace(self, size=min((size - even) | 1, self.limit, self.most_functions) + even)

    def finer(self, growth: float) -> Self:
        """Return the basis that is larger by a factor, as far as the limits allow."""
        return self.resized(math.ceil(self.size * growth))

    def tail(self, spectrum: Floats) -> Tail:
        """Extrapolate the sizes of a function's coefficients, to what finer bases would add."""
        return extrapolated(spectrum, 8)


def node_count(size: int) -> int:
    """Return the nodes of the weak form, for so many functions."""
    return size + max(size // 4, 6)


def extrapolated(spectrum: Floats, windows: int) -> Tail:
    """Continue the fall over the last two of some windows, each of even and odd coefficients."""
    width = 2 * max(len(spectrum) // (2 * windows), 1)
    last, before = norm(spectrum[-width:]), norm(spectrum[-2 * width : -width])
    fall = min(last / before, _SLOWEST_FALL) if last and before else _SLOWEST_FALL
    return Tail(last * fall / math.sqrt(1 - fall**2), -math.log(fall) * (len(spectrum) / width - 1))


@lru_cache(maxsize=32)
def _transform(family: type[Basis], size: int, role: Role) -> Floats:
    nodes, weights = family(size, role=role).quadrature
    return np.asarray(family(max(len(nodes) - 1, size)).table(nodes).T * np.sqrt(weights))
