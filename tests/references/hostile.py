"""Random problems that are made to mislead an estimate, in six families.

    wall, plate     contrasts up to 1e8 and features down to 1e-4, in one and two variables,
    wave            up to 1e4 periods of a wave that diffusion hardly damps,
    pulses          short pulses of a forcing, a flux or a reaction,
    law             log-normal deviations up to 3, and a reaction that all but vanishes,
    region          the integral of a solution over a small part of the box.

`graded_peer` judges the first two, and closed forms the others. Half the tolerances are loose.
"""

import itertools
import math
import re
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import cfc
from tests.references.dense_peer import Array
from tests.references.equations import Arguments
from tests.references.fft_peer import PeerError
from tests.references.graded_peer import Cuts, graded_solution, numpy_value
from tests.references.trials import Trial, timed

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_X, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


class Hostile(NamedTuple):
    """`compute` takes a tolerance. `judge` takes its result, to the error and the estimate."""

    compute: Callable[[float], Any]
    judge: Callable[[Any], tuple[float, float]]
    traits: list[str]
    doubt: float = 1e-11


class Draws:
    """Seeded choices, in numbers of few digits."""

    def __init__(self, seed: int, stream: int = 32) -> None:
        self.rng = np.random.default_rng([seed, stream])

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 3)

    def power(self, low: float, high: float) -> float:
        return float(f"{10 ** self.rng.uniform(low, high):.2g}")

    def feature(self, x: str, cuts: Cuts, thinnest: float) -> str:
        """Return a function from 0 to 1, and note where it changes."""
        at, width = self.between(0.15, 0.85), self.power(thinnest, -0.7) / 2
        shape = self.pick("step", "film", "film", "bump", "front", "ramp")
        cuts.graded.extend({"film": [at - width, at + width], "ramp": []}.get(shape, [at]))
        if shape in ("bump", "front"):
            cuts.plain.extend(at + width * np.linspace(-4.5, 4.5, 13) * (1 + (shape == "front")))
        return {
            "step": f"({x} {self.pick('<', '>')} {at})",
            "film": f"(abs({x} - {at}) < {width})",
            "bump": f"exp(-(({x} - {at})/{width})**2)",
            "front": f"(1 + tanh(({x} - {at})/{width}))/2",
            "ramp": f"{x}**{self.pick(1, 2, 6)}",
        }[shape]


def _distance(found: Array, right: Array) -> float:
    return float(np.sqrt(_WEIGHTS @ np.abs(found - right) ** 2 / (_WEIGHTS @ np.abs(right) ** 2)))


def box_arguments(draws: Draws, dim: int) -> tuple[Arguments, list[Cuts], list[str]]:
    """Return a problem on the unit box, the cuts along each axis, and where its features are."""
    cuts = [Cuts([], []) for _ in range(dim)]

    def shape(axes: list[int]) -> str:
        return "*".join(draws.feature("xy"[j], cuts[j], -4 if len(axes) == 1 else -2) for j in axes)

    ends = [{"value": 0}, {"value": 1}, {"flux": 1, "transfer": draws.power(-1, 8)}]
    boundary = {"x1-": draws.pick(*ends), "x1+": draws.pick(*ends, {"flux": 0}, {"flux": 1})}
    boundary |= {face: {"flux": 0} for face in ("x2-", "x2+")[: 2 * dim - 2]}
    arguments: Arguments = {"dim": dim, "diffusion": 1, "boundary": boundary}
    arguments["forcing"] = draws.pick("1", "3*cos(4*x)", "0.1 + x*" + "xy"[dim - 1])
    places = ["diffusion", "diffusion", "reaction", "forcing"]
    places += ["advection"] if dim == 1 else ["transfer", "transfer", "flux"]
    traits = sorted({draws.pick(*places) for _ in range(draws.pick(1, 1, 2))})
    for place in traits:
        size, axes = draws.power(0.5, 8), draws.pick([0], [dim - 1], list(range(dim)))
        if place == "diffusion":
            arguments[place] = f"{draws.pick(size, 1 / size)}**(1.0*{shape(axes)})"
        elif place in ("reaction", "forcing"):
            arguments[place] = f"{arguments.get(place, 0)} + {size}*{shape(axes)}"
        elif place == "advection":
            arguments[place] = [f"{draws.pick(-1, 1) * draws.power(0.5, 4)}*{shape(axes)}"]
            boundary |= {"x1-": ends[0], "x1+": ends[1]}
        else:
            face = "x1-" if place == "transfer" else "x1+"
            boundary[face] = {"flux": 0, place: f"{size}*{shape([1])}"}
    return arguments, cuts, traits


def _box(draws: Draws, dim: int) -> Hostile:
    arguments, cuts, traits = box_arguments(draws, dim)
    truth = graded_solution(arguments, cuts)
    if draws.rng.random() < 0.25:
        traits.append("Python")
        for name in {"diffusion", "reaction", "forcing"}.intersection(traits):
            arguments[name] = partial(as_function, arguments[name])
    return Hostile(
        lambda tolerance: cfc.solve(cfc.Problem(**arguments), tolerance=tolerance),
        lambda u: (truth.error(u), u.error_estimate),
        traits,
        truth.doubt,
    )


