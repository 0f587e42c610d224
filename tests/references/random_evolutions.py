"""Random problems for `cfc.evolve`.

No solution is made up: `time_judges` judge. A trial's error is the greatest over its times.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tests.references import time_judges
from tests.references.dense_peer import Array, Condition, Reference
from tests.references.random_boxes import _DATA, _DIFFUSIONS, _Box, _conditions
from tests.references.time_judges import Evolution
from tests.references.trials import Trial, evolved, random_tolerance, timed

_REAL_DIFFUSIONS = tuple(shape for shape in _DIFFUSIONS if "I" not in shape)
_POSITIVE = ("1", "1 + 0.9*{s}", "exp({p}*({s} + {t}))", "1/(1.5 + {s})")
_HARD = ("narrow", "wind", "growth", "decay", "long", "early", "", "")
_SPANS = {"growth": (0.3, 1), "decay": (0.7, 1.4), "long": (1.5, 3), "early": (-2, -1)}
"""Powers of ten of the last time, in units of the time that diffusion takes."""
_SIGMAS = 6.7
"""From a Gaussian's mean to the walls."""


class Drawn(NamedTuple):
    """A problem, its judge, the most digits to ask for, and the words that describe it."""

    evolution: Evolution
    judge: Callable[[], list[Reference]]
    digits: float
    traits: list[str]


class _Period(_Box):
    """A random box with random times and functions of t. A `driven` problem has a forcing."""

    def __init__(self, rng: np.random.Generator, dim: int, may_drive: bool) -> None:
        super().__init__(rng, dim, list(range(dim)))
        self.strength = 0.5 if dim == 2 else 1.0
        self.hard, self.density = self.pick(*_HARD), bool(rng.random() < 0.3)
        if self.hard != "decay" and rng.random() < 0.15:
            self.periodic[:], self.bounded = True, []
        self.rate = float(10 * self.diffusion * np.sum(self.lengths**-2))
        last = self.size(*_SPANS.get(self.hard, (-1, 0.7)), 1 / self.rate)
        multiples = self.pick([1], [1, 2, 3], [1, 10], [1, 4, 20])
        if self.hard == "long":
            multiples = self.pick([1], [1, 30, 1000])
        first = float(f"{last / multiples[-1]:.3g}")
        self.times = [first * multiple for multiple in multiples]
        self.frequency = self.size(0, 1.3, 1 / last)
        self.driven = may_drive and self.hard != "decay"
        self.driven &= rng.random() < (0.2 if self.density else 0.7)
        # Over a long time any loss would leave less than a float can hold.
        self.lossless = self.hard == "long" and not self.driven

    def harmonic(self, axis: int | None = None) -> str:
        """Return a wave in t, which may travel along an axis."""
        travel = "" if axis is None else self.pick("", f" - 2*pi*{self.unit(axis)}")
        return f"sin({self.frequency}*t + {self.rng.uniform(0, 6):.2f}{travel})"

    def change(self, axis: int | None = None) -> str:
        """Return a function of t with values in [-1, 1]."""
        w, last = self.frequency, self.times[-1]
        others = f"exp(-{w}*t)", f"1/(1 + {w}*t)", f"tanh(8*(t/{last:.3g} - 0.5))"
        return str(self.pick(self.harmonic(axis), self.harmonic(axis), *others))

    def start(self, axes: list[int]) -> str:
        if self.hard == "narrow":
            squares = (f"sin(pi*({self.unit(j)} - {self.size(-0.6, -0.1)}))**2" for j in axes)
            walls = (f"({self.unit(j)} - {self.size(-0.6, -0.1)})**2*10" for j in axes)
            terms = (
                p if self.periodic[j] else w for j, p, w in zip(axes, squares, walls, strict=True)
            )
            return f"exp(-{self.size(0.5, 1 if self.dim == 2 else 2)}*({' + '.join(terms)}))"
        positive = self.density or self.hard in ("decay", "long") or self.dim > 2
        return self.function(_POSITIVE if positive else _DATA, axes)

    def speed(self, j: int, axes: list[int]) -> str:
        powers = (0.8, 1.1 if self.dim == 2 else 1.5) if self.hard == "wind" else (-0.5, 0.6)
        size = self.size(*powers, self.diffusion / self.lengths[j])
        shapes = ("1", "-1 + 0.5*{s}", *["{s}"] * 2 * (self.hard != "wind"))
        return f"{size}*{self.function(shapes, axes)}"

    def reaction(self, axes: list[int]) -> str:
        """Return the share of some axes in the reaction, or nothing."""
        rate = self.rate * len(axes) / self.dim
        variation = self.function(("1", "1 + 0.5*{s}"), axes)
        if self.hard == "growth":
            return f"-{self.size(0, 0.4, rate)}*{variation}"
        lossy = self.rng.random() < 0.3 and not self.lossless
        return f"{self.size(-1, 0, rate)}*{variation}" if lossy else ""

    def end_kinds(self) -> list[str]:
        if self.hard == "decay":
            return ["value"]
        if self.lossless:
            return ["flux"]
        if self.density:
            return list(self.pick(["flux"], ["flux", "value"]))
        return list(self.pick(["value"], ["flux"], ["robin"], *[["value", "flux", "robin"]] * 4))

    def described(self, *more: str) -> list[str]:
        words = [self.hard, "density" * self.density, "periodic" * (not self.bounded), *more]
        return [f"d = {self.dim}", *filter(None, words)]


