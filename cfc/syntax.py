"""Python's parser, for use from several threads."""

import ast
from typing import Any

from cfc.threads import fork_safe_lock

# Before Python 3.11.8, two threads that parse at once can raise SystemError: CPython's issue
# 106905. Dask's threads parse formulas, users' files and, for digests, this package.
_LOCK = fork_safe_lock()


def parse(source: str | bytes, filename: str = "<unknown>", mode: str = "exec") -> Any:
    """Return what `ast.parse` does."""
    with _LOCK:
        return ast.parse(source, filename, mode)
