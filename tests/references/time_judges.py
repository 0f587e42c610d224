"""Judges for equations in time. They share no code with cfc; `judge_checks` tests them.

`dense_history` takes one or two variables, and `product_history` a sum of one-variable operators.
`gaussian_history` takes a drift that is linear in x, and `grid_history` a smooth solution that is
periodic or far from the walls.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from tests.references.dense_peer import Array, Line, Products, Reference, Resolution, intervals
from tests.references.dense_systems import System, evaluated_with, on_axis
from tests.references.equations import Arguments

_DEGREES = {1: (52, 68), 2: (22, 27)}
_STAGES = 5, 7
_POINTS = 10_000


class Evolution(NamedTuple):
    """The arguments of `cfc.Problem`, and those of `cfc.evolve`."""

    arguments: Arguments
    initial: str | float
    times: list[float]
    density: bool = False


def _by_exponential(system: System, start: Array, times: Array, frequency: float) -> Array:
    """Solve y' + A y = r0 + r1 cos(w t) + r2 sin(w t), at whole multiples of the first time."""
    samples = np.array([0, 0.5, 1]) * np.pi / (frequency or 1)
    (matrix,), loads = system.equations({"t": samples})
    first, middle, last = np.broadcast_to(loads, (3, len(start)))
    steady, size = (first + last) / 2, np.abs(loads).max() * times[0] or 1.0
    generator = np.pad(-matrix, (0, 3))
    generator[:-3, -3:] = np.column_stack([steady, first - steady, middle - steady]) / size
    generator[-2, -1], generator[-1, -2] = -frequency, frequency
    multiples = np.rint(times / times[0]).astype(int)
    if not np.allclose(multiples * times[0], times, rtol=1e-14, atol=0):
        raise ValueError("The times must be whole multiples of the first.")
    states = np.tile([*start, size, size, 0], (len(times), 1))
    power = expm(times[0] * generator)
    while True:
        states[multiples % 2 == 1] @= power.T
        multiples //= 2
        if not multiples.any():
            return states[:, :-3]
        power = power @ power


def _by_radau(system: System, start: Array, times: Array, stages: int) -> Array:
    """Solve y' + A(t) y = r(t) by Radau IIA, in steps that grow from a tiny first one."""
    nodes = legendre.legroots([*[0] * (stages - 1), -1, 1])
    integrals = legendre.legval(nodes, legendre.legint(np.eye(stages), lbnd=-1)).T
    butcher = integrals @ np.linalg.inv(legendre.legvander(nodes, stages - 1)) / 2
    growing = times[0] * 1.7 ** np.arange(-12.0, np.log(times[-1] / times[0]) / np.log(1.7))
    edges = np.unique([*growing, *np.linspace(0, times[-1], 25), *times])
    size, states = len(start), {0.0: start}
    for before, after in itertools.pairwise(edges):
        step = after - before
        matrices, loads = system.equations({"t": before + step * (1 + nodes) / 2})
        blocks = step * butcher[:, None, :, None] * matrices.transpose(1, 0, 2)
        matrix = np.eye(stages * size) + blocks.reshape(stages * size, -1)
        right = states[before] + step * butcher @ np.broadcast_to(loads, (stages, size))
        states[after] = np.linalg.solve(matrix, right.ravel())[-size:]
    return np.array([states[t] for t in times])


def _two_levels(
    evolution: Evolution, active: Sequence[int], frequency: float | None
) -> tuple[System, Array, Array]:
    """Return the finer system, and on its grid the fine and the coarse values at each time."""
    arguments, initial, _, density = evolution
    systems = [System(arguments, active, degree, density) for degree in _DEGREES[len(active)]]
    times, values = np.array(evolution.times, float), []
    for system, stages in zip(systems, _STAGES, strict=True):
        start = system.projection(initial)
        if frequency is None:
            free = _by_radau(system, start, times, stages)
        else:
            free = _by_exponential(system, start, times, frequency)
        values.append(system.on_grid(system.completed(free, {"t": times}), systems[1]))
    return systems[1], values[1], values[0]


def dense_history(evolution: Evolution, frequency: float | None = 0) -> list[Reference]:
    """Return the solution at each time, in one or two variables.

    With a `frequency` w, only the data depend on t, and are affine in sin(w t) and cos(w t). A
    matrix exponential then solves it. With None anything may depend on t, which is slow in 2-D.
    """
    system, fine, coarse = _two_levels(evolution, range(evolution.arguments["dim"]), frequency)
    return [system.reference(*pair) for pair in zip(fine, coarse, strict=True)]


def product_history(factors: Sequence[tuple[Evolution, float | None]]) -> list[Reference]:
    """Return the product of solutions along each axis. Each has a frequency, of 0 or None."""
    solved = [_two_levels(factor, [j], frequency) for j, (factor, frequency) in enumerate(factors)]
    lines = [system.bases[0].quadrature for system, _, _ in solved]

    def at(time: int) -> Reference:
        fine = Products(lines, [values[time, :, None] for _, values, _ in solved], np.ones(1))
        coarse = fine._replace(tables=[values[time, :, None] for _, _, values in solved])
        return fine.reference(_POINTS, coarse)

    return [at(time) for time in range(len(factors[0][0].times))]


