"""Which of a file's arrays are coordinates, and which variable each dimension of the values is."""

import itertools
import re
from posixpath import basename, dirname

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.arrays import Array, Arrays, Dimension
from cfc.inputs.borders import is_even, rises_evenly
from cfc.inputs.columns import axis_named, column_name, with_letters
from cfc.inputs.doubts import doubt
from cfc.problem.grid import LabelledGrid

_DIMENSION = re.compile(
    r"(?:n|dim)?_?(x_?[0-9]+|[xyz])(?:c|dim|axis|coords?|[_ /(\[].*)?", re.IGNORECASE
)
_MESH = re.compile("mesh|grid|coord|axes|axis|geom|domain", re.IGNORECASE)
"""In the name of a group whose coordinates serve the whole file."""
_LETTERS = {"y": 1, "z": 2}


def variable_named(name: str) -> int | None:
    """Return the variable, from 0, that the name of a dimension stands for: 1 for y, Y or ny."""
    plain = column_name(match[1] if (match := _DIMENSION.fullmatch(name)) else name)
    return _LETTERS.get(plain, axis_named(plain))


def _variables_named(names: list[str], dim: int) -> list[int | None]:
    """Return the variable that each name spells outright, as x2 and y do."""
    return list(map(axis_named, with_letters(list(map(column_name, names)), dim)))


def coordinates_in(arrays: Arrays, dim: int) -> dict[str, int]:
    """Return the variable of each array that holds coordinates, by its name or by its `axis`."""
    found: dict[str, int | None] = {}
    for _, group in itertools.groupby(sorted(arrays, key=dirname), dirname):
        paths = list(group)
        found |= zip(paths, _variables_named(list(map(basename, paths)), dim), strict=True)
    for path, array in arrays.items():
        by_name = array.auxiliary and array.shape[-1:] != (2,)
        if (axis := variable_named(array.axis or (basename(path) if by_name else ""))) is not None:
            found[path] = axis
    return {path: axis for path, axis in found.items() if axis is not None}


def coordinates_of(
    path: str, arrays: Arrays, dim: int, *, said: bool
) -> tuple[dict[int, Array], str]:
    """Return an array's coordinates by variable, and the names of any that are only inferred.

    Those that share its dimensions, or stand with it at the root, belong to it. Others are inferred
    if they fit it and stand in its group, in one above it, or in one that is named as a mesh is.
    The user may have `said` where the nodes lie in their cells.
    """
    array, parts = arrays[path], dirname(path).split("/")
    groups = ["/".join(parts[:depth]) for depth in range(len(parts), -1, -1)]
    keys, lengths = {*array.dimension_keys}, array.squeezed_shape
    scales = {each.scale for each in array.squeezed_dimensions}
    ranked: dict[int, list[tuple[tuple[int, ...], str]]] = {}
    certain, unused = set(), []
    for other, axis in coordinates_in(arrays, dim).items():
        own, group = arrays[other], dirname(other)
        attached, sides = set() < {*own.dimension_keys} <= keys, own.squeezed_shape
        near = group in groups or other in scales or bool(_MESH.search(group))
        if other == path or (not near if attached else keys and "" not in scales):
            continue  # they are of another grid
        fits = axis < dim and (sides == lengths or (len(sides) == 1 and sides[0] in lengths))
        edges = not fits and all(side - 1 in lengths for side in sides)
        limits = not fits and sides == [2]
        at_root = "/" not in other + path and not (keys and own.dimensions)
        if attached or (at_root and not edges and not limits):
            certain.add(other)
        if other in certain or (fits and near):
            distance = groups.index(group) if group in groups else len(groups)
            ranked.setdefault(axis, []).append(
                ((distance, not attached, other not in scales), other)
            )
        elif fits or edges:
            # They confirm the plain reading if they are even, and start where it does.
            even = len(sides) > 1 or rises_evenly(own.read())
            if not even or not (said or (fits and own.read().flat[0] == 0)):
                unused.append(other)
    nearest = {axis: [p for r, p in own if r == min(own)[0]] for axis, own in ranked.items()}
    paths = [other for axis in sorted(nearest) for other in nearest[axis]]
    if any(len(own) > 1 or (axis >= dim and not keys) for axis, own in nearest.items()):
        evidence = f"it has the coordinates {', '.join(paths)}, and dim = {dim}"
        doubt(evidence, "They are not used", "Correct dim, or those names.", likely=bool(certain))
        return {}, ""
    if unused and not nearest:
        doubt(
            f"{', '.join(unused[:6])} may be coordinates, or the edges of cells",
            f"{path} is read without them",
            "Say with `centred` whether its values lie at the centres of equal cells, or put "
            "coordinates of its size in its group.",
        )
    # Dimensions that the values lack say nothing of how coordinates go with them.
    return {
        axis: own if {*own.dimension_keys} <= keys else own._replace(dimensions=())
        for axis, own in zip(sorted(nearest), map(arrays.__getitem__, paths), strict=True)
    }, ", ".join(other for other in paths if other not in certain)


