"""How much error a residual can cause, where no inequality says: the norm of the inverse of L.

A resonance, or a flow that traps, makes L shrink a few functions far more than its diffusion would
suggest. A residual that overlaps them is amplified. They are smooth, so a residual on higher waves
overlaps them less. With D the damping, and P the waves from some level of damping upwards, the
factor at that level is the norm of inverse(L) D P. It is measured on a matrix of the lowest waves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.arrays import Floats
from cfc.fourier.spectra.equation import Defect
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.stencil import sparse_lu

EDGE = 0.5
"""The last level, as a part of the matrix's highest damping. Nearer its rim, the cut distorts."""
_LEVELS = 8
_POWER_STEPS = 4
"""So many steps of the power method find a norm to within some tens of percent."""
_LEAST_PIVOT = 0.01
"""Stricter than for a preconditioner, since the gap may be near rounding."""


class Amplification(NamedTuple):
    """The `factors` at ascending `levels`, of which the first is the least damping."""

    levels: Floats
    factors: Floats
    gap: float
    """The least singular value of L."""
    resonant: float = 0.0
    """Waves that the matrix did not hold may come as near as `gap`, up to this damping."""
    waves: float = np.inf
    """About how many waves lie below `resonant`, or below the last level."""

    @classmethod
    def of(cls, matrix: sparse.csc_array, damping: Floats, lowest: float) -> "Amplification":
        """Measure a sparse matrix, whose waves have this damping, by the power method."""
        damping = np.maximum(damping, lowest)
        levels = np.geomspace(lowest, max(EDGE * damping.max(), lowest), _LEVELS)
        factors = sparse_lu(matrix / lowest, _LEAST_PIVOT)
        if factors is None:
            return cls(levels[:1], np.ones(1), 0.0)
        # One column for each level, and a last one without weights for the gap.
        tails = (damping[:, None] >= levels) * damping[:, None] / lowest
        weights = np.column_stack([tails, np.ones(len(damping))])
        x = np.random.default_rng(0).standard_normal(weights.shape) + 0j
        for _ in range(_POWER_STEPS):
            y = factors.solve(weights * x)
            x = weights * factors.solve(y / np.linalg.norm(y, axis=0), "H")
            norms = np.linalg.norm(x, axis=0)
            x /= norms
        return cls(levels, np.maximum.accumulate(norms[-2::-1])[::-1], lowest / float(norms[-1]))

    def flat(self) -> "Amplification":
        """Return the greatest factor for every level, with no relief on higher waves."""
        return self._replace(levels=self.levels[:1], factors=self.factors[:1])

    def of_waves(self, damping: Floats) -> Floats:
        """Return the error that a unit residual can cause, on waves of some damping."""
        damping = np.maximum(damping, self.levels[0])
        measured = self.factors[np.searchsorted(self.levels, damping, "right") - 1] / damping
        return np.where(damping <= self.resonant, 1 / self.gap, np.minimum(measured, 1 / self.gap))

    @property
    def _greatest(self) -> float:
        return max(float(self.factors[0]), self.resonant / self.gap)

    def of_flux(self, flux: float) -> float:
        """Return the error that the divergence of a flux of some L2 norm can cause."""
        return flux * float(np.sqrt(self._greatest / self.gap))

    def of_source(self, l2: float, h_minus_2: float) -> float:
        """Return the error that a residual on any waves can cause, by its L2 and H^-2 norms."""
        return min(l2 / self.gap, self._greatest * h_minus_2 / float(self.levels[0]))

    def of_series(self, forcing: SeriesError, by_l2: Defect, defect: Defect) -> float:
        """Return the error that the errors of an equation's series can cause.

        `by_l2` is the operator's `defect` by the L2 norms of its coefficients' errors alone.
        """
        # Aliasing leaves errors of one size on all waves, which the H^-2 norm overrates.
        low = forcing.peak * np.sqrt(self.waves) / self.gap if forcing.peak else 0.0
        high = self.factors[-1] * forcing.h_minus_2 / self.levels[0]
        by_forcing = min(self.of_source(forcing.l2, forcing.h_minus_2), float(low + high))
        return by_forcing + self.of_source(by_l2.source, defect.source) + self.of_flux(defect.flux)
