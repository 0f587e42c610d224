"""Equations on boxes, and what is known of their solutions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import erf, j0

import cfc
from tests.references.dense_peer import Array, Line, Products, Reference, Resolution, intervals
from tests.references.equations import Arguments

POINTS = 2000
"""At which errors are measured."""


class Known(NamedTuple):
    """The root mean square of a solution, its mean, and its value at the centre of the box."""

    norm: float | None = None
    mean: float | None = None
    centre: float | None = None


def torsion(dim: int) -> Arguments:
    """Return -Laplace u = 1 in the unit cube, with u = 0 on its faces."""
    return {"dim": dim, "forcing": 1, "boundary": "dirichlet"}


def bowl(dim: int) -> Arguments:
    """Return `torsion` with a diffusion that grows with the distance from a corner."""
    return torsion(dim) | {"diffusion": "1 + 4*sum(x[j]**2 for j in range(1, d + 1))/d"}


# From the integral over t of products of one-variable heat solutions.
TORSION = {
    2: Known(4.126148960857e-2, 3.514425373879e-2, 7.367135328151e-2),
    3: Known(2.498713312813e-2, 2.016850031879e-2, 5.621282982944e-2),
    20: Known(1.346894742420e-3, 8.499987174065e-4, 2.308344999739e-2),
    100: Known(6.474771677007e-5, 3.811872274303e-5, 1.482963775673e-2),
}

# For the next three, the digits on which two levels of a tensor-train solve outside cfc agree.
CUBE3 = (
    torsion(3) | {"diffusion": "exp(sin(3*x1*x2) + cos(2*(x2 + x3)) + x1*x3/2)"},
    Known(1.849465813344e-2, 1.461699724e-2, 3.7474851e-2),
)
BOWL20 = bowl(20), Known(6.0462570381e-4, 3.749705e-4, 1.1042e-2)
_SPRINGS = "sum(x[j]^2 for j in range(1, d + 1)) - 0.5*sum(x[j]*x[j + 1] for j in range(1, d))"
EXIT10 = (
    torsion(10) | {"domain": (-1, 1), "advection": cfc.Gradient(_SPRINGS)},
    Known(2.36956122e-2, 1.60222e-2, 1.46528e-1),
)


def sampled(arguments: Arguments, solution: Callable[[Array], Array]) -> Reference:
    """Return a closed form at uniform points. Its norm must be spread over the box."""
    low, high = intervals(arguments).T
    points = np.random.default_rng(0).uniform(low, high, (POINTS, len(low)))
    values = solution(points)
    return Reference(points, np.full(POINTS, 1 / POINTS), values, np.mean(values**2) ** 0.5, 0.0)


def hot_face(dim: int) -> Arguments:
    """Return Laplace's equation in the unit cube, with u = 1 on one face and 0 on the others."""
    return {"dim": dim, "forcing": 0, "boundary": {"x1+": {"value": 1}, "default": "dirichlet"}}


def hot_face_solution(dim: int) -> Products:
    """Return the chance that a Brownian particle leaves by the hot face, by the method of images.

    It is the integral over t of the rate at which x1 leaves there, times the chance that each other
    variable is still inside.
    """
    line, step = Line(0, 1, False, Resolution(40, (16, 12, 10, 8, 6))), 0.2
    t = np.exp(np.arange(np.log(4), np.log(1e-15), -step))
    x, n = line.points[:, None], np.arange(-14, 15)[:, None, None]
    distances = 2 * n + 1 - x
    rate = np.sum(distances * np.exp(-(distances**2) / (4 * t)), 0) / np.sqrt(4 * np.pi * t**3)
    mass = (erf((n + 1 - x) / np.sqrt(4 * t)) - erf((n - x) / np.sqrt(4 * t))) / 2
    inside = np.sum((-1.0) ** n * mass, 0)
    return Products([line] * dim, [rate, *[inside] * (dim - 1)], step * t)


_WELL = "5*((x1^2 - 1)^2 + 0.3*sum(x[j]^2 for j in range(2, d + 1)))"
COMMITTOR20: Arguments = {
    "dim": 20,
    "domain": {"x1": (-1, 1), "default": (-2, 2)},
    "advection": cfc.Gradient(_WELL),
    "forcing": 0,
    "boundary": {"x1-": {"value": 0}, "x1+": {"value": 1}, "default": "neumann"},
}


def committor(points: Array) -> Array:
    """Return the solution of `COMMITTOR20`, whose slope is proportional to exp(V) along x1."""
    rise = Chebyshev.interpolate(lambda s: np.exp(5 * (s**2 - 1) ** 2), 120).integ(lbnd=-1)
    return np.asarray(rise(points[:, 0]) / rise(1))


OSCILLATORS20: Arguments = {
    "dim": 20,
    "domain": (-6, 6),
    "reaction": "sum((1 + j/10)*x[j]^2 for j in range(1, d + 1))"
    " + 0.2*sum(x[j]*x[j + 1] for j in range(1, d))",
    "boundary": "dirichlet",
}


def oscillator_levels() -> Array:
    """Return the lowest five eigenvalues: with no quantum, or one in any of the slowest modes."""
    form = np.diag(1 + np.arange(1, 21) / 10) + 0.1 * (np.eye(20, k=1) + np.eye(20, k=-1))
    frequencies = np.sqrt(np.linalg.eigvalsh(form))
    return np.asarray(frequencies.sum() + 2 * np.array([0, *frequencies[:4]]))


_AMPLITUDES = np.array([0.1, 0.3, 0.2, 0.5, 0.2, 0.1, 0.3, 0.4, 0.2, 0.2])
_COSINES = " + ".join(f"{c}*cos(x{j})" for j, c in enumerate(_AMPLITUDES, 1))
DENSITY10: Arguments = {
    "dim": 10,
    "period": 2 * np.pi,
    "advection": cfc.Gradient(f"-sin({_COSINES})"),
}


def density(points: Array) -> Array:
    """Return the density of `DENSITY10`: exp(-sin s) for s = the sum of c_j cos x_j, normalised.

    The mean of exp(i k s) is the product of J_0(k c_j).
    """
    series = np.fft.fft(np.exp(-np.sin(2 * np.pi * np.arange(64) / 64))).real / 64
    mean = series @ j0(np.outer(np.fft.fftfreq(64, 1 / 64), _AMPLITUDES)).prod(axis=1)
    return np.asarray(np.exp(-np.sin(np.cos(points) @ _AMPLITUDES)) / (mean * (2 * np.pi) ** 10))
