"""Loops that Numba compiles on first use, so that only large problems pay for importing it.

Its cache on disk only saves time. Where that cannot be read or written, a loop does without.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile a function of arrays and numbers when it is first called with their types.

    Python sees Ctrl-C only between calls, so callers hand a kernel its work in short pieces.
    """
    versions: dict[object, Any] = {}

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        if (types := _types(arguments)) not in versions:
            versions[types] = _compiled(function, arguments)
        result: T = versions[types](*arguments, **keywords)
        return result

    return call


def _types(value: object) -> object:
    """Return what tells Numba's types apart, in far less time than `numba.typeof` takes."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return tuple(map(_types, value)) if isinstance(value, tuple) else type(value)


def _compiled(function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
    import numba

    signature, cached = tuple(map(numba.typeof, arguments)), None
    with suppress(Exception):  # a full disk, no folder to write in, or a file that is cut short
        cached = numba.njit(function, cache=True, **_OPTIONS)
        cached.compile(signature)
    # Jobs that fill the cache at once can leave the code for other types under this signature.
    if cached is not None and signature in cached.signatures:
        return cached
    with suppress(Exception):  # with nothing compiled, this only empties the cache's index
        numba.njit(function, cache=True, **_OPTIONS).recompile()
    return numba.njit(function, **_OPTIONS)
