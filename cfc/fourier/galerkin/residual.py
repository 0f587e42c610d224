"""The sizes of a residual f - L u that is known term by term."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfc.accuracy.amplification import Amplification
from cfc.arrays import Floats, Values
from cfc.fourier.spectra.equation import Norms, SeriesEquation


class Residual(NamedTuple):
    """Sizes of the residual of the series, whose own errors are not counted here."""

    mean: complex
    norms: Floats
    """Without the mean, and with terms divided by 1, sqrt(damping + shift), damping + shift.

    A fourth, where there is an `Amplification`, has each term times the error that it can cause.
    """
    inside: float
    """An estimate of the error that more iterations on the same waves would remove."""
    outside: float
    """An estimate of the error that only more waves would remove."""
    skipped: float
    """The size of the products that were left out, in the units of `norms[1]`."""
    solution: Norms


@dataclass(frozen=True)
class ErrorWeights:
    """How much error a residual causes at a wave of given damping."""

    equation: SeriesEquation
    shift: float
    """A reaction that the operator has for sure, and which the error bound counts on."""
    gap: float
    """The least singular value of the operator, or an estimate of it."""
    amplification: Amplification | None = None
    """Measured where no inequality bounds the error."""

    @property
    def lowest(self) -> float:
        """The least of damping + shift over all waves but the constant."""
        return float(self.equation.metric.min()) + self.shift

    def typical(self, damping: Floats) -> Floats:
        """Return the typical size of L at waves that are not constant."""
        equation = self.equation
        diffusion = equation.contrast * np.maximum(damping, equation.metric.min())
        reaction = equation.c.mean
        if reaction.real >= 0:
            return np.asarray(diffusion + abs(reaction))
        # Near a resonance, the variation of the coefficients decides how small L is.
        variation = min(equation.diffusion_spread, 0.5) * diffusion + equation.c.variation
        return np.asarray(np.maximum(np.abs(diffusion + reaction) - variation, self.gap))

    def squared_effects(self, energies: Floats, damping: Floats) -> Floats:
        """Return the squared errors that terms of these squared moduli typically cause."""
        typical = self.typical(damping)
        return energies / typical / typical

    def error_of_skipped(self, skipped: float) -> float:
        """Return the error that skipped products of this size would cause on the lowest wave."""
        return float(skipped / np.sqrt(self.lowest) / self.equation.contrast)

    def squared_norms(self, energies: Values, damping: Floats) -> Floats:
        """Return the squares of `Residual.norms`, for terms with these squared moduli."""
        inverse = 1 / np.maximum(damping + self.shift, self.lowest)
        once = energies * inverse
        squares = [energies.sum(), once.sum(), np.vdot(once, inverse), 0.0]
        if self.amplification is not None:
            effects = self.amplification.of_waves(damping)
            squares[3] = np.vdot(energies * effects, effects)
        return np.array(squares)

    def worst_error(self, residual: Residual) -> float:
        """Return the error that a residual can cause, by the measured amplification."""
        assert self.amplification is not None
        mean = abs(residual.mean) if self.equation.has_mean else 0.0
        by_terms = np.hypot(residual.norms[3], mean * self.amplification.of_waves(np.zeros(1))[0])
        return float(by_terms) + self.amplification.of_flux(residual.skipped)
