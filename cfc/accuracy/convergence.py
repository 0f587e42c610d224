"""What the rounds of a Galerkin solve say of those still to come."""

import itertools
import math
from typing import NamedTuple

NEAR_ROUNDING = 1e-13
"""A relative error that stops falling below this level is taken for rounding."""
_GROWTH = 8
"""A rate is read between rounds whose sizes differ by this factor, since errors fall in steps."""
_EARLIEST = 0.1
"""The part of the budget that is spent before any forecast: layers are resolved all at once."""
_OPTIMISM = 1.3
"""The rate may yet rise by this factor. One that has just risen by more is not extrapolated."""
_UNTESTED = 100.0
"""The calibration before any correction: the operator may amplify what the indicator shows."""
_FUTILE_ROUNDS = 3
_GAIN = 0.7
"""A round that leaves more than this part of the error has gained nothing."""


class Round(NamedTuple):
    """The state after one round. The last two figures are relative errors."""

    terms: int
    indicator: float
    """The size of the correction that the preconditioner gives."""
    change: float
    """The size of the correction that led here."""
    estimate: float
    measure: float
    """What is held to the tolerance: the bound or, without one, the estimate."""


class Forecast(NamedTuple):
    """The error falls like terms^-rate, from the figures of the last round."""

    last: Round
    rate: float

    def factor(self, terms: float) -> float:
        """Return the part of the error that so many terms would leave."""
        return float(min(self.last.terms / terms, 1.0) ** self.rate)

    def out_of_reach(self, error: float, tolerance: float, terms: int) -> bool:
        """Say whether an error would miss a tolerance with so many terms, even with luck."""
        return bool(error * self.factor(terms) ** _OPTIMISM > tolerance)

    def terms_for(self, tolerance: float) -> float:
        """Return the number of terms that would meet a tolerance."""
        exponent = math.log(max(self.last.measure / tolerance, 1.0)) / self.rate
        return self.last.terms * math.exp(min(exponent, 100.0))


def _rates(rounds: list[Round]) -> list[float]:
    """Return the rates of convergence between rounds of distinct sizes, the latest first."""
    rates, later = [], rounds[-1]
    for earlier in reversed(rounds[:-1]):
        if _GROWTH * earlier.terms <= later.terms and earlier.indicator and later.indicator:
            gain = math.log(earlier.indicator / later.indicator)
            rates.append(gain / math.log(later.terms / earlier.terms))
            later = earlier
    return rates


def forecast(rounds: list[Round]) -> Forecast | None:
    """Extrapolate the latest rate, if the error is falling."""
    rates = _rates(rounds) if rounds else []
    return Forecast(rounds[-1], rates[0]) if rates and rates[0] > 0 else None


def firm_forecast(rounds: list[Round], budget: int) -> Forecast | None:
    """Return a forecast that is safe to give up on."""
    rates = _rates(rounds)
    if rounds[-1].terms < _EARLIEST * budget or len(rates) < 2:
        return None
    return forecast(rounds) if rates[0] <= _OPTIMISM * rates[1] else None


def is_at_rounding(rounds: list[Round], size: float) -> bool:
    """Say whether the error of a solution of some norm has stopped falling, near rounding."""
    last, before = rounds[-1].indicator, rounds[-2].indicator if len(rounds) > 1 else math.inf
    return _GAIN * before <= last <= NEAR_ROUNDING * size


def was_futile(rounds: list[Round]) -> bool:
    """Say whether the last round gained nothing."""
    return len(rounds) > 1 and rounds[-1].indicator > _GAIN * rounds[-2].indicator


def is_stuck(rounds: list[Round]) -> bool:
    """Say whether several rounds on the same waves have gained nothing."""
    if len(rounds) <= _FUTILE_ROUNDS:
        return False
    first, last = rounds[-1 - _FUTILE_ROUNDS], rounds[-1]
    return first.terms == last.terms and last.indicator > _GAIN * first.indicator


def calibration(rounds: list[Round], indicator: float, change: float) -> float:
    """Return the true error over the indicator, as the last two corrections show it.

    A correction is about as large as the error that it removes.
    """
    steps = [(past.indicator, past.change) for past in rounds[-2:]] + [(indicator, change)]
    ratios = [1.0 if rounds else _UNTESTED]
    for (before, _), (after, step) in itertools.pairwise(steps):
        if before:
            ratios.append(step / max(before - after, (1 - _GAIN) * before))
    return max(ratios)
