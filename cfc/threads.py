"""Locks that survive a fork, and one BLAS thread where more would only burn processor time."""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any


def fork_safe_lock() -> AbstractContextManager[bool]:
    """Return a lock that no forked child inherits from a thread that it does not have."""
    lock = threading.RLock()
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
    )
    return lock


class _Limit:
    """BLAS has one setting for the process, so the last solve to end restores it."""

    def __init__(self) -> None:
        self.lock = fork_safe_lock()
        self.holders = 0
        self.limiter: Any = None


_LIMIT = _Limit()


@cache
def _controller() -> Any:
    """Find the libraries once, since that takes longer than a small solve."""
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside the block."""
    with _LIMIT.lock:
        if not _LIMIT.holders:
            _LIMIT.limiter = _controller().limit(limits=1, user_api="blas")
        _LIMIT.holders += 1
    try:
        yield
    finally:
        with _LIMIT.lock:
            _LIMIT.holders -= 1
            if not _LIMIT.holders:
                _LIMIT.limiter.restore_original_limits()
