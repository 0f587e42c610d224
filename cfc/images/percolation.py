"""The directions in which an image conducts at all.

Pixels conduct to each other through faces: a corner or an edge has no capacity. A closed path
through the periodic image winds w_k times round axis k. The effective tensor is positive on the
span of the vectors (w_k period_k), and zero across it.
"""

from collections import defaultdict
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from cfc.arrays import Flags, Floats, Integers

_Winding = tuple[int, ...]
_Links = dict[int, list[tuple[int, int, int]]]


def percolating(conducts: Flags) -> tuple[Flags, Floats]:
    """Return the pixels whose clusters wind, and a basis of the windings, one a column."""
    from scipy.ndimage import label

    pieces, count = label(conducts)
    links, winds = _links(pieces), np.zeros(count + 1, bool)
    windings: set[_Winding] = set()
    while links:
        cluster, own = _pop_cluster(links, conducts.ndim)
        winds[cluster] = bool(own)
        windings |= own
    return winds[pieces], _echelon_basis(windings, conducts.ndim)


def _links(pieces: Integers) -> _Links:
    """Return, for each piece, those that it meets across the cell's sides, with axis and sign."""
    links = defaultdict(list)
    for axis in range(pieces.ndim):
        last, first = (np.take(pieces, end, axis).ravel() for end in (-1, 0))
        meet = (last > 0) & (first > 0)
        for here, there in set(zip(last[meet].tolist(), first[meet].tolist(), strict=True)):
            links[here].append((there, axis, 1))
            links[there].append((here, axis, -1))
    return links


def _pop_cluster(links: _Links, dim: int) -> tuple[list[int], set[_Winding]]:
    """Remove one cluster from the links. Return its pieces, and windings that span all of its."""
    cluster = [next(reversed(links))]
    cells, windings = {cluster[0]: (0,) * dim}, set()
    for here in cluster:
        for there, axis, sign in links.pop(here):
            cell = tuple(k + sign * (j == axis) for j, k in enumerate(cells[here]))
            if there not in cells:
                cells[there] = cell
                cluster.append(there)
            elif cell != cells[there]:
                windings.add(tuple(k - other for k, other in zip(cell, cells[there], strict=True)))
    return cluster, windings


def _echelon_basis(windings: set[_Winding], dim: int) -> Floats:
    """Reduce in exact arithmetic, so that axes in the span come out as themselves."""
    rows = [np.array([Fraction(k) for k in winding]) for winding in sorted(windings)]
    basis: list[NDArray[np.object_]] = []
    for axis in range(dim):
        if (pivot := next((row / row[axis] for row in rows if row[axis]), None)) is not None:
            rows = [row - row[axis] * pivot for row in rows]
            basis = [*(row - row[axis] * pivot for row in basis), pivot]
    return np.array(basis, np.float64).reshape(-1, dim).T
