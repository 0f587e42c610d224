"""The advice where a Galerkin solve runs out of terms, or of accurate series."""

import math

from cfc.accuracy.outcome import Cause, Termination, rounded_up
from cfc.fourier.spectra.sources import Source
from cfc.solvers.convergence import Forecast

_FEASIBLE_TERMS = 2e7
"""More terms than this need tens of gigabytes, and are no advice."""

MISSED_FEATURE = Cause(
    Termination.MISSED_FEATURE,
    "Fresh points show a residual that the Fourier series of the equation's functions do not, so "
    "one of them has a feature too narrow for its series. Widen it, or try the adaptive solver.",
    can_offer=False,
)


def too_few_terms(
    max_terms: int, tolerance: float = 0.0, forecast: Forecast | None = None
) -> Cause:
    """Say how many terms a tolerance needs, if the rate of convergence is known."""
    advice = f"It needs more than max_terms = {max_terms:,}. Raise that."
    if forecast is not None and math.isfinite(forecast.error):
        needed = max(forecast.terms_for(tolerance), max_terms)
        advice = f"The error falls like terms^-{forecast.rate:.2g}, "
        if needed > _FEASIBLE_TERMS:
            advice += f"so it would take over {_FEASIBLE_TERMS:,.0f} terms."
        else:
            advice += (
                f"too slowly for max_terms = {max_terms:,}. Set max_terms to about "
                f"{rounded_up(needed):,.0f}."
            )
    return Cause(Termination.RESOLUTION, advice)


def single_precision(name: str) -> Cause:
    """Blame the precision in which a function is given."""
    advice = f"The {name} is given in single precision, which allows no better."
    return Cause(Termination.DATA, advice)


def too_rough(source: Source) -> Cause:
    """Say why a function's series is no more accurate."""
    assert source.best is not None
    if source.gridded or (source.sampled and source.relative_error < 10 * source.sampled.precision):
        return single_precision(source.name)
    origin = f" from {source.sampled.used:,} of its values" if source.sampled else ""
    advice = (
        f"The Fourier series of the {source.name} converges slowly: {len(source.best):,} "
        f"terms{origin} leave an error of {source.relative_error:.0e}. It has a jump, a kink or a "
        "narrow peak, or too many variables that matter."
    )
    return Cause(Termination.DATA, advice)
