"""The statistics of a train in space and uncertain parameters.

The polynomials of each parameter are orthonormal under its law, and the first is 1. So the mean is
the part of index 0 along all of them, and the variance is the sum of the squares of the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import BLOCK_ENTRIES, Floats, Values, blocks, ratio, rms
from cfc.expansions.train import Train
from cfc.sampling import FIXED, Use

_POINTS = 1024
_NOISE = 100 * tt.EXACT
LEAST_DEVIATION = 1e-6
"""The error of a deviation below this part of u is relative to that part."""


@dataclass(frozen=True, eq=False)
class Moments:
    """A train whose first `dim` axes are those of space. Points lie in their unit cell."""

    u: Train
    dim: int

    def at(self, tables: list[Floats]) -> Train:
        """Return the function of space, given the values of each parameter's polynomials."""
        carried = np.ones((1, 1))
        for core, table in zip(self.u.cores[::-1], tables[::-1], strict=False):
            carried = (table[: core.shape[1]] @ core[:, : len(table)]) @ carried
        *cores, last = self.u.cores[: self.dim]
        return Train(tt.rounded([*cores, last @ carried]), self.u.basis.restricted(range(self.dim)))

    @cached_property
    def mean(self) -> Train:
        """The mean over the parameters."""
        return self.at([np.ones(1)] * (len(self.u.cores) - self.dim))

    @cached_property
    def fluctuation(self) -> Train:
        """u less its mean. The cores of the parameters have orthonormal rows."""
        means = [*self.u.cores[: self.dim], *(core[:, :1] for core in self.u.cores[self.dim :])]
        cores = list(tt.added(self.u.cores, tt.scaled(means, -1)))
        return replace(self.u, cores=tt.right_orthogonal(cores))

    @property
    def varies(self) -> bool:
        """Whether u depends on the parameters beyond rounding."""
        return self.fluctuation.norm > _NOISE * self.u.norm

    def _rows(self, points: Floats) -> Values:
        """Return the product of the fluctuation's matrices of space, at each point."""
        w = self.fluctuation
        each = max(core.size // core.shape[1] + core.shape[1] for core in w.cores[: self.dim])
        rows = np.empty((len(points), len(w.cores[self.dim])), np.result_type(*w.cores))
        for part in blocks(len(points), BLOCK_ENTRIES // each):
            left = np.ones((1, 1, 1))
            for axis, t in enumerate(points[part].T):
                left = left @ w.matrices(axis, t)
            rows[part] = left[:, 0]
        return rows

    def std(self, points: Floats) -> Floats:
        """Return the standard deviation."""
        size = self.u.norm or 1.0
        return np.asarray(size * np.linalg.norm(self._rows(points) / size, axis=1))

    def changes(self, other: "Moments") -> tuple[float, float]:
        """Return the L2 distances from another's mean, and from its deviation."""
        points = FIXED.points(Use.ERROR, self.dim, range(_POINTS))
        own = self.std(points)
        share = min(ratio(rms(own - other.std(points)), rms(own)), 1.0)
        return self.mean.distance(other.mean), share * self.fluctuation.norm

    @cached_property
    def _grams(self) -> list[Values]:
        """For each parameter, the quadratic form in `_rows` of the variance that involves it."""
        grams: list[Values] = []
        for core in self.fluctuation.cores[: self.dim - 1 : -1]:
            adjoint, varying = core.reshape(len(core), -1).conj().T, core[:, 1:]
            grams = [(core @ gram).reshape(len(core), -1) @ adjoint for gram in grams]
            grams.append(np.tensordot(varying, varying.conj(), ((1, 2), (1, 2))))
        return grams[::-1]

    def sobol(self, points: Floats) -> Floats:
        """Return the total indices, which are 0 where nothing varies."""
        rows = self._rows(points) / (self.u.norm or 1.0)
        sizes = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = rows / np.where(sizes > _NOISE, sizes, np.inf)
        shares = [((rows @ gram) * rows.conj()).sum(axis=1).real for gram in self._grams]
        return np.asarray(np.clip(np.column_stack(shares), 0.0, 1.0))

    def overall_sobol(self) -> Floats:
        """Return the total indices of the variance integrated over space."""
        if not self.varies:
            return np.zeros(len(self.u.cores) - self.dim)
        varying = (spectrum[1:] for spectrum in tt.spectra(self.fluctuation.cores)[self.dim :])
        return np.minimum([float(own @ own) for own in varying], 1.0)
