"""Random problems on infinite axes, with a capacity, or with a diffusion that vanishes.

Each has a closed form in plain variables y, and is posed in x = centre + scale y, with another unit
of time. Scales run from 1e-6 to 1e6, and centres lie up to 1,000 scales from 0.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special, stats

import cfc
from tests.references.dense_peer import Array
from tests.references.hostile import Draws, Hostile
from tests.references.trials import Trial, timed

LINE, HALF_LINE = (-math.inf, math.inf), (0, math.inf)


class Units:
    """The centre and the scale of each axis, and the unit of a rate."""

    def __init__(self, draws: Draws, dim: int, *, centred: bool = False) -> None:
        self.scales = np.array([draws.power(-6, 6) for _ in range(dim)])
        offsets = [0 if centred else draws.pick(-1, 1) * draws.power(-1, 3) for _ in range(dim)]
        self.centres, self.rate = self.scales * offsets, draws.power(-4, 4)
        pairs = zip(self.centres.tolist(), self.scales.tolist(), strict=True)
        self.y = [f"((x{j} - ({c!r}))/{s!r})" for j, (c, s) in enumerate(pairs, 1)]

    def diffusions(self, plain: str | float) -> list[str]:
        return [f"{self.rate * s**2!r}*({plain})" for s in self.scales.tolist()]

    def drifts(self, plain: list[str]) -> list[str]:
        pairs = zip(self.scales.tolist(), plain, strict=True)
        return [f"{self.rate * s!r}*({own})" for s, own in pairs]

    def x(self, y: Array) -> Array:
        return np.asarray(self.centres + self.scales * y.reshape(len(y), -1))


def _matrix(draws: Draws, dim: int) -> Array:
    """Return a positive definite one that couples neighbours."""
    roots = np.array([draws.between(0.7, 1.4) for _ in range(dim)])
    beside = np.diag([draws.between(-0.3, 0.3) for _ in range(dim - 1)], 1)
    return np.asarray(np.outer(roots, roots) * (np.eye(dim) + beside + beside.T))


def _times(matrix: Array, y: list[str]) -> list[str]:
    rows = matrix.tolist()
    return [" + ".join(f"({k!r})*{v}" for k, v in zip(row, y, strict=True) if k) for row in rows]


def _levels(arguments: dict[str, Any], right: Array, traits: list[str]) -> Hostile:
    def judge(pairs: cfc.Eigenpairs) -> tuple[float, float]:
        return np.abs(pairs.values / right - 1).max(), (pairs.error_estimates / abs(right)).max()

    def compute(tolerance: float) -> cfc.Eigenpairs:
        return cfc.eigenpairs(cfc.Problem(**arguments), len(right), tolerance=tolerance)

    return Hostile(compute, judge, traits)


def _at(x: Array, weights: Array | float, right: Array) -> Callable[[Any], tuple[float, float]]:
    """Return the judge of a solution, or of the last one of a history, by a quadrature."""

    def judge(result: Any) -> tuple[float, float]:
        u = result.solutions[-1] if isinstance(result, cfc.History) else result
        squares = (np.sum(weights * np.abs(own) ** 2) for own in (u(x) - right, right))
        return math.sqrt(next(squares) / next(squares)), u.error_estimate

    return judge


def _gaussian(units: Units, mean: Array, covariance: Array) -> Callable[[Any], tuple[float, float]]:
    y = stats.multivariate_normal(mean, 1.5 * covariance).rvs(3000, random_state=0)
    right, drawn = (stats.multivariate_normal(mean, k * covariance).pdf(y) for k in (1, 1.5))
    return _at(units.x(y), 1 / drawn, right / units.scales.prod())


def _evolved(
    arguments: dict[str, Any], start: str, end: float, **options: Any
) -> Callable[[float], Any]:
    return lambda tolerance: cfc.evolve(
        cfc.Problem(**arguments), start, [end], tolerance=tolerance, **options
    )


def _density(arguments: dict[str, Any]) -> Callable[[float], Any]:
    return lambda tolerance: cfc.stationary_density(cfc.Problem(**arguments), tolerance=tolerance)


def _oscillators(draws: Draws) -> Hostile:
    dim, count = draws.pick(1, 2, 3, 5), draws.pick(1, 3, 6)
    units, matrix = Units(draws, dim), _matrix(draws, dim)
    energy = " + ".join(
        f"{y}*({row})" for y, row in zip(units.y, _times(matrix, units.y), strict=True)
    )
    states = np.array(list(itertools.product(range(count), repeat=dim))) + 0.5
    right = units.rate * np.sort(states @ np.sqrt(linalg.eigvalsh(matrix)))[:count]
    arguments = {"dim": dim, "diffusion": units.diffusions(0.5), "domain": LINE}
    return _levels(arguments | {"reaction": f"{units.rate / 2}*({energy})"}, right, [f"d = {dim}"])


def _well(draws: Draws) -> Hostile:
    """Morse's well, that of Poeschl and Teller, and the radial equation of hydrogen."""
    kind, depth = draws.pick("Morse", "sech", "Coulomb"), draws.between(1.8, 7)
    units, n = Units(draws, 1, centred=kind == "Coulomb"), np.arange(int(depth - 0.7))
    arguments, y = {"dim": 1, "diffusion": units.diffusions(1), "domain": LINE}, units.y[0]
    if kind == "Morse":
        well, right = f"{depth**2}*(1 - exp(-{y}))^2", depth**2 - (depth - n - 0.5) ** 2
    elif kind == "sech":
        well, right = f"-{depth * (depth + 1)}/cosh({y})^2", -((depth - n) ** 2)
    else:
        turns = draws.pick(0, 1, 2)
        well, right = f"{turns * (turns + 1)}/{y}^2 - 2/{y}", -((n + turns + 1.0) ** -2)
        arguments |= {"domain": HALF_LINE, "boundary": "dirichlet"}
    return _levels(arguments | {"reaction": f"{units.rate}*({well})"}, units.rate * right, [kind])