def _scale_ends(boundary: dict[str, Any], key: str, factor: str) -> None:
    for end in boundary.values():
        if isinstance(end, dict) and end.get(key):
            end[key] = f"{end[key]}*{factor}"


def _few_variables(rng: np.random.Generator, dim: int) -> Drawn:
    box = _Period(rng, dim, may_drive=True)
    driven = box.driven
    data = "data" if driven and not box.density and rng.random() < 0.7 else "zero data"
    arguments = box.arguments(_conditions(box, box.end_kinds(), data))
    arguments["diffusion"] = f"{box.diffusion}*{box.function(_REAL_DIFFUSIONS)}"
    if box.density or box.hard == "wind" or rng.random() < 0.4:
        arguments["advection"] = {f"x{j + 1}": box.speed(j, box.active) for j in box.active}
    if reaction := box.reaction(box.active):
        arguments["reaction"] = reaction
    if driven:
        shapes = _POSITIVE if box.density else _DATA
        arguments["forcing"] = f"{box.size(-1, 0.5, box.rate)}*{box.function(shapes)}"

    moving_data, moving = driven and rng.random() < 0.65, dim == 1 and rng.random() < 0.4
    change = box.change if dim == 1 else box.harmonic
    if moving_data:
        arguments["forcing"] += f"*(1 + {change(0)})"
        for key in ("value", "flux"):
            _scale_ends(arguments["boundary"], key, f"(0.5 + {change()})")
    if moving:
        arguments["diffusion"] += f"*(1 + 0.6*{change(0)})"
        _scale_ends(arguments["boundary"], "transfer", f"(1 + 0.8*{change()})")
        if reaction:
            arguments["reaction"] += f"*(1 + 0.5*{change(0)})"
        if "advection" in arguments:
            arguments["advection"]["x1"] += f"*{change(0)}"
    frequency = None if dim == 1 and (moving or moving_data) else box.frequency * moving_data
    initial = (
        0 if driven and rng.random() < 0.25 and box.hard != "narrow" else box.start(box.active)
    )
    evolution = Evolution(arguments, initial, box.times, box.density)
    traits = box.described(data, "t in data" * moving_data, "t in coefficients" * moving)
    return Drawn(evolution, partial(time_judges.dense_history, evolution, frequency), 8, traits)


def _product(rng: np.random.Generator) -> Drawn:
    box = _Period(rng, int(rng.integers(2, 9)), may_drive=False)
    kinds = box.end_kinds()

    def condition(j: int) -> Condition | str:
        robin = {"flux": 0, "transfer": box.size(-1, 2, box.diffusion / box.lengths[j])}
        return {"value": "dirichlet", "flux": "neumann"}.get(box.pick(*kinds), robin)

    arguments = box.arguments(condition)
    arguments["diffusion"], arguments["advection"] = {}, {}
    moving = rng.choice(box.dim, box.pick(0, 0, 1, 2), replace=False).tolist()
    factors, reactions, starts = [], [], []
    for j in box.active:
        factor = f"*(1 + 0.6*{box.change(j)})" if j in moving else ""
        shape = box.function(("1", "1", "1 + 0.5*{s}", "exp(0.5*{s})"), [j])
        arguments["diffusion"][f"x{j + 1}"] = f"{box.diffusion}*{shape}{factor}"
        if rng.random() < (0.7 if box.density or box.hard == "wind" else 0.3):
            arguments["advection"][f"x{j + 1}"] = box.speed(j, [j]) + factor
        reactions.append(box.reaction([j]))
        starts.append(box.start([j]))
        own = arguments | {"reaction": reactions[-1] or 0}
        frequency = None if j in moving else 0.0
        factors.append((Evolution(own, starts[-1], box.times, box.density), frequency))
    if any(reactions):
        arguments["reaction"] = " + ".join(filter(None, reactions))
    if not arguments["advection"]:
        del arguments["advection"]
    evolution = Evolution(arguments, "*".join(starts), box.times, box.density)
    traits = box.described("product", "t in coefficients" * bool(moving))
    return Drawn(evolution, partial(time_judges.product_history, factors), 7, traits)


