"""What every family of functions offers to the tensor method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache, lru_cache
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cfc.arrays import Flags, Floats, Integers, Values, norm

_SLOWEST_FALL = 0.9
"""Coefficients are taken to fall at least to this part, from one window of them to the next."""
SPARE_DEGREES = 40
"""Beyond the degree that follows a function's oscillations, so many more reach rounding."""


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

    The functions are real, and orthonormal under a measure of mass 1. Methods take t, and
    derivatives are along t. The defaults here are for functions in one piece, of which those of a
    smaller size are the first of a larger.
    """

    most_functions: ClassVar[int] = 2**31 - 1

    size: int
    origin: float = 0.0
    scale: float = 1.0
    role: Role = Role.SPACE
    limit: int = most_functions
    """The size beyond which the user allows no refinement."""
    evenly: bool = False
    """Whether it must be refined alike everywhere, however small a function is in some parts."""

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

    def at_nodes(self, order: int = 0) -> Floats:
        """Return `table` at the nodes of the quadrature."""
        return self.table(self.quadrature[0], order)

    @property
    def reference(self) -> Self:
        """The same functions of t, under which their matrices are kept."""
        return replace(self, origin=0.0, scale=1.0, limit=self.most_functions, evenly=False)

    @property
    def interpolating(self) -> Self:
        """The basis of as many functions as the nodes can tell apart."""
        return replace(self, size=max(len(self.quadrature[0]) - 1, self.size))

    @property
    def transform(self) -> Floats:
        """The matrix from values, times the roots of the weights, to those of `interpolating`."""
        return _transform(self.reference)

    def interpolation_table(self) -> Floats:
        """Return the functions of `interpolating` at this basis's nodes."""
        return self.interpolating.table(self.quadrature[0])

    @property
    def is_whole(self) -> bool:
        """Whether its functions are smooth along the whole axis."""
        return True

    @property
    def edges(self) -> Floats:
        """The ends of the pieces."""
        return np.array([0.0, 1.0])

    @property
    def counts(self) -> Integers:
        """The number of functions on each piece."""
        return np.array([self.size])

    @property
    def node_pieces(self) -> Integers:
        """The piece of each node."""
        return np.zeros(len(self.quadrature[0]), int)

    @property
    def density(self) -> float:
        """The size of a whole basis that resolves what the coarsest piece does."""
        return float((self.counts / np.diff(self.edges)).min())

    def by_piece(self, coefficients: Values) -> list[Values]:
        """Split coefficients, which run along axis 0, into those of each piece's own functions."""
        return [coefficients]

    @property
    def jumps(self) -> Floats:
        """The rows that take coefficients to the jumps between pieces."""
        return np.empty((0, self.size))

    def local_functions(self) -> tuple[Floats, Flags]:
        """Return continuous functions that span it, one a column, and the pieces of each."""
        return np.eye(self.size), np.ones((1, self.size), bool)

    def wavenumbers(self, t: Floats) -> Floats:
        """Return about pi over the gap between the nodes, near some points."""
        return np.full(len(t), np.pi * self.size)

    def cruder(self, core: Values) -> Values:
        """Return a core without the highest third of its functions."""
        return core[:, : (2 * core.shape[1] + 2) // 3]

    def spanning(self, other: Self) -> Self:
        """Return a basis that holds the functions of both."""
        return self if self.size >= other.size else other

    def at_least(self, other: Self) -> Self:
        """Return the finer of two refinements of one basis."""
        return self.spanning(other)

    def products(self, other: "Basis") -> Floats:
        """Return the inner products of these functions, one a row, with those of another basis."""
        if self.is_whole and other.is_whole:
            return np.eye(self.size, other.size)
        edges, rules = np.union1d(self.edges, other.edges), []
        for low, high in pairwise(edges):
            degrees = (own.degree_between(low, high) for own in (self, other))
            rules.append(gauss_between(low, high, sum(degrees) // 2 + 1))
        return np.asarray(sum(self.table(t).T * weights @ other.table(t) for t, weights in rules))

    def degree_between(self, low: float, high: float) -> int:
        """Return that of polynomials which stand for the functions on a part of one piece."""
        return math.ceil(2 * self.size * (high - low)) + SPARE_DEGREES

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

    def raised(self, more: Integers) -> Self:
        """Add so many functions to each piece, as far as the limits allow."""
        return self.resized(self.size + int(more[0]))

    def tail(self, spectrum: Floats) -> Tail:
        """Extrapolate the sizes of a function's coefficients, to what finer bases would add."""
        if self.role == Role.PARAMETER and len(spectrum) == 4 and spectrum[2]:
            # The mean says nothing of how the rest falls.
            spectrum = np.append(min(spectrum[0], spectrum[1] ** 2 / spectrum[2]), spectrum[1:])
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


def converted(cores: Sequence[Values], old: Sequence[Basis], new: Sequence[Basis]) -> list[Values]:
    """Project each core on another basis. Between whole bases it is only cut short, if need be."""
    return [
        core[:, : to.size]
        if (own.is_whole and to.is_whole) or own.reference == to.reference
        else _products(to.reference, own.reference)[:, : core.shape[1]] @ core
        for core, own, to in zip(cores, old, new, strict=True)
    ]


@lru_cache(maxsize=8)
def _products(new: Basis, old: Basis) -> Floats:
    return new.products(old)


def gauss_between(low: float, high: float, count: int) -> tuple[Floats, Floats]:
    """Return Gauss's nodes and weights."""
    t, weights = _gauss(count)
    return low + (high - low) * t, (high - low) * weights


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    from scipy import special

    s, weights = special.roots_legendre(count)
    return (s + 1) / 2, weights / weights.sum()


@lru_cache(maxsize=32)
def _transform(basis: Basis) -> Floats:
    return np.asarray(basis.interpolation_table().T * np.sqrt(basis.quadrature[1]))
