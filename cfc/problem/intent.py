"""Warnings for input that has a meaning, but was surely meant otherwise."""

import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cfc.arrays import Flags, Floats
from cfc.errors import InputError, InputWarning, warn
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula, show_point
from cfc.problem.landmarks import landmarks
from cfc.problem.signatures import needed_parameters

_TIMES = ("t", "time", "times")
_MOST_POINTS, _MOST_AXES, _TWENTIETHS = 1024, 12, np.arange(21) / 20
_BESIDE, _SPIKE = 1e-10, 4.0
"""A value stands alone if, this part of an axis away, the function is so many times smaller."""


def warn_if_of_time(name: str, function: Callable[..., object]) -> None:
    """A function whose parameter is named t gets points all the same."""
    needed = needed_parameters(function) or []
    if len(needed) == 1 and needed[0].lower() in _TIMES:
        warn(
            f"{name}: the function's parameter is named {needed[0]}, but it gets points of "
            "space, and is constant in time. For a function of time, make it take (x, t). If "
            "space is meant, name the parameter x.",
            InputWarning,
        )


def warn_if_at_a_point(field: Field, domain: Domain) -> None:
    """A term such as (x == 0) is 0 but at a point, and so has no effect."""
    x, axes = _special_points(field, domain)
    for axis in axes[:_MOST_AXES]:
        with suppress(InputError):  # a Python function need not take these points
            for point in x[_stands_alone(field, x, axis, domain)][:1]:
                name = [*(f"x{j + 1}" for j in range(domain.space_dim)), *domain.variables][axis]
                warn(
                    f"{field.name}: it has a value at {show_point(point, domain)} that it does not "
                    f"have beside that along {name}. A single point has no integral, and is passed "
                    f"over. For a point source, write delta({name} - c) in a formula.",
                    InputWarning,
                )
                return


def _special_points(field: Field, domain: Domain) -> tuple[Floats, list[int]]:
    """Return those at a formula's breaks, and their axes. A Python function gets round numbers."""
    if not isinstance(field, Formula):
        x = (domain.origin + np.outer(_TWENTIETHS, domain.widths)).round(12)
        return domain.confined(np.vstack([x, np.zeros(domain.dim)])), [*range(domain.space_dim)]
    found = {} if field.smooth else landmarks(field.tree, domain)
    along = [np.union1d(own.breaks, own.breaks.round(12)) for own in found.values()]
    choices = list(itertools.islice(itertools.product(*along), _MOST_POINTS))
    x = np.tile(domain.probe(1), (len(choices), 1))
    x[:, list(found)] = np.reshape(choices, (len(x), len(found)))
    return domain.confined(x), list(found) if choices else []


def _stands_alone(field: Field, x: Floats, axis: int, domain: Domain) -> Flags:
    values, largest = np.abs(field.unchecked(x)), np.zeros(len(x))
    for step in _BESIDE * domain.widths[axis] * np.array([-1, 1]):
        beside = domain.confined(x + step * (np.arange(domain.dim) == axis))
        sizes = np.abs(field.unchecked(beside))
        largest = np.maximum(largest, np.where(beside[:, axis] == x[:, axis], 0.0, sizes))
    return np.asarray(np.isfinite(values) & (values > _SPIKE * largest))
