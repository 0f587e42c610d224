"""Nonlinear and uncertain equations, and what is known of them."""

import numpy as np

from tests.references.dense_peer import Array
from tests.references.equations import Arguments

CUBIC = {2: (100, 2.28078294), 10: (1000, 2.41275), 20: (3000, 2.2759)}
"""By dimension, the forcing and the mean of u, by an independent prototype."""
BRATU_CENTRES = {2: 0.797109, 6: 0.26925562}
"""In d = 6 by Chebyshev collocation, with 20 and 24 intervals an axis."""
FISHER_FRONT = "(1 + exp(x/sqrt(6) - 5*t/6))^-2"
"""That of Ablowitz and Zeppetella (1979)."""
FISHER: Arguments = {
    "dim": 1,
    "nonlinear": "u^2 - u",
    "domain": (-20, 30),
    "boundary": {"value": FISHER_FRONT},
}
ALLEN_CAHN: Arguments = {"dim": 2, "diffusion": 1e-3, "nonlinear": "u^3 - u"}
ALLEN_CAHN_START = "0.5*sin(2*pi*x)*sin(2*pi*y) + 0.2*cos(2*pi*x) + 0.1"
UNCERTAIN_COOLING: Arguments = {
    "dim": 3,
    "diffusion": ["k[1]", "k[2]", "k[3]"],
    "boundary": "dirichlet",
    "uncertain": {"k": {"uniform": (0.5, 1.5), "count": 3}},
}
_COST = "8*sum(x[j] for j in range(1, d + 1))"


def cubic(dim: int) -> Arguments:
    return {"dim": dim, "forcing": CUBIC[dim][0], "nonlinear": "u^3", "boundary": "dirichlet"}


def bratu(dim: int, strength: float = 6) -> Arguments:
    return {"dim": dim, "nonlinear": f"-{strength}*exp(u)", "boundary": "dirichlet"}


def bellman(dim: int) -> Arguments:
    term = "sum(u_x[j]^2 for j in range(1, d + 1))"
    return {"dim": dim, "forcing": _COST, "nonlinear": term, "boundary": "dirichlet"}


def bellman_transformed(dim: int) -> Arguments:
    """Return the linear equation of 1 - exp(-u)."""
    return {"dim": dim, "forcing": _COST, "reaction": _COST, "boundary": "dirichlet"}


def fisher_front(x: Array, t: float) -> Array:
    return np.asarray((1 + np.exp(x / 6**0.5 - 5 * t / 6)) ** -2)


def allen_cahn(size: int, end: float, steps: int = 500) -> Array:
    """Return u on a grid, by waves and the Runge-Kutta method with an integrating factor."""
    x, k = np.arange(size)[:, None] / size, 2 * np.pi * np.fft.fftfreq(size, 1 / size)
    u = 0.5 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * x.T) + 0.2 * np.cos(2 * np.pi * x) + 0.1
    h, v = end / steps, np.fft.rfft2(u)
    half = np.exp(-h / 2 * ALLEN_CAHN["diffusion"] * (k[:, None] ** 2 + k[: size // 2 + 1] ** 2))

    def rate(v: Array) -> Array:
        u = np.fft.irfft2(v, (size, size))
        return np.asarray(h * np.fft.rfft2(u - u * u * u))

    for _ in range(steps):
        a = rate(v)
        b = rate(half * (v + a / 2))
        c = rate(half * v + b / 2)
        v = half**2 * (v + a / 6) + half * (b + c) / 3 + rate(half * (half * v + c)) / 6
    return np.asarray(np.fft.irfft2(v, (size, size)))


def cooling_moments(x: Array, t: float) -> tuple[Array, Array]:
    """Return the mean and the deviation of `UNCERTAIN_COOLING`, from the start 1."""
    n, (s, weights) = np.pi * np.arange(1, 600, 2), np.polynomial.legendre.leggauss(30)
    factors = np.sin(x[..., None] * n) @ (4 / n * np.exp(-np.outer(1 + s / 2, n**2) * t)).T
    mean = (factors @ weights / 2).prod(axis=1)
    return mean, np.sqrt((factors**2 @ weights / 2).prod(axis=1) - mean**2)
