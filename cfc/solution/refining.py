"""A solve by the Galerkin method, round by round, until the tolerance is met or out of reach.

A round measures the residual, adds waves where it is large, and corrects the solution. The series
of the equation are made more accurate if they are what holds the error up.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfc.arrays import EPSILON
from cfc.problem import checks
from cfc.problem.equation import Equation
from cfc.solution import outlook
from cfc.solution.assessment import Assessor
from cfc.solution.certificate import Certifier, Reading
from cfc.solution.ending import Ending, explained
from cfc.solution.nearness import is_safe, with_conditioning
from cfc.solution.outlook import Round
from cfc.solution.result import Solution, measure, solution_of
from cfc.solution.stability import Stability
from cfc.solvers.base import Recovery, Status
from cfc.solvers.galerkin.conditioning import conditioning
from cfc.solvers.galerkin.grid import GridSpace, grid_frame
from cfc.solvers.galerkin.options import Galerkin
from cfc.solvers.galerkin.residual import Weighing
from cfc.solvers.galerkin.space import Space
from cfc.solvers.galerkin.sparse import SparseSpace
from cfc.spectra.expander import Expander

MAX_EVALUATIONS = 10**7
_MOST_COORDINATES = 2 * 10**9
"""Points times variables that a Python function is handed, which takes some seconds."""
_FRESH_POINTS = 1024
"""Fewer than a fit gets, since here they only confirm what the spectrum says."""
_SERIES_SHARE = 0.3
"""Series are first made to this part of the tolerance, and again if the operator amplifies it."""
_LOOSEST = 1e-3
"""Series are made as for this tolerance at least. Coarser ones can lose ellipticity."""
_SERIES_TERMS = 2
_FEWEST_SERIES_TERMS = 100_000
"""A function's series may have this many times max_terms, and never needs to have fewer than so."""
_SERIES_LIMIT = 0.5
"""The part of the tolerance that the errors of the series may take before they are made again."""
_MINOR = 0.3
"""Beside another cause of error, one of this relative size is not worth lowering."""
_DROWNED = 0.05
"""The same beside the errors of the series, whose estimates are generous."""
_AIM = 0.7
"""A round aims at this part of the error that would just do, so that it need not be repeated."""
_SKIPPED = 0.05
"""The part of the expected error that skipped products may cause."""
_UNSOLVED = 10
"""An inside error of this many times the outside one makes the latter too unreliable to follow."""
_REDUCTION = (1e-9, 0.1)
"""What one run of the Krylov method is asked for, at the most and at the least."""
_EMPTY_BOX = 0.25
"""A full box whose useful terms are below this part of max_terms gives way to a sparse set."""
_NEAR_MISS = 1000
"""A tolerance that the budget would miss by less than this factor gets the whole budget."""
_RETRIAL = 100
"""After a refutation, the error falls by this factor before the points are asked again."""
_MOST_ROUNDS = 200


