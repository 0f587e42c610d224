"""The cells of a line of text, and numbers as programs and spreadsheets write them."""

import cmath
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfc.arrays import Values
from cfc.errors import InputError, brief

DELIMITERS = ("\t", ";", ",", "|", " ")
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH FULL STOP},Dd", "--..ee")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]$|N/A$)")  # not a spreadsheet's #N/A or #DIV/0!
MISSING = re.compile(r'#.*|n/?a|null|none|\?|""', re.IGNORECASE)
TOP_LINES = 200


class Row(NamedTuple):
    """The cells of a line, with its number from 1."""

    line: int
    cells: list[str]


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without empty ones at its end."""
    if delimiter == " ":
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def as_number(cell: str) -> complex | None:
    """Return the number that a cell spells, if it spells one."""
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        text = cell.translate(_SIGNS).removeprefix("'")
    if text.startswith("(") and not text.endswith(("j)", "i)")):
        return None  # accountants mean a negative number, and Python would read a positive one
    try:
        number = complex(re.sub(r" ?([-+]) ?", r"\1", re.sub(r"i(\)?)$", r"j\1", text)))
    except ValueError:
        return None
    return number if number.imag else number.real


def count_numbers(cells: list[str]) -> int:
    """Count the cells that spell numbers."""
    return sum(as_number(cell) is not None for cell in cells)


def numbers_in(
    rows: list[Row], width: int, columns: Sequence[int] = (), *, full: bool = True
) -> Values:
    """Return some columns, or all, of rows that are `width` wide. They may need to be `full`."""
    columns = columns or range(width)
    for line, cells in rows:
        if not (width if full else max(columns) + 1) <= len(cells) <= width:
            raise InputError(
                f"line {line} has {len(cells)} cells, and there are {width} columns. Fill or "
                "remove it; with decimal commas, separate the cells by semicolons."
            )
    used = [(line, cells[column]) for line, cells in rows for column in columns]
    return finite_numbers(used).reshape(len(rows), -1)


def finite_numbers(cells: list[tuple[int, str]]) -> Values:
    """Return the numbers in some cells, each given with its line."""
    numbers = np.array([_finite(*cell) for cell in cells])
    _require_one_decimal_mark(cells)
    return numbers


def _finite(line: int, cell: str) -> complex:
    value = as_number(cell)
    if value is None or not cmath.isfinite(value):
        raise InputError(
            f"line {line}: {brief(cell)} is not a finite number. Write it like -1234.5, or remove "
            "that row."
        )
    return value


def _require_one_decimal_mark(cells: list[tuple[int, str]]) -> None:
    commas = [(line, cell) for line, cell in cells if "," in cell]
    mixed = commas and any("." in cell for _, cell in cells)
    if mixed or (commas and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        raise InputError(
            f"line {commas[0][0]}: the comma in {brief(commas[0][1])} could mark decimals or "
            "thousands. Use one decimal mark throughout, and no thousands separator."
        )
