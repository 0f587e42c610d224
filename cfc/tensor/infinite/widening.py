"""The loop that widens a window until the tails fit in the tolerance."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Cause, Outcome, Status, Termination
from cfc.arrays import Floats, norm
from cfc.expansions.train import Train
from cfc.problem.equation import Equation
from cfc.solution.result import Solution, domain_of, with_status
from cfc.solvers.refinement import GAIN
from cfc.tensor.infinite.tails import BANDS, Tails
from cfc.tensor.infinite.windows import Window, end_name

R = TypeVar("R")

_MOST_ROUNDS, _FUTILE_ROUNDS = 16, 4
_AIM = 0.1
"""A wider window aims at this part of the room that the tails have."""
_MOST_GROWTH = 2.0
"""An end moves out by at most so many widths of the window."""
_NARROW = 1 / 8
"""A core that fills more of the window needs no pieces."""
_PIECE_RATIO = 5.0
"""Beyond the core of a solution, each piece ends this many times as far out as the one before."""


class Windowed(NamedTuple, Generic[R]):
    """A result in one window, its own relative error, and its tails."""

    result: R
    error: float
    tails: Tails

    @property
    def tail(self) -> float:
        """The error that all ends cause together."""
        return norm(self.tails.errors)

    @property
    def worst_end(self) -> str:
        """The name of the one that causes most."""
        return end_name(*divmod(int(self.tails.errors.argmax()), 2))


def widened(
    equation: Equation, window: Window, attempt: Callable[[Equation], Windowed[R]], tolerance: float
) -> Windowed[R]:
    """Return the first result whose tails fit, or the last one that is worth a try."""
    tails: list[float] = []
    for _ in range(_MOST_ROUNDS):
        last = attempt(_within(equation, window))
        room = (
            math.sqrt(tolerance**2 - last.error**2)
            if last.error <= tolerance
            else min(last.error, 1.0) / 2
        )
        tails.append(last.tail)
        is_futile = len(tails) > _FUTILE_ROUNDS and last.tail > GAIN * tails[-1 - _FUTILE_ROUNDS]
        if last.tail <= room or is_futile:
            break
        share = _AIM * max(room, tolerance / 100) / math.sqrt(len(equation.domain.unbounded))
        ends = _wider(window, last.tails, share)
        if (ends == window.ends).all() or np.ptp(ends, axis=1).max() > 1e20:
            break
        window = window._replace(ends=ends)
    return last


def _wider(window: Window, tails: Tails, share: float) -> Floats:
    """Continue each fall until its error is within a share."""
    excess = np.log(np.maximum(tails.errors / share, 1.0))
    bands = excess / -np.log(tails.falls.clip(1e-300, 0.5))
    growth = np.where(
        tails.falls > 0.25, _MOST_GROWTH * (excess > 0), np.minimum(bands / BANDS, _MOST_GROWTH)
    )
    growth = np.pad(growth, [(0, len(window.ends) - len(growth)), (0, 0)])  # time has no tails
    ends = window.ends + growth * np.ptp(window.ends, axis=1, keepdims=True) * [-1, 1]
    return np.asarray(
        np.where(growth, ends.clip(window.limits[:, :1], window.limits[:, 1:]), window.ends)
    )


def _within(equation: Equation, window: Window) -> Equation:
    """Return the equation on a window."""
    cuts = {}
    for axis in np.flatnonzero(equation.domain.infinite).tolist():
        if len(own := _cuts(window.ends[axis], [core[axis] for core in window.cores])):
            cuts[axis] = own
    assert equation.within is not None
    return equation.within(window.ends, cuts)


def _cuts(ends: Floats, cores: list[Floats]) -> Floats:
    """Return cuts that widen from each narrow core, as far as the next one or the end."""
    parts: list[Floats] = []
    for core in sorted((own.clip(*ends) for own in cores), key=min):
        if parts and core[0] <= parts[-1][1]:
            parts[-1][1] = max(parts[-1][1], core[1])
        else:
            parts.append(core)
    middles, cuts = [own.mean() for own in parts], [np.empty(0)]
    for n, (core, middle) in enumerate(zip(parts, middles, strict=True)):
        if np.ptp(core) < _NARROW * np.ptp(ends):
            steps = max(np.ptp(core), 1e-9 * np.ptp(ends)) * _PIECE_RATIO ** np.arange(14)
            for bound in [ends[0], *middles, ends[1]][n : n + 3 : 2]:
                cuts.append(
                    middle + np.sign(bound - middle) * steps[steps < abs(bound - middle) / 2.5]
                )
    return np.concatenate(cuts)


def of_solution(u: Solution) -> Windowed[Solution]:
    """Measure the tails of a solution."""
    train = u._expansion
    assert isinstance(train, Train)
    tails = Tails.of(
        domain_of(u), range(u.dim), train.bases, tt.unfoldings(train.cores), u.error_estimate
    )
    return Windowed(u, u.error_estimate, tails)


def with_tail(u: Solution, tail: float, end: str, tolerance: float) -> Solution:
    """Return a solution whose estimate and status count its tails."""
    is_cause = tail > u.error_estimate or u.status == Status.CONVERGED
    u = replace(u, error_estimate=math.hypot(u.error_estimate, tail))
    if not is_cause or u.error_estimate <= tolerance:
        return u
    advice = (
        f"The solution does not decay towards {end}, or too slowly, and an infinite end needs "
        "that. Subtract its limit, or give that axis a finite end with a condition."
    )
    return with_status(
        u, Outcome(Cause(Termination.UNVERIFIABLE, advice, False), u.error_estimate), tolerance
    )


def solved_in_windows(
    equation: Equation, window: Window, solve: Callable[[Equation], Solution], tolerance: float
) -> Solution:
    """Return a steady solution or a density on an infinite domain."""
    last = widened(equation, window, lambda own: of_solution(solve(own)), tolerance)
    return with_tail(last.result, last.tail, last.worst_end, tolerance)
