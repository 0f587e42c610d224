"""Integrals of a solution over the cell, or over some of its variables, from its coefficients."""

from dataclasses import replace

import numpy as np

from cfc.accuracy.assessment import ratio
from cfc.arrays import Floats
from cfc.errors import ConvergenceWarning, InputError, warn
from cfc.expansions.base import Expansion
from cfc.expansions.compression import as_train
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.fourier.spectra.expander import Expander
from cfc.fourier.spectra.spectrum import Spectrum, inner_product, sparse_indices
from cfc.problem.arguments import FieldMaker, Scalar
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.trains.integrands import integrand_of
from cfc.trains.quadrature import mean_of_product

_LARGEST_LOGARITHM = 650
_ACCURACY, _TERMS, _EVALUATIONS = 1e-11, 200_000, 2**22
"""The accuracy of a weight's series, and the limits on making it."""
_DOUBTFUL = 1e-4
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


def weighted_mean(u: Expansion, weight: Scalar, domain: Domain) -> complex:
    """Return the mean of a function times a weight, which is taken as given on the cell."""
    maker = FieldMaker(replace(domain, repeat=True), {}, has_origin=True)
    field = maker.field("weight", weight, 0)
    real = u.real and not field.complex
    if isinstance(u, Series) and not domain.basis.periodic:
        u = as_train(u, _ACCURACY)
    if isinstance(u, Train):
        function = integrand_of(field, maker.domain)
        if not domain.basis.periodic or len(function.axes) > _SERIES_AXES:
            mean = mean_of_product(u, function, domain)
            _warn_if_doubtful(not mean.norm and not field.constant, mean.error, "quadrature")
            return mean.value.real if real else mean.value
        axes = function.axes.tolist()
        u = replace(u, cores=[c if j in axes else c[:, :1] for j, c in enumerate(u.cores)])
    expander = Expander(Equation(maker.operator(1.0, None, None), field), _TERMS, _EVALUATIONS)
    w = expander.forcing.series(_ACCURACY, _TERMS)
    error = ratio(w.error.h_minus_2, w.norm)
    _warn_if_doubtful(not len(w) and not field.constant, error, "Fourier series")
    whole = u.expanded()
    total = inner_product(Spectrum.of(sparse_indices(whole.indices), whole.coefficients, False), w)
    return total.real if u.real and w.real else total


def _warn_if_doubtful(vanishes: bool, error: float, method: str) -> None:
    if vanishes:
        warn(
            "weight: it is zero at nearly every point tried, and is taken as zero. If it is a "
            "narrow peak, widen it, or take u at its centre times its integral.",
            ConvergenceWarning,
        )
    elif error > _DOUBTFUL:
        warn(
            f"weight: its {method} converges slowly, so the integral may be off by {error:.0e} of "
            "the norms. Smooth it.",
            ConvergenceWarning,
        )
