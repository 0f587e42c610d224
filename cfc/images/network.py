"""A periodic network of resistors, solved by conjugate gradients.

Under a drive g, the potential u minimises the energy: the sum over edges, each with a conductance c
and along an axis k, of c (g_k + u[head] - u[tail])^2.
"""

from dataclasses import dataclass

import numpy as np

from cfc.arrays import Floats
from cfc.compiled import kernel
from cfc.images.forest import Forest
from cfc.images.graph import Graph
from cfc.images.preconditioners import Preconditioner, laplacian_inverse, multigrid
from cfc.memory import memory_limit

BYTES_A_PIXEL = 220
"""The memory of both networks and their potentials."""
_MULTIGRID_BYTES = {2: 1000, 3: 2500}
"""What multigrid adds for each pixel, by the number of variables."""
_TRIAL_STEPS = 150
"""So many steps with the FFT cost about as much as a solve by multigrid, with its setup."""
_MOST_FFT_STEPS, _MOST_MULTIGRID_STEPS = 5000, 200
_BETWEEN_CHECKS = 25


@dataclass
class Strategy:
    """Whether the FFT has proved too slow for an image. All of its networks share one."""

    dim: int
    multigrid: bool = False

    def bytes_a_pixel(self, *, multigrid: bool) -> int:
        """Estimate the memory of a solve."""
        return BYTES_A_PIXEL + multigrid * _MULTIGRID_BYTES[self.dim]


class Network:
    """The potentials under some drives, one a row. `weights` are those of a uniform material."""

    def __init__(self, graph: Graph, weights: Floats, drives: Floats) -> None:
        self.graph, self.weights, self.drives = graph, weights, drives
        self.forest = Forest.of(graph)
        self.potentials = np.zeros((len(drives), graph.size))
        self._multigrid: Preconditioner | None = None

    def solve(self, accuracy: float, strategy: Strategy) -> bool:
        """Bring each energy to within a relative accuracy of its least. Say if that is shown."""
        fits = self.graph.size * strategy.bytes_a_pixel(multigrid=True) <= memory_limit()
        solved = []
        for row in range(len(self.drives)):
            if not (strategy.multigrid and fits):
                inverse = laplacian_inverse(self.graph, self.weights)
                steps = _TRIAL_STEPS if fits else _MOST_FFT_STEPS
                done = self._iterate(row, inverse, accuracy, steps)
                strategy.multigrid |= not done
            if strategy.multigrid and fits:
                self._multigrid = self._multigrid or multigrid(self.graph, self.forest.children)
                done = self._iterate(row, self._multigrid, accuracy, _MOST_MULTIGRID_STEPS)
            solved.append(done)
        return all(solved)

    def residual(self, row: int, out: Floats) -> float:
        """Write the net current into each node, and return the energy."""
        return self.graph.inflow(self.potentials[row], self.drives[row], out)

    def _iterate(self, row: int, inverse: Preconditioner, accuracy: float, steps: int) -> bool:
        u = self.potentials[row]
        r, p, work = np.empty(u.shape), np.zeros(u.shape), np.empty(u.shape)
        self.residual(row, r)
        previous, due = np.inf, np.inf
        for step in range(steps + 1):
            z = inverse(r)
            size = float(np.vdot(r, z))
            if not size > due or step % _BETWEEN_CHECKS == 0:
                energy = self.residual(row, work)
                excess = self.forest.carry(work)
                if excess <= accuracy * energy:
                    return True
                due = size * accuracy * energy / excess  # the two fall about in proportion
            if not 0 < size < np.inf:
                break
            p *= size / previous
            p += z
            del z
            curvature = self.graph.inflow(p, np.zeros(3), work)
            if not 0 < curvature < np.inf:
                break
            _advance(size / curvature, p, work, u, r)
            previous = size
        return False


@kernel
def _advance(length: float, direction: Floats, change: Floats, u: Floats, r: Floats) -> None:
    for k in range(len(u)):
        u[k] += length * direction[k]
        r[k] += length * change[k]
