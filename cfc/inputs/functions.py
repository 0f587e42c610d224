"""A function of the equation from a file: a table of points and values, or values on a grid.

What can be read as a table is one. Anything else is a grid, unless it has the shape of a table.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs import borders, choosing, coordinates, placing, tables
from cfc.inputs.arrays import Array, Arrays
from cfc.inputs.columns import Wanted
from cfc.inputs.delimited import parse_table
from cfc.inputs.doubts import doubt
from cfc.inputs.images import is_image, read_image
from cfc.inputs.matrices import Matrix, MatrixError, parse_matrix
from cfc.inputs.phases import listed, with_phases
from cfc.problem.data import Measurements
from cfc.problem.grid import TIME_AXIS, Grid, LabelledGrid, checked_axes

GRID_KEYS = ("axes", "centred", "endpoint", "smoothing", "pixels")
LAYOUTS = ("table", "grid")

_TALL = 10
"""A matrix with this many rows for each column may be a table, whatever its width."""
_MOST_VARIABLES = 24
"""No file is large enough for a complete grid in more."""


def read_function(
    entry: Mapping[str, Any], dim: int, *, forcing: bool, face: bool = False, field: str = ""
) -> Measurements | Grid:
    """Read a config's {file: ...} for a `field`. Only the forcing can be scattered.

    Data for a `face` may lack one variable, whichever it is.
    """
    if is_image(Path(entry["file"])):
        return Grid(_image_values(entry), **{key: entry[key] for key in GRID_KEYS if key in entry})
    with tables.contents(Path(entry["file"]), entry.get("name")) as (content, name):
        return read_contents(content, name, entry, dim, forcing=forcing, face=face, field=field)


def read_contents(
    content: str | Arrays,
    name: str | None,
    entry: Mapping[str, Any],
    dim: int,
    *,
    forcing: bool = False,
    face: bool = False,
    field: str = "",
) -> Measurements | Grid:
    """Interpret what `tables.contents` has given."""
    options = {key: entry[key] for key in GRID_KEYS if key in entry}
    if not options.get("pixels", True):
        del options["pixels"]
    phases = entry.get("phases")
    layout = entry.get("layout", "grid" if phases or options.keys() - {"smoothing"} else None)
    axes = options.get("axes")
    order = None if axes is None else checked_axes(axes, len(axes), dim).tolist()
    if order and TIME_AXIS in order:
        raise InputError(
            "axes: t is the time. Use 'compute: evolution', in which a start has none."
        )
    wanted, scattered = Wanted(dim, True, name), forcing and not options and not phases
    reader = _Reader(entry, wanted, "f" if forcing else field, layout, order, scattered, face)
    found = None
    if "endpoint" in options and "layout" not in entry:  # a table's ends can repeat too
        with suppress(InputError):
            found = as_grid(replace(reader, layout="table").read(content), dim)
    if scattered:
        read = reader.read(content)
        return coordinates.scattered_if_uneven(read, dim) if isinstance(read, Grid) else read
    found = found or as_grid(reader.read(content), dim)
    if found.axes is not None:  # the coordinates have placed it
        options.pop("axes", None)
    if phases:
        options["values"] = with_phases(np.asarray(found.values), phases)
    return replace(found, **options)


def as_grid(found: Measurements | Grid, dim: int) -> Grid:
    """Arrange a table, which must be a complete grid."""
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


def _doubt_coordinates(names: str, cause: InputError) -> None:
    evidence = f"{names} may be its coordinates, and cannot place it"
    doubt(evidence, "It is read without them", f"To use them, mend this: {cause}")


def _may_be_in_other_units(path: str, beside: dict[int, Array]) -> bool:
    """Say whether inferred coordinates must pass as a grid's, which are checked against the domain.

    A list of values takes any points, if it shares their group or they lie in the unit cell.
    """
    if not all(map(placing.is_axis, beside.values())):
        return False
    in_unit_cell = all(np.abs(own.read() - 0.5).max() <= 0.5 for own in beside.values())
    return len(beside) > 1 or not ("/" in path or in_unit_cell)


@dataclass(frozen=True)
class _Reader:
    entry: Mapping[str, Any]
    wanted: Wanted
    field: str
    layout: str | None
    order: list[int] | None
    """The variable along each axis of a grid, if the user has said."""
    scattered: bool
    """Whether the points need not fill a grid."""
    face: bool

    def read(self, content: str | Arrays) -> Measurements | Grid:
        """Interpret a file's contents."""
        try:
            return self._of_text(content) if isinstance(content, str) else self._of_arrays(content)
        except InputError:
            if not self.face or self.layout == "grid" or not (grid := self._in_face(content)):
                raise
            return grid

    def _table(self, content: str | Values, wanted: Wanted) -> Measurements:
        if isinstance(content, str):
            table = parse_table(content, wanted, self.entry.get("header"))
        else:
            table = tables.table_of_array(content, wanted)
        return coordinates.measurements(table)

    def _in_face(self, content: str | Arrays) -> Grid | None:
        """Read a table that lacks one variable. Without a header, it could lack any."""
        dim, grids = self.wanted.dim, []
        if not 1 < dim <= _MOST_VARIABLES or not (isinstance(content, str) or len(content) == 1):
            return None
        rows = content if isinstance(content, str) else next(iter(content.values())).read()
        for without in range(dim):
            with suppress(InputError):
                table = self._table(rows, replace(self.wanted, without=without))
                axes = [axis for axis in range(dim) if axis != without]
                grids.append(coordinates.grid_of_table(table, axes))
            if len(grids) > 1:
                whole = np.ndim(grids[0].values) == dim - 1
                return replace(grids[0], axes=None) if whole else None
        return grids[0] if grids else None

    def _of_text(self, text: str) -> Measurements | Grid:
        """Read a table if the text is one, and otherwise a matrix."""
        header = self.entry.get("header")
        if self.layout == "grid" and (matrix := parse_matrix(text, header)) is not None:
            return self._of_matrix(matrix)
        try:
            return self._table(text, self.wanted)
        except InputError as error:
            refusal = error
        try:
            matrix = None if self.layout else parse_matrix(text, header)
        except MatrixError as error:
            raise (
                refusal if error.columns > 1 and self._is_narrow(error.columns) else error
            ) from None
        if matrix is None:
            raise refusal
        if matrix.coordinates is None:
            self._require_no_table(matrix.values, refusal)
        return self._of_matrix(matrix)

    def _of_matrix(self, matrix: Matrix) -> Grid:
        """A border may name the variable of the rows, or of the columns."""
        down, across = map(placing.variable_named, matrix.labels)
        if down is None and across is None:
            if matrix.coordinates is None:
                return self._bare_grid(matrix.values)
            axes = self.order
        elif self.face and not self.order and None in (down, across):
            raise InputError("it names one of its two variables. Name both, with `axes`.")
        else:  # a side without a name takes the first variable that is free
            down = int(across == 0) if down is None else down
            axes = self.order or [down, int(down == 0) if across is None else across]
        labels = matrix.labels[0] or "row", matrix.labels[1] or "column"
        return LabelledGrid(matrix.values, axes=axes, coordinates=matrix.coordinates, labels=labels)

    def _of_arrays(self, arrays: Arrays) -> Measurements | Grid:
        """Choose the array of values, and place it by its dimensions and coordinates."""
        dim, said = self.wanted.dim, bool(self.entry.keys() & {"centred", "endpoint", "pixels"})
        # Without `layout`, so few numbers are no grid. They are settings, such as the periods.
        fewest = 2 if "layout" in self.entry else dim + 3
        path, arrays = choosing.chosen(arrays, self.wanted, self.field, fewest)
        array = arrays[path]
        beside, inferred = placing.coordinates_of(path, arrays, dim, said=said)
        if not inferred:
            return self._placed(array, arrays, beside)
        try:
            found = self._placed(array, arrays, beside)
            if self.scattered and not _may_be_in_other_units(path, beside):
                return found
            grid = as_grid(found, dim)
        except InputError as error:
            found = self._placed(array, arrays, {})
            _doubt_coordinates(inferred, error)
            return found
        if self.entry.get("centred") and all(map(borders.rises_evenly, grid.coordinates or [])):
            return replace(grid, coordinates=None)
        on_misfit = partial(_doubt_coordinates, f"{self.entry['file']}: {inferred}")
        return replace(LabelledGrid(**vars(grid)), on_misfit=on_misfit)

    def _placed(
        self, array: Array, arrays: Arrays, beside: dict[int, Array]
    ) -> Measurements | Grid:
        dim, dimensions = self.wanted.dim, array.dimensions
        known = (each.scale or placing.variable_named(each.name) is not None for each in dimensions)
        if not beside and not any(known):
            tall = array.shape[1:] == (dim + 1,) and array.shape[0] >= _TALL * (dim + 1)
            if tall and self.layout is None and any(each.defined for each in dimensions):
                evidence = f"its shape is {array.shape}, and it could be a table or a grid"
                remedy = "Say which, with `layout: table` or `layout: grid`."
                doubt(evidence, "", remedy, likely=True)
            if self.layout == "table" or not dimensions or (tall and self.layout is None):
                return self._of_array(array.read())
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
        if self.layout != "grid" or array.dtype.names:
            try:
                return self._table(array, self.wanted)
            except InputError as refusal:
                if self.layout == "table" or array.dtype.names:
                    raise
                self._require_no_table(array, refusal)
        return self._bare_grid(array)

    def _bare_grid(self, array: Values) -> Grid:
        values = np.squeeze(array)
        if values.ndim == 2 and self.entry.get("header") is not False:
            borders.check_edges(values, said_grid="layout" in self.entry)
        return Grid(values)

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
