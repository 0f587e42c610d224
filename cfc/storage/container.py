"""The HDF5 layout that every stored file shares: see docs/formats.md."""

import io
import json
import os
import stat
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from cfc.arrays import Values
from cfc.errors import StorageError
from cfc.storage.atomic import replacing
from cfc.storage.signals import held_signals
from cfc.threads import fork_safe_lock
from cfc.version import __version__

FORMAT_VERSION = 1
_LATER_VERSIONS = {"solution": 2, "diffusivity": 2}
"""The kinds whose contents have changed since. Others stay readable by earlier releases."""
_BOXES_AND_TRAINS = 3
"""The version of any file that holds one. Earlier releases would take a box for periodic."""
_PIECES = _NEWEST = 4

Location = str | os.PathLike[str]

# HDF5 has crashed under reads from several threads.
_LOCK = fork_safe_lock()
_HEADER = ("kind", "format_version", "package_version", "parameters", "checksums")
_LONGEST_ATTRIBUTE = 60_000
"""HDF5 holds an attribute of fixed length in a header of 64 KiB."""
_DAMAGE = (OSError, ArithmeticError, LookupError, ValueError, TypeError, RuntimeError)
"""What h5py raises for a damaged file, and what contents of the wrong form cause."""


def _checksum(array: Values) -> int:
    layout = zlib.crc32(f"{array.dtype.str}{array.shape}".encode())
    return zlib.crc32(np.ascontiguousarray(array).ravel().view(np.uint8).data, layout)


def _header_checksum(attributes: Mapping[str, Any]) -> int:
    return zlib.crc32("\n".join(str(attributes[name]) for name in _HEADER).encode())


class _Sink(io.FileIO):
    """A file that holds back its errors, because HDF5 cannot close after meeting a full disk."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0

    def check(self) -> None:
        """Raise the first error, if there was one."""
        if self.error is not None:
            raise self.error


def write(
    path: Location, kind: str, parameters: Mapping[str, Any], arrays: Iterable[tuple[str, Values]]
) -> None:
    """Store named arrays, taking one at a time."""
    with held_signals() as signals, replacing(path) as temporary, _Sink(temporary, "r+") as sink:
        try:
            with h5py.File(sink, "w") as file:
                checksums = {}
                for name, array in signals.interruptible(arrays):
                    checksums[name] = _checksum(array)
                    with _LOCK:
                        file.create_dataset(name, data=array, track_times=False)
                    sink.check()
                _write_header(file, kind, parameters, checksums)
        finally:
            file = None  # its finalizer must run while signals are held
        sink.check()


def _version(kind: str, parameters: Mapping[str, Any], arrays: Iterable[str]) -> int:
    """Return the earliest version that can hold a file's contents."""
    records = [parameters, *parameters.get("functions", [])]
    names = {name.rpartition("/")[2] for name in arrays}
    kinds = {own[1] for record in records for own in _list(record.get("bounded"))}
    of_responses = kind == "history" and "names" in parameters
    if names & {"pieces", "unbounded"} or "beta" in kinds or of_responses:
        return _PIECES
    on_box = any("bounded" in record for record in records)
    if on_box or "cores" in names:
        return _BOXES_AND_TRAINS
    return _LATER_VERSIONS.get(kind, FORMAT_VERSION)


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _write_header(
    file: h5py.File, kind: str, parameters: Mapping[str, Any], checksums: dict[str, int]
) -> None:
    texts = (json.dumps(part, sort_keys=True) for part in (parameters, checksums))
    version = _version(kind, parameters, checksums)
    header = dict(zip(_HEADER, (kind, version, __version__, *texts), strict=True))
    # Strings of fixed length: HDF5 can hang on a damaged heap of variable ones.
    for name, value in header.items():
        short_text = isinstance(value, str) and len(value) < _LONGEST_ATTRIBUTE
        file.attrs[name] = np.bytes_(value) if short_text else value
    file.attrs["header_checksum"] = _header_checksum(header)


@dataclass(frozen=True)
class Stored:
    """An open file whose header has been checked."""

    unchecked: Callable[[str], Values]
    kind: str
    parameters: dict[str, Any]
    checksums: dict[str, int]
    prefix: str = ""

    def part(self, prefix: str, parameters: dict[str, Any]) -> "Stored":
        """Return the arrays whose names have a prefix, as if they were a file of their own."""
        return replace(self, parameters=parameters, prefix=self.prefix + prefix)

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.checksums

    def __getitem__(self, name: str) -> Values:
        """Read an array and check it."""
        name = self.prefix + name
        array = self.unchecked(name)
        if _checksum(array) != self.checksums[name]:
            raise ValueError(f"the array '{name}' does not match its checksum")
        return array


