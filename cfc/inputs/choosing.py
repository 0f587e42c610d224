"""Which of a file's arrays holds the values."""

from contextlib import suppress
from posixpath import basename

import numpy as np

from cfc.errors import InputError, brief
from cfc.inputs.arrays import Array, Arrays
from cfc.inputs.columns import Wanted, column_name
from cfc.inputs.doubts import doubt
from cfc.inputs.placing import coordinates_in
from cfc.inputs.tables import with_split_points


def chosen(arrays: Arrays, wanted: Wanted, field: str, fewest: int) -> tuple[str, Arrays]:
    """Return the path of the values, and the arrays, with any list of points split into columns.

    An array of under `fewest` numbers is chosen only if there is no other.
    """
    arrays = {path: array for path, array in arrays.items() if array.size != 1} or arrays
    large = {path for path, array in arrays.items() if not 0 < array.size < fewest}
    whole = {path: array for path, array in arrays.items() if path == wanted.name}
    if len(arrays) > 1:
        arrays = with_split_points(arrays, wanted.dim) | whole
    if wanted.name is not None:
        return _named(arrays, wanted.name), arrays
    others = {each.scale for array in arrays.values() for each in array.dimensions}
    others |= coordinates_in(arrays, wanted.dim).keys()
    free = [path for path in arrays if path not in others and not arrays[path].auxiliary]
    paths = [path for path in free if path in large] or free or list(arrays)
    return _plainest({path: arrays[path] for path in paths}, field), arrays


def _named(arrays: Arrays, name: str) -> str:
    spellings = name, name.strip("/"), name.replace(".", "/")
    found = [path for path in spellings if path in arrays][:1]
    found = found or [path for path in arrays if basename(path) == name]
    if not _are_copies(found, arrays):
        raise InputError(
            f"it has {len(found) or 'no'} array{'s' * bool(found)} of numbers named "
            f"{brief(name)}. Set name to one of: {_listed(arrays)}."
        )
    return found[0]


def _plainest(arrays: Arrays, field: str) -> str:
    """Return the array that has the field's name, or else the one at the root, or the only one."""
    at_root = [path for path, array in arrays.items() if "/" not in path and not array.indirect]
    named = [path for path in arrays if column_name(basename(path)) == column_name(field)]
    if len(at_root) == 1:  # so that params/values does not displace the grid at the root
        named = [path for path in named if arrays[path].size >= arrays[at_root[0]].size]
    first, *equals = [path for path in named if path in at_root] or named or at_root or arrays
    others = arrays if not named else at_root if first not in at_root else []
    rivals = (path for path in others if _is_rival(arrays[path], arrays[first]))
    likely = not _are_copies([first, *equals], arrays)
    if likely or not _are_copies([first, *(path for path in rivals if path != first)], arrays):
        evidence = f"it has the arrays {_listed(arrays)}"
        doubt(evidence, f"{first} is read", "Choose the values with `name`.", likely=likely)
    return first


def _is_rival(other: Array, chosen: Array) -> bool:
    """Say whether an array is of the same grid, or of one in more variables."""
    own, sides = chosen.squeezed_shape, other.squeezed_shape
    return sides == own or (len(sides) > len(own) and min(sides) >= min(own, default=0))


def _are_copies(paths: list[str], arrays: Arrays) -> bool:
    """Say whether some paths, of which there is one at least, all lead to the same numbers."""
    if len({arrays[path].shape for path in paths}) != 1:
        return False
    with suppress(InputError):
        first = arrays[paths[0]].read() if paths[1:] else ()
        return all(np.array_equal(first, arrays[path].read()) for path in paths[1:])
    return False


def _listed(arrays: Arrays) -> str:
    return ", ".join(list(arrays)[:30]) + (" ..." if len(arrays) > 30 else "")
