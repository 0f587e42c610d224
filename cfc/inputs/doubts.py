"""What becomes of a file that could be read in two ways.

What the user says decides, and then what the format defines. That gives the plain reading. Whatever
is only inferred may confirm that reading or warn of it. It refuses only where two readings are both
likely and give different answers. Every such inference ends in `doubt`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cfc.errors import InputError, InputWarning, warn

_PREFIX = ContextVar("prefix", default="")


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Name a file in the refusals and the doubts inside the block."""
    token = _PREFIX.set(f"{source}: ")
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    finally:
        _PREFIX.reset(token)


def doubt(evidence: str, plain: str, remedy: str, *, likely: bool = False) -> None:
    """Warn of evidence against the `plain` reading, or refuse if the other is `likely` too."""
    if likely:
        raise InputError(f"{evidence}. {remedy}")
    warn(f"{_PREFIX.get()}{evidence}. {plain}. {remedy}", InputWarning)