Moments = Callable[[float], tuple[Array, Array]]
"""The mean and the covariance at a time."""


def gaussian_moments(
    drift: Callable[[float], tuple[Array, Array]],
    diffusion: Array,
    start: tuple[Array, Array],
    end: float,
) -> Moments:
    """Solve m' = B m + c and C' = B C + C B^T + 2 a, where `drift` gives B and c of b = B x + c."""
    dim = len(diffusion)

    def slope(t: float, y: Array) -> Array:
        matrix, shift = drift(t)
        half = matrix @ y[dim:].reshape(dim, dim) + diffusion
        return np.append(matrix @ y[:dim] + shift, half + half.T)

    options = {"rtol": 1e-13, "atol": 1e-14, "dense_output": True}
    path = solve_ivp(slope, (0, end), np.append(*start), "DOP853", **options).sol
    return lambda t: (path(t)[:dim], path(t)[dim:].reshape(dim, dim))


def gaussian_history(evolution: Evolution, moments: Moments) -> list[Reference]:
    """Return Gaussians, at points drawn from narrower and wider ones and from the whole box.

    They ignore the walls, so the doubt is the greatest relative height that they reach there.
    """
    low, high = intervals(evolution.arguments).T
    volume, rng, count = np.prod(high - low), np.random.default_rng(0), _POINTS // 2
    path = map(moments, np.linspace(0, evolution.times[-1], 50))
    nearest = min(np.min(np.minimum(m - low, high - m) ** 2 / np.diag(c)) for m, c in path)

    def at(t: float) -> Reference:
        mean, covariance = moments(t)
        laws = [multivariate_normal(mean, scale * covariance) for scale in (0.5, 1, 2.5)]
        draws = [law.rvs(count, rng).reshape(count, -1) for law in laws]
        points = np.vstack([*draws, rng.uniform(low, high, (count, len(low)))])
        points = points[np.all((low < points) & (points < high), axis=1)]
        weights = 1 / (count * (1 + volume * sum(law.pdf(points) for law in laws)))
        norm = (volume**2 * np.linalg.det(4 * np.pi * covariance)) ** -0.25
        return Reference(points, weights, laws[1].pdf(points), norm, np.exp(-nearest / 2))

    return [at(t) for t in evolution.times]


class Grid(NamedTuple):
    """Points along an axis, their weights, and the matrix that differentiates there."""

    points: Array
    weights: Array
    slope: Array


def even_grid(low: float, high: float, size: int) -> Grid:
    """Return Fourier's grid on a period."""
    line = Line(low, high, True, Resolution(size))
    return Grid(line.points, line.weights, line.slope)


def stretched_grid(reach: float, core: float, size: int) -> Grid:
    """Return the points core * sinh(s) within `reach` of 0, for a function that vanishes there."""
    end = np.arcsinh(reach / core)
    s, weights, slope = even_grid(-end, end, size)
    s = s + weights / 2
    return Grid(
        core * np.sinh(s), core * np.cosh(s) * weights, slope / (core * np.cosh(s))[:, None]
    )


def grid_points(grids: Sequence[Grid]) -> tuple[Array, Array]:
    """Return the points of a product of grids, and their weights."""
    columns = np.meshgrid(*(grid.points for grid in grids), indexing="ij")
    weights = functools.reduce(np.multiply.outer, [grid.weights for grid in grids])
    return np.column_stack([x.ravel() for x in columns]), weights.ravel()


def grid_history(evolution: Evolution, grids: Sequence[Grid], rtol: float) -> Array:
    """Return the values at `grid_points` at each time, by collocation and explicit steps.

    The diffusion is a number, there is no forcing, and nothing depends on t.
    """
    arguments, initial, times, density = evolution
    columns = np.ix_(*(grid.points for grid in grids))
    formulas = (on_axis(arguments.get("advection"), j, 0) for j in range(len(grids)))
    start, reaction, *speeds = (
        evaluated_with(f, columns, {})[0]
        for f in (initial, arguments.get("reaction", 0), *formulas)
    )

    def derivative(u: Array, j: int) -> Array:
        return np.moveaxis(np.moveaxis(u, j, -1) @ grids[j].slope.T, -1, j)

    def slope(_: float, y: Array) -> Array:
        u = y.reshape(start.shape)
        total = -reaction * u
        for j, b in enumerate(speeds):
            gradient = derivative(u, j)
            flux = arguments["diffusion"] * gradient
            total += derivative(flux - b * u, j) if density else derivative(flux, j) - b * gradient
        return np.ravel(total)

    options = {"rtol": rtol, "atol": rtol * 1e-3 * np.abs(start).max()}
    return np.asarray(
        solve_ivp(slope, (0, times[-1]), start.ravel(), "DOP853", times, **options).y.T
    )
