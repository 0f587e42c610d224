"""A periodic network of resistors on a grid, solved by conjugate gradients.

Every array has three axes, of which the first may have one node. The edge from node x to x + e_k
has the conductance c[k, x]. Under a drive g, the potential u minimises the energy

    sum over k and x of c[k, x] (g_k + u[x + e_k] - u[x])^2.
"""

from dataclasses import dataclass

import numpy as np

from cfc.arrays import Floats
from cfc.compiled import kernel
from cfc.memory import memory_limit
from cfc.quantities.images.forest import Forest
from cfc.quantities.images.preconditioners import Preconditioner, laplacian_inverse, multigrid

BYTES_A_PIXEL = 200
"""Of both networks and their potentials."""
_MULTIGRID_BYTES = {2: 1000, 3: 2500}
"""What multigrid adds for each pixel, by the number of variables."""
_PATIENCE = 150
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

    def __init__(self, conductances: Floats, weights: Floats, drives: Floats) -> None:
        self.conductances, self.weights, self.drives = conductances, weights, drives
        self.forest = Forest.of(conductances)
        self.potentials = np.zeros((len(drives), *conductances.shape[1:]))
        self._multigrid: Preconditioner | None = None

    def solve(self, accuracy: float, strategy: Strategy) -> bool:
        """Bring each energy to within a relative accuracy of its least. Say if that is shown."""
        shape = self.conductances.shape[1:]
        fits = self.conductances[0].size * strategy.bytes_a_pixel(multigrid=True) <= memory_limit()
        solved = []
        for row in range(len(self.drives)):
            if not (strategy.multigrid and fits):
                inverse = laplacian_inverse(shape, self.weights)
                done = self._iterate(row, inverse, accuracy, _PATIENCE if fits else _MOST_FFT_STEPS)
                strategy.multigrid |= not done
            if strategy.multigrid and fits:
                self._multigrid = self._multigrid or multigrid(
                    self.conductances, self.forest.children
                )
                done = self._iterate(row, self._multigrid, accuracy, _MOST_MULTIGRID_STEPS)
            solved.append(done)
        return all(solved)

    def residual(self, row: int, out: Floats) -> float:
        """Write the net current into each node, and return the energy."""
        return _inflow(self.conductances, self.potentials[row], self.drives[row], out)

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
            curvature = _inflow(self.conductances, p, np.zeros(3), work)
            if not 0 < curvature < np.inf:
                break
            _advance(size / curvature, p.reshape(-1), work.reshape(-1), u.ravel(), r.reshape(-1))
            previous = size
        return False


@kernel
def _inflow(c: Floats, u: Floats, drive: Floats, out: Floats) -> float:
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
def _advance(length: float, direction: Floats, change: Floats, u: Floats, r: Floats) -> None:
    for k in range(len(u)):
        u[k] += length * direction[k]
        r[k] += length * change[k]
