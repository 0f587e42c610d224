"""Array types, blocks that bound working memory, and the refusal of work that cannot fit."""

import heapq
import math
from collections.abc import Iterator, Sequence
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfc.errors import InputError
from cfc.memory import require_memory

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Values = NDArray[Any]
"""Real for a real problem, complex otherwise."""

EPSILON = float(np.finfo(np.float64).eps)
DEVIATIONS = 4
"""Standard errors in a confidence limit."""
BLOCK_ENTRIES = 2**20
"""Coordinates of the points that are evaluated at once."""
COUNTLESS = 10**30
"""Stands for any larger count, which a float might not hold."""
_DEEPEST = 64
"""NumPy's limit on the axes of an array."""


def blocks(total: int, size: int) -> Iterator[slice]:
    """Cut range(total) into slices of `size`, or of one where `size` is smaller."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def runs(lengths: Integers) -> tuple[Integers, Integers]:
    """For runs of these lengths, one after another, return each entry's run and its place in it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def rms(values: Values) -> float:
    """Return the root mean square, without overflow or underflow."""
    sizes = np.abs(values)
    largest = float(sizes.max(initial=0.0))
    if largest == 0 or not np.isfinite(largest):
        return largest
    return largest * float(np.sqrt(np.mean((sizes / largest) ** 2)))


def norm(values: Values) -> float:
    """Return the 2-norm of all entries, without overflow or underflow."""
    plain = math.sqrt(np.vdot(values, values).real)  # vdot gives no warning of an overflow
    return plain if 1e-140 < plain < 1e140 else rms(values) * float(np.sqrt(values.size))


def upper_rms(values: Values) -> float:
    """Return an upper confidence limit on the root mean square of what was sampled."""
    size = rms(values)
    if size == 0:
        return 0.0
    spread = float(np.std(np.abs(values / size) ** 2))
    return size * float(np.sqrt(1 + (DEVIATIONS * spread + 1) / np.sqrt(len(values))))


def precision_of(values: Values) -> float:
    """Return the relative rounding of an array's type, or at least that of double precision."""
    return max(float(np.finfo(values.dtype).eps), EPSILON) if values.dtype.kind in "fc" else EPSILON


def entries_in(values: object) -> int:
    """Count the entries of an array or of nested sequences, without making them.

    A range, a broadcast array or a list that repeats one row can stand for more than memory holds.
    Rows of different lengths count as the longest.
    """
    count = 1
    for _ in range(_DEEPEST):
        if hasattr(values, "__array__") and isinstance(shape := getattr(values, "shape", 0), tuple):
            return min(count * math.prod(n for n in shape if isinstance(n, int)), COUNTLESS)
        if not isinstance(values, Sequence) or isinstance(values, str | bytes):
            break
        try:
            if not (count := count * len(values)):
                break
            values = max(values, key=length_hint) if isinstance(values, list | tuple) else values[0]
        except OverflowError:
            return COUNTLESS
    return min(count, COUNTLESS)


def as_array(field: str, values: ArrayLike) -> Values:
    """Return a user's array, which must have no ragged rows and no masked entries."""
    # An array is copied at least once. The entries of a sequence first become Python's objects.
    size = (16 if hasattr(values, "shape") else 48) * entries_in(values)
    require_memory(f"{field}: the array", size, "Give fewer entries.")
    if np.ma.is_masked(values):
        raise InputError(f"{field}: some entries are masked. Remove those rows.")
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{field}: its rows differ in length. Give a rectangular array.") from None


def as_points(field: str, points: ArrayLike, dim: int) -> Floats:
    """Return finite points of shape (k, dim). In one dimension a flat list will do."""
    array = as_array(field, points)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{field}: got values of type {array.dtype}. Give real numbers.")
    if dim == 1 and array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(f"{field}: got shape {array.shape}. Give one point a row: (k, {dim}).")
    if not np.isfinite(array).all():
        row = np.argmin(np.isfinite(array).all(axis=1)) + 1
        raise InputError(f"{field}: point {row} holds NaN or infinity. Correct or remove it.")
    return array.astype(np.float64, copy=False)


def spread(count: int, most: int) -> list[int]:
    """Return up to so many evenly spaced places in a list, with the first and the last."""
    return [round(place) for place in np.linspace(0, count - 1, min(count, most)).tolist()]


def lowest_sums(spectra: Sequence[Floats]) -> Iterator[tuple[int, ...]]:
    """Yield the choices of one value from each ascending list, by ascending sum."""
    first = (0,) * len(spectra)
    waiting, seen = [(0.0, first)], {first}
    while waiting:
        excess, choice = heapq.heappop(waiting)
        yield choice
        for place, (values, level) in enumerate(zip(spectra, choice, strict=True)):
            raised = (*choice[:place], level + 1, *choice[place + 1 :])
            if level + 1 < len(values) and raised not in seen:
                seen.add(raised)
                heapq.heappush(waiting, (excess + values[level + 1] - values[level], raised))


def ratio(part: float, whole: float) -> float:
    """Divide two sizes, of which the second may be zero."""
    return part / whole if whole else (0.0 if part == 0 else np.inf)
