"""The status and the message of every computation to a tolerance.

A solver reports an `Outcome`: how large the error is, and why the refinement ended. `judged` alone
compares that with the tolerance. `Termination` holds the status and the advice for each cause.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, StrEnum

from cfc.errors import ConvergenceWarning, warn

_MARGIN = 1.5
"""Advice is this much safer than the figure behind it."""


class Status(StrEnum):
    """How a solve ended. Each member equals its text.

    Those are "converged", "stalled", "budget_exhausted", "infeasible" and "failed".
    """

    CONVERGED = "converged"
    """The solver met its own criterion, or the tolerance was met."""
    STALLED = "stalled"
    """The solver could get no further with these samples."""
    BUDGET_EXHAUSTED = "budget_exhausted"
    """A limit on samples, terms or iterations came first."""
    INFEASIBLE = "infeasible"
    """No coefficients meet QCBP's constraint; the result is the least-squares fit."""
    FAILED = "failed"
    """In a sweep: the solve raised an error."""


_BUDGET, _STALLED = Status.BUDGET_EXHAUSTED, Status.STALLED
_ROUNDING = "Rounding errors allow no better."
_TRY_ANOTHER = "If the functions are cheap to evaluate, use the {other} solver."


class Termination(Enum):
    """Why a refinement ended short of its tolerance. The braces take `Cause.figures`."""

    ROUNDING = _STALLED, _ROUNDING
    STAGNATION = _STALLED, "The iteration no longer lowers the error."
    UNVERIFIABLE = _STALLED, ""
    ILL_CONDITIONED = (
        _STALLED,
        "The operator amplifies rounding errors, as deep wells and high contrast do. Raise the "
        "least diffusion.",
    )

    # The number of Fourier terms.
    MAX_TERMS = _BUDGET, "It needs more than max_terms = {max_terms:,}. Raise that."
    MAX_TERMS_BY_RATE = (
        _BUDGET,
        "The error falls like terms^-{rate:.2g}, too slowly for max_terms = {max_terms:,}. Set "
        "max_terms to about {needed:,.0f}.",
    )
    TERMS_OUT_OF_REACH = (
        _BUDGET,
        "The error falls like terms^-{rate:.2g}, so it would take over {needed:,.0f} terms.",
    )

    # The functions of the equation.
    ROUGH_FUNCTION = (
        _BUDGET,
        "The Fourier series of the {name} converges slowly: {terms:,} terms{origin} leave an error "
        "of {error:.0e}. It has a jump, a kink or a narrow peak, or too many variables that "
        "matter.",
    )
    SINGLE_PRECISION = _BUDGET, "The {name} is given in single precision, which allows no better."
    MISSED_FEATURE = (
        _STALLED,
        "Fresh points show a residual that the Fourier series of the equation's functions do not, "
        "so one of them has a feature too narrow for its series. Widen it, or try the adaptive "
        "solver.",
    )

    # Collocation, which has spent its samples by the time that it ends, whatever the cause.
    MAX_SAMPLES = _BUDGET, f"Raise max_samples. {_TRY_ANOTHER}"
    SAMPLES_IN_VAIN = _BUDGET, f"More samples have not helped so far. {_TRY_ANOTHER}"
    SAMPLES_AT_ROUNDING = _BUDGET, _ROUNDING
    INDEX_SET = (
        _BUDGET,
        "More samples hardly help: the index set lacks terms that matter. Raise its order.",
    )
    ALL_ROWS = _BUDGET, "Every row is used, and noise in the data counts as error."
    SOME_ROWS = _BUDGET, "Raise max_samples, unless noise in the data is what is left."
    TRIAL = (
        _BUDGET,
        "The galerkin solver did no better than this fit. Set max_samples to go on with the fit.",
    )

    # Tensor trains.
    MAX_RANK = (
        _BUDGET,
        "It needs ranks above {max_rank}. Raise max_rank, as far as memory allows, or order the "
        "variables so that those which interact are neighbours.",
    )
    FUNCTION_RANK = (
        _BUDGET,
        "The {name} has no train that accurate within max_rank, as with a kink, a jump or a narrow "
        "ridge across many axes, or noise in its values. Raise max_rank, or smooth it.",
    )
    BETWEEN_NODES = (
        _BUDGET,
        "Fresh points show a feature of the equation's functions that lies between the nodes of "
        "degree {degree}. Widen it, or raise max_degree.",
    )
    MAX_DEGREE = (
        _BUDGET,
        "The degree {degree} along x{axis} does not resolve the solution, which has a thin layer "
        "or fast oscillations. Raise max_degree, which is {max_degree}.",
    )
    SINGULAR_CORNER = (
        _BUDGET,
        "The error falls like degree^-{rate:.2g}, too slowly for max_degree = {max_degree}. The "
        "solution is singular: at a corner or an edge where conditions meet, or where a function "
        "has a kink or a jump.",
    )
    UNRESOLVED_FUNCTION = (
        _BUDGET,
        "The degree {degree} along x{axis} does not resolve the {name}, which has a jump, a kink, "
        "a narrow peak or a high frequency. Smooth it, or raise max_degree, which is {max_degree}.",
    )
    UNRESOLVED_PARAMETER = (
        _BUDGET,
        "The degree {degree} does not resolve how the solution depends on {name}: it has a kink or "
        "a jump there, or varies too much. Narrow the law of {name}, or smooth the functions.",
    )
    WIDE_LAW = (
        _STALLED,
        "The coefficients differ so much between values of the parameters that the iteration "
        "fails at higher degrees. Narrow their laws.",
    )
    TRAIN_MEMORY = (
        _BUDGET,
        "Higher degrees than {degree} would take too much memory, at these ranks and in this many "
        "variables.",
    )

    # Quantities.
    CURRENT = (
        _STALLED,
        "A part {share:.1e} of the advection is not a grad V for any periodic V, and is left out. "
        "Give V itself, with cfc.Gradient.",
    )
    UNDERFLOW = (
        _STALLED,
        "The diffusivity is 10^{power:.6f}, too small for a float. Lower the barrier.",
    )
    DEEP_WELLS = (
        _STALLED,
        "Between wells this deep it is lost. Lower the tolerance, or weaken the drift.",
    )

    # Time.
    MAX_STEPS = (
        _BUDGET,
        "It takes over {steps:,} steps of time, as with very many oscillations. Ask for earlier "
        "times, and start again from the last solution.",
    )
    DECAYED = (
        _STALLED,
        "The solution has decayed far more than the slowest mode, or passes through zero. So the "
        "rounding errors that this mode keeps spoil it. Ask for other times.",
    )

    # Images.
    UNFINISHED = (
        _STALLED,
        "The bounds hold, but the iteration did not finish, as with an extreme contrast or shape "
        "of pixel, or too little memory for multigrid. Give 0 for an insulator, lower the best "
        "conductor, or crop the image.",
    )
    UNCUT = (
        _BUDGET,
        "On the image's own pixels, the bounds are so far apart that their mean says little. "
        "Give a tolerance below 1, which cuts the pixels.",
    )
    MEMORY = (
        _BUDGET,
        "At the rate at which the gap between the bounds can fall, the pixels that are needed "
        "would not fit in memory.",
    )

    def __init__(self, status: Status, advice: str) -> None:
        self.status, self.advice = status, advice


