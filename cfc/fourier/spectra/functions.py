"""The series of a function that is known only by its values."""

import math
from functools import cached_property

from cfc.arrays import Integers
from cfc.fourier.spectra.grids import MOST_PHASES, MOST_POINTS, grid_series, wanted_shape
from cfc.fourier.spectra.lattices import LatticeSearch
from cfc.fourier.spectra.sampled import Sampled, rounding
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, total
from cfc.fourier.spectra.sublattice import Sublattice

_FEWEST_POINTS = 2**12
MOST_GRID_AXES = 6
"""Beyond this, even the coarsest useful grid is too large."""
_SPARSE_TRIAL = 2**17
"""Evaluations for finding out whether a function too fine for any grid has few terms."""
_DISAGREEMENT = 3
"""Two series of one function may differ by this many times their errors."""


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
        sublattice = Sublattice.of_axes(axes, function.dim)
        shape = wanted_shape(function, sublattice, accuracy)
        fits = math.prod(shape) <= min(MOST_POINTS, function.left // 2)
        if len(axes) > MOST_PHASES and not fits:
            return self._search.series(accuracy, function.left)
        if fits and math.prod(shape) <= 8 * _SPARSE_TRIAL:
            return grid_series(function, sublattice, shape, accuracy, _FEWEST_POINTS)
        trial = self._search.series(accuracy, min(_SPARSE_TRIAL, function.left // 4))
        if trial.error.l2 <= 2 * accuracy.relative * trial.norm + rounding(trial):
            return trial
        on_grid = grid_series(function, sublattice, shape, accuracy, _FEWEST_POINTS)
        if not _is_better(trial, on_grid):
            return on_grid
        longer = self._search.series(accuracy, function.left)  # the function is fairly sparse
        improved = _is_better(longer, on_grid) and longer.error.h_minus_2 < trial.error.h_minus_2
        return longer if improved else trial


def _is_better(sparse: Spectrum, on_grid: Spectrum) -> bool:
    """Say whether lattices beat a grid, and missed nothing that it saw, such as a narrow peak."""
    difference = total([sparse, on_grid.scaled(-1.0)])
    agree = difference.norm <= _DISAGREEMENT * difference.error.l2 + rounding(on_grid)
    return agree and sparse.error.h_minus_2 < on_grid.error.h_minus_2
