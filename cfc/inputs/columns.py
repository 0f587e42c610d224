"""Which columns of a table are x1 ... xd and f."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError

_AXIS = re.compile(r"x[ _]?\[?([0-9]{1,9})\]?")
_UNIT = re.compile(r"(?<=[0-9a-z]) *(\(.*\)|\[[^0-9].*\])$")
_ROW_NUMBERS = ("", "index", "unnamed: 0")
_FORCING = ("f", "forcing", "value", "values")


def column_name(cell: str) -> str:
    """Return the plain spelling of a heading: x1 for "X_1 (m)"."""
    name = _UNIT.sub("", unicodedata.normalize("NFKC", cell[:200]).strip("#% \t'\"").lower())
    if match := _AXIS.fullmatch(name):
        return f"x{int(match[1])}"
    return "f" if name in _FORCING else "x1" if name == "x" else name


def axis_named(name: str) -> int | None:
    """Return the axis, from 0, that a plain name stands for."""
    return int(match[1]) - 1 if (match := _AXIS.fullmatch(name)) and int(match[1]) else None


def with_letters(names: list[str], dim: int) -> list[str]:
    """Read y and z as x2 and x3, in up to three variables, unless those have their own names."""
    letters = {"y": "x2", "z": "x3"} if dim == 3 else {"y": "x2"} if dim == 2 else {}
    free = {letter: name for letter, name in letters.items() if name not in names}
    return [free.get(name, name) for name in names]


def _time_apart(name: str, heading: str) -> str:
    """Read "time" as t, and a capital T as something else, such as a temperature."""
    return "t" if name == "time" else "T" if name == "t" and "T" in heading[:3] else name


def counts_rows(column: Values) -> bool:
    """Say whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def are_placeholders(headings: list[str]) -> bool:
    """Say whether headings are R's for unnamed columns: V1, V2, ..., after any for row names."""
    names = headings[1:] if headings[:1] == [""] else headings
    return bool(names) and names == [f"V{k}" for k in range(1, len(names) + 1)]


@dataclass(frozen=True)
class Wanted:
    """The columns that a table must have."""

    dim: int
    values: bool
    name: str | None = None
    """The heading of the values, if the user has given it."""
    without: int | None = None
    """A variable that has no column, since the table lies in a face across it."""
    only: tuple[int, ...] | None = None
    """If the last variable is the time: those that have columns, in their order without a
    header."""
    needs_header: bool = False

    @property
    def variables(self) -> list[str]:
        """The names of those that hold coordinates."""
        axes = self.only or (axis for axis in range(self.dim) if axis != self.without)
        return ["t" if self.only and axis == self.dim - 1 else f"x{axis + 1}" for axis in axes]

    @property
    def names(self) -> list[str]:
        """Their names, in order."""
        return self.variables + ["f"] * self.values

    def __str__(self) -> str:
        names = self.names
        return ", ".join(names if len(names) < 7 else [*names[:2], "...", *names[-2:]])

    def plain_names(self, headings: Sequence[str]) -> list[str]:
        """Return the plain names of some headings. The values may go by any, if there is one.

        So may the variables, if the values are named and have just dim columns before them.
        """
        plain = [column_name(heading) for heading in headings]
        names = with_letters(plain, self.dim - bool(self.only))
        chosen = None if self.name is None else column_name(self.name)
        if self.only:
            names = list(map(_time_apart, names, headings))
            chosen = chosen and _time_apart(chosen, str(self.name))
        known = (*_ROW_NUMBERS, "t") if self.only else _ROW_NUMBERS
        others = [name for name in names if name not in known and not _AXIS.fullmatch(name)]
        if chosen is None and len(others) == 1 and {*self.variables} <= {*names}:
            chosen = others[0]
        if not self.values or chosen is None:
            return names
        count = len(self.variables)
        is_named = any(_AXIS.fullmatch(name) or name in self.variables for name in names)
        if others[count : count + 1] == [chosen] and not is_named:
            variables = dict(zip(others, self.variables, strict=False))
            names = [variables.get(name, name) for name in names]
        return ["f" if name == chosen else "" if name == "f" else name for name in names]

    def find(self, headings: Sequence[str]) -> list[int]:
        """Return where each wanted column stands."""
        names = self.plain_names(headings)
        if "z" in names and "x2" in names and "x2" not in map(column_name, headings):
            raise InputError(
                f"its header has a column z, and dim = {self.dim}. Remove it, or correct dim."
            )
        if self.values and "f" not in names and {*self.names[:-1]} <= {*names}:
            raise InputError(
                f"it has the columns {', '.join(headings)}. Choose the values with `name`, or call "
                "their column f."
            )
        for name in names:
            if (match := _AXIS.fullmatch(name)) and not 1 <= int(match[1]) <= self.dim:
                raise InputError(
                    f"it has a column {name}, and dim = {self.dim}. Name the columns {self}, or "
                    "correct dim."
                )
        for name in self.names:
            if (found := names.count(name)) != 1:
                raise InputError(
                    f"its header has {found or 'no'} columns named {name}. Name the columns {self}."
                )
        return [names.index(name) for name in self.names]

    def by_position(self, table: Values) -> Values:
        """Return the wanted columns of a table without names, less any column of row numbers."""
        width = len(self.names)
        if self.needs_header:
            raise InputError(f"it has no header that names {self}. Add one, or give `axes`.")
        if table.ndim == 1 and width == 1:
            table = table[:, None]
        if table.ndim == 2 and len(table) > 2:
            numbered = table.shape[1] and counts_rows(table[:, 0])
            if numbered and table.shape[1] == width + 1:
                return table[:, 1:]
            if numbered and table.shape[1] == width > 1 and not self.only:
                raise InputError(
                    f"its first column counts the rows. Add a header that names {self}."
                )
        if table.ndim != 2 or table.shape[1] != width:
            raise InputError(
                f"it has no header and the shape {table.shape}. Give {width} columns: {self}."
            )
        return table
