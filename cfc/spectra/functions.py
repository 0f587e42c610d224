"""The series of a function that is known only by its values."""

import math

from cfc.arrays import Integers
from cfc.spectra.frames import Frame
from cfc.spectra.grids import MOST_PHASES, MOST_POINTS, grid_series, wanted_shape
from cfc.spectra.lattices import lattice_series
from cfc.spectra.sampled import Sampled, rounding
from cfc.spectra.spectrum import Accuracy, Spectrum

_FEWEST_POINTS = 2**12
_LOW_BAND = 32
"""A function that needs no more points than this along an axis has no high frequency there."""
_MOST_GRID_AXES = 6
"""Beyond this, even the coarsest useful grid is too large."""
_SPARSE_TRIAL = 2**17
"""Evaluations for finding out whether a function too fine for any grid has few terms."""


def sampled_series(function: Sampled, axes: Integers, accuracy: Accuracy) -> Spectrum:
    """Use a grid where one is small enough, and otherwise lattices."""
    if not len(axes):
        return function.verified(Spectrum.constant(function.dim, function.probes[1][0].item()))
    if len(axes) > _MOST_GRID_AXES:
        return lattice_series(function, axes, accuracy, function.left)
    frame = Frame.of_axes(axes, function.dim)
    shape = wanted_shape(function, frame, accuracy)
    fits = math.prod(shape) <= min(MOST_POINTS, function.left // 2)
    if len(axes) > MOST_PHASES and not fits:
        return lattice_series(function, axes, accuracy, function.left)
    tries = []
    if max(shape) > _LOW_BAND and (not fits or math.prod(shape) > 8 * _SPARSE_TRIAL):
        budget = min(_SPARSE_TRIAL, function.left // 4)
        tries.append(lattice_series(function, axes, accuracy, budget))
        if _is_enough(tries[0], accuracy):
            return tries[0]
    tries.append(function.verified(grid_series(function, frame, shape, accuracy, _FEWEST_POINTS)))
    if tries[-1].weak_error > tries[0].weak_error:  # it is sparse, but not that sparse
        tries.append(lattice_series(function, axes, accuracy, function.left))
    return min(tries, key=lambda spectrum: spectrum.weak_error)


def _is_enough(spectrum: Spectrum, accuracy: Accuracy) -> bool:
    return spectrum.error <= 2 * accuracy.relative * spectrum.norm + rounding(spectrum)
