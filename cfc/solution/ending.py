"""Why a Galerkin solve ended, and the advice that goes with each cause."""

import math
from dataclasses import replace
from enum import Enum, auto

from cfc.solution.outlook import Forecast
from cfc.solution.result import Solution, measure
from cfc.solvers.base import Status
from cfc.spectra.sources import Source

_FEASIBLE_TERMS = 2e7
"""More terms than this need tens of gigabytes, and are no advice."""
_MARGIN = 1.5
"""Advice is this much safer than the forecast behind it."""


class Ending(Enum):
    """The cause."""

    MET = auto()
    TERMS = auto()
    """`max_terms` is reached, or would be before the tolerance."""
    SERIES = auto()
    """The series of one of the equation's functions cannot be made more accurate."""
    REFUTED = auto()
    """The fresh points show a residual that the series do not."""
    ROUNDING = auto()
    STUCK = auto()
    SINGULAR = auto()


def explained(
    solution: Solution,
    ending: Ending,
    tolerance: float,
    max_terms: int,
    forecast: Forecast | None,
    roughest: Source,
) -> Solution:
    """Give a solution that misses its tolerance its status and its message."""
    accept = acceptable(solution)
    match ending:
        case Ending.TERMS:
            cause = _too_few_terms(solution, tolerance, max_terms, forecast)
        case Ending.SERIES:
            cause = _too_rough(roughest, accept)
        case Ending.REFUTED:
            cause = (
                "Fresh points show a residual that the Fourier series of the equation's functions "
                "do not, so one of them has a feature too narrow for its series. Widen it, or try "
                "the adaptive solver."
            )
        case Ending.ROUNDING:
            cause = f"Rounding errors allow no better. {accept}"
        case _:
            cause = f"The iteration no longer lowers the error. {accept}"
    exhausted = ending in (Ending.TERMS, Ending.SERIES)
    status = Status.BUDGET_EXHAUSTED if exhausted else Status.STALLED
    message = f"With {solution.terms:,} terms {shortfall(solution, tolerance)} {cause}"
    return replace(solution, status=status, message=message.strip())


def shortfall(solution: Solution, tolerance: float) -> str:
    """Say by which figure a solution misses a tolerance."""
    estimate, limit = f"{solution.error_estimate:.1e}", f"above the tolerance {tolerance:.1e}"
    if solution.error_bound is None:
        return f"the error estimate is {estimate}, {limit}."
    return f"the error bound is {solution.error_bound:.1e}, {limit}; the estimate is {estimate}."


def acceptable(solution: Solution) -> str:
    """Name a tolerance that this solution meets, if there is one worth asking for."""
    reached = measure(solution)
    return f"A tolerance of {_rounded_up(reached):.0e} can be met." if reached < 0.1 else ""


def _rounded_up(value: float) -> float:
    """Return a safer number with one significant digit."""
    unit = 10.0 ** math.floor(math.log10(_MARGIN * value))
    return math.ceil(_MARGIN * value / unit) * unit


def _too_few_terms(
    solution: Solution, tolerance: float, max_terms: int, forecast: Forecast | None
) -> str:
    accept = acceptable(solution)
    if forecast is None or not math.isfinite(forecast.last.measure):
        return f"The solution needs more than max_terms = {max_terms:,}. Raise that. {accept}"
    needed = max(forecast.terms_for(tolerance), max_terms)
    trend = f"The error falls like terms^-{forecast.rate:.2g}"
    best = forecast.last.measure * forecast.factor(max_terms)
    if best < measure(solution) / 2:
        accept = f"Within max_terms, a tolerance of about {_rounded_up(best):.0e} can be met."
    if needed > _FEASIBLE_TERMS:
        return f"{trend}, so it would take over {_FEASIBLE_TERMS:,.0f} terms. {accept}"
    advice = f"Set max_terms to about {_rounded_up(needed):,.0f}."
    return f"{trend}, too slowly for max_terms = {max_terms:,}. {advice} {accept}"


def _too_rough(source: Source, accept: str) -> str:
    assert source.best is not None
    if source.gridded or (source.sampled and source.relative_error < 10 * source.sampled.precision):
        return f"The {source.name} is given in single precision, which allows no better. {accept}"
    origin = f" from {source.sampled.used:,} of its values" if source.sampled else ""
    return (
        f"The Fourier series of the {source.name} converges slowly: {len(source.best):,} terms"
        f"{origin} leave an error of {source.relative_error:.0e}. It has a jump, a kink or a "
        f"narrow peak, or too many variables that matter. {accept}"
    )
