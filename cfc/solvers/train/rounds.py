"""A solve by tensor trains, round by round, until the tolerance is met or out of reach.

The error has a part for the degree along each axis, one for the ranks and the iteration, and one for
the trains of the equation's functions. Each round lowers the parts that are too large. The change
from one round to the next shows how their sum relates to the true error, and fresh points check it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfc.accuracy.assessment import Assessment, Assessor, Sample, ratio
from cfc.accuracy.outcome import Cause, Outcome, Termination
from cfc.arrays import Floats, Integers, norm, rms
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.problem import checks
from cfc.solution.pointwise import Coarser, errors_at
from cfc.solution.result import Solution, TrainRecovery, solution_of, with_status
from cfc.solvers import convergence
from cfc.solvers.base import Goal
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, Round, refine, was_futile
from cfc.solvers.train import levels
from cfc.solvers.train.assembly import Defect, System
from cfc.solvers.train.check import Check
from cfc.solvers.train.model import Model

MOST_ENTRIES = 2**26
"""Of the operator's cores, or of the solution's, which bounds the memory."""
_FIRST_SIZE, _FIRST_ACCURACY = 11, 1e-2
_CAUTION = 2.0
_AIM = 0.6
"""A round aims at this part of the error that would just do, so that it need not be repeated."""
_DEEPEST = 1e-3
"""No round aims below this part of the present error, since the degrees needed are not yet known."""
_GROWTH = (1.2, 2.0)
_FUNCTION_SHARE = 0.1
"""The functions' trains are made to this part of the accuracy of the solution's."""
_FRESH_POINTS = 1024


@dataclass(frozen=True)
class Level:
    """The solution of one round, and the parts of its relative error."""

    sizes: Integers
    accuracy: float
    cores: tt.Cores
    """The coefficients, along the axes that matter."""
    norm: float
    removed: complex
    """The constant that was taken from the forcing."""
    tails: Floats
    rates: Floats
    aliasing: Floats
    solved: levels.Solved
    defects: list[Defect]

    @property
    def by_degree(self) -> Floats:
        """The part that is due to each axis."""
        return np.hypot(self.tails, self.aliasing)

    @property
    def by_functions(self) -> float:
        """The part that is due to the ranks of the equation's functions."""
        return max(defect.at_nodes for defect in self.defects)

    @property
    def indicator(self) -> float:
        """All parts together."""
        return math.hypot(norm(self.by_degree), self.solved.error, self.by_functions, tt.EXACT)