def _ball(draws: Draws) -> Hostile:
    """The radial modes of a ball in several dimensions, and Jacobi's polynomials."""
    units, count = Units(draws, 1, centred=True), draws.pick(1, 4, 10)
    y, radius = units.y[0], float(units.scales[0])
    if draws.pick(True, False):
        order = draws.pick(0, 1, 2)
        weight, right = f"{y}^{2 * order + 1}", special.jn_zeros(order, count) ** 2
        arguments = {
            "diffusion": units.diffusions(weight),
            "boundary": {"x1-": "neumann", "x1+": "dirichlet"},
        }
    else:
        p, q, n = draws.pick(0, 1, 2), draws.pick(0, 1, 3), np.arange(count)
        weight, right = f"{y}^{p}*(1 - {y})^{q}", 1.0 + n * (n + p + q + 1)
        arguments = {
            "diffusion": units.diffusions(f"{weight}*{y}*(1 - {y})"),
            "boundary": "neumann",
        }
        arguments["reaction"] = f"{units.rate}*{weight}"
    problem = {"dim": 1, "domain": (0, radius), "capacity": weight, **arguments}
    return _levels(problem, units.rate * right, ["weight"])


def _law(draws: Draws) -> Hostile:
    """Stationary densities: a Gaussian, Laplace's and Student's laws, and a gamma law."""
    kind = draws.pick("Gaussian", "Gaussian", "Laplace", "Student", "gamma")
    dim = draws.pick(1, 2, 4) if kind == "Gaussian" else 1
    units, k = Units(draws, dim, centred=kind == "gamma"), draws.pick(3, 5, 8)
    arguments, y = {"dim": dim, "diffusion": units.diffusions(1), "domain": LINE}, units.y[0]
    if kind == "Gaussian":
        matrix = _matrix(draws, dim)
        arguments["advection"] = units.drifts(_times(-matrix, units.y))
        return Hostile(
            _density(arguments), _gaussian(units, np.zeros(dim), linalg.inv(matrix)), [kind]
        )
    law, drift = {
        "Laplace": (stats.laplace(), f"-sign({y})"),
        "Student": (stats.t(k), f"-{k + 1}*{y}/({k} + {y}^2)"),
        "gamma": (stats.gamma(k), f"{k - 1} - {y}"),
    }[kind]
    if kind == "gamma":
        arguments |= {"diffusion": units.diffusions(y), "domain": HALF_LINE, "boundary": "neumann"}
    s = np.linspace(0 if kind == "gamma" else -10, 10, 4001)
    judge = _at(units.x(np.sinh(s)), np.cosh(s), law.pdf(np.sinh(s)) / units.scales[0])
    return Hostile(_density(arguments | {"advection": units.drifts([drift])}), judge, [kind])


