"""The attributes by which NetCDF, and much HDF5, packs values and marks missing ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.doubts import doubt

CONVENTIONS = (
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("_Unsigned", "scale_factor", "add_offset"),
)
_REMEDY = "Fill in every node."


def unpacked(name: str, stored: Values, attributes: Mapping[str, Any], fill: Any = None) -> Values:
    """Return the values that stored numbers stand for. `fill` marks unwritten nodes by default."""
    if stored.dtype.kind not in "iufc":
        return stored
    written = stored.real
    if "true" in str(attributes.get("_Unsigned")).lower() and stored.dtype.kind == "i":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    given = {key: own for key in attributes if len(own := _numbers(attributes[key]))}
    for key in sorted({"scale_factor", "add_offset"} & {*attributes} - {*given}):
        raise InputError(f"the {key} of {name} is no number. Correct it, or remove it.")
    values = _scaled(stored, given)
    typed = {key: _as_stored(numbers, written.dtype, stored.real) for key, numbers in given.items()}
    missing = np.isin(stored.real, [*typed.get("_FillValue", []), *typed.get("missing_value", [])])
    invalid = _outside(stored.real, typed, 0)
    step = abs(given.get("scale_factor", [0])[0])
    if invalid.any() and not _outside(values.real, given, step).any():
        _check_unpacked_limits(name, stored, invalid, given)
    else:
        missing |= invalid
    if fill is not None and "_FillValue" not in given:
        missing |= _unwritten(name, written, written == written.dtype.type(fill))
    if missing.any():
        raise InputError(
            f"{name} is missing or outside its valid range at {missing.sum():,} of its nodes, "
            f"first at {np.argwhere(missing)[0].tolist()}. {_REMEDY}"
        )
    return np.asarray(values)


def _numbers(attribute: Any) -> Values:
    """Return the numbers in an attribute, which may spell them as text. A word marks none."""
    numbers = np.ravel(attribute)
    try:
        return numbers if numbers.dtype.kind in "iuf" else numbers.astype(np.float64)
    except (TypeError, ValueError):
        return np.empty(0)


def _scaled(stored: Values, given: Mapping[str, Values]) -> Values:
    """As in netCDF4, a lone factor of 1 or offset of 0 leaves the type, and so the precision."""
    scale, offset = given.get("scale_factor"), given.get("add_offset")
    if scale is not None and (scale[0] != 1 or offset is not None):
        stored = stored * (scale[0] * 1.0)
    if offset is not None and (offset[0] != 0 or scale is not None):
        stored = stored + offset[0] * 1.0
    return stored


def _check_unpacked_limits(
    name: str, stored: Values, invalid: Values, given: Mapping[str, Values]
) -> None:
    """Doubt limits that fit only the unpacked values, but have the kind of the stored ones.

    Many files mistype them so. Then the nodes that are `invalid` as stored are many, and differ.
    """
    limits = [numbers for key, numbers in given.items() if key.startswith("valid")]
    same_kind = any((own.dtype.kind == "f") == (stored.dtype.kind == "f") for own in limits)
    if same_kind and (invalid.mean() < 0.25 or np.ptp(stored.real[invalid]) == 0):
        evidence = f"{name} is within its valid range only once it is unpacked"
        doubt(evidence, "Every node is read", f"{_REMEDY} Give the range in packed units.")


def _as_stored(numbers: Values, written: np.dtype[Any], stored: Values) -> Values:
    """Round an attribute as the values were, and drop its sign if they have none."""
    if stored.dtype.kind == "f" or (numbers.dtype.kind == "i" and written != stored.dtype):
        with np.errstate(over="ignore"):
            return numbers.astype(stored.dtype)
    return numbers


def _outside(values: Values, limits: Mapping[str, Values], slack: float) -> Values:
    ends = [limits.get("valid_min", [-np.inf])[0], limits.get("valid_max", [np.inf])[0]]
    low, high = limits["valid_range"] if len(limits.get("valid_range", ())) == 2 else ends
    return np.asarray((values < float(low) - slack) | (values > float(high) + slack))


def _unwritten(name: str, stored: Values, filled: Values) -> Values:
    """Integers that use their whole range reach the default fill value, and no node is missing."""
    if stored.dtype.kind == "f" or filled.all() or not filled.any():
        return filled
    numbers = stored.astype(np.float64)
    steps = {True: 0.0, False: 0.0}
    for axis in range(stored.ndim):
        sizes, seam = np.abs(np.diff(numbers, axis=axis)), np.diff(filled, axis=axis)
        steps = {key: sizes[seam == key].max(initial=steps[key]) for key in steps}
    if steps[True] > 2 * steps[False]:
        whole = np.ptp(numbers) > 0.9999 * 256.0**stored.itemsize
        if not whole:
            return filled
        evidence = f"{name} jumps to {stored[filled][0]}, which also marks unwritten nodes"
        doubt(evidence, "It is read as a value", f"{_REMEDY} Give it another _FillValue.")
    return np.zeros_like(filled)
