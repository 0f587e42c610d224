"""The spline through values along one bounded axis, limited so that it does not ring.

A spline lies within the range of its B-spline coefficients. With each node as a triple knot, three
coefficients belong to each node, and its value, slope and curvature determine them. These are those
of the quintic not-a-knot spline, which is of sixth order and has four continuous derivatives.
Wherever a coefficient would leave the range of the two values beside it, that node's slope and
curvature are scaled down until it does not. The values are still met, with two continuous
derivatives.

A smooth extremum between nodes must pass. So the range is widened by any higher difference of the
values that keeps its sign nearby. Those of a step alternate, and widen nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Integers, blocks
from cfc.memory import require_memory

DEGREE = 5
_WINDOWS = {1: 3, 2: 3, 3: 5, 4: 5}
"""Differences of each order count if so many in a row have one sign. Slopes count only beyond the
outermost nodes."""
_INSIDE, _OUTSIDE = 0.5, 4.0
"""The multiple of a difference by which a range widens between nodes, and beyond the outermost."""
_FLOOR = 0.1
"""A function that must be positive keeps this part of the lesser value beside it."""
_ROUNDINGS, _BLOCK = 16, 2**16


class SplineFit(NamedTuple):
    """B-splines along one axis, with a column of `coefficients` for each line of values."""

    knots: Floats
    degree: int
    coefficients: Floats
    limited: bool = False


class Limits(NamedTuple):
    """An overshoot of `noise` passes. No range is widened by more than `room`."""

    noise: float
    room: float
    positive: bool

    @classmethod
    def of(cls, t: Floats, lines: Floats, precision: float, *, positive: bool = False) -> "Limits":
        """Return the limits for a grid's values. They serve for its coefficients too."""
        parts = blocks(lines.shape[1], _BLOCK // len(t))
        room = max(_room(t, lines[:, own], np.arange(-1, len(t))).max() for own in parts)
        return cls(_ROUNDINGS * precision * float(np.abs(lines).max()), 2 * room, positive)


def plain_fit(t: Floats, lines: Floats) -> SplineFit:
    """Return the not-a-knot spline through values at `t`, on an interval that includes [0, 1]."""
    from scipy.interpolate import make_interp_spline

    k = min(DEGREE, len(t) - 1)
    inner = t[(DEGREE + 1) // 2 : -(DEGREE + 1) // 2]
    knots = np.concatenate([[min(t[0], 0.0)] * (k + 1), inner, [max(t[-1], 1.0)] * (k + 1)])
    return SplineFit(knots, k, make_interp_spline(t, lines, k, knots).c)


def limited_fit(name: str, t: Floats, lines: Floats, limits: Limits) -> SplineFit:
    """Return the plain spline if it keeps within the limits, or else a limited one."""
    from scipy.interpolate import BSpline

    plain, noise = plain_fit(t, lines), limits.noise
    nodes = np.union1d(t, plain.knots[[0, -1]])
    require_memory(f"{name}: its spline", 64 * len(nodes) * lines.shape[1], "Coarsen its grid.")
    coefficients, limited = np.empty((3 * len(nodes), lines.shape[1])), False
    for own in blocks(lines.shape[1], _BLOCK // len(t)):
        spline = BSpline(plain.knots, plain.coefficients[:, own], plain.degree)
        jet = [spline(nodes, order) for order in range(3)]
        low, high = _ranges(t, lines[:, own], nodes, limits)
        ends = np.clip(jet[0][[0, -1]], low[[0, -1]], high[[0, -1]])
        values = np.vstack([ends[:1], jet[0][1:-1], ends[1:]])
        values[np.searchsorted(nodes, t)] = lines[:, own]
        offsets = _offsets(nodes, *jet[1:])
        # The middle coefficient of a node belongs to the gaps on both its sides.
        least = np.stack([low[:-1], np.minimum(low[:-1], low[1:]), low[1:]]) - values
        most = np.stack([high[:-1], np.maximum(high[:-1], high[1:]), high[1:]]) - values
        allowed = np.clip(offsets, least, most)
        limited |= max(np.abs(allowed - offsets).max(), np.abs(values - jet[0]).max()) > noise
        shares = np.divide(allowed, offsets, out=np.ones_like(offsets), where=offsets != 0)
        # An excess of rounding in one coefficient must not flatten the other two.
        shares[np.abs(allowed - offsets) <= noise] = 1
        triples = values + np.clip(offsets * shares.min(axis=0), least, most)
        coefficients[:, own] = triples.transpose(1, 0, 2).reshape(3 * len(nodes), -1)
    if not limited and not (limits.positive and plain.coefficients.min() <= 0):
        return plain
    knots = np.repeat(np.concatenate([nodes[:1], nodes, nodes[-1:]]), 3)
    return SplineFit(knots, DEGREE, coefficients, bool(limited))


def _offsets(nodes: Floats, slopes: Floats, curvatures: Floats) -> Floats:
    """Return the three coefficients of each node, less its value: the blossoms of the quintic."""
    gaps = np.pad(np.diff(nodes), 1)[:, None]
    left, right = -gaps[:-1], gaps[1:]
    pairs = (left, left), (left, right), (right, right)
    return np.stack([(a + b) / 5 * slopes + a * b / 20 * curvatures for a, b in pairs])


def _ranges(t: Floats, lines: Floats, nodes: Floats, limits: Limits) -> tuple[Floats, Floats]:
    """Return the least and the most for the gap before each of `nodes`, and after the last."""
    gaps = np.arange(-1, len(nodes)).clip(0, len(nodes) - 2) - int(nodes[0] < t[0])
    before, after = lines[gaps.clip(0)], lines[(gaps + 1).clip(0, len(t) - 1)]
    least, room = np.minimum(before, after), np.minimum(_room(t, lines, gaps), limits.room)
    low = np.maximum(least - room, _FLOOR * least) if limits.positive else least - room
    return np.minimum(low, least), np.maximum(before, after) + room


def _room(t: Floats, lines: Floats, gaps: Integers) -> Floats:
    """Return how far a smooth function may leave the range of the values, after some nodes."""
    outside = ((gaps < 0) | (gaps > len(t) - 2))[:, None]
    steps = np.diff(t)[gaps.clip(0, len(t) - 2), None]
    room, differences = np.zeros((len(gaps), lines.shape[1])), lines
    for order, window in _WINDOWS.items():
        if len(t) < order + window:
            break
        differences = np.diff(differences, axis=0) / (t[order:] - t[:-order])[:, None]
        windows = np.lib.stride_tricks.sliding_window_view(differences, window, axis=0)
        steady = np.maximum(np.maximum(windows.min(axis=2), -windows.max(axis=2)), 0)
        # The windows nearest to a gap's middle: two for an even order, and one for an odd.
        firsts = (gaps - (order + window - shift) // 2 for shift in (1, 2))
        nearest = np.maximum(*(steady[first.clip(0, len(steady) - 1)] for first in firsts))
        share = np.where(outside, _OUTSIDE, _INSIDE) if order > 1 else 1.0 * outside
        room += share * math.factorial(order) * steps**order * nearest
    return room
