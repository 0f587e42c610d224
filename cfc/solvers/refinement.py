"""The loop of every computation to a tolerance.

A method supplies the step from one round to the next. `refine` takes steps until the tolerance is
met, or until the errors or the method show that no further round would help.
"""

import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from cfc.accuracy.outcome import Termination

T = TypeVar("T")

Progress: TypeAlias = Callable[[int, float], object] | None
"""Called with the size and the error of each round."""

MOST_ROUNDS = 200
NEAR_ROUNDING = 1e-13
"""A relative error that stops falling below this level is taken for rounding."""
GAIN = 0.7
"""A round that leaves more than this part of the error has gained nothing."""
NEGLIGIBLE = 0.05
"""An error of this size beside one that cannot be lowered is not worth lowering either."""
_FUTILE_ROUNDS = 3


class Round(NamedTuple, Generic[T]):
    """The state after one step."""

    result: T
    size: int
    """The number of terms, samples or pixels."""
    error: float
    """The figure that is held to the tolerance."""
    floor: float = 0.0
    """The part of `error` that is due to the equation's own functions, which no round lowers."""
    indicator: float = math.inf
    """A plain measure of the error, such as a preconditioned residual, that shows each gain."""
    change: float = 0.0
    """The size of the correction that led here, in the units of `indicator`."""
    norm: float = 1.0
    """The size of the result, in the units of `indicator`."""
    restarted: bool = False
    """Whether the method has begun afresh, so that earlier rounds do not compare."""


def refine(
    step: Callable[[Sequence[Round[T]]], Round[T] | Termination],
    tolerance: float,
    progress: Progress = None,
) -> tuple[list[Round[T]], Termination | None]:
    """Return the rounds, and why they missed the tolerance if they did.

    `step` gets the rounds so far, and returns the next one or a reason to end.
    """
    rounds: list[Round[T]] = []
    for _ in range(MOST_ROUNDS):
        last = step(rounds)
        if isinstance(last, Termination):
            return rounds, last
        rounds = [last] if last.restarted else [*rounds, last]
        if progress is not None:
            progress(last.size, last.error)
        if last.error <= tolerance:
            return rounds, None
        if tolerance < last.floor and last.error <= (1 + NEGLIGIBLE) * last.floor:
            return rounds, Termination.DATA
        if last.indicator <= NEAR_ROUNDING * last.norm and was_futile(rounds):
            return rounds, Termination.ROUNDING
        if was_futile(rounds, _FUTILE_ROUNDS) and last.size == rounds[-1 - _FUTILE_ROUNDS].size:
            break
    return rounds, Termination.STAGNATION


def was_futile(rounds: Sequence[Round[T]], count: int = 1) -> bool:
    """Say whether the last so many rounds have together gained nothing."""
    if len(rounds) <= count:
        return False
    return GAIN * rounds[-1 - count].indicator <= rounds[-1].indicator < math.inf
