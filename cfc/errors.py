"""The package's errors and warnings, and the checks on plain arguments that raise them."""

import difflib
import math
import numbers
import re
import reprlib
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO, TypeGuard


class InputError(ValueError):
    """A ValueError for input that cannot be used. It names the field, the cause and the remedy."""


class StorageError(InputError):
    """An InputError for a file that is damaged, of another kind or format, or cannot be written."""


class TooLargeError(InputError):
    """Work that does not fit this machine, and might fit another."""


class InputWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


class ConvergenceWarning(UserWarning):
    """A solve that ran but fell short, or whose error bound is infinite."""


@contextmanager
def plain_warnings(stream: TextIO | None = None) -> Iterator[None]:
    """Show each distinct warning as one line, without source code, by default on standard error.

    This sets the filters of the whole process, so it is for a command's main thread alone.
    """
    shown = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=stream or sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


class _ThreadPattern(threading.local):
    """Stands for a filter's regular expression. It matches nothing unless a thread sets `match`."""

    # A built-in method, so that Python changes no thread while it runs through the filters.
    match: Any = re.compile("(?!)").match


@contextmanager
def muted(start: str = "") -> Iterator[list[str]]:
    """Hide this thread's warnings whose text starts with a regular expression, and list the texts.

    `warnings.catch_warnings` would hide those of every thread, and for good if two blocks overlap.
    """
    texts: list[str] = []

    def match(text: str) -> bool:
        if found := bool(re.match(start, text)):
            texts.append(text)
        return found

    pattern = _ThreadPattern()
    pattern.match = match
    entry = "ignore", pattern, Warning, None, 0
    filters: Any = warnings.filters
    try:
        filters.insert(0, entry)
        yield texts
    finally:
        del pattern.match
        # Meanwhile, `catch_warnings` in another thread may have put a copy in the list's place.
        present: Any = warnings.filters
        for own in (filters, present):
            with suppress(ValueError):
                own.remove(entry)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("cfc."):
        if frame.f_back.f_globals.get("__name__", "") is None:
            break  # Python would drop a warning from such a frame, which a Snakefile has
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def brief(value: object) -> str:
    """Quote a user's value, cut to a length that suits a message."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 70
    shortener.maxlevel = 2
    return shortener.repr(value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them."""
    options = sorted(known)
    nearest = difflib.get_close_matches(word[:100].lower(), options, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(options)}."


def choice(field: str, value: object, known: Iterable[str]) -> str:
    """Return the known word that `value` spells, in any case."""
    options = list(known)
    word = str(value).strip().lower()
    if word not in options:
        raise InputError(f"{field}: {brief(value)} is not known. {suggestion(word, options)}")
    return word


def is_finite(value: Any) -> TypeGuard[float]:
    """Say whether a value is a real number that a float can hold. True and False are not."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and bool(abs(value) < 10**308 if isinstance(value, int) else math.isfinite(value))


def number(field: str, value: object, *, positive: bool = False) -> float:
    """Return a finite number that is at least zero, or above zero if `positive`."""
    if is_finite(value) and (value > 0 or (value == 0 and not positive)):
        return float(value)
    wanted = "above 0" if positive else "of at least 0"
    raise InputError(f"{field}: got {brief(value)}. Give a finite number {wanted}.")


def count(field: str, value: object, minimum: int = 1, maximum: float = math.inf) -> int:
    """Return a whole number within limits; 1e3 counts as whole."""
    if is_finite(value) and int(value) == value and minimum <= value <= maximum:
        return int(value)
    limits = f"of at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum:,}"
    raise InputError(f"{field}: got {brief(value)}. Give a whole number {limits}.")


def flag(field: str, value: object) -> bool:
    """Return a truth value, refusing text such as "no", which Python holds true."""
    if value not in (True, False):
        raise InputError(f"{field}: got {brief(value)}. Give true or false.")
    return bool(value)
