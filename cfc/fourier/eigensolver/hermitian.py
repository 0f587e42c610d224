"""Hermitian operators with complex coefficients, and their Bloch vectors.

-div(a grad) + b . grad + c is Hermitian if a is real, b is imaginary, and c - div(b) / 2 is real.
A Bloch vector k replaces grad by grad + i k, which keeps that form.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cfc.arrays import EPSILON, Floats
from cfc.errors import InputError
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import total
from cfc.problem import substitutions

_ROUNDING = 1000 * EPSILON
"""The part of a function's norm that may be lost in deriving it from others."""


def checked(series: SeriesEquation) -> SeriesEquation:
    """Return an operator with imaginary advection as exactly Hermitian, or refuse it."""
    required = series.divergence(series.advection).scaled(0.5)
    excess = total([series.c, required.scaled(-1.0)]).imaginary_part()
    # Differentiating a series magnifies its error, so the excess is compared in the H^-1 norm.
    speeds = series.by_axis(lambda b: b.error.l2 + _ROUNDING * b.norm).real
    explained = speeds @ series.wavenumbers + series.c.error.h_minus_1
    explained += _ROUNDING * series.c.norm
    if excess.as_error().h_minus_1 > 3 * explained:
        raise InputError(
            "reaction: it is complex, or the advection is, in a way that is not Hermitian, so the "
            "eigenvalues may be complex. The imaginary part of c must be half that of div b, and "
            f"is {excess.norm:.2g} away from it. For a magnetic potential A, give b = -2i a A and "
            "c = A . a A - i div(a A), plus a real potential."
        )
    return series.with_reaction(total([series.c.real_part(), required]))


def with_bloch_vector(series: SeriesEquation, k: Floats) -> SeriesEquation:
    """Return the operator that acts on v as the given one does on exp(i k . x) v."""
    if not k.any():
        return series
    return series.by_parts(substitutions.with_bloch_vector(series.terms, k))


def bloch_vector(series: SeriesEquation) -> Floats:
    """Return the k whose advection, -2i a k, has the mean of the given one."""
    drift = series.by_axis(lambda b: b.mean).imag
    tensor = sparse.diags_array(series.mean_diffusion.real).tolil()
    for a, (i, j), _ in series.off_diagonal:
        tensor[i, j] = tensor[j, i] = a.mean.real
    return np.atleast_1d(spsolve(tensor.tocsc(), -drift / 2))
