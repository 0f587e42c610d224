"""The residual, the error bound and the error of a series, on points that no fit has seen."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import DEVIATIONS, EPSILON, Floats, Values, blocks, rms, upper_rms
from cfc.collocation.series import Series
from cfc.problem.coercivity import Coercivity
from cfc.problem.equation import Equation
from cfc.problem.operator import SampledOperator
from cfc.sampling import Streams, Use

RESIDUAL_POINTS = 2048
ERROR_POINTS = 4096
_FEWEST = 20
_LINES = 32
_FAR = 128
ROUNDING = 2e-15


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
        equation = self.equation
        assert equation.exact is not None
        points = self.streams.points(Use.ERROR, equation.dim, range(ERROR_POINTS))
        parts = blocks(len(points), 2**20 // equation.dim)
        values = [equation.exact(points[rows] * equation.operator.period) for rows in parts]
        return points, np.concatenate(values)

    def residuals(self, series: Series) -> Values:
        """Return f - L u at the fresh points."""
        operator, forcing = self.fresh
        return np.asarray(forcing - series(operator))

    def error(self, series: Series) -> float | None:
        """Return the relative L2 error, up to a constant where the equation leaves one free."""
        if self.equation.exact is None:
            return None
        points, exact = self._truth
        difference = exact - series(points)
        if self.equation.operator.reaction is None:
            exact, difference = exact - exact.mean(), difference - difference.mean()
        return ratio(rms(difference), rms(exact))

    def assess(self, series: Series, residuals: Values | None = None) -> Assessment:
        """Measure a series, whose residuals may be at hand."""
        residuals = self.residuals(series) if residuals is None else residuals
        residual = ratio(rms(residuals), rms(self.fresh[1]))
        bound = self._bound(series, residuals)
        estimate = self._estimate(series, residuals)
        estimate = estimate if bound is None else min(estimate, bound)
        return Assessment(residual, bound, self.note(bound), estimate, self.error(series))

    @cached_property
    def obstacle_at_points(self) -> str:
        """Why the fresh points cannot speak for the whole cell, if they cannot."""
        data = self.equation.data
        if not self.coercivity.pointwise:
            return self.coercivity.obstacle
        if data and data.design.unevenness:
            return data.design.unevenness
        if data and data.design.is_lattice:
            return "the measured points lie on a lattice, where different frequencies look alike"
        return f"fewer than {_FEWEST} rows are held out" if len(self.fresh[1]) < _FEWEST else ""

    def note(self, bound: float | None) -> str:
        """Say why a bound is absent or infinite, and name a nearly singular operator."""
        note = "The residual allows an error as large as the solution." if bound == np.inf else ""
        if bound is None:
            note = (
                f"There is no error bound: {self.coercivity.obstacle or self.obstacle_at_points}."
            )
        return f"{note} {self.remark}".strip()

    def _bound(self, series: Series, residuals: Values) -> float | None:
        if self.coercivity.obstacle or self.obstacle_at_points:
            return None
        mean = residuals.mean()
        varying = (
            upper_rms(residuals - mean) + self._floor(series) + 2 * self._beyond_the_grid(series)
        )
        mean_bound = abs(mean) + DEVIATIONS * varying / np.sqrt(len(residuals))
        return relative_bound(self.coercivity.error(float(mean_bound), varying), series.norm)

    def _estimate(self, series: Series, residuals: Values) -> float:
        """Return the error if all the residual lay on the wave that the operator shrinks most."""
        if not (self.coercivity.varying and self.coercivity.pointwise and len(residuals)):
            return np.inf
        mean = residuals.mean()
        varying = rms(residuals - mean) + self._floor(series)
        mean_size = np.hypot(abs(mean), varying / np.sqrt(len(residuals)))
        return ratio(self.coercivity.error(float(mean_size), varying), series.norm)

    def _floor(self, series: Series) -> float:
        """Return the residual that rounding and differences could hide."""
        operator, forcing = self.fresh
        inexact = ROUNDING + sum(field.derivative_error for field in self.equation.fields)
        # A negative reaction cancels against the diffusion, so both can be far larger than f.
        cancelled = 0.0 if operator.reaction is None else rms(np.minimum(operator.reaction.real, 0))
        return inexact * rms(forcing) + EPSILON * cancelled * series.norm

    def _beyond_the_grid(self, series: Series) -> float:
        """Return the size of the part of L u that gridded measurements are too coarse to see.

        At their points it passes for lower frequencies, so the residual there misses it twice.
        """
        data, energy = self.equation.data, 0.0
        for axis in data.design.gridded_axes.tolist() if data else []:
            assert data is not None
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


def relative_bound(error: float, size: float) -> float:
    """Turn a bound on the error of a solution of some norm into a relative one."""
    if error == 0:
        return 0.0
    return np.inf if error >= size else error / (size - error) + ROUNDING


def ratio(part: float, whole: float) -> float:
    """Divide two sizes, of which the second may be zero."""
    return part / whole if whole else (0.0 if part == 0 else np.inf)