def as_function(formula: str, x: Array) -> Array:
    return np.asarray(numpy_value(formula, **dict(zip("xy", x.T, strict=False))))


def _in_time(
    arguments: Arguments, start: str, end: float, right: Array, traits: list[str]
) -> Hostile:
    return Hostile(
        lambda tolerance: cfc.evolve(
            cfc.Problem(1, **arguments), start, [end], tolerance=tolerance
        ),
        lambda history: (
            _distance(history.solutions[0](_X[:, None]), right),
            history.error_estimates[0],
        ),
        traits,
    )


def _wave(draws: Draws) -> Hostile:
    """A small wave travels on a constant, or on a part that turns slowly."""
    periods, size, n = draws.power(0, 4) + 0.3, draws.power(-3, 0), draws.pick(1, 1, 3)
    speed, k = draws.power(-1, 1), 2 * np.pi * n
    end, background = periods / n / speed, draws.pick(1, 1, 0)
    diffusion = draws.power(-3, 0.3) / (k**2 * end)
    rate = draws.pick(0, 0, 1, 2j) / end
    arguments = {"diffusion": diffusion, "advection": [speed], "reaction": rate or None}
    wave = size * np.exp(-diffusion * k**2 * end) * np.sin(k * (_X - speed * end))
    right = np.exp(-rate * end) * (background + wave)
    start = f"{background} + {size}*sin({2 * n}*pi*x)"
    return _in_time(arguments, start, end, right, [f"{periods:.0f} periods"])


def _pulses(draws: Draws) -> Hostile:
    """Each pulse has the integral `strength`, and each cosine between insulated ends is apart."""
    count, width, strength = draws.pick(1, 1, 2, 3, 12), draws.power(-6, -2), draws.power(-2, 0.5)
    period, end = 1 / count, 1.0
    width, first = width * period, round(draws.between(0.2, 0.7) * period, 5)
    t = f"(t - {first})" if count == 1 else f"(mod(t, {period}) - {first})"
    rates = 0.1 * (np.pi * np.arange(400)) ** 2
    late = end - first - period * np.arange(count)[:, None]
    shape = draws.pick("square", "square", "bell", "tail")
    # What is left of each pulse at the end, in a mode that decays at each of the rates.
    if shape == "square":
        pulse = draws.pick(f"({t} > 0)*({t} < {width})", f"(abs({t} - {width / 2}) < {width / 2})")
        left = np.exp(-rates * (late - width)) * special.exprel(-rates * width)
    elif shape == "bell":
        pulse = f"exp(-pi*({t}/{width})**2)"
        left = np.exp(-rates * np.maximum(late - rates * width**2 / (4 * np.pi), late / 2))
    else:
        pulse = f"where({t} > 0, exp(-abs({t})/{width}), 0)"
        left = np.exp(-rates * late) / np.maximum(1 - rates * width, 0.1)
    pulse, gains = f"{strength / width}*{pulse}", strength * left.sum(axis=0)
    place, cosine = draws.pick("forcing", "forcing", "flux", "reaction"), np.cos(np.pi * _X)
    arguments: Arguments = {"diffusion": 0.1, "boundary": "neumann"}
    right = 1 + np.exp(-rates[1] * end) * cosine
    if place == "forcing":
        arguments[place], right = f"{pulse}*(1 + cos(pi*x))", right + gains[0] + gains[1] * cosine
    elif place == "flux":
        arguments["boundary"] = {"x1-": {"flux": pulse}, "x1+": "neumann"}
        right = right - gains[0] + 2 * np.cos(np.pi * np.outer(_X, range(len(rates)))) @ gains
    else:
        arguments[place], right = pulse, right * np.exp(-gains[0])
    return _in_time(arguments, "1 + cos(pi*x)", end, right, [f"{count} {shape}", place])


