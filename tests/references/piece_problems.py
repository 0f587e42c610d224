"""Problems with jumps, parts of faces and point sources."""

import numpy as np

from tests.references.dense_peer import Array
from tests.references.equations import Arguments

EVERY = "for j in range(1, d + 1)"

CHECKERBOARD: Arguments = {
    "dim": 2,
    "diffusion": "where((x < 0.5) == (y < 0.5), 10, 1)",
    "forcing": "y",
    "boundary": "dirichlet",
}
HALF_FACE: Arguments = {
    "dim": 2,
    "forcing": 1,
    "boundary": {"x1-": {"value": 0, "where": "y < 0.5"}, "default": "neumann"},
}


def inclusion(dim: int) -> Arguments:
    diffusion = f"1 + 9*prod(abs(x[j] - 0.5) < 0.25 {EVERY})"
    return {"dim": dim, "diffusion": diffusion, "forcing": 1, "boundary": "dirichlet"}


def point_source(dim: int) -> Arguments:
    return {
        "dim": dim,
        "forcing": f"prod(delta(x[j] - 0.3 - 0.05*j) {EVERY})",
        "boundary": "dirichlet",
    }


def green(x: Array) -> Array:
    """Return the solution of `point_source`: the integral in time of a product of heat kernels."""
    step, total = 0.2, np.zeros(len(x))
    source, images = 0.35 + 0.05 * np.arange(x.shape[1]), 2.0 * np.arange(-14, 15)[:, None, None]
    for t in np.exp(np.arange(-50, 1.3, step)):
        bells = (
            np.exp(-((x + sign * source + images) ** 2) / (4 * t)).sum(axis=0) for sign in (-1, 1)
        )
        total += step * t * (np.subtract(*bells) / np.sqrt(4 * np.pi * t)).prod(axis=1)
    return total
