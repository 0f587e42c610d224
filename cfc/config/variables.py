"""How a config gives numbers that may be formulas, times, and uncertain parameters."""

import re
from collections.abc import Mapping
from typing import Any

from cfc.config.functions import PAIR, SCALAR
from cfc.config.values import REAL, Kind, plain, sweep
from cfc.errors import InputError, brief
from cfc.formulas.parse import parse
from cfc.formulas.tree import Constant
from cfc.quantities.evolution import checked_times

_OTHER_RANGES = re.compile(r"\s*([\w.]*(space|range)\(|[-+.\de ]+:)")
"""The start of a range as NumPy or MATLAB would write it."""


def _number(value: Any) -> Any:
    """Take a number, or a formula for one. That may not use d, since the dimension can sweep."""
    if isinstance(value, str) and _OTHER_RANGES.match(value):
        raise InputError(f"got {brief(value)}. Write a range as {{from: 1, to: 2, count: 5}}.")
    tree = parse(value, 1, {}) if isinstance(value, str) and "d" not in value else None
    return REAL(tree.number if isinstance(tree, Constant) else value)


def _parameter(value: Any) -> Any:
    """Take a number, or a map that holds a vector or a matrix as nested lists."""
    if not isinstance(value, Mapping | list):
        return _number(value)
    kind, entries = (
        next(iter(value.items()), (None, None)) if isinstance(value, Mapping) else (None, None)
    )
    rows: Any = entries if kind == "matrix" else [entries]
    is_listed = (
        isinstance(rows, list) and rows and all(isinstance(row, list) and row for row in rows)
    )
    if kind not in ("vector", "matrix") or len(value) > 1 or not is_listed:
        raise InputError(
            f"got {brief(value)}. Give a number, {{vector: [1, 2]}} for w[j], or "
            "{matrix: [[1, 0], [0, 1]]} for w[i, j]. A list of those sweeps."
        )
    numbers = [[_number(plain(entry)) for entry in row] for row in rows]
    return numbers if kind == "matrix" else numbers[0]


def _time(value: Any) -> Any:
    try:
        return _number(value)
    except InputError:
        raise InputError(
            f"got {brief(value)}. Give numbers, without parameters, as in [0.1, 1, 2*pi] or "
            "{from: 0, to: 1, count: 11}."
        ) from None


def _times(value: Any) -> list[float]:
    numbers = sweep(Kind(_time, SCALAR))(value)
    try:
        times: list[float] = checked_times(numbers).tolist()
    except InputError as error:
        raise InputError(str(error).removeprefix("times: ")) from None
    return times


def _uncertain(value: Any) -> dict[str, Any]:
    """Keep the order of the names, which is that of the axes. `Problem` checks the rest."""
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"got {brief(value)}. Give a map such as {{k: {{uniform: [1, 2]}}}}.")
    return {str(name): _law(str(name)[:70], law) for name, law in value.items()}


def _law(name: str, law: Any) -> dict[str, Any]:
    if not isinstance(law, Mapping):
        raise InputError(
            f"{name}: got {brief(law)}. Give {{uniform: [low, high]}} or {{normal: [mean, "
            "deviation]}."
        )
    entries = {}
    for key, entry in law.items():
        parts = entry if isinstance(entry, list) else [entry]
        if key == "count" and isinstance(entry, list | Mapping):
            raise InputError(f"{name}.count: it does not sweep. Use an experiment for each.")
        if any(isinstance(part, list | Mapping) for part in parts):
            raise InputError(
                f"{name}.{key}: got {brief(entry)}. Give two numbers or formulas, as in [0, 1]. "
                "To sweep, use a parameter as one of them."
            )
        entries[str(key)] = [*map(plain, entry)] if isinstance(entry, list) else plain(entry)
    return entries


_LAW = {
    "type": "object",
    "properties": dict.fromkeys(("uniform", "normal", "beta", "interval"), PAIR)
    | {"count": {"type": "integer", "minimum": 1}},
    "additionalProperties": False,
}

_VECTOR = {"type": "array", "items": SCALAR}
_LISTED = {
    "type": "object",
    "properties": {"vector": _VECTOR, "matrix": {"type": "array", "items": _VECTOR}},
    "additionalProperties": False,
}

PARAMETERS = sweep(Kind(_parameter, {"anyOf": [SCALAR, _LISTED]}))
TIMES = Kind(_times, sweep(Kind(_number, SCALAR)).schema)
UNCERTAIN = Kind(_uncertain, {"type": "object", "additionalProperties": _LAW})
