"""A data file's contents, whatever its format, and the points of one that is a table."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cfc.arrays import EPSILON, Floats, Values, precision_of
from cfc.errors import InputError
from cfc.inputs import binary, workbooks
from cfc.inputs.binary import Entries, Entry
from cfc.inputs.columns import Wanted
from cfc.inputs.delimited import parse_table
from cfc.inputs.formats import SIGNATURE_BYTES, Format, format_of
from cfc.inputs.text import read_bytes, read_text
from cfc.memory import require_memory

MAX_TEXT_BYTES = 500_000_000

_BINARY = (Format.NPY, Format.ZIP, Format.MATLAB, Format.MATLAB_HDF5, Format.HDF5, Format.NETCDF)
_REMEDY = "Save the numbers as CSV, NPY, NPZ, MAT, NetCDF-4, HDF5 or XLSX."
_BYTES_A_CHARACTER = 25


@contextmanager
def contents(path: Path, name: str | None) -> Iterator[tuple[str | Entries, str | None]]:
    """Yield a file's text or its arrays, and `name` unless it has chosen a sheet.

    Refusals inside the block name the file.
    """
    kind = format_of(read_bytes(path, SIGNATURE_BYTES))
    if kind == Format.TEXT:
        size = _BYTES_A_CHARACTER * path.stat().st_size
        require_memory(f"{path}: reading it", size, "Give fewer rows, or an NPY file.")
        text = read_text(path, MAX_TEXT_BYTES)[0]
    elif kind not in _BINARY:
        raise InputError(f"{path}: it is {kind}. {_REMEDY}")
    try:
        if kind == Format.TEXT:
            yield text, name
        elif kind == Format.ZIP and workbooks.is_workbook(path):
            text, is_sheet = workbooks.sheet_text(path, name, MAX_TEXT_BYTES)
            yield text, None if is_sheet else name
        else:
            with binary.opened(path, kind) as entries:
                if not entries:
                    raise InputError(f"it is {kind} with no plain array of numbers. {_REMEDY}")
                yield entries, name
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except Exception as error:  # the readers of binary formats raise many kinds
        if kind == Format.TEXT or isinstance(error, MemoryError):
            raise
        if isinstance(error, OSError) and error.errno in (errno.EIO, errno.ESTALE, errno.EACCES):
            raise InputError(f"{path}: cannot be read: {error.strerror}. Check the disk.") from None
        raise InputError(
            f"{path}: it is {kind}, but is damaged or holds no plain numbers ({error}). {_REMEDY}"
        ) from None


def read_points(path: Path, dim: int) -> Floats:
    """Return the columns x1 ... xd."""
    wanted = Wanted(dim, values=False)
    with contents(path, None) as (content, _):
        if isinstance(content, str):
            table = parse_table(content, wanted)
        elif len(content) == 1:
            table = table_of_array(next(iter(content.values())).read(), wanted)
        else:
            arrays = with_split_points(content, dim)
            names = list(arrays)
            table = table_of_columns([arrays[names[k]].read() for k in wanted.find(names)], wanted)
        return checked_table(table, wanted).real.astype(np.float64)


def checked_table(table: Values, wanted: Wanted) -> Values:
    """Return finite rows with real coordinates. Single precision stays, to be recognised."""
    if table.dtype.kind not in "iufc" or table.ndim != 2 or not len(table):
        raise InputError(f"it holds {table.dtype} of shape {table.shape}. Give rows of numbers.")
    good = np.isfinite(table).all(axis=1) & ~table[:, : wanted.dim].imag.any(axis=1)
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


def with_split_points(entries: Entries, dim: int) -> Entries:
    """Replace an array of points, one a row, by its columns x1, x2, ..."""
    for name, entry in entries.items():
        shape = entry.shape
        # In more than one variable, x may be the array that numpy.meshgrid gives for the first.
        as_x = name.lower() == "x" and len(shape) == 2 and shape[1] == dim
        if name.lower() == "points" or (as_x and "y" not in map(str.lower, entries)):
            columns = entry.read().reshape(shape[0], -1).T
            split = {
                f"x{j}": Entry(column.shape, column.copy) for j, column in enumerate(columns, 1)
            }
            return {key: other for key, other in entries.items() if key != name} | split
    return entries
