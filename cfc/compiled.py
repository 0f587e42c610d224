"""Loops that Numba compiles on first use, so that only large problems pay for importing it."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile a function of arrays and numbers when it is first called.

    Python sees Ctrl-C only between calls, so callers hand a kernel its work in short pieces.
    """

    @cache
    def compiled() -> Any:
        import numba

        options = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
        try:
            return numba.njit(function, cache=True, **options)
        except RuntimeError:  # no folder for the cache is writable
            return numba.njit(function, **options)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        result: T = compiled()(*arguments, **keywords)
        return result

    return call
