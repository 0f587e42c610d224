"""Where a form's axes are cut from the start: at the user's breakpoints, deltas and breaks."""

from collections.abc import Mapping

import numpy as np

from cfc.arrays import EPSILON, Floats
from cfc.bases.base import Role
from cfc.problem.intervals import MOST_BREAKPOINTS
from cfc.tensor.form import Form
from cfc.trains.integrands import joined_breaks

SAME_PLACE = 32 * EPSILON
"""Breaks that are so near, relative to the coordinates, differ only by their rounding."""


def first_cuts(form: Form, further: Mapping[int, Floats]) -> dict[int, Floats]:
    """Return cuts in the unit cell. A periodic axis that has an entry is also cut at its seam.

    More breaks than an axis can take are left to the refinement, which converges slowly.
    """
    domain, cuts = form.domain, {}
    lows = domain.points(np.zeros(domain.dim))
    sources = ({axis: np.array([x]) for axis, x in own.places.items()} for own in form.impulses)
    needed, shown = (
        joined_breaks([domain.breakpoints, *sources]),
        joined_breaks([form.breaks, further]),
    )
    for axis in form.place.keys() & {*needed, *shown}:
        if domain.role(axis) == Role.TIME or domain.basis[axis].across_tails(1):
            continue
        width = domain.widths[axis]
        gap = SAME_PLACE * (abs(domain.origin[axis]) / width + 1)
        given, found = (
            (np.asarray(own.get(axis, [])) - lows[axis]) / width for own in (needed, shown)
        )
        own = _apart(np.append(given, found), gap, domain.wraps[axis])
        if is_crowded := len(own) > MOST_BREAKPOINTS:
            own = _apart(given, gap, domain.wraps[axis])
        if len(own) or (domain.wraps[axis] and (len(given) or not is_crowded)):
            cuts[axis] = own
    return cuts


def _apart(t: Floats, gap: float, wraps: bool) -> Floats:
    t = np.sort(t % 1 if wraps else t)
    t = t[(t > gap) & (t < 1 - gap)]
    return np.asarray(t[np.diff(t, prepend=0.0) > gap])
