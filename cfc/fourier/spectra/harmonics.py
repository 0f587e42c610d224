"""What the syntax of a formula says of its series: exact waves, and the phases that it uses."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from cfc.formulas import structure
from cfc.formulas.tree import Call, Constant, Node, Power, Product, Sum, Variable
from cfc.fourier.spectra.spectrum import Indices, Spectrum, csr_indices
from cfc.index_sets.sparse import MAX_FREQUENCY
from cfc.problem.domain import Domain

Index = tuple[tuple[int, int], ...]
"""The pairs (axis, frequency) of the nonzero entries, ascending."""
Polynomial = dict[Index, complex]

_MOST_PRODUCTS = 4096
"""Longer products of polynomials are left to the arithmetic on arrays."""
_WHOLE = 1e-14
"""A frequency within this part of a whole number is that number, rounded on its way here."""
_HIGHEST_POWER = 64
"""Beyond it, multiplying a polynomial out costs more than an FFT."""


class Phases(NamedTuple):
    """A formula depends on y only through index . y mod 1, for these indices."""

    indices: frozenset[Index]
    bare: bool
    """Whether a variable stands outside a wave, so that the formula alone may not be periodic."""


class Harmonics:
    """Reads formulas on a cell."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.period = domain, domain.widths
        # A node is kept with its result, so that its id is not given to another.
        self._polynomials: dict[int, tuple[Node, Polynomial | None]] = {}

    def polynomial(self, node: Node) -> Polynomial | None:
        """Return the terms of a formula that is a short trigonometric polynomial."""
        if id(node) not in self._polynomials:
            self._polynomials[id(node)] = node, self._expanded(node)
        return self._polynomials[id(node)][1]

    def phases(self, node: Node) -> Phases:
        """Return the phases of a formula."""
        if isinstance(node, Variable):
            return Phases(frozenset([((node.axis, 1),)]), True)
        if isinstance(node, Call) and (waves := self.polynomial(node)) is not None:
            return Phases(frozenset([max(waves)]), False)
        parts = [self.phases(child) for child in node.children]
        indices = frozenset().union(*(part.indices for part in parts))
        return Phases(indices, any(part.bare for part in parts))

    def indices(self, indices: list[Index]) -> Indices:
        """Return indices as an array."""
        entries = np.array([entry for index in indices for entry in index], np.int64).reshape(-1, 2)
        starts = np.cumsum([0, *map(len, indices)])
        return csr_indices(entries[:, 1].copy(), entries[:, 0], starts, len(self.period))

    def spectrum(self, polynomial: Polynomial, real: bool) -> Spectrum:
        """Return a polynomial as an exact series."""
        coefficients = np.array(list(polynomial.values()), np.complex128)
        return Spectrum.of(self.indices(list(polynomial)), coefficients, real)

    def _expanded(self, node: Node) -> Polynomial | None:
        match node:
            case Constant(number):
                return {(): number}
            case Call(operand, "sin" | "cos" | "exp" as function):
                return self._wave(function, operand)
            case Sum(terms):
                result: Polynomial = {}
                for term in terms:
                    if (part := self.polynomial(term)) is None:
                        return None
                    for index, value in part.items():
                        result[index] = result.get(index, 0) + value
                return result
            case Product(left, right):
                return _product(self.polynomial(left), self.polynomial(right))
            case Power(operand, n) if 0 < n <= _HIGHEST_POWER and n == int(n):
                power = base = self.polynomial(operand)
                for _ in range(int(n) - 1):
                    power = _product(power, base)
                return power
        return None

    def _wave(self, function: str, operand: Node) -> Polynomial | None:
        """Expand the sine, cosine or exponential of a whole multiple of the periods."""
        offset, slopes = 0j, dict.fromkeys(operand.axes.tolist(), 0j)
        for term in structure.terms(operand):
            parts = structure.factors(term)
            varying = [part for part in parts if not isinstance(part, Constant)]
            scale = math.prod(part.number for part in parts if isinstance(part, Constant))
            match varying:
                case []:
                    offset += scale
                case [Variable(axis)]:
                    slopes[axis] += scale
                case _:
                    return None
        entries, turn = [], 2j * np.pi if function == "exp" else 2 * np.pi
        for axis, slope in slopes.items():
            frequency = slope * self.period[axis] / turn
            whole = round(frequency.real) if abs(frequency) < MAX_FREQUENCY else 0
            if abs(frequency - whole) > _WHOLE * abs(whole):
                return None
            entries += [(axis, whole)] if whole else []
        index = tuple(entries)
        if not index:
            return {(): getattr(cmath, function)(offset)}
        if function == "exp":
            return {index: cmath.exp(offset)}
        up, down = cmath.exp(1j * offset) / 2, cmath.exp(-1j * offset) / 2
        opposite = tuple((axis, -frequency) for axis, frequency in index)
        if function == "sin":
            return {index: -1j * up, opposite: 1j * down}
        return {index: up, opposite: down}


def _product(left: Polynomial | None, right: Polynomial | None) -> Polynomial | None:
    if left is None or right is None:
        return None
    if min(len(left), len(right)) > 1 and len(left) * len(right) > _MOST_PRODUCTS:
        return None
    result: Polynomial = {}
    for ours, a in left.items():
        for theirs, b in right.items():
            entries = dict(ours)
            for axis, frequency in theirs:
                entries[axis] = entries.get(axis, 0) + frequency
            index = tuple(sorted(entry for entry in entries.items() if entry[1]))
            result[index] = result.get(index, 0) + a * b
    return result
