"""The upper bound: e . D e <= <a |e + grad u|^2> for any periodic u without jumps (Dirichlet).

Here u is multilinear on each pixel. Its values at the corners come from the network whose edges
have the arithmetic mean of the pixels round them. Any values give a bound.

u may jump between pixels that insulators leave touching only at a corner or along an edge. Such
pixels get nodes of their own there. With a shared node, the gap would fall only as the logarithm
of the pixels' size.
"""

import itertools
import math
from functools import cache

import numpy as np

from cfc.arrays import Flags, Floats, Integers, blocks
from cfc.images.graph import Graph, Links
from cfc.images.network import Network
from cfc.memory import require_memory

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
"""Corner c of pixel x lies at the node x + c."""
_BLOCK = 2**13
_BYTES_A_DETACHED_PIXEL = 1000


class Corners:
    """The network of an image's corners, and the bound that its potentials give."""

    def __init__(self, image: Floats, weights: Floats, drives: Floats) -> None:
        self.image = image
        hosts, self.detached, self.own_nodes = _contacts(image > 0)
        """The pixels that have a node beside the grid, and their eight nodes in a column each."""
        conductances = np.empty((3, *image.shape))
        for axis, edges in enumerate(conductances):
            np.multiply(image, weights[axis] / 4, out=edges)
            edges.flat[self.detached] = 0
            for across in {0, 1, 2} - {axis}:
                edges += np.roll(edges, 1, across)
        # The edges of a detached pixel. Along axis k, a corner's number rises by 4, 2 or 1.
        corners, axes = np.nonzero((_CORNERS == 0) & (weights > 0))
        links = Links(
            self.own_nodes[corners].ravel(),
            self.own_nodes[corners + (4 >> axes)].ravel(),
            axes.astype(np.int8).repeat(len(self.detached)),
            np.outer(weights[axes] / 4, image.flat[self.detached]).ravel(),
        )
        self.network = Network(Graph(conductances, hosts, links), weights, drives)

    def bound(self, rounding: float) -> Floats:
        """Return a matrix above g_i . D g_j, for the network's drives g."""
        regular = self.image.ravel() > 0
        regular[self.detached] = False
        parts = []
        for block in blocks(len(regular), _BLOCK):
            pixels = block.start + np.flatnonzero(regular[block])
            parts.append(self._energies(pixels, _grid_nodes(pixels, self.image.shape)))
        for block in blocks(len(self.detached), _BLOCK):
            parts.append(self._energies(self.detached[block], self.own_nodes[:, block]))
        gram = np.apply_along_axis(math.fsum, 0, np.array(parts)) / self.image.size
        return np.asarray(gram + rounding * np.diag(gram.diagonal()))

    def _energies(self, pixels: Integers, nodes: Integers) -> Floats:
        """Integrate exactly: u is a sum of products of 1 and x_k - 1/2, which are orthogonal."""
        network = self.network
        values = network.potentials.take(nodes, axis=1)
        pair = np.array([[0.5, 0.5], [-1, 1]])
        terms = np.kron(pair, np.kron(pair, pair))[1:] @ (values - values[:, :1])
        terms[:, [3, 1, 0]] += network.drives[:, :, None]  # the linear terms, by axis
        norms = _CORNERS[1:] @ network.weights / 12.0 ** (_CORNERS[1:].sum(axis=1) - 1)
        weighted = terms * np.outer(norms, self.image.ravel()[pixels])
        return np.array([[(one * other).sum() for other in terms] for one in weighted])


def _grid_nodes(pixels: Integers, shape: tuple[int, ...]) -> Integers:
    """Return the eight nodes of the grid round each of some pixels."""
    strides = shape[1] * shape[2], shape[2], 1
    first, second, third = (
        stride * np.array([place, np.where(place + 1 < size, place + 1, 0)])
        for place, size, stride in zip(np.unravel_index(pixels, shape), shape, strides, strict=True)
    )
    return np.asarray(first[:, None, None] + second[:, None] + third).reshape(8, len(pixels))


def _contacts(conducts: Flags) -> tuple[Integers, Integers, Integers]:
    """Give a node to each group of pixels round a corner, of which the first keeps the grid's.

    Return the hosts of the new nodes, the pixels that have one, and all the nodes of those pixels.
    """
    patterns = np.zeros(conducts.shape, np.uint8)
    for bit, corner in enumerate(_CORNERS):
        patterns |= np.roll(conducts, corner, (0, 1, 2)).astype(np.uint8) << bit
    groups, further = _groups(), _groups().max(axis=1)[patterns].ravel()
    hosts = np.flatnonzero(further).repeat(further[further > 0])
    detached = np.zeros(conducts.shape, bool)
    for bit, corner in enumerate(_CORNERS):
        detached |= np.roll((groups[:, bit] > 0)[patterns], -corner, (0, 1, 2))
    pixels = np.flatnonzero(detached)
    require_memory("diffusion: its image", _BYTES_A_DETACHED_PIXEL * len(pixels), "Crop it.")
    nodes = _grid_nodes(pixels, conducts.shape)
    group = groups[patterns.ravel()[nodes], np.arange(8)[:, None]]
    nodes = np.where(group > 0, conducts.size + np.searchsorted(hosts, nodes) + group - 1, nodes)
    return hosts.astype(np.int32), pixels, nodes.astype(np.int32)


@cache
def _groups() -> Integers:
    """For each pattern of eight pixels round a node, number from 0 the groups that faces join."""
    from scipy.ndimage import label

    patterns = (np.arange(256)[:, None] >> np.arange(8) & 1).reshape(256, 2, 2, 2)
    labels = np.array([label(pattern)[0].ravel() for pattern in patterns], np.int8)
    return np.maximum(labels - 1, 0)
