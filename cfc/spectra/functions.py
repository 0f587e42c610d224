"""The series of a function that is known only by its values."""

import math
from functools import cached_property

from cfc.arrays import Integers
from cfc.spectra.frames import Frame
from cfc.spectra.grids import MOST_PHASES, MOST_POINTS, grid_series, wanted_shape
from cfc.spectra.lattices import LatticeSearch
from cfc.spectra.sampled import Sampled, rounding
from cfc.spectra.spectrum import Accuracy, Spectrum

_FEWEST_POINTS = 2**12
_LOW_BAND = 32
"""A function that needs no more points than this along an axis has no high frequency there."""
MOST_GRID_AXES = 6
"""Beyond this, even the coarsest useful grid is too large."""
_SPARSE_TRIAL = 2**17
"""Evaluations for finding out whether a function too fine for any grid has few terms."""


class SampledExpansion:
    """Makes ever more accurate series of a function of some axes."""

    def __init__(self, function: Sampled, axes: Integers) -> None:
        self.function, self.axes = function, axes

    @cached_property
    def _search(self) -> LatticeSearch:
        return LatticeSearch(self.function, self.axes)

    def series(self, accuracy: Accuracy) -> Spectrum:
        """Use a grid where one is small enough, and otherwise lattices."""
        function, axes = self.function, self.axes
        if not len(axes):
            return function.verified(Spectrum.constant(function.dim, function.probes[1][0].item()))
        if len(axes) > MOST_GRID_AXES:
            return self._search.series(accuracy, function.left)
        frame = Frame.of_axes(axes, function.dim)
        shape = wanted_shape(function, frame, accuracy)
        fits = math.prod(shape) <= min(MOST_POINTS, function.left // 2)
        if len(axes) > MOST_PHASES and not fits:
            return self._search.series(accuracy, function.left)
        tries = []
        if max(shape) > _LOW_BAND and (not fits or math.prod(shape) > 8 * _SPARSE_TRIAL):
            tries.append(self._search.series(accuracy, min(_SPARSE_TRIAL, function.left // 4)))
            if _is_enough(tries[0], accuracy):
                return tries[0]
        on_grid = grid_series(function, frame, shape, accuracy, _FEWEST_POINTS)
        tries.append(function.verified(on_grid))
        if tries[-1].error.weak > tries[0].error.weak:  # it is sparse, but not that sparse
            tries.append(self._search.series(accuracy, function.left))
        return min(tries, key=lambda spectrum: spectrum.error.weak)


def _is_enough(spectrum: Spectrum, accuracy: Accuracy) -> bool:
    return spectrum.error.whole <= 2 * accuracy.relative * spectrum.norm + rounding(spectrum)
