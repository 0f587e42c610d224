"""The argument `domain`: the interval of each variable, in the ways that users write it."""

import itertools
import math
import re
from collections.abc import Mapping

import numpy as np

from cfc.arrays import Floats
from cfc.errors import InputError, brief
from cfc.index_sets.sparse import MAX_DIM
from cfc.problem.arguments import FARTHEST_ORIGIN, by_axis, checked_number

MOST_BREAKPOINTS = 200
"""Along one axis."""
_LONGEST, _CLOSEST = 10**6, 1e-13

_EXAMPLES = "Give one interval, such as (0, 1), or a map such as {'x1': (0, 2), 'default': (0, 1)}."
_INFINITE = re.compile(r"\s*[-+]?(np\.|math\.|\.)?(inf|infinity|oo|∞)\s*", re.IGNORECASE)


def checked_ends(
    domain: object, dim: int, parameters: Mapping[str, complex]
) -> tuple[Floats, dict[int, Floats]]:
    """Return the lower ends and the upper ends, as two rows, and any breakpoints by axis."""
    rows = (
        domain.tolist() if isinstance(domain, np.ndarray) and domain.size <= 2 * MAX_DIM else domain
    )
    entries: dict[int, object] = {}
    if isinstance(rows, Mapping):
        if not rows:
            raise InputError(f"domain: it is empty. {_EXAMPLES}")
        entries, default = (
            by_axis("domain", rows, dim, letters=True)[0],
            rows.get("default", (0, 1)),
        )
    elif isinstance(rows, list | tuple) and any(map(_is_list, rows)):
        if len(rows) not in (1, dim):
            raise InputError(
                f"domain: got {len(rows)} entries, and dim = {dim}. Give one interval (low, high) "
                "for all variables, or one for each."
            )
        entries, default = (dict(enumerate(rows)), (0, 1)) if len(rows) == dim else ({}, rows[0])
    else:
        default = rows
    name = "domain.default" if isinstance(rows, Mapping) else "domain"
    places = [_interval(name, default, dim, parameters)] * dim
    for axis, entry in entries.items():
        places[axis] = _interval(f"domain.x{axis + 1}", entry, dim, parameters)
    breakpoints = {axis: np.array(own[1:-1]) for axis, own in enumerate(places) if len(own) > 2}
    return np.array([[own[end] for own in places] for end in (0, -1)]), breakpoints


def first_window(ends: Floats, breakpoints: Mapping[int, Floats]) -> Floats:
    """Return finite ends between which the functions can be checked."""
    window = ends.copy()
    for axis in np.flatnonzero(np.isinf(ends).any(axis=0)).tolist():
        known = [*filter(math.isfinite, ends[:, axis]), *breakpoints.get(axis, [])] or [0.0]
        reach = max(map(abs, known)) or 1.0
        around = min(known) - reach, max(known) + reach
        window[:, axis] = np.where(np.isinf(ends[:, axis]), around, ends[:, axis])
    return window


def widths_between(low: Floats, high: Floats) -> Floats:
    """Return the lengths of intervals, rounded so that `low` plus them does not pass `high`."""
    widths = high - low
    while (passed := low + widths > high).any():
        widths = np.where(passed, np.nextafter(widths, 0), widths)
    return widths


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _interval(name: str, given: object, dim: int, parameters: Mapping[str, complex]) -> list[float]:
    given = (
        given.tolist()
        if isinstance(given, np.ndarray) and given.ndim == 1 and len(given) <= _LONGEST
        else given
    )
    if not isinstance(given, list | tuple) or len(given) < 2:
        remedy = _EXAMPLES if name == "domain" else "Give an interval (low, high), such as (0, 1)."
        raise InputError(f"{name}: got {brief(given)}. {remedy}")
    if len(given) > MOST_BREAKPOINTS + 2:
        raise InputError(
            f"{name}: it has {len(given) - 2:,} breakpoints, and an axis takes up to "
            f"{MOST_BREAKPOINTS}. Keep those at which a function jumps most."
        )
    low, *between, high = places = [_end(name, end, dim, parameters) for end in given]
    if between:
        _require_ascending(name, places)
    if low >= high:
        raise InputError(
            f"{name}: the interval ({low:g}, {high:g}) is {'empty' if low == high else 'reversed'}."
            " Give its lower end, and then a higher one."
        )
    if (
        math.isfinite(high - low)
        and not max(1e-50, abs(low) / FARTHEST_ORIGIN) <= high - low <= 1e50
    ):
        raise InputError(
            f"{name}: the interval ({low!r}, {high!r}) is over a million lengths from 0, or its "
            "length is not within 1e-50 to 1e50. Shift or scale the variable."
        )
    return places


def _require_ascending(name: str, places: list[float]) -> None:
    low, high = places[0], places[-1]
    size = max(map(abs, filter(math.isfinite, places)), default=0.0)
    for before, after in itertools.pairwise(places):
        if not after - before > _CLOSEST * size:
            outside = [x for x in places[1:-1] if low < high and not low <= x <= high]
            fault = (
                f"the breakpoint {outside[0]:g} is outside ({low:g}, {high:g})"
                if outside
                else f"{after:.15g} follows {before:.15g}"
            )
            raise InputError(
                f"{name}: {fault}. Give the lower end, any breakpoints and the upper end in "
                "ascending order, each once, as in (0, 0.3, 1)."
            )


def _end(name: str, end: object, dim: int, parameters: Mapping[str, complex]) -> float:
    end = end.item() if isinstance(end, np.ndarray) and not end.ndim else end
    if end is None:
        raise InputError(f"{name}: an end is None. Give a number, or inf for an infinite end.")
    if _INFINITE.fullmatch(str(end)):
        return -math.inf if "-" in str(end) else math.inf
    try:
        return checked_number(name, end, dim, parameters)
    except InputError as error:
        if not isinstance(end, str) or "Give a finite number" not in str(error):
            raise
    raise InputError(
        f"{name}: the end {brief(end)} is no real constant. A box has flat faces, so give a "
        "number, or a formula in pi and the parameters alone."
    )
