"""MAT files of versions 4 to 7, by SciPy, and Octave's text. Version 7.3 is HDF5."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs import cells
from cfc.inputs.arrays import Array, Arrays, decoding, require_size

NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
"""How the names of MATLAB's classes of numbers start."""

_Order = Literal["C", "F"]
_HEADER_BYTES, _COMPRESSED = 128, 15
_OCTAVE_VARIABLE = re.compile(r"^# name: (.*)\n# type: (.*)\n", re.MULTILINE)


@contextmanager
def open_matlab(path: Path) -> Iterator[Arrays]:
    """Yield the numeric variables, and those in structs."""
    from scipy.io import matlab

    arrays: Arrays = {}
    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            parts = [file]
        else:  # each variable alone, since SciPy cannot list a file that has a string or a table
            variables = matlab.varmats_from_mat(file)
            parts = [part for name, part in variables if name not in ("None", "")]
        for part in parts:
            for name, shape, kind in matlab.whosmat(part):
                if kind.startswith((*NUMERIC_CLASSES, "sparse")):
                    arrays[name] = Array(
                        shape, partial(_loaded, part, name), indirect=kind == "sparse"
                    )
                elif kind == "struct":
                    arrays |= _struct(part, name, shape)
        yield arrays


def _loaded(file: IO[bytes], name: str) -> Values:
    from scipy.io import loadmat

    if isinstance(file, io.BytesIO):
        require_size(f"its variable {name}", _unpacked_bytes(file.getvalue()))
    file.seek(0)
    return _dense(loadmat(file, variable_names=[name])[name])


def _unpacked_bytes(part: bytes) -> int:
    """Return the size that a file's one variable declares. Its shape says nothing of its fields."""
    tag = ("<" if part[_HEADER_BYTES - 2 :].startswith(b"IM") else ">") + "II"
    kind, size = struct.unpack_from(tag, part, _HEADER_BYTES)
    if kind == _COMPRESSED:
        inner = zlib.decompressobj().decompress(memoryview(part)[_HEADER_BYTES + 8 :], 8)
        size = struct.unpack(tag, inner)[1]
    return int(size)


def _dense(value: Any) -> Values:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def _struct(file: IO[bytes], name: str, shape: tuple[int, ...]) -> Arrays:
    """A struct must be unpacked to be listed. One that cannot be spoils no other variable."""
    try:
        require_size(f"its struct {name}", 8 * int(np.prod(shape, dtype=float)))
        with decoding(f"its struct {name}"):
            return dict(_fields(name, _loaded(file, name)))
    except InputError as error:
        return {name: Array.refused(str(error))}


def _fields(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    from scipy.io.matlab import MatlabOpaque

    if value is None or isinstance(value, MatlabOpaque):
        return
    if value.dtype.kind in "biufc":
        yield name, Array(value.shape, partial(_dense, value))
    elif value.dtype.names:
        for number, record in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _fields(f"{prefix}/{field}", record[field])


def octave_arrays(text: str) -> Arrays:
    """Return the variables of a text that Octave's `save` wrote, or none of any other text."""
    _, *parts = _OCTAVE_VARIABLE.split(text)
    arrays: Arrays = {}
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        # Fields and cells are listed as variables are, so a name may come again.
        path = f"{name}({len(arrays) + 1})" if name in arrays else name
        shape = re.match(r"# rows: (\d+)\n# columns: (\d+)\n|# ndims: \d+\n([ \d]+)\n", body)
        if shape and re.fullmatch(r"(global )?(float |bool |u?int\d+ )?(complex )?matrix", kind):
            sides = tuple(map(int, shape[3].split() if shape[3] else shape.group(1, 2)))
            line = text.count("\n", 0, text.index(f"# name: {name}\n")) + 1
            order: _Order = "F" if shape[3] else "C"
            reader = partial(_octave_values, body[shape.end() :], line, sides, order)
            arrays[path] = Array(sides, reader)
        elif "matrix" in kind or "range" in kind:
            arrays[path] = Array.refused(f"{name} is a {kind}, in text. Save it with `save -v7`.")
    return arrays


def _octave_values(body: str, line: int, shape: tuple[int, ...], order: _Order) -> Values:
    body = re.sub(r"\(([^,()]*),([^,()]*)\)", r"\1+\2j", body).replace("+-", "-")
    return cells.finite_numbers([(line, cell) for cell in body.split()]).reshape(shape, order=order)
