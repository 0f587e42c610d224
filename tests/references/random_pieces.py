"""Random problems with jumps of up to 1e6, layers, patches and sources, in eight families.

    wall        up to six layers, some as thin as 1e-4, with sources on planes,
    inclusion   a rectangle, a bridge or a block in a corner,
    patch       a value, a transfer or a flux on a part of a face,
    source      a point or a line, beside an inclusion or a hot face,
    layer       a strong reaction that jumps, or a strong advection,
    prism       an inclusion or a patch, times a cosine along one to three further axes,
    cooling     a wall in time, judged by Talbot's inversion of its Laplace transform,
    pixels      a small image.

`graded_peer` judges all. A quarter of the diffusions are Python functions.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cfc
from tests.references.equations import Arguments
from tests.references.fft_peer import PeerError
from tests.references.graded_peer import Cuts, Graded, graded_solution
from tests.references.hostile import Draws, as_function
from tests.references.trials import Trial, timed

TOLERANCE = 1e-4
_FREE = {"flux": 0}


class Drawn(NamedTuple):
    """A problem as the judge reads it, and its cuts along each axis."""

    arguments: Arguments
    cuts: list[Cuts]
    traits: list[str]


def _ends(draws: Draws) -> list[dict[str, float]]:
    return [{"value": 0}, {"value": 1}, {"flux": 1, "transfer": draws.power(-1, 3)}]


def _wall(draws: Draws) -> Drawn:
    first = {draws.between(0.05, 0.95) for _ in range(draws.pick(1, 2, 3))}
    places = sorted(
        {*first, *(round(x + draws.power(-4, -2), 8) for x in first if draws.pick(0, 1))}
    )
    values = [draws.power(-3, 3) for _ in range(len(places) + 1)]
    diffusion = str(values[-1])
    for place, value in list(zip(places, values, strict=False))[::-1]:
        diffusion = f"where(x < {place}, {value}, {diffusion})"
    boundary = {"x1-": draws.pick(*_ends(draws)), "x1+": draws.pick(*_ends(draws), _FREE)}
    arguments: Arguments = {"dim": 1, "diffusion": f"(1 + x)*{diffusion}", "boundary": boundary}
    step, source = draws.between(0.1, 0.9), draws.between(0.1, 0.9)
    arguments["forcing"] = draws.pick("1", f"5*(x > {step})", f"abs(x - {step})", "cos(9*x)")
    arguments["impulses"] = [(draws.between(-2, 2), {0: source})] * draws.pick(0, 1)
    return Drawn(arguments, [Cuts([], [*places, step, source])], [f"{len(values)} layers"])


def _plate(draws: Draws) -> Drawn:
    boundary = {"x1-": draws.pick(*_ends(draws)), "x1+": draws.pick(*_ends(draws), _FREE)}
    sides = _FREE if {"value": 1} in boundary.values() else draws.pick(_FREE, {"value": 0})
    arguments: Arguments = {
        "dim": 2,
        "diffusion": 1,
        "boundary": boundary | {"x2-": sides, "x2+": _FREE},
    }
    arguments["forcing"] = draws.pick("1", "3*cos(4*x)", "0.1 + x*y")
    return Drawn(arguments, [Cuts([], []), Cuts([], [])], [])


def _block(draws: Draws, cuts: list[Cuts]) -> str:
    sides = []
    for x, own in zip("xy", cuts, strict=True):
        low, width = draws.between(0.15, 0.6), draws.power(-2.5, -0.5)
        high, is_open = round(low + width, 8), draws.pick(0, 0, 1)
        own.graded.extend([low] if is_open else [low, high])
        sides.append(f"({x} < {low})" if is_open else f"({x} > {low})*({x} < {high})")
    return "*".join(sides)


def _inclusion(draws: Draws) -> Drawn:
    arguments, cuts, _ = _plate(draws)
    inside = draws.pick(1, -1) * draws.between(0.3, 6)
    arguments["diffusion"] = f"where({_block(draws, cuts)}, {10**inside:.2g}, 1)"
    return Drawn(arguments, cuts, [f"contrast {10**inside:.0e}"])


def _patch(draws: Draws) -> Drawn:
    arguments, cuts, _ = _plate(draws)
    low, width = draws.between(0.15, 0.6), draws.power(-2, -0.5)
    high, is_open = round(low + width, 8), draws.pick(0, 1)
    cuts[0].graded.append(0.0)
    cuts[1].graded.extend([low] if is_open else [low, high])
    where = f"y > {low}" if is_open else f"(y > {low}) & (y < {high})"
    cooled = {"flux": 0, "transfer": draws.power(0, 6)}
    condition = draws.pick({"value": 0}, {"value": 1}, cooled, {"flux": 1 / width})
    arguments["boundary"] |= {"x1-": condition | {"where": where}}
    if "flux" in condition and "transfer" not in condition:
        arguments["boundary"]["x1+"] = {"value": 0}
    return Drawn(arguments, cuts, [[*condition][-1]])


def _source(draws: Draws) -> Drawn:
    arguments, cuts, traits = draws.pick(_plate, _plate, _inclusion)(draws)
    places = {j: draws.between(0.05, 0.95) for j in draws.pick([0, 1], [0, 1], [0], [1])}
    for axis, place in places.items():
        cuts[axis].graded.append(place)
    arguments |= {"impulses": [(draws.power(-1, 1), places)], "forcing": draws.pick(0, 1)}
    return Drawn(arguments, cuts, [*traits, f"delta in {len(places)}"])


def _layer(draws: Draws) -> Drawn:
    if draws.pick(0, 1):
        arguments, cuts, _ = _plate(draws)
        arguments["reaction"] = f"1 + {draws.power(1, 6)}*{_block(draws, cuts)}"
        cuts[0].graded.append(0.0)
        return Drawn(arguments, cuts, ["reaction"])
    place, speed = draws.between(0.2, 0.8), draws.pick(1, -1) * draws.power(1, 4.5)
    arguments = {
        "dim": 1,
        "diffusion": f"where(x < {place}, 1, {draws.power(0, 2)})",
        "forcing": abs(speed),
    }
    arguments |= {"advection": [speed], "boundary": {"x1-": {"value": 0}, "x1+": {"value": 2}}}
    return Drawn(arguments, [Cuts([place], [])], ["advection"])


def _image(draws: Draws) -> tuple[Drawn, cfc.Grid]:
    arguments, cuts, _ = _plate(draws)
    values = np.exp(draws.rng.standard_normal((3, draws.pick(2, 3)))).round(2)
    for own, size in zip(cuts, values.shape, strict=True):
        own.graded.extend(np.arange(1, size) / size)
    arguments["diffusion"] = f"array({values.tolist()})[int_(3*x), int_({values.shape[1]}*y)]"
    return Drawn(arguments, cuts, []), cfc.Grid(values, pixels=True)


def _for_cfc(drawn: Drawn, draws: Draws) -> Arguments:
    arguments = dict(drawn.arguments)
    for strength, places in arguments.pop("impulses", []):
        deltas = "*".join(f"delta(x{j + 1} - {place})" for j, place in places.items())
        arguments["forcing"] = f"{arguments['forcing']} + {strength}*{deltas}"
    if draws.rng.random() < 0.25 and isinstance(arguments["diffusion"], str):
        drawn.traits.append("Python")
        arguments["diffusion"] = partial(as_function, arguments["diffusion"])
    return arguments


class Posed(NamedTuple):
    """`compute` takes a tolerance to a result, and `function` that to a function of x and y."""

    compute: Callable[[float], Any]
    truth: Graded
    traits: list[str]
    function: Callable[[Any], Any] = lambda u: u


def _judged(drawn: Drawn) -> Graded:
    return graded_solution(drawn.arguments, drawn.cuts, 2 * (len(drawn.cuts) - 1))


def _solver(arguments: Arguments) -> Callable[[float], cfc.Solution]:
    return lambda tolerance: cfc.solve(cfc.Problem(**arguments), tolerance=tolerance)


def _steady(family: Callable[[Draws], Drawn], draws: Draws) -> Posed:
    drawn = family(draws)
    return Posed(_solver(_for_cfc(drawn, draws)), _judged(drawn), drawn.traits)


def _pixels(draws: Draws) -> Posed:
    drawn, grid = _image(draws)
    return Posed(_solver(drawn.arguments | {"diffusion": grid}), _judged(drawn), drawn.traits)


def _prism(draws: Draws) -> Posed:
    """With zero data, u is a product with the cosines, each of which acts as a reaction."""
    arguments, cuts, traits = draws.pick(_inclusion, _patch)(draws)
    further, faces = draws.pick(1, 1, 2, 3), arguments["boundary"]
    for name, own in faces.items():
        faces[name] = own | dict.fromkeys(own.keys() & {"value", "flux"}, 0)
    flat = arguments | {"reaction": f"{further}*pi**2*{arguments['diffusion']}"}
    cosines = "*".join(f"cos(pi*x{j})" for j in range(3, 3 + further))

    def numbered(text: object) -> str:
        return re.sub(r"\by\b", "x2", re.sub(r"\bx\b", "x1", str(text)))

    boundary = {name: {k: numbered(v) for k, v in own.items()} for name, own in faces.items()}
    whole = {"dim": 2 + further, "boundary": boundary | {"default": "neumann"}}
    whole |= {
        "diffusion": numbered(arguments["diffusion"]),
        "forcing": f"({numbered(arguments['forcing'])})*{cosines}",
    }

    def section(u: cfc.Solution) -> Callable[[Any], Any]:
        return lambda x: (
            u(np.column_stack([x, np.full((len(x), further), 0.25)])) * 2 ** (further / 2)
        )

    return Posed(
        _solver(whole), _judged(Drawn(flat, cuts, traits)), [*traits, f"d = {2 + further}"], section
    )


def _cooling(draws: Draws) -> Posed:
    """The contour is Trefethen, Weideman and Schmelzer's (2006), with 20 nodes."""
    drawn, end, step = _wall(draws), draws.power(-3, 0), draws.between(0.2, 0.8)
    arguments, start = drawn.arguments, draws.pick("1", f"1.0*(x < {step})", "cos(3*x)")
    cuts = [Cuts([*drawn.cuts[0].plain, step], [])]
    theta = np.pi * (np.arange(10) + 0.5) / 10
    z = 20 * (0.5017 * theta / np.tan(0.6407 * theta) - 0.6122 + 0.2645j * theta)
    slopes = 0.5017 / np.tan(0.6407 * theta) - 0.5017 * 0.6407 * theta / np.sin(0.6407 * theta) ** 2
    values, doubt = np.zeros(1), 0.0
    for s, weight in zip(z / end, np.exp(z) * (slopes + 0.2645j) / z, strict=True):
        shifted = arguments | {"reaction": s, "forcing": f"{s}*{start} + {arguments['forcing']}"}
        own = graded_solution(shifted, cuts)
        values = values + 2 * (weight * own.values).imag
        doubt += 2 * abs(weight) * (own.doubt + 1e-11) * np.sqrt(own.weights @ abs(own.values) ** 2)
    truth = own._replace(values=values, doubt=doubt / float(np.sqrt(own.weights @ values**2)))
    problem = partial(cfc.Problem, **_for_cfc(drawn, draws))
    return Posed(
        lambda tolerance: cfc.evolve(problem(), start, [end], tolerance=tolerance).solutions[0],
        truth,
        drawn.traits,
    )


FAMILIES: dict[str, Callable[[Draws], Posed]] = {
    "wall": partial(_steady, _wall),
    "inclusion": partial(_steady, _inclusion),
    "patch": partial(_steady, _patch),
    "source": partial(_steady, _source),
    "layer": partial(_steady, _layer),
    "prism": _prism,
    "cooling": _cooling,
    "pixels": _pixels,
}


def trial(seed: int, tolerance: float = TOLERANCE) -> Trial:
    """Solve a problem of one family."""
    family = list(FAMILIES)[seed % len(FAMILIES)]
    compute, truth, traits, function = FAMILIES[family](Draws(seed, 33))
    if not truth.doubt < tolerance / 2:
        raise PeerError(f"the judge's doubt is {truth.doubt:.0e}")
    u, seconds = timed(partial(compute, tolerance))
    error, _ = timed(partial(truth.error, function(u)))
    return Trial(u, tolerance, error, truth.doubt, u.error_estimate, seconds, [family, *traits])
