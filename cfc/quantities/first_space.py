"""The waves with which the Rayleigh-Ritz method starts: all the lowest, so every symmetry.

A potential of high frequency has Bloch functions: a slow wave times the ground state's harmonics.
One whose harmonics are missing would look too high to be followed. So for such a potential the
ground state is found first, and the first set has its harmonics around each slow wave.
"""

import math

import numpy as np

from cfc.arrays import Integers
from cfc.solvers.galerkin.conditioning import lowest_waves
from cfc.solvers.galerkin.grid import GridSpace
from cfc.solvers.galerkin.residual import Weighing
from cfc.solvers.galerkin.space import Space
from cfc.solvers.galerkin.sparse import SparseSpace
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.frames import Frame
from cfc.spectra.spectrum import (
    Indices,
    Spectrum,
    as_indices,
    largest,
    squared_lengths,
    stacked,
)

MOST_EXCITED_AXES = 250
"""In more variables that interact, the first set cannot hold the lowest wave of each."""

_FIRST_WAVES = {1: 40, 2: 200}
_FIRST_OTHERWISE = 600
_WAVES_A_PAIR = 8
_GRID_AXES, _LARGEST_FIRST_BOX = 3, 2**19
_FAINT = 1e-6
"""Harmonics that together are this part of the ground state move no value by much."""
_MOST_FRACTIONED = 48
"""The strong terms of the potential whose fractions are taken as slow waves."""


def needs_ground_state(equation: SeriesEquation, count: int) -> bool:
    """Say whether the first set must be built around the ground state's harmonics."""
    return count > 1 and bool(_reach([equation.strong_indices]).max() > 1)


def first_space(
    equation: SeriesEquation, count: int, max_terms: int, ground: Spectrum | None
) -> Space:
    """Return a set on which the lowest pairs, of whatever symmetry, already look the lowest."""
    weighing = Weighing(equation, 0.0, float(equation.metric.min()))
    metric = equation.mean_diffusion.real * equation.wavenumbers**2
    size = max(_FIRST_WAVES.get(equation.dim, _FIRST_OTHERWISE), _WAVES_A_PAIR * count)
    size = max(size, 2 * equation.dim * count.bit_length() + 2) if count > 1 else size
    waves = lowest_waves(np.arange(equation.dim), metric, size, MOST_EXCITED_AXES)
    while waves.shape[0] < 2 * count + 1:  # a whole shell of equal waves did not fit
        waves = lowest_waves(np.arange(equation.dim), metric, size := 2 * size, MOST_EXCITED_AXES)
    reach = _reach([part.indices for part in equation.coefficients])
    if equation.dim <= _GRID_AXES and math.prod((2 * reach + 1).tolist()) <= _LARGEST_FIRST_BOX:
        band = _reach([waves])
        if ground is not None:  # every Bloch function has a slow wave within half a strong term
            slow = np.maximum(_reach([equation.strong_indices]) // 2, 1)
            band = np.maximum(band, _reach([_harmonics(ground, max_terms)]) + slow)
        frame = Frame.of_axes(np.arange(equation.dim), equation.dim)
        return GridSpace(weighing, max_terms, frame, band, blocks=False)
    if ground is not None:
        waves = stacked([waves, _bloch_waves(equation, waves, count, max_terms, ground)])
    return SparseSpace(
        weighing, max_terms, (waves, np.zeros(waves.shape[0], np.complex128)), blocks=False
    )


def _reach(parts: list[Indices]) -> Integers:
    """Return the highest frequency along each axis."""
    zero = as_indices(np.zeros((1, parts[0].shape[1]), int))
    return np.asarray(abs(stacked([zero, *parts])).max(axis=0).toarray())


def _harmonics(ground: Spectrum, most: int) -> Indices:
    sizes = np.abs(ground.coefficients)
    return ground.indices[np.flatnonzero(largest(sizes, _FAINT * ground.norm, most))]


def _bloch_waves(
    equation: SeriesEquation, waves: Indices, count: int, max_terms: int, ground: Spectrum
) -> Indices:
    """Return the ground state's harmonics around the slowest waves, and around some others.

    Deep wells flatten the band along the potential's own wave, so the fractions of that count too.
    """
    order = np.argsort(squared_lengths(waves, equation.metric), kind="stable")
    slow = [waves[order[: 2 * (count + equation.dim) + 1]]]
    for index in equation.strong_indices[:_MOST_FRACTIONED].toarray():
        divisor = int(np.gcd.reduce(index))
        multiples = np.arange(1, min(divisor // 2, count) + 1)
        slow.append(as_indices(np.outer(multiples, index // divisor)))
    centres = stacked(slow)
    harmonics = _harmonics(ground, max(max_terms // (2 * centres.shape[0]), 1))
    rows, columns = np.indices((centres.shape[0], harmonics.shape[0])).reshape(2, -1)
    return centres[rows] + harmonics[columns]
