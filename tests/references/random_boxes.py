"""Random problems on boxes, with no made-up solution.

`dense_peer` judges. Its results are kept in the system's temporary folder.
"""

import hashlib
import itertools
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import cfc
from tests.references import dense_peer
from tests.references.dense_peer import Array, Condition, Product, Reference, intervals
from tests.references.equations import Arguments, evaluated, with_functions
from tests.references.fft_peer import PeerError

_MARGIN = 30
"""The least ratio of a tolerance to the judge's doubt."""
_LOOSEST = 0.03
_POINTS = 4000
_STRENGTH = {1: 2.0, 2: 1.3, 3: 0.7, 4: 0.3}
"""How much the functions vary, so that the judge resolves the solution."""
_DIFFUSIONS = (
    "exp({p}*{s} + {q}*{t})",
    "1 + 0.45*tanh({p})*({s} + {t}*{r})",
    "1/(1 + 0.4*tanh({p})*({s} + {t}))",
    "sqrt(1 + 0.3*tanh({q})*({s} + {t} + {r}))",
    "1 + {p}*{s}**2",
    "1 + 0.5*tanh({p})*{s} + 0.3*I*(1 + {q}*{t})",
    "1",
)
_DATA = (
    "1",
    "{s}",
    "{s} + {q}*{t}*{r}",
    "exp({p}*({s} + {t}))",
    "{s}/(1 + 0.6*tanh({p})*{t})",
    "sin({p}*{s} + {q}*{t} + 1)",
)
_FACTORS = ("1 + 0.5*{s}", "exp({p}*{s})", "1/(1.5 + {s})", "{s}", "0.2 + {s}**2")


class Drawn(NamedTuple):
    """A problem in formulas, and the words that describe it.

    The solution depends on the `active` axes alone. In many variables, the forcing is the sum of
    the `products`.
    """

    arguments: Arguments
    active: list[int]
    products: list[Product]
    traits: list[str]

    def problem(self) -> cfc.Problem:
        """Return the problem, in Python functions if its traits say so."""
        if "functions" not in self.traits:
            return cfc.Problem(**self.arguments)
        ends = intervals(self.arguments)
        boundary = {
            face: {name: _on_face(data, face, ends) for name, data in condition.items()}
            if isinstance(condition, dict)
            else condition
            for face, condition in self.arguments["boundary"].items()
        }
        return cfc.Problem(**with_functions({**self.arguments, "boundary": boundary}))


class Trial(NamedTuple):
    """A solution, its true error, and the judge's own."""

    seed: int
    solution: cfc.Solution
    tolerance: float
    error: float
    doubt: float
    seconds: float


def _on_face(formula: str | float, face: str, ends: Array) -> Callable[[Array], Array] | float:
    """Return data as a Python function that has no value off its face."""
    if not isinstance(formula, str):
        return formula
    axis = int(face[1:-1]) - 1
    place, slack = ends[axis, int(face[-1] == "+")], 1e-9 * np.ptp(ends[axis])
    return lambda x: np.where(abs(x[:, axis] - place) < slack, evaluated(formula, [*x.T]), np.nan)


