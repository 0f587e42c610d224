"""NetCDF files of every version, by netCDF4."""

import mmap
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError, muted
from cfc.inputs.arrays import Array, Arrays, Dimension, groups_of, is_numeric, require_size
from cfc.inputs.readers.packing import CONVENTIONS, unpacked
from cfc.threads import fork_safe_lock

_AXES = {"projection_x_coordinate": "X", "projection_y_coordinate": "Y"}
_BLOCK = 2**16
_LOCK = fork_safe_lock()
"""The C library is not safe for threads."""


@contextmanager
def _dataset(name: str, **options: Any) -> Iterator[Any]:
    with _LOCK:
        with muted():  # of variables whose types are no numbers
            import netCDF4

            dataset = netCDF4.Dataset(name, auto_complex=True, **options)
        with dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset


@contextmanager
def open_netcdf(path: Path) -> Iterator[Arrays]:
    """Yield the numeric variables of every group."""
    with ExitStack() as stack:
        variables = dict(_variables(_opened(path, stack)))
        describing = {
            _visible(variables, name, word)
            for name, variable in variables.items()
            for attribute in ("bounds", "coordinates")
            for word in _attribute(variable, attribute).split()
        }
        yield {
            name: Array(
                variable.shape,
                partial(_read, variable),
                variable.dtype.itemsize,
                tuple(_dimension(variables, name, own) for own in variable.get_dims()),
                _attribute(variable, "axis")
                or _AXES.get(_attribute(variable, "standard_name"), ""),
                name in describing,
            )
            for name, variable in variables.items()
        }


def _opened(path: Path, stack: ExitStack) -> Any:
    """Open a classic file from memory: from a path, the library reads zeros past its end."""
    file = stack.enter_context(path.open("rb"))
    if file.read(3) != b"CDF":
        return stack.enter_context(_dataset(str(path.absolute())))
    memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with suppress(PermissionError):
        return stack.enter_context(_dataset("classic", memory=memory))
    # The library reads the header in blocks, so it also runs past the end of a small, whole file.
    # Pad the file in two ways: a variable that differs between them is cut short.
    require_size("it", len(memory))
    padded = (memory[:] + byte * (len(memory) + _BLOCK) for byte in (b"\0", b"\1"))
    dataset, other = (stack.enter_context(_dataset("classic", memory=own)) for own in padded)
    for name, variable in dataset.variables.items():
        require_size(name, variable.size * variable.dtype.itemsize)
        if variable[...].tobytes() != other[name][...].tobytes():
            raise EOFError(f"{name} goes on past the end of the file")
    return dataset


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        ragged = type(variable.datatype).__name__ == "VLType"
        if not ragged and is_numeric(variable.dtype):
            yield f"{group.path}/{name}".lstrip("/"), variable
    for child in group.groups.values():
        yield from _variables(child)


def _attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)) if name in variable.ncattrs() else ""


def _visible(variables: Mapping[str, Any], user: str, name: str) -> str:
    """Return the variable that a name means to another: the one in the nearest group above."""
    paths = (f"{group}/{name}".lstrip("/") for group in groups_of(user))
    return next((path for path in paths if path in variables), "")


def _dimension(variables: Mapping[str, Any], user: str, dimension: Any) -> Dimension:
    """Find a dimension's coordinates: they have its name, or the variable `user` lists them."""
    names = [dimension.name, *_attribute(variables[user], "coordinates").split()]
    paths = filter(None, (_visible(variables, user, name) for name in names))
    scales = [path for path in paths if variables[path].get_dims() == (dimension,)]
    key = f"{dimension.group().path}/{dimension.name}"
    return Dimension(dimension.name, key, scales[0] if scales else "")


def _read(variable: Any) -> Values:
    from netCDF4 import default_fillvals

    try:
        stored = np.asarray(variable[...])
    except RuntimeError as error:
        if "filter" not in str(error).lower():
            raise
        raise InputError(
            f"{variable.name} has a compression that netCDF4 lacks here ({error}). Save it with "
            "zlib."
        ) from None
    attributes = {key: variable.getncattr(key) for key in CONVENTIONS if key in variable.ncattrs()}
    # By NetCDF's User Guide, a byte has no fill value unless the file gives it one.
    default = default_fillvals.get(stored.real.dtype.str[1:]) if stored.itemsize > 1 else None
    return unpacked(variable.name, stored, attributes, default)
