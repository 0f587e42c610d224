"""The rounding of a grid's coordinates, and where its nodes lie along a bounded axis."""

import numpy as np

from cfc.arrays import EPSILON, Floats
from cfc.errors import InputError, InputWarning, warn
from cfc.problem.domain import Domain

_SIX_DIGITS = 6e-6
"""The relative rounding of coordinates that were printed briefly, or held in single precision."""
MOST_JITTER = 0.02
"""Coordinates that stray by more than this part of a step are not on a grid."""
_WIDEST_MARGIN = 0.75
"""In steps, between an end and the nearest node. The centre of a cell leaves about a half."""


def rounding(coordinates: Floats) -> float:
    """Return how much printing or single precision can have moved some coordinates."""
    largest = float(np.abs(coordinates).max())
    for decimals in range(2, 7):
        if (np.abs(coordinates - coordinates.round(decimals)) <= 4 * EPSILON * largest).all():
            return max(10.0**-decimals / 2, _SIX_DIGITS * largest)
    return _SIX_DIGITS * largest


def regular_nodes(
    size: int, axis: int, centred: bool, endpoint: bool | None, *, mixed: bool
) -> Floats:
    """Return the nodes along a bounded axis of length 1."""
    if centred and endpoint:
        raise InputError(
            f"x{axis + 1} is bounded, and its nodes cannot both be centred and include its ends. "
            "Remove centred or endpoint, or give coordinates."
        )
    if not centred and endpoint is not None and not endpoint:
        instead = " If it is meant for the periodic axes alone, set centred to false in its place."
        raise InputError(
            f"endpoint is false, but x{axis + 1} is bounded, and a grid along it includes both "
            "ends. Give the values at both and remove endpoint, or set centred to true for values "
            f"at the centres of cells.{instead * mixed}"
        )
    return (np.arange(size) + 0.5) / size if centred else np.linspace(0, 1, size)


def covering_nodes(x: Floats, axis: int, domain: Domain) -> Floats:
    """Scale coordinates along a bounded axis to [0, 1], and undo their rounding."""
    low, length, ranks = domain.origin[axis], domain.widths[axis], np.argsort(np.argsort(x))
    t = np.sort(x - low) / length
    steps = np.diff(t)
    if not steps.all():
        raise InputError(
            f"the coordinates of x{axis + 1} have {np.sort(x)[steps.argmin()]:.6g} twice. Give "
            "each node once."
        )
    if t[0] > _WIDEST_MARGIN * steps[0] or 1 - t[-1] > _WIDEST_MARGIN * steps[-1]:
        raise InputError(
            f"x{axis + 1} runs from {x.min():.6g} to {x.max():.6g}, which does not cover its "
            f"interval, from {low:.6g} to {low + length:.6g}. Give values up to both ends, or up "
            "to the centres of the cells there, or correct domain."
        )
    allowed = min(MOST_JITTER * steps.min(), rounding(x) / length)
    for centred in (False, True):
        even = regular_nodes(len(t), axis, centred, None, mixed=False)
        if np.abs(t - even).max() <= allowed:
            return even[ranks]
    near = min(allowed, _SIX_DIGITS * np.abs(x).max() / length)
    for end in (0, 1):
        t[np.abs(t - end) <= near] = end
    return np.asarray(t[ranks])


def require_span(times: Floats | None, end: float, *, as_centres: bool) -> None:
    """Refuse a series that does not cover the time from 0 to an end. It is never extrapolated."""
    if times is None:
        raise InputError("it has an axis t, and no times. Give them under coordinates.")
    ordered = np.sort(times)
    steps = np.diff(ordered)
    if not steps.all():
        raise InputError(f"it has the time {ordered[steps.argmin()]:.6g} twice. Give each once.")
    slack = _SIX_DIGITS * end + (steps[[0, -1]] / 2 if as_centres else np.zeros(2))
    if ordered[0] > slack[0] or ordered[-1] < end - slack[1]:
        raise InputError(
            f"its times run from {ordered[0]:.6g} to {ordered[-1]:.6g}, and the evolution from 0 "
            f"to {end:.6g}. Give values for all of that, count the times from the start, or ask "
            "for earlier times."
        )


def warn_of_surplus(name: str, axis: int, x: Floats, domain: Domain) -> None:
    """Warn of coordinates far beyond the default interval, as when `domain` was forgotten."""
    if domain.widths[axis] == 1:
        warn(
            f"{name}: x{axis + 1} runs from {x[0]:.6g} to {x[-1]:.6g}, and only the part from 0 to "
            "1 is used. Set domain to that range, or to (0, 1) if this part is meant.",
            InputWarning,
        )
