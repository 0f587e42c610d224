"""Marches at ever higher degrees and accuracy, until two agree at every time.

Each round is finer than the last in every respect. So the change between them holds all errors of
the coarser one, also those of earlier steps that have grown since, which a step's own estimate
cannot show.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import ratio
from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import EPSILON, Floats, norm
from cfc.errors import InputError, TooLargeError
from cfc.expansions import cores as tt
from cfc.quantities.evolution.flow import Flow
from cfc.quantities.evolution.march import LARGEST_EXPONENT, MOST_STEPS, March, Snapshot
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, Progress, Round, refine
from cfc.solvers.train import planning
from cfc.solvers.train.levels import Level
from cfc.solvers.train.solver import TensorTrain
from cfc.solvers.train.verdict import AMPLIFIED, CAUTION

_FALL = 4.0
"""Each round lowers the accuracy by at least this factor, and is trusted to gain no more."""
_GROWTH, _BLIND_GROWTH = 1.15, 1.5
"""Of the degrees in a round: at least, and if it has changed more than its parts explain."""
_RESOLVED = 0.05
"""A round with a larger error says nothing of how errors relate to their parts."""
_TRUNCATED = 20.0
"""Truncation drops no part larger than the accuracy over this."""
_PROBE_ACCURACY = 1e-3
_FUTILE_ROUNDS = 4
_STUCK = (Termination.ROUNDING, Termination.STAGNATION)


class Pass(NamedTuple):
    """A march's solutions, and their relative errors."""

    snapshots: list[Snapshot]
    errors: Floats
    calibration: float
    """The largest ratio of a change since the round before to that round's indicator."""
    overflow: float | None
    obstacle: Termination | None


class Evolution:
    """The rounds of one call."""

    def __init__(
        self, flow: Flow, times: Floats, tolerance: float, solver: TensorTrain, progress: Progress
    ) -> None:
        self.flow, self.times, self.tolerance = flow, times, tolerance
        self.max_rank, self.progress = solver.max_rank, progress
        self.limits = planning.size_limits(flow.model, solver.max_degree)[:-1]
        self.passes: list[Pass] = []

    def run(self) -> tuple[Pass, Cause]:
        """Return the last pass, and what holds its error up."""
        rounds, termination = refine(self._step, self.tolerance)
        last = self.passes[-1]
        if last.overflow is not None:
            raise InputError(
                f"times: the solution grows beyond floating point by t = {last.overflow:.3g}. Ask "
                "for earlier times, or add a reaction c, which divides the solution by exp(c t). "
                "If no growth is meant, check the signs of the reaction and any transfer."
            )
        if not last.snapshots[-1].reached and last.obstacle:
            whole = [own for own in self.passes if own.snapshots[-1].reached]
            return whole[-1] if whole else last, Cause(last.obstacle, {"steps": MOST_STEPS})
        if termination in _STUCK and last.errors.max() > AMPLIFIED:
            shrunk = last.snapshots[int(last.errors.argmax())].shrinkage > math.log(_TRUNCATED)
            termination = Termination.DECAYED if shrunk else Termination.ILL_CONDITIONED
        return last, planning.cause_of(termination, rounds, self.flow.model, self.limits)

    def _step(self, rounds: Sequence[Round[Level]]) -> Round[Level] | Termination:
        if isinstance(plan := self._plan(rounds), Termination):
            return plan
        before = self.passes[-1] if self.passes else None
        norms = [tt.length(own.cores) * own.reached for own in before.snapshots] if before else 0.0
        error = rounds[-1].error if rounds else math.inf

        def report() -> None:
            if self.progress is not None:
                self.progress(sum(core.size for core in march.u), error)

        try:
            march = March(self.flow, plan, self.max_rank, report)
            snapshots = list(march.snapshots(self.times, np.broadcast_to(norms, len(self.times))))
            snapshots = self._with_magnified_errors(snapshots, plan)
        except TooLargeError:
            if before is None:
                raise
            return Termination.TRAIN_MEMORY
        self.passes.append(new := _compared(snapshots, before, march))
        level = _worst_level(snapshots)
        return Round(level, int(plan.sizes.max()), float(new.errors.max()), 0.0, level.indicator)

    def _with_magnified_errors(
        self, snapshots: list[Snapshot], plan: planning.Plan
    ) -> list[Snapshot]:
        """Allow for what truncation has dropped, which may shrink far less than the solution has.

        Every round could drop the same small part, so no change between them need show it. At the
        finest accuracy, only the rounding of the start itself is counted.
        """
        finest = plan.accuracy <= NEAR_ROUNDING and not self.flow.sources
        dropped = EPSILON if finest else plan.accuracy / _TRUNCATED
        gains = np.array([own.shrinkage * bool(tt.length(own.cores)) for own in snapshots])
        if gains.max() > math.log(_TRUNCATED) and not self.flow.sources:
            # The separable operator is only near the true one, whose slowest mode a probe follows.
            rough = plan._replace(accuracy=max(plan.accuracy, _PROBE_ACCURACY))
            probe = March(self.flow.probe, rough, self.max_rank, lambda: None)
            pairs = zip(probe.snapshots(self.times, 0 * self.times), snapshots, strict=True)
            gains = np.minimum(gains, [slow.growth - own.growth for slow, own in pairs])
        errors = dropped * np.exp(np.minimum(gains, LARGEST_EXPONENT))
        return [
            own._replace(level=replace(own.level, by_solver=max(own.level.by_solver, error)))
            for own, error in zip(snapshots, errors.tolist(), strict=True)
        ]

    def _plan(self, rounds: Sequence[Round[Level]]) -> planning.Plan | Termination:
        if not rounds:
            return planning.first_plan(self.limits, len(self.limits))
        level, last = rounds[-1].result, self.passes[-1]
        if len(rounds) > 1 and (end := self._termination(rounds)):
            return end
        # The last two rounds must agree, so the first of them may be coarser than the tolerance.
        calibration = min(max(last.calibration, 1.0), 100.0)
        near = calibration * level.indicator <= _FALL * self.tolerance
        wanted = self.tolerance / calibration * (1 / CAUTION if near else _FALL / CAUTION)
        demand = planning.Demand(wanted, wanted * level.accuracy / level.by_solver)
        plan = planning.next_plan(rounds, demand, self.limits)
        if isinstance(plan, Termination):
            return plan
        growth = _BLIND_GROWTH if len(rounds) > 1 and _unexplained(rounds) else _GROWTH
        sizes = np.maximum(plan.sizes, np.ceil(growth * level.sizes).astype(int) | 1)
        accuracy = max(min(plan.accuracy, level.accuracy / _FALL), NEAR_ROUNDING)
        return planning.Plan(np.minimum(sizes, self.limits), accuracy)

    def _termination(self, rounds: Sequence[Round[Level]]) -> Termination | None:
        """Return why no finer march would do better, if that is known."""
        before, last = self.passes[-2:]
        level = rounds[-1].result
        if last.overflow is not None:
            # Low degrees can make a drift unstable, so growth counts only if it is resolved.
            agreed = before.overflow is not None and norm(level.tails) < _RESOLVED
            return Termination.UNVERIFIABLE if agreed else None
        if not last.snapshots[-1].reached:
            return last.obstacle if norm(level.tails) < _RESOLVED else None
        if level.accuracy <= NEAR_ROUNDING and rounds[-1].error > GAIN * rounds[-2].error:
            return Termination.ROUNDING
        earlier = rounds[:-_FUTILE_ROUNDS]
        stuck = earlier and rounds[-1].error > GAIN * earlier[-1].error
        return Termination.STAGNATION if stuck and _unexplained(rounds) else None


