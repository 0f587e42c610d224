"""The trigonometric interpolant of values on a grid, as a field."""

from functools import cached_property

import numpy as np
from scipy import fft

from cfc.arrays import EPSILON, Complexes, Floats, Integers, Values, norm
from cfc.formulas.tree import Jet
from cfc.problem.grid import Nodes
from cfc.problem.interpolant import Interpolant
from cfc.problem.roughness import unresolved
from cfc.sums.box import BoxSum

_OVERSAMPLING, _MOST_FINE_NODES = 4, 2**24
_LOWEST_NODES = 8


class Trigonometric(Interpolant):
    """The sum of `box[i, j] exp(2 pi i ((i, j) - band) . x / period)`, over some axes of x."""

    kind = "trigonometric interpolant"

    def __init__(self, name: str, nodes: Nodes, period: Floats) -> None:
        super().__init__(name, nodes)
        self.period = period
        box = _coefficients(nodes.values, nodes.first)
        self.noise = _noise_level(np.abs(box), self.precision)
        """The largest coefficient that is taken for rounding in the values, and left out."""
        box[np.abs(box) <= self.noise] = 0
        centre = np.array(box.shape) // 2
        self.band = np.abs(np.argwhere(box) - centre).max(axis=0, initial=0)
        self.box = box[tuple(map(slice, centre - self.band, centre + self.band + 1))].copy()

    @property
    def mean(self) -> complex:
        """The mean of the values."""
        return (
            complex(self.nodes.values.mean()) if self.complex else float(self.nodes.values.mean())
        )

    @cached_property
    def unresolved(self) -> float:
        """The share of the variation in the highest third of the frequencies."""
        return unresolved(self.nodes.values)

    def with_values(self, values: Values) -> "Trigonometric":
        return Trigonometric(self.name, self.nodes._replace(values=values), self.period)

    def terms(self) -> tuple[Integers, Complexes]:
        """Return the frequencies along `axes`, one term a row, and the coefficients."""
        return np.argwhere(self.box) - self.band, self.box[self.box != 0]

    def derivative(self, name: str, axis: int) -> "Trigonometric":
        """Return the derivative along one of `axes`. Its grid is odd, so that no wave is lost."""
        frequencies, coefficients = self.terms()
        slopes = 2j * np.pi * frequencies[:, self.axes == axis].ravel() / self.period[axis]
        terms = np.zeros([side | 1 for side in self.nodes.values.shape], np.complex128)
        terms[tuple(frequencies.T)] = slopes * coefficients
        values, precision = self._typed(fft.ifftn(terms, norm="forward")), self.precision
        if precision > EPSILON and terms.any():  # rounding is spread over all frequencies
            highest = np.pi * terms.shape[self.axes.tolist().index(axis)] / self.period[axis]
            precision *= highest * norm(coefficients) / norm(terms)
        nodes = Nodes(values, self.axes, np.zeros(len(self.axes)), min(precision, 1.0))
        if (blur := self.nodes.blur) is not None:
            sharp = self.nodes._replace(values=blur.given, blur=None)
            given = Trigonometric(name, sharp, self.period).derivative(name, axis).nodes.values
            nodes = nodes._replace(blur=blur._replace(given=given))
        return Trigonometric(name, nodes, self.period)

    @cached_property
    def _sum(self) -> BoxSum:
        return BoxSum.of_box(self.axes, self.box, real=not self.complex)

    def unchecked(self, x: Floats) -> Values:
        return self._typed(self._sum.jet(x / self.period, derivatives=False).value)

    def unchecked_jet(self, x: Floats) -> Jet:
        value, axes, first, second = self._sum.jet(x / self.period, derivatives=True)
        order, lengths = np.argsort(axes), self.period[axes, None]
        slopes = (self._typed(part[order]) for part in (first / lengths, second / lengths**2))
        return Jet(self._typed(value), axes[order], *slopes)

    def _typed(self, values: Values) -> Values:
        return values if self.complex else values.real.copy()

    def likely_minima(self) -> Floats:
        fine = _oversampled(self.box)
        rows = np.argpartition(fine.ravel(), min(_LOWEST_NODES, fine.size) - 1)[:_LOWEST_NODES]
        x = np.zeros((len(rows), len(self.period)))
        x[:, self.axes] = np.column_stack(np.unravel_index(rows, fine.shape)) / fine.shape
        return np.asarray(x * self.period)

    def sampled_minimum(self) -> float:
        """Return the least real part on a finer grid."""
        return float(_oversampled(self.box).min())


def _coefficients(values: Values, first: Floats) -> Complexes:
    """Return the box. Its sides are odd: an even grid's highest wave has both signs."""
    box = fft.fftshift(fft.fftn(values, norm="forward"))
    for position, size in enumerate(values.shape):
        frequencies = np.arange(-(size // 2), size // 2 + 1)
        factors = np.exp(-2j * np.pi * (frequencies * first[position] % 1))
        factors[2 * np.abs(frequencies) == size] /= 2
        box = np.take(box, np.arange(len(frequencies)) % size, axis=position)
        box *= factors.reshape(-1, *[1] * (values.ndim - 1 - position))
    if not np.iscomplexobj(values):
        box = (box + np.flip(box).conj()) / 2
    return np.asarray(box)


def _noise_level(sizes: Floats, precision: float) -> float:
    """Return the size up to which all terms together are within the rounding of the values."""
    whole = norm(sizes)
    # The nodes' own rounding moves the values by several times their precision.
    spare = 4 * max(precision, 2 * EPSILON)
    small = np.sort(sizes[sizes <= spare * whole]) / (whole or 1.0)
    dropped = np.searchsorted(np.cumsum(small**2), spare**2, side="right")
    return float(small[dropped - 1] * whole * (1 + 4 * EPSILON)) if dropped else 0.0


def _oversampled(box: Complexes) -> Floats:
    """Return the real part of an interpolant on a finer grid from 0."""
    factor = np.clip((_MOST_FINE_NODES / box.size) ** (1 / box.ndim), 1, _OVERSAMPLING)
    shape = [fft.next_fast_len(int(factor * side)) for side in box.shape]
    padded = np.zeros(shape, np.complex128)
    padded[np.ix_(*(np.arange(side) - side // 2 for side in box.shape))] = box
    return np.asarray(fft.ifftn(padded, norm="forward", overwrite_x=True).real)
