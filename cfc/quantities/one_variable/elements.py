"""Eigenpairs in one variable by finite elements of high degree, whose edges are at the jumps.

Write b / a = V' - 2i alpha. With u = exp(-i int alpha) w, the values are the stationary ones of

    int (a |w'|^2 + (Re c - a alpha^2) |w|^2) exp(-V)  over  int |w|^2 exp(-V),

where w gains the phase k L + int alpha over a period L. On an element of width h, what polynomials
of degree p miss has a wavenumber above p / h. So once that is far above the wavenumber of the last
value wanted, no eigenfunction is left out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from cfc.arrays import EPSILON, Floats, Values
from cfc.panels import Panels, gauss_rule
from cfc.quantities.one_variable.line import Line
from cfc.solvers.refinement import Progress

_DEGREE, _TAIL = 16, 4
"""The energy in the highest _TAIL degrees stands for that of all higher ones."""
_MOST_ELEMENTS = 200
_STEEPEST = 2.0
"""The most that V and the phase may vary over an element."""
_ROUNDING = 100 * EPSILON


def _shapes() -> tuple[Values, Values]:
    """Return the left hat, the integrated Legendre polynomials and the right hat, with slopes."""
    table = np.zeros((_DEGREE + 1, _DEGREE + 1))
    table[:2, 0], table[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    table[:, 1:-1] = legendre.legint(np.eye(_DEGREE)[:, 1:], lbnd=-1)
    nodes = gauss_rule().nodes
    return legendre.legval(nodes, table), legendre.legval(nodes, legendre.legder(table))


_SHAPES, _SLOPES = _shapes()


class ElementPairs(NamedTuple):
    """Ascending values with their absolute errors, and the periodic factors of their functions."""

    values: Floats
    errors: Floats
    panels: Panels
    functions: Values
    """At the nodes, of mean square 1 under the weight of mean 1."""


def element_pairs(
    line: Line, count: int, bloch: float, allowed: float, progress: Progress
) -> ElementPairs | None:
    """Find values to an absolute error, if few elements do and the operator is Hermitian."""
    if (panels := line.few_panels(_MOST_ELEMENTS)) is None:
        return None
    steepness = np.abs(line.slope(panels.nodes) + 1j * bloch).max(axis=1) / _STEEPEST
    parts = 1 + (steepness + count / line.length / _TAIL) * panels.widths
    while parts.sum() <= _MOST_ELEMENTS:
        panels = panels.cut(parts.astype(int))
        elements = _Elements(line, panels, bloch)
        if not elements.hermitian:
            return None
        pairs, tails = elements.solved(count)
        if progress is not None:
            progress(_DEGREE * len(panels), float(pairs.errors.max()))
        needs = np.maximum(allowed, pairs.errors - tails.sum(axis=1))
        coarse = (tails > needs[:, None] / len(panels)).any(axis=0)
        coarse |= elements.wavenumbers(pairs.values[-1]) * panels.widths > _DEGREE / 2
        if not coarse.any():
            return pairs
        parts = 1.0 + coarse
    return None


@dataclass(frozen=True)
class _Elements:
    line: Line
    panels: Panels
    bloch: float

    @cached_property
    def _diffusion(self) -> Floats:
        return self.line.diffusion(self.panels.nodes)

    @cached_property
    def _slope(self) -> Values:
        return self.line.slope(self.panels.nodes)

    @cached_property
    def _reaction(self) -> Values:
        return self.line.reaction(self.panels.nodes)

    @cached_property
    def _potential(self) -> Floats:
        return np.asarray(self._reaction.real - self._diffusion * self._slope.imag**2 / 4)

    @property
    def hermitian(self) -> bool:
        """Whether V is periodic, and Im b is the integral of 2 Im c + V' Im b."""
        panels, slope, spare = self.panels, self._slope, len(self.panels) * self.line.misfit
        beta = self._diffusion * slope.imag
        rise = 2 * self._reaction.imag + slope.real * beta

        def cancels(values: Floats) -> bool:
            whole, size = (panels.integrals(f).sum() for f in (values, np.abs(values)))
            return bool(abs(whole) <= spare * size)

        size = np.abs(beta).max() + panels.integrals(np.abs(rise)).sum()
        follows = np.ptp(beta - panels.antiderivative(rise)) <= spare * size
        return bool(follows) and cancels(slope.real) and cancels(rise)

    def wavenumbers(self, value: float) -> Floats:
        """Return the highest that a function of this value has on each element."""
        squares = (value - self._potential) / self._diffusion
        return np.asarray(np.sqrt(squares.max(axis=1, initial=0.0)))

    def solved(self, count: int) -> tuple[ElementPairs, Floats]:
        """Return the lowest pairs, and the part of each one's error that is due to each element."""
        line, panels, a, c = self.line, self.panels, self._diffusion, self._potential
        exponent = panels.antiderivative(self._slope.real)
        weights = panels.weights * np.exp(exponent.min() - exponent)
        weights /= weights.sum()
        slopes = _SLOPES * 2 / panels.widths[:, None, None]
        floor = c.min() - a.min() / line.length**2
        mass = np.einsum("in,en,jn->eij", _SHAPES, weights, _SHAPES)
        energy = np.einsum("ein,en,ejn->eij", slopes, weights * a, slopes)
        energy += np.einsum("in,en,jn->eij", _SHAPES, weights * (c - floor), _SHAPES)
        gauge = panels.antiderivative(-self._slope.imag / 2)
        gauge = gauge + self.bloch * (panels.nodes - line.start)
        phase = self.bloch * line.length - panels.integrals(self._slope.imag).sum() / 2
        turn = np.exp(1j * phase) if gauge.any() else 1.0
        inverses, local = _largest(mass, energy, turn, count)
        w = local @ _SHAPES
        sizes = np.sqrt((weights * np.abs(w) ** 2).sum(axis=(1, 2)))[:, None, None]
        w, local = w / sizes, local / sizes
        # Rayleigh quotients of positive sums lose no digits to elements of very unequal size.
        kinetic = (weights * a * np.abs(np.einsum("kei,ein->ken", local, slopes)) ** 2).sum((1, 2))
        densities = weights * np.abs(w) ** 2
        values = kinetic + (densities * c).sum(axis=(1, 2))
        highest = slice(-1 - _TAIL, -1)
        tails = (np.abs(local[..., highest]) ** 2 * np.einsum("eii->ei", energy)[:, highest]).sum(2)
        peaks = (densities / panels.weights).max(axis=(1, 2))
        # A jump that is misplaced counts by the density at it.
        at_edges = (densities / panels.weights)[:, :, 0] @ np.abs(c[:, 0] - np.roll(c[:, -1], 1))
        spread = peaks * panels.integrals(np.abs(c)).sum()
        inexact = line.misfit * (kinetic + spread + line.length * at_edges)
        rounding = _ROUNDING / inverses + np.abs(values - floor - 1 / inverses)
        errors, order = tails.sum(axis=1) + inexact + rounding, np.argsort(values, kind="stable")
        functions = w * np.exp(-1j * gauge) if gauge.any() else w
        return ElementPairs(values[order], errors[order], panels, functions[order]), tails[order]


def _largest(mass: Floats, energy: Floats, turn: complex, count: int) -> tuple[Floats, Values]:
    """Return the largest eigenvalues of mass over energy, and their coefficients on each element.

    The last hat is the first one times `turn`. This way round, the lowest pairs keep their digits.
    """
    elements, size = len(mass), _DEGREE * len(mass)
    places = (_DEGREE * np.arange(elements)[:, None] + np.arange(_DEGREE + 1)) % size
    factors = np.ones(places.shape, type(turn))
    factors[-1, -1] = turn

    def assembled(local: Floats) -> Values:
        matrix = np.zeros((size, size), factors.dtype)
        entries = factors.conj()[:, :, None] * local * factors[:, None, :]
        np.add.at(matrix, (places[:, :, None], places[:, None, :]), entries)
        return matrix

    last = size - count, size - 1
    inverses, vectors = linalg.eigh(assembled(mass), assembled(energy), subset_by_index=last)
    return inverses[::-1], vectors.T[::-1, places] * factors
