"""A steady form, solved to a tolerance. Its further axes may be uncertain parameters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Cause, Outcome, Termination
from cfc.arrays import norm, ratio
from cfc.errors import InputError, InputWarning, warn
from cfc.expansions.moments import LEAST_DEVIATION
from cfc.expansions.train import Train
from cfc.problem import checks
from cfc.problem.equation import Equation
from cfc.solution.result import (
    Fluxes,
    Solution,
    TrainRecovery,
    measure,
    relative_errors_at,
    solution_of,
    with_status,
)
from cfc.solvers.base import Goal
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING
from cfc.tensor import estimate, stability
from cfc.tensor.adapt import GROWTH, Resolution, Step, adapt, calibration
from cfc.tensor.advice import cause_of, on_divergence
from cfc.tensor.continuation import Branch, nonlinear_solution
from cfc.tensor.discretisation import DATA_SHARE, Discretisation, discretise
from cfc.tensor.estimate import SAFETY, Errors
from cfc.tensor.fluxes import mean_fluxes, with_errors
from cfc.tensor.form import Form
from cfc.tensor.fresh_points import FreshPoints, Inspection
from cfc.tensor.linear import discrete_solution, probe_of
from cfc.tensor.rare_values import RareValues, rare_values
from cfc.tensor.start import Start
from cfc.tensor.statistics import Statistics

AMPLIFIED = 1e-9
"""Rounding that leaves more error than this has been magnified by the operator."""
_UNRESOLVED = 0.1
"""An error that the operator magnifies beyond this leaves that magnification itself in doubt."""
_SLOW_MODE = 1e4
"""From this amplification, the slowest mode may be an artefact of low degrees, or hidden by them.
So an estimate counts only once higher degrees along every axis have changed the solution little."""
_MOST_EXCESS = 1e9
"""A bound may be infinite. The next round takes it for no more than this times the estimate."""
_SINGULAR, _NEARLY_SINGULAR = 1e-10, 1e-4
"""Of the least singular value, over the size of the terms that cancel in it."""
_LOW_MODES = 4
_RESONANCE = (
    "The operator is singular: a resonance, in which the reaction cancels an eigenvalue. So there "
    "is no solution, or there are many. Shift the reaction, or give it an imaginary part."
)
_FAMILY = (
    "The linearised equation is singular at this solution. So it lies at a fold, or is one of a "
    "family, such as its shifted copies. Single one out, as by a wall through its centre."
)
_NEAR = 0.05
"""Newton's method starts from a round that has a smaller error, and from a guess resolved so
well."""
_FUTILE_ROUNDS = 5
_WIDE_LAW = (
    "The coefficients differ so much between values of the parameters that the iteration fails at "
    "higher degrees. Narrow their laws."
)


class DiscreteSolution(NamedTuple):
    """The coefficients of u and of the mean that was removed, and what has been checked of them."""

    problem: Discretisation
    cores: tt.Cores
    removed: tt.Cores
    solved: tt.Solved
    statistics: Statistics | None
    calibrated: Errors
    """What the witnesses of every round show. The others are heard in `Steady._checked`."""
    rare: RareValues | None
    branch: Branch | None
    """How any nonlinear equation was solved. `problem` then has N(u) in its load."""
    solution: Solution | None = None
    gap: float | None = None
    """The least singular value over the terms that cancel in it, once stability is measured."""
    refuted: bool = False
    """Whether fresh points show an error that the parts miss."""

    @property
    def u(self) -> Train:
        """The solution, along the form's axes."""
        return self.problem.train(self.cores)

    @property
    def is_short(self) -> bool:
        """Whether it is the solution for only a part of the nonlinear term."""
        return self.branch is not None and self.branch.share < 1


Steps: TypeAlias = Sequence[Step[DiscreteSolution]]