def _cloud(draws: Draws) -> Hostile:
    """A Gaussian or a point drifts and spreads, freely or towards the bottom of a well."""
    dim, pull, end = draws.pick(1, 1, 2), draws.pick(0, draws.between(0.2, 2)), draws.power(-1, 0.7)
    units, speed, variance = (
        Units(draws, dim),
        draws.between(-4, 4),
        draws.pick(0, draws.power(-1, 0.5)),
    )
    pairs = zip(units.y, units.scales.tolist(), strict=True)
    shape = (
        "exp(-{}^2/" + f"{2 * variance})/{math.sqrt(2 * math.pi * variance)!r}"
        if variance
        else "delta({})"
    )
    start = "*".join(f"{shape.format(y)}/{s!r}" for y, s in pairs)
    arguments = {"dim": dim, "diffusion": units.diffusions(0.5), "domain": LINE}
    arguments["advection"] = units.drifts([f"{speed} - {pull}*{y}" for y in units.y])
    mean = np.full(dim, speed * end * special.exprel(-pull * end))
    spread = variance * math.exp(-2 * pull * end) + end * special.exprel(-2 * pull * end)
    compute = _evolved(arguments, start, end / units.rate, density=True)
    traits = [f"d = {dim}", "held" if pull else "free", "Gaussian" if variance else "point"]
    return Hostile(compute, _gaussian(units, mean, spread * np.eye(dim)), traits)


def _packet(draws: Draws) -> Hostile:
    """A free wave packet, or a coherent state of an oscillator."""
    units, k, t, is_held = (
        Units(draws, 1),
        draws.between(-4, 4),
        draws.between(0.2, 4),
        draws.pick(0, 1),
    )
    arguments = {"dim": 1, "diffusion": units.diffusions(0.5), "domain": LINE, "capacity": "-I"}
    y, name = np.linspace(-50, 50, 8001), units.y[0]
    right = np.exp(-((y - k * t) ** 2) / (2 + 2j * t) + 1j * k * (y - k * t / 2)) / np.sqrt(
        1 + 1j * t
    )
    if is_held:
        arguments["reaction"], q, p = f"{units.rate}*{name}^2/2", k * math.sin(t), k * math.cos(t)
        right = np.exp(-((y - q) ** 2) / 2 + 1j * p * (y - q / 2) - 0.5j * t)
    compute = _evolved(arguments, f"exp(-{name}^2/2 + {k}*I*{name})", t / units.rate)
    return Hostile(compute, _at(units.x(y), 1.0, right), ["held" if is_held else "free"])


