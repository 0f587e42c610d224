"""The lowest eigenpairs of one operator: refine them, check that none is missing, and repeat."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats
from cfc.fourier.eigensolver.completeness import Completeness, check_with_constant, check_with_noise
from cfc.fourier.eigensolver.lower_bound import lower_bound
from cfc.fourier.eigensolver.ritz import GRID_AXES, MOST_EXCITED_AXES, Ritz
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import Spectrum
from cfc.solvers.refinement import Progress

_RESTARTS = 8


class Pairs(NamedTuple):
    """Ascending values, with their absolute errors, and functions with their relative ones."""

    values: Floats
    errors: Floats
    functions: list[Spectrum]
    function_errors: Floats
    full: bool
    """Whether there was no room for more waves."""
    complete: bool
    """Whether it is shown that no lower value is missing."""


def lowest_pairs(
    equation: SeriesEquation,
    count: int,
    allowed: float,
    tolerance: float,
    max_terms: int,
    progress: Progress,
) -> Pairs:
    """Find values to the absolute error `allowed`, and functions to `tolerance` if cheap."""
    ritz = Ritz(equation, count, max_terms)
    for _ in range(_RESTARTS + 1):
        ritz.refine(allowed, tolerance, progress)
        values, errors = ritz.values, ritz.errors[:count] + ritz.rounding
        # A pair that may yet come below the last one wanted makes that one as doubtful.
        overlap = (values[count - 1] - (values - ritz.errors))[count:].max(initial=0.0)
        # The level stays below the last pair followed, of which there may be further repeats.
        level = min(values[count - 1], values[-1] - max(allowed, ritz.rounding))
        errors[-1] = max(errors[-1], overlap)
        errors = np.maximum(errors, values[:count] - level)
        functions = [ritz.space.spectrum(u) for u in ritz.vectors[:count]]
        found = values[:count] - ritz.lift, errors, functions, ritz.function_errors[:count]
        verdict = _checked(ritz, level, allowed)  # it may restart `ritz`, which drops its values
        if verdict != Completeness.MISSING:
            break
    full = ritz.full or verdict == Completeness.NO_ROOM
    return Pairs(*found, full=full, complete=verdict == Completeness.COMPLETE)


def _checked(ritz: Ritz, level: float, allowed: float) -> Completeness:
    """Check a level on the fewest low waves that a lower bound gives."""
    equation, max_terms = ritz.space.equation, ritz.space.max_terms
    positive = ritz.count == 1 and equation.real
    if positive and equation.dim > GRID_AXES:
        return check_with_constant(ritz, level, allowed)
    if equation.dim > MOST_EXCITED_AXES:
        return Completeness.NO_ROOM
    bound = lower_bound(equation, level)
    waves = bound.low_waves(level, max_terms)
    if not positive and (waves is None or waves.shape[0] > ritz.space.terms):
        ground_energy = partial(_ground_energy, level - bound.floor, max_terms)
        sharper = bound.sharpened(ritz.values[0], level, ground_energy)
        most = max_terms if waves is None else waves.shape[0]
        if np.isfinite(sharper.floor) and (fewer := sharper.low_waves(level, most)) is not None:
            bound, waves = sharper, fewer
    if waves is None:
        return Completeness.NO_ROOM
    return check_with_noise(ritz, level, waves, bound.clearance(equation.metric), allowed)


def _ground_energy(depth: float, max_terms: int, equation: SeriesEquation) -> float:
    """Return a number below the lowest eigenvalue, by a small part of `depth`."""
    ground = lowest_pairs(equation, 1, depth / 20, 1.0, max_terms, None)
    return float(ground.values[0] - ground.errors[0]) if ground.complete else -np.inf
