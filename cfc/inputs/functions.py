"""A function of the equation from a file: a table of points and values, or values on a grid.

What can be read as a table is one. Anything else is a grid, unless it has the shape of a table.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs import coordinates, placing, tables
from cfc.inputs.arrays import Arrays
from cfc.inputs.columns import Wanted
from cfc.inputs.delimited import parse_table
from cfc.inputs.images import is_image, read_image
from cfc.inputs.matrices import Matrix, MatrixError, parse_matrix
from cfc.inputs.phases import listed, with_phases
from cfc.problem.data import Measurements
from cfc.problem.grid import Grid, checked_axes

GRID_KEYS = ("axes", "centred", "endpoint", "smoothing", "pixels")
LAYOUTS = ("table", "grid")

_TALL = 10
"""A matrix with this many rows for each column may be a table, whatever its width."""
_MOST_VARIABLES = 24
"""No file is large enough for a complete grid in more."""
_ENOUGH = 8
"""So many numbers do not lie near a line by chance."""


def read_function(
    entry: Mapping[str, Any], dim: int, *, forcing: bool, face: bool = False
) -> Measurements | Grid:
    """Read a config's {file: ...}. Only the forcing can be scattered.

    Data for a `face` may lack one variable, whichever it is.
    """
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
        reader = _Reader(Wanted(dim, values=True, name=name), layout, forcing, order, face)
        if "endpoint" in options and "layout" not in entry:  # a table's ends can repeat too
            found = reader.read_preferring_table(content)
        else:
            found = reader.read(content)
        if forcing and not options and not phases:
            return coordinates.scattered_if_uneven(found, dim) if isinstance(found, Grid) else found
        found = _as_grid(found, dim)
        if found.axes is not None:  # the coordinates have placed it
            options.pop("axes", None)
        if phases:
            options["values"] = with_phases(np.asarray(found.values), phases)
        return replace(found, **options)


def _as_grid(found: Measurements | Grid, dim: int) -> Grid:
    return found if isinstance(found, Grid) else coordinates.grid_of_table(found, range(dim))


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
    face: bool = False

    def read(self, content: str | Arrays) -> Measurements | Grid:
        """Interpret a file's contents."""
        try:
            return self._of_text(content) if isinstance(content, str) else self._of_arrays(content)
        except InputError:
            if not self.face or self.layout == "grid" or not (grid := self._in_face(content)):
                raise
            return grid

    def _in_face(self, content: str | Arrays) -> Grid | None:
        """Read a table that lacks one variable. Without a header, it could lack any."""
        dim, grids = self.wanted.dim, []
        for without in range(dim) if 1 < dim <= _MOST_VARIABLES else ():
            wanted = replace(self.wanted, without=without)
            with suppress(InputError):
                if isinstance(content, str):
                    table = parse_table(content, wanted)
                elif len(content) == 1:
                    table = tables.table_of_array(next(iter(content.values())).read(), wanted)
                else:
                    return None
                found = coordinates.measurements(table, Wanted(dim - 1, values=True))
                axes = [axis for axis in range(dim) if axis != without]
                grids.append(coordinates.grid_of_table(found, axes))
            if len(grids) > 1:
                whole = np.ndim(grids[0].values) == dim - 1
                return replace(grids[0], axes=None) if whole else None
        return grids[0] if grids else None

    def read_preferring_table(self, content: str | Arrays) -> Measurements | Grid:
        """Read the contents as a table if that gives a complete grid, and otherwise as usual."""
        with suppress(InputError):
            return _as_grid(replace(self, layout="table").read(content), self.wanted.dim)
        return self.read(content)

    def _of_text(self, text: str) -> Measurements | Grid:
        """Read a table if the text is one, and otherwise a matrix."""
        if self.layout == "grid" and (matrix := parse_matrix(text)) is not None:
            return self._of_matrix(matrix)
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
        if matrix.coordinates is None:
            self._require_no_table(matrix.values, refusal)
        return self._of_matrix(matrix)

    def _of_matrix(self, matrix: Matrix) -> Grid:
        """A border may name the variable of the rows, or of the columns."""
        down, across = map(placing.variable_named, matrix.labels)
        unnamed = down is None and across is None
        if unnamed and matrix.coordinates is None:
            return _bare_grid(matrix.values)
        if self.face and not self.order and not unnamed and None in (down, across):
            raise InputError("it names one of its two variables. Name both, with `axes`.")
        down = int(across == 0) if down is None else down
        order = self.order or [down, int(down == 0) if across is None else across]
        labels = matrix.labels[0] or "row", matrix.labels[1] or "column"
        return placing.LabelledGrid(
            matrix.values,
            axes=None if unnamed and not self.order else order,
            coordinates=matrix.coordinates,
            labels=labels,
        )

    def _of_arrays(self, arrays: Arrays) -> Measurements | Grid:
        """Choose the array of values, and place it by its dimensions and coordinates."""
        dim = self.wanted.dim
        arrays = {path: a for path, a in arrays.items() if math.prod(a.shape) > 1} or arrays
        arrays = tables.with_split_points(arrays, dim) if len(arrays) > 1 else arrays
        path = placing.values_among(arrays, self.wanted.name, dim, forcing=self.forcing)
        array, beside = arrays[path], placing.coordinates_of(path, arrays, dim)
        names = (placing.variable_named(each.name) is not None for each in array.dimensions)
        if not beside and not any(names) and not any(each.scale for each in array.dimensions):
            tall = array.shape[1:] == (dim + 1,) and array.shape[0] >= _TALL * (dim + 1)
            if self.layout == "table" or not array.dimensions:
                return self._of_array(array.read())
            if tall and self.layout is None:
                raise InputError(
                    f"its shape is {array.shape}, and it could be a table or a grid. Say which, "
                    "with `layout: table` or `layout: grid`."
                )
        if placing.is_product(array, beside):
            return placing.by_dimensions(array, arrays, beside, self.order, dim, face=self.face)
        if max(beside) >= dim:
            raise InputError(
                f"it has coordinates for x{max(beside) + 1}, and dim = {dim}. Raise dim."
            )
        aligned = {axis: placing.aligned(other, array) for axis, other in beside.items()}
        return coordinates.by_coordinates(array.read(), aligned, dim, self.order)

    def _of_array(self, array: Values) -> Measurements | Grid:
        """Read an array that comes with no coordinates."""
        if self.layout == "grid" and not array.dtype.names:
            return _bare_grid(array)
        try:
            return coordinates.measurements(tables.table_of_array(array, self.wanted), self.wanted)
        except InputError as refusal:
            if self.layout == "table" or array.dtype.names:
                raise
            self._require_no_table(array, refusal)
        return _bare_grid(array)

    def _is_narrow(self, columns: int) -> bool:
        """A table has a column for each variable, one of values, and perhaps one of row numbers."""
        return columns <= self.wanted.dim + 2

    def _require_no_table(self, array: Values, refusal: InputError) -> None:
        """Refuse as a grid what could as well be a table that cannot be read."""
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


def _bare_grid(array: Values) -> Grid:
    """Return a grid, unless a column or row at its edge is evenly spaced, and the middle not."""
    values = np.squeeze(array)
    if values.ndim != 2:
        return Grid(values)
    for what, lines in {"column": values.T, "row": values}.items():
        # Coordinates may stand on both sides, around a corner that is neither's.
        edges, inner = {"first": lines[0, 1:], "last": lines[-1, 1:]}, lines[len(lines) // 2, 1:]
        for which, edge in edges.items():
            if _evenly_spaced(edge) and not _evenly_spaced(inner):
                raise InputError(
                    f"its {which} {what} is evenly spaced, as coordinates or counts are. Remove "
                    f"that {what}, or give coordinates on both sides, with an empty corner."
                )
    return Grid(values)


def _evenly_spaced(numbers: Values) -> bool:
    """Say whether numbers rise or fall evenly, but for rounding. A few must do so exactly."""
    if len(numbers) < _ENOUGH:
        return len(numbers) > 3 and coordinates.is_even(numbers)
    line = np.linspace(float(numbers[0].real), float(numbers[-1].real), len(numbers))
    return bool(np.abs(numbers - line).max() < abs(line[1] - line[0]) / 2)
