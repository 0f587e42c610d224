"""The operator on a box of frequencies in a few phases, applied by FFT."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import fft

from cfc.arrays import Complexes, Flags, Floats, Integers, Values
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import Spectrum, total
from cfc.fourier.spectra.sublattice import Sublattice


class FourierGrid:
    """Moves between values on a grid and coefficients. A real one holds half of the last axis."""

    def __init__(self, least_shape: Sequence[int], real: bool) -> None:
        self.shape = tuple(fft.next_fast_len(int(n), real=True) for n in least_shape)
        self.real = real
        self.band = (np.array(self.shape) - 1) // 2
        self.layout = (*self.shape[:-1], self.shape[-1] // 2 + 1) if real else self.shape

    @cached_property
    def frequencies(self) -> list[Floats]:
        """The frequencies along each axis of the layout, shaped to broadcast."""
        axes = [fft.fftfreq(n, 1 / n) for n in self.shape]
        axes[-1] = np.abs(axes[-1][: self.layout[-1]]) if self.real else axes[-1]
        return list(np.ix_(*axes))

    def places(self, coordinates: Integers) -> Integers:
        """Return where frequencies stand in the flattened layout."""
        return np.asarray(np.ravel_multi_index(tuple(coordinates.T), self.layout, mode="wrap"))

    def holds(self, coordinates: Integers) -> Flags:
        """Say which frequencies are within the band."""
        return np.asarray((np.abs(coordinates) <= self.band).all(axis=1))

    def laid_out(self, coordinates: Integers, coefficients: Complexes) -> Complexes:
        """Return the terms of a whole series that the layout has a place for."""
        placed = self.holds(coordinates) & ((coordinates[:, -1] >= 0) | (not self.real))
        rows, array = np.flatnonzero(placed), np.zeros(math.prod(self.layout), np.complex128)
        array[self.places(coordinates.T.take(rows, axis=1).T)] = coefficients[rows]
        return array.reshape(self.layout)

    def values(self, coefficients: Complexes) -> Values:
        """Return the values of a series, whose array is used up."""
        inverse = fft.irfftn if self.real else fft.ifftn
        return np.asarray(inverse(coefficients, self.shape, norm="forward", overwrite_x=True))

    def coefficients(self, values: Values) -> Complexes:
        """Return the coefficients of values."""
        return np.asarray((fft.rfftn if self.real else fft.fftn)(values, norm="forward"))


class GridOperator:
    """L less its mean coefficients, on the waves that have these coordinates.

    Terms of the coefficients beyond the grid's band are left out, and products beyond it alias.
    """

    def __init__(
        self,
        equation: SeriesEquation,
        sublattice: Sublattice,
        grid: FourierGrid,
        coordinates: Integers,
    ) -> None:
        self.sublattice, self.grid = sublattice, grid
        self.places = grid.places(coordinates)
        self.slopes = [1j * frequencies for frequencies in grid.frequencies]
        # Of a real series, the layout holds both of a pair where the last coordinate is zero.
        twice = (coordinates[:, -1] == 0) & coordinates.any(axis=1) & grid.real
        self.twice, self.opposites = np.flatnonzero(twice), grid.places(-coordinates[twice])
        waves = sublattice.basis * equation.wavenumbers
        self.diffusion: list[tuple[Floats, Values]] = []
        """For each function a, the matrix M of its part -div(a M grad u) in the phases."""
        for a, test, trial in equation.diffusion:
            if a.variation and (matrix := waves[:, test] @ waves[:, trial].T).any():
                self.diffusion.append((matrix, self.variation(a)))
        self.advection: dict[int, Values] = {}
        for phase, wave in enumerate(waves):
            parts = [b.scaled(wave[j]) for j, b in equation.advection.items() if wave[j]]
            if any(part.variation for part in parts):
                self.advection[phase] = self.variation(total(parts))
        self.reaction = self.variation(equation.c) if equation.c.variation else None

    def variation(self, spectrum: Spectrum) -> Values:
        """Return the values of a series less its mean."""
        coordinates = self.sublattice.coordinates(spectrum.indices)
        array = self.grid.laid_out(coordinates, spectrum.coefficients)
        array.flat[0] = 0
        return self.grid.values(array)

    def spread(self, u: Complexes) -> Complexes:
        """Return the layout of a function on the waves."""
        array = np.zeros(math.prod(self.grid.layout), np.complex128)
        array[self.places] = u
        array[self.opposites] = u[self.twice].conj()
        return array.reshape(self.grid.layout)

    def __call__(self, u: Complexes) -> Complexes:
        """Return the result on the waves."""
        return self.everywhere(u).ravel()[self.places]

    def everywhere(self, u: Complexes) -> Complexes:
        """Return the layout of the result."""
        grid, diffusion, layout = self.grid, self.diffusion, self.spread(u)
        gradient = {
            p: grid.values(slope * layout)
            for p, slope in enumerate(self.slopes)
            if p in self.advection or any(m[p].any() for m, _ in diffusion)
        }
        source = [b * gradient[p] for p, b in self.advection.items()]
        if self.reaction is not None:
            source.append(self.reaction * grid.values(layout))
        result = grid.coefficients(reduce(np.add, source)) if source else np.zeros_like(layout)
        for p, slope in enumerate(self.slopes):
            flux = [m[p, q] * gradient[q] * a for m, a in diffusion for q in gradient if m[p, q]]
            if flux:
                result -= slope * grid.coefficients(reduce(np.add, flux))
        return result

    def with_diffusion(self, metric: Floats, values: Values) -> "GridOperator":
        """Return the operator -div(values * metric grad u) on the same waves."""
        other = copy.copy(self)
        other.diffusion, other.advection, other.reaction = [(metric, values)], {}, None
        return other