class _Box:
    """A random box, and random formulas in its active variables."""

    def __init__(self, rng: np.random.Generator, dim: int, active: list[int]) -> None:
        self.rng, self.dim, self.active = rng, dim, active
        self.strength = _STRENGTH.get(len(active), 0.7)
        self.lows, self.lengths = np.zeros(dim), np.ones(dim)
        if rng.random() < 0.7:
            unit = 10 ** rng.uniform(-1, 1)
            self.lengths = (unit * 2 ** rng.uniform(-1, 1, dim)).round(3)
            self.lengths[rng.choice(active)] *= rng.choice([1, 1, 1, 4])
            self.lows = (unit * rng.uniform(-3, 2, dim)).round(2)
        self.periodic = rng.random(dim) < 0.25
        self.periodic[rng.choice(active)] = False
        self.bounded = [j for j in active if not self.periodic[j]]
        self.diffusion = self.size(-2, 1)
        self.length = float(np.exp(np.log(self.lengths[active]).mean()))
        self.rate = self.diffusion / self.length**2

    def size(self, least: float, greatest: float, unit: float = 1.0) -> float:
        """Return a unit times a random power of ten, to three digits."""
        return float(f"{unit * 10 ** self.rng.uniform(least, greatest):.3g}")

    def pick(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def unit(self, j: int) -> str:
        """Return the variable that runs from 0 to 1 along an axis."""
        return f"((x{j + 1} {-self.lows[j]:+})/{self.lengths[j]})"

    def wave(self, among: list[int] | None = None) -> str:
        """Return a function with values in [-1, 1], of one or two variables."""
        pool = among or self.active
        axes = self.rng.choice(pool, min(self.pick(1, 2), len(pool)), replace=False)
        if not self.periodic[axes].any() and self.rng.random() < 0.3:
            return "(" + "*".join(f"(2*{self.unit(j)} - 1)" for j in axes) + ")"
        steps = ("2*pi" if self.periodic[j] else f"{self.rng.uniform(1, 5):.2f}" for j in axes)
        angle = "".join(
            f" {self.pick('+', '-')} {k}*{self.unit(j)}" for k, j in zip(steps, axes, strict=True)
        )
        return f"sin({self.rng.uniform(0, 6):.2f}{angle})"

    def function(self, shapes: tuple[str, ...], among: list[int] | None = None) -> str:
        p, q = (self.strength * self.rng.uniform(0.2, 1, 2)).round(3)
        s, t, r = (self.wave(among) for _ in range(3))
        return f"({self.pick(*shapes).format(p=p, q=q, s=s, t=t, r=r)})"

    def arguments(self, condition: Callable[[int], Condition | str]) -> Arguments:
        """Return the domain and the boundary. Idle axes are periodic or have no flux."""
        boundary: dict[str, Condition | str] = {}
        for j in range(self.dim):
            if j in self.bounded:
                boundary |= {f"x{j + 1}{side}": condition(j) for side in "-+"}
            else:
                boundary[f"x{j + 1}"] = "periodic" if self.periodic[j] else "neumann"
        pairs = zip(self.lows.tolist(), (self.lows + self.lengths).tolist(), strict=True)
        domain = {f"x{j + 1}": pair for j, pair in enumerate(pairs)}
        return {"dim": self.dim, "domain": domain, "boundary": boundary}


def _diffusion(box: _Box, kind: str) -> str | dict[str, str | float]:
    if kind == "contrast":
        steep = f"{box.strength * 5:.1f}"
        strong = (f"exp({1 + box.strength}*{{s}})", f"1.05 + tanh({steep}*{{s}})")
        return f"{box.diffusion}*{box.function(strong)}"
    if kind == "scalar":
        return f"{box.diffusion}*{box.function(_DIFFUSIONS)}"
    sizes = {j: box.size(-0.5, 0.5, box.diffusion) for j in box.active}
    shapes = ("1", "1 + 0.3*{s}") if kind == "tensor" else _DIFFUSIONS[:-2]
    result: dict[str, str | float] = {"default": box.diffusion}
    result |= {f"x{j + 1}": f"{size}*{box.function(shapes)}" for j, size in sizes.items()}
    if kind == "tensor":  # scaled to a unit diagonal it is diagonally dominant
        for i, j in itertools.combinations(box.active, 2):
            size = box.size(-0.5, 0, 0.5 * (sizes[i] * sizes[j]) ** 0.5 / (len(sizes) - 1))
            result[f"x{i + 1},x{j + 1}"] = f"{size}*{box.pick('1', '(-1)', box.wave())}"
    return result


def _conditions(box: _Box, kinds: list[str], data: str) -> Callable[[int], Condition | str]:
    """Return what draws an end. Values agree at the edges, unless `data` is "disagreeing"."""
    imaginary = ("exp(I*{p}*{s})",) * (data == "complex data")
    common = box.function(imaginary or _DATA)

    def condition(j: int) -> Condition | str:
        kind, conductance = box.pick(*kinds), box.diffusion / box.lengths[j]
        flux = f"{box.size(-0.5, 0.5, conductance)}*{box.function(_DATA + imaginary)}"
        if kind == "value" and data == "disagreeing":
            return {"value": box.pick(0, 1, box.function(_DATA))}
        if kind == "value":
            return "dirichlet" if data == "zero data" else {"value": common}
        if kind == "flux":
            return "neumann" if data == "zero data" or box.pick(True, False) else {"flux": flux}
        shapes = ("1", "1 + 0.5*{s}") + ("1 + I",) * bool(imaginary)
        transfer = f"{box.size(-1, 2, conductance)}*{box.function(shapes)}"
        return {"flux": 0 if data == "zero data" else flux, "transfer": transfer}

    return condition


def _few_variables(rng: np.random.Generator) -> Drawn:
    count = int(rng.choice([1, 2, 2, 2, 2, 3, 3, 3, 4]))
    dim = count + int(rng.choice([0, 0, 0, 0, 1, 3, 17]))
    box = _Box(rng, dim, sorted(rng.choice(dim, count, replace=False).tolist()))
    hard = box.pick("layer", "wind", "contrast", "peak", "disagreeing", *[""] * 12)
    hard = hard if count < 4 else ""
    ends = box.pick(["value"], ["flux"], ["robin"], *[["value", "value", "flux", "robin"]] * 5)
    data = box.pick(*["zero data"] * 3, *["data"] * 4, "complex data")
    if hard == "disagreeing":
        ends, data = ["value"] * 4 + ["flux"], hard
    arguments = box.arguments(_conditions(box, ends, data))

    diffusion = box.pick("scalar", "scalar", "by axis", "tensor") if count > 1 else "scalar"
    diffusion = hard if hard == "contrast" else diffusion
    arguments["diffusion"] = _diffusion(box, diffusion)

    flow = hard if hard == "wind" else box.pick("advection", "", "")
    if flow:
        least, greatest = (1, 1.5) if flow == "wind" else (-0.5, 0.7)
        speed = box.size(least, greatest, box.strength * box.diffusion / box.length)
        shapes = ("1", "-1 + 0.5*{s}", *["{s}"] * 2 * (flow != "wind"))
        arguments["advection"] = {
            f"x{j + 1}": f"{speed}*{box.function(shapes)}" for j in box.active
        }

    reaction = hard if hard == "layer" else box.pick("", "", "positive", "negative", "complex")
    size = box.rate
    if reaction:
        powers = {"layer": (3, 6.5 - count), "negative": (0, 1.8)}
        least, greatest = powers.get(reaction, (-0.5, 2.3))
        size = box.size(least, greatest, box.rate)
        sign = {"negative": "(-1)", "complex": box.pick("I", "(1 - I)", "(I - 0.5)")}
        variation = box.function(("1", "1 + 0.5*tanh({p})*{s}"))
        arguments["reaction"] = f"{size}*{sign.get(reaction, 1)}*{variation}"

    forcing = box.function(_DATA)
    if hard == "peak":
        squares = (f"sin(pi*({box.unit(j)} - {rng.uniform(0.1, 0.9):.2f}))**2" for j in box.active)
        forcing = f"50*exp(-{20 * box.strength**3:.1f}*({' + '.join(squares)}))"
    faces = [end for end in arguments["boundary"].values() if end not in ("periodic", "neumann")]
    singular = not reaction and all(isinstance(end, dict) and [*end] == ["flux"] for end in faces)
    driven = any(isinstance(end, dict) and (end.get("value") or end.get("flux")) for end in faces)
    if singular or not driven:  # a constant alone might leave nothing to solve
        forcing = f"({forcing} + 0.5*{box.wave()})"
    arguments["forcing"] = f"{box.size(0, 1, size)}*{forcing}"
    if singular:
        arguments["remove_mean"] = True
    elif driven and rng.random() < 0.25:
        arguments["forcing"] = 0
    reaction += " reaction" * bool(reaction and reaction != hard)
    traits = [hard, diffusion, flow, reaction, data, "singular" * singular, "idle" * (dim > count)]
    return Drawn(arguments, box.active, [], [*dict.fromkeys(filter(None, traits))])


def _many_variables(rng: np.random.Generator) -> Drawn:
    dim = int(np.exp(rng.uniform(np.log(5), np.log(31))))
    box = _Box(rng, dim, list(range(dim)))
    kinds = box.pick(["dirichlet"], ["robin"], *[["dirichlet", "neumann", "robin"]] * 3)

    def condition(j: int) -> Condition | str:
        kind, transfer = box.pick(*kinds), box.size(-1, 2, box.diffusion / box.lengths[j])
        return {"flux": 0, "transfer": transfer} if kind == "robin" else str(kind)

    arguments = box.arguments(condition)
    by_axis = {f"x{j + 1}": box.size(-0.5, 0.5, box.diffusion) for j in range(dim)}
    arguments["diffusion"] = box.pick(box.diffusion, by_axis)
    closed = all(end in ("periodic", "neumann") for end in arguments["boundary"].values())
    if closed or rng.random() < 0.5:
        arguments["reaction"] = box.size(0, 3, box.rate)
    products = []
    for _ in range(box.pick(1, 1, 2, 3)):
        axes = sorted(rng.choice(dim, box.pick(1, 3, dim // 2, dim), replace=False).tolist())
        products.append({j: box.function(_FACTORS, [j]) for j in axes})
    arguments["forcing"] = " + ".join("*".join(product.values()) for product in products)
    return Drawn(arguments, box.active, products, ["many variables"])


def random_problem(seed: int) -> Drawn:
    """Return a problem. One seed in five has 5 to 30 variables, and one in four has functions."""
    rng = np.random.default_rng([seed, 20])
    drawn = _many_variables(rng) if seed % 5 == 4 else _few_variables(rng)
    return drawn._replace(traits=drawn.traits + ["functions"] * (seed % 4 == 3))


def truth(drawn: Drawn, count: int = _POINTS) -> Reference:
    """Return the judge's solution at about `count` points, from the cache if it is there."""
    arguments, active, products, _ = drawn
    key = repr((arguments, active, count)) + Path(dense_peer.__file__).read_text()
    name = hashlib.sha256(key.encode()).hexdigest()[:24]
    path = Path(tempfile.gettempdir(), "cfc-box-trust", f"{name}.npz")
    if path.exists():
        with np.load(path) as stored:
            return Reference(*(stored[field][()] for field in Reference._fields))
    if products:
        reference = dense_peer.heat_reference(arguments, products, count)
    else:
        reference = dense_peer.dense_reference(arguments, active, count)
    path.parent.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        np.savez(file, **reference._asdict())
    Path(file.name).replace(path)
    return reference


def trial(seed: int) -> Trial:
    """Solve one problem to a random tolerance. Raise `PeerError` if the judge can check none."""
    drawn = random_problem(seed)
    reference = truth(drawn)
    if (least := _MARGIN * reference.doubt) > _LOOSEST:
        raise PeerError(f"the judge's doubt is {reference.doubt:.0e}")
    digits = np.random.default_rng([seed, 21]).uniform(2, 7 if drawn.products else 10)
    tolerance = float(max(10**-digits, least))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        u = cfc.solve(drawn.problem(), tolerance=tolerance, rng=seed)
        seconds = time.perf_counter() - start
        error = reference.error(u)
        if 0.7 < error / tolerance < 1.4:  # too close for the noise of the first points
            error = truth(drawn, 10 * _POINTS).error(u)
    return Trial(seed, u, tolerance, error, reference.doubt, seconds)
