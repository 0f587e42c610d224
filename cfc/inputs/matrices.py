"""A matrix of numbers in text: the values on a grid in one or two variables."""

import re
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.inputs import cells
from cfc.inputs.columns import column_name, counts_rows


class MatrixError(InputError):
    """A fault in a matrix of so many columns, which may have been meant as a table."""

    def __init__(self, message: str, columns: int = 0) -> None:
        super().__init__(message)
        self.columns = columns


class Matrix(NamedTuple):
    """Values, with the coordinates of the rows and of the columns if a border gives them."""

    values: Values
    coordinates: list[Floats] | None


def parse_matrix(text: str) -> Matrix | None:
    """Return the matrix below any titles and comments, or None if the text has a table's header."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;") and not cells.COMMENT.match(re.split("[\t;,| ]", line.lstrip())[0])
    ]
    for start, (_, line) in enumerate(lines[: cells.TOP_LINES]):
        for delimiter in cells.DELIMITERS:
            row = cells.split(line, delimiter)
            if (delimiter in line.strip() or delimiter == " ") and _is_numeric(row[not row[0] :]):
                above = cells.split(lines[start - 1][1], delimiter) if start else []
                if len(above) == len(row) > 1 or (
                    len(above) > 1 and "x1" in map(column_name, above)
                ):
                    return None
                rows = [(number, cells.split(each, delimiter)) for number, each in lines[start:]]
                try:
                    return _matrix(rows)
                except InputError as error:
                    raise MatrixError(str(error), len(row)) from None
    return None


def _is_numeric(row: list[str]) -> bool:
    return bool(row) and None not in map(cells.as_number, row)


def _matrix(rows: list[tuple[int, list[str]]]) -> Matrix:
    first, width = rows[0][1], len(rows[0][1])
    for number, row in rows:
        if len(row) != width:
            raise InputError(
                f"line {number} has {len(row)} cells, and the matrix has {width} columns. Fill or "
                "remove it."
            )
    bordered = not first[0]
    first[0] = first[0] or "0"
    used = [(number, cell) for number, row in rows for cell in row]
    values = cells.finite_numbers(used).reshape(-1, width)
    if bordered:
        labels = [values[1:, 0].real, values[0, 1:].real]
        if any(abs(np.sign(np.diff(label)).sum()) < len(label) - 1 for label in labels):
            raise InputError(
                f"line {rows[0][0]} starts with an empty cell. Fill it, or give ordered "
                "coordinates in the first row and the first column."
            )
        return Matrix(values[1:, 1:], None if all(map(counts_rows, labels)) else labels)
    if width > 2 and len(rows) > 2 and first == list(map(str, range(width))):  # pandas' names
        return Matrix(values[1:], None)
    if width > 1 and len(rows) > 2 and counts_rows(values[:, 0]):
        raise InputError("its first column counts the rows. Remove that column.")
    return Matrix(values, None)
