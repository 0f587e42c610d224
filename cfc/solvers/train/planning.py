"""The degrees and the accuracy of the next round, or the reason why none would help."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import Floats, Integers, norm
from cfc.expansions import cores as tt
from cfc.solvers import convergence
from cfc.solvers.convergence import Forecast
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, Round
from cfc.solvers.train.levels import Level
from cfc.solvers.train.model import Model

_FIRST_SIZE, _FIRST_OF_PARAMETER, _FIRST_ACCURACY = 11, 5, 1e-2
_AIM = 0.5
"""A round aims at this part of the error that would just do, so that it need not be repeated."""
_DEEPEST = 1e-3
"""No round aims below this part of the present error, since later ones would undo its work."""
_LEAST_GROWTH, _GROWTH, _LAST_GROWTH = 1.2, 2.0, 2.6
"""Of the degree in one round: at least, at most, and at most if that should finish it."""
_ALGEBRAIC = 1.25
"""An error that falls steadily by this power of the degree, or faster, is that of a singularity. A
layer that is not yet resolved acts as a jump at the wall, whose error falls like 1 / degree."""


class Plan(NamedTuple):
    """The number of functions along each axis, and the relative accuracy of the ranks."""

    sizes: Integers
    accuracy: float


class Demand(NamedTuple):
    """What the tolerance allows of a `Level`'s errors, from the degrees and from the rest."""

    by_degree: float
    by_accuracy: float
    refuted: bool = False
    """Whether fresh points show an error that the parts miss. Then every degree is doubled."""
    at_points: bool = False
    """Whether the ranks spoil the values at some points, whatever the L2 error is."""


def size_limits(model: Model, max_degree: int) -> Integers:
    """Return the most functions along each axis. They are odd, so each cosine has its sine."""
    most = [model.domain.basis[axis].most_functions for axis in model.axes]
    return np.asarray(np.minimum(most, max_degree + 1 - max_degree % 2))


def first_plan(limits: Integers, space_axes: int) -> Plan:
    """Return a round that costs next to nothing."""
    sizes = np.where(np.arange(len(limits)) < space_axes, _FIRST_SIZE, _FIRST_OF_PARAMETER)
    return Plan(np.minimum(sizes, limits), _FIRST_ACCURACY)


def next_plan(
    rounds: Sequence[Round[Level]], demand: Demand, limits: Integers
) -> Plan | Termination:
    """Lower each part of the error that exceeds its share."""
    largest = int(limits.max())
    level = rounds[-1].result
    # A limit that has been reached is a floor, below which the other parts are not worth lowering.
    floors = {
        Termination.MAX_DEGREE: norm(level.by_degree[level.sizes == limits]),
        Termination.MAX_RANK: level.by_solver if level.rank_limit else 0.0,
        Termination.FUNCTION_RANK: level.function_floor,
    }
    cause = max(floors, key=floors.__getitem__)
    end = cause if floors[cause] > max(GAIN * level.indicator, NEAR_ROUNDING) else None
    forecast = _algebraic(rounds, 2 * largest) if len(level.sizes) > 2 else None
    if forecast and forecast.out_of_reach(norm(level.by_degree), demand.by_degree, largest):
        end = Termination.MAX_DEGREE
    # The operator can magnify a function's error beyond the accuracy to which its train is made.
    wanted = _AIM * demand.by_accuracy / max(level.by_functions / level.accuracy, 1.0)
    accuracy = max(wanted, _DEEPEST * level.accuracy, tt.EXACT)
    if end == Termination.MAX_DEGREE and demand.at_points and accuracy < GAIN * level.accuracy:
        return end if level.rank_limit else Plan(level.sizes, accuracy)
    if end and len(rounds) > 1:
        return end
    least = max(_DEEPEST * min(level.indicator, 1.0), floors[cause] / 3, tt.EXACT)
    share = max(max(_AIM * demand.by_degree, least) / math.sqrt(len(level.sizes)), tt.EXACT)
    exponents = _exponents(rounds)
    growth = _GROWTH if demand.refuted else _growth(level, share, exponents, len(rounds) == 1)
    sizes = np.minimum(np.ceil(level.sizes * growth).astype(int) | 1, limits)
    expected = norm(level.by_degree * (level.sizes / sizes) ** exponents)
    if expected > demand.by_degree:  # the round will not be the last, and need only show its tails
        accuracy = max(accuracy, expected / 100)
    accuracy = min(max(accuracy, floors[cause] / 3), level.accuracy)
    if (sizes > level.sizes).any() or accuracy < GAIN * level.accuracy:
        return Plan(sizes, accuracy)
    if demand.refuted or floors[Termination.MAX_DEGREE] > max(demand.by_degree, NEAR_ROUNDING):
        return Termination.MAX_DEGREE
    if cause != Termination.MAX_DEGREE and floors[cause] > max(demand.by_accuracy, NEAR_ROUNDING):
        return cause
    if level.accuracy <= 2 * tt.EXACT:
        return Termination.ROUNDING
    return Plan(sizes, GAIN**2 * level.accuracy)


