"""The series of g(P), from that of a real P, by a Chebyshev series of g over the range of P."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from cfc.arrays import EPSILON, Floats, Values, rms
from cfc.fourier.spectra.products import product
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, total

_NODES = 512
_HIGHEST_DEGREE = 64
_MARGINS = (1.0, 0.5, 0.25, 0.1, 0.02)
"""How far the interval reaches from the values seen towards the sum of the moduli."""


def composed(
    outer: Callable[[Floats], Values], inner: Spectrum, seen: Floats, accuracy: Accuracy
) -> Spectrum:
    """Return the series of outer(inner). `seen` holds values of `inner` at random points."""
    size = rms(outer(seen))
    spare = accuracy.relative * size / 2
    centre, radius, coefficients, error = _interpolant(outer, inner, seen, spare)
    scaled = inner.as_exact().plus(-centre).scaled(1 / radius)
    slope = rms(np.diff(outer(np.sort(seen)))) / (rms(np.diff(np.sort(seen))) or 1.0)
    error += slope * inner.error.l2
    # Clenshaw's recurrence starts from the smallest coefficient, so its early series are short.
    later = last = Spectrum.constant(inner.dim, 0.0)
    each = spare / np.sqrt(len(coefficients))
    for degree in reversed(range(len(coefficients))):
        relative = each / (2 * scaled.norm * last.norm or 1.0)
        step = product(scaled, last, accuracy._replace(relative=relative))
        step = step.scaled(2 if degree else 1)
        error = float(np.hypot(error, step.error.l2))
        constant = Spectrum.constant(inner.dim, coefficients[degree])
        later, last = last, total([step, later.scaled(-1), constant]).as_exact()
    return last.with_error(SeriesError.anywhere(error)).pruned(accuracy)


def _interpolant(
    outer: Callable[[Floats], Values], inner: Spectrum, seen: Floats, spare: float
) -> tuple[float, float, Floats, float]:
    """Return an interval's centre and radius, the coefficients there, and their error.

    The sum of the moduli bounds the range for sure, but can take in a singularity of g that P never
    reaches. Narrower intervals are then tried, at the risk of points that they leave out.
    """
    nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    tries = []
    for margin in _MARGINS:
        low = seen.min() + margin * (inner.mean.real - inner.amplitude - seen.min())
        high = seen.max() + margin * (inner.mean.real + inner.amplitude - seen.max())
        centre, radius = (high + low) / 2, (high - low) / 2 or 1.0
        values = outer(centre + radius * nodes)
        if not np.isfinite(values).all():
            continue
        coefficients = fft.dct(values) / _NODES
        coefficients[0] /= 2
        tails = np.sqrt(np.cumsum(coefficients[::-1] ** 2)[::-1])
        floor = 4 * EPSILON * tails[0]
        length = int(np.clip(np.count_nonzero(tails > max(spare, floor)), 1, _HIGHEST_DEGREE))
        tries.append((float(centre), float(radius), coefficients[:length], float(tails[length])))
        if length < _HIGHEST_DEGREE:
            return tries[-1]
    # A narrower interval that still does not converge is not worth its risk.
    least = min((attempt[3] for attempt in tries), default=0.0)
    nothing = (0.0, 1.0, np.zeros(1), rms(outer(seen)))
    return next((attempt for attempt in tries if attempt[3] <= 100 * least), nothing)