def _unexplained(rounds: Sequence[Round[Level]]) -> bool:
    """Say whether the last round has changed the solution by far more than the parts foretold."""
    return rounds[-1].error > 10 * rounds[-2].indicator


def _compared(snapshots: list[Snapshot], before: Pass | None, march: March) -> Pass:
    """Estimate the error at each time, from the change since the march before."""
    errors, calibrations = np.full(len(snapshots), math.inf), [0.0]
    earlier = before.snapshots if before else []
    for k, (new, old) in enumerate(zip(snapshots, earlier, strict=False)):
        if not (new.reached and old.reached):
            continue
        if not tt.length(new.cores) and not tt.length(old.cores):
            errors[k] = 0.0  # it is 0, or has decayed below the least float
            continue
        shift = math.exp(min(old.logarithm - new.logarithm, LARGEST_EXPONENT))
        distance = tt.distance(new.level.cores, tt.scaled(old.level.cores, shift))
        change = ratio(distance, tt.length(new.level.cores))
        unexplained = change - CAUTION * old.level.indicator
        errors[k] = max(CAUTION * new.level.indicator, change / _FALL, unexplained)
        calibrations.append(change / old.level.indicator if change < _RESOLVED else 0.0)
    return Pass(snapshots, errors, max(calibrations), march.overflow, march.obstacle)


def _worst_level(snapshots: list[Snapshot]) -> Level:
    """Return the last level, with the largest tail that any time has along each axis."""
    levels = [own.level for own in snapshots if tt.length(own.cores)] or [snapshots[-1].level]
    worst = np.argmax([level.tails for level in levels], axis=0)
    tails = np.array([levels[own].tails[k] for k, own in enumerate(worst)])
    exponents = np.array([levels[own].exponents[k] for k, own in enumerate(worst)])
    by_solver = max(level.by_solver for level in levels)
    return replace(levels[-1], tails=tails, exponents=exponents, by_solver=by_solver)
