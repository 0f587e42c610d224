"""A spanning forest of a network, along which a residual is carried away.

A flux whose divergence is the residual r has an energy of at least r . A^-1 r, which is the energy
of the iterate's error (Prager and Synge). On a forest such a flux is found by sums over subtrees.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfc.arrays import Floats, Integers
from cfc.compiled import kernel

ROOT = 6
"""In place of a way: the node has no parent."""
_RANKS, _RANK_BITS = 120, 3
"""Edges are ranked by the powers of 2^3 in their conductances."""


class Forest(NamedTuple):
    """Nodes are numbered in C order. Way 2 k leads forward along axis k, and 2 k + 1 back."""

    children: NDArray[np.int32]
    """The nodes that have a parent, each after its own."""
    parents: NDArray[np.int32]
    conductances: Floats
    """Of the edge from each of the children to its parent."""
    ways: NDArray[np.int8]
    """From every node of the grid to its parent."""

    @classmethod
    def of(cls, conductances: Floats) -> "Forest":
        """Span the edges that conduct, preferring good conductors and then short paths."""
        shape, flat = conductances.shape[1:], conductances.reshape(3, -1)
        ranks = np.empty(flat.shape, np.int8)
        for axis in range(3):
            below = (np.frexp(flat.max())[1] - np.frexp(flat[axis])[1]) // _RANK_BITS
            ranks[axis] = np.where(flat[axis] > 0, np.minimum(below, _RANKS - 1), _RANKS)
        children, parents, edges, ways = _grown(flat, ranks, np.array(shape))
        return cls(children, parents, edges, ways.reshape(shape))

    def carry(self, residual: Floats) -> float:
        """Replace each residual by the flux from its node to the parent. Return that's energy."""
        return _carried(self.children, self.parents, self.conductances, residual.reshape(-1))


@kernel
def _grown(
    conductances: Floats, ranks: NDArray[np.int8], shape: Integers
) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats, NDArray[np.int8]]:
    """Prim's algorithm, with a queue for each rank: a ring through the entry `size + rank`."""
    size, found = ranks.shape[1], 0
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    after = np.arange(size + _RANKS, dtype=np.int32)
    before = after.copy()
    queued = np.full(size, _RANKS, np.int8)  # the rank of a node's queue, or -1 once it is spanned
    ways = np.full(size, ROOT, np.int8)
    children, parents, edges = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    place = np.empty(3, np.int64)
    for root in range(size):
        node, best = root, _RANKS
        while queued[node] >= 0:
            queued[node] = -1
            place[0] = node // strides[0]
            place[1] = node // strides[1] - place[0] * shape[1]
            place[2] = node - place[0] * strides[0] - place[1] * strides[1]
            for way in range(6):
                axis, step = way // 2, 1 - 2 * (way % 2)
                if not 0 <= place[axis] + step < shape[axis]:
                    step *= 1 - shape[axis]
                other = node + step * strides[axis]
                start = other if way % 2 else node
                rank = ranks[axis, start]
                if way == ways[node]:
                    children[found], parents[found] = node, other
                    edges[found] = conductances[axis, start]
                    found += 1
                elif rank < queued[other]:
                    after[before[other]], before[after[other]] = after[other], before[other]
                    ring = size + rank
                    before[other], after[other] = before[ring], ring
                    after[before[ring]], before[ring] = other, other
                    queued[other], ways[other], best = rank, way ^ 1, min(best, rank)
            while best < _RANKS and after[size + best] >= size:
                best += 1
            if best < _RANKS:
                node = after[size + best]
                after[size + best], before[after[node]] = after[node], size + best
    return children[:found].copy(), parents[:found].copy(), edges[:found].copy(), ways


@kernel
def _carried(
    children: NDArray[np.int32], parents: NDArray[np.int32], conductances: Floats, flux: Floats
) -> float:
    energy = 0.0
    for k in range(len(children) - 1, -1, -1):
        own = flux[children[k]]
        flux[parents[k]] += own
        energy += own * own / conductances[k]
    return energy
