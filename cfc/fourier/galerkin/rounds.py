"""A solve by the Galerkin method, round by round, until the tolerance is met or out of reach.

A round measures the residual, adds waves where it is large, and corrects the solution. The series
of the equation are made more accurate if they are what holds the error up.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc.accuracy.assessment import Assessor
from cfc.accuracy.outcome import Cause, Outcome, Status, Termination
from cfc.accuracy.spectral_gap import spectral_gap
from cfc.arrays import EPSILON, ratio
from cfc.fourier.galerkin import causes
from cfc.fourier.galerkin.bound import ErrorBound
from cfc.fourier.galerkin.errors import ErrorModel, ErrorSplit
from cfc.fourier.galerkin.grid import GridSpace, space_for
from cfc.fourier.galerkin.residual import ErrorWeights
from cfc.fourier.galerkin.space import SKIPPED, Space, correction_aim
from cfc.fourier.galerkin.sparse import SparseSpace
from cfc.fourier.spectra.expander import Expander
from cfc.problem import checks
from cfc.problem.equation import Equation
from cfc.solution.result import Recovery, Solution, measure, solution_of, with_status
from cfc.solvers import convergence
from cfc.solvers.base import Goal
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, NEGLIGIBLE, Round, refine, was_futile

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
_AIM = 0.7
"""A round aims at this part of the error that would just do, so that it need not be repeated."""
_MINOR = 0.3
"""Beside another cause of error, one of this relative size is not worth lowering."""
_UNSOLVED = 10
"""An inside error of this many times the outside one makes the latter too unreliable to follow."""
_EMPTY_BOX = 0.25
"""A full box whose useful terms are below this part of max_terms gives way to a sparse set."""
_NEAR_MISS = 1000
"""A tolerance that the budget would miss by less than this factor gets the whole budget."""
_RETRIAL = 100
"""After a refutation, the error falls by this factor before the points are asked again."""

_Rounds = Sequence[Round[None]]


def expander_for(equation: Equation, max_terms: int, evaluations: int | None) -> Expander:
    """Return the maker of an equation's series. Each Python function gets so many points."""
    if evaluations is None:
        evaluations = min(MAX_EVALUATIONS, _MOST_COORDINATES // equation.dim)
    most_terms = max(_SERIES_TERMS * max_terms, _FEWEST_SERIES_TERMS)
    return Expander(equation, most_terms, evaluations)


def first_accuracy(tolerance: float) -> float:
    """Return the relative error to which the series are first made."""
    return max(_SERIES_SHARE * min(tolerance, _LOOSEST), EPSILON)


class Refinement:
    """The state of one solve."""

    def __init__(self, expander: Expander, max_terms: int, goal: Goal) -> None:
        assert goal.tolerance is not None
        self.expander, self.max_terms, self.progress = expander, max_terms, goal.progress
        self.equation, self.tolerance = expander.equation, goal.tolerance
        self.assessor = replace(Assessor.of(self.equation, goal.streams), points=_FRESH_POINTS)
        self.accuracy = first_accuracy(self.tolerance)
        self.termination = Termination.STAGNATION
        """Why the tolerance was missed, if it was."""
        self._shown: Solution | None = None
        self._start()

    def run(self) -> Solution:
        """Refine, and return the last solution with its status."""
        return self._concluded(*refine(self._step, self.tolerance))

    def run_if_short(self, terms: int) -> Solution | None:
        """Refine, unless a sparse set of so many terms is far from the tolerance by its rate."""

        def step(rounds: _Rounds) -> Round[None] | Termination:
            if rounds and isinstance(self.space, SparseSpace) and self.space.terms > terms:
                forecast = convergence.forecast(rounds)
                if forecast and forecast.terms_for(self.tolerance) > self.max_terms / 2:
                    return Termination.MEMORY  # the series would outgrow max_terms
            return self._step(rounds)

        rounds, termination = refine(step, self.tolerance)
        return None if termination == Termination.MEMORY else self._concluded(rounds, termination)

    def _concluded(self, rounds: _Rounds, termination: Termination | None) -> Solution:
        self._require_balance()
        solution = self._finished(rounds, termination or Termination.STAGNATION)
        if self.progress is not None and self._shown is not self._solution:
            self.progress(solution)
        return solution

    def _step(self, rounds: _Rounds) -> Round[None] | Termination:
        last = (self._obstacle(rounds) or self._advance(rounds)) if rounds else self._measured([])
        while isinstance(last, Round) and last.error > self.tolerance and self._tightened():
            last = self._measured([])._replace(restarted=True)
        return last

    def _start(self) -> None:
        """Make the series to the current accuracy, and a first space."""
        series, unit = self.expander.series(self.accuracy).normalised()
        self._require_zero_mean()
        assessor, amplification = self.assessor, None
        if not assessor.is_well_conditioned:
            spectral = spectral_gap(series)
            assessor, amplification = assessor.with_gap(spectral), spectral.amplification
        coercivity = assessor.coercivity
        self.inequality = None
        if coercivity.obstacle:
            gap = coercivity.varying or EPSILON * series.metric.min()
            error_weights = ErrorWeights(series, 0.0, gap, amplification)
        else:
            divided, gap = self.expander.potential is not None, 1 / coercivity.error(1.0, 1.0)
            self.inequality = ErrorBound(self.equation, coercivity, divided)
            error_weights = ErrorWeights(series, self.inequality.shift, gap)
        self.error_model = ErrorModel(assessor, error_weights, self.inequality, unit)
        self._count, self._contradicted = 0, False
        self._refuting = np.inf
        """The residual at points when they last refuted the spectrum."""
        self._excess = 1.0
        """The measure of the last checked solution, over what its residual's spectrum gave."""
        self.space: Space = space_for(error_weights, self.max_terms)
        if isinstance(self.space, GridSpace):
            self.space.correct(_LOOSEST)

    def _measured(self, rounds: _Rounds, change: float = 0.0, spare: float = 0.0) -> Round[None]:
        """Measure the residual after a correction of size `change`."""
        self.residual = self.space.residual(spare)
        indicator = self.error_model.indicator(self.residual)
        calibration = convergence.calibration(rounds, indicator, change)
        self.split: ErrorSplit = self.error_model.split(self.residual, calibration)
        self._solution: Solution | None = None
        self._count += 1
        error, (waves, series, size) = self._confirmed_error(), self.split
        floor = self._excess * ratio(series.measure, size)
        if not size and waves.measure > NEGLIGIBLE * series.measure:
            floor = 0.0  # both relative errors are infinite until there is a solution
        return Round(None, self.space.terms, error, floor, indicator, change, size)

    def _checked(self) -> Solution:
        """Return the current solution, with its accuracy as fresh points confirm it."""
        if self._solution is None:
            pruned = self.space.pruned(self.residual)
            removed = self.expander.removed_mean
            if self.error_model.removes_residual_mean:
                removed += self.error_model.unit * self.residual.mean
            removed = removed.real if self.equation.real else removed
            series, assessment, self._refuted = self.error_model.verdict(
                pruned, self.residual, self.split, removed
            )
            details = {"rounds": self._count}
            recovery = Recovery(series, Status.BUDGET_EXHAUSTED, details=details)
            self._solution = solution_of(
                self.equation, recovery, "galerkin", self.expander.samples, assessment, removed
            )
        return self._solution

    def _confirmed_error(self) -> float:
        """Return the error by the residual's spectrum or, once that would do, by fresh points."""
        error = self._excess * self.split.measure
        # For a divided equation, the points can give a better bound than the spectrum.
        divided = self.inequality is not None and self.inequality.divided
        if (self.split.estimate if divided and self._excess == 1 else error) > self.tolerance:
            return error
        error = measure(self._checked())
        if self._refuted and error > self.tolerance:
            # A point may have hit a narrow peak of the residual, which more waves would flatten.
            before, self._refuting = self._refuting, self._checked().residual
            self._contradicted = self._refuting > GAIN * before or not self.split.measure
            error = _RETRIAL * self.tolerance
        if np.isfinite(error) and self.split.measure:
            self._excess = error / self.split.measure
        return error

    @property
    def _allowed(self) -> float:
        """The absolute error, as the residual's spectrum measures it, that meets the tolerance."""
        return self.tolerance * self.split.size / self._excess

    def _tightened(self) -> bool:
        """Start again from more accurate series, if their errors count and there are any."""
        waves, series, size = self.split
        telling = waves.estimate < _MINOR * size and not self._contradicted
        if not telling or series.measure <= _SERIES_LIMIT * self._allowed:
            return False
        wanted = _SERIES_SHARE * self._allowed / series.measure
        expander = self.expander
        if (accuracy := expander.sharpened(self.accuracy, wanted)) is not None:
            self.accuracy = accuracy
        elif self.inequality is not None or not expander.forcing.unpruned(expander.most_terms):
            return False
        self._start()
        return True

    def _obstacle(self, rounds: _Rounds) -> Termination | None:
        """Return a reason why further rounds would not meet the tolerance."""
        if self._contradicted:
            return Termination.MISSED_FEATURE
        if self.error_model.assessor.singular and len(rounds) > 1:
            return Termination.UNVERIFIABLE
        budget, estimate = self.space.most_terms, self.split.estimate
        forecast = convergence.firm_forecast(rounds, budget)
        if forecast is None or not forecast.out_of_reach(forecast.error, self.tolerance, budget):
            return None
        # Where only the bound is out of reach, the solution itself is still made good enough.
        hopeless = forecast.out_of_reach(estimate, _NEAR_MISS * self.tolerance, budget)
        return Termination.RESOLUTION if hopeless or estimate <= _AIM * self.tolerance else None

    def _advance(self, rounds: _Rounds) -> Round[None] | Termination:
        """Enlarge the space if that is called for, and correct the solution on it."""
        waves, series, size = self.split
        if self.progress is not None and size:
            self._shown = self._checked()
            self.progress(self._shown)
        residual, indicator, moved = self.residual, rounds[-1].indicator, False
        allowed = max(self._allowed - series.measure, NEGLIGIBLE * series.measure)
        goal = indicator * _AIM * min(allowed / (waves.measure or 1.0), 1.0)
        expected: float | None = residual.outside
        settled = _UNSOLVED * residual.outside > residual.inside or was_futile(rounds)
        if settled and residual.outside > _MINOR * goal:
            expected = self.space.enlarge(goal)
        if expected is None:
            if residual.inside <= _MINOR * residual.outside and not (moved := self._left_the_box()):
                return Termination.RESOLUTION
            expected = residual.outside
        expected = max(expected, goal)
        change = self.space.correct(correction_aim(_MINOR * expected, indicator))
        return self._measured(rounds, change, SKIPPED * expected)._replace(restarted=moved)

    def _left_the_box(self) -> bool:
        """Move from a box that is full, but mostly of negligible waves, to a sparse set."""
        if not isinstance(self.space, GridSpace):
            return False
        rows = self.space.informative(self.residual)
        if self.space.copies * len(rows) > _EMPTY_BOX * self.max_terms:
            return False
        start = self.space.indices(rows), self.space.u[rows]
        self.space = SparseSpace(self.space.error_weights, self.max_terms, start)
        self.space.residual(SKIPPED * self.residual.outside)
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
        unknown = self.residual.norms[0] + series.forcing.error.l2
        unknown += series.defect(self.residual.solution, weak=False).source
        if abs(mean) > checks.NEGLIGIBLE_MEAN * series.forcing.norm + _UNSOLVED * unknown:
            raise checks.weighted_mean_refusal(
                self.error_model.unit * (mean.real if series.real else mean)
            )

    def _finished(self, rounds: _Rounds, termination: Termination) -> Solution:
        solution, assessor = self._checked(), self.error_model.assessor
        error, doubt = measure(solution), solution.bound_note if assessor.singular else ""
        sources = self.expander.sources
        rough = [s for s in sources if s.relative_error > NEAR_ROUNDING and not s.is_at_rounding]
        if termination == Termination.DATA and not rough:
            termination = Termination.ROUNDING
        if assessor.singular:
            termination = Termination.UNVERIFIABLE
        elif self._refuted and termination != Termination.DATA:
            termination = Termination.MISSED_FEATURE  # unless a rough function explains it
        elif solution.terms + 1 >= self.max_terms and self.split.measure < _MINOR * error:
            termination = Termination.RESOLUTION  # the set holds more terms than may be returned
        self.termination, cause, attainable = termination, Cause(termination), None
        if termination == Termination.DATA:
            cause = causes.too_rough(max(sources, key=lambda s: s.relative_error))
        elif termination == Termination.MISSED_FEATURE:
            cause = causes.MISSED_FEATURE
        elif termination == Termination.RESOLUTION:
            if (forecast := convergence.forecast(rounds)) is not None:
                forecast = forecast._replace(
                    terms=min(self.space.terms, self.max_terms), error=error
                )
                if (best := error * forecast.factor(self.max_terms)) < error / 2:
                    attainable = best
            cause = causes.too_few_terms(self.max_terms, self.tolerance, forecast)
        errors = solution.error_estimate, solution.error_bound
        subject, remark = f"With {solution.terms:,} terms the error", assessor.remark
        outcome = Outcome(cause, *errors, subject, doubt, "" if doubt else remark, attainable)
        return with_status(solution, outcome, self.tolerance)
