"""The error of a number that is taken from a train, from what cruder copies of it lose of that.

In many variables a small L2 error says little at a special point, such as the centre of a box, or
of the integral over a small region. There the error falls like a lower power of the L2 error. The
distance to a cruder copy, in that number and in L2, shows that power, and so what the train itself
still lacks. One copy has lower degrees, and one has lower ranks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import EPSILON, Floats, Values
from cfc.errors import ConvergenceWarning, warn
from cfc.expansions.train import Train

_CRUDER = 100
"""The copy of lower ranks has this many times the error of the train's own."""
_SLOWEST = 0.9
"""The train is taken to have at most this part of a copy's error."""
_SURPRISE = 1000
"""A value whose error is this many times the L2 error, or its square root, earns a warning."""
_LEAST_LEVEL = 1e-8
"""A more accurate solution does not make a flux or an integral of five digits doubtful."""


def surprising(level: float) -> float:
    """Return the error at a point that a user who was told of an L2 error would not expect."""
    return float(min(_SURPRISE * level, max(level**0.5, 10 * level)))


@dataclass(frozen=True, eq=False)
class PointErrors:
    """A train with its relative L2 error, and the part of that which is due to its ranks."""

    u: Train
    estimate: float
    by_ranks: float

    @cached_property
    def copies(self) -> list[tuple[tt.Cores, float, float]]:
        """Cruder copies, each with its relative distance and the train's own error of its kind."""
        cores, ranks = self.u.cores, min(self.by_ranks, self.estimate)
        lower = [basis.cruder(core) for basis, core in zip(self.u.bases, cores, strict=True)]
        copies = (lower, self.estimate), (tt.rounded(cores, min(_CRUDER * ranks, 0.3)), ranks)
        return [(copy, tt.distance(cores, copy) / self.u.norm, own) for copy, own in copies]

    def scales(self, values: Values) -> Floats:
        """Return what errors are relative to: each value or, if larger, the L2 norm."""
        return np.asarray(np.maximum(np.abs(values), self.u.norm or 1.0))

    def relative(self, points: Floats, values: Values) -> Floats:
        """Return the likely errors at points, from the degrees and from the ranks, in two rows."""
        return self.of_figures(lambda u: u(points), values, self.scales(values))

    def of_figures(
        self, figures: Callable[[Train], Values], values: Values, scales: Floats | float
    ) -> Floats:
        """Return those two rows for any figures, given their values for the train itself."""
        errors = np.multiply.outer([self.estimate, 0.0], np.ones(values.shape))
        if not self.u.norm or not np.isfinite(self.estimate):
            return errors
        for row, (copy, distance, own) in zip(errors, self.copies, strict=True):
            changes = np.abs(values - figures(replace(self.u, cores=copy))) / scales
            overall = np.clip(distance + own, EPSILON, 0.5)
            powers = np.clip(np.log(np.maximum(changes, EPSILON)) / np.log(overall), 0.0, 1.0)
            left = np.minimum((max(own, EPSILON) / overall) ** powers, _SLOWEST)
            np.hypot(row, changes * left / (1 - left), out=row)
        return errors


def warn_if_doubtful(what: str, errors: Floats, level: float, remedy: str) -> None:
    """Warn of figures at points whose relative errors are far above the L2 error `level`."""
    if count := np.count_nonzero(errors > surprising(level)):
        warn(
            f"The {what} at point {errors.argmax() + 1} may be off by {errors.max():.0e} of its "
            f"size, though the L2 error is within {level:.0e}. Such doubt affects {count:,} of "
            f"{len(errors):,} points. {remedy}",
            ConvergenceWarning,
        )


def warn_of_number(what: str, error: float, scale: float, level: float, remedy: str) -> None:
    """Warn of one number whose error is far above the L2 error `level`, beside its usual size."""
    if error > surprising(level := max(level, _LEAST_LEVEL)) * scale:
        warn(
            f"{what} may be off by {error:.1e}, though the L2 error is within {level:.0e}. "
            f"{remedy}",
            ConvergenceWarning,
        )
