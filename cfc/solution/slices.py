"""The arguments that describe a regular grid in some of the variables."""

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import COUNTLESS, Floats, as_array, as_points, entries_in
from cfc.errors import InputError, brief, count
from cfc.memory import require_memory

_MOST_AXES = 32
"""NumPy's limit on the axes of an array, in most of its functions."""


def _is_list(values: object) -> bool:
    return isinstance(values, Sequence) or (isinstance(values, np.ndarray) and values.ndim > 0)


def _listed(values: Any, most: int) -> list[object]:
    """Return the entries, of which one more than `most` is enough to refuse them."""
    if _is_list(values):
        return list(islice(values, most + 1))
    return [values.item() if isinstance(values, np.ndarray) else values]


def distinct_axes(axes: int | Sequence[int], dim: int) -> list[int]:
    """Return at least one axis, and none twice."""
    checked = [count("axes", axis, 0, dim - 1) for axis in _listed(axes, dim)]
    if not checked or len(set(checked)) < len(checked):
        raise InputError(f"axes: got {brief(axes)}. Give one or more different axes, from 0.")
    return checked


def grid_axes(
    shape: int | Sequence[int], axes: int | Sequence[int] | None, dim: int, real: bool
) -> tuple[list[int], list[int]]:
    """Return the checked sides of a grid and its axes. One side serves every axis given."""
    sides = [count("shape", side) for side in _listed(shape, _MOST_AXES)]
    if not 0 < len(sides) <= min(dim, _MOST_AXES):
        raise InputError(
            f"shape: got {entries_in(shape):,} sides. Give from 1 to {min(dim, _MOST_AXES)}, one "
            "for each variable of the grid."
        )
    along = distinct_axes(range(len(sides)) if axes is None else axes, dim)
    if len(along) > _MOST_AXES:
        raise InputError(f"axes: got {len(along):,}. Give a grid up to {_MOST_AXES} axes.")
    if not _is_list(shape):
        sides *= len(along)
    if len(along) != len(sides):
        raise InputError(
            f"axes: got {brief(axes)} for the shape {brief(shape)}. Give a different axis for "
            "each side."
        )
    # The values and the nodes of each axis, with as much again to work in.
    size = 2 * ((8 if real else 16) * math.prod(sides) + 8 * sum(sides))
    require_memory("shape: the grid", min(size, COUNTLESS), "Take fewer nodes, or fewer axes.")
    return sides, along


def held_point(at: ArrayLike | Mapping[int, float], usual: Floats) -> Floats:
    """Return the point that `at` describes, with the shape (1, dim). A map may omit axes."""
    dim = len(usual)
    if isinstance(at, Mapping):
        by_axis = {count("at", axis, 0, dim - 1): value for axis, value in at.items()}
        at = [by_axis.get(axis, usual[axis]) for axis in range(dim)]
    point = as_array("at", at)
    if point.shape not in ((), (dim,)):
        raise InputError(
            f"at: got shape {point.shape}. Give one number, all {dim} coordinates, or a map from "
            "axes to numbers."
        )
    return as_points("at", np.broadcast_to(point, (1, dim)), dim)
