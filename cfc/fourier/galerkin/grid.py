"""The space for a problem in a few phases: a box of frequencies, which grows along each phase."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, norm
from cfc.fourier.galerkin.grid_operator import FourierGrid, GridOperator
from cfc.fourier.galerkin.residual import ErrorWeights, Residual
from cfc.fourier.galerkin.space import Space
from cfc.fourier.galerkin.sparse import SparseSpace
from cfc.fourier.spectra.equation import Norms, SeriesEquation
from cfc.fourier.spectra.grids import MOST_PHASES
from cfc.fourier.spectra.spectrum import Indices, Spectrum, largest, squared_lengths, stacked
from cfc.fourier.spectra.sublattice import Sublattice

_ALWAYS_PHASES = 3
_WIDE_STENCIL = 200
"""With more terms than this, an FFT beats term-by-term products in four phases too."""
_SMALL_BOX = 2**15
_ENTRIES_A_TERM = 100
"""A box beyond _SMALL_BOX may have so many entries for each term of the equation's series."""
_SURPLUS = 3
"""A box may have this many times max_terms, since most of its waves end up negligible."""
_FIRST_ERROR = 0.01
_POSITIVE = 0.1
_FIRST_BAND = 4
_GROWTH = (1.15, 2.0)
_HIGH_CONTRAST = 5.0
"""From this ratio of the largest diffusion to the least, the costlier preconditioner pays."""
_SLOWEST_FALL = 1.01
"""The least factor by which the coefficients are taken to fall over half a band."""
_STRETCH = 1.3
"""How far growth may overshoot its limit to save a round."""


def space_for(error_weights: ErrorWeights, max_terms: int) -> Space:
    """Return a box of frequencies if one suits the equation, and otherwise a sparse set."""
    if (sublattice := _grid_sublattice(error_weights.equation)) is None:
        return SparseSpace(error_weights, max_terms)
    return GridSpace(error_weights, max_terms, sublattice)


def _grid_sublattice(equation: SeriesEquation) -> Sublattice | None:
    """Return the phases of an equation, if a grid in them suits it."""
    parts = [*equation.coefficients, equation.forcing]
    wide = sum(map(len, equation.coefficients)) > _WIDE_STENCIL
    indices = stacked([part.indices for part in parts])
    sizes = np.concatenate([np.abs(part.coefficients) / (part.norm or 1.0) for part in parts])
    most = MOST_PHASES if wide else _ALWAYS_PHASES
    sublattice = Sublattice.spanning(indices, most, np.argsort(-sizes))
    if sublattice is None:
        return None
    volume = _volume(sublattice.band(indices))
    return sublattice if volume <= max(_SMALL_BOX, _ENTRIES_A_TERM * len(sizes)) else None


def _volume(band: Integers) -> int:
    return math.prod((2 * band + 1).tolist())


