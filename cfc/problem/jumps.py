"""The places along each axis at which a function that is known only by its values has a break.

Lines along the axis are sampled, and each gap whose rise stands out is cut down to rounding. A jump
counts if a nearby line has it at the same place, which it does not at a curved interface. A kink
is found likewise, by the second differences.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from cfc.arrays import EPSILON, Floats, Integers, Values
from cfc.problem.domain import Domain

_MOST_AXES, _LINES, _SAMPLES = 32, 64, 256
"""All axes share so many lines through random points."""
_MOST_PEAKS, _MOST_GAPS, _SECTIONS, _ROUNDS = 48, 1024, 16, 14
_LEAST_JUMP = 1e-9
"""Relative to the values beside it."""
_BESIDE = 1e-6
_KINK_ROUNDS, _KINK_TEST = 8, 5
"""In the second of these rounds, a kink is told from a jump and from a narrow bump."""

_OnLines: TypeAlias = Callable[[Floats, Floats], Values]
"""The values on lines through some points, at one row of places for each."""


def jumps(
    function: Callable[[Floats], Values],
    axes: Integers,
    domain: Domain,
    peaks: Floats,
    precision: float,
) -> dict[int, Floats]:
    """Return those of each axis that has any. Further lines run through some `peaks`."""
    own = [j for j in axes.tolist() if j < domain.space_dim] if len(axes) <= _MOST_AXES else []
    if not own:
        return {}
    lines = domain.probe(max(_LINES // len(own), 4) if len(axes) > 1 else 1)
    lines = np.vstack([lines, peaks[: 3 * _MOST_PEAKS]]) if len(axes) > 1 else lines
    noise, samples = max(_LEAST_JUMP, 10 * precision), {}
    for axis in own:
        t = (np.arange(-1, _SAMPLES + 1) + np.pi / 7) / _SAMPLES
        t = t if domain.wraps[axis] else t.clip(_BESIDE**2, 1 - _BESIDE**2)
        samples[axis] = domain.points(np.zeros(domain.dim))[axis] + domain.widths[axis] * t
    found = {axis: np.empty(0) for axis in own}
    # A line may cross a small block along one axis alone. Lines beside that crossing find the rest.
    for _ in range(min(len(own), 2)):
        beside = []
        for axis in own:
            along = np.union1d(samples[axis], peaks[:, axis])
            x = _along(function, axis, lines, along, domain, noise) if len(lines) else lines
            found[axis] = np.union1d(found[axis], x[:, axis])
            x = x[np.unique(x[:, axis].round(12), return_index=True)[1]]
            step = _BESIDE * domain.widths * (np.arange(domain.dim) == axis)
            beside += [x - step, x + step]
        lines = peaks = domain.folded(np.vstack(beside))
        lines = lines[:: len(lines) // _MOST_PEAKS + 1]
    return {axis: places for axis, places in found.items() if len(places)}


def _along(
    function: Callable[[Floats], Values],
    axis: int,
    lines: Floats,
    along: Floats,
    domain: Domain,
    noise: float,
) -> Floats:
    """Return the points at which some lines cross a jump or a kink."""

    def on_lines(through: Floats, places: Floats) -> Values:
        x = np.repeat(through, places.shape[1], axis=0)
        x[:, axis] = places.ravel()
        return function(domain.folded(x) if domain.wraps[axis] else x).reshape(places.shape)

    values = on_lines(lines, np.tile(along, (len(lines), 1)))
    each = (find(on_lines, lines, along, values, axis, domain, noise) for find in (_jumps, _kinks))
    return np.vstack(list(each))


def _jumps(
    on_lines: _OnLines,
    lines: Floats,
    along: Floats,
    values: Values,
    axis: int,
    domain: Domain,
    noise: float,
) -> Floats:
    row, gap = _odd_gaps(values, np.diff(along), noise)
    lines, ends = lines[row], np.column_stack([along[gap], along[gap + 1]])
    for _ in range(_ROUNDS):
        if not len(ends):
            return lines
        places = np.linspace(ends[:, 0], ends[:, 1], _SECTIONS + 1, axis=1)
        values = on_lines(lines, places)
        rises = np.diff(values)
        odd = np.abs(rises - np.median(rises.real, axis=1, keepdims=True))
        best, row = odd.argmax(axis=1), np.arange(len(odd))
        kept = odd[row, best] > noise * np.abs(values).max(axis=1)
        ends = np.column_stack([places[row, best], places[row, best + 1]])[kept]
        lines = lines[kept]
    if not len(ends):
        return lines
    slack = 8 * EPSILON * (abs(domain.origin[axis]) + domain.widths[axis]) * np.array([-1, 1])
    inwards = domain.points(np.full(domain.dim, np.pi / 7)) - lines
    near, far = (on_lines(lines + _BESIDE * inwards, ends + k * slack) for k in (1, 1000))
    rise, wider = np.abs(np.diff(near)[:, 0]), np.abs(np.diff(far)[:, 0])
    lines[:, axis] = ends[:, 1]
    return np.asarray(lines[(rise > wider / 2) & (rise > noise * np.abs(near).max(axis=1))])


def _kinks(
    on_lines: _OnLines,
    lines: Floats,
    along: Floats,
    values: Values,
    axis: int,
    domain: Domain,
    noise: float,
) -> Floats:
    """At a kink, the second difference falls in proportion to the step. Elsewhere it does not."""
    from scipy import ndimage

    def bends(through: Floats, places: Floats) -> Floats:
        own = on_lines(through, places)
        second = np.diff(own.real + np.pi * own.imag, 2)
        odd = np.abs(second - np.median(second, axis=1, keepdims=True))
        return np.asarray(odd * (odd > noise**1.25 * np.abs(own).max(axis=1, keepdims=True)))

    slopes = np.diff(values.real + np.pi * values.imag) / np.diff(along)
    second = np.diff(slopes) / (along[2:] - along[:-2])
    odd = np.abs(second - ndimage.median_filter(second, (1, 5))) * (along[2:] - along[:-2]) ** 2
    odd *= odd == ndimage.maximum_filter(odd, (1, 3))
    largest = np.argsort(-odd, axis=None)[:_MOST_GAPS]
    row, node = np.unravel_index(
        largest[odd.flat[largest] > noise * np.abs(values).max()], odd.shape
    )
    lines, ends = lines[row], np.column_stack([along[node], along[node + 2]])
    sizes, inner = np.zeros(len(row)), domain.points(np.full(domain.dim, np.pi / 7))
    for count in range(_KINK_ROUNDS):
        if not len(lines):
            return lines
        places = np.linspace(ends[:, 0], ends[:, 1], _SECTIONS + 1, axis=1)
        odd, before = bends(lines, places), sizes
        best, sizes, row = odd.argmax(axis=1), odd.max(axis=1), np.arange(len(odd))
        ends = np.where(sizes[:, None], places[row[:, None], best[:, None] + [0, 2]], ends)
        kept = (sizes > 0) | (count > _KINK_TEST)
        if count == _KINK_TEST:
            beside = bends(lines + _BESIDE * domain.widths * np.sign(inner - lines), places)[
                row, best
            ]
            kept &= (
                (before / 20 < sizes) & (sizes < before / 3) & (abs(beside - sizes) < sizes / 10)
            )
        lines, ends, sizes = lines[kept], ends[kept], sizes[kept]
    # A round number is the likely place, and one on which several functions can agree.
    low, width = domain.origin[axis], domain.widths[axis]
    lines[:, axis] = low + width * np.round((ends.mean(axis=1) - low) / width, 8)
    return lines


def _odd_gaps(values: Values, gaps: Floats, noise: float) -> tuple[Integers, Integers]:
    """Return the lines and the gaps whose slope is not between those of its neighbours."""
    slopes = np.diff(values.real + np.pi * values.imag) / gaps
    padded = np.pad(slopes, ((0, 0), (1, 1)), "reflect")
    usual = np.median([padded[:, :-2], slopes, padded[:, 2:]], axis=0)
    sizes = np.maximum(np.abs(values[:, 1:]), np.abs(values[:, :-1]))
    oddness = np.abs(slopes - usual) * gaps / np.where(sizes, sizes, 1.0)
    largest = np.argsort(-oddness, axis=None)[:_MOST_GAPS]
    row, gap = np.unravel_index(largest[oddness.flat[largest] > noise], oddness.shape)
    return row, gap
