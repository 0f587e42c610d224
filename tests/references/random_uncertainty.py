"""Random problems for `cfc.propagate`.

No solution is made up: `uncertainty_judges` judge. A trial's error is the greater of those of the
mean and of the standard deviation.
"""

from typing import Any, NamedTuple

import numpy as np

from tests.references.equations import Arguments
from tests.references.random_boxes import _DATA, _Box, _conditions
from tests.references.trials import Trial, propagated, random_tolerance, timed
from tests.references.uncertainty_judges import tensor_moments

_INSIDE = ("affine diffusion", "log diffusion", "log diffusion", "advection", "forcing")
_ON_FACES = ("value", "flux", "transfer")
_DIFFUSIONS = ("1", "exp({p}*{s})", "1 + 0.4*{s}*{t}", "1/(1 + 0.4*{s})")


class Drawn(NamedTuple):
    """A problem in formulas, and the words that describe it."""

    arguments: Arguments
    traits: list[str]


def _parameters(box: _Box, count: int) -> tuple[dict[str, Any], list[tuple[str, bool]]]:
    """Return `uncertain`, and each parameter's standard form, with whether that is bounded."""
    uncertain: dict[str, Any] = {}
    standard: list[tuple[str, bool]] = []
    while (left := count - len(standard)) > 0:
        name, size = ("k", "xi", "eta", "mu")[len(uncertain)], box.pick(None, 1, left, left)
        centre, scale = box.pick((0, 1), (0, 1), (2, 0.5), (-1, 0.25), (300, 20))
        bounded = box.pick(True, False)
        law = (
            {"uniform": (centre - scale, centre + scale)}
            if bounded
            else {"normal": (centre, scale)}
        )
        uncertain[name] = law | ({"count": size} if size else {})
        names = [f"{name}[{k + 1}]" for k in range(size)] if size else [name]
        standard += [(f"(({p} {-centre:+})/{scale})", bounded) for p in names]
    return uncertain, standard


def _on_face(box: _Box, boundary: dict[str, Any], face: str, place: str, change: str) -> None:
    """Make a datum of a face uncertain, and give the face that kind of condition."""
    conductance = box.diffusion / box.lengths[int(face[1]) - 1]
    if place == "value":
        # All values change alike, so that they still agree at the corners.
        given = (end["value"] for end in boundary.values() if "value" in end)
        value = f"({next(given, 0)} + {change})"
        faces = (f for f, end in boundary.items() if end == "dirichlet" or "value" in end)
        boundary |= {f: {"value": value} for f in (face, *faces)}
        return
    end = boundary[face] if "flux" in boundary[face] else {"flux": 0}
    if place == "flux":
        boundary[face] = end | {"flux": f"({end['flux']} + {box.size(0, 1, conductance)}*{change})"}
    else:
        boundary[face] = end | {"transfer": f"{box.size(-0.5, 1, conductance)}*exp({change})"}


def _inside(box: _Box, arguments: Arguments, place: str, change: str, bounded: bool) -> None:
    if place.endswith("diffusion"):
        arguments["diffusion"] += f"*exp({change})" if "log" in place else f"*(1 + {change})"
    elif place == "advection":
        j, flow = box.pick(*box.active), arguments.setdefault("advection", {})
        speed = box.size(0, 0.6, box.diffusion / box.lengths[j])
        flow[f"x{j + 1}"] = f"{flow.get(f'x{j + 1}', 0)} + {speed}*{change}"
    elif place == "reaction":
        factor = f"(1 + {change})" if bounded else f"exp({change})"
        arguments["reaction"] = f"{arguments.get('reaction', box.size(0, 2, box.rate))}*{factor}"
    else:
        shape = box.pick("{}", "sin(1 + 2*{})", "({})**2").format(change)
        arguments["forcing"] += f" + {box.size(0.5, 1.5, box.rate)}*{shape}*{box.wave()}"


