"""Which of a file's arrays are coordinates, and which variable each dimension of the values is."""

import itertools
import re
from contextlib import suppress
from enum import Enum, auto
from posixpath import basename, dirname

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.arrays import Array, Arrays, Dimension, groups_of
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


class _Claim(Enum):
    """How an array that is named as coordinates stands to the values."""

    OWN = auto()
    INFERRED = auto()
    """Used, if it fits the domain too."""
    DOUBTED = auto()
    """Not used, but told of."""


def coordinates_of(
    path: str, arrays: Arrays, dim: int, *, said: bool
) -> tuple[dict[int, Array], str]:
    """Return an array's coordinates by variable, and the names of any that are only inferred.

    The user may have `said` where the nodes lie in their cells.
    """
    array, axes = arrays[path], coordinates_in(arrays, dim)
    axes.pop(path, None)
    claims = {other: _claim(path, other, arrays, axes[other], dim, said) for other in axes}
    ranks = {
        other: _rank(path, other, arrays)
        for other, claim in claims.items()
        if claim in (_Claim.OWN, _Claim.INFERRED)
    }
    best = {axes[other]: ranks[other] for other in sorted(ranks, key=ranks.__getitem__)[::-1]}
    used = sorted((own for own in ranks if ranks[own] == best[axes[own]]), key=axes.__getitem__)
    beyond = max(best, default=0) >= dim and not array.dimension_keys
    if beyond or len(used) > len(best):
        evidence = f"it has the coordinates {', '.join(used)}, and dim = {dim}"
        likely = beyond or _Claim.OWN in claims.values()
        doubt(evidence, "They are not used", "Correct dim, or those names.", likely=likely)
        return {}, ""
    if not used and (doubted := [other for other in claims if claims[other] is _Claim.DOUBTED]):
        doubt(
            f"{', '.join(doubted[:6])} may be coordinates, or the edges of cells",
            f"{path} is read without them",
            "Say with `centred` whether its values lie at the centres of equal cells, or put "
            "coordinates of its size in its group.",
        )
    found = {}
    for other in used:
        own = arrays[other]
        # Dimensions that the values lack say nothing of how coordinates go with them.
        found[axes[other]] = own if _is_attached(own, array) else own._replace(dimensions=())
    return found, ", ".join(other for other in used if claims[other] is _Claim.INFERRED)


def _claim(path: str, other: str, arrays: Arrays, axis: int, dim: int, said: bool) -> _Claim | None:
    """Judge `other` as the coordinates, for some `axis`, of the array at `path`.

    Those that share its dimensions, or stand with it at the root, belong to it. Others are inferred
    if they fit it and stand in its group, in one above it, or in one that is named as a mesh is.
    """
    array, own = arrays[path], arrays[other]
    scales = [each.scale for each in array.squeezed_dimensions]
    near = dirname(other) in groups_of(path) or other in scales or _MESH.search(dirname(other))
    if _is_attached(own, array):
        return _Claim.OWN if near else None
    lengths, sides = array.squeezed_shape, own.squeezed_shape
    fits = sides == lengths or (len(sides) == 1 and sides[0] in lengths)
    if (scales and all(scales)) or (sides == [2] and (axis >= dim or not fits)):
        return None  # they are of another grid, or are limits
    edges = not fits and all(side - 1 in lengths for side in sides)
    if "/" not in path + other and not (scales and own.dimensions) and not edges:
        return _Claim.OWN
    if axis >= dim:  # the points of a plane mesh often have a third coordinate
        varies = near and sides == lengths and len(np.unique(own.read())) > 1
        return _Claim.INFERRED if varies else None
    if fits and near:
        return _Claim.INFERRED
    if fits or edges:
        return None if _confirms(own, edges=edges, said=said) else _Claim.DOUBTED
    # A mesh may have other points. But values that are listed beside them, or along fewer axes,
    # may have been flattened or cut short.
    listed = len(lengths) == 1 and (dirname(other) == dirname(path) or axis > 0)
    return _Claim.DOUBTED if near and listed else None


def _confirms(coordinates: Array, *, edges: bool, said: bool) -> bool:
    """Say whether coordinates are even, and start where the plain reading or the user has it."""
    with suppress(InputError):
        if (numbers := coordinates.read()).dtype.names:
            return True  # records are no coordinates
        even = len(coordinates.squeezed_shape) > 1 or rises_evenly(numbers)
        return even and (said or (not edges and numbers.flat[0] == 0))
    return False


def _is_attached(coordinates: Array, array: Array) -> bool:
    return set() < {*coordinates.dimension_keys} <= {*array.dimension_keys}


def _rank(path: str, other: str, arrays: Arrays) -> tuple[int, bool, bool]:
    """Of several coordinates for one variable, those with the least rank serve."""
    array, groups = arrays[path], groups_of(path)
    distance = groups.index(dirname(other)) if dirname(other) in groups else len(groups)
    is_scale = any(each.scale == other for each in array.squeezed_dimensions)
    return distance, not _is_attached(arrays[other], array), not is_scale


def is_axis(array: Array) -> bool:
    """Say whether an array could be the coordinates of one axis of a regular grid."""
    with suppress(InputError):
        if len(array.squeezed_shape) == 1 and not (numbers := array.read()).dtype.names:
            return is_even(numbers.ravel())
    return False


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
    hinted = [min(hint, default=None) for hint in hints]
    free = (axis for axis in itertools.count() if axis not in hinted)
    order = []
    for position, (axis, each) in enumerate(zip(hinted, dimensions, strict=True)):
        if axis is None:
            axis = position if each.name else next(free)
        order.append(axis)
    in_face = face and len(order) < dim
    partly_named = any(hints) and not all(hints)
    conflicting = any(len(hint) > 1 for hint in hints)
    if _is_possible(order, dim) and not conflicting and not (in_face and partly_named):
        return order
    order, agrees = _order_in_fewer_variables(dimensions, hinted, dim)
    likely = in_face or not _is_possible(order, dim)
    if likely or not agrees:
        doubt(
            f"its axes are {labels}",
            f"They are read as {', '.join(f'x{axis + 1}' for axis in order)}",
            "Say which variable each is, with `axes`.",
            likely=likely,
        )
    return order


def _is_possible(order: list[int], dim: int) -> bool:
    """No variable may come twice, or lie beyond dim. Too many axes have a refusal of their own."""
    return len({*order}) == len(order) and (len(order) > dim or max(order, default=0) < dim)


def _order_in_fewer_variables(
    dimensions: list[Dimension], hinted: list[int | None], dim: int
) -> tuple[list[int], bool]:
    """Order dimensions whose hints are of another space, as when a depth is called Z.

    One that is called x2 or y keeps that variable and the others count in order, or else all keep
    the order of their hints. Say too whether the result agrees with the hints.
    """
    names = _variables_named([each.name if each.defined else "" for each in dimensions], 3)
    order = [position if axis is None else axis for position, axis in enumerate(names)]
    known = [axis for axis in hinted if axis is not None]
    if len({*known}) < len(hinted):
        pairs = zip(hinted, order, strict=True)
        return order, all(hint is None or hint >= dim or hint == axis for hint, axis in pairs)
    ranks = [sorted(known).index(axis) for axis in known]
    if not _is_possible(order, dim) and len(order) == dim:
        return ranks, True
    return order, order == ranks
