"""Integrals of a series over the cell, or over some of its variables, from its coefficients."""

from dataclasses import replace

import numpy as np

from cfc.arrays import Floats
from cfc.errors import ConvergenceWarning, InputError, warn
from cfc.expansions.base import Expansion
from cfc.problem.arguments import FieldMaker, Scalar
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.spectra.expander import Expander
from cfc.spectra.spectrum import Spectrum, inner_product, sparse_indices

_LARGEST_LOGARITHM = 650
_ACCURACY, _TERMS, _EVALUATIONS = 1e-11, 200_000, 2**22
"""Of a weight's series."""
_DOUBTFUL = 1e-4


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
    assert domain.basis.periodic, "the weight is expanded in waves"
    maker = FieldMaker(replace(domain, repeat=True), {}, has_origin=True)
    field = maker.field("weight", weight, 0)
    expander = Expander(Equation(maker.operator(1.0, None, None), field), _TERMS, _EVALUATIONS)
    w = expander.forcing.series(_ACCURACY, _TERMS)
    if not len(w) and not field.constant:
        warn(
            "weight: it is zero at nearly every point tried, and is taken as zero. If it is a "
            "narrow peak, widen it, or take u at its centre times its integral.",
            ConvergenceWarning,
        )
    elif w.error.h_minus_2 > _DOUBTFUL * w.norm:
        warn(
            f"weight: its Fourier series converges slowly, so the integral may be off by "
            f"{w.error.h_minus_2 / w.norm:.0e} of the norms. Smooth it.",
            ConvergenceWarning,
        )
    whole = u.expanded()
    mean = inner_product(Spectrum.of(sparse_indices(whole.indices), whole.coefficients, False), w)
    return mean.real if u.real and w.real else mean
