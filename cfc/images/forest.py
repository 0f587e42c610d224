"""A spanning forest of a network, along which a residual is carried away.

A flux whose divergence is the residual r has an energy of at least r . A^-1 r, which is the energy
of the iterate's error (Prager and Synge). On a forest such a flux is found by sums over subtrees.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.arrays import Floats, Integers
from cfc.compiled import kernel
from cfc.images.graph import Graph

_LINK, _ROOT = 6, 7
"""The `ways` of a node whose edge to its parent is one of the links, and of one with no parent."""
_RANKS, _RANK_BITS = 120, 3
"""Edges are ranked by the powers of 2^3 in their conductances."""


class Forest(NamedTuple):
    """One tree for each connected part of a graph."""

    children: Integers
    """The nodes that have a parent, each after its own."""
    parents: Integers
    conductances: Floats
    """The conductance of the edge from each of the children to its parent."""
    ways: Integers
    """The step from each node to its parent: 2 k forward along axis k, and 2 k + 1 back."""

    @classmethod
    def of(cls, graph: Graph) -> "Forest":
        """Span the edges that conduct, preferring good conductors and then short paths."""
        grid, links = graph.conductances.reshape(3, -1), graph.links
        largest = max(grid.max(), links.conductances.max(initial=0.0))

        def ranked(conductances: Floats) -> Integers:
            below = (np.frexp(largest)[1] - np.frexp(conductances)[1]) // _RANK_BITS
            return np.where(conductances > 0, np.minimum(below, _RANKS - 1), _RANKS).astype(np.int8)

        linked = sparse.csr_array((links.conductances, links[:2]), (graph.size, graph.size))
        linked += linked.T
        listed = linked.indptr, linked.indices, linked.data, ranked(linked.data)
        children, parents, edges, ways = _prim(
            np.array(graph.shape), grid, np.array([*map(ranked, grid)]), *listed
        )
        return cls(children, parents[children], edges[children], ways)

    def carry(self, residual: Floats) -> float:
        """Replace each residual by the flux from its node to the parent, and return the energy."""
        return _subtree_sums(self.children, self.parents, self.conductances, residual)


@kernel
def _prim(
    shape: Integers,
    conductances: Floats,
    ranks: Integers,
    link_starts: Integers,
    link_ends: Integers,
    link_conductances: Floats,
    link_ranks: Integers,
) -> tuple[Integers, Integers, Floats, Integers]:
    """Prim's algorithm, with a queue for each rank: a ring through the entry `size + rank`."""
    size, found = len(link_starts) - 1, 0
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    after = np.arange(size + _RANKS, dtype=np.int32)
    before = after.copy()
    queued = np.full(size, _RANKS, np.int8)  # the rank of a node's queue, or -1 once it is spanned
    ways = np.full(size, _ROOT, np.int8)
    children, parents, edges = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    place = np.empty(3, np.int64)
    for root in range(size):
        node, best = root, _RANKS
        while queued[node] >= 0:
            queued[node] = -1
            place[0] = node // strides[0]
            place[1] = node // strides[1] - place[0] * shape[1]
            place[2] = node - place[0] * strides[0] - place[1] * strides[1]
            first = 0 if place[0] < shape[0] else _LINK
            for way in range(first, _LINK + link_starts[node + 1] - link_starts[node]):
                if way < _LINK:
                    axis, step = way // 2, 1 - 2 * (way % 2)
                    if not 0 <= place[axis] + step < shape[axis]:
                        step *= 1 - shape[axis]
                    other = node + step * strides[axis]
                    edge = other if way % 2 else node
                    rank = ranks[axis, edge]
                else:
                    edge = link_starts[node] + way - _LINK
                    other, rank = link_ends[edge], link_ranks[edge]
                if rank < queued[other]:
                    after[before[other]], before[after[other]] = after[other], before[other]
                    ring = size + rank
                    before[other], after[other] = before[ring], ring
                    after[before[ring]], before[ring] = other, other
                    queued[other], parents[other], best = rank, node, min(best, rank)
                    if way < _LINK:
                        ways[other], edges[other] = way ^ 1, conductances[way // 2, edge]
                    else:
                        ways[other], edges[other] = _LINK, link_conductances[edge]
            while best < _RANKS and after[size + best] >= size:
                best += 1
            if best < _RANKS:
                node = children[found] = after[size + best]
                after[size + best], before[after[node]] = after[node], size + best
                found += 1
    return children[:found].copy(), parents, edges, ways


@kernel
def _subtree_sums(
    children: Integers, parents: Integers, conductances: Floats, flux: Floats
) -> float:
    energy = 0.0
    for k in range(len(children) - 1, -1, -1):
        own = flux[children[k]]
        flux[parents[k]] += own
        energy += own * own / conductances[k]
    return energy
