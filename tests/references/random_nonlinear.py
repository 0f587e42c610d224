"""Random nonlinear problems, and evolutions with data or with uncertain parameters.

Most have closed forms. `nonlinear_peer` judges the families "dense" and "dense in time".
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

import cfc
from tests.references import nonlinear_peer as peer
from tests.references.dense_peer import Array
from tests.references.equations import Arguments
from tests.references.hostile import Draws, Hostile
from tests.references.trials import Trial, random_tolerance, timed

_X, _WEIGHTS = np.polynomial.legendre.leggauss(1500)
_X, _WEIGHTS = (_X + 1) / 2, _WEIGHTS / 2
_FOLD = optimize.brentq(lambda z: z * math.tanh(z) - 1, 1, 2)
BRATU_FOLD = 8 * (_FOLD / math.cosh(_FOLD)) ** 2

TERMS: dict[str, peer.Term] = {
    "u^3": lambda u, p: u**3,
    "sinh(u)": lambda u, p: np.sinh(u),
    "(1 + u)^4 - 1": lambda u, p: (1 + u) ** 4 - 1,
    "u/(1 + u^2)": lambda u, p: u / (1 + u**2),
    "u*u_x1": lambda u, p: u * p,
    "sqrt(1 + u_x1^2)": lambda u, p: np.sqrt(1 + p**2),
    "u^3 - u": lambda u, p: u**3 - u,
}


def distance(found: Array, right: Array, weights: Array | float = 1.0) -> float:
    """Return the relative L2 error."""
    squares = (np.sum(weights * np.abs(own) ** 2) for own in (found - right, right))
    return math.sqrt(next(squares) / next(squares))


def bratu(x: Array, strength: float, *, upper: bool = False) -> Array:
    """Solve -u'' = strength exp(u) on [0, 1], with u = 0 at the ends."""
    ends = (_FOLD, 50) if upper else (0, _FOLD)
    z = optimize.brentq(lambda z: z - math.sqrt(strength / 8) * math.cosh(z), *ends, xtol=1e-15)
    return np.asarray(2 * np.log(math.cosh(z) / np.cosh(z * (2 * x - 1))))


def _steady(arguments: Arguments, x: Array, right: Array, weights: Any, **options: Any) -> Hostile:
    def compute(tolerance: float) -> cfc.Solution:
        return cfc.solve(cfc.Problem(**arguments), tolerance=tolerance, rng=0, **options)

    return Hostile(compute, lambda u: (distance(u(x), right, weights), u.error_estimate), [])


def _in_time(
    arguments: Arguments, start: Any, times: Array, errors: Callable[[Any, int], float]
) -> Hostile:
    """`errors` takes the solution at one time, and the place of that."""

    def compute(tolerance: float) -> cfc.History:
        return cfc.evolve(cfc.Problem(**arguments), start, times, tolerance=tolerance)

    def judge(history: cfc.History) -> tuple[float, float]:
        shown = range(len(times) - 1, -1, -(len(times) // 25 + 1))
        worst = max(errors(history.solutions[k], k) for k in shown)
        return worst, history.error_estimates.max()

    return Hostile(compute, judge, [f"{len(times)} times"])


def _times(draws: Draws, end: float) -> Array:
    return np.linspace(0, end, draws.pick(1, 1, 3, 100) + 1)[1:]


def _fold(draws: Draws) -> Hostile:
    strength, length = BRATU_FOLD * (1 - draws.power(-6, -0.1)), draws.power(-3, 3)
    is_upper = draws.pick(False, True)
    right = bratu(_X, strength, upper=is_upper)
    guess = f"{1.3 * right.max():.2g}*sin(pi*x/{length})" if is_upper else None
    arguments = {"dim": 1, "nonlinear": f"-{strength / length**2!r}*exp(u)", "domain": (0, length)}
    found = _steady(
        arguments | {"boundary": "dirichlet"}, length * _X, right, _WEIGHTS, guess=guess
    )
    return found._replace(traits=["upper" if is_upper else "lower"], doubt=1e-10)


def _electrolyte(draws: Draws) -> Hostile:
    """The layer of Gouy and Chapman."""
    wall, kappa = draws.power(-1, 1.1), draws.power(0, 3)
    x, weights = _X**3, 3 * _X**2 * _WEIGHTS

    def right(x: Any) -> Any:
        return 4 * np.arctanh(math.tanh(wall / 4) * np.exp(-kappa * x))

    term = draws.pick(f"{kappa}^2*sinh(u)", lambda _, u: kappa**2 * np.sinh(u))
    boundary = {"x1-": {"value": wall}, "x1+": {"value": right(1.0)}}
    return _steady({"dim": 1, "nonlinear": term, "boundary": boundary}, x, right(x), weights)


def _control(draws: Draws) -> Hostile:
    """u = -log w, where w is a product that solves the heat equation."""
    dim, a = draws.pick(1, 2, 3, 4), draws.power(-2, 0)
    sizes = np.array([draws.between(0.1, 0.9 if dim < 3 else 0.5) for _ in range(dim)])
    start = " + ".join(f"-log(1 + {own}*cos(x{j}))" for j, own in enumerate(sizes, 1))
    term = f"{a}*sum(u_x[j]^2 for j in range(1, d + 1))"
    times, x = _times(draws, draws.power(-1, 0.3) / a), 2 * np.pi * draws.rng.random((4000, dim))

    def errors(u: cfc.Solution, k: int) -> float:
        return distance(u(x), -np.log(1 + sizes * math.exp(-a * times[k]) * np.cos(x)).sum(axis=1))

    arguments = {"dim": dim, "diffusion": a, "nonlinear": term, "period": "2*pi"}
    return _in_time(arguments, start, times, errors)


def _front(draws: Draws) -> Hostile:
    """A travelling wave of Burgers's equation, or of Nagumo's."""
    width, kind = draws.power(-2.2, -0.8), draws.pick("Burgers", "Nagumo")
    arguments: Arguments = {"dim": 1, "diffusion": width / 2, "nonlinear": "u*u_x1"}
    speed, threshold = 0.5, draws.between(0.1, 0.45)
    if kind == "Nagumo":
        arguments["nonlinear"] = f"u*(u - 1)*(u - {threshold})/{width}"
        speed = 0.5 - threshold
    wave = f"1/(1 + exp((x - 0.3 - {speed}*t)/{width}))"
    times = _times(draws, draws.between(0.05, 0.3) / speed)

    def errors(u: cfc.Solution, k: int) -> float:
        return distance(u(_X), special.expit((0.3 + speed * times[k] - _X) / width), _WEIGHTS)

    found = _in_time(arguments | {"boundary": {"value": wave}}, wave, times, errors)
    return found._replace(traits=[kind, *found.traits])


def _soliton(draws: Draws) -> Hostile:
    height, speed = draws.power(-1, 1), draws.between(-1, 1)
    times, x = _times(draws, draws.between(0.3, 2) / height**2), 40 * (_X - 0.5) / height

    def errors(u: cfc.Solution, k: int) -> float:
        y, t = height * x, height**2 * times[k]
        right = height * np.exp(1j * (speed * y + (1 - speed**2) * t / 2)) / np.cosh(y - speed * t)
        return distance(u(x), right, _WEIGHTS)

    arguments = {"dim": 1, "diffusion": 0.5, "capacity": "-I", "nonlinear": "-abs(u)^2*u"}
    start = f"{height}*exp(I*{speed}*{height}*x)/cosh({height}*x)"
    return _in_time(arguments | {"domain": (-math.inf, math.inf)}, start, times, errors)


def _dense(draws: Draws, *, in_time: bool) -> Hostile:
    dim, name = 1 if in_time else draws.pick(1, 2), draws.pick(*TERMS)
    size, a, wave = (
        draws.power(0, 1.3 if "u_x1" in name else 2.5),
        draws.power(-0.7, 0),
        draws.pick(2, 5, 9),
    )
    height, slope = draws.power(0, 1.3), draws.between(-1, 1) * (dim == 1)
    if name in ("u^3 - u", "u/(1 + u^2)") and not in_time:
        size = min(size, 6 * a)  # then it has one solution
    x = _X[::10] if dim == 1 else np.linspace(0, 1, 40)
    weights, times = _WEIGHTS[::10] if dim == 1 else 1.0, _times(draws, draws.power(-1.5, -0.3))

    def solved(count: int) -> Array:
        grid = peer.Chebyshev.of(dim, count)
        p, q = grid.points[:, 0], grid.points[:, -1]
        parts = grid, a * (1 + p * q), height * (0.5 + np.cos(wave * p + q))
        u = slope * p + np.sin(np.pi * p) * in_time

        def term(u: Array, du: Array) -> Array:
            return size * TERMS[name](u, du)

        rows = peer.evolved(*parts, term, u, times) if in_time else [peer.steady(*parts, term, u)]
        return np.array([grid.on_grid(own, x) for own in rows])

    coarse, right = (solved(count) for count in ((60, 90) if dim == 1 else (24, 34)))
    arguments = {
        "dim": dim,
        "diffusion": f"{a}*(1 + x1*x{dim})",
        "forcing": f"{height}*(0.5 + cos({wave}*x1 + x{dim}))",
        "nonlinear": f"{size}*({name})",
        "boundary": {"value": f"{slope}*x1"},
    }
    points = np.stack(np.meshgrid(*[x] * dim, indexing="ij"), -1).reshape(-1, dim)
    found = _steady(arguments, points, right[0], weights)
    if in_time:
        start = f"{slope}*x + sin(pi*x)"
        found = _in_time(arguments, start, times, lambda u, k: distance(u(x), right[k], weights))
    doubt = max(max(map(distance, coarse, right)), 1e-9 if in_time else 1e-11)
    return found._replace(traits=[name, f"d = {dim}", *found.traits], doubt=doubt)


def _logged(draws: Draws) -> Hostile:
    """A wave of heat enters a wall. Its values there are a series, or a Python function."""
    rate, end = draws.power(0, 2.3), draws.between(0.3, 1)
    wavenumber, t = (1 + 1j) * math.sqrt(rate / 2), np.linspace(-0.1, 1.1, 4000) ** 3

    def right(x: Any, t: Any) -> Any:
        return 2 + np.exp(1j * rate * t - wavenumber * x).real

    series = cfc.Grid(right(0, t), axes=["t"], coordinates=[t])
    boundary = {"x1-": {"value": series}, "x1+": {"value": lambda x, t: right(x[:, 0], t)}}
    times = _times(draws, end)

    def errors(u: cfc.Solution, k: int) -> float:
        return distance(u(_X), right(_X, times[k]), _WEIGHTS)

    found = _in_time({"dim": 1, "boundary": boundary}, lambda x: right(x[:, 0], 0), times, errors)
    return found._replace(doubt=1e-9)


def _uncertain(draws: Draws) -> Hostile:
    """Two modes decay at an uncertain rate, and one has an uncertain size."""
    p, q, spread = draws.power(-0.3, 1.5), draws.power(-0.3, 1.5), draws.power(-3, 0)
    law, width = draws.pick("beta", "normal"), draws.power(-1.5, -0.3)
    if law == "beta":
        s, weights = special.roots_jacobi(60, q - 1, p - 1)
        given, formula, k = {"beta": (p, q), "interval": (0.2, 2)}, "k", 1.1 + 0.9 * s
    else:
        s, weights = np.polynomial.hermite_e.hermegauss(80)
        given, formula, k = {"normal": (0, width)}, "exp(k)", np.exp(width * s)
    weights, times = weights / weights.sum(), _times(draws, draws.power(-2, -0.7))

    def errors(response: cfc.Response, place: int) -> float:
        first, second = (
            np.outer(np.exp(-k * (n * np.pi) ** 2 * times[place]), np.sin(n * np.pi * _X))
            for n in (1, 3)
        )
        mean = weights @ (first + second)
        std = np.sqrt(weights @ ((first + second - mean) ** 2 + (spread * second) ** 2 / 3))
        pairs = (response.mean(_X), mean), (response.std(_X), std)
        return max(distance(found, right, _WEIGHTS) for found, right in pairs)

    laws = {"k": given, "c": {"uniform": (1 - spread, 1 + spread)}}
    arguments = {"dim": 1, "diffusion": formula, "boundary": "dirichlet", "uncertain": laws}
    found = _in_time(arguments, "sin(pi*x) + c*sin(3*pi*x)", times, errors)
    return found._replace(traits=[law, *found.traits])


FAMILIES: dict[str, Callable[[Draws], Hostile]] = {
    "fold": _fold,
    "electrolyte": _electrolyte,
    "control": _control,
    "front": _front,
    "soliton": _soliton,
    "dense": partial(_dense, in_time=False),
    "dense in time": partial(_dense, in_time=True),
    "logged": _logged,
    "uncertain": _uncertain,
}


def trial(seed: int) -> Trial:
    """Solve a problem of one family, to a tolerance from 1e-2 to 1e-7."""
    draws, family = Draws(seed, 35), list(FAMILIES)[seed % len(FAMILIES)]
    drawn = draws.power(-7, -2)
    compute, judge, traits, doubt = FAMILIES[family](draws)
    tolerance = drawn if drawn > 10 * doubt else max(random_tolerance(seed, 7, doubt), drawn)
    result, seconds = timed(partial(compute, tolerance))
    (error, estimate), _ = timed(partial(judge, result))
    return Trial(result, tolerance, error, doubt, estimate, seconds, [family, *traits])
