"""What every format of arrays is turned into: values, the names of their axes, and coordinates."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from errno import EACCES, EIO, ESTALE
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError
from cfc.memory import require_memory

MAX_ARRAY_BYTES = 2_000_000_000
"""The limit on an unpacked array, counting at least 8 bytes a number."""


class Dimension(NamedTuple):
    """An axis of an array. Arrays with equal `key`s share it. `scale` names its coordinates."""

    name: str = ""
    key: str = ""
    scale: str = ""
    defined: bool = True
    """Whether the format defines it as a dimension. In HDF5, a name may be a mere label."""


class Array(NamedTuple):
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    reader: Callable[[], Values]
    itemsize: int = 8
    dimensions: tuple[Dimension, ...] = ()
    """One for each axis, if the file says anything of them."""
    axis: str = ""
    """The variable whose coordinates the file says that it holds, such as "X"."""
    auxiliary: bool = False
    """Whether it only describes another array, as the bounds of cells do."""
    indirect: bool = False
    """Whether it is sparse or lies in another file, so that a plain array goes before it."""

    @classmethod
    def refused(cls, reason: str) -> "Array":
        """Return an array that may be the one wanted, and cannot be read. Its size is 0."""

        def refuse() -> NoReturn:
            raise InputError(reason)

        return cls((0,), refuse, indirect=True)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def squeezed_shape(self) -> list[int]:
        """The lengths of the axes that have more than one node."""
        return [size for size in self.shape if size > 1]

    @property
    def squeezed_dimensions(self) -> list[Dimension]:
        """The dimensions that have more than one node."""
        return [each for each, size in zip(self.dimensions, self.shape, strict=False) if size > 1]

    @property
    def dimension_keys(self) -> list[str]:
        """The keys of the dimensions that have more than one node."""
        return [each.key for each in self.squeezed_dimensions]

    def read(self) -> Values:
        """Read it, if its declared size allows."""
        require_size(f"an array of shape {self.shape}", self.size * max(self.itemsize, 8))
        with decoding():
            return self.reader()


Arrays = dict[str, Array]
"""A file's arrays by path, with a slash after each group or struct."""


def groups_of(path: str) -> list[str]:
    """Return the groups that hold an array, from its own to the root."""
    parts = path.split("/")[:-1]
    return ["/".join(parts[:depth]) for depth in range(len(parts), -1, -1)]


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Say whether a type is one of numbers, or of records, whose fields may be columns."""
    return dtype.kind in "biufc" or bool(dtype.names)


def require_size(what: str, size: int) -> None:
    """Refuse to unpack so many bytes, if they are too many."""
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MAX_ARRAY_BYTES / 1e9:.0f} GB. Give a smaller one."
        )
    require_memory("reading it", 4 * size, "Give a smaller array.")


@contextmanager
def decoding(what: str = "it") -> Iterator[None]:
    """Turn the failure of a format's library, which may be of any type, into a refusal."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except NotImplementedError as error:
        raise InputError(
            f"{what} uses what cannot be read here ({error}). Save it plainly."
        ) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (EIO, ESTALE, EACCES):
            raise InputError(f"cannot be read: {error.strerror}. Check the disk.") from None
        raise InputError(f"{what} is damaged or cut short ({error}). Save it again.") from None