class Refinement:
    """The state of one solve."""

    def __init__(self, model: Model, max_rank: int, max_degree: int, goal: Goal) -> None:
        assert goal.tolerance is not None
        self.model, self.equation, self.goal = model, model.equation, goal
        self.tolerance, self.max_rank = goal.tolerance, max_rank
        self.largest = max_degree + 1 - max_degree % 2
        """Sizes are odd, so that a periodic axis has the sine of each cosine."""
        self.assessor = replace(Assessor.of(self.equation, goal.streams), points=_FRESH_POINTS)
        self.check, self.sweeps = Check(model, self.assessor), 0
        self._refuted = False
        """Whether fresh points have shown more error than the last round's parts explain."""
        self._solution: Solution | None = None

    def run(self) -> Solution:
        """Refine, and return the last solution with its status."""
        rounds, termination = refine(self._step, self.tolerance)
        solution = self._solution or self._checked(rounds)[0]
        self._require_balance(rounds[-1].result, solution)
        solution = with_status(
            solution, self._outcome(rounds, solution, termination), self.tolerance
        )
        if self.goal.progress is not None:
            self.goal.progress(solution)
        return solution

    def _step(self, rounds: Sequence[Round[Level]]) -> Round[Level] | Termination:
        if not rounds:
            sizes = np.full(len(self.model.axes), min(_FIRST_SIZE, self.largest))
            plan: tuple[Integers, float] | Termination = sizes, _FIRST_ACCURACY
        else:
            plan = self._plan(rounds)
        if isinstance(plan, Termination):
            return plan
        if rounds and self.goal.progress is not None:
            self.goal.progress(self._solution or self._checked(rounds)[0])
        last = rounds[-1].result if rounds else None
        system = System(self.model, plan[0].tolist(), _FUNCTION_SHARE * plan[1], self.max_rank)
        if last and not levels.is_whole(system.sizes) and system.operator_entries > MOST_ENTRIES:
            return Termination.TRAIN_MEMORY
        self.system, level = system, self._level(system, plan[1], last)
        change = ratio(tt.distance(level.cores, last.cores), level.norm) if last else 0.0
        error = (
            _CAUTION * convergence.calibration(rounds, level.indicator, change) * level.indicator
        )
        new = Round(level, int(level.sizes.max()), error, 0.0, level.indicator, change)
        self._solution, self._refuted = None, False
        if error <= self.tolerance:
            self._solution, error = self._checked([*rounds, new])
        return new._replace(error=error if rounds else max(error, 1.0 + self.tolerance))

    def _level(self, system: System, accuracy: float, last: Level | None) -> Level:
        rhs, removed = self.right_hand_side(system)
        solved = levels.solve_system(
            system, rhs, last.cores if last else None, accuracy, self.max_rank
        )
        self.sweeps += solved.sweeps
        u = Train(system.coefficients(solved.cores), self.equation.domain.basis)
        if system.anchor:
            removed += system.anchor * u.mean
            u = self.normalised(u)
        aliasing = np.zeros(len(u.cores))
        for defect in system.defects:
            for k, size in defect.aliasing.items():
                aliasing[k] = max(aliasing[k], size if size > 10 * defect.at_nodes else 0.0)
        parts = (*levels.tails(u.cores), aliasing, solved._replace(cores=[]), system.defects)
        return Level(np.array(system.sizes), accuracy, u.cores, u.norm, removed, *parts)

    def right_hand_side(self, system: System) -> tuple[tt.Cores, complex]:
        """Return it, and the constant that was taken from the forcing."""
        assert self.model.forcing is not None
        f, removed = system.piece(self.model.forcing).whole(system.ones), 0j
        parts = [system.tested(f), *system.loads()]
        ones = [one[None, :, None] for one in system.ones]
        if self.equation.remove_mean or system.anchor:
            # Without a hold on the mean, the data's fluxes count, and the rest is found with u.
            removed = tt.inner(f, ones)
            parts[0] = system.tested(list(tt.added(f, tt.scaled(ones, -removed))))
        self._load = sum(map(tt.length, [f, *parts[1:]])) if system.anchor else 0.0
        return list(tt.added(*parts)), removed

    def normalised(self, u: Train) -> Train:
        """Choose among solutions that differ by a constant."""
        return replace(u, cores=tt.rounded(u.plus(-u.mean).cores))

    def _plan(self, rounds: Sequence[Round[Level]]) -> tuple[Integers, float] | Termination:
        """Choose the next sizes and accuracy, so that each part of the error gets its share."""
        last, level = rounds[-1], rounds[-1].result
        wanted = (
            _AIM * self.tolerance / last.error
            if len(rounds) > 1
            else self.tolerance / last.indicator / 4
        )
        goal = max(min(last.indicator, 1.0) * np.clip(wanted, _DEEPEST, GAIN**2), tt.EXACT)
        share, open_ = 0.7 * goal / math.sqrt(len(level.sizes)), level.sizes < self.largest
        share = max(share, tt.EXACT)
        # A limit that has been reached is a floor, below which the other parts are not worth lowering.
        floors = {
            Termination.MAX_DEGREE: norm(level.by_degree[~open_]),
            Termination.MAX_RANK: level.solved.error * level.solved.capped,
            Termination.FUNCTION_RANK: level.by_functions * (level.by_functions > level.accuracy),
        }
        cause = max(floors, key=lambda termination: floors[termination])
        if floors[cause] > max(GAIN * last.indicator, NEAR_ROUNDING) and len(rounds) > 1:
            return cause
        if self._is_hopeless(rounds):
            return Termination.MAX_DEGREE
        # Rounds that gain nothing, and points that refute them, show that the parts miss something.
        blind = self._refuted or (was_futile(rounds) and last.indicator > NEAR_ROUNDING)
        needed = level.sizes + np.log(np.maximum(level.by_degree / share, 1.0)) / level.rates
        growth = np.clip(needed / level.sizes, *_GROWTH)
        growth[level.aliasing > np.maximum(level.tails, share)] = _GROWTH[1]
        growth[level.by_degree <= share] = 1.0
        if self._refuted or len(rounds) == 1:
            growth = np.maximum(growth, _GROWTH[self._refuted])
        sizes = np.minimum(np.ceil(growth * level.sizes).astype(int) | 1, self.largest)
        if blind and (sizes == level.sizes).all() and self._refuted:
            return Termination.MAX_DEGREE
        expected = norm(level.by_degree * np.exp(-level.rates * (sizes - level.sizes)))
        accuracy = max(0.7 * goal, min(expected / 10, level.accuracy), floors[cause] / 3)
        return sizes, min(accuracy, level.accuracy)

    def _is_hopeless(self, rounds: Sequence[Round[Level]]) -> bool:
        """Say whether a steady algebraic rate misses the tolerance, where more degrees are costly."""
        forecast = convergence.firm_forecast(rounds, 2 * self.largest, growth=1.9)
        if forecast is None or forecast.rate < 0.5 or len(self.model.axes) < 3:
            return False
        return forecast.out_of_reach(forecast.error, self.tolerance, self.largest)

    def _checked(self, rounds: Sequence[Round[Level]]) -> tuple[Solution, float]:
        """Return the last solution as fresh points confirm it, and the figure for the tolerance."""
        level, estimate = rounds[-1].result, rounds[-1].error
        u = levels.as_train(self.model, level.cores)
        assessment = self.assessment(u, level, estimate)
        details = {"rounds": len(rounds), "sweeps": self.sweeps, "tolerance": self.tolerance}
        details |= {"rank": tt.rank(u.cores), "degree": level.sizes.max() - 1}
        recovery = TrainRecovery(u, details)
        solution = solution_of(self.equation, recovery, "train", 0, assessment, level.removed)
        coarser, fluxes = None, np.zeros((self.equation.dim, 2), u.cores[0].dtype)
        if len(rounds) > 1:
            coarser = Coarser(
                levels.as_train(self.model, rounds[-2].result.cores), rounds[-1].change
            )
        if self.model.ends:
            fluxes = fluxes + 0 * level.cores[0].flat[0]
            fluxes[self.model.axes] = self.system.fluxes(level.cores)
        solution = replace(solution, _coarser=coarser, _fluxes=fluxes)
        error = (
            assessment.error_estimate if assessment.error_bound is None else assessment.error_bound
        )
        return solution, max(error, self._at_points(solution))

    def assessment(self, u: Train, level: Level, estimate: float) -> Assessment:
        """Raise an estimate to what fresh points show, and give a bound if they allow one."""
        assessor = self.assessor
        residuals = assessor.residuals(u) - level.removed
        shown = ratio(self.check.least_error(u, residuals, level.removed), u.norm)
        self._refuted = shown > max(estimate, NEAR_ROUNDING)
        size = rms(assessor.fresh[1] - level.removed) or u.norm * self.equation.metric.min()
        assessment = assessor.judged(u, Sample(residuals, size))
        bound, estimate = assessment.error_bound, max(estimate, _CAUTION * shown)
        if bound is not None and self._refuted:
            bound = max(bound, estimate)
        return assessment._replace(
            error_bound=bound, error_estimate=min(estimate, bound or math.inf)
        )

    def _at_points(self, solution: Solution) -> float:
        """Return the largest relative error at the points that the goal names."""
        if self.goal.at is None:
            return 0.0
        u = solution._expansion
        values = u(self.goal.at)
        errors = errors_at(self.goal.at, values, u.norm, solution.error_estimate, solution._coarser)
        return float((errors / np.maximum(np.abs(values), u.norm or 1.0)).max())

    def _require_balance(self, level: Level, solution: Solution) -> None:
        """Refuse a forcing and fluxes that no solution can balance."""
        if not self.equation.floating or self.equation.remove_mean or self.equation.exact:
            return
        allowed = max(checks.NEGLIGIBLE_MEAN, 3 * level.indicator * _CAUTION) * self._load
        if abs(level.removed) > allowed:
            mean = level.removed.real if self.equation.real else level.removed
            raise checks.imbalance_refusal(mean)

    def _outcome(
        self, rounds: Sequence[Round[Level]], solution: Solution, termination: Termination | None
    ) -> Outcome:
        level, axis = rounds[-1].result, int(rounds[-1].result.by_degree.argmax())
        figures = {"max_rank": self.max_rank, "axis": self.model.axes[axis] + 1}
        figures |= {"degree": level.sizes[axis] - 1, "max_degree": self.largest - 1}
        termination = termination or Termination.STAGNATION
        if termination == Termination.FUNCTION_RANK:
            figures["name"] = max(level.defects, key=lambda defect: defect.at_nodes).name
        elif termination == Termination.MAX_DEGREE:
            forecast = convergence.firm_forecast(rounds, 0, growth=1.9)
            if level.aliasing[axis] > level.tails[axis] or self._refuted:
                termination = Termination.UNRESOLVED_FUNCTION
                figures["name"] = max(level.defects, key=lambda d: d.aliasing.get(axis, 0.0)).name
            elif forecast is not None and forecast.rate >= 0.5:
                termination, figures["rate"] = Termination.SINGULAR_CORNER, forecast.rate
        estimate, bound = solution.error_estimate, solution.error_bound
        subject = f"With degree {level.sizes.max() - 1} and rank {tt.rank(level.cores)} the error"
        outcome = Outcome(Cause(termination, figures), estimate, bound, subject)
        if (at_points := self._at_points(solution)) > max(outcome.error, self.tolerance):
            outcome = replace(
                outcome, estimate=at_points, bound=None, subject="At the points of `at`, the error"
            )
        return outcome
