"""The mean that `remove_mean` takes from a forcing, as a fit finds it.

Where nothing holds the mean of u, it is one more unknown of the fit, and comes out as the constant
for which a solution exists. Otherwise any constant would do, so the mean must be known beforehand.
"""

import numpy as np

from cfc.accuracy.assessment import Mean
from cfc.arrays import DEVIATIONS, rms
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.fourier.spectra.expander import Expander
from cfc.problem.equation import Equation
from cfc.trains.integrands import integrand_of
from cfc.trains.quadrature import mean_of_product

_ACCURACY, _TERMS, _EVALUATIONS = 1e-12, 20_000, 2**14


def known_mean(equation: Equation) -> Mean:
    """Return the mean that must be removed before a fit."""
    if not equation.remove_mean or equation.floating:
        return Mean()
    if equation.boundary and equation.source is not None:
        one = Train([np.ones((1, 1, 1))] * equation.dim, equation.domain.basis)
        forcing = integrand_of(equation.source, equation.domain)
        found = mean_of_product(one, forcing, equation.domain, _ACCURACY)
        return Mean(found.value.real if equation.real else found.value, found.error)
    if (data := equation.data) is None:
        f = Expander(equation, _TERMS, _EVALUATIONS).forcing.series(_ACCURACY, _TERMS)
        return Mean(f.mean.real if f.real else f.mean, f.error.mean)
    if data.interpolant is not None:
        return Mean(data.interpolant.mean)
    mean = data.values.mean()
    return Mean(mean, DEVIATIONS * rms(data.values - mean) / np.sqrt(len(data.values)))


def without_fitted_mean(equation: Equation, series: Series) -> tuple[Series, complex]:
    """Split a fit with `Equation.fitted_operator` into the solution and the forcing's mean."""
    faint = equation.fitted_operator.reaction
    if faint is None or equation.operator.reaction is not None:
        return series, 0.0
    return series.without_mean(), series.mean * faint(np.zeros((1, equation.dim)))[0]
