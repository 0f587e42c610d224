"""The status and the message of every computation to a tolerance.

A solver reports an `Outcome`: how large the error is, and why the refinement ended. `judged` alone
compares that with the tolerance. `Termination` has the few causes, each with its status.
"""

import math
from dataclasses import dataclass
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


class Termination(Enum):
    """Why a refinement ended short of its tolerance: the status, and the advice by default."""

    ROUNDING = Status.STALLED, "Rounding errors allow no better."
    STAGNATION = Status.STALLED, "The iteration no longer lowers the error."
    UNVERIFIABLE = Status.STALLED, ""
    ILL_CONDITIONED = (
        Status.STALLED,
        "The operator amplifies rounding errors, as a drift that traps or a high contrast does. "
        "Weaken that, or ask for less.",
    )
    MISSED_FEATURE = Status.STALLED, "Fresh points show an error that the method does not see."
    RESOLUTION = Status.BUDGET_EXHAUSTED, "It needs more terms, samples or steps than are allowed."
    RANK = Status.BUDGET_EXHAUSTED, "It needs higher ranks than are allowed."
    DATA = Status.BUDGET_EXHAUSTED, "A function of the equation cannot be resolved that well."
    MEMORY = Status.BUDGET_EXHAUSTED, "A finer resolution would not fit in memory."

    def __init__(self, status: Status, advice: str) -> None:
        self.status, self.advice = status, advice


@dataclass(frozen=True)
class Cause:
    """A termination, with the advice of the method that has met it."""

    termination: Termination
    advice: str | None = None
    can_offer: bool = True
    """Whether the message may promise that a looser tolerance can be met."""

    def __str__(self) -> str:
        return self.termination.advice if self.advice is None else self.advice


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
    elif error < 0.1 and not outcome.doubt and outcome.cause.can_offer:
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
