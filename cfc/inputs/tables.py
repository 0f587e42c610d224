"""Points, with or without values, from a text, NPY or HDF5 file."""

from pathlib import Path

import numpy as np

from cfc.arrays import Floats, Values, require_memory
from cfc.errors import InputError
from cfc.inputs.columns import Wanted
from cfc.inputs.delimited import parse_table
from cfc.inputs.text import read_bytes, read_text

MAX_TEXT_BYTES = 500_000_000


def read_points(path: Path, dim: int) -> Floats:
    """Return the columns x1 ... xd."""
    return _read(path, Wanted(dim, values=False)).real.copy()


def read_measurements(path: Path, dim: int) -> tuple[Floats, Values]:
    """Return the columns x1 ... xd, and the column f."""
    table = _read(path, Wanted(dim, values=True))
    return table[:, :dim].real.copy(), table[:, dim].copy()


def _read(path: Path, wanted: Wanted) -> Values:
    start = read_bytes(path, 8)
    binary = {b"\x93NUM": _from_npy, b"\x89HDF": _from_hdf5}.get(start[:4])
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: it is a workbook or an archive. Save the table as CSV or NPY.")
    size = path.stat().st_size * (4 if binary else 25)
    require_memory(f"{path}: reading it", size, "Give fewer rows, or an NPY file.")
    text = "" if binary else read_text(path, MAX_TEXT_BYTES)[0]
    try:
        return _checked(binary(path, wanted) if binary else parse_table(text, wanted), wanted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the readers of binary formats raise many kinds
        if not binary:
            raise
        raise InputError(
            f"{path}: it is damaged or holds no plain numbers ({error}). Save the columns "
            f"{wanted} again."
        ) from None


def _checked(table: Values, wanted: Wanted) -> Values:
    if table.dtype.kind not in "iufc" or table.ndim != 2 or not len(table):
        raise InputError(f"it holds {table.dtype} of shape {table.shape}. Give rows of numbers.")
    good = np.isfinite(table).all(axis=1) & ~table[:, : wanted.dim].imag.any(axis=1)
    if not good.all():
        raise InputError(
            f"row {good.argmin() + 1} holds NaN, infinity or a complex coordinate. Correct or "
            "remove it."
        )
    return table.astype(np.complex128) if table.imag.any() else table.real.astype(np.float64)


def _from_array(array: Values, wanted: Wanted) -> Values:
    if (names := array.dtype.names) is None:
        return wanted.by_position(array)
    return np.stack([array[names[column]] for column in wanted.find(names)], axis=-1)


def _from_npy(path: Path, wanted: Wanted) -> Values:
    return np.array(_from_array(np.load(path, mmap_mode="r", allow_pickle=False), wanted))


def _from_hdf5(path: Path, wanted: Wanted) -> Values:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        sets = {name.lower(): item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        size = sum(item.nbytes for item in sets.values())
        require_memory("reading it", 4 * size, "Give fewer rows.")
        if len(sets) == 1:
            return _from_array(next(iter(sets.values()))[()], wanted)
        points = sets.pop("points", None) or sets.pop("x", None)
        arrays = {name: item[()] for name, item in sets.items()}
        if points is not None:
            axes = points[()].reshape(len(points), -1).T
            arrays |= {f"x{axis}": column for axis, column in enumerate(axes, 1)}
    names = list(arrays)
    columns = [np.squeeze(arrays[names[column]]) for column in wanted.find(names)]
    if len(shapes := {column.shape for column in columns}) > 1:
        raise InputError(
            f"its datasets have the shapes {sorted(shapes)}. Give {wanted} one shape; for a grid, "
            "store the arrays of numpy.meshgrid."
        )
    return np.column_stack([column.ravel() for column in columns])
