"""HDF5 files, and MATLAB's of version 7.3, by h5py.

Links, virtual datasets and external storage name other files. The library would follow them
anywhere, and fill in zeros for a source that is gone. So each is checked before it is read.
"""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.inputs.arrays import Array, Arrays, Dimension, is_numeric
from cfc.inputs.doubts import doubt
from cfc.inputs.readers import netcdf
from cfc.inputs.readers.matlab import NUMERIC_CLASSES
from cfc.inputs.readers.packing import CONVENTIONS, unpacked

_MOST_LINKS, _MOST_OBJECTS = 16, 100_000
"""The limits on the links in one chain, as in the library, and on the paths in one file."""


@contextmanager
def open_hdf5(path: Path, *, matlab: bool = False) -> Iterator[Arrays]:
    """Yield the numeric datasets of every group."""
    with ExitStack() as stack:
        files = _Files(path.resolve(), stack)
        if _is_plain_netcdf(files.root):
            stack.close()
            yield stack.enter_context(netcdf.open_netcdf(path))
            return
        items = dict(files.walk(files.root, ""))
        paths = {item: name for name, item in items.items() if isinstance(item, h5py.Dataset)}
        for item, name in list(paths.items()):  # a linked dataset has its scales in its own file
            for k, scale in enumerate(_scales(item), 1):
                if scale is not None and scale not in paths:
                    paths[scale] = f"{name} axis {k}"
                    items[paths[scale]] = scale
        arrays = (_array(files, item, paths, matlab) for item in items.values())
        # Octave keeps each variable in a group of its own.
        names = (n.removesuffix("/value") if _is_octaves(item) else n for n, item in items.items())
        yield {name: array for name, array in zip(names, arrays, strict=True) if array}


def _is_plain_netcdf(root: h5py.Group) -> bool:
    """Say whether netCDF4 wrote a file, and would find nothing in it that names another."""
    links: list[tuple[bytes, int]] = []
    root.id.links.visit(lambda name, info: links.append((name, info.type)), info=True)
    if any(kind != h5py.h5l.TYPE_HARD for _, kind in links):
        return False
    datasets = [item for name, _ in links if isinstance(item := root[name], h5py.Dataset)]
    marked = "_NCProperties" in root.attrs or any("_Netcdf4Dimid" in d.attrs for d in datasets)
    return marked and not any(item.is_virtual or item.external for item in datasets)


