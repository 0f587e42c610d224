"""Integrals of a solution over the cell, or over some of its variables, from its coefficients."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, norm, rms
from cfc.errors import ConvergenceWarning, InputError, warn
from cfc.expansions.base import Expansion
from cfc.expansions.compression import as_train
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.fourier.spectra.expander import Expander
from cfc.fourier.spectra.spectrum import Spectrum, inner_product, sparse_indices
from cfc.problem.arguments import FieldMaker, Scalar
from cfc.problem.dependent import Dependent, OfSolution, dependent_of
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula
from cfc.problem.pixels import Pixels
from cfc.sampling import FIXED, Use
from cfc.solution.pointwise import PointErrors, warn_of_number
from cfc.trains.integrands import integrand_of
from cfc.trains.quadrature import WeightedMean, mean_of_product

_LARGEST_LOGARITHM = 650
_ACCURACY, _TERMS, _EVALUATIONS = 1e-11, 200_000, 2**22
"""The accuracy of a weight's series, and the limits on making it."""
_POINTS = 256
_SERIES_AXES = 3
"""In so few periodic variables a train is a short series, and series take jumps best."""


def volume(period: Floats) -> float:
    """Return the volume of a box, if floating point can hold it and its reciprocal."""
    logarithm = float(np.log(period).sum())
    if abs(logarithm) > _LARGEST_LOGARITHM:
        raise InputError(
            f"period: the cell's volume is about 1e{logarithm / np.log(10):.0f}, so integrals over "
            "it are beyond floating point. Scale the variables to a period of 1."
        )
    return float(np.prod(period))


class Average(NamedTuple):
    """A weighted mean, and its absolute errors: from the quadrature, and from those of u."""

    value: complex
    by_quadrature: float
    by_solution: float
    scale: float
    """About the mean that it would have if nothing cancelled."""
    is_empty: bool = False

    @property
    def error(self) -> float:
        """Both together."""
        return math.hypot(self.by_quadrature, self.by_solution)


def weighted_mean(
    u: Expansion,
    weight: Scalar | Field | None,
    domain: Domain,
    level: float,
    errors: PointErrors | float,
) -> Average:
    """Return the mean of a function times a weight, which is taken as given on the cell.

    `errors` are those of a train, or else the relative L2 error. `level` is the error to aim at.
    """
    maker = FieldMaker(replace(domain, repeat=True), {}, has_origin=True)
    weight = 1.0 if weight is None else weight
    field = weight if isinstance(weight, Field) else maker.field("weight", weight, 0)
    if isinstance(field, Formula) and field.constant:
        factor = field(domain.probe(1)).item()
        found = WeightedMean(factor * u.mean, 0.0, lambda other: factor * other.mean)
    else:
        found = _by_any_method(u, field, maker, level)
    value = found.value.real if u.real and not field.complex else found.value
    unit = FIXED.points(Use.ERROR, domain.dim, range(_POINTS))
    w = field(domain.points(unit))
    scale = max(
        abs(value), np.abs(w * u(unit)).mean(), (np.abs(w).mean() - abs(w.mean())) * abs(u.mean)
    )
    by_solution = 0.0
    if scale and isinstance(errors, float):
        by_solution = errors * max(u.norm * rms(w), scale)
    elif scale and isinstance(errors, PointErrors):
        mean = found.of_other or (lambda _: value)
        rows = errors.of_figures(lambda other: np.array([mean(other)]), np.array([value]), scale)
        by_solution = norm(rows) * scale
    return Average(value, found.error, by_solution, scale, found.is_empty)


def _by_any_method(u: Expansion, field: Field, maker: FieldMaker, level: float) -> WeightedMean:
    function, domain = integrand_of(field, maker.domain), maker.domain
    is_few, axes = len(function.axes) <= _SERIES_AXES, function.axes.tolist()
    if isinstance(field, Pixels) and isinstance(u, Series):
        u = as_train(u, _ACCURACY)
    if isinstance(u, Train):
        if not (u.basis.periodic and is_few) or isinstance(field, Pixels):
            return mean_of_product(u, function, domain, level)
        u = replace(u, cores=[c if j in axes else c[:, :1] for j, c in enumerate(u.cores)])
    elif not domain.basis.periodic or not (is_few or field.smooth):
        return mean_of_product(as_train(u.expanded(), _ACCURACY), function, domain, level)
    expander = Expander(Equation(maker.operator(1.0, None, None), field), _TERMS, _EVALUATIONS)
    w, whole = expander.forcing.series(_ACCURACY, _TERMS), u.expanded()
    total = inner_product(Spectrum.of(sparse_indices(whole.indices), whole.coefficients, False), w)
    return WeightedMean(total, w.error.h_minus_2 * u.norm, None, not len(w))


def warn_if_in_doubt(mean: Average, size: float, level: float) -> None:
    """Warn of a mean, over a cell of some size, that is far less certain than `level` suggests."""
    if mean.is_empty:
        warn(
            "weight: it is zero at nearly every point tried, and is taken as zero. If it is a "
            "narrow peak or a small region, take u at its centre times its integral.",
            ConvergenceWarning,
        )
        return
    remedy = "u is small or less accurate where it counts. Lower the tolerance."
    if mean.by_quadrature > mean.by_solution:
        remedy = (
            "The quadrature converges slowly. Smooth the weight, or write it by sums and "
            "products of functions of one variable."
        )
    what = f"The integral, {size * mean.value:.3g},"
    warn_of_number(what, size * mean.error, size * mean.scale, level, remedy)


def integrand(
    weight: Scalar | None, of: OfSolution | None, domain: Domain, parameters: Mapping[str, complex]
) -> Dependent | None:
    """Read the argument `of`, if it is given."""
    if of is None:
        return None
    if weight is not None:
        raise InputError("weight, of: give only one. Write the weight into `of`, as in 'x1*u^2'.")
    return dependent_of("of", of, replace(domain, repeat=True), parameters)
