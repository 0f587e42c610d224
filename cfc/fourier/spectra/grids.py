"""The series of a function of a few phases, by FFT.

Random lines along each phase show how fine the grid must be. The grid then grows until the
coefficients near its edge are negligible. Those beyond the edge are taken to be no larger; they
are what the series lacks, and also what aliasing adds to the coefficients that it has.
"""

import math
from functools import reduce

import numpy as np
from scipy import fft

from cfc.arrays import EPSILON, Floats, Values, norm, rms
from cfc.fourier.spectra.sampled import Sampled
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.sampling import FIXED, Use

MOST_PHASES = 4
MOST_POINTS = 2**22

_EDGE = 0.8
"""The frequencies beyond this part of the highest are the edge of a grid."""
_TAIL = 4.0
"""What lies beyond the edge and its aliases, over what lies in it, for the slow decay of a jump."""
_ALIASES = 2.0
"""A coefficient has an alias on either side."""
_LINES = 4
_LONGEST_LINE = 2**13
_SMALLEST = 8


def wanted_shape(function: Sampled, sublattice: Sublattice, accuracy: Accuracy) -> list[int]:
    """Return the grid that random lines call for, which may be far too large to use."""
    points, values = map(np.concatenate, zip(function.probes, function.peaks, strict=True))
    noise = 4 * function.precision * float(np.abs(values).max())
    level = max(accuracy.relative * rms(values) / _TAIL, noise)
    starts = FIXED.generator(Use.SERIES).random((_LINES, sublattice.rank))
    starts[0] = sublattice.basis @ points[np.abs(values - values.mean()).argmax()]
    return [
        _line_size(function, sublattice, starts, phase, level) for phase in range(sublattice.rank)
    ]


def _line_size(
    function: Sampled, sublattice: Sublattice, starts: Floats, phase: int, level: float
) -> int:
    size = 2 * _SMALLEST
    while size <= _LONGEST_LINE and 16 * _LINES * size < function.left:
        # One more point, off the grid, tells a high frequency from the low one that it looks like.
        steps = np.append(np.arange(size) / size, math.sqrt(0.5))
        phases = np.repeat(starts, size + 1, axis=0)
        phases[:, phase] += np.tile(steps, _LINES)
        points = (phases - np.floor(phases)) @ sublattice.inverse[sublattice.axes].T
        values = function.along(len(points), sublattice.axes, points.__getitem__)
        values = values.reshape(_LINES, -1)
        coefficients = fft.fft(values[:, :-1], norm="forward")
        frequencies = fft.fftfreq(size, 1 / size)
        sizes = np.sqrt(np.mean(np.abs(coefficients) ** 2, axis=0))
        highest = np.abs(frequencies[sizes > level]).max(initial=0)
        if highest < _EDGE * size / 2:
            between = coefficients @ np.exp(2j * np.pi * frequencies * steps[-1])
            slack = size * (level + 2 * np.pi * EPSILON * float(np.abs(values).max()))
            if rms(between - values[:, -1]) <= slack:
                return max(2 * math.ceil((highest + 1) / _EDGE), _SMALLEST)
        size *= 2
    return size


