"""A function that is known only by its values, and what a few random points say about it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc.arrays import EPSILON, Floats, Integers, Values, blocks, norm, rms, upper_rms
from cfc.errors import InputError
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import Spectrum, total_frequencies
from cfc.sampling import FIXED, Use

_PROBES = 512
_WORK_ENTRIES = 2**18
_ROUNDINGS = 8
"""How many roundings of its value and of its phases an evaluation may carry."""
_PEAK_HEIGHT = 10
"""A value this many times a series' whole variation is of a peak, and not of a jump."""
_CONTRADICTION = 3
"""A misfit this many times the estimated error shows that the estimate missed something."""


@dataclass(eq=False)
class Sampled:
    """A function on the unit cell, which may be evaluated at `budget` points in all."""

    function: Callable[[Floats], Values]
    dim: int
    budget: int
    precision: float = EPSILON
    used: int = 0
    find_peaks: Callable[[], Floats] | None = None

    @property
    def left(self) -> int:
        """How many evaluations remain."""
        return self.budget - self.used

    def __call__(self, points: Floats) -> Values:
        """Return the values at points, and count them."""
        self.used += len(points)
        return self.function(points)

    def along(self, count: int, axes: Integers, coordinates: Callable[[slice], Floats]) -> Values:
        """Return the values at many points, whose coordinates on some axes are made block by block.

        The function must not depend on the other axes.
        """
        values = np.empty(count, self.probes[1].dtype)
        size = max(_WORK_ENTRIES // self.dim, 256)
        points = np.tile(self.probes[0][0], (min(size, count), 1))
        for rows in blocks(count, min(size, 2**14)):
            block = points[: rows.stop - rows.start]
            block[:, axes] = coordinates(rows)
            values[rows] = self(block)
        return values

    @cached_property
    def probes(self) -> tuple[Floats, Values]:
        """Random points, on no grid or lattice, and the values there."""
        count = max(min(_PROBES, self.budget // 8), 1)
        points = FIXED.points(Use.SERIES, self.dim, range(count))
        return points, self(points)

    @cached_property
    def peaks(self) -> tuple[Floats, Values]:
        """Points at narrow peaks, if a formula shows any, and the values there."""
        if self.find_peaks is not None and len(points := self.find_peaks()):
            with contextlib.suppress(InputError):  # a singularity
                return points, self(points)
        return self.probes[0][:0], self.probes[1][:0]

    @property
    def real(self) -> bool:
        """Whether the values are real."""
        return not np.iscomplexobj(self.probes[1])

    def active_axes(self) -> Integers:
        """Find the variables that the function depends on, by halving groups of them."""
        count = min(len(self.probes[0]), max(2**15 // self.dim, 32), self.budget // 256 + 2)
        points, values = (part[:count] for part in self.probes)
        others = FIXED.points(Use.SERIES, self.dim, range(_PROBES, _PROBES + count))
        if not values.any() or (values == values[0]).all():
            # Whatever it does, it does in a small part of the cell, and in any variable.
            return np.arange(self.dim)
        noise = self.precision * np.abs(values) if self.precision > EPSILON else 0.0

        def among(axes: range) -> list[int]:
            if self.left < count:
                return list(axes)
            moved = points.copy()
            moved[:, axes.start : axes.stop] = others[:, axes.start : axes.stop]
            if (np.abs(self(moved) - values) <= noise).all():
                return []
            middle = len(axes) // 2
            return among(axes[:middle]) + among(axes[middle:]) if middle else list(axes)

        return np.array(among(range(self.dim)), int)

    def misfit(self, spectrum: Spectrum) -> Values:
        """Return the function less a series, at the probes."""
        points, values = self.probes
        return np.asarray(values - spectrum.values(points))

    def verified(self, spectrum: Spectrum) -> Spectrum:
        """Return a series with errors that the probes and the peaks do not contradict."""
        points, values = map(np.concatenate, zip(self.probes, self.peaks, strict=True))
        misfit, misses = np.split(values - spectrum.values(points), [len(self.probes[0])])
        noise = rounding(spectrum)
        if rms(misfit) > _CONTRADICTION * spectrum.error.l2 + noise:
            spectrum = replace(spectrum, error=SeriesError.anywhere(upper_rms(misfit)))
        heights, misses = np.abs(self.peaks[1] - spectrum.mean), np.abs(misses)
        usual = spectrum.variation + spectrum.error.l2 + noise
        if (lost := misses[(heights > _PEAK_HEIGHT * usual) & (misses > heights / 2)]).size:
            # The probes missed such a peak, which limits its volume.
            error = SeriesError.anywhere(float(lost.max()) / np.sqrt(len(misfit)))
            spectrum = spectrum.with_error(error)
        return spectrum


def rounding(spectrum: Spectrum) -> float:
    """Return the typical rounding error of evaluating a function that has this series.

    The phase 2 pi nu . y is rounded before its sine is taken, so the error grows with nu.
    """
    phases = 1 + 2 * np.pi * total_frequencies(spectrum.indices)
    return _ROUNDINGS * EPSILON * norm(phases * spectrum.coefficients)
