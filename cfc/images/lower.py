"""The lower bound: e . D e >= 2 e . <s> - <|s|^2 / a> for any flux s without divergence (Thomson).

Here each component of s is linear along its own axis in each pixel. Its values on the faces are
the currents of the network whose edges have the harmonic mean of the two pixels that they join.
What an unfinished iteration leaves of the divergence is carried away along a spanning forest, so
any potential gives a bound.
"""

import numpy as np

from cfc.arrays import EPSILON, Floats, Integers
from cfc.compiled import kernel
from cfc.images.graph import Graph
from cfc.images.network import Network


class Centres:
    """The network of an image's centres, and the bound that its currents give."""

    def __init__(self, image: Floats, weights: Floats, drives: Floats) -> None:
        conductances = np.empty((3, *image.shape))
        with np.errstate(divide="ignore"):
            resistivity = 1 / image
        for axis, edges in enumerate(conductances):
            np.divide(2 * weights[axis], resistivity + np.roll(resistivity, -1, axis), out=edges)
        self.image, self.network = image, Network(Graph(conductances), weights, drives)

    def bound(self, rounding: float) -> Floats:
        """Return a matrix below g_i . D g_j, for the network's drives g."""
        network, graph = self.network, self.network.graph
        carried = np.empty_like(network.potentials)
        for row, flux in enumerate(carried):
            network.residual(row, flux)
            network.forest.carry(flux)
        planes = _moments(
            self.image,
            network.weights,
            graph.conductances,
            graph.on_grid(network.potentials),
            network.drives,
            graph.on_grid(carried),
            network.forest.ways.reshape(graph.shape),
        )
        sums = planes.sum(axis=0) / self.image.size
        gram, work = sums[:, 3:], network.drives @ sums[:, :3].T
        return _best_combination(gram + rounding * np.diag(gram.diagonal()), work)


def _best_combination(gram: Floats, work: Floats) -> Floats:
    """Combine the fluxes as suits each drive best. `work[i, j]` is g_i . <s_j>.

    Any combination gives a bound, so fluxes that are nearly dependent are left as they are.
    """
    sizes = np.sqrt(gram.diagonal())
    if not sizes.all():
        return np.zeros_like(gram)
    scales = np.outer(sizes, sizes)
    gram, work = gram / scales, work / scales
    inverse = np.linalg.pinv(gram, rtol=np.sqrt(EPSILON), hermitian=True)
    mixture = np.eye(len(gram)) + inverse @ (work.T - gram)
    half = work @ mixture - mixture.T @ gram @ mixture / 2
    bound = (half + half.T) * scales
    return np.asarray(bound if bound.diagonal().min() > 0 else np.zeros_like(bound))


@kernel
def _moments(
    a: Floats,
    weights: Floats,
    c: Floats,
    u: Floats,
    drives: Floats,
    carried: Floats,
    ways: Integers,
) -> Floats:
    """Return, by plane and flux, the sums of its three components and of its products over a."""
    count, n0, n1, n2 = u.shape
    totals, line = np.zeros((n0, count, 3 + count)), np.zeros((count, 3 + count))
    faces = np.empty((2, count))
    for i in range(n0):
        for j in range(n1):
            line[:] = 0.0
            for axis in range(3):
                if weights[axis] == 0:
                    continue
                i0, i1 = (i - (axis == 0)) % n0, (i + (axis == 0)) % n0
                j0, j1 = (j - (axis == 1)) % n1, (j + (axis == 1)) % n1
                for k in range(n2):
                    if a[i, j, k] == 0:
                        continue
                    k0, k1 = k, k
                    if axis == 2:
                        k0, k1 = k - 1 if k else n2 - 1, k + 1 if k + 1 < n2 else 0
                    for side in range(2):
                        p0, q0, r0 = (i, j, k) if side else (i0, j0, k0)
                        p1, q1, r1 = (i1, j1, k1) if side else (i, j, k)
                        for m in range(count):
                            drop = drives[m, axis] + (u[m, p1, q1, r1] - u[m, p0, q0, r0])
                            flux = c[axis, p0, q0, r0] * drop
                            if ways[p0, q0, r0] == 2 * axis:
                                flux -= carried[m, p0, q0, r0]
                            elif ways[p1, q1, r1] == 2 * axis + 1:
                                flux += carried[m, p1, q1, r1]
                            faces[side, m] = flux
                    resistance = 1 / (6 * weights[axis] * a[i, j, k])
                    for m in range(count):
                        line[m, axis] += faces[1, m]
                        back, front = 2 * faces[0, m] + faces[1, m], faces[0, m] + 2 * faces[1, m]
                        for other in range(count):
                            product = back * faces[0, other] + front * faces[1, other]
                            line[m, 3 + other] += resistance * product
            for m in range(count):
                for column in range(3 + count):
                    totals[i, m, column] += line[m, column]
    return totals