def _source(draws: Draws) -> Hostile:
    """Two Gaussian sources, which may lie far apart, feed a medium that absorbs."""
    units, k, gap = Units(draws, 1), draws.power(-2, 1), draws.power(0, 2.5)
    name, y = units.y[0], np.linspace(-40 - 30 / k, gap + 40 + 30 / k, 40_001)
    forcing = f"{units.rate}*exp(-{name}^2) + {units.rate}*exp(-({name} - {gap})^2)"
    arguments = {"dim": 1, "diffusion": units.diffusions(1), "domain": LINE, "forcing": forcing}
    parts = (
        np.exp(k**2 / 4 + k * z + special.log_ndtr(-math.sqrt(2) * (z + k / 2)))
        for z in (y, -y, y - gap, gap - y)
    )
    judge = _at(units.x(y), 1.0, math.sqrt(math.pi) / (2 * k) * np.sum(list(parts), axis=0))
    whole: dict[str, Any] = arguments | {"reaction": units.rate * k**2}
    problem = partial(cfc.Problem, **whole)
    return Hostile(
        lambda tolerance: cfc.solve(problem(), tolerance=tolerance), judge, [f"gap {gap}"]
    )


def _option(draws: Draws) -> Hostile:
    """A put or a digital put by Black and Scholes, on prices from 0."""
    strike, sigma, r, end = (
        draws.power(-3, 5),
        draws.between(0.1, 0.5),
        draws.between(0, 0.1),
        draws.between(0.1, 2),
    )
    prices, is_digital = strike * np.linspace(1e-9, 30, 30_001), draws.pick(False, False, True)
    low = (np.log(prices / strike) + (r - sigma**2 / 2) * end) / (sigma * math.sqrt(end))
    right = math.exp(-r * end) * special.ndtr(-low)
    if not is_digital:
        right = strike * right - prices * special.ndtr(-low - sigma * math.sqrt(end))
    arguments = {
        "dim": 1,
        "diffusion": f"{sigma**2 / 2}*x^2",
        "advection": [f"{sigma**2 - r}*x"],
        "reaction": r,
    }
    start = f"x < {strike}" if is_digital else f"max({strike} - x, 0)"
    compute = _evolved(arguments | {"domain": HALF_LINE, "boundary": "neumann"}, start, end)
    return Hostile(compute, _at(prices[:, None], 1.0, right), ["digital" if is_digital else "put"])


def _contact(draws: Draws) -> Hostile:
    """Two unlike bodies touch, for too short a time to feel their far ends."""
    units, a, m = Units(draws, 1), draws.power(-2, 1), draws.power(-1, 2)
    name, y, speed = units.y[0], np.linspace(-1, 1, 20_000), a / m
    end, middle = 0.004 / max(speed, 1), 1 / (1 + math.sqrt(a * m))
    fall = special.erfc(np.abs(y) / (2 * np.sqrt(end * np.where(y < 0, 1, speed))))
    arguments = {
        "dim": 1,
        "diffusion": units.diffusions(f"where({name} < 0, 1, {a})"),
        "boundary": "neumann",
    }
    arguments |= {
        "capacity": f"where({name} < 0, 1, {m})",
        "domain": units.x(np.array([-1.0, 1.0])).ravel(),
    }
    right = np.where(y < 0, 1 - (1 - middle) * fall, middle * fall)
    return Hostile(
        _evolved(arguments, f"{name} < 0", end / units.rate), _at(units.x(y), 1.0, right), []
    )


FAMILIES: dict[str, Callable[[Draws], Hostile]] = {
    "oscillators": _oscillators,
    "well": _well,
    "ball": _ball,
    "law": _law,
    "cloud": _cloud,
    "packet": _packet,
    "source": _source,
    "option": _option,
    "contact": _contact,
}


def trial(seed: int) -> Trial:
    """Solve a problem of one family, to a tolerance from 1e-2 to 1e-7."""
    draws, family = Draws(seed, 34), list(FAMILIES)[seed % len(FAMILIES)]
    tolerance = draws.power(-7, -2)
    compute, judge, traits, doubt = FAMILIES[family](draws)
    result, seconds = timed(partial(compute, tolerance))
    (error, estimate), _ = timed(partial(judge, result))
    return Trial(result, tolerance, error, doubt, estimate, seconds, [family, *traits])
