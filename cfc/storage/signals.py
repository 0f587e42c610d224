"""Keep Ctrl-C for a moment at which its exception can reach the caller.

Python raises it in whatever code runs next. Around h5py that is often a finalizer, whose exceptions
are dropped, or a method of the file that HDF5 is writing.
"""

import inspect
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")

_STOPPING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if name in dir(signal)
]
"""The signals whose handlers are meant to raise: for Ctrl-C, a batch queue and a time limit."""


class Held:
    """The signals that wait for their handlers."""

    def __init__(self) -> None:
        self.handlers: dict[int, Callable[[int, FrameType | None], Any]] = {}
        self.holding = False
        self.raised: BaseException | None = None
        """What a handler raised in `deliver`. A time limit's error is no fault of the file."""
        self._waiting: set[int] = set()

    def receive(self, number: int, frame: FrameType | None) -> None:
        """Stand in for a handler."""
        if self.holding:
            self._waiting.add(number)
        else:
            self.handlers[number](number, frame)

    def deliver(self) -> None:
        """Call the handlers of the signals that have come."""
        while self._waiting:
            number = self._waiting.pop()
            try:
                self.handlers[number](number, inspect.currentframe())
            except BaseException as error:
                self.raised = error
                raise

    def interruptible(self, items: Iterable[T]) -> Iterator[T]:
        """Yield some items, and hold no signal while the next is computed."""
        remaining = iter(items)
        while True:
            try:
                self.holding = False
                self.deliver()
                item = next(remaining)
            except StopIteration:
                return
            finally:
                self.holding = True
            yield item


@contextmanager
def held_signals() -> Iterator[Held]:
    """Put off signals until the block ends, or asks for them."""
    held = Held()
    with ExitStack() as stack:
        stack.callback(held.deliver)
        # Handlers run in the main thread alone.
        for number in _STOPPING if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                held.handlers[number] = handler
                stack.callback(signal.signal, number, handler)
                signal.signal(number, held.receive)
        try:
            held.holding = True
            yield held
        finally:
            held.holding = False
