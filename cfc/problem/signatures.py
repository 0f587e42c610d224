"""What a user's Python function takes, beside the points."""

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Values

_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
_FAILURES = IndexError, TypeError, ValueError


def needed_parameters(function: Callable[..., object]) -> list[str] | None:
    """Name the parameters that have no default, if the function tells them."""
    try:
        given = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    if any(own.kind == own.VAR_POSITIONAL for own in given):
        return None
    return [own.name for own in given if own.default is own.empty and own.kind in _POSITIONAL]


def takes_time(function: Callable[..., object]) -> bool:
    """Say whether it is a function of (x, t)."""
    return (needed_parameters(function) or [])[1:] in (["t"], ["time"])


def in_time(function: Callable[..., ArrayLike], *samples: Values) -> Callable[..., ArrayLike]:
    """Return a function whose last argument is an array of times, with one for each point.

    A user may have written it for such an array, or for a single time. The `samples` of its
    arguments tell which: an array serves unless single times give other values.
    """

    def time_by_time(*arguments: Values) -> Values:
        *others, t = arguments
        order = np.argsort(t, kind="stable")
        parts = []
        for rows in np.split(order, np.flatnonzero(np.diff(t[order])) + 1):
            own = np.asarray(function(*(each[rows] for each in others), float(t[rows[0]])))
            parts.append(own if own.ndim else np.full(len(rows), own))
        return np.concatenate(parts)[np.argsort(order)]

    with np.errstate(all="ignore"):
        try:
            singly = time_by_time(*samples)
        except _FAILURES:
            return function
        try:
            together = np.asarray(function(*(own.copy() for own in samples)))
            together = np.broadcast_to(together, singly.shape) if not together.ndim else together
            if np.allclose(together.reshape(singly.shape), singly, 1e-6, 0, equal_nan=True):
                return function
        except _FAILURES:
            pass
    return time_by_time
