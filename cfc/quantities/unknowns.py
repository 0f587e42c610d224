"""The solution of one equation between series, refined a round at a time by whoever needs it."""

from dataclasses import replace

import numpy as np

from cfc.accuracy.spectral_gap import spectral_gap
from cfc.arrays import EPSILON
from cfc.fourier.galerkin.grid import space_for
from cfc.fourier.galerkin.residual import ErrorWeights
from cfc.fourier.galerkin.space import SKIPPED, correction_aim
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import Spectrum

_MOST_CORRECTIONS = 6
_MORE_THOROUGH, _MOST_THOROUGH = 4, 16
_GAIN = 0.5
"""A correction that leaves more than this part of the error is the last that is worth making."""


class Unknown:
    """A function of mean zero. Its errors are relative to its norm, plus `offset`.

    With `measured`, it first finds how much the operator amplifies a residual.
    """

    def __init__(
        self, series: SeriesEquation, max_terms: int, offset: float = 0.0, *, measured: bool = False
    ) -> None:
        series, self.unit = replace(series, mean_is_zero=True).normalised()
        self.offset = offset / self.unit
        self.spectral_gap = spectral_gap(series) if measured else None
        amplification = self.spectral_gap.amplification if self.spectral_gap else None
        self.error_weights = ErrorWeights(series, 0.0, float(series.metric.min()), amplification)
        self.space = space_for(self.error_weights, max_terms)
        self.residual = self.space.residual(0.0)
        self.full = False
        """Whether there was no room for more waves."""
        self.change = 0.0
        """The relative size of the last round's corrections."""

    @property
    def _size(self) -> float:
        residual = self.residual
        return (
            float(np.hypot(residual.solution.value, self.offset))
            or residual.inside + residual.outside
            or 1.0
        )

    @property
    def inside(self) -> float:
        """The error that more iterations would remove."""
        return self.residual.inside / self._size

    @property
    def outside(self) -> float:
        """The error that more waves would remove, as the preconditioner sees it."""
        skipped = self.error_weights.error_of_skipped(self.residual.skipped)
        return float(np.hypot(self.residual.outside, skipped)) / self._size

    @property
    def worst_error(self) -> float:
        """The error that the residual can cause, by the measured amplification."""
        return self.error_weights.worst_error(self.residual) / self._size

    def _skips_too_much(self, goal: float) -> bool:
        """Say whether products that the residual skips, and not missing waves, limit the error."""
        skipped = self.error_weights.error_of_skipped(self.residual.skipped)
        limiting = skipped > max(self.residual.outside, goal * self._size)
        return limiting and self.space.thoroughness < _MOST_THOROUGH

    def refine(self, outside: float, inside: float) -> None:
        """Add waves towards one error, and iterate down to the other."""
        size, expected = self._size, self.residual.outside
        started = self.residual.solution.value > 0 or not self.residual.inside
        if self._skips_too_much(outside):
            self.space.thoroughness *= _MORE_THOROUGH
            self.residual = self.space.residual(SKIPPED * outside * size)
        elif started and self.outside > max(outside, EPSILON):
            enlarged = self.space.enlarge(outside * size)
            self.full = enlarged is None
            expected = expected if enlarged is None else enlarged
        spare = SKIPPED * min(max(expected, outside * size), inside * size / SKIPPED**2)
        error, change = np.hypot(self.residual.inside, self.residual.outside), 0.0
        for _ in range(_MOST_CORRECTIONS):
            if error <= inside * self._size:
                break
            change += self.space.correct(correction_aim(inside * self._size / 3, error))
            self.residual = self.space.residual(spare)
            before, error = error, self.residual.inside
            if error > _GAIN * before:
                break
        self.change = change / self._size

    def spectrum(self) -> Spectrum:
        """Return the function."""
        return self.space.spectrum(self.space.u).scaled(self.unit)
