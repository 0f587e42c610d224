"""Approximate inverses of a network's matrix."""

from collections.abc import Callable

import numpy as np
from scipy import fft, sparse

from cfc.arrays import EPSILON, Floats, Integers

Preconditioner = Callable[[Floats], Floats]

_SHIFT = 64 * EPSILON
"""Raises the diagonal above its rounding, which at extreme contrast would hide the weak edges."""


def laplacian_inverse(shape: tuple[int, ...], weights: Floats) -> Preconditioner:
    """Invert the network of a uniform material, by FFT. It needs no setup, and allows zeros."""
    waves = np.ix_(*(np.arange(n) / n for n in shape))
    parts = [4 * w * np.sin(np.pi * k) ** 2 for w, k in zip(weights, waves, strict=True)]
    symbol = parts[0] + parts[1] + parts[2][..., : shape[2] // 2 + 1]
    symbol[0, 0, 0] = np.inf
    inverse = (symbol.min() / symbol).astype(np.float32)

    def apply(residual: Floats) -> Floats:
        # Single precision halves the time, and conjugate gradients correct what it loses.
        scale = max(residual.max(), -residual.min()) or 1.0
        single = np.multiply(residual, 1 / scale, out=np.empty(shape, np.float32))
        spectrum = fft.rfftn(single)
        spectrum *= inverse
        spectrum = fft.ifftn(spectrum, axes=(0, 1), overwrite_x=True)
        return np.asarray(np.multiply(fft.irfft(spectrum, shape[2]), scale, dtype=np.float64))

    return apply


def multigrid(conductances: Floats, free: Integers) -> Preconditioner:
    """Return a cycle of algebraic multigrid, which follows contrast and winding paths.

    The nodes outside `free` are held at 0. One in each connected part makes the matrix regular.
    """
    import pyamg

    free = np.sort(free)
    matrix = _matrix(conductances)[free][:, free]
    levels = pyamg.ruge_stuben_solver(
        matrix, CF=("RS", {"second_pass": True}), coarse_solver="splu"
    )
    cycle = levels.aspreconditioner()

    def apply(residual: Floats) -> Floats:
        result = np.zeros(residual.shape)
        result.reshape(-1)[free] = cycle @ residual.reshape(-1)[free]
        return result

    return apply


def _matrix(conductances: Floats) -> sparse.csr_array:
    size = conductances[0].size
    nodes = np.arange(size, dtype=np.int32).reshape(conductances.shape[1:])
    edges = sparse.csr_array((size, size))
    for axis in np.flatnonzero(np.array(nodes.shape) > 1):
        used = conductances[axis] > 0
        ends = nodes[used], np.roll(nodes, -1, axis)[used]
        edges += sparse.csr_array((conductances[axis][used], ends), (size, size))
    edges += edges.T
    return sparse.csr_array(sparse.diags_array((1 + _SHIFT) * edges.sum(axis=1)) - edges)
