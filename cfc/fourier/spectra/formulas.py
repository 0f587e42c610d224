"""The series of a formula, by algebra on its tree.

Sines of whole multiples of the periods are exact at any frequency. A part that depends on few
phases is sampled on a grid in those. Sums and products of parts follow; the exponential, sine
or cosine of a sum is a product; and any other function of a sum is a Chebyshev series in it. What
none of these rules covers is sampled like a Python function.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from cfc.arrays import Floats, Values
from cfc.formulas import algebra, structure
from cfc.formulas.tree import Call, Constant, Node, Part, Power, Product, Slope, Sum, Variable
from cfc.fourier.spectra.chebyshev import composed
from cfc.fourier.spectra.functions import SampledExpansion
from cfc.fourier.spectra.grids import MOST_PHASES, MOST_POINTS, grid_series, wanted_shape
from cfc.fourier.spectra.harmonics import Harmonics
from cfc.fourier.spectra.products import product
from cfc.fourier.spectra.sampled import Sampled
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, total
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.problem.fields import Formula

Known = dict[Node, tuple[Accuracy, Spectrum]]

_BUDGET = 4 * MOST_POINTS
_FEWEST_POINTS = {1: 2**12, 2: 2**14}
_FEWEST_OTHERWISE = 2**15
"""Grids that cost about a millisecond, and show peaks that a few random lines would miss."""
_ALWAYS_ON_A_GRID, _ALWAYS_IF_ROUGH = 2, 3
"""In so few phases, a coarse grid beats algebra on short series: for smooth and rough formulas."""


class FormulaExpander:
    """Turns the parts of one formula into series. `name` is the formula's, for messages."""

    def __init__(self, name: str, harmonics: Harmonics, known: Known) -> None:
        self.name, self.harmonics, self.period = name, harmonics, harmonics.period
        self._known = known

    def sampled(self, node: Node) -> Sampled:
        """Return a formula as a function on the unit cell, repeated."""
        cell, bare = self.harmonics.domain, self.harmonics.phases(node).bare
        field = Formula(self.name, node, cell)

        def values(y: Floats) -> Values:
            return field((y % 1 if bare else y) * self.period)

        def peaks() -> Floats:
            if structure.holds(node, Slope):  # a derived formula, whose own slopes are not known
                return np.empty((0, len(self.period)))
            return field.peaks().reshape(-1, len(self.period)) / self.period

        return Sampled(values, len(self.period), _BUDGET, find_peaks=peaks)

    def verified_series(self, node: Node, accuracy: Accuracy) -> Spectrum:
        """Return the series of a whole formula, checked against its values unless it is exact."""
        spectrum = self.series(node, accuracy)
        if self.harmonics.polynomial(node) is not None:
            return spectrum
        return self.sampled(node).verified(spectrum.pruned(accuracy))

    def series(self, node: Node, accuracy: Accuracy) -> Spectrum:
        """Return the series of a formula."""
        if (polynomial := self.harmonics.polynomial(node)) is not None:
            return self.harmonics.spectrum(polynomial, not node.complex)
        if node in self._known:
            asked, spectrum = self._known[node]
            if asked.relative <= accuracy.relative and asked.in_h_minus_2 <= accuracy.in_h_minus_2:
                return spectrum
        spectrum = self._expanded(node, accuracy)
        if not node.complex and not spectrum.real:
            spectrum = spectrum.real_part()
        self._known[node] = accuracy, spectrum
        return spectrum

    def _expanded(self, node: Node, accuracy: Accuracy) -> Spectrum:
        match node:
            case Product(Constant(number), right):
                return self.series(right, accuracy).scaled(number)
            case Sum() if len(groups := self._summands(node)) > 1:
                return total([self.series(group, accuracy) for group in groups])
            case Product() if len(groups := self._separate_factors(node)) > 1:
                return self._product(groups, accuracy)
            case Call(operand, "exp") if _varying(groups := self._separate_terms(operand)) > 1:
                return self._exponential(groups, accuracy)
        on_grid = self._on_grid(node, accuracy)
        return self._by_algebra(node, accuracy) if on_grid is None else on_grid

    def _summands(self, node: Node) -> list[Node]:
        """Split a sum as far as its parts stay periodic, with all exact waves in one part."""
        exact, bare, others = [], [], []
        for term in structure.terms(node):
            if self.harmonics.polynomial(term) is not None:
                exact.append(term)
            elif self.harmonics.phases(term).bare:
                bare.append(term)
            else:
                others.append(term)
        return others + [algebra.add(part) for part in [exact, *structure.connected(bare)] if part]

    def _separate_factors(self, node: Node) -> list[Node]:
        return [algebra.multiply(group) for group in structure.connected(structure.factors(node))]

    def _separate_terms(self, node: Node) -> list[Node]:
        return [algebra.add(group) for group in structure.connected(structure.terms(node))]

    def _on_grid(self, node: Node, accuracy: Accuracy) -> Spectrum | None:
        """Sample a formula of few phases, unless the grid that it needs is too large."""
        phases = sorted(self.harmonics.phases(node).indices, key=lambda index: (len(index), index))
        sublattice = Sublattice.spanning(self.harmonics.indices(phases), MOST_PHASES)
        if sublattice is None:
            return None
        function = self.sampled(node)
        shape = wanted_shape(function, sublattice, accuracy)
        always = _ALWAYS_ON_A_GRID if node.smooth else _ALWAYS_IF_ROUGH
        if sublattice.rank > always and math.prod(shape) > MOST_POINTS:
            return None
        if isinstance(node, Product) and self._has_fast_factor(node, sublattice):
            return None
        fewest = _FEWEST_POINTS.get(sublattice.rank, _FEWEST_OTHERWISE)
        return grid_series(function, sublattice, shape, accuracy, fewest)

    def _has_fast_factor(self, node: Product, sublattice: Sublattice) -> bool:
        """Say whether a factor's exact waves alone would take much of the largest grid."""
        waves = [self.harmonics.polynomial(factor) or {} for factor in structure.factors(node)]
        phases = [index for wave in waves for index in wave]
        highest = sublattice.band(self.harmonics.indices(phases))
        return math.prod((8 * highest + 1).tolist()) > MOST_POINTS // 64

    def _by_algebra(self, node: Node, accuracy: Accuracy) -> Spectrum:
        in_l2 = accuracy._replace(in_h_minus_2=False)
        if self.harmonics.phases(node).bare and not isinstance(node, Product):
            return SampledExpansion(self.sampled(node), node.axes).series(accuracy)
        match node:
            case Product():
                return self._product(structure.factors(node), accuracy)
            case Part(operand, "conj"):
                return self.series(operand, accuracy).conjugate()
            case Part(operand, part):
                whole = self.series(operand, accuracy)
                return whole.real_part() if part == "real" else whole.imaginary_part()
            case Power(operand, exponent) if 0 < exponent <= 8 and exponent == int(exponent):
                return self._product([operand] * int(exponent), in_l2)
            case Call(operand, "exp") if _varying(terms := structure.terms(operand)) > 1:
                return self._exponential(terms, in_l2)
            case Call(operand, "sin" | "cos" as function) if self._is_real_sum(operand):
                turned = [algebra.multiply([Constant(1j), t]) for t in structure.terms(operand)]
                wave = self._exponential(turned, in_l2)
                return wave.real_part() if function == "cos" else wave.imaginary_part()
            case Call(operand) | Power(operand) | Slope(operand) if not operand.complex:
                inner = self.series(operand, in_l2._replace(relative=accuracy.relative / 8))
                values = self.sampled(operand).probes[1]
                return composed(_outer_function(node), inner, values, in_l2)
        return SampledExpansion(self.sampled(node), node.axes).series(accuracy)

    def _is_real_sum(self, node: Node) -> bool:
        return not node.complex and _varying(structure.terms(node)) > 1

    def _product(self, factors: list[Node], accuracy: Accuracy) -> Spectrum:
        each = accuracy.shared(2 * len(factors))
        # Only beside factors in other variables does an H^-2 error stay as small.
        if len(structure.connected(factors)) < len(factors):
            each = each._replace(in_h_minus_2=False)
        # Short series go first, so that the long products are few.
        parts = sorted((self.series(factor, each) for factor in factors), key=len)
        head = reduce(lambda left, right: product(left, right, each), parts[:-1])
        return product(head, parts[-1], accuracy.shared(2))

    def _exponential(self, terms: list[Node], accuracy: Accuracy) -> Spectrum:
        """Expand exp(sum of terms), with each factor scaled to a peak of about 1."""
        factors: list[Node] = []
        offset: complex = 0.0
        for term in terms:
            if isinstance(term, Constant):
                offset += term.number
            else:
                peak = float(self.sampled(term).probes[1].real.max())
                factors.append(Call(Sum((term, Constant(-peak))), "exp"))
                offset += peak
        return self._product(factors, accuracy).scaled(np.exp(offset))


def _varying(nodes: list[Node]) -> int:
    return sum(len(node.axes) > 0 for node in nodes)


def _outer_function(node: Call | Power | Slope) -> Callable[[Floats], Values]:
    """Return g, for the node g(t)."""
    outer = Formula("", replace(node, operand=Variable(0)))
    return lambda t: outer.unchecked(t[:, None])
