"""A Galerkin solution's accuracy: from its residual's spectrum, and checked at fresh points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import ROUNDING, Assessment, Assessor, relative_bound
from cfc.arrays import EPSILON, Values, ratio, rms, upper_rms
from cfc.expansions.series import Series
from cfc.fourier.galerkin.bound import ErrorBound
from cfc.fourier.galerkin.residual import ErrorWeights, Residual
from cfc.fourier.galerkin.space import Pruned
from cfc.fourier.spectra.sampled import rounding
from cfc.fourier.spectra.spectrum import squared_lengths

_SAFETY_FACTOR = 3.0
"""Where no bound exists, the estimate decides the status, and is raised by this factor."""
_CONTRADICTION = 3.0
"""Fresh points that show this many times the residual that the series account for refute them."""
_AGREEMENT = 0.5
"""Fresh points that show this part of the known residual have not missed where it lies."""


class ErrorPart(NamedTuple):
    """One part of the error, in the L2 norm. Without a bound, `measure` is the estimate."""

    estimate: float
    measure: float


class ErrorSplit(NamedTuple):
    """The error of a solution by its causes, as its residual's spectrum shows them."""

    waves: ErrorPart
    """Too few waves or iterations."""
    series: ErrorPart
    """The errors of the equation's series, and rounding."""
    size: float
    """The norm of the solution."""

    @property
    def estimate(self) -> float:
        """The estimated relative error."""
        return ratio(self.waves.estimate + self.series.estimate, self.size)

    @property
    def measure(self) -> float:
        """About the figure that is held to the tolerance."""
        return ratio(self.waves.measure + self.series.measure, self.size)


class CheckedSolution(NamedTuple):
    """A solution, its accuracy, and whether the fresh points refute the equation's series."""

    series: Series
    assessment: Assessment
    refuted: bool


@dataclass(frozen=True)
class ErrorModel:
    """Judges the solutions of one equation, whose forcing was divided by `unit`."""

    assessor: Assessor
    error_weights: ErrorWeights
    inequality: ErrorBound | None
    """None where no bound exists."""
    unit: float

    @property
    def removes_residual_mean(self) -> bool:
        """Whether the constant that no solution can match counts as the forcing's mean."""
        equation = self.assessor.equation
        return (
            equation.remove_mean
            and equation.operator.reaction is None
            and not equation.incompressible
        )

    def indicator(self, residual: Residual) -> float:
        """Return the size of the correction that the preconditioner gives."""
        skipped = self.error_weights.error_of_skipped(residual.skipped)
        return float(np.sqrt(residual.inside**2 + residual.outside**2 + skipped**2))

    def split(self, residual: Residual, calibration: float) -> ErrorSplit:
        """Split the error by cause. `calibration` is the true correction over the indicator."""
        series, u = self.error_weights.equation, residual.solution
        waves = calibration * self.indicator(residual)
        defect, poincare = series.defect(u), float(series.metric.min())
        if self.inequality is None:
            amplification = self.error_weights.amplification
            assert amplification is not None
            waves = max(_SAFETY_FACTOR * waves, self.error_weights.worst_error(residual))
            strong = series.defect(u, weak=False)
            inexact = amplification.of_series(series.forcing.error, strong, defect)
            inexact += series.rounding(u) / self.error_weights.gap + ROUNDING * u.value
            return ErrorSplit(ErrorPart(waves, waves), ErrorPart(inexact, inexact), u.value)
        source = series.forcing.error.h_minus_2 + defect.source + defect.flux * np.sqrt(poincare)
        lowest = series.contrast * poincare + abs(series.c.mean)
        known = self.inequality.of_residual(residual, series)
        inexact = self.inequality.of_series(residual, series) + ROUNDING * u.value
        likely = source / lowest + series.rounding(u) / self.error_weights.gap
        if series.reaction is not None:
            likely += series.forcing.error.mean / (abs(series.c.mean) or lowest)
        shares = ErrorPart(min(waves, known), known), ErrorPart(min(likely, inexact), inexact)
        return ErrorSplit(*shares, u.value)

    def verdict(
        self, pruned: Pruned, residual: Residual, split: ErrorSplit, removed: complex
    ) -> CheckedSolution:
        """Check a solution at fresh points, which neither the solver nor the series have seen."""
        assessor = self.assessor
        series = pruned.series.scaled(self.unit)
        sample = assessor.pooled_sample(series, removed)
        at_points = assessor.by_sample(series, sample)
        sampled: Values = sample.residuals / self.unit
        if self.inequality is not None and self.inequality.divided:
            diffusion = np.append(assessor.fresh[0].diffusion, assessor.seen[0].diffusion)
            sampled = sampled * assessor.equation.least_diffusion[0] / diffusion[: len(sampled)]
        if not self.removes_residual_mean:
            sampled = sampled - residual.mean
        known = float(np.hypot(residual.norms[0], pruned.dropped_residual))
        refuted = rms(sampled) > _CONTRADICTION * (known + self._unresolved(residual, pruned))
        error = split.waves.measure + split.series.measure + pruned.dropped
        likely = np.hypot(split.waves.estimate + split.series.estimate, pruned.dropped)
        estimate = max(ratio(float(likely), split.size), EPSILON)
        if refuted:
            estimate = max(estimate, ratio(rms(sampled) / self.error_weights.gap, split.size))
        if self.inequality is None:
            accuracy = at_points._replace(error_estimate=np.inf if assessor.singular else estimate)
            return CheckedSolution(series, accuracy, refuted)
        bound = relative_bound(error, pruned.series.norm)
        assert at_points.error_bound is not None
        if refuted:
            bound = max(bound, at_points.error_bound)
        elif self.inequality.divided and upper_rms(sampled) >= _AGREEMENT * known:
            # The points see the residual before its division by a, which the spectrum does not.
            missed = max(known / upper_rms(sampled), 1.0) if known else 1.0
            bound = min(bound, missed * at_points.error_bound)
        accuracy = at_points._replace(
            error_bound=bound, bound_note=assessor.note(bound), error_estimate=min(estimate, bound)
        )
        return CheckedSolution(series, accuracy, refuted)

    def _unresolved(self, residual: Residual, pruned: Pruned) -> float:
        """Return the L2 norm of the residual that the series' errors and rounding may add."""
        series, u = self.error_weights.equation, residual.solution
        highest = max(
            squared_lengths(part.indices, series.metric).max(initial=0.0)
            for part in series.coefficients
        )
        indices = pruned.series.indices
        damping = (series.metric[indices.axes] * indices.frequencies**2.0).sum(axis=1)
        # A flux is differentiated, at frequencies that lie just beyond those that are kept.
        slope = 2 * (np.sqrt(highest) + np.sqrt(damping.max(initial=self.error_weights.lowest)))
        defect = series.defect(u, weak=False)
        lacking = series.forcing.error.l2 + defect.source + slope * (defect.flux + residual.skipped)
        stiffness = max(a.norm for a in series.diagonal) / series.least_diffusion.min()
        terms = stiffness * u.curvature + series.forcing.norm
        phases = 1 + 2 * np.pi * np.abs(indices.frequencies).sum(axis=1)
        weights = np.abs(pruned.series.coefficients) * (damping + self.error_weights.lowest)
        turning = rms(phases * weights) / (rms(weights) or 1.0)
        fields = self.assessor.equation.fields
        inexact = sum(field.derivative_error + field.precision for field in fields)
        return float(lacking + rounding(series.forcing) + terms * (8 * EPSILON * turning + inexact))