_NO_OFFER = (Termination.MISSED_FEATURE, Termination.DEEP_WELLS)
"""After these, the message does not promise that a looser tolerance can be met."""


@dataclass(frozen=True)
class Cause:
    """A termination, with the figures that its advice quotes."""

    termination: Termination
    figures: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.termination.advice.format_map(self.figures)


@dataclass(frozen=True)
class Outcome:
    """What a computation reports of its result. The errors are relative."""

    cause: Cause
    """Why it ended. This is reported only if the tolerance is missed, or in doubt."""
    estimate: float
    bound: float | None = None
    subject: str = "The error"
    """How the message begins, such as "With 300 terms the error"."""
    doubt: str = ""
    """Why the figures cannot confirm any tolerance."""
    remark: str = ""
    attainable: float | None = None
    """The error that the whole budget would leave, if the computation gave up before that."""

    @property
    def error(self) -> float:
        """The figure that is held to the tolerance."""
        return self.estimate if self.bound is None else self.bound


def judged(outcome: Outcome, tolerance: float) -> tuple[Status, str]:
    """Return the status and the message."""
    error, missed = outcome.error, not outcome.error <= tolerance
    if not missed and not outcome.doubt:
        return Status.CONVERGED, ""
    shortfall = offer = ""
    if missed and (math.isfinite(error) or not outcome.doubt):
        shortfall = _shortfall(outcome, tolerance)
    if outcome.attainable is not None:
        offer = f"Within max_terms, a tolerance of about {rounded_up(outcome.attainable):.0e}"
    elif error < 0.1 and not outcome.doubt and outcome.cause.termination not in _NO_OFFER:
        offer = f"A tolerance of {rounded_up(error):.0e}"
    sentences = shortfall, outcome.doubt, str(outcome.cause), offer and f"{offer} can be met."
    return outcome.cause.termination.status, " ".join(filter(None, [*sentences, outcome.remark]))


def _shortfall(outcome: Outcome, tolerance: float) -> str:
    estimate, limit = f"{outcome.estimate:.1e}", f"above the tolerance {tolerance:.1e}"
    if outcome.bound is None:
        return f"{outcome.subject} estimate is {estimate}, {limit}."
    return f"{outcome.subject} bound is {outcome.bound:.1e}, {limit}; the estimate is {estimate}."


def announce(status: Status, message: str) -> None:
    """Warn of a result that has not converged."""
    if status != Status.CONVERGED:
        warn(f"{status}: {message}", ConvergenceWarning)


def rounded_up(value: float) -> float:
    """Return a safer number with one significant digit."""
    unit = 10.0 ** math.floor(math.log10(_MARGIN * value))
    return math.ceil(_MARGIN * value / unit) * unit