def _growth(level: Level, share: float, exponents: Floats, first: bool) -> Floats:
    """Return the factor for each degree that should bring its part of the error down to `share`."""
    growth = np.maximum(level.by_degree / share, 1.0) ** (1 / exponents)
    growth = np.where(growth > _LAST_GROWTH, _GROWTH, np.maximum(growth, _LEAST_GROWTH))
    growth[level.aliasing > level.tails] = _GROWTH
    # A tail below the error of the ranks may be no more than its noise.
    if norm(level.by_degree) < level.by_solver:
        growth[:] = _LEAST_GROWTH
    growth[level.by_degree <= share] = 1.0
    if first:  # the second round tests every tail in space
        growth[level.sizes >= _FIRST_SIZE] = growth[level.sizes >= _FIRST_SIZE].clip(_LEAST_GROWTH)
    return growth


def _exponents(rounds: Sequence[Round[Level]]) -> Floats:
    """Return the power by which each tail falls: in its spectrum, or since the round before."""
    level, before = rounds[-1].result, rounds[-2:][0].result
    with np.errstate(all="ignore"):
        seen = np.log(before.tails / level.tails) / np.log(level.sizes / before.sizes)
    return np.asarray(np.maximum(level.exponents, np.where(np.isfinite(seen), seen, 0.0)))


def _algebraic(rounds: Sequence[Round[Level]], budget: int) -> Forecast | None:
    """Return the forecast of an error that has fallen as one power, over two doublings."""
    forecast = convergence.firm_forecast(rounds, budget, growth=0.95 * _GROWTH)
    return forecast if forecast and forecast.rate >= _ALGEBRAIC else None


def cause_of(
    termination: Termination | None,
    rounds: Sequence[Round[Level]],
    model: Model,
    limits: Integers,
    refuted: bool = False,
) -> Cause:
    """Name what the rounds have run into."""
    level, termination = rounds[-1].result, termination or Termination.STAGNATION
    k = int(level.by_degree.argmax())
    figures = {"axis": model.axes[k] + 1, "degree": level.sizes[k] - 1, "max_degree": limits[k] - 1}
    if termination == Termination.MAX_RANK:
        figures["max_rank"] = level.rank_limit
    elif termination == Termination.FUNCTION_RANK:
        worst = max(level.defects, key=lambda d: max([d.at_nodes, *d.aliasing.values()]))
        figures["name"] = worst.name
    elif termination == Termination.MAX_DEGREE and k >= model.space_axes:
        termination = Termination.UNRESOLVED_PARAMETER
        figures["name"] = model.domain.variables[model.axes[k] - model.domain.space_dim]
    elif termination == Termination.MAX_DEGREE and refuted:
        termination = Termination.BETWEEN_NODES
    elif termination == Termination.MAX_DEGREE and level.aliasing[k] > level.tails[k]:
        termination = Termination.UNRESOLVED_FUNCTION
        figures["name"] = max(level.defects, key=lambda defect: defect.aliasing.get(k, 0.0)).name
    elif termination == Termination.MAX_DEGREE and (forecast := _algebraic(rounds, 0)):
        termination, figures["rate"] = Termination.SINGULAR_CORNER, forecast.rate
    return Cause(termination, figures)