def grid_series(
    function: Sampled, sublattice: Sublattice, shape: list[int], accuracy: Accuracy, fewest: int
) -> Spectrum:
    """Sample a function on ever finer grids, starting from about this shape.

    A grid of `fewest` points is cheap enough to spend on looking for narrow peaks.
    """
    most = min(MOST_POINTS, function.left // 2)
    shape = _within(shape, min(fewest, most), most // 4 if math.prod(shape) > most else most)
    while True:
        transform = _Transform(_values(function, sublattice, shape), sublattice, function.precision)
        level, noise = accuracy.slack * accuracy.relative * transform.l2, transform.noise
        coarse = [accuracy.counted(e) > level and e.peak > noise for e in transform.errors]
        finer = [2 * n if grow else n for n, grow in zip(shape, coarse, strict=True)]
        finer = _within(finer, 1, min(MOST_POINTS, function.left))
        if not any(coarse) or math.prod(finer) <= math.prod(shape):
            return function.verified(transform.series(accuracy))
        shape = finer


def series_on_grid(values: Values, sublattice: Sublattice, accuracy: Accuracy) -> Spectrum:
    """Return the series of a function from its values at the cell centres of one grid."""
    return _Transform(values, sublattice, EPSILON).series(accuracy)


class _Transform:
    """The FFT of a function's values on one grid."""

    def __init__(self, values: Values, sublattice: Sublattice, precision: float) -> None:
        self.sublattice, self.real = sublattice, not np.iscomplexobj(values)
        self.shape = shape = values.shape
        self.coefficients = fft.fftn(values, norm="forward")
        self.sizes, self.l2 = np.abs(self.coefficients), rms(values)
        self.noise = _ALIASES * precision * float(np.abs(values).max())
        self.frequencies = [fft.fftfreq(n, 1 / n).round().astype(np.int64) for n in shape]
        # With several variables in a phase, |nu|^2 is at least a part of the squares' sum.
        least = float(np.linalg.eigvalsh(sublattice.basis @ sublattice.basis.T.astype(float))[0])
        self.squares = reduce(np.add.outer, [least * part**2.0 for part in self.frequencies])
        self._unit_error = norm(1 / np.maximum(self.squares, 1))
        """The H^-2 error if every coefficient is off by 1."""
        self.errors = [self._beyond(phase) for phase in range(sublattice.rank)]

    def _beyond(self, phase: int) -> SeriesError:
        """Estimate the error due to the frequencies beyond the grid along one phase."""
        near = np.abs(self.frequencies[phase]) >= _EDGE * (self.shape[phase] // 2)
        edge = np.compress(near, self.sizes, axis=phase)
        whole, peak = _TAIL * norm(edge), _ALIASES * float(edge.max())
        return SeriesError(whole, min(whole, self._unit_error * peak), peak)

    def series(self, accuracy: Accuracy) -> Spectrum:
        """Return the terms that an accuracy needs."""
        sizes, shape, error = self.sizes, self.shape, reduce(SeriesError.beside, self.errors)
        for phase, n in enumerate(shape):  # the highest frequency of an even grid has no sign
            sizes[(slice(None),) * phase + (n // 2,)] = 0
        accuracy = accuracy._replace(relative=max(accuracy.relative, self.noise / (self.l2 or 1)))
        kept = accuracy.needed(sizes.ravel(), self.squares.ravel(), self.l2, error).reshape(shape)
        places = zip(self.frequencies, np.nonzero(kept), strict=True)
        coordinates = np.column_stack([part[at] for part, at in places])
        to_centres = np.exp(-1j * np.pi * (coordinates @ (1 / np.array(shape))))
        indices = self.sublattice.indices(coordinates)
        spectrum = Spectrum.of(indices, self.coefficients[kept] * to_centres, self.real)
        lost = SeriesError.of_terms(sizes[~kept], self.squares[~kept])
        return spectrum.with_error(error.beside(lost))


def _within(shape: list[int], fewest: int, most: int) -> list[int]:
    """Stretch the short sides or shrink the long ones to a number of points that FFTs like."""
    sides = np.array(shape, np.float64)
    while sides.prod() < fewest:
        sides[sides.argmin()] *= 1.25
    while True:
        # Even sides put no cell centre at 0 or 1/2, where formulas tend to have their jumps.
        rounded = [2 * fft.next_fast_len(math.ceil(side / 2)) for side in sides]
        if math.prod(rounded) <= most or max(rounded) <= 2:
            return rounded
        sides[sides.argmax()] /= 1.05


def _values(function: Sampled, sublattice: Sublattice, shape: list[int]) -> Values:
    """Return the values at the centres of the cells of a grid."""
    steps = sublattice.inverse[sublattice.axes] / shape

    def points(rows: slice) -> Floats:
        cells = np.array(np.unravel_index(np.arange(rows.start, rows.stop), shape))
        return np.asarray((steps @ (cells + 0.5)).T)

    return function.along(math.prod(shape), sublattice.axes, points).reshape(shape)
