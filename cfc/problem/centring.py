"""Notice a function that was written for a cell centred on 0, where the cell starts at 0."""

from collections.abc import Callable

import numpy as np

from cfc.arrays import Floats, Integers, Values, rms
from cfc.errors import InputError, InputWarning, warn
from cfc.problem.domain import Domain

_POINTS = 512
_MOST_AXES = 8
_SMALL_JUMP = 0.02
"""Between opposite faces, as a part of the function's variation."""
_CLEAR_RATIO = 5


def warn_if_centred(
    name: str, function: Callable[[Floats], Values], axes: Integers, domain: Domain
) -> None:
    """Warn if a function, taken as it is at any point, suits the centred cell much better."""
    x = domain.probe(_POINTS)
    for axis in axes[:_MOST_AXES].tolist():
        try:
            centred = _suits_centring(function, x, axis, domain.widths[axis])
        except InputError:  # it is not defined below 0
            continue
        if centred:
            warn(
                f"{name}: it looks centred on x{axis + 1} = 0, and the cell that is repeated is "
                f"{domain}, which leaves out its negative half. Set origin to "
                f"{-domain.widths[axis] / 2:.6g} for a centred cell, or to 0 to keep this one.",
                InputWarning,
            )
            return


def _suits_centring(
    function: Callable[[Floats], Values], x: Floats, axis: int, length: float
) -> bool:
    """Say whether the centred cell has no seam, while the other has one or loses a feature."""

    def at(coordinates: Floats | float) -> Values:
        moved = x.copy()
        moved[:, axis] = coordinates
        return function(moved)

    half = x[:, axis] / 2
    below, above, beyond = at(half - length / 2), at(half), at(half + length / 2)
    both = np.concatenate([below, above])
    if not np.isfinite(both).all() or not np.isfinite(beyond).all():
        return False
    allowed = _SMALL_JUMP * rms(both - both.mean())
    face = at(length / 2)
    if rms(below - beyond) <= allowed or rms(at(-length / 2) - face) > allowed:
        return False
    has_seam = rms(at(0.0) - at(length)) > _CLEAR_RATIO * allowed
    return has_seam or rms(below - face) > _CLEAR_RATIO * rms(beyond - face)
