"""The error of a solution at single points, from its difference to a coarser one.

In many variables a small L2 error says little at a special point, such as the centre of a box.
There the error falls like a lower power of the L2 error. The difference between two solutions, at
the point and in L2, shows that power, and so how much of the error the last step has left.
"""

from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Floats, Values
from cfc.errors import ConvergenceWarning, warn
from cfc.expansions.train import Train

_SLOWEST = 0.9
"""The last step is taken to have left at most this part of the error."""


class Coarser(NamedTuple):
    """The solution of the round before, and its relative L2 distance from the last."""

    train: Train
    distance: float


def errors_at(
    points: Floats, values: Values, norm: float, estimate: float, coarser: Coarser | None
) -> Floats:
    """Return the likely absolute errors of a function's values at points of the unit cell."""
    scales = np.maximum(np.abs(values), norm)
    if coarser is None or not norm or not np.isfinite(estimate):
        return np.full(len(points), estimate * norm if norm else estimate and np.inf)
    changes = np.abs(values - coarser.train(points))
    overall = np.clip(coarser.distance + estimate, EPSILON, 0.5)
    powers = np.clip(np.log(np.maximum(changes / scales, EPSILON)) / np.log(overall), 0.0, 1.0)
    left = np.minimum((max(estimate, EPSILON) / overall) ** powers, _SLOWEST)
    return np.asarray(np.hypot(changes * left / (1 - left), estimate * scales))


def warn_of_doubtful(errors: Floats, values: Values, norm: float, level: float) -> None:
    """Warn of values that are far less certain than a relative L2 error of `level` suggests."""
    relative = errors / np.maximum(np.abs(values), norm or 1.0)
    if (count := np.count_nonzero(relative > min(1000 * level, max(level**0.5, 10 * level)))) > 0:
        warn(
            f"The value at point {relative.argmax() + 1} may be off by {relative.max():.0e} of its "
            f"size, though the L2 error is within {level:.0e}; {count:,} of {len(values):,} are far "
            "less certain than that. See error_at, or give the points to solve as `at`.",
            ConvergenceWarning,
        )