def _is_octaves(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and "OCTAVE_NEW_FORMAT" in item.parent.attrs


def _scales(item: h5py.Dataset) -> list[h5py.Dataset | None]:
    """Return each axis's first scale, or None.

    `item.dims` would crash the interpreter on attributes that its own library has not written.
    """
    scales: list[h5py.Dataset | None] = [None] * len(item.shape or ())
    for axis in range(len(scales)) if "DIMENSION_LIST" in item.attrs else ():
        # Copying and deleting leave dead references.
        with suppress(LookupError, OSError, RuntimeError, TypeError, ValueError):
            scale = item.file[item.attrs["DIMENSION_LIST"][axis][0]]
            scales[axis] = scale if isinstance(scale, h5py.Dataset) and scale.name else None
    return scales


class _Files:
    """A file, and those beside it that it names."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.folder, self._stack, self._objects = path.parent, stack, 0
        self.root = self.opened(path.name)

    def beside(self, name: str) -> Path:
        """Return the path of a file that is named, if it is in the folder."""
        path = (self.folder / name).resolve()
        if path.parent != self.folder or not path.is_file():
            raise InputError(
                f"it takes values from {name}, which is no file beside it. Put the values into the "
                "file itself, or link to a file in its own folder."
            )
        return path

    def opened(self, name: str) -> h5py.Group:
        """Return the root of a file."""
        try:
            file = h5py.File(self.beside(name), "r")
        except BlockingIOError:
            raise InputError("another program is writing to it. Close it there first.") from None
        return self._stack.enter_context(file)["/"]

    def followed(self, item: Any, path: str, links: int = 0) -> Any:
        """Return what a path leads to from a group, or None."""
        if links > _MOST_LINKS:
            raise InputError("its links go round in a circle. Remove them.")
        item = item["/"] if path.startswith("/") else item
        for part in (part for part in path.split("/") if part not in ("", ".")):
            link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
            if isinstance(link, h5py.ExternalLink):
                if not h5py.is_hdf5(self.beside(link.filename)):
                    raise InputError(f"it links to {link.filename}, which is not HDF5. Mend that.")
                item = self.followed(self.opened(link.filename), link.path, links + 1)
            elif isinstance(link, h5py.SoftLink):
                item = self.followed(item, link.path, links + 1)
            else:
                item = None if link is None else item[part]
        return item

    def walk(
        self, group: Any, prefix: str, above: tuple[Any, ...] = ()
    ) -> Iterator[tuple[str, Any]]:
        """Yield each dataset, each of MATLAB's sparse arrays, and the refusal of each bad link."""
        for name in (name for name in group if isinstance(name, str) and name[0] != "#"):
            self._objects += 1
            if self._objects > _MOST_OBJECTS:
                raise InputError(f"it has over {_MOST_OBJECTS:,} objects. Save the array alone.")
            try:
                item = self.followed(group, name)
            except InputError as error:
                item = error
            if not isinstance(item, h5py.Group) or "MATLAB_sparse" in item.attrs:
                yield prefix + name, item
            elif item not in (group, *above):
                yield from self.walk(item, f"{prefix}{name}/", (group, *above))

    def checked(self, item: h5py.Dataset, links: int = 0) -> h5py.Dataset:
        """Return a dataset, once it is known that all its values can be had."""
        _require_filters(item)
        if item.is_virtual:
            covered = np.zeros(item.shape, bool)
            for source in item.virtual_sources():
                root = item.parent if source.file_name == "." else self.opened(source.file_name)
                part = self.followed(root, f"/{source.dset_name}", links + 1)
                if not isinstance(part, h5py.Dataset) or not _holds(part, source):
                    raise InputError(
                        f"{source.file_name} lacks {source.dset_name}, or a part of it. Restore it."
                    )
                self.checked(part, links + 1)
                for block in _blocks(source.vspace):
                    covered[block] = True
            if not covered.all():
                raise InputError("a virtual dataset has nodes with no source. Fill in every node.")
        elif item.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED and not item.external:
            _warn_if_unwritten(item)
        left = item.nbytes
        for name, offset, size in item.external or ():
            if self.beside(name).stat().st_size < offset + min(size, left):
                raise InputError(f"{name}, which holds its values, is cut short. Restore it.")
            left -= min(size, left)
        return _reopened(item, self.folder) if item.external else item


def _warn_if_unwritten(item: h5py.Dataset) -> None:
    """Count the chunks, since the library calls every compressed dataset partly allocated."""
    sides = zip(item.shape, item.chunks or item.shape, strict=True)
    chunks = math.prod(-(-n // size) for n, size in sides)
    if (item.id.get_num_chunks() if item.chunks else 0) < chunks:
        evidence = f"parts of {item.name} were never written"
        doubt(evidence, f"They are read as {item.fillvalue}", "Write every node.")


def _blocks(selection: Any) -> list[tuple[slice, ...]]:
    if selection.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return [()] if selection.get_select_npoints() else []
    corners = selection.get_select_hyper_blocklist().astype(np.int64)
    return [tuple(map(slice, first, last + 1)) for first, last in corners]


def _holds(part: h5py.Dataset, source: Any) -> bool:
    """Say whether a dataset is as large as a virtual one takes it to be."""
    if source.src_space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return bool(part.size >= source.vspace.get_select_npoints())
    last = source.src_space.get_select_bounds()[1]
    return len(last) == part.ndim and all(map(int.__lt__, last, part.shape))


def _reopened(item: h5py.Dataset, folder: Path) -> h5py.Dataset:
    """Look for external storage beside the file, and not in the working directory."""
    access, parent, name = h5py.h5p.create(h5py.h5p.DATASET_ACCESS), item.parent, item.name
    access.set_efile_prefix(os.fsencode(folder))
    item.id.close()
    return h5py.Dataset(h5py.h5d.open(parent.id, name.encode(), dapl=access))


def _require_filters(item: h5py.Dataset) -> None:
    creation = item.id.get_create_plist()
    for code, _, _, name in map(creation.get_filter, range(creation.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"it is compressed with {name.decode(errors='replace') or code}, which h5py lacks. "
                "Run `pip install hdf5plugin`, or save it with gzip."
            )


def _texts(item: Any, attribute: str) -> list[str]:
    words = np.ravel(item.attrs.get(attribute, "")).tolist()
    return [w.decode(errors="replace") if isinstance(w, bytes) else str(w or "") for w in words]


def _text(item: h5py.Dataset, attribute: str) -> str:
    return "".join(_texts(item, attribute))


def _array(files: _Files, item: Any, paths: dict[h5py.Dataset, str], matlab: bool) -> Array | None:
    if isinstance(item, InputError):
        return Array.refused(str(item))
    if isinstance(item, h5py.Group):
        shape = int(item.attrs["MATLAB_sparse"]), len(files.followed(item, "jc")) - 1
        return Array(shape, partial(_sparse, files, item, shape), indirect=True)
    if not isinstance(item, h5py.Dataset) or not item.shape:
        return None
    kind = _text(item, "MATLAB_class") or "double"
    numeric = is_numeric(item.dtype) and kind.startswith(NUMERIC_CLASSES)
    if not numeric or "MATLAB_empty" in item.attrs:
        return None
    if "not a netCDF variable" in _text(item, "NAME"):
        return None
    if matlab or _is_octaves(item):
        return Array(item.shape[::-1], lambda: _values(files, item).T, item.dtype.itemsize)
    is_scale = _text(item, "CLASS") == "DIMENSION_SCALE"
    axis = _text(item, "axis") or (_text(item, "NAME") if is_scale else "")
    dimensions = _dimensions(item, [item] if is_scale and item.ndim == 1 else _scales(item), paths)
    reader, linked = partial(_values, files, item), item.file != files.root.file
    return Array(item.shape, reader, item.dtype.itemsize, dimensions, axis, indirect=linked)


def _dimensions(
    item: h5py.Dataset, scales: list[Any], paths: dict[h5py.Dataset, str]
) -> tuple[Dimension, ...]:
    """Name each axis by its label, by NeXus's attribute `axes` of the group, or by its scale."""
    labels, nexus = _texts(item, "DIMENSION_LABELS"), _texts(item.parent, "axes")
    labels = labels if len(labels) == item.ndim else [""] * item.ndim
    nexus = nexus if len(nexus) == item.ndim > 1 else [""] * item.ndim
    dimensions = []
    for label, listed, own in zip(labels, nexus, scales, strict=True):
        scale = "" if own is None else paths[own]
        label = label or listed or ("" if own is None else own.name.rpartition("/")[2])
        dimensions.append(Dimension(label, scale or label, scale, defined=bool(scale)))
    return tuple(dimensions) if any(each.key for each in dimensions) else ()


def _values(files: _Files, item: h5py.Dataset) -> Values:
    attributes = {key: item.attrs[key] for key in CONVENTIONS if key in item.attrs}
    name, values = item.name.rpartition("/")[2], files.checked(item)[()]
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    return unpacked(name, np.asarray(values), attributes)


def _sparse(files: _Files, group: h5py.Group, shape: tuple[int, int]) -> Values:
    """MATLAB stores compressed columns, and of a matrix of zeros only where they start."""
    from scipy.sparse import csc_array

    if "data" not in group:
        return np.zeros(shape)
    parts = (files.followed(group, name) for name in ("data", "ir", "jc"))
    data, rows, starts = (Array(p.shape, partial(_values, files, p)).read().ravel() for p in parts)
    matrix = csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
    matrix.check_format()
    return np.asarray(matrix.toarray())
