"""An error bound from the spectrum of a residual r.

The energy inequality bounds the error e by the H^-1 norm of r, which is pessimistic by one power of
the frequency. To gain that power, let w solve (damping + shift) w = r, term by term, and let
m = a_min / a. Then L(m w) = r + div(G w) + h w, with

    G = m (grad a + b),    h = m (c - div b) - shift.

So e is m w, plus the response to terms of the size of w, to which the energy inequality applies.
With a diffusion by axis, m is 1, and the variation of a_j leaves a further flux. A full
tensor gets the energy inequality alone.

An equation that was divided by a has the residual m r. Then L w = r - div(w grad a) + w Laplace a.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.accuracy.coercivity import Coercivity
from cfc.arrays import Floats, norm, rms
from cfc.fourier.galerkin.residual import Residual
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.problem.equation import Equation

_POINTS = 2048
_UNSEEN_PEAK = 1.25
"""The largest value of a function, over the largest at the points."""
_COHERENCE = 3.0
"""Skipped products are summed as if their phases were random, which they need not be."""
_SEEN = 0.7
"""Points that show less than this part of a gradient's norm have missed a steep layer."""


class Remainder(NamedTuple):
    """The largest values of |G| / sqrt(a), of |h|, and of the flux by axis over sqrt(a a_min)."""

    flux: float
    source: float
    by_axis: float
    slope: float
    """The root mean square of |grad a| at the points."""


@dataclass(frozen=True)
class ErrorBound:
    """Turns residuals of one coercive equation into bounds on the L2 norm of the error."""

    equation: Equation
    coercivity: Coercivity
    divided: bool

    @cached_property
    def _poincare(self) -> float:
        return float(self.equation.metric.min())

    @property
    def shift(self) -> float:
        """The reaction that the energy inequality counts on."""
        return max(self.coercivity.varying - self._poincare, 0.0)

    def of_residual(self, residual: Residual, series: SeriesEquation) -> float:
        """Bound the error that the known residual and the skipped products cause."""
        once, twice = residual.norms[1:3].tolist()
        skipped, mean = _COHERENCE * residual.skipped, abs(residual.mean)
        if self.divided:
            return self._of_divided(mean, twice + skipped / self._poincare**0.5)
        if series.advection or series.c.variation:
            mean += skipped * (self._poincare + self.shift) ** 0.5
        return self._of_norms(mean, once, twice, skipped, series)

    def of_series(self, residual: Residual, series: SeriesEquation) -> float:
        """Bound the error that the errors of the equation's series, and rounding, cause."""
        f, u, lowest = series.forcing.error, residual.solution, self._poincare + self.shift
        twice = min(f.h_minus_2 / self._poincare, f.l2 / lowest)
        if self.divided:
            plain = self._response(0.0, f.l2 * self._spread, 0.0)
            return min(plain, self._of_divided(f.mean, twice))
        forcing = self._of_norms(f.mean, f.l2**0.5 * twice**0.5, twice, 0.0, series)
        defect, strong = series.defect(u), series.defect(u, weak=False)
        # Beside a strong reaction, high frequencies are damped little more than low ones.
        source = min(strong.source, (lowest / self._poincare) ** 0.5 * defect.source)
        rounded = series.rounding(u)
        return forcing + self._response(defect.source + rounded, source + rounded, defect.flux)

    def _of_divided(self, mean: float, twice: float) -> float:
        source = self._remainder.source * twice + mean * self._spread
        return twice + self._response(0.0, source, self._remainder.flux * twice)

    def _of_norms(
        self, mean: float, once: float, twice: float, flux: float, series: SeriesEquation
    ) -> float:
        """Bound the response to a flux, and to a residual by its mean, H^-1 and H^-2 norms."""
        mean = 0.0 if self.coercivity.constant is None else mean
        by_energy = self._response(mean, 0.0, once + flux)
        if not twice or series.off_diagonal or not self._points_resolve_diffusion(series):
            return by_energy
        remainder = self._remainder
        source = remainder.source * twice
        flux += remainder.flux * twice + remainder.by_axis * once
        return min(by_energy, twice + self._response(mean + source, source, flux))

    def _response(self, mean: float, source: float, flux: float) -> float:
        """Bound the response to a mean, a source in L2 and a flux in the norm of the energy."""
        varying = source + flux * np.sqrt(max(self.coercivity.varying, self._poincare))
        return self.coercivity.error(0.0 if self.coercivity.constant is None else mean, varying)

    def _points_resolve_diffusion(self, series: SeriesEquation) -> bool:
        return len(series.diagonal) > 1 or self._remainder.slope >= _SEEN * series.diffusion_slope

    @cached_property
    def _points(self) -> Floats:
        return self.equation.domain.probe(_POINTS)

    @cached_property
    def _spread(self) -> float:
        """The root mean square of a / a_min."""
        a = self.equation.operator.diagonal[0](self._points)
        return _UNSEEN_PEAK * rms(a) / float(self.equation.least_diffusion[0])

    @cached_property
    def _remainder(self) -> Remainder:
        equation, operator, x = self.equation, self.equation.operator, self._points
        least = equation.least_diffusion
        drift = {axis: b(x) for axis, b in operator.advection.items()}
        decay = np.zeros(len(x)) if operator.reaction is None else operator.reaction(x)
        if not equation.incompressible:
            decay = decay - operator.divergence(x)
        if len(operator.diagonal) > 1:
            a = np.array([field(x) for field in operator.diagonal])
            flux = sum(np.abs(b) ** 2 / a[operator.term_of_axis[j]].real for j, b in drift.items())
            own = np.empty((len(a), 1))
            own[operator.term_of_axis, 0] = least
            by_axis, slope = np.abs(a - own) / np.sqrt(a.real * own), 0.0
            source = decay - self.shift
        else:
            jet = operator.diagonal[0].jet(x)
            for axis, row in zip(jet.axes.tolist(), jet.first, strict=True):
                drift[axis] = drift.get(axis, 0.0) + row
            weight = 1.0 if self.divided else least[0] / jet.value
            flux = sum(np.abs(weight * g) ** 2 for g in drift.values()) / jet.value.real
            source = jet.second.sum(axis=0) if self.divided else weight * decay - self.shift
            by_axis, slope = np.zeros(1), norm(jet.first) / np.sqrt(len(x))
        peaks = [_UNSEEN_PEAK * float(np.abs(v).max()) for v in (np.sqrt(flux), source, by_axis)]
        return Remainder._make([*peaks, slope])
