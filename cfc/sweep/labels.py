"""The cells that say which problem a row belongs to."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Labels = Mapping[str, Any]

_SYMBOLS = {"dim": "d", "order": "n", "size": "N", "samples": "m"}
_SYMBOLS |= {"diffusion": "a", "exact": "u", "forcing": "f"}
_FIRST = ("dim", "order", "size")


def cell(value: Any) -> str:
    """Write a value for a CSV file. An apostrophe keeps a spreadsheet from running a text."""
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@", "'")) else value
    return "" if value is None or math.isnan(value) else repr(value).removesuffix(".0")


def varying(rows: Sequence[Labels]) -> list[str]:
    """Return the names that have more than one value."""
    names = sorted({name for row in rows for name in row}, key=lambda n: (n not in _FIRST, n))
    return [name for name in names if len({row.get(name) for row in rows} - {None}) > 1]


def described(labels: Labels, names: Sequence[str]) -> str:
    """Write some labels as "d = 20, a = a3"."""
    given = (name for name in names if labels.get(name) is not None)
    return ", ".join(f"{_SYMBOLS.get(name, name)} = {labels[name]}" for name in given)