@dataclass(frozen=True, eq=False)
class Steady:
    """One solve. `inspect` tries a function, and a mean that was removed, at the fresh points."""

    form: Form
    equation: Equation
    goal: Goal
    max_rank: int
    points: FreshPoints
    inspect: Callable[[FreshPoints, Train, Train], Inspection]
    guess: Start | None = None

    @property
    def tolerance(self) -> float:
        """That of the goal."""
        assert self.goal.tolerance is not None
        return self.goal.tolerance

    def solve(self, max_degree: int) -> Solution:
        """Refine, and return the last solution with its status."""
        steps, end = adapt(self._step, self._first(max_degree), self.tolerance)
        if steps[-1].result.gap is None:
            steps[-1] = self._checked(steps[-1], steps[:-1], thorough=True)
        last = steps[-1].result
        assert last.solution is not None
        if not last.is_short:
            self._require_solvable(steps[-1])
            self._warn_if_astray(steps)
        solution = with_status(last.solution, self._outcome(steps, end), self.tolerance)
        if self.equation.boundary and not self.form.mean:
            solution = replace(solution, _fluxes=self._fluxes(steps, solution))
        if self.goal.progress is not None:
            self.goal.progress(solution)
        return solution

    def _first(self, max_degree: int) -> Resolution:
        """Return the first resolution. It holds any guess, which a coarser could turn astray."""
        first = Resolution.first(self.form, max_degree, self.guess.breaks if self.guess else {})
        for _ in range(_FUTILE_ROUNDS if self.guess else 0):
            assert self.guess is not None
            losses = self.guess.projected(
                self.form.axes, first.bases, _NEAR / 10, self.max_rank
            ).losses
            first = first.finer(np.where(losses > _NEAR, GROWTH, 1.0))
        return first

    def _branch(self, problem: Discretisation, accuracy: float, steps: Steps) -> Branch:
        """Solve a nonlinear equation from the last round, if that is near, or from any guess."""
        starts = []
        if self.guess is not None:
            guess = self.guess.projected(self.form.axes, problem.bases, accuracy, self.max_rank)
            starts.append((guess.cores, 1.0))
        if steps and not steps[-1].result.is_short:
            error = steps[-1].measured.total
            starts.insert(error > _NEAR, (steps[-1].result.u.cores_in(problem.bases), error))
        return nonlinear_solution(problem, accuracy, starts)

    def _warn_if_astray(self, steps: Steps) -> None:
        """A guess that Newton's method could not follow has not picked the solution."""
        branches = [own.result.branch for own in steps[::-1]]
        firsts = (
            own
            for own, before in zip(branches, steps[-2::-1], strict=False)
            if before.measured.total > _NEAR or before.result.is_short
        )
        if self.guess is not None and (own := next(firsts, branches[-1])) and own.is_continued:
            warn(
                "guess: Newton's method did not converge from it, so this solution was found "
                "without it. If another is meant, give a guess that is nearer to that.",
                InputWarning,
            )

    def _fluxes(self, steps: Steps, u: Solution) -> Fluxes:
        last = steps[-1]
        coarser = (own for own in steps[::-1] if last.resolution.are_finer(own.resolution).all())
        before = next(coarser, steps[0])
        old, new = (mean_fluxes(own.result.problem, own.result.cores) for own in (before, last))
        train, widths = steps[-1].result.u, self.form.domain.widths
        variation = max(train.plus(-train.mean).norm, LEAST_DEVIATION * train.norm)
        least = (self.equation.least_diffusion * variation / widths)[:, None]
        errors = u.error_estimate, before.result.calibrated.total
        degree = last.resolution.degree if len(self.form.axes) > 1 else 0
        return with_errors(new, old, errors, least, 1 / widths[:, None], degree)

    def _step(self, resolution: Resolution, steps: Steps) -> Step[DiscreteSolution] | Termination:
        if steps and self.goal.progress is not None:
            shown = steps[-1] if steps[-1].result.solution else self._checked(steps[-1], steps[:-1])
            assert shown.result.solution is not None
            self.goal.progress(shown.result.solution)
        form, (bases, accuracy) = self.form, resolution
        # The linear part may be singular, where only N holds the mean of u.
        most_gain = 1 / form.diffusion_rate if form.nonlinear else math.inf
        problem = discretise(form, bases, DATA_SHARE * accuracy, self.max_rank, most_gain)
        tried, branch, gain = steps, None, problem.mean_field.gain
        steps = list(takewhile(lambda own: not own.result.is_short, steps[::-1]))[::-1]
        before = steps[-1].result if steps else None
        if form.nonlinear is None:
            cores, removed, solved = discrete_solution(problem, accuracy, before and before.u)
        else:
            branch = self._branch(problem, accuracy, tried)
            problem, gain = branch.newton.frozen(branch.last), branch.gain
            cores, removed, solved = branch.last.cores, branch.last.removed, branch.last.solved
        u, probe = problem.train(cores), probe_of(problem, accuracy)
        size, statistics, rare = u.norm, None, None
        sources = [source.beside(size, gain) for source in (branch or problem).data_errors]
        measured = Errors.of(
            bases, cores, sources, solved.error, solved.rank_limit, 0.0, probe, form.contacts
        )
        change = ratio(u.distance(before.u), size) if before else 0.0
        if form.space_axes < len(bases):
            # Higher degrees reach further into the tails of a law, where the iteration may fail.
            failed = steps and solved.error > max(steps[-1].measured.total, 10 * accuracy)
            if failed and not solved.rank_limit:
                return Termination.UNVERIFIABLE
            if rare := rare_values(problem, cores, accuracy):
                tails = measured.tails.copy()
                tails[rare.axes] = np.maximum(tails[rare.axes], ratio(rare.error, size))
                measured = replace(measured, tails=tails)
            statistics = Statistics(u, form.space_axes, measured, self.tolerance)
            measured = statistics.with_tails(measured, bases, probe)
            if before and before.statistics:
                change = statistics.change(before.statistics, change)
        witnesses = [estimate.calibrated(measured, calibration(steps, measured, change))]
        witnesses += [statistics.witness(measured)] if statistics else []
        error = max(own.total for own in witnesses) if steps else math.inf
        parts = estimate.largest(witnesses)
        result = DiscreteSolution(problem, cores, removed, solved, statistics, parts, rare, branch)
        step = Step(resolution, result, measured, parts, error, change)
        if result.is_short:
            return _fallen_short(step, tried)
        # An imbalance that the quadrature has made would diverge too, but differ between rounds.
        if rare and rare.diverges and steps and rare.error > self.tolerance * size:
            before_rare = steps[-1].result.rare
            if before_rare and rare.error > GAIN * before_rare.error:
                checked = self._checked(step, steps, thorough=True)
                return replace(checked, end=Termination.UNVERIFIABLE)
        # A solution that changes altogether may be running into a resonance.
        thorough = error <= self.tolerance or (change > 0.5 and self._cancelling(problem) > 0)
        if thorough or (steps and self.goal.at is not None):
            return self._checked(step, steps, thorough)
        return step

    def _cancelling(self, problem: Discretisation) -> float:
        return stability.cancelling(problem, self.points.assessor.fresh[0].reaction)

    def _checked(
        self, step: Step[DiscreteSolution], earlier: Steps, thorough: bool = False
    ) -> Step[DiscreteSolution]:
        """Hear the further witnesses: fresh points and, if `thorough`, the operator's stability."""
        result, measured, (bases, accuracy) = step.result, step.measured, step.resolution
        u, removed = (self.form.as_train(own, bases) for own in (result.cores, result.removed))
        assessment, shown = self.inspect(self.points, u, removed)
        bound = assessment.error_bound
        amplification, gap = self._stability(step, earlier) if thorough else (1.0, 1.0)
        by_accuracy, by_axis = estimate.amplified(measured, bases, accuracy, amplification, gap)
        witnesses = [result.calibrated, by_accuracy, by_axis]
        error = max(own.total for own in witnesses)
        if refuted := shown > max(error, NEAR_ROUNDING):
            witnesses.append(estimate.unexplained(measured, shown))
            bound = None if bound is None else max(bound, SAFETY * shown)
        error, parts = max(error, SAFETY * shown), estimate.largest(witnesses)
        in_doubt = amplification > 1 / _UNRESOLVED and error > _UNRESOLVED
        untried = amplification > _SLOW_MODE and not _withstood([*earlier, step], amplification)
        is_alone = thorough and not earlier  # no second round could be made
        diverges = result.rare is not None and result.rare.diverges and error > self.tolerance
        is_unknown = gap < _SINGULAR or in_doubt or untried or is_alone or diverges
        claimed = math.inf if is_unknown or result.is_short else error
        claimed = claimed if bound is None else min(claimed, bound)
        assessment = assessment._replace(error_bound=bound, error_estimate=claimed)
        if bound is not None and bound > self.tolerance and self._outgrows(step, bound):
            note = f"The residual's bound, {bound:.1e}, would need far higher ranks to fall."
            assessment = assessment._replace(error_bound=None, bound_note=note)
        details = {
            "rounds": len(earlier) + 1,
            "sweeps": sum(each.result.solved.sweeps for each in (*earlier, step)),
            "tolerance": self.tolerance,
            **u.figures,
            "rank_error": by_accuracy.total,
        }
        recovery = TrainRecovery(u, details)
        solution = solution_of(self.equation, recovery, "train", 0, assessment, removed.mean)
        if solution.error_bound is not None:  # it is the bound that must meet the tolerance
            parts = parts.scaled(min(solution.error_bound / error, _MOST_EXCESS) or 1.0)
        result = result._replace(solution=solution, gap=gap if thorough else None, refuted=refuted)
        step = replace(
            step,
            result=result,
            estimate=parts,
            error=measure(solution),
            end=Termination.UNVERIFIABLE if gap < _SINGULAR else None,
            least=step.resolution.finer(GROWTH) if untried and not in_doubt else None,
        )
        return step if self.goal.at is None else self._at_points(step, solution)

    def _stability(self, step: Step[DiscreteSolution], earlier: Steps) -> tuple[float, float]:
        """Return the amplification, and the least singular value over the terms that cancel in it.

        What the last solves have met serves, and `stability` searches further in two cases. A drift
        or a negative term can hide a slow mode from them. And in the far tails of a parameter's
        law, or in a small piece, they meet modes that have no weight. There only the search counts.
        """
        problem = step.result.problem
        if branch := step.result.branch:
            least, amplification = branch.stability()
            return amplification, least * branch.gain if amplification > _SLOW_MODE else 1.0
        seen = max(each.result.solved.amplification for each in (*earlier[-1:], step))
        cancelling = self._cancelling(problem)
        if any(basis.typical != basis for basis in problem.bases) or not problem.is_whole:
            seen = 1.0
        if not cancelling and not self.form.has_drift:
            # What contrast explains is the preconditioner's, and the solver has allowed for it.
            return max(seen / problem.contrast, 1.0), 1.0
        least, amplification = stability.stability(problem, cancelling > 0)
        return max(seen, amplification), least / cancelling if cancelling else 1.0

    def _at_points(self, step: Step[DiscreteSolution], u: Solution) -> Step[DiscreteSolution]:
        """Add the witness of the points at which the tolerance must hold too."""
        assert self.goal.at is not None
        of_bases, of_ranks = relative_errors_at(u, self.goal.at).max(axis=1).tolist()
        measured, error = step.measured, max(step.error, math.hypot(of_bases, of_ranks))
        if not math.isfinite(error):
            return step
        # At a point, the error of the ranks falls more slowly than their accuracy does.
        gain = SAFETY * of_ranks / measured.by_accuracy
        parts = estimate.largest([step.estimate, measured.scaled(of_bases / measured.total, gain)])
        step = replace(step, estimate=parts, error=error)
        if of_ranks <= self.tolerance or measured.rank_limit:
            return step
        accuracy = max(self.tolerance / gain / SAFETY, tt.EXACT)
        return replace(step, required=step.resolution._replace(accuracy=accuracy))

    def _outgrows(self, step: Step[DiscreteSolution], bound: float) -> bool:
        """Say whether lowering a bound to the tolerance would take most of the ranks allowed.

        A residual needs more digits than the error does, and ranks grow like the digits squared.
        """
        fall = max(self.tolerance / bound, tt.EXACT)
        digits = 1 + math.log(fall) / math.log(step.resolution.accuracy)
        rank = 2 * tt.rank(step.result.cores) * digits**2
        return bool(step.result.solved.sweeps and rank > self.max_rank)

    def _require_solvable(self, step: Step[DiscreteSolution]) -> None:
        """Refuse a singular Robin condition, and a forcing and fluxes that do not balance."""
        equation, form, result, measured = self.equation, self.form, step.result, step.measured
        if (
            result.gap is not None
            and result.gap < _SINGULAR
            and equation.operator.reaction is None
            and not form.nonlinear
        ):
            raise InputError(
                "boundary: a negative transfer cancels the diffusion, so the problem is singular, "
                "with no solution or many. The condition is (a grad u) . n + transfer u = flux, "
                "with n outward: for a loss through the face, make transfer positive."
            )
        if not form.has_null_space or form.mean or form.remove_mean or equation.exact:
            return
        # Only an advection or a nonlinear term lets the solution's own error into the balance.
        doubt = math.hypot(norm(measured.aliasing), measured.data)
        doubt = measured.total if equation.operator.advection or form.nonlinear else doubt
        size = sum(map(tt.norm, result.problem.tested_loads))
        if form.impulses:  # their norm grows without bound as the pieces shrink
            lowest = ([core[:, :_LOW_MODES] for core in own] for own in result.problem.tested_loads)
            size = sum(map(tt.norm, lowest))
        allowed = max(checks.NEGLIGIBLE_MEAN, 3 * SAFETY * doubt) * size
        removed = form.as_train(result.removed, step.resolution.bases)
        if removed.norm > allowed and not result.refuted and step.least is None:
            raise checks.imbalance_refusal(removed.norm if form.domain.variables else removed.mean)

    def _outcome(self, steps: Steps, end: Termination | None) -> Outcome:
        """Put the errors together with their cause."""
        last, solution, gap = steps[-1], steps[-1].result.solution, steps[-1].result.gap
        assert solution is not None
        assert gap is not None
        if (branch := last.result.branch) and last.result.is_short:
            return Outcome(Cause(Termination.UNVERIFIABLE), math.inf, doubt=branch.shortfall())
        if gap < _SINGULAR or (branch and gap < _NEARLY_SINGULAR and last.error > _UNRESOLVED):
            doubt = _FAMILY if branch else _RESONANCE
            return Outcome(Cause(Termination.UNVERIFIABLE), math.inf, doubt=doubt)
        if last.end and last.result.rare and last.result.rare.diverges:
            return Outcome(
                Cause(last.end), math.inf, doubt=on_divergence(last.result.rare, self.form)
            )
        at_points = last.error > measure(solution)
        if end in (None, Termination.STAGNATION) and last.resolution.accuracy < AMPLIFIED:
            end = Termination.ROUNDING
        magnified = end == Termination.ROUNDING and not at_points and last.error > AMPLIFIED
        # A density has no data whose error could stop it, so only deep wells do.
        if magnified or (end in (None, Termination.STAGNATION) and self.form.mean):
            end = Termination.ILL_CONDITIONED
        cause = cause_of(end, steps, self.form)
        cause = Cause(end, _WIDE_LAW) if end == Termination.UNVERIFIABLE else cause
        degree, rank = last.resolution.degree, tt.rank(last.result.cores)
        subject = f"With degree {degree} and rank {rank} the error"
        errors = solution.error_estimate, solution.error_bound
        if at_points:
            errors, subject = (last.error, None), "At the points given as `at`, the error"
        remark = ""
        if gap < _NEARLY_SINGULAR:
            near = "a fold, or a family of solutions" if branch else "a resonance"
            remark = f"It is near {near}, which magnifies errors {1 / gap:.0e} times."
        return Outcome(cause, *errors, subject, remark=remark)


def _withstood(steps: Steps, amplification: float) -> bool:
    """Say whether an accurate round has raised every degree, and changed the solution little."""
    return any(
        later.resolution.are_finer(earlier.resolution).all()
        and max(later.change, amplification * later.resolution.accuracy) < _UNRESOLVED
        for earlier, later in pairwise(steps)
    )


def _fallen_short(step: Step[DiscreteSolution], earlier: Steps) -> Step[DiscreteSolution]:
    """A coarse round may have no solution where the equation has one. So two must end alike."""
    shares = [own.result.branch.share for own in (*earlier, step) if own.result.branch]
    agree = len(shares) > 1 and abs(shares[-1] - shares[-2]) < (1 - shares[-1]) / 4
    is_final = agree and step.measured.total < min(_NEAR / 5, 1 - shares[-1])
    is_futile = len(shares) > _FUTILE_ROUNDS and max(shares[-1 - _FUTILE_ROUNDS :]) < 1
    end = Termination.UNVERIFIABLE if is_final or is_futile else None
    least = step.resolution.finer(GROWTH**0.5)._replace(accuracy=step.resolution.accuracy / 10)
    return replace(step, error=math.inf, end=end, least=least)
