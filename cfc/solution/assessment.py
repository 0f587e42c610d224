"""The residual, the error bound and the error of a series, on points that no fit has seen."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values, blocks, rms
from cfc.collocation.series import Series
from cfc.problem.coercivity import Coercivity
from cfc.problem.equation import Equation
from cfc.problem.operator import SampledOperator
from cfc.sampling import Streams, Use

RESIDUAL_POINTS = 2048
ERROR_POINTS = 4096
_DEVIATIONS = 4
_FEWEST = 20
_LINES = 32
_FAR = 128
_ROUNDING = 2e-15


class Assessment(NamedTuple):
    """`note` says why the bound is absent or infinite."""

    residual: float
    error_bound: float | None
    note: str
    error: float | None


@dataclass(frozen=True)
class Assessor:
    """The fresh points of one run, which serve any number of solutions."""

    equation: Equation
    coercivity: Coercivity
    streams: Streams

    @cached_property
    def fresh(self) -> tuple[SampledOperator, Values]:
        """The operator and the forcing at new points, or at the rows held out."""
        equation = self.equation
        if equation.data is None:
            points = self.streams.points(Use.RESIDUAL, equation.dim, range(RESIDUAL_POINTS))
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
        return _ratio(rms(difference), rms(exact))

    def assess(self, series: Series) -> Assessment:
        """Measure a series."""
        residuals = self.residuals(series)
        residual = _ratio(rms(residuals), rms(self.fresh[1]))
        return Assessment(residual, *self._bound(series, residuals), self.error(series))

    def _bound(self, series: Series, residuals: Values) -> tuple[float | None, str]:
        data = self.equation.data
        obstacle = self.coercivity.obstacle or (data.design.unevenness if data else "")
        if data and not obstacle and data.design.is_lattice:
            obstacle = (
                "the measured points lie on a lattice, where different frequencies look alike"
            )
        if len(residuals) < _FEWEST:
            obstacle = obstacle or f"fewer than {_FEWEST} rows are held out"
        if obstacle:
            return None, f"There is no error bound: {obstacle}."
        inexact = _ROUNDING + sum(field.derivative_error for field in self.equation.fields)
        floor = inexact * rms(self.fresh[1]) + 2 * self._beyond_the_grid(series)
        mean = residuals.mean()
        varying = _upper_rms(residuals - mean) + floor
        mean_bound = abs(mean) + _DEVIATIONS * varying / np.sqrt(len(residuals))
        error = self.coercivity.error(float(mean_bound), varying)
        size = _norm(series)
        if error == 0:
            return 0.0, ""
        if error >= size:
            return np.inf, "The residual allows an error as large as the solution."
        return error / (size - error) + _ROUNDING, ""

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
            energy += _upper_rms(np.linalg.norm(unseen, axis=1)) ** 2
        return float(np.sqrt(energy))


def _norm(series: Series) -> float:
    """Return the L2 norm of a compacted series, by Parseval's identity."""
    shares = np.where(series.real & (series.indices.lengths > 0), np.sqrt(0.5), 1.0)
    return rms(series.coefficients * shares) * float(np.sqrt(len(shares)))


def _upper_rms(values: Values) -> float:
    """Return an upper confidence limit on the root mean square of what was sampled."""
    size = rms(values)
    if size == 0:
        return 0.0
    spread = float(np.std(np.abs(values / size) ** 2))
    return size * float(np.sqrt(1 + (_DEVIATIONS * spread + 1) / np.sqrt(len(values))))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else (0.0 if part == 0 else np.inf)
