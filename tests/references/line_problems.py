"""Equations on infinite axes, or with a diffusion that vanishes, and what is known of them."""

import math

import numpy as np
from scipy import linalg, stats

from tests.references.dense_peer import Array
from tests.references.equations import Arguments

LINE = -math.inf, math.inf
_SQUARES = "sum(x[j]^2 for j in range(1, d + 1))"
_CHAIN = "sum(x[j]*x[j+1] for j in range(1, d))"

HENON_HEILES_LOWEST = {2: 0.99859478275, 6: 2.9928558396, 10: 4.98711685, 64: 31.909641}
"""By an independent prototype in Hermite functions."""
SPOTS = np.array([90.0, 100.0, 110.0])
BLACK_SCHOLES_CALLS = np.array([2.758443856146076, 7.485087593912603, 14.702019669720769])
HESTON_CALLS = np.array([2.302535842814927, 7.379832496149447, 14.974005277144057])
"""Both at the `SPOTS`, from the BENCHOP project (von Sydow and others, 2015)."""

LEGENDRE: Arguments = {"dim": 1, "diffusion": "1 - x^2", "domain": (-1, 1), "boundary": "neumann"}
DISC: Arguments = {
    "dim": 2,
    "diffusion": {"x1": "x1", "x2": "1/x1"},
    "capacity": "x1",
    "domain": [(0, 1), (0, "2*pi")],
    "boundary": {"x1-": "neumann", "x1+": "dirichlet"},
}
SPHERE: Arguments = {
    "dim": 1,
    "diffusion": "x^2",
    "capacity": "x^2",
    "boundary": {"x1-": "neumann", "x1+": {"flux": -1}},
}
"""From the start 1, it soon cools as 1.3 - 3 t - x^2 / 2."""
BLACK_SCHOLES: Arguments = {
    "dim": 1,
    "diffusion": "0.01125*x^2",
    "advection": ["-0.0075*x"],
    "reaction": 0.03,
    "domain": (0, 400),
    "boundary": {"x1-": "neumann", "x1+": {"value": "400 - 100*exp(-0.03*t)"}},
}
HESTON: Arguments = {
    "dim": 2,
    "diffusion": {"x1": "y/2", "x2": "xi^2*y/2", "x1,x2": "rho*xi*y/2"},
    "advection": ["y/2 - r + rho*xi/2", "xi^2/2 - kappa*(theta - y)"],
    "reaction": "r",
    "parameters": {"r": 0.03, "kappa": 2, "theta": 0.0225, "xi": 0.25, "rho": -0.5},
    "domain": [(-2, 2), (0, 0.3)],
    "boundary": "neumann",
}
"""In the logarithm of the price over the strike, and the variance."""
HESTON_PUT = "100*max(1 - exp(x), 0)"
KRAMERS: Arguments = {
    "dim": 2,
    "diffusion": [0, 0.5],
    "advection": ["y", "x - x^3 - 0.5*y"],
    "domain": LINE,
}
PACKET = f"exp(x1 - 1/2 - {_SQUARES}/2)/pi^(d/4)"


def heston_calls(put: object) -> Array:
    """Return the calls at the `SPOTS`, by parity."""
    assert callable(put)
    return np.asarray(put(np.c_[np.log(SPOTS / 100), [0.0225] * 3]) + SPOTS - 100 * math.exp(-0.03))


def kramers_density(x: Array) -> Array:
    grid = np.linspace(-6, 6, 1201)
    total = np.exp(grid**2 / 2 - grid**4 / 4).sum() / 100 * math.sqrt(2 * math.pi)
    return np.asarray(np.exp((x[:, 0] ** 2 - x[:, 1] ** 2) / 2 - x[:, 0] ** 4 / 4) / total)


def henon_heiles(dim: int) -> Arguments:
    cubic = "sum(x[j]^2*x[j+1] - x[j+1]^3/3 for j in range(1, d))"
    return {
        "dim": dim,
        "diffusion": 0.5,
        "reaction": f"{_SQUARES}/2 + 0.111803*{cubic}",
        "domain": LINE,
    }


GAUSSIAN_POTENTIAL = f"0.2*{_CHAIN} - {_SQUARES}/2"


def _coupled(dim: int, strength: float) -> Array:
    return np.asarray(np.eye(dim) + strength * (np.eye(dim, k=1) + np.eye(dim, k=-1)))


def gaussian_samples(dim: int) -> tuple[Array, Array]:
    """Return points that follow the square of the density, and the density there."""
    law = stats.multivariate_normal(np.zeros(dim), linalg.inv(_coupled(dim, -0.2)))
    x = law.rvs(1000, random_state=0) / math.sqrt(2)
    return x, law.pdf(x)


def oscillators(dim: int) -> Arguments:
    """Return Schroedinger's equation for a chain."""
    potential = f"{_SQUARES}/2 + 0.2*{_CHAIN}"
    return {"dim": dim, "diffusion": 0.5, "reaction": potential, "capacity": "-I", "domain": LINE}


def packet_samples(dim: int, t: float) -> tuple[Array, Array]:
    """Return points near the `PACKET` at a time, and its values. Each normal mode is a Gaussian."""
    squares, modes = linalg.eigh(_coupled(dim, 0.2))
    w, start = np.sqrt(squares), modes[0]
    q, p = start * np.cos(w * t), -start * w * np.sin(w * t)
    width, rate = np.cos(w * t) + 1j * np.sin(w * t) / w, 1j * np.cos(w * t) - w * np.sin(w * t)
    angle = w * t + np.angle(width * np.exp(-1j * w * t))
    y = q + np.abs(width) / math.sqrt(2) * np.random.default_rng(0).standard_normal((1000, dim))
    phase = rate / width * (y - q) ** 2 / 2 + p * (y - q) + (p * q - angle) / 2
    values = np.prod(np.exp(1j * phase) / np.sqrt(np.abs(width) * math.sqrt(math.pi)), axis=1)
    return y @ modes.T, values
