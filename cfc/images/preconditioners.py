"""Approximate inverses of a network's matrix."""

from collections.abc import Callable

import numpy as np
from scipy import fft, sparse

from cfc.arrays import EPSILON, Floats, Integers
from cfc.images.graph import Graph

Preconditioner = Callable[[Floats], Floats]

_SHIFT = 64 * EPSILON
"""Raises the diagonal above its rounding, which at extreme contrast would hide the weak edges."""


def laplacian_inverse(graph: Graph, weights: Floats) -> Preconditioner:
    """Invert the network of a uniform material, by FFT. It needs no setup, and allows zeros.

    Nodes at one place move together, and also each alone by a step of Jacobi's method.
    """
    shape, hosts = graph.shape, graph.hosts
    waves = np.ix_(*(np.arange(n) / n for n in shape))
    parts = [4 * w * np.sin(np.pi * k) ** 2 for w, k in zip(weights, waves, strict=True)]
    symbol = parts[0] + parts[1] + parts[2][..., : shape[2] // 2 + 1]
    symbol[0, 0, 0] = np.inf
    least = float(symbol.min())
    inverse = (least / symbol).astype(np.float32)
    further = np.arange(graph.size - len(hosts), graph.size)
    shared = np.concatenate([np.unique(hosts), further])

    def apply(residual: Floats) -> Floats:
        # Single precision halves the time, and conjugate gradients correct what it loses.
        scale = max(residual.max(), -residual.min()) or 1.0
        single = np.divide(graph.on_grid(residual), scale, out=np.empty(shape, np.float32))
        np.add.at(single.reshape(-1), hosts, (residual[further] / scale).astype(np.float32))
        spectrum = fft.rfftn(single)
        spectrum *= inverse
        single = fft.irfft(fft.ifftn(spectrum, axes=(0, 1), overwrite_x=True), shape[2])
        result = np.empty(graph.size)
        np.multiply(single, scale / least, out=graph.on_grid(result), dtype=np.float64)
        result[further] = result[hosts]
        result[shared] += residual[shared] / (2 * weights.sum())
        return result

    return apply


def multigrid(graph: Graph, free: Integers) -> Preconditioner:
    """Return a cycle of algebraic multigrid, which follows contrast and winding paths.

    The nodes outside `free` are held at 0. One in each connected part makes the matrix regular.
    """
    import pyamg

    free, edges = np.sort(free), graph.adjacency()
    matrix = sparse.csr_array(sparse.diags_array((1 + _SHIFT) * edges.sum(axis=1)) - edges)
    matrix = matrix[free][:, free]
    splitting = "RS", {"second_pass": True}
    cycle = pyamg.ruge_stuben_solver(matrix, CF=splitting, coarse_solver="splu").aspreconditioner()

    def apply(residual: Floats) -> Floats:
        result = np.zeros(len(residual))
        result[free] = cycle @ residual[free]
        return result

    return apply
