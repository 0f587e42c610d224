"""Problems with jumps, parts of faces and point sources."""

import numpy as np

import cfc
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


def point_start(dim: int) -> tuple[Arguments, str]:
    """Return springs whose particles start at (1, 0, ..., 0), and that start."""
    energy = f"0.5*sum(x[j]^2 {EVERY}) - 0.25*sum(x[j]*x[j+1] for j in range(1, d))"
    arguments = {"dim": dim, "diffusion": 0.5, "domain": (-4, 4), "boundary": "neumann"}
    start = "delta(x1 - 1)*prod(delta(x[j]) for j in range(2, d + 1))"
    return arguments | {"advection": cfc.Gradient(f"-({energy})")}, start


def spread_point(dim: int, time: float) -> tuple[Array, Array]:
    """Return the mean and the covariance of `point_start`, without its distant walls."""
    rates, modes = np.linalg.eigh(np.eye(dim) - 0.25 * (np.eye(dim, k=1) + np.eye(dim, k=-1)))
    variances = -np.expm1(-2 * rates * time) / (2 * rates)
    return modes @ (np.exp(-rates * time) * modes[0]), modes * variances @ modes.T


def thermal_block(side: int) -> Arguments:
    """pyMOR's example, with so many blocks along each side."""
    block = "mu[m*i + j + 1]*(floor(m*x) == i)*(floor(m*y) == j)"
    return {
        "dim": 2,
        "diffusion": f"sum(sum({block} for j in range(m)) for i in range(m))",
        "forcing": 1,
        "boundary": "dirichlet",
        "parameters": {"m": side},
        "uncertain": {"mu": {"uniform": (0.1, 1), "count": side**2}},
    }
