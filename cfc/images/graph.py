"""The nodes and edges of a network of resistors: a periodic grid, and a few more beside it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.arrays import Floats, Integers
from cfc.compiled import kernel


class Links(NamedTuple):
    """Edges that are listed one by one. Each leads one step forward along its axis."""

    tails: Integers = np.empty(0, np.int32)
    heads: Integers = np.empty(0, np.int32)
    axes: Integers = np.empty(0, np.int8)
    conductances: Floats = np.empty(0)


class Graph(NamedTuple):
    """The grid has three axes, of which the first may have one node. Its nodes are in C order."""

    conductances: Floats
    """`conductances[k, x]` is that of the edge from x to x + e_k."""
    hosts: Integers = np.empty(0, np.int32)
    """For each further node, the node of the grid at whose place it lies."""
    links: Links = Links()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid."""
        return self.conductances.shape[1:]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.conductances[0].size + len(self.hosts))

    def on_grid(self, values: Floats) -> Floats:
        """View the part of some values, with nodes along the last axis, that lies on the grid."""
        return values[..., : self.conductances[0].size].reshape(*values.shape[:-1], *self.shape)

    def inflow(self, u: Floats, drive: Floats, out: Floats) -> float:
        """Write the net current into each node, and return the energy.

        An edge along axis k carries its conductance times drive[k] + u[head] - u[tail].
        """
        out[self.conductances[0].size :] = 0
        energy = _by_grid(self.conductances, self.on_grid(u), drive, self.on_grid(out))
        return energy + _by_links(*self.links, u, drive, out)

    def adjacency(self) -> sparse.csr_array:
        """Return the symmetric matrix of the conductances."""
        nodes = np.arange(self.conductances[0].size, dtype=np.int32).reshape(self.shape)
        tails, heads, _, conductances = self.links
        edges = sparse.csr_array((conductances, (tails, heads)), (self.size, self.size))
        for axis, conductances in enumerate(self.conductances):
            used = conductances > 0
            ends = nodes[used], np.roll(nodes, -1, axis)[used]
            edges += sparse.csr_array((conductances[used], ends), edges.shape)
        return edges + edges.T


@kernel
def _by_grid(c: Floats, u: Floats, drive: Floats, out: Floats) -> float:
    n0, n1, n2 = u.shape
    g0, g1, g2 = drive[0], drive[1], drive[2]
    energy = 0.0
    for i in range(n0):
        i0, i1 = (i - 1) % n0, (i + 1) % n0
        for j in range(n1):
            j0, j1 = (j - 1) % n1, (j + 1) % n1
            behind = c[2, i, j, n2 - 1] * (g2 + (u[i, j, 0] - u[i, j, n2 - 1]))
            for k in range(n2):
                own = u[i, j, k]
                d0, d1 = g0 + (u[i1, j, k] - own), g1 + (u[i, j1, k] - own)
                d2 = g2 + (u[i, j, k + 1 if k + 1 < n2 else 0] - own)
                f0, f1, f2 = c[0, i, j, k] * d0, c[1, i, j, k] * d1, c[2, i, j, k] * d2
                energy += f0 * d0 + f1 * d1 + f2 * d2
                f0 -= c[0, i0, j, k] * (g0 + (own - u[i0, j, k]))
                f1 -= c[1, i, j0, k] * (g1 + (own - u[i, j0, k]))
                out[i, j, k] = f0 + f1 + (f2 - behind)
                behind = f2
    return energy


@kernel
def _by_links(
    tails: Integers, heads: Integers, axes: Integers, c: Floats, u: Floats, g: Floats, out: Floats
) -> float:
    energy = 0.0
    for k in range(len(tails)):
        drop = g[axes[k]] + (u[heads[k]] - u[tails[k]])
        out[tails[k]] += c[k] * drop
        out[heads[k]] -= c[k] * drop
        energy += c[k] * drop * drop
    return energy
