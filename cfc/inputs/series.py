"""A function of time from a file: a logged series, or values on a grid that has an axis t.

The time is read as one more variable, after those of space.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from posixpath import basename, dirname, join
from typing import Any

from cfc.errors import InputError
from cfc.inputs import coordinates, tables
from cfc.inputs.arrays import Arrays
from cfc.inputs.cells import TOP_LINES
from cfc.inputs.columns import Wanted
from cfc.inputs.delimited import parse_table
from cfc.inputs.functions import GRID_KEYS, as_grid, read_contents
from cfc.inputs.images import is_image
from cfc.problem.grid import TIME_AXIS, Grid, checked_axes, is_time_name

_HEADING = re.compile(r"(?<![\w.])(t|[Tt]ime|TIME)(?![\w.])")
_MOST_VARIABLES = 8


def read_series(entry: Mapping[str, Any], dim: int, field: str) -> Grid | None:
    """Read a config's {file: ...}, if its `axes` or its own names show a time."""
    path, named = Path(entry["file"]), entry.get("axes")
    if is_image(path) or (named is not None and not any(map(is_time_name, named))):
        return None
    axes = named and [
        dim if j == TIME_AXIS else j for j in checked_axes(named, len(named), dim).tolist()
    ]
    with tables.contents(path, entry.get("name")) as (content, name):
        try:
            grid = _grid(content, name, {**entry, "axes": axes} if axes else entry, dim, field)
        except InputError:
            if axes or _is_series(content):
                raise
            return None
    if grid is None or grid.axes is None or dim not in grid.axes:
        return None
    options = {key: entry[key] for key in GRID_KEYS if key in entry and key != "axes"}
    return replace(grid, axes=["t" if axis == dim else axis for axis in grid.axes], **options)


def _is_series(content: str | Arrays) -> bool:
    """Say whether a text's first column is named as the time, and none as a variable of space."""
    first = content.lstrip("#% \"'\n").partition("\n")[0] if isinstance(content, str) else ""
    return bool(_HEADING.match(first)) and not re.search(r"(?i)\b[xyz]_?[0-9]*\b", first)


def _grid(
    content: str | Arrays, name: str | None, entry: Mapping[str, Any], dim: int, field: str
) -> Grid | None:
    axes, refusal = entry.get("axes"), None
    if not isinstance(content, str):
        renamed = _with_time_renamed(content, f"x{dim + 1}")
        if not axes and renamed.keys() == content.keys():
            return None
        return as_grid(read_contents(renamed, name, entry, dim + 1, field=field), dim + 1)
    if not axes and not _HEADING.search("\n".join(content.split("\n", TOP_LINES)[:TOP_LINES])):
        return None
    for only in [axes] if axes else _likely_axes(dim):
        wanted = Wanted(dim + 1, True, name, only=tuple(only), needs_header=not axes)
        try:
            table = parse_table(content, wanted, entry.get("header"))
            return coordinates.grid_of_table(coordinates.measurements(table), only)
        except InputError as error:
            refusal = error
    with suppress(InputError):
        if axes and len(axes) == 2:  # a matrix, with the times in its border
            return as_grid(read_contents(content, name, entry, dim + 1, field=field), dim + 1)
    assert refusal is not None
    raise refusal


def _likely_axes(dim: int) -> Iterator[list[int]]:
    """Yield all the variables, those of each face, each one alone, and none, with the time."""
    if dim <= _MOST_VARIABLES:
        yield [*range(dim + 1)]
        yield from ([j for j in range(dim + 1) if j != without] for without in range(dim))
        yield from ([j, dim] for j in range(dim))
    yield [dim]


def _with_time_renamed(arrays: Arrays, variable: str) -> Arrays:
    """Give the arrays and the dimensions of several times the name of a variable."""

    def renamed(path: str) -> str:
        is_time = is_time_name(basename(path)) and (path not in arrays or arrays[path].size > 1)
        return join(dirname(path), variable) if is_time else path

    return {
        renamed(path): array._replace(
            axis="" if renamed(path) != path else array.axis,
            dimensions=tuple(
                own._replace(name=renamed(own.name), scale=renamed(own.scale))
                for own in array.dimensions
            ),
        )
        for path, array in arrays.items()
    }
