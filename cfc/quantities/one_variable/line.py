"""The coefficients of an operator along one axis, and panels on which they are polynomials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import BLOCK_ENTRIES, EPSILON, Floats, Values, blocks, norm
from cfc.fourier.galerkin.causes import single_precision
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, as_indices
from cfc.panels import Panels, halved
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula

_SAMPLES = 8192
_GOLDEN = (np.sqrt(5) - 1) / 2
_MISFIT = 16 * EPSILON
"""What one panel may miss of a function's integral over the period."""
_MOST_PANELS = 2**14
_MERGING = 10
"""Joined panels may miss this many times as much, so that rounding does not keep them apart."""


@dataclass(frozen=True)
class Line:
    """One period of an axis. The functions may depend on no other."""

    equation: Equation
    axis: int
    further: tuple[Field, ...] = ()
    """Functions that the panels must resolve besides the axis's own coefficients."""

    @property
    def length(self) -> float:
        """The period."""
        return float(self.equation.domain.widths[self.axis])

    @property
    def start(self) -> float:
        """Where the cell starts."""
        return float(self.equation.domain.origin[self.axis])

    def values(self, field: Field | None, x: Floats) -> Values:
        """Return a function's values, finite or not, at places of any shape."""
        if field is None:
            return np.zeros(x.shape)
        places, dim = x.reshape(-1, 1) % self.length, self.equation.dim
        own_axis = isinstance(field, Formula) and {*field.tree.axes.tolist()} <= {self.axis}
        copied = not own_axis or self.equation.domain.repeat
        parts = []
        for rows in blocks(len(places), BLOCK_ENTRIES // (dim if copied else 1)):
            points = np.broadcast_to(places[rows], (len(places[rows]), dim))
            if not own_axis:
                points = np.where(np.arange(dim) == self.axis, points, self._point)
            parts.append(field.unchecked(points))
        return np.concatenate(parts).reshape(x.shape)

    def diffusion(self, x: Floats) -> Floats:
        """Return a."""
        return self.values(self._fields[0], x)

    def slope(self, x: Floats) -> Values:
        """Return b / a."""
        return self.values(self._fields[1], x) / self.diffusion(x)

    def reaction(self, x: Floats) -> Values:
        """Return c."""
        return self.values(self._fields[2], x)

    @cached_property
    def panels(self) -> Panels | None:
        """Panels that resolve the functions, unless they are too intricate."""
        whole = Panels(self.start + np.array([0, self.length]))
        allowed, samples = self._allowed[:, None], (self._samples, self._sampled)
        panels, resolved = halved(self._functions, whole, lambda *_: allowed, _MOST_PANELS, samples)
        return panels if resolved else None

    @property
    def misfit(self) -> float:
        """The relative error of the functions, in the L1 norm, on either kind of panels."""
        return _MERGING * self._precision

    @property
    def cause(self) -> Cause:
        """Why a result on these panels is no more accurate."""
        coarsest = max(filter(None, self._fields), key=lambda field: field.precision)
        if coarsest.precision > 1e6 * _MISFIT:
            return single_precision(coarsest.name)
        return Cause(Termination.ROUNDING)

    @cached_property
    def _point(self) -> Floats:
        return np.asarray(self.equation.domain.probe(1)[0])

    @cached_property
    def _fields(self) -> list[Field | None]:
        operator = self.equation.operator
        a = operator.diffusion_along(self.axis)
        return [a, operator.advection.get(self.axis), operator.reaction, *self.further]

    def _functions(self, x: Floats) -> Values:
        """Return what panels must resolve. Both a and 1 / a are integrated, so that is log a."""
        with np.errstate(all="ignore"):
            others = [self.values(field, x) for field in self._fields[2:]]
            return np.array([np.log(self.diffusion(x)), self.slope(x), *others])

    @cached_property
    def _samples(self) -> Floats:
        """Evenly spread places that no frequency is in step with, and the known peaks."""
        places = [self.length * (_GOLDEN * np.arange(1, _SAMPLES) % 1)]
        for field in filter(None, self._fields):
            places.append(field.peaks().reshape(-1, self.equation.dim)[:, self.axis])
        return np.asarray(self.start + (np.concatenate(places) - self.start) % self.length)

    @cached_property
    def _sampled(self) -> Values:
        return self._functions(self._samples)

    @cached_property
    def _precision(self) -> float:
        far = 1 + abs(self.start) / self.length  # coordinates far from 0 have fewer digits
        return max(_MISFIT * far, *(field.precision for field in filter(None, self._fields)))

    @cached_property
    def _allowed(self) -> Floats:
        sizes = np.abs(self._sampled)
        sizes = np.where(np.isfinite(sizes), sizes, 0.0).mean(axis=1)
        sizes[0] += 1
        return np.asarray(self._precision * self.length * sizes)

    def series(self, function: Callable[[Floats], Values], nodes: int, goal: Accuracy) -> Spectrum:
        """Return the Fourier series of a continuous function that so many nodes do not miss."""
        size = fft.next_fast_len(nodes)
        while True:
            places = self.length * np.arange(size) / size
            values = function(self.start + (places - self.start) % self.length)
            frequencies = fft.fftfreq(size, 1 / size).round()
            terms = fft.fft(values, norm="forward")
            # At a kink the terms fall like 1 / nu^2, and what is beyond the upper half is less.
            error = norm(terms[np.abs(frequencies) >= size / 4])
            allowed = max(goal.relative / 2, 10 * EPSILON) * norm(terms)
            if error <= allowed or size > goal.most_terms:
                break
            size *= 2
        kept = np.abs(frequencies) < size / 2
        indices = as_indices(frequencies[kept, None])
        series = Spectrum.of(indices, terms[kept], not np.iscomplexobj(values))
        return series.with_error(SeriesError.anywhere(error)).pruned(goal)
