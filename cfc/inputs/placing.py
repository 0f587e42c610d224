"""Choose the values among a file's arrays, and place them by their dimensions and coordinates."""

import itertools
import math
import re
from dataclasses import dataclass
from posixpath import basename

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError, InputWarning, brief, warn
from cfc.inputs.arrays import Array, Arrays
from cfc.inputs.columns import axis_named, column_name
from cfc.inputs.coordinates import coordinate_axes
from cfc.problem.grid import Grid

_DIMENSION = re.compile(
    r"(?:n|dim)?_?(x_?[0-9]+|[xyz])(?:c|dim|axis|coords?|[_ /(\[].*)?", re.IGNORECASE
)
_MESH = re.compile("mesh|grid|coord|axes|axis|geom|domain", re.IGNORECASE)
"""In the name of a group whose coordinates serve the whole file."""
_LETTERS = {"y": 1, "z": 2}


@dataclass(frozen=True, eq=False)
class LabelledGrid(Grid):
    """A grid from a file that has names for the axes of its array."""

    labels: tuple[str, ...] = ()


def variable_named(name: str) -> int | None:
    """Return the variable, from 0, that the name of a dimension stands for: 1 for y, Y or ny."""
    plain = column_name(match[1] if (match := _DIMENSION.fullmatch(name)) else name)
    return _LETTERS.get(plain, axis_named(plain))


def _group(path: str) -> str:
    return path.rpartition("/")[0]


def coordinates_in(arrays: Arrays, dim: int) -> dict[str, int]:
    """Return the variable of each array that holds coordinates, by its name or by its `axis`."""
    if len(arrays) < 2:
        return {}
    found: dict[str, int] = {}
    for group in {*map(_group, arrays)}:
        paths = {basename(path): path for path in arrays if _group(path) == group}
        found |= {paths[name]: axis for name, axis in coordinate_axes(list(paths), dim).items()}
    for path, array in arrays.items():
        by_name = array.auxiliary and array.shape[-1:] != (2,)
        name = array.axis or (basename(path) if by_name else "")
        if (axis := variable_named(name)) is not None:
            found[path] = axis
    return found


def values_among(arrays: Arrays, name: str | None, dim: int, *, forcing: bool) -> str:
    """Return the path of the values: those named, or the only ones, or a forcing called f."""
    known = ", ".join(list(arrays)[:30]) + (" ..." if len(arrays) > 30 else "")
    if name is not None:
        spellings = name, name.strip("/"), name.replace(".", "/")
        found = [path for path in spellings if path in arrays][:1]
        found = found or [path for path in arrays if basename(path) == name]
        if len(found) != 1:
            raise InputError(
                f"it has {len(found) or 'no'} array{'s' * bool(found)} of numbers named "
                f"{brief(name)}. Set name to one of: {known}."
            )
        return found[0]
    scales = {each.scale for array in arrays.values() for each in array.dimensions}
    others = scales | coordinates_in(arrays, dim).keys()
    candidates = [path for path in arrays if path not in others and not arrays[path].auxiliary]
    called_f = [path for path in candidates if column_name(basename(path)) == "f"]
    if len(candidates) == 1 or (forcing and len(called_f) == 1):
        return (called_f or candidates)[0]
    raise InputError(f"it has the arrays {known}. Choose the values with `name`.")


