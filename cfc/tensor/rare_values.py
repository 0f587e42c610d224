"""The witness of parameters' values at which next to nothing holds the mean of u.

With no value on any face, that mean is about the net source over the reaction and the transfers.
Where those vanish it can be far larger than at any node, or have no variance at all. So the
equation is solved at values that close in on their least, and compared with the train.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats
from cfc.bases.base import Role
from cfc.bases.hermite import WIDTH
from cfc.bases.legendre import Legendre
from cfc.expansions.moments import Moments
from cfc.expansions.train import Train
from cfc.tensor.discretisation import Discretisation, discretise
from cfc.tensor.form import Form

_POINTS, _SECTIONS = 16, 64
_DISTANCES = 8.0 ** -np.arange(1, 14)
"""From the least, in the unit cell of the parameters."""
_DEVIATIONS = 6.0
_DATA_ACCURACY = 1e-13
"""The net source may be a small difference."""


class RareValues(NamedTuple):
    """The absolute L2 error near a point of the parameters' unit cell, along some of their axes."""

    error: float
    point: Floats
    axes: list[int]
    diverges: bool
    """Whether the nearest values still add the most to it."""


def rare_values(problem: Discretisation, cores: tt.Cores, accuracy: float) -> RareValues | None:
    """Return what the train misses near the least hold on the mean, if that falls towards 0."""
    form, space = problem.form, problem.form.space_axes
    is_held = any(own.essential or own.part for own in form.faces.values())
    if form.has_null_space or is_held or form.nonlinear:
        return None
    hold, axes = _hold(form)
    point = np.full(len(cores) - space, 0.5)
    laws = [form.domain.basis[j] for j in form.axes[space:].tolist()]
    for k in [*axes, *axes]:
        support = np.clip(laws[k].support, 0.5 - _DEVIATIONS / WIDTH, 0.5 + _DEVIATIONS / WIDTH)
        point[k] = _least_along(hold, point, k, support)
    if not axes:
        return None
    steps = np.eye(len(point))[axes] * np.where(point > 0.5, -1.0, 1.0)
    matters = hold(point + _DISTANCES[0] * steps) > 2 * hold(point[None])
    axes, direction = np.compress(matters, axes).tolist(), steps[matters].sum(axis=0)
    holds = hold(point + np.outer(_DISTANCES, direction)) if axes else np.ones(1)
    count = np.count_nonzero(holds[1:] < 0.8 * holds[:-1])
    if not count:
        return None
    sizes = np.array(
        list(
            _misfits(problem, cores, point + np.outer(_DISTANCES[: count + 1], direction), accuracy)
        )
    )
    sizes *= np.sqrt(_DISTANCES[: count + 1] ** len(axes))
    for k in axes:
        sizes *= np.sqrt(laws[k].likelihood(point[k] + direction[k] * _DISTANCES[: count + 1]))
    diverges = len(sizes) == len(_DISTANCES) and sizes[-1] >= 0.9 * sizes.max()
    return RareValues(math.hypot(*sizes), point, [space + k for k in axes], diverges)


def _hold(form: Form) -> tuple[Callable[[Floats], Floats], list[int]]:
    """Return the mean reaction and transfer as a function of parameters, and those that it has."""
    domain, parameters = form.domain, form.axes[form.space_axes :]
    parts = [(c, domain, 1.0) for c, test, trial in form.terms if not test and not trial]
    parts += [
        (own.transfer, face.of(domain), 1 / domain.widths[face.axis])
        for face, own in form.faces.items()
        if own.transfer
    ]

    def hold(unit: Floats) -> Floats:
        values = domain.origin[parameters] + domain.widths[parameters] * unit
        total = np.zeros(len(unit), complex)
        for function, where, factor in parts:
            x = np.tile(where.probe(_POINTS), (len(unit), 1))
            x[:, parameters] = np.repeat(values, _POINTS, axis=0)
            total += factor * function.values(x).reshape(len(unit), -1).mean(axis=1)
        return np.abs(total)

    used = np.isin(parameters, np.concatenate([[], *(part[0].axes for part in parts)]))
    return hold, np.flatnonzero(used).tolist()


def _least_along(hold: Callable[[Floats], Floats], point: Floats, k: int, ends: Floats) -> float:
    """Search one axis, more closely while the values near the least differ much."""
    low, high = ends[0] + tt.EXACT, ends[1] - tt.EXACT
    while True:
        line = np.tile(point, (_SECTIONS + 1, 1))
        line[:, k] = t = np.linspace(low, high, _SECTIONS + 1)
        best = int((values := hold(line)).argmin())
        beside = [max(best - 1, 0), min(best + 1, _SECTIONS)]
        low, high = t[beside]
        if values[beside].max() <= 1.2 * values[best] or high - low < _DISTANCES[-1] / 100:
            return float(t[best])


def _misfits(
    problem: Discretisation, cores: tt.Cores, points: Floats, accuracy: float
) -> Iterator[float]:
    """Yield the distance from the train to the solution at each point of the parameters."""
    form, space = problem.form, problem.form.space_axes
    moments = Moments(problem.train(cores), space)
    for point in points:
        pairs = list(zip(problem.bases[space:], point, strict=True))
        nodes = [Legendre(1, own.origin + own.scale * t, 0.0, Role.PARAMETER) for own, t in pairs]
        alone = discretise(form, [*problem.bases[:space], *nodes], _DATA_ACCURACY, problem.max_rank)
        solved = alone.solve(alone.load, accuracy)
        u = Moments(Train(alone.coefficients(solved.cores), moments.u.basis), space).mean
        yield tt.distance(u.cores, moments.at([own.table(t[None])[0] for own, t in pairs]).cores)
