"""NPY and NPZ files. Nothing is unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.arrays import Array, Arrays, is_numeric


@contextmanager
def open_npy(path: Path) -> Iterator[Arrays]:
    """Yield the one array."""
    if not (arrays := _arrays({path.stem: lambda: path.open("rb")})):
        raise InputError("it holds text or pickled objects, and no plain numbers. Save numbers.")
    yield arrays


@contextmanager
def open_npz(path: Path) -> Iterator[Arrays]:
    """Yield the arrays by their names."""
    with zipfile.ZipFile(path) as archive:
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError("it has a password. Save it without one.")
        members = (name for name in archive.namelist() if name.endswith(".npy"))
        yield _arrays({name[:-4]: partial(archive.open, name) for name in members})


def _arrays(openers: dict[str, Callable[[], IO[bytes]]]) -> Arrays:
    def read(name: str) -> Values:
        with openers[name]() as file:
            return np.asarray(npy.read_array(file, allow_pickle=False))

    arrays = {}
    for name, opener in openers.items():
        with opener() as file:
            first = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
        if is_numeric(dtype) and not dtype.hasobject:
            arrays[name] = Array(shape, partial(read, name), dtype.itemsize)
    return arrays
