"""Python's parser, for use from several threads."""

import ast
import os
import threading
from typing import Any

# Before Python 3.11.8, two threads that parse at once can raise SystemError: CPython's issue
# 106905. Dask's threads parse formulas, users' files and, for digests, this package.
_LOCK = threading.RLock()
os.register_at_fork(
    before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
)


def parse(source: str | bytes, filename: str = "<unknown>", mode: str = "exec") -> Any:
    """Return what `ast.parse` does."""
    with _LOCK:
        return ast.parse(source, filename, mode)