def random_problem(seed: int) -> Drawn:
    """Return a problem. Two seeds in five have two variables, and one in six is floating."""
    rng, dim = np.random.default_rng([seed, 24]), 1 + seed % 5 % 2
    box, floating = _Box(rng, dim, list(range(dim))), seed % 6 == 5
    box.strength = 1 / dim
    if rng.random() < (0.4 if floating else 0.08):
        box.periodic[:], box.bounded = True, []
    count = box.pick(1, 2, 2, 3, 4) if dim == 1 else box.pick(1, 1, 2, 2, 3)
    spread = box.pick("small", "", "", "large" if count + dim < 4 else "")
    kinds = ["flux"] if floating else box.pick(["value"], *[["value", "flux", "robin"]] * 3)
    balanced = floating and rng.random() < 0.5
    data = "zero data" if balanced else box.pick("zero data", "data")
    arguments = box.arguments(_conditions(box, kinds, data))
    arguments["diffusion"] = f"{box.diffusion}*{box.function(_DIFFUSIONS)}"
    size = box.size(0.5, 1.5, box.rate)
    arguments["forcing"] = f"{size}*({box.function(_DATA)} + 0.5*{box.wave()})"
    if balanced:
        waves = (f"cos({1 + box.periodic[j]}*pi*{box.unit(j)})" for j in box.active)
        arguments["forcing"] = f"{size}*({' + '.join(waves)})"
    elif rng.random() < 0.3:
        speeds = (box.size(-0.5, 0.7, box.diffusion / length) for length in box.lengths)
        arguments["advection"] = {f"x{j}": f"{b}*{box.wave()}" for j, b in enumerate(speeds, 1)}

    on_faces = (("flux",) if floating else _ON_FACES) * bool(box.bounded)
    places = _INSIDE[:3] if balanced else _INSIDE + on_faces + ("reaction",) * (not floating)
    faces = [f"x{j + 1}{side}" for j in box.bounded for side in "-+"]
    rng.shuffle(faces)
    arguments["uncertain"], standard = _parameters(box, count)
    traits = [f"d = {dim}", f"{count} parameters", spread and f"{spread} deviation"]
    unbounded = ""
    for z, bounded in standard:
        place = box.pick(*(p for p in places if faces or p not in _ON_FACES))
        place = place if bounded else place.replace("affine", "log")
        most = (0.6 if count + dim < 5 else 0.3) * (1 if bounded else 0.5)
        amplitude = {"small": box.size(-4, -2), "large": box.size(-0.2, -0.05)}
        change = f"{amplitude.get(spread, box.size(-0.6, 0, most))}*{z}"
        change += "*" + box.function(("1", "{s}", "{s}", "0.6 + 0.4*{s}"))
        if place in _ON_FACES:
            _on_face(box, arguments["boundary"], faces.pop(), place, change)
        else:
            _inside(box, arguments, place, change, bounded)
        unbounded += f"*exp({change})" * (place == "log diffusion" and not bounded)
        traits.append(f"{place} ({'uniform' if bounded else 'normal'})")

    # The solution may grow as exp(b / a), which has no moments if b / a is log-normal.
    for axis, speed in arguments.get("advection", {}).items():
        arguments["advection"][axis] = f"({speed}){unbounded}"
    ends = arguments["boundary"].values()
    held = any(end == "dirichlet" or "value" in end or "transfer" in end for end in ends)
    if not (floating or held):
        arguments.setdefault("reaction", box.size(0, 2, box.rate))
    if floating and not balanced:
        arguments["remove_mean"] = True
    traits += ["floating" * floating, "remove_mean" * ("remove_mean" in arguments)]
    return Drawn(arguments, [*dict.fromkeys(filter(None, traits))])


def trial(seed: int) -> Trial:
    """Solve one problem to a random tolerance. Raise `PeerError` if the judge can check none."""
    arguments, traits = random_problem(seed)
    truth = tensor_moments(arguments)
    tolerance = random_tolerance(seed, 8, truth.doubt)
    response, seconds = timed(lambda: propagated(arguments, tolerance))
    error, _ = timed(lambda: float(np.max([*truth.errors(response).values()])))
    return Trial(response, tolerance, error, truth.doubt, response.error_estimate, seconds, traits)
