"""A data file's contents, whatever its format, and the points of one that is a table."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from posixpath import basename, dirname

import numpy as np

from cfc.arrays import EPSILON, Floats, Values, precision_of
from cfc.errors import InputError
from cfc.index_sets.sparse import MAX_DIM
from cfc.inputs.arrays import Array, Arrays, decoding
from cfc.inputs.columns import Wanted
from cfc.inputs.delimited import parse_table
from cfc.inputs.doubts import doubt, reading
from cfc.inputs.formats import SIGNATURE_BYTES, Format, format_of
from cfc.inputs.readers import matlab, netcdf, numpy_files, workbooks
from cfc.inputs.text import read_bytes, read_text
from cfc.memory import require_memory

MAX_TEXT_BYTES = 500_000_000

_REMEDY = "Save the numbers as CSV, NPY, NPZ, MAT, NetCDF, HDF5 or XLSX."
_BYTES_A_CHARACTER = 25


@contextmanager
def contents(path: Path, name: str | None) -> Iterator[tuple[str | Arrays, str | None]]:
    """Yield a file's text or its arrays, and `name` unless it has chosen a sheet.

    Refusals and doubts inside the block name the file.
    """
    kind, text = format_of(read_bytes(path, SIGNATURE_BYTES)), ""
    if kind == Format.TEXT:
        size = _BYTES_A_CHARACTER * path.stat().st_size
        require_memory(f"{path}: reading it", size, "Give fewer rows, or an NPY file.")
        text = read_text(path, MAX_TEXT_BYTES)[0]
    remark = ""
    with reading(path), ExitStack() as stack:
        with decoding(f"it is {kind}, but"):
            if kind == Format.TEXT:
                content: str | Arrays = matlab.octave_arrays(text) or text
            elif kind == Format.ZIP and workbooks.is_workbook(path):
                content, remark, name = workbooks.read_sheet(path, name, MAX_TEXT_BYTES)
            else:
                content = stack.enter_context(_opened(path, kind))
        if content == {}:
            raise InputError(f"it is {kind} with no plain array of numbers. {_REMEDY}")
        try:
            yield content, name
        except InputError as error:
            raise type(error)(f"{error}{remark}") from None


def _opened(path: Path, kind: Format) -> AbstractContextManager[Arrays]:
    match kind:
        case Format.NPY:
            return numpy_files.open_npy(path)
        case Format.ZIP:
            return numpy_files.open_npz(path)
        case Format.MATLAB:
            return matlab.open_matlab(path)
        case Format.NETCDF:
            return netcdf.open_netcdf(path)
        case Format.HDF5 | Format.MATLAB_HDF5:
            from cfc.inputs.readers.hdf5 import open_hdf5  # h5py is slow to import

            return open_hdf5(path, matlab=kind == Format.MATLAB_HDF5)
    raise InputError(f"it is {kind}. {_REMEDY}")


def read_points(path: Path, dim: int) -> Floats:
    """Return the columns x1 ... xd."""
    wanted = Wanted(dim, values=False)
    with contents(path, None) as (content, _):
        table = (
            parse_table(content, wanted) if isinstance(content, str) else _points(content, wanted)
        )
        return checked_table(table, dim).real.astype(np.float64)


def _points(arrays: Arrays, wanted: Wanted) -> Values:
    """Return the only array, or those that are named as points, or else those at the root."""
    if len(arrays) == 1:
        return table_of_array(next(iter(arrays.values())).read(), wanted)
    at_root = {path: array for path, array in arrays.items() if "/" not in path}
    columns = with_split_points(arrays, wanted.dim)
    paths = list(columns)
    try:
        paths = [paths[k] for k in wanted.find(list(map(basename, paths)))]
    except InputError:
        if len(at_root) in (0, len(arrays)):
            raise
        return _points(at_root, wanted)
    # Two rows are more likely the corners of a box.
    lists = [own for own in at_root.values() if 2 < own.size / wanted.dim == own.shape[0]]
    if "/" in paths[0] and len(lists) == len(at_root) == 1:
        evidence = "it has points in a group, and an array at its root that could be points"
        doubt(evidence, f"Those in {dirname(paths[0])} are read", "Save the points alone.")
    return table_of_columns([columns[path].read() for path in paths], wanted)


def checked_table(table: Values, dim: int) -> Values:
    """Return finite rows with real coordinates. Single precision stays, to be recognised."""
    if table.dtype.kind not in "iufc" or table.ndim != 2 or not len(table):
        raise InputError(f"it holds {table.dtype} of shape {table.shape}. Give rows of numbers.")
    good = np.isfinite(table).all(axis=1) & ~table[:, :dim].imag.any(axis=1)
    if not good.all():
        raise InputError(
            f"row {good.argmin() + 1} holds NaN, infinity or a complex coordinate. Correct or "
            "remove it."
        )
    if precision_of(table) == EPSILON:
        table = table.astype(np.complex128)
    return table if table.imag.any() else table.real


def table_of_array(array: Values, wanted: Wanted) -> Values:
    """Return the wanted columns of one array."""
    if (names := array.dtype.names) is None:
        return wanted.by_position(array)
    return np.stack([array[names[column]] for column in wanted.find(names)], axis=-1)


def table_of_columns(arrays: list[Values], wanted: Wanted) -> Values:
    """Return a table with one array in each column."""
    columns = [np.squeeze(array) for array in arrays]
    if len(shapes := {column.shape for column in columns}) > 1:
        raise InputError(
            f"its arrays have the shapes {sorted(shapes)}. Give {wanted} one shape, or give the "
            "coordinates of a grid as one vector for each axis."
        )
    return np.column_stack([column.ravel() for column in columns])


def with_split_points(arrays: Arrays, dim: int) -> Arrays:
    """Replace each array of points, one a row, by its columns x1, x2, ..."""

    read = cache(Array.read)

    def column(points: Array, axis: int) -> Values:
        return read(points).reshape(points.shape[0], -1)[:, axis]

    result, lowered = {}, {path.lower() for path in arrays}
    for path, array in arrays.items():
        group, slash, name = path.lower().rpartition("/")
        # In more than one variable, x may be the array that numpy.meshgrid gives for the first.
        as_x = name == "x" and array.shape[1:] == (dim,) and f"{group}{slash}y" not in lowered
        if (name == "points" or as_x) and 0 < (width := math.prod(array.shape[1:])) <= MAX_DIM:
            for axis in range(width):
                own = Array(array.shape[:1], partial(column, array, axis), 8, array.dimensions[:1])
                result[f"{path[: len(group + slash)]}x{axis + 1}"] = own
        else:
            result[path] = array
    return result
