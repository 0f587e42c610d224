"""The series of a function of many variables from its values: a sparse FFT on rank-1 lattices.

On the M points s + t z / M, one FFT puts the wave nu in the bin nu . z mod M. Moving the lattice by
h along an axis turns that wave by 2 pi h nu_j, so a wave that has a bin to itself shows each entry
of its index, at any frequency. Each round subtracts the terms found, reads new ones from a larger
lattice, and fits all coefficients to all lattices so far by least squares.

The idea is that of the sparse FFTs of Gross, Iwen, Kaemmerer and Volkmer.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import lsqr

from cfc.arrays import DEVIATIONS, EPSILON, Complexes, Floats, Integers, norm, rms, upper_rms
from cfc.fourier.spectra.sampled import Sampled, rounding
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import (
    Accuracy,
    Indices,
    Spectrum,
    as_indices,
    csr_indices,
    squared_lengths,
    stacked,
)
from cfc.sampling import FIXED, Use

_FIRST_SIZE = 64
_FITTING_LATTICES = 3
"""Further lattices in each round, so that terms which share a bin in one are apart in another."""
_FITTED_ROUNDS = 3
"""The lattices of earlier rounds are too small to add much to a fit."""
_FIRST_BAND = 16
"""A move by 1 / band tells apart frequencies below band / 2. Noise hides a short move."""
_WIDENING = 16
_WIDEST_BAND = 2**28
_ALONE = 0.2
"""A wave has its bin to itself if moves change the bin's modulus by less than this part."""
_MOST_STALLS = 3
"""Rounds in a row, on large lattices, that may fail to lower the misfit by a tenth."""
_LARGE = 4096
_PROGRESS = 0.9
"""A large lattice that keeps more of the misfit has found nothing."""


@dataclass(frozen=True, eq=False)
class _Lattice:
    """The points shift + t generator / size; both vectors are zero on idle axes."""

    size: int
    generator: Integers
    shift: Floats

    @classmethod
    def random(cls, rng: np.random.Generator, size: int, axes: Integers, dim: int) -> "_Lattice":
        generator, shift = np.zeros(dim, np.int64), np.zeros(dim)
        generator[axes], shift[axes] = rng.integers(1, size, len(axes)), rng.random(len(axes))
        return cls(size, generator, shift)

    def matrix(self, indices: Indices) -> sparse.csc_array:
        """Return the matrix that takes coefficients to bins."""
        turns = np.exp(2j * np.pi * (indices @ self.shift % 1))
        entries = turns, indices @ self.generator % self.size, np.arange(len(turns) + 1)
        return sparse.csc_array(entries, shape=(self.size, len(turns)))

    def measured(self, function: Sampled, axes: Integers, moves: Floats) -> Complexes:
        """Return the bins of the lattice, and then of its copy moved along each axis."""
        steps = np.arange(self.size)[:, None] * self.generator[axes] % self.size
        points = (steps / self.size + self.shift[axes]) % 1
        values = [function.along(self.size, axes, points.__getitem__)]
        for column, move in enumerate(moves):
            original = points[:, column].copy()
            points[:, column] = (original + move) % 1
            values.append(function.along(self.size, axes, points.__getitem__))
            points[:, column] = original
        return np.asarray(fft.fft(values, norm="forward"))


