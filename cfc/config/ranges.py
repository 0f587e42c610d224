"""A range of numbers, which stands for a list: {from: 1, to: 1e-4, count: 9, log: true}."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cfc import errors
from cfc.errors import InputError, brief, suggestion
from cfc.problem.arguments import checked_number

RANGE_KEYS = {"from", "to", "count", "log"}
_END = {"type": ["string", "number"]}
RANGE_SCHEMA = {
    "type": "object",
    "properties": {
        "from": _END,
        "to": _END,
        "count": {"type": "integer"},
        "log": {"type": "boolean"},
    },
    "required": ["from", "to", "count"],
}
_MOST_VALUES = 100_000
_DIGITS = 12
"""Values are rounded to so many digits, so that a finer range repeats those of a coarser one."""


def is_range(value: object) -> bool:
    """Say whether a value is meant as a range."""
    return isinstance(value, Mapping) and bool(value.keys() & RANGE_KEYS)


def range_values(
    given: Mapping[Any, Any], as_flag: Callable[[Any], bool], *, whole: bool
) -> list[float]:
    """Return evenly spaced numbers, with both ends. Inner ones are rounded if `whole`."""
    for key in sorted(given.keys() - RANGE_KEYS, key=str):
        raise InputError(
            f"the key {brief(key)} is not known. {suggestion(str(key), sorted(RANGE_KEYS))}"
        )
    for key in sorted(RANGE_KEYS - {"log"} - given.keys()):
        raise InputError(f"{key}: it is missing. Write a range as {{from: 1, to: 2, count: 5}}.")
    first, last, count = (checked_number(key, given[key], 1, {}) for key in ("from", "to", "count"))
    count = errors.count("count", int(count) if count.is_integer() else count, 2, _MOST_VALUES)
    if not as_flag(given.get("log", False)):
        decimals = _DIGITS - 1 - int(np.floor(np.log10(abs(last - first) or 1.0)))
        values = [round(x, decimals) + 0.0 for x in np.linspace(first, last, count).tolist()]
    elif min(first, last) > 0 or max(first, last) < 0:
        values = [float(f"{x:.{_DIGITS}g}") for x in np.geomspace(first, last, count)]
    else:
        raise InputError("log: the range reaches 0. Give ends of one sign, or remove log.")
    return [first, *(map(round, values[1:-1]) if whole else values[1:-1]), last]
