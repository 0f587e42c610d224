"""What the rounds of a refinement say of the error, and of the rounds still to come."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from cfc.solvers.refinement import GAIN, Round, T

_GROWTH = 8
"""A rate is read between rounds whose sizes differ by this factor, since errors fall in steps."""
_EARLIEST = 0.1
"""The part of the budget that is spent before any forecast: layers are resolved all at once."""
_OPTIMISM = 1.3
"""The rate may yet rise by this factor. One that has just risen by more is not extrapolated."""
_UNTESTED = 100.0
"""The calibration before any correction: the operator may amplify what the indicator shows."""


class Forecast(NamedTuple):
    """The error falls like terms^-rate, from an error with so many terms."""

    terms: int
    error: float
    rate: float

    def factor(self, terms: float) -> float:
        """Return the part of the error that so many terms would leave."""
        return float(min(self.terms / terms, 1.0) ** self.rate)

    def out_of_reach(self, error: float, tolerance: float, terms: int) -> bool:
        """Say whether an error would miss a tolerance with so many terms, even with luck."""
        return bool(error * self.factor(terms) ** _OPTIMISM > tolerance)

    def terms_for(self, tolerance: float) -> float:
        """Return the number of terms that would meet a tolerance."""
        exponent = math.log(max(self.error / tolerance, 1.0)) / self.rate
        return self.terms * math.exp(min(exponent, 100.0))


def _rates(rounds: Sequence[Round[T]], growth: float = _GROWTH) -> list[float]:
    """Return the rates of convergence between rounds of distinct sizes, the latest first."""
    rates, later = [], rounds[-1]
    for earlier in reversed(rounds[:-1]):
        if growth * earlier.size <= later.size and earlier.indicator and later.indicator:
            gain = math.log(earlier.indicator / later.indicator)
            rates.append(gain / math.log(later.size / earlier.size))
            later = earlier
    return rates


def forecast(rounds: Sequence[Round[T]]) -> Forecast | None:
    """Extrapolate the latest rate, if the error is falling."""
    rates, last = _rates(rounds), rounds[-1]
    return Forecast(last.size, last.error, rates[0]) if rates and rates[0] > 0 else None


def firm_forecast(
    rounds: Sequence[Round[T]], budget: int, growth: float = _GROWTH
) -> Forecast | None:
    """Return a forecast that is safe to give up on."""
    rates, last = _rates(rounds, growth), rounds[-1]
    if last.size < _EARLIEST * budget or len(rates) < 2:
        return None
    steady = 0 < rates[0] <= _OPTIMISM * rates[1]
    return Forecast(last.size, last.error, rates[0]) if steady else None


def calibration(rounds: Sequence[Round[T]], indicator: float, change: float) -> float:
    """Return the true error over the indicator, as the last two corrections show it.

    A correction is about as large as the error that it removes.
    """
    steps = [(past.indicator, past.change) for past in rounds[-2:]] + [(indicator, change)]
    ratios = [1.0 if rounds else _UNTESTED]
    for (before, _), (after, step) in itertools.pairwise(steps):
        if before:
            ratios.append(step / max(before - after, (1 - GAIN) * before))
    return max(ratios)