def _law(draws: Draws) -> Hostile:
    """The solution is known for each k, and a fine rule gives its moments."""
    sigma, small = draws.between(0.3, 3), draws.power(-6, 0)
    k, x = np.linspace(-20, 20, 2001)[:, None], _X
    weights, law = np.exp(-(k**2) / 2), {"normal": (0.0, 1)}
    big, formula = np.exp(sigma * k), f"exp({sigma}*k)"
    arguments: Arguments = {"diffusion": 1, "forcing": 1, "boundary": "dirichlet"}
    place = draws.pick("diffusion", "graded", "forcing", "transfer", "reaction", "faint reaction")
    if place == "diffusion":
        arguments[place], u = formula, x * (1 - x) / 2 / big
    elif place == "graded":
        arguments |= {"diffusion": f"exp({sigma}*k*x)", "forcing": 0}
        arguments["boundary"] = {"x1-": {"value": 0}, "x1+": {"flux": 1}}
        u = x * special.exprel(-sigma * k * x)
    elif place == "forcing":
        arguments[place], u = f"1 + {small}*{formula}", x * (1 - x) / 2 * (1 + small * big)
    elif place == "transfer":
        arguments["boundary"] = {"x1-": "neumann", "x1+": {"flux": 0, "transfer": formula}}
        u = (1 - x**2) / 2 + 1 / big
    else:
        if place == "faint reaction":
            least, s = draws.power(-8, -1), np.linspace(0, 1, 2001)[:, None]
            big, formula, law = least ** (1 - s), "k", {"uniform": (least, 1)}
            weights = big * np.r_[1, [4, 2] * 999, 4, 1][:, None]
        arguments |= {"reaction": formula, "forcing": f"cos(pi*x) + {small}", "boundary": "neumann"}
        u = np.cos(np.pi * x) / (np.pi**2 + big) + small / big
    weights = weights.ravel() / weights.sum()
    mean, std = weights @ u, np.sqrt(weights @ (u - weights @ u) ** 2)
    problem = partial(cfc.Problem, 1, **arguments, uncertain={"k": law})

    def judge(response: cfc.Response) -> tuple[float, float]:
        errors = (
            _distance(response.mean(x[:, None]), mean),
            _distance(response.std(x[:, None]), std),
        )
        return max(errors), response.error_estimate

    traits = [place] if place == "faint reaction" else [place, f"deviation {sigma}"]
    return Hostile(
        lambda tolerance: cfc.propagate(problem(), tolerance=tolerance), judge, traits, 1e-9
    )


class Integral(NamedTuple):
    """It counts as converged if it gave no warning, and its own error is within the tolerance."""

    value: float
    error: float
    status: str
    message: str


def _region(draws: Draws) -> Hostile:
    """u is the product of exp(x_j), or 1 for a ball."""
    dim, shape = draws.pick(1, 2, 3, 5, 8, 12), draws.pick("box", "box", "simplex", "ball")
    every, exact = "for j in range(1, d + 1)", 1.0
    if shape == "box":
        lows = [draws.between(0, 0.5) for _ in range(dim)]
        highs = [low + draws.power(-4 if dim < 4 else -1.5, -0.3) for low in lows]
        sides = zip(itertools.count(1), lows, highs)
        region = "*".join(f"({low} < x{j} < {high})" for j, low, high in sides)
        exact = float(np.prod(np.exp(lows) * np.expm1(np.subtract(highs, lows))))
    elif shape == "simplex":
        side = draws.between(0.2, 1)
        region, term = f"sum(x[j] {every}) < {side}", Fraction(side)
        exact = float(sum(term ** (dim + n) / (dim + n) / math.factorial(n) for n in range(30)))
        exact /= math.factorial(dim - 1)
    else:
        radius = draws.power(-2 if dim < 4 else -0.7, -0.4)
        region = f"sum((x[j] - 0.45)**2 {every}) < {radius}**2"
        exact = np.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radius**dim
    solution = "1" if shape == "ball" else f"exp(sum(x[j] {every}))"

    def compute(tolerance: float) -> Integral:
        problem = cfc.Problem(dim, exact=solution, reaction=1 + dim, boundary="neumann")
        u = cfc.solve(problem, tolerance=tolerance)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = u.integral(region).real
        error = u.integral_error(region)
        trusted = not caught and error <= tolerance * value
        message = "".join(str(each.message) for each in caught)
        return Integral(value, error, "converged" if trusted else "in doubt", message)

    def judge(found: Integral) -> tuple[float, float]:
        return abs(found.value / exact - 1), found.error / exact

    return Hostile(compute, judge, [shape, f"d = {dim}"])


FAMILIES: dict[str, Callable[[Draws], Hostile]] = {
    "wall": partial(_box, dim=1),
    "plate": partial(_box, dim=2),
    "wave": _wave,
    "pulses": _pulses,
    "law": _law,
    "region": _region,
}


def trial(seed: int, tolerance: float | None = None) -> Trial:
    """Solve a problem of one family, by default to a random tolerance that its judge can check."""
    draws, family = Draws(seed), list(FAMILIES)[seed % len(FAMILIES)]
    digits = draws.pick(draws.between(1, 3), draws.between(3, 8))
    compute, judge, traits, doubt = FAMILIES[family](draws)
    if not doubt < 1e-2:
        raise PeerError(f"the judge's doubt is {doubt:.0e}")
    tolerance = tolerance or float(f"{max(10**-digits, 10 * doubt):.1e}")
    result, seconds = timed(partial(compute, tolerance))
    (error, estimate), _ = timed(partial(judge, result))
    return Trial(result, tolerance, error, doubt, estimate, seconds, [family, *traits])


def offer_in(message: str) -> float | None:
    """Return the tolerance that a message says can be met."""
    found = re.search(r"tolerance of (\S+) can be met", message)
    return float(found[1]) if found else None