def _require_plain_type(name: str, stored: Any) -> None:
    """Check an array or an attribute. HDF5 overruns its buffers in converting a damaged type."""
    dtypes = [stored.dtype]
    if stored.dtype.kind == "c":  # stored as pairs, whatever a later h5py may prefer
        dtypes.append(np.dtype([(part, np.zeros(0, stored.dtype).real.dtype) for part in "ri"]))
    standard = (h5py.h5t.py_create(dtype, logical=True) for dtype in dtypes)
    if not stored.dtype.hasobject and stored.get_type() not in standard:
        raise ValueError(f"'{name}' has no standard type")


def _attribute(file: h5py.File, name: str) -> Any:
    _require_plain_type(name, file.attrs.get_id(name))
    return file.attrs[name]


def _array(file: h5py.File, name: str) -> Values:
    dataset = file[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.hasobject:
        raise ValueError(f"'{name}' is no plain array")
    if dataset.nbytes > file.id.get_filesize():
        raise ValueError(f"the array '{name}' is larger than the file")
    _require_plain_type(name, dataset.id)
    return np.asarray(dataset[()])


@contextmanager
def read(path: Location, kinds: Sequence[str], remedy: str) -> Iterator[Stored]:
    """Open a file of one of some kinds. Damage met inside the block is named, with the remedy."""

    def unchecked(name: str) -> Values:
        signals.deliver()
        with _LOCK:
            return _array(file, name)

    with held_signals() as signals, _Source.opened(path) as source:
        try:
            # Through a Python file, HDF5 knows nothing of other handles to it, or of their locks.
            with _LOCK:
                file = h5py.File(source, "r")
            try:
                with _LOCK:
                    header = _checked_header(path, file, kinds)
                yield Stored(unchecked, *header)
            finally:
                with _LOCK:
                    file.close()
                    file = None  # its finalizer must run while signals are held
        except StorageError:
            raise
        except _DAMAGE as error:
            if error is signals.raised:
                raise
            if source.error is not None:
                raise _unreadable(path, source.error) from None
            raise StorageError(
                f"{path}: damaged, or not written by cfc ({error}). {remedy}"
            ) from None


def kind_of(path: Location) -> str | None:
    """Return what a file says that it holds, or None unless cfc seems to have written it."""
    with held_signals():
        try:
            with _Source.opened(path) as source, _LOCK, h5py.File(source, "r") as file:
                kind = _attribute(file, "kind") if "header_checksum" in file.attrs else None
        except _DAMAGE:
            kind = None
        file = None  # its finalizer must run while signals are held
    return kind.decode(errors="replace") if isinstance(kind, bytes) else None


class _Source(io.FileIO):
    """A file that remembers the system's errors, which HDF5 would report as damage."""

    error: OSError | None = None

    @classmethod
    def opened(cls, path: Location) -> "_Source":
        """Open a file for reading."""
        try:
            if stat.S_ISREG(os.stat(path).st_mode):
                return cls(path)
        except (FileNotFoundError, NotADirectoryError, ValueError):
            pass
        except OSError as error:
            raise _unreadable(path, error) from None
        raise StorageError(f"{path}: there is no such file. Check the path.")

    def readinto(self, buffer: Any, /) -> int:
        whole, done = memoryview(buffer).cast("B"), 0
        try:
            while done < len(whole) and (size := self._read(whole[done:])):
                done += size
        except OSError as error:
            # Its traceback would keep HDF5's reference to this file, which then crashes at exit.
            self.error = OSError(*error.args)
            raise
        whole[done:] = bytes(len(whole) - done)
        return done

    def _read(self, buffer: memoryview) -> int | None:
        return super().readinto(buffer)


def _unreadable(path: Location, error: OSError) -> StorageError:
    remedy = "Get permission to read it" if isinstance(error, PermissionError) else "Check the disk"
    return StorageError(
        f"{path}: cannot be read: {error.strerror}. The file may well be intact. {remedy}, and "
        "try again."
    )


def _checked_header(
    path: Location, file: h5py.File, kinds: Sequence[str]
) -> tuple[str, dict[str, Any], dict[str, int]]:
    """Return a file's kind, its parameters and its arrays' checksums."""
    if (version := int(_attribute(file, "format_version"))) > _NEWEST:
        raise StorageError(
            f"{path}: it has format version {version}, and cfc {__version__} reads up to "
            f"{_NEWEST}. Upgrade cfc."
        )
    raw = {name: _attribute(file, name) for name in _HEADER}
    header = {name: v.decode() if isinstance(v, bytes) else v for name, v in raw.items()}
    if _header_checksum(header) != _attribute(file, "header_checksum"):
        raise ValueError("its header does not match its checksum")
    if header["kind"] not in kinds:
        raise StorageError(
            f"{path}: it holds '{header['kind']}'. Give a file that holds '{kinds[0]}'."
        )
    return header["kind"], json.loads(header["parameters"]), json.loads(header["checksums"])