def coordinates_of(path: str, arrays: Arrays, dim: int) -> dict[int, Array]:
    """Return the coordinates that go with an array, by variable.

    They are in its own group or the nearest above it, or else in a group named as a mesh is.
    """
    array, every = arrays[path], coordinates_in(arrays, dim)
    every.pop(path, None)
    parts, keys = _group(path).split("/"), {each.key for each in array.dimensions}
    groups = ["/".join(parts[:depth]) for depth in range(len(parts), -1, -1)]
    placed = bool(keys) and all(each.scale for each in array.squeezed_dimensions)
    ranked: dict[int, list[tuple[tuple[int, bool], str]]] = {}
    unused: dict[str, list[int]] = {}
    lengths = array.squeezed_shape
    for other, axis in every.items():
        group, sides = _group(other), arrays[other].squeezed_shape
        fits = sides == lengths or (len(sides) == 1 and sides[0] in lengths)
        shared = {*arrays[other].dimension_keys} <= keys
        if keys and not shared and (placed or not fits or axis >= dim):
            continue  # they are of another grid
        if group in groups or _MESH.search(group):
            distance = groups.index(group) if group in groups else len(groups)
            ranked.setdefault(axis, []).append(((distance, not shared), other))
        elif fits and not placed:
            unused[other] = sides
    if not ranked and unused and {*lengths} <= {*itertools.chain(*unused.values())}:
        names = ", ".join(list(unused)[:6])
        warn(
            f"{path} is read without coordinates, though the file has {names}. If those place it, "
            "put them in its group, or in one called mesh.",
            InputWarning,
        )
    nearest = {axis: [p for r, p in own if r == min(own)[0]] for axis, own in ranked.items()}
    if any(len(own) > 1 or (axis >= dim and not keys) for axis, own in nearest.items()):
        names = ", ".join(other for axis in sorted(nearest) for other in nearest[axis])
        raise InputError(
            f"it has the coordinates {names}, and dim = {dim}. Correct dim, or those names."
        )
    found = {axis: arrays[own[0]] for axis, own in nearest.items()}
    # Dimensions that the values lack say nothing of how coordinates go with them.
    return {
        axis: other if {*other.dimension_keys} <= keys else other._replace(dimensions=())
        for axis, other in found.items()
    }


def is_product(array: Array, coordinates: dict[int, Array]) -> bool:
    """Say whether an array has dimensions, each with one vector of coordinates at most."""
    dimensions = array.squeezed_dimensions
    keys = [key for other in coordinates.values() for key in other.dimension_keys]
    vectors = all(max(other.shape) == math.prod(other.shape) for other in coordinates.values())
    scattered = len(dimensions) < len(coordinates) or len({*keys}) < len(keys)
    if not array.dimensions or not vectors or scattered:
        return False
    named = any(each.scale or variable_named(each.name) is not None for each in dimensions)
    return bool(named or keys or not coordinates)


def aligned(other: Array, array: Array) -> Values:
    """Return coordinates laid out as the values are, where the names of dimensions tell how."""
    own, keys = other.dimension_keys, array.dimension_keys
    if not own or not keys or len({*keys}) < len(keys):
        return other.read()
    values = np.squeeze(other.read()).transpose(np.argsort([keys.index(key) for key in own]))
    values = np.expand_dims(values, [k for k, key in enumerate(keys) if key not in own])
    return np.broadcast_to(values, array.squeezed_shape)


def by_dimensions(
    array: Array,
    arrays: Arrays,
    coordinates: dict[int, Array],
    order: list[int] | None,
    dim: int,
    *,
    face: bool = False,
) -> LabelledGrid:
    """Place an array whose axes have names. `order` is the user's, if given.

    If no axis is known as a variable, the grid names none, so that a face can take its own.
    """
    dimensions, unnamed = array.squeezed_dimensions, False
    labels = tuple(each.name or f"axis {k}" for k, each in enumerate(dimensions, 1))
    along = {key: axis for axis, other in coordinates.items() for key in other.dimension_keys[:1]}
    if order is None:
        hints = [
            {variable_named(each.name), variable_named(basename(each.scale)), along.get(each.key)}
            - {None}
            for each in dimensions
        ]
        known = [next(iter(hint), None) for hint in hints]
        free = (axis for axis in itertools.count() if axis not in known)
        order = [
            axis if axis is not None else position if each.name else next(free)
            for position, (axis, each) in enumerate(zip(known, dimensions, strict=True))
        ]
        beyond = len(order) <= dim <= max(order, default=0)
        unnamed = not any(hints)
        partly = face and not unnamed and not all(hints) and len(order) < dim
        if len({*order}) < len(order) or beyond or partly or any(len(hint) > 1 for hint in hints):
            raise InputError(
                f"its axes are {', '.join(labels)}. Say which variable each is, with `axes`."
            )
    if len(order) != len(dimensions):
        raise InputError(f"its axes are {', '.join(labels)}. Name one variable for each in `axes`.")
    vectors: list[Values | None] = []
    for each, axis in zip(dimensions, order, strict=True):
        own = along.get(each.key, variable_named(each.name))
        vector = coordinates.get(axis if own is None else own)
        if each.key not in along:  # a dimension's own scale may only count its nodes
            vector = arrays.get(each.scale, vector)
        vectors.append(None if vector is None else vector.read().ravel())
    axes = None if unnamed else order
    return LabelledGrid(np.squeeze(array.read()), axes=axes, coordinates=vectors, labels=labels)