def expander_for(equation: Equation, solver: Galerkin, evaluations: int | None) -> Expander:
    """Return the maker of an equation's series. Each Python function gets so many points."""
    if evaluations is None:
        evaluations = min(MAX_EVALUATIONS, _MOST_COORDINATES // equation.dim)
    most_terms = max(_SERIES_TERMS * solver.max_terms, _FEWEST_SERIES_TERMS)
    return Expander(equation, most_terms, evaluations)


def first_accuracy(tolerance: float) -> float:
    """Return the relative error to which the series are first made."""
    return max(_SERIES_SHARE * min(tolerance, _LOOSEST), EPSILON)


class Refinement:
    """The state of one solve."""

    def __init__(
        self, assessor: Assessor, expander: Expander, solver: Galerkin, tolerance: float
    ) -> None:
        self.assessor = replace(assessor, points=_FRESH_POINTS)
        self.expander, self.solver = expander, solver
        self.equation, self.tolerance = assessor.equation, tolerance
        self.accuracy = first_accuracy(tolerance)
        self.ending: Ending | None = None
        self._start()

    def run(self, progress: Callable[[Solution], object] | None) -> Solution:
        """Refine, and return the last solution with its status."""
        shown = None
        for _ in range(_MOST_ROUNDS):
            if (ending := self._verdict()) is not None:
                break
            if self._series_dominate() and self._tightened():
                continue
            if (ending := self._obstacle()) is not None:
                break
            if progress is not None and self.reading.size:
                progress(shown := self._checked())
            if (ending := self._advance()) is not None:
                break
        else:
            ending = Ending.STUCK
        self._require_balance()
        solution = self._finished(ending)
        if progress is not None and shown is not self._solution:
            progress(solution)
        return solution

    def _start(self) -> None:
        """Make the series to the current accuracy, and a first space."""
        series = self.expander.series(self.accuracy)
        self._require_zero_mean()
        # With a forcing of this size, the squares of neither residual nor solution overflow.
        unit = series.forcing.norm / float(np.sqrt(series.metric.min())) or 1.0
        series = replace(series, forcing=series.forcing.scaled(1 / unit))
        assessor, amplification = self.assessor, None
        if not is_safe(assessor):
            nearness = conditioning(series)
            assessor, amplification = with_conditioning(assessor, nearness), nearness.amplification
        coercivity = assessor.coercivity
        self.stability = None
        if coercivity.obstacle:
            gap = coercivity.varying or EPSILON * series.metric.min()
            weighing = Weighing(series, 0.0, gap, amplification)
        else:
            self.stability = Stability(
                self.equation, coercivity, self.expander.potential is not None
            )
            weighing = Weighing(series, self.stability.shift, 1 / coercivity.error(1.0, 1.0))
        self.certifier = Certifier(assessor, weighing, self.stability, unit)
        self.rounds: list[Round] = []
        self._refuting = np.inf
        """The residual at points when they last refuted the spectrum."""
        self._excess = 1.0
        """The measure of the last checked solution, over that of its reading."""
        self.space: Space
        if (frame := grid_frame(series)) is None:
            self.space = SparseSpace(weighing, self.solver.max_terms)
        else:
            self.space = GridSpace(weighing, self.solver.max_terms, frame)
            self.space.correct(_LOOSEST)
        self._read(change=0.0, spare=0.0)

    def _read(self, change: float, spare: float) -> None:
        """Measure the residual after a correction of size `change`."""
        self.residual = self.space.residual(spare)
        indicator = self.certifier.indicator(self.residual)
        calibration = outlook.calibration(self.rounds, indicator, change)
        self.reading: Reading = self.certifier.read(self.residual, calibration)
        figures = self.reading.estimate, self._excess * self.reading.measure
        self.rounds.append(Round(self.space.terms, indicator, change, *figures))
        self._solution: Solution | None = None

    def _checked(self) -> Solution:
        """Return the current solution, with its accuracy as fresh points confirm it."""
        if self._solution is None:
            pruned = self.space.pruned(self.residual)
            removed = self.expander.removed_mean
            if self.certifier.removes_residual_mean:
                removed += self.certifier.unit * self.residual.mean
            removed = removed.real if self.equation.real else removed
            series, assessment, self._refuted = self.certifier.verdict(
                pruned, self.residual, self.reading, removed
            )
            details = {"rounds": len(self.rounds)}
            recovery = Recovery(series, Status.BUDGET_EXHAUSTED, details=details)
            self._solution = solution_of(
                self.equation,
                recovery,
                self.solver.name,
                self.expander.samples,
                assessment,
                removed,
            )
        return self._solution

    def _verdict(self) -> Ending | None:
        """Check a solution that may meet the tolerance."""
        # For a divided equation, the points can give a better bound than the spectrum.
        divided = self.stability is not None and self.stability.divided
        last = self.rounds[-1]
        if (last.estimate if divided and self._excess == 1 else last.measure) > self.tolerance:
            return None
        reached = measure(self._checked())
        if reached <= self.tolerance:
            return Ending.MET
        if self._refuted:
            # A point may have hit a narrow peak of the residual, which more waves would flatten.
            before, self._refuting = self._refuting, self._checked().residual
            if self._refuting > _AIM * before or not self.reading.measure:
                return Ending.REFUTED
            reached = _RETRIAL * self.tolerance
        if np.isfinite(reached) and self.reading.measure:
            self._excess = reached / self.reading.measure
            self.rounds[-1] = last._replace(measure=reached)
        return None

    @property
    def _allowed(self) -> float:
        """The absolute error, in the measure of a reading, that meets the tolerance."""
        return self.tolerance * self.reading.size / self._excess

    def _series_dominate(self) -> bool:
        """Say whether the series' errors count, with a solution good enough to tell."""
        waves, series, size = self.reading
        return waves.estimate < _MINOR * size and series.measure > _SERIES_LIMIT * self._allowed

    def _tightened(self) -> bool:
        """Start again from more accurate series, if there are any."""
        wanted = _SERIES_SHARE * self._allowed / self.reading.series.measure
        expander = self.expander
        if (accuracy := expander.sharpened(self.accuracy, wanted)) is not None:
            self.accuracy = accuracy
        elif self.stability is not None or not expander.forcing.unpruned(expander.most_terms):
            return False
        self._start()
        return True

    def _obstacle(self) -> Ending | None:
        """Return a reason why further rounds would not meet the tolerance."""
        waves, series, size = self.reading
        last = self.rounds[-1]
        if self.certifier.assessor.singular and len(self.rounds) > 1:
            return Ending.SINGULAR
        if series.measure > self._allowed and waves.measure <= _DROWNED * series.measure:
            sources = self.expander.sources
            rough = max((s.relative_error for s in sources if not s.is_at_rounding), default=0.0)
            return Ending.SERIES if rough > outlook.NEAR_ROUNDING else Ending.ROUNDING
        if outlook.is_at_rounding(self.rounds, size):
            return Ending.ROUNDING
        if outlook.is_stuck(self.rounds):
            return Ending.STUCK
        budget = self.space.most_terms
        forecast = outlook.firm_forecast(self.rounds, budget)
        if forecast is None or not forecast.out_of_reach(last.measure, self.tolerance, budget):
            return None
        # Where only the bound is out of reach, the solution itself is still made good enough.
        hopeless = forecast.out_of_reach(last.estimate, _NEAR_MISS * self.tolerance, budget)
        return Ending.TERMS if hopeless or last.estimate <= _AIM * self.tolerance else None

    def _advance(self) -> Ending | None:
        """Enlarge the space if that is called for, and correct the solution on it."""
        waves, series, _ = self.reading
        residual, indicator = self.residual, self.rounds[-1].indicator
        allowed = max(self._allowed - series.measure, _DROWNED * series.measure)
        goal = indicator * _AIM * min(allowed / (waves.measure or 1.0), 1.0)
        expected: float | None = residual.outside
        settled = _UNSOLVED * residual.outside > residual.inside or outlook.was_futile(self.rounds)
        if settled and residual.outside > _MINOR * goal:
            expected = self.space.enlarge(goal)
        if expected is None:
            if residual.inside <= _MINOR * residual.outside and not self._left_the_box():
                return Ending.TERMS
            expected = residual.outside
        expected = max(expected, goal)
        reduction = float(np.clip(_MINOR * expected / (indicator or 1.0), *_REDUCTION))
        self._read(self.space.correct(reduction), _SKIPPED * expected)
        return None

    def _left_the_box(self) -> bool:
        """Move from a box that is full, but mostly of negligible waves, to a sparse set."""
        if not isinstance(self.space, GridSpace):
            return False
        rows = self.space.informative(self.residual)
        if self.space.copies * len(rows) > _EMPTY_BOX * self.solver.max_terms:
            return False
        start = self.space.indices(rows), self.space.u[rows]
        self.space = SparseSpace(self.space.weighing, self.solver.max_terms, start)
        self.rounds = self.rounds[-1:]
        self.space.residual(_SKIPPED * self.residual.outside)
        return True

    def _require_zero_mean(self) -> None:
        """Refuse a forcing whose series shows a mean that random points were too few to show."""
        equation = self.equation
        if equation.exact is None and equation.conserves_mean and not equation.remove_mean:
            f = self.expander.forcing.series(self.accuracy, self.expander.most_terms)
            if abs(f.mean) > checks.NEGLIGIBLE_MEAN * f.norm + 3 * f.error.mean:
                raise checks.mean_refusal(f.mean.real if f.real else f.mean, f.error.mean)

    def _require_balance(self) -> None:
        """Refuse a forcing of which a compressible flow leaves nothing but a constant."""
        equation, mean = self.equation, self.residual.mean
        if equation.exact or equation.operator.reaction is not None or equation.incompressible:
            return
        if equation.remove_mean:
            return
        series = self.space.equation
        unknown = self.residual.norms[0] + series.forcing.error.whole
        unknown += series.defect(self.residual.solution, weak=False).source
        if abs(mean) > checks.NEGLIGIBLE_MEAN * series.forcing.norm + _UNSOLVED * unknown:
            raise checks.weighted_mean_refusal(
                self.certifier.unit * (mean.real if series.real else mean)
            )

    def _finished(self, ending: Ending) -> Solution:
        solution, assessor = self._checked(), self.certifier.assessor
        if assessor.singular:
            self.ending = Ending.SINGULAR
            return replace(solution, status=Status.STALLED, message=solution.bound_note)
        if measure(solution) <= self.tolerance:
            self.ending = Ending.MET
            return replace(solution, status=Status.CONVERGED)
        # A series that is known to fall short explains whatever the points see.
        self.ending = Ending.REFUTED if self._refuted and ending != Ending.SERIES else ending
        if (forecast := outlook.forecast(self.rounds)) is not None:
            terms = min(self.space.terms, self.solver.max_terms)
            last = forecast.last._replace(terms=terms, measure=measure(solution))
            forecast = forecast._replace(last=last)
        roughest = max(self.expander.sources, key=lambda source: source.relative_error)
        solution = explained(
            solution, self.ending, self.tolerance, self.solver.max_terms, forecast, roughest
        )
        return replace(solution, message=f"{solution.message} {assessor.remark}".strip())