class LatticeSearch:
    """Finds the largest terms of a function of some axes, and can go on where it stopped."""

    def __init__(self, function: Sampled, axes: Integers) -> None:
        self.function, self.axes = function, axes
        self.rng = FIXED.generator(Use.SERIES)
        mean = Spectrum.constant(function.dim, function.probes[1].mean())
        self.found = replace(mean, real=function.real)
        self.misfit = function.misfit(self.found)
        self.data: list[tuple[_Lattice, Complexes]] = []
        self.size, self.band, self.stalls = _FIRST_SIZE, _FIRST_BAND, 0

    def series(self, accuracy: Accuracy, budget: int) -> Spectrum:
        """Search on, with at most `budget` further evaluations."""
        function, stop = self.function, self.function.used + budget
        wanted = accuracy.relative * rms(function.probes[1])
        while rms(self.misfit) > max(wanted, _noise(function, self.found)):
            affordable = (stop - function.used) // (len(self.axes) + 1 + _FITTING_LATTICES)
            size = _prime_below(min(self.size, affordable, 2 * accuracy.most_terms))
            if size < max(len(self.found), 3) or self.stalls == _MOST_STALLS:
                break
            self._round(size)
        if rms(self.misfit) <= rounding(self.found):
            # Each coefficient still carries the rounding of the values, averaged over the points.
            points = sum(lattice.size for lattice, _ in self.data) or len(self.misfit)
            noise = np.full(len(self.found), DEVIATIONS * rms(self.misfit) / math.sqrt(points))
            squares = squared_lengths(self.found.indices)
            return self.found.with_error(SeriesError.of_terms(noise, squares))
        return self.found.with_error(SeriesError.anywhere(upper_rms(self.misfit)))

    def _round(self, size: int) -> None:
        function, axes, band = self.function, self.axes, self.band
        first = _Lattice.random(self.rng, size, axes, function.dim)
        bins = first.measured(function, axes, np.full(len(axes), 1 / band))
        self.data.append((first, bins[0].copy()))
        for _ in range(_FITTING_LATTICES):
            other = _Lattice.random(self.rng, size, axes, function.dim)
            self.data.append((other, other.measured(function, axes, np.zeros(0))[0]))
        del self.data[: -_FITTED_ROUNDS * (1 + _FITTING_LATTICES)]
        _subtract(self.found, first, axes, band, bins)
        new, too_narrow = _read(first, axes, band, bins, _noise(function, self.found))
        self.found = _fitted(self.found, new, self.data)
        before, self.misfit = rms(self.misfit), function.misfit(self.found)
        stalled = size > _LARGE and rms(self.misfit) > _PROGRESS * before
        self.stalls = self.stalls + 1 if stalled else 0
        if too_narrow and band < _WIDEST_BAND:
            self.band, self.size = band * _WIDENING, size + 1
        else:
            self.band, self.size = max(band // 2, _FIRST_BAND), 2 * size


def _noise(function: Sampled, found: Spectrum) -> float:
    """Return the misfit that rounding alone leaves."""
    return rounding(found) / 2 + (function.precision - EPSILON) * found.norm


def _prime_below(limit: int) -> int:
    """Return the largest prime of at most `limit`, or 0."""
    for number in range(limit, 1, -1):
        if all(number % factor for factor in range(2, math.isqrt(number) + 1)):
            return number
    return 0


def _subtract(
    found: Spectrum, lattice: _Lattice, axes: Integers, band: int, bins: Complexes
) -> None:
    """Take the known terms out of the bins of a lattice and of its moved copies."""
    matrix = lattice.matrix(found.indices)
    bins[0] -= matrix @ found.coefficients
    for row, axis in zip(bins[1:], axes, strict=True):
        row -= matrix @ (found.coefficients * np.exp(2j * np.pi * found.along(axis) / band))


def _read(
    lattice: _Lattice, axes: Integers, band: int, bins: Complexes, noise: float
) -> tuple[Indices, bool]:
    """Return the indices that the bins show, and whether lone waves lie beyond the band."""
    sizes = np.abs(bins[0])
    places = np.flatnonzero(sizes > 2 * noise / math.sqrt(lattice.size))
    ratios = bins[1:, places] / bins[0, places]
    exact = np.angle(ratios) * band / (2 * np.pi)
    entries = np.rint(exact).astype(np.int64)
    # A wrong index falls in the bin that showed it only once in `size` tries.
    right = lattice.generator[axes] @ (entries % lattice.size) % lattice.size == places
    unsteady = np.abs(np.abs(ratios) - 1).max(axis=0, initial=0)
    # An index beyond the band wraps around, and so reads as whole numbers that are wrong.
    clear = (unsteady < _ALONE / band) & (np.abs(exact - entries).max(axis=0, initial=0) < _ALONE)
    energy = sizes[places] ** 2
    too_narrow = energy[clear & ~right].sum() > energy[right].sum()
    rows = as_indices(entries[:, right].T)
    new = csr_indices(rows.data, axes[rows.indices], rows.indptr, len(lattice.shift))
    return new, bool(too_narrow)


def _fitted(found: Spectrum, new: Indices, data: list[tuple[_Lattice, Complexes]]) -> Spectrum:
    """Fit the known and the new indices to the bins, and drop those that noise would explain."""
    new = stacked([new, -new]) if found.real else new
    # The ones only keep the new indices from being dropped as zeros.
    indices = stacked([found.indices, new])
    marks = Spectrum.of(indices, np.ones(indices.shape[0]), found.real)
    start = found.at(marks.keys)
    # Larger lattices have less of the missing terms in each bin, and so count for more.
    matrix = sparse.vstack(
        [math.sqrt(each.size) * each.matrix(marks.indices) for each, _ in data], "csr"
    )
    bins = np.concatenate([math.sqrt(lattice.size) * values for lattice, values in data])
    for _ in range(2):  # the second pass removes the first one's rounding
        start += lsqr(matrix, bins - matrix @ start, atol=1e-8, btol=1e-8, iter_lim=40)[0]
    noise = norm(bins - matrix @ start) / len(bins)
    kept = np.abs(start) > max(4 * noise, EPSILON * norm(start))
    return Spectrum.of(marks.indices, start * kept, found.real)
