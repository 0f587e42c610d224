"""Sines and cosines on a period."""

import numpy as np

from cfc.arrays import Floats
from cfc.bases.base import Basis, Tail, extrapolated


class RealWaves(Basis):
    """1, and then sqrt(2) times the cosine and the sine of each frequency, with the period 1."""

    def table(self, t: Floats, order: int = 0) -> Floats:
        k = np.arange(1, self.size // 2 + 1)
        turns = t[:, None] * k
        angles, waves = 2 * np.pi * (turns - np.rint(turns)), np.empty(turns.shape, complex)
        waves.real, waves.imag = np.cos(angles), np.sin(angles)
        waves *= np.sqrt(2) * (2j * np.pi * k) ** order
        constant = np.full((len(t), 1), float(not order))
        return np.hstack([constant, waves.view(np.float64)])[:, : self.size]

    @classmethod
    def rule(cls, count: int) -> tuple[Floats, Floats]:
        return np.arange(count) / count, np.full(count, 1 / count)

    def tail(self, spectrum: Floats) -> Tail:
        """A coefficient of one frequency fills only its multiples, which a narrow window misses."""
        return max(super().tail(spectrum), extrapolated(spectrum, 2))
