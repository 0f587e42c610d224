"""The numeric arrays of an NPY, NPZ, MATLAB, NetCDF or HDF5 file. Nothing is unpickled."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.formats import Format
from cfc.memory import require_memory

MAX_ARRAY_BYTES = 2_000_000_000
"""Once unpacked, and counting at least 8 bytes a number."""

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


class Entry(NamedTuple):
    """An array that has not been read yet. `dimensions` are the file's names for its axes."""

    shape: tuple[int, ...]
    reader: Callable[[], Values]
    dimensions: tuple[str, ...] = ()
    itemsize: int = 8

    def read(self) -> Values:
        """Read it, if its declared size allows."""
        size = math.prod(self.shape) * max(self.itemsize, 8)
        if size > MAX_ARRAY_BYTES:
            raise InputError(
                f"an array of shape {self.shape} would take {size / 1e9:,.1f} GB, and the limit is "
                f"{MAX_ARRAY_BYTES / 1e9:.0f} GB. Give a smaller one."
            )
        require_memory("reading it", 4 * size, "Give a smaller array.")
        return self.reader()


Entries = dict[str, Entry]


@contextmanager
def opened(path: Path, kind: Format) -> Iterator[Entries]:
    """Yield the arrays of a file by name."""
    readers = {Format.NPY: _npy, Format.ZIP: _npz, Format.MATLAB: _matlab, Format.NETCDF: _netcdf}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy.io")
        yield from readers.get(kind, partial(_hdf5, matlab=kind == Format.MATLAB_HDF5))(path)


def _npy(path: Path) -> Iterator[Entries]:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    yield {path.stem: Entry(array.shape, partial(np.array, array), (), array.itemsize)}


def _npz(path: Path) -> Iterator[Entries]:
    def read(member: str) -> Values:
        with archive.open(member) as file:
            return np.asarray(np.lib.format.read_array(file, allow_pickle=False))

    entries = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as file:
                if np.lib.format.read_magic(file) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(file)
            if _is_numeric(dtype):
                entries[member[:-4]] = Entry(shape, partial(read, member), (), dtype.itemsize)
        yield entries


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufc" or dtype.names is not None


def _matlab(path: Path) -> Iterator[Entries]:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> Values:
        return np.asarray(loadmat(path, variable_names=[name])[name])

    yield {
        name: Entry(shape, partial(read, name))
        for name, shape, kind in whosmat(path)
        if kind.startswith(_MATLAB_NUMBERS)
    }


def _netcdf(path: Path) -> Iterator[Entries]:
    from scipy.io import netcdf_file

    def read(variable: Any) -> Values:
        return _unpacked(np.array(variable.data), lambda name: getattr(variable, name, None))

    with netcdf_file(path, mmap=False) as file:
        yield {
            name: Entry(variable.shape, partial(read, variable), variable.dimensions)
            for name, variable in file.variables.items()
            if _is_numeric(variable.data.dtype)
        }


def _unpacked(values: Values, attribute: Callable[[str], Any]) -> Values:
    """Follow NetCDF's conventions for missing and for packed values."""
    for name in ("_FillValue", "missing_value"):
        if (mark := attribute(name)) is not None and (missing := np.isin(values, mark)).any():
            values = np.where(missing, np.nan, values)
    if (scale := attribute("scale_factor")) is not None:
        values = values * np.ravel(scale)[0]
    if (offset := attribute("add_offset")) is not None:
        values = values + np.ravel(offset)[0]
    return values


def _hdf5(path: Path, *, matlab: bool) -> Iterator[Entries]:
    import h5py

    def read(item: Any) -> Values:
        values = item[()]
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        return np.asarray(values.T) if matlab else _unpacked(values, item.attrs.get)

    def entry(item: Any) -> Entry:
        names = tuple(axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in item.dims)
        shape = item.shape[::-1] if matlab else item.shape
        return Entry(shape, partial(read, item), names if any(names) else (), item.dtype.itemsize)

    def holds_numbers(name: str, item: Any) -> bool:
        if not isinstance(item, h5py.Dataset) or not item.shape or name.startswith("#"):
            return False
        bare_dimension = "not a netCDF variable" in str(item.attrs.get("NAME", ""))
        text = "char" in str(item.attrs.get("MATLAB_class", ""))
        return _is_numeric(item.dtype) and not bare_dimension and not text

    with path.open("rb") as source, h5py.File(source, "r") as file:
        items = {name: item for name, item in file.items() if holds_numbers(name, item)}
        if not items:  # they are all in groups
            names: list[str] = []
            file.visit(names.append)
            items = {name: file[name] for name in names if holds_numbers(name, file[name])}
        yield {name: entry(item) for name, item in items.items()}
