"""The accuracy of a train, and what its status says.

The change from one round to the next shows how the parts of the error relate to the true one.
Before a result is accepted, the operator's conditioning and fresh points may raise that estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import Assessment, Assessor, Sample, ratio
from cfc.accuracy.outcome import Cause, Outcome, Termination
from cfc.arrays import Integers, norm, rms
from cfc.errors import InputError
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.problem import checks
from cfc.solution.result import (
    Solution,
    TrainRecovery,
    measure,
    relative_errors_at,
    solution_of,
)
from cfc.solvers import convergence
from cfc.solvers.base import Goal
from cfc.solvers.refinement import NEAR_ROUNDING, Round
from cfc.solvers.train import forms, planning
from cfc.solvers.train.check import Check
from cfc.solvers.train.conditioning import Conditioning, conditioning
from cfc.solvers.train.levels import Inverse, Level
from cfc.solvers.train.model import Model
from cfc.solvers.train.planning import Demand
from cfc.solvers.train.system import System
from cfc.trains import pieces

CAUTION = 2.0
"""The safety factor on every estimate of a train's error."""
_FRESH_COORDINATES, _FRESH_POINTS = 2**13, (128, 1024)
"""Fresh points cost as much as a sweep, so many variables get fewer."""
_POINT_POWER = 1.25
"""The error of the ranks must fall by about this power of the fall that a point needs."""
_UNRESOLVED = 0.1
"""An error that the operator magnifies beyond this leaves that magnification itself in doubt."""
_SLOW_MODE = 1e4
"""From this amplification, low degrees may have set the slowest rate, and not the equation."""
AMPLIFIED = 1e-9
"""Rounding that leaves more error than this has been magnified by the operator."""
_SINGULAR, _NEARLY_SINGULAR = 1e-10, 1e-4
"""Of the least singular value, over the size of the terms that cancel in it."""
_RESONANCE = (
    "The operator is singular: a resonance, in which the reaction cancels an eigenvalue. So there "
    "is no solution, or there are many. Shift the reaction, or give it an imaginary part."
)


class Verdict(NamedTuple):
    """A checked solution, the figure that is held to the tolerance, and what would meet that."""

    solution: Solution
    error: float
    demand: Demand
    gap: float
    """The operator's least singular value, over the size of the terms that cancel in it."""
    final: bool
    """Whether the conditioning was measured, which is costly."""

    @property
    def singular(self) -> bool:
        """Whether the operator is, to within rounding."""
        return self.gap < _SINGULAR


def estimate_of(rounds: Sequence[Round[Level]]) -> float:
    """Return the last round's relative error, from its parts and the changes so far."""
    *earlier, last = rounds
    return CAUTION * convergence.calibration(earlier, last.indicator, last.change) * last.indicator


