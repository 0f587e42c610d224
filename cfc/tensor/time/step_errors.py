"""The error at the end of a slab, from the jump at its start.

Take a mode with u_t = -r u, a slab of length k with n polynomials, and z = r k. The jump is about
(e |z| / 4 n)^n of the mode, and the error at the end is about that same part of the jump. But a
wave that turns too often in a slab is removed, and then the error is the whole jump. Every coarse
round removes it alike, so only this measure shows the loss.
"""

import math

import numpy as np

from cfc import tt
from cfc.arrays import norm
from cfc.tensor.discretisation import Discretisation
from cfc.tensor.time.slabs import Slab
from cfc.tt.pieces import marginals

STIFF = 0.1
"""Of a mode that decays faster than it turns, the error is never above this part of the jump."""


class Modes:
    """How fast the mean field's functions decay and turn, along each axis of space.

    Trains hold coordinates in those functions.
    """

    def __init__(self, problem: Discretisation) -> None:
        field, ones = problem.mean_field, problem.ones
        self.order, self.lowest = problem.bases[-1].size, field.lowest
        self.rates = [own - own[0] for own in field.eigenvalues[:-1]]
        self.evenness = 1 / problem.diffusion_contrast
        """The diffusion damps at least this part as fast as the mean field does."""
        self.frequencies = [np.zeros_like(own) for own in self.rates]
        self.turning = 0.0
        """The frequency that an imaginary reaction gives to every mode."""
        wavenumbers = [np.linalg.norm(space.slopes, axis=0) for space in problem.spaces]
        for c, test, trial in problem.stiffness.terms:
            if bool(test) != bool(trial):
                k = (test + trial)[0]
                self.frequencies[k] += tt.norm(c.cores) * wavenumbers[k]
            elif any(map(np.iscomplexobj, c.cores)):
                size = max(np.abs(own.imag).max() for own in marginals(c, ones).values())
                self.turning += 0.0 if test else size
                for k in test:
                    self.frequencies[k] += size * wavenumbers[k] ** 2

    @property
    def turns(self) -> bool:
        """Whether any mode turns."""
        return bool(self.turning) or any(own.any() for own in self.frequencies)

    def damped(self, cores: tt.Cores, wait: float) -> tt.Cores:
        """Return what a time leaves of a function at most, beside the slowest mode."""
        factors = [np.exp(-self.evenness * wait * own)[:, None] for own in self.rates]
        return [*map(np.multiply, factors, cores), *cores[len(factors) :]]

    def error_over_jump(self, jump: tt.Cores, slab: Slab) -> float:
        """Take each axis mode by mode, and the others at their means."""
        spectra = tt.spectra(jump)
        rates, frequencies = (
            np.array([own @ spectrum**2 for own, spectrum in zip(each, spectra, strict=True)])
            for each in (self.rates, self.frequencies)
        )
        ratios = []
        for k, spectrum in enumerate(spectra):
            rate = self.rates[k] + rates.sum() - rates[k] + self.lowest - slab.decay
            frequency = self.frequencies[k] + frequencies.sum() - frequencies[k] + self.turning
            base = math.e * slab.length * np.hypot(rate, frequency) / (4 * self.order)
            most = np.where(frequency > self.evenness * rate, 1.0, STIFF)
            ratios.append(norm(spectrum * np.minimum(np.minimum(base, 1.0) ** self.order, most)))
        return max(ratios)
