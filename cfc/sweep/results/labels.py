"""The cells that say which problem a row belongs to."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cfc.sweep.running.tasks import Labels

BAND = "band number"
"""The label of each eigenvalue's curve. No parameter can have this name."""
_SYMBOLS = {"dim": "d", "order": "n", "size": "N", "samples": "m", BAND: "band"}
_SYMBOLS |= {"diffusion": "a", "exact": "u", "forcing": "f"}
_FIRST = ("dim", "order", "size")


class Point(NamedTuple):
    """A point of a curve: x, y, the edges of its band, and how many runs failed.

    `place` is that of its problem in the task's `shown`, and `size` that of its index set, or 0.
    """

    labels: Labels
    numbers: list[float]
    place: int
    size: int


def cell(value: Any) -> str:
    """Write a value for a CSV file. An apostrophe keeps a spreadsheet from running a text."""
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@", "'")) else value
    return "" if value is None or math.isnan(value) else repr(value).removesuffix(".0")


def as_typed(value: Any, *, whole_paths: bool = False) -> Any:
    """Return a value of a config as one cell."""
    if isinstance(value, list):
        return f"[{', '.join(map(str, value))}]"
    if not isinstance(value, dict):
        return value
    if not _is_map(value):
        key = "file" if "file" in value else "function"
        shown = {k: f"{{{as_typed(v)}}}" if isinstance(v, dict) else v for k, v in value.items()}
        options = ", ".join(f"{name}: {entry}" for name, entry in shown.items() if name != key)
        path = value[key] if whole_paths else Path(value[key]).name
        return f"{path} ({options})" if options else path
    texts = {key: as_typed(entry, whole_paths=whole_paths) for key, entry in value.items()}
    return ", ".join(
        f"{key}: {{{text}}}" if _is_map(value[key]) else f"{key}: {text}"
        for key, text in texts.items()
    )


def _is_map(value: Any) -> bool:
    """Say whether a value is a map of further values, and names no file or function."""
    return isinstance(value, dict) and not value.keys() & {"file", "function"}


def read_table(path: str | Path) -> Iterator[dict[str, str]]:
    """Yield the rows of runs.csv or summary.csv. A cell may hold a long formula."""
    csv.field_size_limit(2**24)
    with open(path, encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)


def varying(rows: Sequence[Labels]) -> list[str]:
    """Return the names that have more than one value."""
    names = sorted({name for row in rows for name in row}, key=lambda n: (n not in _FIRST, n))
    return [name for name in names if len({row.get(name) for row in rows} - {None}) > 1]


def described(labels: Labels, names: Sequence[str]) -> str:
    """Write some labels as "d = 20, a = a3"."""
    given = (name for name in names if labels.get(name) is not None)
    return ", ".join(f"{_SYMBOLS.get(name, name)} = {labels[name]}" for name in given)
