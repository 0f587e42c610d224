"""Split an operator into a sum of operators in separate groups of variables.

Its eigenvalues are then sums, and its eigenfunctions products, of theirs. Particles move
independently in each group, so the diffusivity is made of theirs too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cfc.arrays import Flags, Integers
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import Spectrum
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.problem.terms import Term


class Group(NamedTuple):
    """An operator in its own variables, which are some `axes`. Any reaction has mean 0."""

    axes: Integers
    equation: SeriesEquation


def lifted(function: Spectrum, axes: Integers, dim: int) -> Spectrum:
    """Return a function of some axes as one of all the variables."""
    indices = function.indices @ sparse.csr_array(Sublattice.of_axes(axes, dim).basis)
    return Spectrum.of(indices, function.coefficients, function.real).with_error(function.error)


def groups(series: SeriesEquation, count: int) -> list[Group]:
    """Return the groups of variables that the lowest `count` eigenfunctions can depend on."""
    labels, needed = _labels(series), _needed(series, count)
    terms = series.c.without_mean().as_exact()
    label_of_term = labels[terms.indices.indices[terms.indices.indptr[:-1]]]
    result = []
    for label in np.unique(labels[needed]):
        axes = np.flatnonzero(needed & (labels == label))
        result.append(Group(axes, _restricted(series, axes, terms.rows(label_of_term == label))))
    return result


def independent_motions(series: SeriesEquation) -> list[Group]:
    """Return the groups of an operator without a reaction. Those that are uniform count as one."""
    labels = _labels(series)
    varying = np.concatenate([part.axes for part in series.coefficients])
    if len(np.unique(labels[varying])) < 2:
        return [Group(np.arange(series.dim), series)]
    labels = np.where(np.isin(labels, labels[varying]), labels, -1)
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return [Group(axes, _restricted(series, axes, None)) for axes in members]


def _labels(series: SeriesEquation) -> Integers:
    """Label each axis by its group: two are joined if a term or a coefficient has both."""
    sets = [
        np.union1d(trial, coefficient.axes)
        for coefficient, test, trial in series.terms
        if trial and (test != trial or len(coefficient.axes))
    ]
    members = [sparse.csr_array(np.isin(np.arange(series.dim), axes)[None]) for axes in sets]
    reaction = series.reaction or Spectrum.constant(series.dim, 1.0)
    incidence = sparse.vstack([abs(reaction.indices), *members], dtype=np.float64)
    return np.asarray(connected_components(incidence.T @ incidence, directed=False)[1])


def _needed(series: SeriesEquation, count: int) -> Flags:
    """Idle variables of one diffusion differ only in period, so the longest few stand for all."""
    needed = series.active.copy()
    for row in range(len(series.diagonal)):
        idle = np.flatnonzero(~series.active & (series.term_of_axis == row))
        needed[idle[np.argsort(-series.widths[idle], kind="stable")[: count // 2]]] = True
    needed[0] |= not needed.any()
    return needed


def _restricted(
    series: SeriesEquation, axes: Integers, reaction: Spectrum | None
) -> SeriesEquation:
    def own(function: Spectrum) -> Spectrum:
        terms = Spectrum.of(function.indices[:, axes], function.coefficients, function.real)
        return terms.with_error(function.error)

    places = {axis: place for place, axis in enumerate(axes.tolist())}

    def placed(derivatives: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(places[axis] for axis in derivatives if axis in places)

    terms = [Term(own(a), placed(i), placed(j)) for a, i, j in series.terms if placed(j)]
    terms += [] if reaction is None else [Term(own(reaction))]
    return SeriesEquation.of_operator(series.widths[axes], terms, series.least_diffusion[axes])
