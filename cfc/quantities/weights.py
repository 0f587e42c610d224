"""Turn an operator that is symmetric in a weight into one that is symmetric as it stands.

If b = a grad V, then L is symmetric in the weight exp(-V). With u = exp(V / 2) phi, the
eigenvalues are those of -div(a grad phi) + (c + b . grad V / 4 - div(b) / 2) phi.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Values, norm
from cfc.errors import InputError
from cfc.fourier.spectra.chebyshev import composed
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.functions import MOST_GRID_AXES, SampledExpansion
from cfc.fourier.spectra.grids import MOST_PHASES, series_on_grid, wanted_shape
from cfc.fourier.spectra.products import product
from cfc.fourier.spectra.sampled import Sampled
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, squared_lengths, total
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.problem.drifts import over_diffusion
from cfc.problem.substitutions import symmetrised
from cfc.quantities.request import Request
from cfc.sampling import FIXED, Use

_CURL = 1e-9
"""The part of the drift that may be no gradient, beyond what the errors of its series explain."""
_NOISY = 0.02
"""A drift of which up to this part is no gradient is taken for a measured or tabulated one."""
_EVALUATIONS, _PROBES = 10**7, 256
_LARGEST_GRID = 2**25
"""The limit on the points of a grid, of which each takes some 60 bytes."""


class Potential(NamedTuple):
    """The V whose gradient is nearest to the `slopes`, which are the inverse of a, times b."""

    function: Spectrum
    slopes: dict[int, Spectrum]
    current: float
    """The part of the slopes that is no gradient, or 0 if the errors of their series explain it."""


class Current(NamedTuple):
    """The part of a drift that is no gradient, and is left out: its share, and its L2 norm."""

    share: float = 0.0
    size: float = 0.0


def symmetric_form(request: Request) -> tuple[SeriesEquation, Spectrum | None, Current]:
    """Return the operator on phi, V if the advection has a real part, and what V leaves of that."""
    series, accuracy = request.series, Accuracy(request.accuracy, request.solver.max_terms)
    reaction = series.reaction or Spectrum.constant(series.dim, 0.0)
    real = {axis: b if b.real else b.real_part() for axis, b in series.advection.items()}
    imaginary = {
        axis: b.imaginary_part().scaled(1j) for axis, b in series.advection.items() if not b.real
    }
    if all(b.norm <= _CURL * series.advection[axis].norm for axis, b in real.items()):
        return series.with_lower_terms(imaginary, reaction), None, Current()
    potential, slopes, current = potential_of(request, request.accuracy)
    if current > _NOISY:
        raise InputError(
            f"advection: it is not a grad V for any periodic V: {current:.2g} of it drives a "
            "current. So the operator is not symmetric, even in a weight, and its eigenvalues may "
            "be complex. Remove that part; if it is noise, give V itself, with cfc.Gradient."
        )
    others = series.with_lower_terms(imaginary, reaction).terms
    symmetric = series.by_parts(
        symmetrised(others, real, slopes, lambda b, s: product(b, s, accuracy))
    )
    left_out = Current(current, current * norm(np.array([b.norm for b in real.values()])))
    return symmetric.with_reaction(symmetric.c.pruned(accuracy)), potential.as_exact(), left_out


def exponential(potential: Spectrum, factor: float, accuracy: Accuracy) -> Spectrum:
    """Return exp(factor V)."""
    values = potential.series()
    function = Sampled(lambda y: np.exp(factor * values(y)), potential.dim, _EVALUATIONS)
    axes = potential.axes

    def at_cell_centres(shape: list[int]) -> Values:
        first = np.zeros(potential.dim)
        first[axes] = 0.5 / np.array(shape)
        return np.asarray(np.exp(factor * values.on_grid(shape, axes.tolist(), first)))

    if len(axes) <= MOST_PHASES:
        return SampledExpansion(function, axes).series(accuracy)
    if len(axes) <= MOST_GRID_AXES:
        sublattice = Sublattice.of_axes(axes, potential.dim)
        shape = wanted_shape(function, sublattice, accuracy)
        if math.prod(shape) <= _LARGEST_GRID:
            return function.verified(series_on_grid(at_cell_centres(shape), sublattice, accuracy))
    seen = values(function.probes[0])
    return composed(lambda t: np.exp(factor * t), potential.as_exact(), seen, accuracy)


def magnification(potential: Spectrum) -> float:
    """Return about how much the factor exp(V / 2) can magnify a relative error."""
    values = potential.series()(FIXED.points(Use.ERROR, potential.dim, range(_PROBES)))
    return float(np.exp(min(np.ptp(values) / 2, -np.log(EPSILON))))


def half_weight(potential: Spectrum, accuracy: Accuracy) -> Spectrum:
    """Return exp(V / 2), scaled so that the weight exp(-V) has the mean 1."""
    return exponential(potential, 0.5, accuracy).scaled(exponential(potential, -0.5, accuracy).norm)


def potential_of(request: Request, accuracy: float) -> Potential:
    """Return the potential of an equation with advection."""
    series, expander = request.series, request.expander
    slopes = {
        axis: expander.source(field).series(accuracy, expander.most_terms)
        for axis, field in over_diffusion(request.equation.operator).items()
    }
    divergence = series.divergence(slopes)
    squares = squared_lengths(divergence.indices, series.wavenumbers**2)
    potential = replace(divergence, coefficients=-divergence.coefficients / squares).as_exact()
    none = Spectrum.constant(series.dim, 0.0)
    misfits = [
        total([slopes.get(j, none), potential.derivative(j).scaled(-1 / series.widths[j])])
        for j in {*slopes, *potential.axes.tolist()}
    ]
    size, misfit = (norm(np.array([s.norm for s in parts])) for parts in (slopes.values(), misfits))
    explained = _CURL * size + 3 * sum(s.error.l2 for s in slopes.values())
    # Integrating divides each error by its frequency. A small current counts as an error too.
    left = [s.as_error() for s in misfits]
    errors = np.array([error.h_minus_1 for error in [*left, *(s.error for s in slopes.values())]])
    potential = potential.with_error(SeriesError.anywhere(norm(errors) / series.wavenumbers.min()))
    return Potential(potential, slopes, misfit / size if misfit > explained else 0.0)
