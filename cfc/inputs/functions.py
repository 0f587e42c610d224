"""A function of the equation from a file: a table of points and values, or values on a grid.

What can be read as a table is one. Anything else is a grid, unless it has the shape of a table.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError, brief
from cfc.inputs import coordinates, tables
from cfc.inputs.binary import Entries
from cfc.inputs.columns import Wanted, column_name
from cfc.inputs.delimited import parse_table
from cfc.inputs.images import is_image, read_image
from cfc.inputs.matrices import MatrixError, parse_matrix
from cfc.inputs.phases import listed, with_phases
from cfc.problem.data import Measurements
from cfc.problem.grid import Grid, checked_axes

GRID_KEYS = ("axes", "centred", "endpoint", "smoothing", "pixels")
LAYOUTS = ("table", "grid")

_TALL = 10
"""A matrix with this many rows for each column may be a table, whatever its width."""


def read_function(entry: Mapping[str, Any], dim: int, *, forcing: bool) -> Measurements | Grid:
    """Read a config's {file: ...}. Only the forcing can be scattered."""
    options = {key: entry[key] for key in GRID_KEYS if key in entry}
    if is_image(Path(entry["file"])):
        return Grid(_image_values(entry), **options)
    if not options.get("pixels", True):
        del options["pixels"]
    phases = entry.get("phases")
    layout = entry.get("layout", "grid" if phases or options.keys() - {"smoothing"} else None)
    with tables.contents(Path(entry["file"]), entry.get("name")) as (content, name):
        axes = options.get("axes")
        order = None if axes is None else checked_axes(axes, len(axes), dim).tolist()
        reader = _Reader(Wanted(dim, values=True, name=name), layout, forcing, order)
        found = reader.of_text(content) if isinstance(content, str) else reader.of_entries(content)
        if forcing and not options and not phases:
            return coordinates.scattered_if_uneven(found, dim) if isinstance(found, Grid) else found
        if isinstance(found, Measurements):
            found = coordinates.grid_of_table(found, range(dim))
        if found.axes is not None:  # the coordinates have placed it
            options.pop("axes", None)
        if phases:
            options["values"] = with_phases(np.asarray(found.values), phases)
        return replace(found, **options)


def _image_values(entry: Mapping[str, Any]) -> Values:
    """Whole numbers in an image are labels: 255 is seldom meant as a conductivity."""
    path = entry["file"]
    if "name" in entry or entry.get("layout") == "table":
        raise InputError(f"{path}: an image holds one grid. Remove name and layout.")
    values = read_image(path, entry.get("phases"))
    if values.dtype.kind in "biu":
        raise InputError(
            f"{path}: it has the labels {listed(np.unique(values))}. Give their values, as in "
            "`phases: {0: 0, 255: 1.5}`."
        )
    return values


@dataclass(frozen=True)
class _Reader:
    wanted: Wanted
    layout: str | None
    forcing: bool
    order: list[int] | None
    """The variable along each axis of a grid, if the user has said."""

    def of_text(self, text: str) -> Measurements | Grid:
        """Read a table if the text is one, and otherwise a matrix."""
        if self.layout == "grid" and (matrix := parse_matrix(text)) is not None:
            return Grid(np.squeeze(matrix.values), coordinates=matrix.coordinates)
        try:
            return coordinates.measurements(parse_table(text, self.wanted), self.wanted)
        except InputError as error:
            refusal = error
        try:
            matrix = None if self.layout else parse_matrix(text)
        except MatrixError as error:
            raise (refusal if self._is_narrow(error.columns) else error) from None
        if matrix is None:
            raise refusal
        if matrix.coordinates is not None:
            return Grid(matrix.values, coordinates=matrix.coordinates)
        return self._unless_table(matrix.values, refusal)

    def of_entries(self, entries: Entries) -> Measurements | Grid:
        """Choose the array of values, and place it by any arrays of coordinates."""
        dim = self.wanted.dim
        entries = {name: e for name, e in entries.items() if math.prod(e.shape) > 1} or entries
        axes = {}
        if len(entries) > 1:
            entries = tables.with_split_points(entries, dim)
            axes = coordinates.coordinate_axes(list(entries), dim)
        scales = {scale for entry in entries.values() for scale in entry.dimensions}
        name = self._value_name([n for n in entries if n not in {*axes, *scales}], list(entries))
        axes.pop(name, None)
        if len({*axes.values()}) < len(axes) or max(axes.values(), default=0) >= dim:
            raise InputError(
                f"it has the coordinates {', '.join(axes)}, and dim = {dim}. Correct dim, or "
                "those names."
            )
        if entries[name].dimensions and axes.keys() <= scales:
            return coordinates.by_dimensions(name, entries, self.order)
        if not axes:
            return self._of_array(entries[name].read())
        arrays = {axis: entries[key].read() for key, axis in axes.items()}
        return coordinates.by_coordinates(entries[name].read(), arrays, dim, self.order)

    def _value_name(self, candidates: list[str], known: list[str]) -> str:
        if (name := self.wanted.name) is not None:
            if name not in known:
                raise InputError(
                    f"it has no array named {brief(name)}. Set name to one of: {', '.join(known)}."
                )
            return name
        called_f = [name for name in candidates if column_name(name) == "f"]
        if len(candidates) == 1 or (self.forcing and len(called_f) == 1):
            return (called_f or candidates)[0]
        raise InputError(f"it has the arrays {', '.join(known)}. Choose the values with `name`.")

    def _of_array(self, array: Values) -> Measurements | Grid:
        """Read an array that comes with no coordinates."""
        if self.layout == "grid" and not array.dtype.names:
            return Grid(np.squeeze(array))
        try:
            return coordinates.measurements(tables.table_of_array(array, self.wanted), self.wanted)
        except InputError as refusal:
            if self.layout == "table" or array.dtype.names:
                raise
            return self._unless_table(array, refusal)

    def _is_narrow(self, columns: int) -> bool:
        """A table has a column for each variable, one of values, and perhaps one of row numbers."""
        return columns <= self.wanted.dim + 2

    def _unless_table(self, array: Values, refusal: InputError) -> Grid:
        """Take an array for a grid, unless it could as well be a table that cannot be read."""
        values = np.squeeze(array)
        if values.ndim == 2:
            rows, columns = values.shape
            doubtful = self._is_narrow(columns) or rows >= _TALL * columns
        else:
            doubtful = values.ndim < 2 and self._is_narrow(values.size)
        if doubtful:
            possible = 0 < values.ndim <= self.wanted.dim
            hint = " If it holds values on a grid, add `layout: grid`." if possible else ""
            raise InputError(f"{refusal}{hint}")
        return Grid(values)