class Judge:
    """Checks the solutions of one equation against one goal."""

    stagnation = Termination.STAGNATION
    """What is blamed if the rounds stop gaining."""

    def __init__(self, model: Model, goal: Goal) -> None:
        assert goal.tolerance is not None
        self.model, self.equation, self.goal = model, model.equation, goal
        self.tolerance = goal.tolerance
        points = int(np.clip(_FRESH_COORDINATES // self.equation.dim, *_FRESH_POINTS))
        self.assessor = replace(Assessor.of(self.equation, goal.streams), points=points)
        self.check = Check(model, self.assessor)

    def demand(self, rounds: Sequence[Round[Level]]) -> Demand:
        """Share the tolerance by the last round's ratio of its estimate to its parts."""
        factor = estimate_of(rounds) / rounds[-1].indicator if len(rounds) > 1 else CAUTION
        return Demand(self.tolerance / factor, self.tolerance / factor)

    def verdict(self, rounds: Sequence[Round[Level]], inverse: Inverse, final: bool) -> Verdict:
        """Check the last solution."""
        level, system = rounds[-1].result, inverse.system
        cancelling = self.cancelling(system) if final else 0.0
        gap = amplification = 1.0
        if final and (cancelling or not self.model.is_laplacian):
            least_singular_value, amplification = self.conditioning(inverse, cancelling > 0)
            gap = least_singular_value / cancelling if cancelling else 1.0
        by_ranks = CAUTION * (amplification * level.by_accuracy + ratio(tt.EXACT, gap))
        by_slow_mode = _slow_mode_error(level, CAUTION * amplification)
        estimate = max(estimate_of(rounds), by_ranks, by_slow_mode)
        in_doubt = amplification > 1 / _UNRESOLVED and estimate > _UNRESOLVED
        untried = amplification > _SLOW_MODE and not _withstood_more_degrees(rounds, amplification)
        if gap < _SINGULAR or in_doubt or untried:
            estimate = math.inf
        solution, refuted = self._solution(rounds, estimate, by_ranks)
        refuted |= untried and not in_doubt
        bound = solution.error_bound or 0.0
        if bound > self.tolerance and _outgrows(inverse, level, self.tolerance / bound):
            note = f"The residual's bound, {bound:.1e}, would need far higher ranks to fall."
            solution = replace(solution, error_bound=None, bound_note=note)
        # Each figure that exceeds the tolerance asks for its own part to fall by as much.
        error, tolerance = measure(solution), self.tolerance
        excess = error / estimate if 0 < estimate < math.inf else 1.0
        by_degree = self.demand(rounds).by_degree / excess
        by_accuracy = min(by_degree, tolerance * level.by_accuracy / by_ranks / excess)
        if by_slow_mode > tolerance:
            by_degree = min(by_degree, norm(level.by_degree) * tolerance / by_slow_mode)
        demand = Demand(by_degree, by_accuracy, refuted)
        if self.goal.at is not None:
            at_degrees, at_ranks = relative_errors_at(solution, self.goal.at).max(axis=1)
            error = max(error, math.hypot(at_degrees, at_ranks))
            by_degree = min(by_degree, ratio(tolerance * level.indicator, at_degrees))
            fall = min(ratio(tolerance / 2, at_ranks), 1.0) ** _POINT_POWER
            by_accuracy = min(by_accuracy, fall * level.by_accuracy)
            demand = Demand(by_degree, by_accuracy, refuted, at_ranks > tolerance)
        return Verdict(solution, error, demand, gap, final)

    def _solution(
        self, rounds: Sequence[Round[Level]], estimate: float, by_ranks: float
    ) -> tuple[Solution, bool]:
        """Return the last solution, and whether fresh points refute its estimate."""
        level = rounds[-1].result
        u = self.model.as_train(level.cores)
        assessment, refuted = self.assessment(u, level, estimate)
        details = {
            "rounds": len(rounds),
            "sweeps": sum(each.result.sweeps for each in rounds),
            "tolerance": self.tolerance,
            "rank": tt.rank(u.cores),
            "degree": level.sizes.max() - 1,
            "rank_error": by_ranks,
        }
        recovery = TrainRecovery(u, details)
        removed = self.model.as_train(level.removed).mean
        return solution_of(self.equation, recovery, "train", 0, assessment, removed), refuted

    def conditioning(self, inverse: Inverse, cancelling: bool) -> Conditioning:
        """Measure how much the operator magnifies errors."""
        return conditioning(inverse, cancelling)

    def cancelling(self, system: System) -> float:
        """Return the size of a negative reaction or transfer, which could cancel the diffusion."""
        reaction, sizes = self.assessor.fresh[0].reaction, [0.0]
        if reaction is not None:
            sizes.append(-reaction.real.min())
        for k, h in system.transfers:
            sizes.append(-pieces.marginals(h, system.ones)[k].real.min() * system.ones[k][0] ** 2)
        return max(sizes)

    def assessment(self, u: Train, level: Level, estimate: float) -> tuple[Assessment, bool]:
        """Raise an estimate to what fresh points show, and say if they have refuted it."""
        assessor = self.assessor
        removed = self.model.as_train(level.removed)(assessor.fresh[0].points)
        residuals = assessor.residuals(u) - removed
        beyond_rounding = np.abs(residuals) > tt.EXACT * np.abs(assessor.fresh[1])
        shown = ratio(self.check.least_error(u, residuals * beyond_rounding), u.norm)
        size = rms(assessor.fresh[1] - removed) or u.norm * self.equation.metric.min()
        assessment = assessor.by_sample(u, Sample(residuals, size))
        refuted = shown > max(estimate, NEAR_ROUNDING)
        bound, estimate = assessment.error_bound, max(estimate, CAUTION * shown)
        if bound is not None:
            bound = max(bound, estimate) if refuted else bound
            estimate = min(estimate, bound)
        return assessment._replace(error_bound=bound, error_estimate=estimate), refuted

    def require_solvable(self, system: System, level: Level, verdict: Verdict) -> None:
        """Refuse a singular Robin condition, and a forcing and fluxes that do not balance."""
        equation = self.equation
        if verdict.singular and equation.operator.reaction is None:
            raise InputError(
                "boundary: a negative transfer cancels the diffusion, so the problem is singular, "
                "with no solution or many. The condition is (a grad u) . n + transfer u = flux, "
                "with n outward: for a loss through the face, make transfer positive."
            )
        if not equation.floating or equation.remove_mean or equation.exact:
            return
        # Only an advection lets the solution's own error into the balance.
        doubt = math.hypot(norm(level.aliasing), level.by_functions)
        doubt = level.indicator if equation.operator.advection else doubt
        size = sum(tt.length(forms.tested(system, load)) for load in system.loads)
        allowed = max(checks.NEGLIGIBLE_MEAN, 3 * CAUTION * doubt) * size
        removed = self.model.as_train(level.removed)
        if removed.norm > allowed and not verdict.demand.refuted:
            raise checks.imbalance_refusal(
                removed.norm if equation.domain.variables else removed.mean
            )

    def outcome(
        self,
        rounds: Sequence[Round[Level]],
        verdict: Verdict,
        termination: Termination | None,
        limits: Integers,
    ) -> Outcome:
        """Put the errors together with their cause. `limits` are those of the sizes."""
        solution, level, refuted = verdict.solution, rounds[-1].result, verdict.demand.refuted
        if verdict.singular:
            return Outcome(Cause(Termination.UNVERIFIABLE), math.inf, doubt=_RESONANCE)
        at_points = verdict.error > measure(solution)
        if termination in (None, Termination.STAGNATION):
            termination = Termination.ROUNDING if level.accuracy < AMPLIFIED else self.stagnation
        if termination == Termination.ROUNDING and not at_points and verdict.error > AMPLIFIED:
            termination = Termination.ILL_CONDITIONED
        cause = planning.cause_of(termination, rounds, self.model, limits, refuted)
        subject = f"With degree {level.sizes.max() - 1} and rank {tt.rank(level.cores)} the error"
        errors = solution.error_estimate, solution.error_bound
        if at_points:
            errors, subject = (verdict.error, None), "At the points given as `at`, the error"
        remark = ""
        if verdict.gap < _NEARLY_SINGULAR:
            remark = f"It is near a resonance, which magnifies errors {1 / verdict.gap:.0e} times."
        return Outcome(cause, *errors, subject, remark=remark)


def _slow_mode_error(level: Level, amplification: float) -> float:
    """Return the error that the degrees leave in the slowest mode.

    By Aubin and Nitsche's argument, that mode is moved by the square of the slopes' error.
    """
    by_tails = min(norm(level.sizes * level.tails) ** 2, norm(level.tails))
    return amplification * by_tails + amplification * norm(level.aliasing)


def _withstood_more_degrees(rounds: Sequence[Round[Level]], amplification: float) -> bool:
    """Say whether an accurate round has raised every degree, and changed the solution little."""
    return any(
        (later.result.sizes > earlier.result.sizes).all()
        and max(later.change, amplification * later.result.by_accuracy) < _UNRESOLVED
        for earlier, later in pairwise(rounds)
    )


def _outgrows(inverse: Inverse, level: Level, factor: float) -> bool:
    """Say whether lowering the residual by a factor would take most of the ranks allowed.

    A residual needs more digits than the error does, and ranks grow like the digits squared.
    """
    digits = 1 + math.log(max(factor, tt.EXACT)) / math.log(level.accuracy)
    return not inverse.system.is_whole and 2 * tt.rank(level.cores) * digits**2 > inverse.rank
