"""Where a drift needs a resolution that the solution itself may not ask for.

If it traps, the solution depends on what crosses a barrier, where it may be far too small to show.
Such an axis is refined evenly, so that a barrier is resolved as a well is. If it leaves through a
face with a value, it makes a layer. A piece that is far wider takes that value for its whole
length, and looks smooth.
"""

import numpy as np

from cfc.problem.boundary import Face
from cfc.tensor.form import Form

_LINES, _POINTS = 4, 65
_DEEP = 8.0
"""Crossing a barrier of this height takes about exp(this) times as long as diffusing."""


def trapping_axes(form: Form) -> list[int]:
    """Return those along which the integral of b / a rises and falls again, or falls and rises."""
    domain, found = form.domain, []
    diffusions = {j: a for a, test, trial in form.terms if test == trial for j in test}
    for b, test, trial in form.terms:
        if (
            bool(test) != bool(trial)
            and (axis := (test + trial)[0]) in b.axes
            and axis in diffusions
        ):
            t = np.repeat(domain.unit(domain.probe(_LINES)), _POINTS, axis=0)
            t[:, axis] = np.tile(np.arange(_POINTS) + 0.5, _LINES) / _POINTS
            x = domain.points(t)
            slopes = (b.values(x) / diffusions[axis].values(x)).real.reshape(_LINES, -1)
            heights = np.cumsum(slopes, axis=1) * domain.widths[axis] / _POINTS
            rise, fall = (
                (v - np.minimum.accumulate(v, axis=1)).max(axis=1) for v in (heights, -heights)
            )
            depths = np.minimum(rise, fall)
            if domain.infinite[axis]:  # nothing need cross the sides of a single well
                before = np.minimum.accumulate(heights, axis=1)
                after = np.minimum.accumulate(heights[:, ::-1], axis=1)[:, ::-1]
                depths = heights - np.maximum(before, after)
            found += [axis] * bool(depths.max() > _DEEP)
    return found


def exit_layers(form: Form) -> dict[Face, float]:
    """Return the least of a / |b| on each face with a value, where a drift leaves through it."""
    domain, widths = form.domain, {}
    diffusions = {j: a for a, test, trial in form.terms if test == trial for j in test}
    for b, test, trial in form.terms:
        for face in (Face((test + trial)[0], side) for side in (0, 1) if bool(test) != bool(trial)):
            if (
                face in form.faces
                and face not in domain.unbounded
                and (form.faces[face].essential or form.faces[face].part)
            ):
                x = domain.nudged(face.of(domain).probe(_LINES))
                outward = face.normal if trial else -face.normal
                rate = (outward * b.values(x) / diffusions[face.axis].values(x)).real.max()
                widths[face] = 1 / rate if rate > 0 else np.inf
    return widths
