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
_FORCING = ("f", "forcing", "value", "values")


def column_name(cell: str) -> str:
    """Return the plain spelling of a heading: x1 for "X_1 (m)"."""
    name = _UNIT.sub("", unicodedata.normalize("NFKC", cell[:200]).strip("#% \t'\"").lower())
    if match := _AXIS.fullmatch(name):
        return f"x{int(match[1])}"
    return "f" if name in _FORCING else "x1" if name == "x" else name


def counts_rows(column: Values) -> bool:
    """Say whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


@dataclass(frozen=True)
class Wanted:
    """The columns that a table must have."""

    dim: int
    values: bool

    @property
    def names(self) -> list[str]:
        """Their names, in order."""
        return [f"x{axis + 1}" for axis in range(self.dim)] + ["f"] * self.values

    def __str__(self) -> str:
        names = self.names
        return ", ".join(names if len(names) < 7 else [*names[:2], "...", *names[-2:]])

    def find(self, headings: Sequence[str]) -> list[int]:
        """Return where each wanted column stands."""
        names = [column_name(heading) for heading in headings]
        for name in names:
            if (match := _AXIS.fullmatch(name)) and not 1 <= int(match[1]) <= self.dim:
                raise InputError(
                    f"it has a column {name}, and dim = {self.dim}. Name the columns {self}, or "
                    "correct dim."
                )
        for name in self.names:
            if (found := names.count(name)) != 1:
                raise InputError(
                    f"it has {found or 'no'} columns named {name}. Name the columns {self}."
                )
        return [names.index(name) for name in self.names]

    def by_position(self, table: Values) -> Values:
        """Return the wanted columns of a table without names, less any column of row numbers."""
        width = len(self.names)
        if table.ndim == 1 and width == 1:
            table = table[:, None]
        if table.ndim == 2 and len(table) > 2:
            numbered = table.shape[1] and counts_rows(table[:, 0])
            if numbered and table.shape[1] == width + 1:
                return table[:, 1:]
            if numbered and table.shape[1] == width > 1:
                raise InputError(
                    f"its first column counts the rows. Add a header that names {self}."
                )
        if table.ndim != 2 or table.shape[1] != width:
            raise InputError(
                f"it has no header and the shape {table.shape}. Give {width} columns: {self}."
            )
        return table