def is_axis(coordinates: Array) -> bool:
    """Say whether coordinates are those of one axis of a regular grid."""
    return len(coordinates.squeezed_shape) == 1 and is_even(coordinates.read().ravel())


def is_product(array: Array, coordinates: dict[int, Array]) -> bool:
    """Say whether an array has dimensions, each with one vector of coordinates at most."""
    dimensions = array.squeezed_dimensions
    keys = [key for other in coordinates.values() for key in other.dimension_keys]
    vectors = all(len(other.squeezed_shape) == 1 for other in coordinates.values())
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
    dimensions = array.squeezed_dimensions
    labels = tuple(each.name or f"axis {k}" for k, each in enumerate(dimensions, 1))
    along = {key: axis for axis, other in coordinates.items() for key in other.dimension_keys[:1]}
    signs = [
        (variable_named(each.name), variable_named(basename(each.scale)), along.get(each.key))
        for each in dimensions
    ]
    hints = [{axis for axis in own if axis is not None} for own in signs]
    axes = order or _order(dimensions, hints, ", ".join(labels), dim, face=face)
    if len(axes) != len(dimensions):
        raise InputError(f"its axes are {', '.join(labels)}. Name one variable for each in `axes`.")
    vectors: list[Values | None] = []
    for each, axis in zip(dimensions, axes, strict=True):
        own = along.get(each.key, variable_named(each.name))
        vector = coordinates.get(axis if own is None else own)
        if each.key not in along:  # a dimension's own scale may only count its nodes
            vector = arrays.get(each.scale, vector)
        vectors.append(None if vector is None else vector.read().ravel())
    named = axes if order or any(hints) else None
    return LabelledGrid(np.squeeze(array.read()), axes=named, coordinates=vectors, labels=labels)


def _order(
    dimensions: list[Dimension], hints: list[set[int]], labels: str, dim: int, *, face: bool
) -> list[int]:
    """Return the variable of each dimension: as the file hints, if that is possible in `dim`."""

    def possible(order: list[int]) -> bool:
        return len({*order}) == len(order) and not len(order) <= dim <= max(order, default=0)

    known = [min(hint, default=None) for hint in hints]
    free = (axis for axis in itertools.count() if axis not in known)
    order = [
        axis if axis is not None else position if each.name else next(free)
        for position, (axis, each) in enumerate(zip(known, dimensions, strict=True))
    ]
    in_face = face and len(order) < dim
    partly = in_face and any(hints) and not all(hints)
    if possible(order) and not partly and all(len(hint) < 2 for hint in hints):
        return order
    # The hints are of another space, as when a depth is called Z. Then a dimension that is called
    # x2 or y keeps that variable and the others count in order, or else all keep the hints' order.
    names = _variables_named([each.name if each.defined else "" for each in dimensions], 3)
    order = [position if axis is None else axis for position, axis in enumerate(names)]
    if all(hints) and len({*known}) == len(known):
        known = [sorted(map(min, hints)).index(min(hint)) for hint in hints]
        if not possible(order) and len(order) == dim:
            order = [axis or 0 for axis in known]
    agree = all(
        axis in (None, own) or not possible([axis or 0])
        for axis, own in zip(known, order, strict=True)
    )
    if in_face or not possible(order) or not agree:
        doubt(
            f"its axes are {labels}",
            f"They are read as {', '.join(f'x{axis + 1}' for axis in order)}",
            "Say which variable each is, with `axes`.",
            likely=in_face or not possible(order),
        )
    return order
