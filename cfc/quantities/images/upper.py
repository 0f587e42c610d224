"""The upper bound: e . D e <= <a |e + grad u|^2> for every continuous periodic u (Dirichlet).

Here u is multilinear on each pixel. Its values at the corners come from the network whose edges
have the arithmetic mean of the pixels round them. Any values give a bound.
"""

import numpy as np

from cfc.arrays import Floats
from cfc.compiled import kernel
from cfc.quantities.images.network import Network


def corner_network(image: Floats, weights: Floats, drives: Floats) -> Network:
    """Return the network whose node x is the first corner of pixel x."""
    conductances = np.empty((3, *image.shape))
    for axis, edges in enumerate(conductances):
        np.multiply(image, weights[axis] / 4, out=edges)
        for across in {0, 1, 2} - {axis}:
            edges += np.roll(edges, 1, across)
    return Network(conductances, weights, drives)


def upper_bound(image: Floats, network: Network, rounding: float) -> Floats:
    """Return a matrix above g_i . D g_j, for the network's drives g."""
    energies = _energies(image, network.weights, network.potentials, network.drives)
    gram = energies.sum(axis=0) / image.size
    return np.asarray(gram + rounding * np.diag(gram.diagonal()))


@kernel
def _energies(a: Floats, weights: Floats, u: Floats, drives: Floats) -> Floats:
    """Integrate exactly. Each slope is bilinear, and is expanded in orthogonal polynomials."""
    count, n0, n1, n2 = u.shape
    totals, line = np.zeros((n0, count, count)), np.zeros((count, count))
    modes = np.empty((count, 7))
    w0, w1, w2 = weights[0], weights[1], weights[2]
    norms = np.array(
        [w0, w1, w2, (w0 + w1) / 12, (w0 + w2) / 12, (w1 + w2) / 12, (w0 + w1 + w2) / 144]
    )
    for i in range(n0):
        i1 = (i + 1) % n0
        for j in range(n1):
            j1 = (j + 1) % n1
            line[:] = 0.0
            for k in range(n2):
                if a[i, j, k] == 0:
                    continue
                k1 = k + 1 if k + 1 < n2 else 0
                for m in range(count):
                    first = u[m, i, j, k]
                    v001, v010 = u[m, i, j, k1] - first, u[m, i, j1, k] - first
                    v100, v011 = u[m, i1, j, k] - first, u[m, i, j1, k1] - first
                    v101, v110 = u[m, i1, j, k1] - first, u[m, i1, j1, k] - first
                    s01, s02, s12 = v110 - v100 - v010, v101 - v100 - v001, v011 - v010 - v001
                    s012 = (u[m, i1, j1, k1] - first - v110) - (v101 - v100) - s12
                    modes[m, 0] = drives[m, 0] + v100 + (s01 + s02) / 2 + s012 / 4
                    modes[m, 1] = drives[m, 1] + v010 + (s01 + s12) / 2 + s012 / 4
                    modes[m, 2] = drives[m, 2] + v001 + (s02 + s12) / 2 + s012 / 4
                    modes[m, 3], modes[m, 4] = s01 + s012 / 2, s02 + s012 / 2
                    modes[m, 5], modes[m, 6] = s12 + s012 / 2, s012
                    for other in range(m + 1):
                        product = 0.0
                        for mode in range(7):
                            product += norms[mode] * modes[m, mode] * modes[other, mode]
                        line[m, other] += a[i, j, k] * product
                        line[other, m] = line[m, other]
            for m in range(count):
                for other in range(count):
                    totals[i, m, other] += line[m, other]
    return totals