def _gaussian(rng: np.random.Generator) -> Drawn:
    """Return an Ornstein-Uhlenbeck process in which some neighbours are coupled."""
    dim, moving = int(rng.choice([1, 2, 2, 3, 3, 4, 5, 6, 8])), bool(rng.random() < 0.4)
    links = (np.eye(dim, k=1) + np.eye(dim, k=-1)) * (rng.random((dim, dim)) < min(0.8, 2 / dim))
    matrix = (
        links * rng.uniform(-0.4, 0.4, (dim, dim)) - np.diag(rng.uniform(0.8, 1.6, dim))
    ).round(2)
    diffusion, variances = rng.uniform(0.3, 0.8, dim).round(2), rng.uniform(0.25, 0.8, dim).round(2)
    mean, push = (rng.uniform(-1, 1, (2, dim)) * min(1, 2 / dim)).round(2)
    last = float(f"{10 ** rng.uniform(-0.7, 0.5 if moving else 1.5):.2g}")
    times = [last] if rng.random() < 0.5 else [last / 4, last]
    pull, wave = ("(1 + 0.3*sin(2*t))*", "*cos(2*t)") if moving else ("", "")

    def drift(t: float) -> tuple[Array, Array]:
        return matrix * (1 + 0.3 * np.sin(2 * t * moving)), push * np.cos(2 * t * moving)

    def speed(j: int) -> str:
        terms = (f"{b}*x{k + 1}" for k, b in enumerate(matrix[j]) if b)
        return f"{pull}({' + '.join(terms)}) + {push[j]}{wave}"

    start = mean, np.diag(variances)
    moments = time_judges.gaussian_moments(drift, np.diag(diffusion), start, last)
    path = [(m, _SIGMAS * np.diag(c) ** 0.5) for m, c in map(moments, np.linspace(0, last, 50))]
    low, high = np.min([m - r for m, r in path], 0), np.max([m + r for m, r in path], 0)
    axes = {f"x{j + 1}": j for j in range(dim)}
    arguments = {
        "dim": dim,
        "domain": {x: (round(float(low[j]), 1), round(float(high[j]), 1)) for x, j in axes.items()},
        "boundary": {x: str(rng.choice(["dirichlet", "neumann"])) for x in axes},
        "diffusion": {x: float(diffusion[j]) for x, j in axes.items()},
        "advection": {x: speed(j) for x, j in axes.items()},
    }
    squares = " + ".join(f"({x} {-mean[j]:+})**2/{2 * variances[j]}" for x, j in axes.items())
    initial = f"exp(-({squares}))/{np.sqrt(np.prod(2 * np.pi * variances))}"
    evolution = Evolution(arguments, initial, times, density=True)
    traits = [f"d = {dim}", "density", "Gaussian", *["t in coefficients"] * moving]
    judge = partial(time_judges.gaussian_history, evolution, moments)
    return Drawn(evolution, judge, 8 if dim < 3 else 6 if dim < 5 else 4.5, traits)


def random_problem(seed: int) -> Drawn:
    """Return a problem. Of ten seeds, three have one variable, three two, and four up to eight."""
    rng, kind = np.random.default_rng([seed, 22]), seed % 10
    if kind < 6:
        return _few_variables(rng, 1 + kind % 2)
    return _product(rng) if kind < 8 else _gaussian(rng)


def trial(seed: int) -> Trial:
    """Solve one problem to a random tolerance. Raise `PeerError` if the judge can check none."""
    evolution, judge, digits, traits = random_problem(seed)
    references = judge()
    doubt = float(np.max([reference.doubt for reference in references]))
    tolerance = random_tolerance(seed, digits, doubt)
    history, seconds = timed(partial(evolved, evolution, tolerance))
    pairs = zip(references, history.solutions, strict=True)
    error, _ = timed(lambda: float(np.max([reference.error(u) for reference, u in pairs])))
    return Trial(history, tolerance, error, doubt, max(history.error_estimates), seconds, traits)
