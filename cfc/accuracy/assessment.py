"""The residual, the error bound and the error of a series, on points that no fit has seen.

Those points are few, and can miss a narrow peak. So every other point that cfc has seen counts
against a claim: the rows fitted, the points of the checks, and the peaks that a formula shows.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.accuracy.coercivity import Coercivity, coercivity
from cfc.accuracy.spectral_gap import NEARLY_SINGULAR, SpectralGap
from cfc.arrays import (
    BLOCK_ENTRIES,
    DEVIATIONS,
    EPSILON,
    Floats,
    Values,
    blocks,
    ratio,
    rms,
    upper_rms,
)
from cfc.collocation.system import System
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.expansions.tables import WaveCache
from cfc.expansions.train import Train
from cfc.problem.equation import Equation
from cfc.problem.operator import SampledOperator
from cfc.problem.trigonometric import Trigonometric
from cfc.sampling import Streams, Use
from cfc.threads import one_thread

RESIDUAL_POINTS = 2048
ERROR_POINTS = 4096
_FEWEST = 20
"""With fewer rows held out, there is no bound."""
_OUTLIER = 30
"""A residual of this many times the largest at the fresh points is of a peak that they missed."""
_PEAK_WEIGHT = 3
_RESOLVED = 1e-3
_LINES = 32
_FAR = 128
ROUNDING = 2e-15


class Mean(NamedTuple):
    """A constant that is taken from the forcing, and how far off it may be."""

    value: complex = 0.0
    doubt: float = 0.0


class Sample(NamedTuple):
    """Residuals at points, and the root mean square of the forcing there."""

    residuals: Values
    size: float


class Assessment(NamedTuple):
    """The fields of a `Solution` that give its accuracy."""

    residual: float
    error_bound: float | None
    bound_note: str
    error_estimate: float
    error: float | None


@dataclass(frozen=True)
class Assessor:
    """The fresh points of one run, which serve any number of solutions."""

    equation: Equation
    coercivity: Coercivity
    streams: Streams
    points: int = RESIDUAL_POINTS
    singular: bool = False
    remark: str = ""
    """On an operator that is singular, or nearly."""
    _caches: dict[str, WaveCache] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, equation: Equation, streams: Streams) -> "Assessor":
        """Return one that goes by coercivity alone."""
        with one_thread():
            return cls(equation, coercivity(equation), streams)

    @property
    def is_well_conditioned(self) -> bool:
        """Whether coercivity keeps the operator well away from being singular."""
        constants, lowest = self.coercivity, self.equation.metric.min()
        return not constants.obstacle and bool(constants.varying > NEARLY_SINGULAR * lowest)

    def with_gap(self, gap: SpectralGap) -> "Assessor":
        """Return one that goes by the least singular value, where there is no coercivity."""
        constants = self.coercivity
        if gap.singular:
            obstacle = constants.obstacle or "the reaction cancels the diffusion"
            constants = constants._replace(varying=0.0, obstacle=obstacle)
        elif constants.obstacle:
            constant = None if self.equation.operator.reaction is None else gap.gap
            constants = constants._replace(varying=gap.gap, constant=constant, decoupled=True)
        return replace(self, coercivity=constants, singular=gap.singular, remark=gap.remark)

    @property
    def needs_gap(self) -> bool:
        """Whether the residuals at points must be judged by the least singular value."""
        return not self.is_well_conditioned and self.coercivity.pointwise

    def _values(self, series: Series | Train, name: str, at: Floats | SampledOperator) -> Values:
        """Evaluate at one of the sets of points, whose waves serve every solution."""
        if name not in self._caches:
            self._caches[name] = WaveCache(at)
        return series(at, self._caches[name])

    @cached_property
    def fresh(self) -> tuple[SampledOperator, Values]:
        """The operator and the forcing at new points, or at the rows held out."""
        equation = self.equation
        if equation.data is None:
            points = self.streams.points(Use.RESIDUAL, equation.dim, range(self.points))
            return equation.operator.at(points), equation.forcing(points)
        held = equation.data.split(self.streams)[1]
        return equation.operator.at(equation.data.points[held]), equation.data.values[held]

    @cached_property
    def _truth(self) -> tuple[Floats, Values]:
        points = self.streams.points(Use.ERROR, self.equation.dim, range(ERROR_POINTS))
        return points, self._exact_at(points)

    def _exact_at(self, points: Floats) -> Values:
        equation = self.equation
        assert equation.exact is not None
        parts = blocks(len(points), BLOCK_ENTRIES // equation.dim)
        return np.concatenate([equation.exact(equation.domain.points(points[r])) for r in parts])

    @cached_property
    def seen(self) -> tuple[SampledOperator, Values]:
        """The operator and the forcing at the rows not held out, or at the checks' points."""
        points, values = self.equation.inspected
        if (data := self.equation.data) is not None:
            rows = data.split(self.streams)[0]
            points, values = data.points[rows], data.values[rows]
        return self.equation.operator.at(points), values

    @cached_property
    def _peaks(self) -> tuple[SampledOperator, Values] | None:
        equation = self.equation
        x = np.vstack([f.peaks().reshape(-1, equation.dim) for f in equation.fields])
        if not len(x) or equation.data is not None:
            return None
        points = equation.domain.unit(x)
        try:
            return equation.operator.at(points), equation.forcing(points)
        except InputError:  # a singularity, which random points have been allowed to miss
            return None

    def residuals(self, series: Series | Train) -> Values:
        """Return f - L u at the fresh points."""
        operator, forcing = self.fresh
        return np.asarray(forcing - self._values(series, "fresh", operator))

    def seen_residuals(self, series: Series) -> Values:
        """Return f - L u at the other points."""
        operator, forcing = self.seen
        return np.asarray(forcing - self._values(series, "seen", operator))

    def error(self, series: Series | Train) -> float | None:
        """Return the relative L2 error, up to a constant where the equation leaves one free."""
        if self.equation.exact is None:
            return None
        points, exact = self._truth
        difference = exact - self._values(series, "truth", points)
        if self.equation.floating:
            exact, difference = exact - exact.mean(), difference - difference.mean()
        return ratio(rms(difference), rms(exact))

    def assess(self, series: Series, fitted: System, removed: Mean) -> Assessment:
        """Measure a fit to the forcing less a constant."""
        sample = self.pooled_sample(series, removed.value, fitted)
        return self.by_sample(series, sample, removed.doubt)

    def pooled_sample(
        self, series: Series, removed: complex, fitted: System | None = None
    ) -> Sample:
        """Return the residuals at the fresh points, and at any others that show these too small.

        With `fitted`, its points count, and the peaks of formulas.
        """
        forcing = self.fresh[1] - removed
        sample = Sample(self.residuals(series) - removed, rms(forcing))
        others = [(self.seen_residuals(series) - removed, self.seen[1] - removed)]
        if fitted is not None and self.equation.data is None:
            values = fitted.forcing + fitted.removed - removed
            others.append((values - series(fitted.operator), values))
        limit, fresh = upper_rms(sample.residuals) + self._floor(series), sample.residuals
        for residuals, values in others:
            if rms(pooled := np.concatenate([fresh, residuals])) > limit:
                sample, limit = Sample(pooled, rms(np.concatenate([forcing, values]))), rms(pooled)
        if fitted is not None and self._peaks is not None:
            there, values = self._peaks
            peaks = values - removed - series(there)
            if np.abs(peaks).max() > _OUTLIER * (np.abs(fresh).max() + self._floor(series)):
                # A peak that every fresh point missed weighs no more than a few of them.
                residuals = np.concatenate([sample.residuals, np.tile(peaks, _PEAK_WEIGHT)])
                sample = Sample(residuals, max(sample.size, rms(residuals)))
        return sample

    def by_sample(self, series: Series | Train, sample: Sample, doubt: float = 0.0) -> Assessment:
        """Measure a series by a sample of its residuals, whose mean may be off by `doubt`."""
        bound = self._bound(series, sample.residuals, doubt)
        estimate = self._estimate(series, sample.residuals, doubt / DEVIATIONS)
        estimate = estimate if bound is None else min(estimate, bound)
        residual = ratio(rms(sample.residuals), sample.size)
        return Assessment(residual, bound, self.note(bound), estimate, self.error(series))

    @cached_property
    def obstacle_at_points(self) -> str:
        """Why the fresh points do not represent the whole cell, if they cannot."""
        if not self.coercivity.pointwise:
            return self.coercivity.obstacle
        return self._of_measurements(len(self.fresh[1]))

    def _of_measurements(self, held_out: int) -> str:
        data = self.equation.data
        if data and data.design.unevenness:
            return data.design.unevenness
        if data and data.design.is_lattice:
            return "the measured points lie on a lattice, where different frequencies look alike"
        return f"fewer than {_FEWEST} rows are held out" if held_out < _FEWEST else ""

    def note(self, bound: float | None) -> str:
        """Say why a bound is absent or infinite, and name a nearly singular operator."""
        note = "The residual allows an error as large as the solution." if bound == np.inf else ""
        if bound is None:
            obstacle = self.coercivity.obstacle or self.obstacle_at_points
            note = f"There is no error bound: {obstacle}."
        return " ".join(filter(None, [note, self.remark, _on_grids(self.equation)]))

    def _bound(self, series: Series | Train, residuals: Values, doubt: float) -> float | None:
        if self.coercivity.obstacle or self.obstacle_at_points:
            return None
        mean = residuals.mean()
        varying = upper_rms(residuals - mean) + self._floor(series) + 2 * self._aliased(series)
        mean_bound = abs(mean) + doubt + DEVIATIONS * varying / np.sqrt(len(residuals))
        return relative_bound(self.coercivity.error(float(mean_bound), varying), series.norm)

    def _estimate(self, series: Series | Train, residuals: Values, doubt: float) -> float:
        """Return the error if all the residual lay on the wave that the operator shrinks most."""
        if not (self.coercivity.varying and self.coercivity.pointwise and len(residuals)):
            return np.inf
        mean = residuals.mean()
        varying = rms(residuals - mean) + self._floor(series)
        mean_size = np.hypot(abs(mean) + doubt, varying / np.sqrt(len(residuals)))
        return ratio(self.coercivity.error(float(mean_size), varying), series.norm)

    def _floor(self, series: Series | Train) -> float:
        """Return the residual that rounding and differences could hide."""
        operator, forcing = self.fresh
        inexact = ROUNDING + sum(f.derivative_error for f in self.equation.fields)
        inexact += self.equation.precision - EPSILON
        # A negative reaction cancels against the diffusion, so both can be far larger than f.
        cancelled = 0.0 if operator.reaction is None else rms(np.minimum(operator.reaction.real, 0))
        return inexact * rms(forcing) + EPSILON * cancelled * series.norm

    def _aliased(self, series: Series | Train) -> float:
        """Return the size of the part of L u that gridded measurements are too coarse to see.

        At their points it passes for lower frequencies, so the residual there misses it twice.
        """
        data, energy = self.equation.data, 0.0
        if data is None:
            return 0.0
        assert isinstance(series, Series)
        for axis in data.design.gridded_axes.tolist():
            highest = int(data.design.highest_frequency[axis])
            own = np.abs(series.indices.frequencies[series.indices.axes == axis]).max(initial=0)
            if highest > 4 * own + _FAR:
                continue
            size = 4 * (highest + _FAR // 4) + 1
            lines = self.streams.points(Use.RESIDUAL, self.equation.dim, range(_LINES))
            points = np.repeat(lines, size, axis=0)
            points[:, axis] += np.tile(np.arange(size) / size, _LINES)
            values = series(self.equation.operator.at(points % 1)).reshape(_LINES, size)
            unseen = np.fft.fft(values, norm="forward")[:, highest + 1 : size - highest]
            energy += upper_rms(np.linalg.norm(unseen, axis=1)) ** 2
        return float(np.sqrt(energy))


def _on_grids(equation: Equation) -> str:
    """Say what the solution is of, where functions are given on grids."""
    if not equation.interpolants:
        return ""
    roughest = max(equation.interpolants, key=lambda grid: grid.unresolved)
    looks = "resolved" if roughest.unresolved < _RESOLVED else "under-resolved or noisy"
    verdict = f"which look {looks}: {roughest.evidence} of the {roughest.name}."
    if all(isinstance(grid, Trigonometric) for grid in equation.interpolants):
        return f"This is the solution for the {roughest.kind} of the gridded values, {verdict}"
    names: dict[str, dict[str, None]] = {}
    for grid in equation.interpolants:
        names.setdefault(grid.kind, {})[grid.name] = None
    kinds = "; ".join(f"{', '.join(own)}: {kind}" for kind, own in names.items())
    return f"This is the solution for interpolants ({kinds}) of the gridded values, {verdict}"


def relative_bound(error: float, size: float) -> float:
    """Turn a bound on the error of a solution of some norm into a relative one."""
    if error == 0:
        return 0.0
    return np.inf if error >= size else error / (size - error) + ROUNDING
