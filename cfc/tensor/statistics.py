"""The witness of uncertain parameters: the errors of the mean and of the standard deviation.

Each is relative to itself, so a small deviation asks more of the train than u does.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc import tt
from cfc.bases.base import Basis
from cfc.expansions.moments import LEAST_DEVIATION, Moments
from cfc.expansions.train import Train
from cfc.solvers.refinement import NEAR_ROUNDING
from cfc.tensor.estimate import Errors
from cfc.tensor.piece_errors import tail_of

_SQUARE = 10.0
"""The margin on that square, for a spectrum that has yet to reach its peak."""


class Statistics:
    """The moments of one round's solution, and the norms to which their errors are relative."""

    def __init__(self, u: Train, space_axes: int, measured: Errors, tolerance: float) -> None:
        self.moments = moments = Moments(u, space_axes)
        self.noise = measured.by_accuracy * moments.u.norm
        size, mean = moments.u.norm or 1.0, moments.mean.norm
        least = min(max(LEAST_DEVIATION, NEAR_ROUNDING / tolerance), 1.0)
        vanishes = mean <= max(tolerance * size, self.noise)
        self.scales = size if vanishes else mean, max(moments.fluctuation.norm, least * size)

    def with_tails(
        self, measured: Errors, bases: Sequence[Basis], probe: tt.Cores | None
    ) -> Errors:
        """Raise the tails to those of the mean and of the deviation.

        Along a parameter, a quadrature misses a moment by about the square of what it misses of u.
        """
        moments, tails, places = self.moments, measured.tails.copy(), list(measured.places)
        probes = list(tt.unfoldings(probe or moments.u.cores))
        for part, scale in zip((moments.mean, moments.fluctuation), self.scales, strict=True):
            if part.norm > self.noise:
                for k, rows in zip(range(moments.dim), tt.unfoldings(part.cores), strict=False):
                    own = tail_of(bases[k], rows, probes[k])
                    if (size := own.tail.size * part.norm / scale) > tails[k]:
                        tails[k], places[k] = size, own.places
        of_deviation = measured.tails * moments.u.norm / self.scales[1]
        of_moments = of_deviation * np.minimum(_SQUARE * of_deviation, 1.0)
        tails[moments.dim :] = np.maximum(tails, of_moments)[moments.dim :]
        return replace(measured, tails=tails, places=places)

    def change(self, before: "Statistics", of_u: float) -> float:
        """Return the largest relative change of u, of the mean and of the deviation."""
        of_mean, moved = self.moments.changes(before.moments)
        # What the ranks explain is counted by `witness`, and must not be laid on the degrees too.
        moved = min(moved, of_u * self.moments.u.norm) - before.noise
        changes = np.array([of_mean, moved]) / self.scales
        return max(of_u, float(changes.max()))

    def witness(self, measured: Errors) -> Errors:
        """Hold the accuracy to the smaller statistic, which every round could truncate away."""
        return measured.scaled(0.0, max(self.moments.u.norm / min(self.scales), 1.0))
