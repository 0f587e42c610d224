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
_POINTS = 256


class Modes:
    """How fast the mean field's functions decay and turn, along each axis of space.

    Trains hold coordinates in those functions.
    """

    def __init__(self, problem: Discretisation) -> None:
        field, ones = problem.mean_field, problem.ones
        usual, sizes = _capacities(problem)
        self.speed = 1 / usual
        """The factor from an eigenvalue of the mean field to a rate."""
        self.order, self.lowest = problem.bases[-1].size, self.speed.real * field.lowest
        heights = [own - own[0] for own in field.eigenvalues[:-1]]
        self.rates = [self.speed.real * own for own in heights]
        self.evenness = min(abs(usual) / sizes[1], 1.0) / problem.diffusion_contrast
        """The diffusion damps at least this part as fast as the mean field does."""
        self.quickening = max(abs(usual) / sizes[0], 1.0)
        """Where the capacity is least, a mode may be this many times as quick."""
        self.frequencies = [abs(self.speed.imag) * own for own in heights]
        self.energy = self.speed.imag * field.lowest
        """The frequency that an imaginary capacity gives to the lowest mode."""
        self.turning = 0.0
        """The frequency that an imaginary reaction gives to every mode."""
        wavenumbers = [np.linalg.norm(space.slopes, axis=0) for space in problem.spaces]
        for c, test, trial in problem.stiffness.terms:
            if bool(test) != bool(trial):
                k = (test + trial)[0]
                self.frequencies[k] += abs(self.speed) * tt.norm(c.cores) * wavenumbers[k]
            elif any(map(np.iscomplexobj, c.cores)):
                size = max(np.abs(own.imag).max() for own in marginals(c, ones).values())
                size *= abs(self.speed)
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
            rate = self.rates[k] + rates.sum() - rates[k] + self.lowest - slab.decay.real
            frequency = self.frequencies[k] + frequencies.sum() - frequencies[k]
            frequency = (
                np.abs(frequency + np.sign(self.speed.imag) * (self.energy - slab.decay.imag))
                + self.turning
            )
            base = (
                math.e
                * self.quickening
                * slab.length
                * np.hypot(rate, frequency)
                / (4 * self.order)
            )
            most = np.where(frequency > self.evenness * rate, 1.0, STIFF)
            ratios.append(norm(spectrum * np.minimum(np.minimum(base, 1.0) ** self.order, most)))
        return max(ratios)


def _capacities(problem: Discretisation) -> tuple[complex, tuple[float, float]]:
    """Return the capacity that the mean field's lowest mode has, and its least and largest size."""
    first = [np.eye(size, 1) for size in problem.mass.sizes]
    usual = np.ones(1)
    for core, vector in zip(problem.mass.cores, first, strict=True):
        usual = core.quotients(vector)[0] @ usual
    m, domain = problem.form.mass, problem.form.domain
    x = np.vstack([domain.probe(_POINTS if len(m.axes) else 1), m.peaks.reshape(-1, domain.dim)])
    sizes = np.abs(m.values(x))
    return complex(usual.item()), (max(sizes.min(), tt.EXACT * sizes.max()), sizes.max())
