"""Which of a file's arrays holds the values."""

from contextlib import suppress
from posixpath import basename, dirname

import numpy as np

from cfc.errors import InputError, brief
from cfc.inputs.arrays import Array, Arrays
from cfc.inputs.columns import Wanted, column_name
from cfc.inputs.doubts import doubt
from cfc.inputs.placing import coordinates_in, is_axis
from cfc.inputs.tables import with_split_points

_FEWEST_NODES = 5
"""A matrix with a shorter side is more likely a tensor, or the corners of cells, than a grid."""


def chosen(arrays: Arrays, wanted: Wanted, field: str, fewest: int) -> tuple[str, Arrays]:
    """Return the path of the values, and the arrays, with any list of points split into columns.

    An array of under `fewest` numbers is chosen only if there is no other.
    """
    # An array that is refused has no size, and may yet be the one that is meant.
    arrays = {path: own for path, own in arrays.items() if own.size > 1 or own.indirect} or arrays
    small = {path for path, array in arrays.items() if 0 < array.size < fewest}
    whole = {path: array for path, array in arrays.items() if path == wanted.name}
    if len(arrays) > 1:
        arrays = with_split_points(arrays, wanted.dim) | whole
    if wanted.name is not None:
        return _named(arrays, wanted.name), arrays
    coordinates = coordinates_in(arrays, wanted.dim)
    others = {each.scale for array in arrays.values() for each in array.dimensions} | {*coordinates}
    free = [path for path in arrays if path not in others and not arrays[path].auxiliary]
    named = [path for path in free if column_name(basename(path)) == column_name(field)]
    places = {(dirname(path), arrays[path].size) for path in coordinates}
    columns = {path for path in named if (dirname(path), arrays[path].size) in places}
    paths = [path for path in free if path not in small - columns] or free or list(arrays)
    return _plainest({path: arrays[path] for path in paths}, named, columns), arrays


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


def _plainest(arrays: Arrays, named: list[str], columns: set[str]) -> str:
    """Return the array that is `named` as the field, or else the one at the root, or the only one.

    Those in `columns` have coordinates of their own size beside them.
    """
    at_root = [path for path, array in arrays.items() if "/" not in path and not array.indirect]
    named = [path for path in named if path in arrays]
    if len(at_root) == 1:
        root = arrays[at_root[0]]
        named = [path for path in named if path in columns or not _is_setting(arrays[path], root)]
    equals = [path for path in named if path in at_root] or named or at_root or list(arrays)
    first = equals[0]
    evidence, remedy = f"it has the arrays {_listed(arrays)}", "Choose the values with `name`."
    if not _are_copies(equals, arrays):
        doubt(evidence, "", remedy, likely=True)
    if named:
        others = [] if first in at_root else [p for p in at_root if not is_axis(arrays[p])]
    else:
        others = [path for path in arrays if path != first]
    rivals = [path for path in others if _is_rival(arrays[path], arrays[first])]
    if not _are_copies([first, *rivals], arrays):
        doubt(evidence, f"{first} is read", remedy)
    return first


def _is_setting(array: Array, root: Array) -> bool:
    """Say whether an array such as params/values is too slight to displace the one at the root."""
    sides = array.squeezed_shape
    is_grid = len(sides) > 1 and min(sides) >= _FEWEST_NODES
    return array.size < root.size and not is_grid and not is_axis(root)


def _is_rival(other: Array, chosen: Array) -> bool:
    """Say whether an array is of the same grid, of a finer one, or of one in more variables."""
    own, sides = chosen.squeezed_shape, other.squeezed_shape
    if sides == own or is_axis(chosen):  # evenly spaced numbers may be times, and no values
        return True
    if len(sides) > len(own):
        return min(sides) >= min([*own, _FEWEST_NODES])
    finer = len(sides) == len(own) > 1 and min(sides) >= max(min(own), _FEWEST_NODES)
    return finer and not other.indirect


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
