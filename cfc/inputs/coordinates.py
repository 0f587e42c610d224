"""Place an array of values by the arrays of coordinates beside it in a file."""

import math
from collections.abc import Sequence

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs import tables
from cfc.inputs.borders import is_even
from cfc.inputs.columns import Wanted
from cfc.problem.data import Measurements
from cfc.problem.grid import Grid


def by_coordinates(
    values: Values, coordinates: dict[int, Values], dim: int, order: list[int] | None
) -> Measurements | Grid:
    """Place an array by coordinates that are as large as it, or are one vector for each axis."""
    axes, arrays = sorted(coordinates), [coordinates[axis] for axis in sorted(coordinates)]
    if _is_sparse_mesh(arrays, values):
        arrays = list(np.broadcast_arrays(*arrays))
    values, arrays = np.squeeze(values), [np.squeeze(array) for array in arrays]
    if 1 < values.ndim == len(axes) and all(array.ndim == 1 for array in arrays):
        order = order or _order_by_lengths(values.shape, axes, list(map(len, arrays)))
        vectors = dict(zip(axes, arrays, strict=True))
        return Grid(values, axes=order, coordinates=[vectors.get(axis) for axis in order])
    wanted = Wanted(dim, values=True)
    found = measurements(tables.table_of_columns([*arrays, values], wanted))
    if len(axes) == dim:
        return found
    try:
        return grid_of_table(found, axes)
    except InputError:
        missing = min(set(range(dim)) - set(axes)) + 1
        raise InputError(f"it has no array named x{missing}. Name the arrays {wanted}.") from None


def _is_sparse_mesh(arrays: list[Values], values: Values) -> bool:
    """Say whether coordinates broadcast to the values, each along its own axis."""
    if any(array.ndim != values.ndim for array in arrays):
        return False
    shapes = np.array([array.shape for array in arrays])
    return bool(
        ((shapes > 1).sum(axis=0) == 1).all() and (shapes.max(axis=0) == values.shape).all()
    )


def _order_by_lengths(shape: tuple[int, ...], axes: list[int], lengths: list[int]) -> list[int]:
    """Keep the axes in order, unless their lengths leave only another way."""
    if len(set(lengths)) == len(lengths) and sorted(lengths) == sorted(shape):
        return [axes[lengths.index(size)] for size in shape]
    return axes


def measurements(table: Values) -> Measurements:
    """Split a table into its points and its values."""
    table = tables.checked_table(table, table.shape[-1] - 1)
    return Measurements(table[:, :-1].real.copy(), table[:, -1].copy())


def grid_of_table(table: Measurements, axes: Sequence[int]) -> Grid:
    """Arrange rows that have each combination of their coordinates once."""
    values = np.asarray(table.values)
    levels = [np.unique(column, return_inverse=True) for column in np.asarray(table.points).T]
    vectors, places = zip(*levels, strict=True)
    shape = [len(vector) for vector in vectors]
    complete = math.prod(shape) == len(values)
    if not complete or len(np.unique(np.ravel_multi_index(places, shape))) < len(values):
        raise InputError(
            f"it is read as a table, and its {len(values):,} points are no complete grid. Only the "
            "forcing can be scattered: give every node once. If the file is a matrix of values on "
            "a grid, add `layout: grid`."
        )
    array = np.empty(shape, values.dtype)
    array[places] = values
    used = [position for position, size in enumerate(shape) if size > 1]
    return Grid(
        np.squeeze(array), axes=[axes[k] for k in used], coordinates=[vectors[k] for k in used]
    )


def scattered_if_uneven(grid: Grid, dim: int) -> Measurements | Grid:
    """Return the table of a grid in all variables whose coordinates are not evenly spaced."""
    vectors = [np.asarray(vector) for vector in grid.coordinates or [] if vector is not None]
    values = np.asarray(grid.values)
    axes = list(grid.axes or range(values.ndim))
    fitting = values.shape == tuple(map(len, vectors)) and {*axes} == {*range(dim)}
    if not fitting or all(map(is_even, map(np.sort, vectors))):
        return grid
    mesh = np.meshgrid(*vectors, indexing="ij")
    columns = [mesh[axes.index(axis)].ravel() for axis in range(dim)]
    return measurements(np.column_stack([*columns, values.ravel()]))
