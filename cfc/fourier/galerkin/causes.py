"""The figures behind the advice, where a Galerkin solve runs out of terms or of accurate series."""

import math

from cfc.accuracy.outcome import Cause, Termination, rounded_up
from cfc.fourier.spectra.sources import Source
from cfc.solvers.convergence import Forecast

_FEASIBLE_TERMS = 2e7
"""More terms than this need tens of gigabytes, and are no advice."""


def too_few_terms(max_terms: int, tolerance: float, forecast: Forecast | None) -> Cause:
    """Say how many terms a tolerance needs, if the rate of convergence is known."""
    if forecast is None or not math.isfinite(forecast.error):
        return Cause(Termination.MAX_TERMS, {"max_terms": max_terms})
    needed = max(forecast.terms_for(tolerance), max_terms)
    figures = {"rate": forecast.rate, "max_terms": max_terms, "needed": rounded_up(needed)}
    if needed > _FEASIBLE_TERMS:
        return Cause(Termination.TERMS_OUT_OF_REACH, figures | {"needed": _FEASIBLE_TERMS})
    return Cause(Termination.MAX_TERMS_BY_RATE, figures)


def too_rough(source: Source) -> Cause:
    """Say why a function's series is no more accurate."""
    assert source.best is not None
    if source.gridded or (source.sampled and source.relative_error < 10 * source.sampled.precision):
        return Cause(Termination.SINGLE_PRECISION, {"name": source.name})
    origin = f" from {source.sampled.used:,} of its values" if source.sampled else ""
    figures = {"terms": len(source.best), "origin": origin, "error": source.relative_error}
    return Cause(Termination.ROUGH_FUNCTION, {"name": source.name, **figures})