class GridSpace(Space):
    """The waves whose coordinates in a sublattice are at most `band` in size."""

    def __init__(
        self,
        error_weights: ErrorWeights,
        max_terms: int,
        sublattice: Sublattice,
        least_band: Integers | int = _FIRST_BAND,
        *,
        blocks: bool = True,
    ) -> None:
        super().__init__(error_weights, max_terms, blocks)
        self.sublattice, self.rank = sublattice, sublattice.rank
        equation, forcing = self.equation, self.equation.forcing
        self._forcing = sublattice.coordinates(forcing.indices)
        self._forcing_damping = squared_lengths(forcing.indices, equation.metric)
        self._reach = sublattice.band(stacked([part.indices for part in equation.coefficients]))
        """The highest frequencies of the coefficients."""
        self._errors = np.zeros(self.rank)
        """For each phase, the error due to what lies beyond the band along it."""
        effects = np.abs(forcing.coefficients) / self.error_weights.typical(self._forcing_damping)
        driving = largest(effects, _FIRST_ERROR * norm(effects), len(effects))
        band = sublattice.band(forcing.indices[driving])
        bands = [self._band(part, _FIRST_ERROR) for part in equation.coefficients]
        # A diffusion that is cut short by more than its least value is no longer positive.
        least = _POSITIVE * float(equation.least_diffusion.min())
        bands += [self._band(a, least / a.norm) for a in equation.diagonal]
        band += np.max(bands, axis=0)
        self.coordinates, self.u = np.zeros((1, self.rank), int), np.zeros(1, np.complex128)
        self.band = np.zeros(self.rank, int)
        self._resize(self._affordable(np.maximum(band, least_band)))

    @property
    def most_terms(self) -> int:
        return max(_SURPLUS * self.max_terms, _SMALL_BOX)

    def indices(self, rows: Integers) -> Indices:
        return self.sublattice.indices(self.coordinates[rows])

    def quadratic(self, weights: Floats) -> Floats:
        if not weights.any():
            return np.zeros(len(self.u))
        return self._form(weights, list(self.coordinates.T))

    def linear(self, weights: Complexes) -> Complexes:
        return np.asarray(self.coordinates @ (self.sublattice.basis @ weights))

    def approximate_operator(self) -> Callable[[Complexes], Complexes]:
        return lambda u: self._operator(u) + self.symbol * u

    def operator(self, spare: float) -> Callable[[Complexes], Complexes]:
        operator = self._without_aliases()
        return lambda u: operator(u) + self.symbol * u

    def _without_aliases(self) -> GridOperator:
        # Products go up to band + reach. To twice the band, none aliases into the box.
        wide = 2 * self.band + 1 + np.minimum(2 * self._reach, self.band + 2)
        grid = FourierGrid(wide.tolist(), self.real)
        return GridOperator(self.equation, self.sublattice, grid, self.coordinates)

    def residual(self, spare: float) -> Residual:
        operator = self._without_aliases()
        grid = operator.grid
        forcing = self.equation.forcing.coefficients
        residual = grid.laid_out(self._forcing, forcing)
        residual -= operator.everywhere(self.u)
        residual -= operator.spread((self.symbol - self.eigenvalue) * self.u)
        self.rhs, mean = residual.ravel()[operator.places], complex(residual.flat[0])
        energies = residual.real**2 + residual.imag**2
        energies.flat[0] = 0
        if self.real:
            energies[..., 1:] *= 2
        frequencies = grid.frequencies
        damping = self._form(self.equation.metric, frequencies)
        far = np.flatnonzero(~grid.holds(self._forcing))
        far_energies, far_damping = np.abs(forcing[far]) ** 2, self._forcing_damping[far]
        squares = self.error_weights.squared_norms(energies, damping)
        squares += self.error_weights.squared_norms(far_energies, far_damping)
        energies = self.error_weights.squared_effects(energies, damping)
        far_energies = self.error_weights.squared_effects(far_energies, far_damping)
        u, self._errors = self.norms(), np.zeros(self.rank)
        beyond = [np.abs(f.ravel()) > b for f, b in zip(frequencies, self.band, strict=True)]
        truncation = cache(partial(self._truncation, grid, u))
        for phase, band in enumerate(self.band):
            along = np.abs(self._forcing[:, phase][far]) > band
            own = np.compress(beyond[phase], energies, axis=phase).sum()
            cut = self.error_weights.error_of_skipped(truncation(phase))
            self._errors[phase] = np.sqrt(own + far_energies @ along + cut**2)
        energies[np.ix_(*(~flags for flags in beyond))] = 0
        outside = float(np.sqrt(far_energies.sum() + energies.sum()))
        skipped = truncation(*range(self.rank))
        # Only a larger box brings in the coefficients' terms beyond the grid.
        outside = float(np.hypot(outside, self.error_weights.error_of_skipped(skipped)))
        inside = self.size(self.precondition(self.rhs))
        return Residual(mean, np.sqrt(squares), inside, outside, skipped, u)

    def enlarge(self, goal: float) -> float | None:
        """Extend each phase as far as the decay of the solution along it calls for."""
        band, share = self.band.copy(), goal / np.sqrt(self.rank)
        share = max(share, 1e-3 * self._errors.max()) if self._errors.max() > 1e6 * share else share
        energies, rates = np.abs(self.u) ** 2, np.zeros(self.rank)
        for phase in np.flatnonzero(self._errors > min(share, self._errors.max() / 2)):
            old = int(band[phase])
            if old == 0:  # nothing shows a decay yet, so take in the coefficients' own waves
                band[phase] = max(self._reach[phase], 1)
                continue
            profile = np.bincount(np.abs(self.coordinates[:, phase]), energies)
            upper_half = float(np.sqrt(self.copies * profile[old // 2 + 1 :].sum()))
            fall = max(upper_half / self._errors[phase], _SLOWEST_FALL)
            rates[phase] = np.log(fall) / (old - old // 2)
            needed = old + 1 + np.log(max(2 * self._errors[phase] / share, 1.0)) / rates[phase]
            # Short of the goal, leave the last step long enough to be worth taking.
            if _GROWTH[1] * old < needed < _STRETCH * _GROWTH[1] * old:
                band[phase] = math.ceil(needed)
            else:
                band[phase] = math.ceil(np.clip(needed, _GROWTH[0] * old, _GROWTH[1] * old))
        band = self._affordable(band)
        if _volume(band) == _volume(self.band):
            return None
        expected = norm(self._errors * np.exp(-rates * (band - self.band)))
        self._resize(band)
        return expected

    def include(self, indices: Indices) -> bool:
        band = np.maximum(self.sublattice.band(indices), self.band)
        if fits := _volume(band) <= self.most_terms:
            self._resize(band)
        return fits

    def _affordable(self, band: Integers) -> Integers:
        """Cut back the growth to a band, most where it is largest, until the box is allowed."""
        band = band.copy()
        while _volume(band) > self.most_terms:
            phase = int(np.argmax((band - self.band) / np.maximum(self.band, 1)))
            band[phase] -= max((band[phase] - self.band[phase]) // 16, 1)
        return band

    def _resize(self, band: Integers) -> None:
        # With the last coordinate slowest, the second half of the box holds one of each pair.
        sides = (2 * band + 1)[::-1]
        volume, centre = _volume(band), _volume(band) // 2
        flat = np.arange(centre, volume) if self.real else (np.arange(volume) + centre) % volume
        coordinates = np.array(np.unravel_index(flat, sides)[::-1]).T - band
        places = np.ravel_multi_index(tuple((self.coordinates + band).T[::-1]), sides)
        u = np.zeros(len(flat), np.complex128)
        self._old_places = (places - centre) % volume
        u[self._old_places] = self.u
        self.band, self.coordinates, self.u = band, coordinates, u
        # A little padding keeps the strongest terms of the coefficients from aliasing.
        padding = np.minimum(self._reach, 2 + band // 8)
        grid = FourierGrid((2 * band + 1 + padding).tolist(), self.real)
        self._operator = GridOperator(self.equation, self.sublattice, grid, coordinates)
        self._prepare()
        self._reciprocal = self._reciprocal_operator()
        forcing = grid.laid_out(self._forcing, self.equation.forcing.coefficients)
        self.rhs = forcing.ravel()[self._operator.places]
        if u.any():
            self.rhs -= self.approximate_operator()(u)

    def _reciprocal_operator(self) -> GridOperator | None:
        """Return -div(mean(a)^2 / a grad u), for one diffusion a of high contrast."""
        equation = self.equation
        if len(equation.diffusion) > 1 or not self._operator.diffusion:
            return None
        (metric, variation), mean = self._operator.diffusion[0], equation.diagonal[0].mean
        mean = mean.real if self.real else mean
        values, least = variation + mean, equation.least_diffusion[0]
        # A series that is cut short can dip below the least value of its function.
        values[values.real < least] = least
        if np.abs(values).max() < _HIGH_CONTRAST * np.abs(values).min():
            return None
        self._mean_diffusion = mean * self.quadratic(equation.wavenumbers**2)
        return self._operator.with_diffusion(metric, mean**2 / values)

    def _smooth(self, residual: Complexes) -> Complexes:
        """Take the flux that the mean operator gives, and divide it by the true diffusion.

        In one dimension this is all but the exact inverse, however steep the coefficient.
        """
        first = super()._smooth(residual)
        if self._reciprocal is None:
            return first
        return super()._smooth(self._reciprocal(first) + residual - self._mean_diffusion * first)

    def _form(self, weights: Floats, coordinates: list[Floats]) -> Floats:
        """Return the sum over j of weights[j] nu_j^2 at coordinates, which broadcast."""
        matrix = (self.sublattice.basis * weights) @ self.sublattice.basis.T
        result = sum(matrix[p, p] * coordinates[p] ** 2.0 for p in range(self.rank))
        for p, q in itertools.combinations(range(self.rank), 2):
            if matrix[p, q]:
                result = result + 2 * matrix[p, q] * coordinates[p] * coordinates[q]
        return np.asarray(result)

    def _band(self, spectrum: Spectrum, relative: float) -> Integers:
        """Return the highest frequencies of a series, but for terms of this relative size."""
        sizes = np.abs(spectrum.coefficients)
        kept = largest(sizes, relative * spectrum.norm, len(sizes))
        return self.sublattice.band(spectrum.indices[kept])

    def _truncation(self, grid: FourierGrid, u: Norms, *phases: int) -> float:
        """Return the effect of the coefficients' terms beyond a grid's band along some phases."""
        if (self._reach <= grid.band)[list(phases)].all():
            return 0.0

        def cut(spectrum: Spectrum) -> Spectrum:
            coordinates = self.sublattice.coordinates(spectrum.indices)
            lost = (np.abs(coordinates) > grid.band)[:, phases].any(axis=1)
            return replace(spectrum, error=spectrum.as_error(lost))

        defect = replace(self.equation, terms=self.equation.mapped(cut)).defect(u)
        return defect.flux + defect.source / float(np.sqrt(self.equation.metric.min()))
