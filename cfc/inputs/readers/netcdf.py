"""NetCDF files of every version, by netCDF4, which applies the conventions for their values."""

import mmap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.arrays import Array, Arrays, Dimension
from cfc.threads import fork_safe_lock

_MISSING = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
CONVENTIONS = (*_MISSING, "_Unsigned", "scale_factor", "add_offset")
"""The attributes that change what a variable's stored numbers mean."""

_LOCK = fork_safe_lock()
"""The C library is not safe for threads."""


@contextmanager
def _dataset(name: str, **options: Any) -> Iterator[Any]:
    with _LOCK:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of variables whose types are no numbers
            import netCDF4

            dataset = netCDF4.Dataset(name, auto_complex=True, **options)
        with dataset:
            yield dataset


@contextmanager
def open_netcdf(path: Path) -> Iterator[Arrays]:
    """Yield the numeric variables of every group."""
    with ExitStack() as stack:
        file, options = stack.enter_context(path.open("rb")), {}
        if file.read(3) == b"CDF":  # from a path, the library reads zeros past the end of these
            options["memory"] = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        variables = dict(_variables(stack.enter_context(_dataset(str(path.absolute()), **options))))
        describing = {
            _visible(variables, name, word)
            for name, variable in variables.items()
            for attribute in ("bounds", "coordinates")
            for word in _attribute(variable, attribute).split()
        }
        yield {
            name: Array(
                variable.shape,
                partial(_decoded, variable),
                variable.dtype.itemsize,
                tuple(_dimension(variables, name, own) for own in variable.get_dims()),
                _attribute(variable, "axis"),
                name in describing,
            )
            for name, variable in variables.items()
        }


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        dtype, ragged = variable.dtype, type(variable.datatype).__name__ == "VLType"
        if not ragged and (dtype.kind in "biufc" or dtype.names):
            yield f"{group.path}/{name}".lstrip("/"), variable
    for child in group.groups.values():
        yield from _variables(child)


def _attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)) if name in variable.ncattrs() else ""


def _visible(variables: Mapping[str, Any], user: str, name: str) -> str:
    """Return the variable that a name means to another: the one in the nearest group above."""
    groups = user.split("/")[:-1]
    paths = ("/".join([*groups[:depth], name]).lstrip("/") for depth in range(len(groups), -1, -1))
    return next((path for path in paths if path in variables), "")


def _dimension(variables: Mapping[str, Any], user: str, dimension: Any) -> Dimension:
    """Its coordinates have its name, or are among those that the variable lists."""
    names = [dimension.name, *_attribute(variables[user], "coordinates").split()]
    paths = filter(None, (_visible(variables, user, name) for name in names))
    scales = [path for path in paths if variables[path].get_dims() == (dimension,)]
    key = f"{dimension.group().path}/{dimension.name}"
    return Dimension(dimension.name, key, scales[0] if scales else "")


def _decoded(variable: Any) -> Values:
    # By NetCDF's User Guide, a byte has no fill value unless the file gives it one.
    if variable.dtype.itemsize == 1 and not {*_MISSING} & {*variable.ncattrs()}:
        variable.set_auto_mask(False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = variable[...]
        except RuntimeError as error:
            if "filter" not in str(error).lower():
                raise
            raise InputError(
                f"{variable.name} has a compression that netCDF4 lacks here ({error}). Save it "
                "with zlib."
            ) from None
    for warning in (each for each in caught if each.category is UserWarning):
        complaint = " ".join(str(warning.message).removeprefix("WARNING:").split())
        raise InputError(f"{variable.name}: {complaint}. Correct that attribute, or remove it.")
    if not values.dtype.names and (missing := np.ma.getmaskarray(values)).any():
        raise InputError(
            f"{variable.name} is missing or outside its valid range at {missing.sum():,} of its "
            f"nodes, first at {np.argwhere(missing)[0].tolist()}. Fill in every node."
        )
    return np.asarray(values)


def by_conventions(name: str, stored: Values, attributes: Mapping[str, Any]) -> Values:
    """Decode the numbers of an HDF5 dataset that has some of NetCDF's attributes."""
    stored, others = stored.astype(stored.dtype.newbyteorder("=")), dict(attributes)
    stored = stored.astype(np.float32) if stored.dtype == np.float16 else stored
    with _dataset(name, mode="w", memory=0) as dataset:
        axes = [dataset.createDimension(f"axis{k}", n) for k, n in enumerate(stored.shape)]
        fill = np.ravel(others.pop("_FillValue"))[0] if "_FillValue" in others else False
        variable = dataset.createVariable(name, stored.dtype, axes, fill_value=fill)
        variable[...] = stored
        variable.setncatts(
            {k: v.decode() if isinstance(v, bytes) else v for k, v in others.items()}
        )
        return _decoded(variable)
