"""Judges for uncertain parameters: quadrature over dense solves. `judge_checks` tests them.

`tensor_moments` takes up to four parameters anywhere. `affine_moments` takes many, in a diffusion
that is affine in them. Neither shares code with cfc.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm, roots_legendre

from tests.references.dense_peer import Array, Reference, conditions
from tests.references.dense_systems import System, Values
from tests.references.equations import Arguments
from tests.references.fft_peer import PeerError

_LEVELS = {
    (1, 1): ((48, 30), (60, 40)),
    (1, 2): ((40, 18), (50, 24)),
    (1, 3): ((32, 10), (42, 12)),
    (1, 4): ((32, 6), (42, 8)),
    (2, 1): ((25, 12), (30, 16)),
    (2, 2): ((19, 6), (22, 8)),
    (2, 3): ((15, 4), (18, 5)),
}
"""By the number of variables and of parameters: a coarse and a fine degree, each with its nodes."""
_ENTRIES = 10**6
"""Of the matrices that are held at once."""


class Moments(NamedTuple):
    """The mean and the standard deviation over the parameters."""

    mean: Reference
    std: Reference

    @property
    def doubt(self) -> float:
        return max(self.mean.doubt, self.std.doubt)

    def errors(self, response: Any) -> dict[str, float]:
        """Return the relative L2 errors of a result of `cfc.propagate`."""
        return {"mean": self.mean.error(response.mean), "std": self.std.error(response.std)}


def _moments(systems: Sequence[System], levels: Sequence[tuple[Array, Array]]) -> Moments:
    """Combine the coarse and the fine level, each of weights and of coefficients by case."""
    means, deviations = [], []
    for system, (weights, coefficients) in zip(systems, levels, strict=True):
        mean = weights @ coefficients
        parts = np.array_split(np.arange(len(weights)), len(weights) // 200 + 1)
        squares = (
            weights[part] @ system.on_grid(coefficients[part] - mean, systems[1]) ** 2
            for part in parts
        )
        means.append(system.on_grid(mean, systems[1])[0])
        deviations.append(np.sqrt(np.abs(sum(squares))))
    return Moments(*(systems[1].reference(fine, coarse) for coarse, fine in (means, deviations)))


def _gauss(law: dict[str, Any], count: int) -> tuple[Array, Array]:
    if "normal" in law:
        (centre, scale), (z, weights) = law["normal"], roots_hermitenorm(count)
    else:
        centre, scale = np.mean(law["uniform"]), np.ptp(law["uniform"]) / 2
        z, weights = roots_legendre(count)
    return centre + scale * z, weights / weights.sum()


def _named(uncertain: dict[str, Any], cases: Array) -> Values:
    columns = iter(cases.T)
    return {
        name: {k + 1: next(columns) for k in range(law["count"])}
        if "count" in law
        else next(columns)
        for name, law in uncertain.items()
    }


def _solved(system: System, values: Values) -> Array:
    """Solve each case. If constants solve L u = 0, take the mean 0, as `remove_mean` does."""
    matrices, loads = system.equations(values)
    ends = (end for j in system.active for end in conditions(system.arguments, j))
    floating = "reaction" not in system.arguments and all([*end] == ["flux"] for end in ends)
    if floating:  # the first function is constant, and its unknown becomes that in the forcing
        matrices[:, 0, 0] = matrices[:, 1, 1]
    if len(matrices) == 1:
        free = np.linalg.solve(matrices[0], loads.T).T
    else:
        free = np.linalg.solve(matrices, loads[..., None])[..., 0]
    free[:, 0] *= not floating
    return system.completed(free, values)


def tensor_moments(arguments: Arguments) -> Moments:
    """Return the moments by Gauss's rule in each parameter, in one or two variables."""
    dim, uncertain = arguments["dim"], arguments["uncertain"]
    laws = [law for law in uncertain.values() for _ in range(law.get("count", 1))]
    systems, levels = [], []
    for degree, count in _LEVELS[dim, len(laws)]:
        systems.append(system := System(arguments, range(dim), degree))
        nodes, weights = zip(*(_gauss(law, count) for law in laws), strict=True)
        cases = np.array([*itertools.product(*nodes)])
        size = max(1, _ENTRIES // system.free.size**2)
        parts = np.split(cases, range(size, len(cases), size))
        shape = system.free.size
        solved = (
            np.broadcast_to(_solved(system, _named(uncertain, part)), (len(part), shape))
            for part in parts
        )
        levels.append((functools.reduce(np.kron, weights), np.vstack([*solved])))
    return _moments(systems, levels)


def _levels(gains: Array, least: float, first: int = 0) -> Iterator[tuple[int, ...]]:
    """Yield the sorted tuples of parameters, with repeats, whose product of gains is >= `least`."""
    yield ()
    for m in range(first, len(gains)):
        if gains[m] >= least:
            yield from ((m, *rest) for rest in _levels(gains, least / gains[m], m))


def sparse_rule(gains: Array, least: float) -> tuple[Array, Array]:
    """Return Smolyak's points in [-1, 1]^M and their weights, from Gauss-Legendre rules.

    One more node for parameter m is taken to change the integral by the factor `gains[m]`.
    """
    factors: dict[tuple[tuple[int, int], ...], int] = defaultdict(int)
    for level in _levels(gains, least):
        counts = {m: level.count(m) + 1 for m in level}
        for drops in itertools.product((0, 1), repeat=len(counts)):
            lowered = ((m, n - drop) for (m, n), drop in zip(counts.items(), drops, strict=True))
            factors[tuple((m, n) for m, n in lowered if n > 1)] += (-1) ** sum(drops)
    rule: dict[tuple[tuple[int, float], ...], float] = defaultdict(float)
    for sizes, factor in factors.items():
        axes = [[(m, z, w / 2) for z, w in zip(*roots_legendre(n), strict=True)] for m, n in sizes]
        for node in itertools.product(*axes) if factor else ():
            place = tuple((m, z) for m, z, _ in node if abs(z) > 1e-14)
            rule[place] += factor * math.prod(w for _, _, w in node)
    points = np.zeros((len(rule), len(gains)))
    for row, place in zip(points, rule, strict=True):
        row[[m for m, _ in place]] = [z for _, z in place]
    return points, np.array([*rule.values()])


def _conjugate_gradients(system: System, diffusion: Array) -> Array:
    """Solve -div(a grad u) = 1 on a square with u = 0 around it, for a on the quadrature grid."""
    free, (_, w, values, slopes) = system.bases[0].free, system.rules[0]
    values, slopes, a = values[:, free], slopes[:, free], diffusion * np.outer(w, w)
    laplacian = np.add.outer(w @ slopes**2, w @ slopes**2)
    residual = np.outer(w @ values, w @ values)
    u, direction = np.zeros_like(residual), residual / laplacian
    first = size = np.vdot(residual, direction)
    for _ in range(200):
        image = slopes.T @ (a * (slopes @ direction @ values.T)) @ values
        image += values.T @ (a * (values @ direction @ slopes.T)) @ slopes
        step = size / np.vdot(direction, image)
        u, residual = u + step * direction, residual - step * image
        before, size = size, np.vdot(residual, residual / laplacian)
        if size < 1e-20 * first:
            return np.pad(u, (0, 2)).ravel()
        direction = residual / laplacian + size / before * direction
    raise PeerError("conjugate gradients did not converge")


def affine_moments(terms: Callable[[Array, Array], Array], least: float) -> Moments:
    """Return the moments of -div(a grad u) = 1 on the unit square, with u = 0 around it.

    Here a = 1 + the sum of xi_m terms(x, y)[m], with each xi_m uniform on [-1, 1]. `least` is that
    of `sparse_rule`.
    """
    square = {"dim": 2, "boundary": "dirichlet"}
    systems, levels = [System(square, range(2), degree) for degree in (44, 54)], []
    for system, threshold in zip(systems, (10 * least, least), strict=True):
        fields = terms(*np.ix_(*(rule.points for rule in system.rules)))
        points, weights = sparse_rule(np.abs(fields).max(axis=(1, 2)) ** 2, threshold)
        diffusions = (1 + np.tensordot(xi[xi != 0], fields[xi != 0], 1) for xi in points)
        levels.append((weights, np.array([_conjugate_gradients(system, a) for a in diffusions])))
    return _moments(systems, levels)
