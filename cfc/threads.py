"""Keep BLAS to one thread where more would only burn processor time while they wait."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


class _Limit:
    """BLAS has one setting for the process, so the last solve to end restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.limiter: Any = None


_LIMIT = _Limit()
os.register_at_fork(
    before=_LIMIT.lock.acquire,
    after_in_parent=_LIMIT.lock.release,
    after_in_child=_LIMIT.lock.release,
)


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
