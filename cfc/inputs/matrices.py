"""A matrix of numbers in text: the values on a grid in one or two variables."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.inputs import borders
from cfc.inputs.cells import (
    COMMENT,
    DELIMITERS,
    TOP_LINES,
    Row,
    count_numbers,
    numbers_in,
    split,
)
from cfc.inputs.columns import are_placeholders, column_name, counts_rows
from cfc.inputs.doubts import doubt

_FEWEST_LABELS = 3
"""Fewer coordinates beside a name are in order too often by chance, as in a mistyped row."""


class MatrixError(InputError):
    """A fault in a matrix of so many columns, which may have been meant as a table."""

    def __init__(self, message: str, columns: int = 0) -> None:
        super().__init__(message)
        self.columns = columns


class Matrix(NamedTuple):
    """Values, with the coordinates and the names of the rows and columns if a border has them."""

    values: Values
    coordinates: list[Floats] | None = None
    labels: tuple[str, str] = ("", "")


def parse_matrix(text: str, header: bool | None) -> Matrix | None:
    """Return the matrix below any titles and comments, or None if the text has a table's header."""
    lines = text.split("\n")
    used = [(k, line) for k, line in enumerate(lines, 1) if not _is_blank_or_comment(line)]
    for start, (_, line) in enumerate(used[:TOP_LINES]):
        for delimiter in DELIMITERS:
            filled = [cell for cell in split(line, delimiter) if cell]
            separates = delimiter in line.strip(" ") or delimiter == " "
            if separates and 0 < count_numbers(filled) == len(filled):
                rows = [Row(number, split(each, delimiter)) for number, each in used]
                try:
                    return _below_titles(
                        rows[:start], borders.without_footer(rows[start:]), lines, header
                    )
                except InputError as error:
                    raise MatrixError(str(error), len(rows[start].cells)) from None
    return None


def _is_blank_or_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's error, such as #DIV/0!, is no comment."""
    first, *others = re.split("[\t;,|]", line.strip(" \t;,"))
    if re.fullmatch(r"#[^\s\d.+-]\S*", first) and 0 < count_numbers(others) == len(others):
        return False
    return not first or bool(COMMENT.match(first.split(" ")[0]))


def _below_titles(
    titles: list[Row], rows: list[Row], lines: list[str], header: bool | None
) -> Matrix | None:
    """Read the rows of numbers, with any border or names that end the lines above them."""
    margin = min(next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows)
    rows = [Row(line, cells[margin:]) for line, cells in rows]
    above = [Row(line, cells[margin:]) for line, cells in titles]
    width = len(rows[0].cells)
    if border := _named_border(above, width):
        top, labels = border
        _check_titles([title for title in titles if title.line < top.line], [top, *rows], lines)
        return _bordered([top, *rows], labels)
    _check_titles(titles, rows, lines)
    names = above[-1].cells if above else []
    numbered = all(cells[0] == str(k) for k, (_, cells) in enumerate(rows, 1))
    if are_placeholders(names) and sum(map(bool, names)) == width - numbered:
        rows = [Row(line, cells[numbered:]) for line, cells in rows]  # R numbers them
        width, header = width - numbered, False
    elif not header and _head_a_table(names, width):
        return None
    if not rows[0].cells[0]:
        return _bordered(rows, ("", ""))
    if header and len(names) == width:  # a line of names is itself the header that is meant
        header = False
    values = borders.below_header(numbers_in(rows, width), rows[0].cells, header)
    _check_gaps(values, [row.line for row in rows[-len(values) :]], lines)
    return Matrix(values)


def _named_border(above: list[Row], width: int) -> tuple[Row, tuple[str, str]] | None:
    """Find coordinates after a word in the corner, and the names of the rows and the columns."""

    def is_border(row: Row) -> bool:
        return count_numbers(row.cells[1:]) == width - 1 >= _FEWEST_LABELS

    # pandas writes the name of the rows in the corner, or below it if the columns' name is there.
    if len(above) > 1 and len(above[-1].cells) == 1 and is_border(above[-2]):
        return above[-2], (above[-1].cells[0], above[-2].cells[0])
    if above and is_border(above[-1]):
        down, across, *_ = *re.split(r" *[\\/] *", above[-1].cells[0]), ""
        return above[-1], (down, across)
    return None


def _head_a_table(names: list[str], width: int) -> bool:
    """Say whether words name each column, or a variable. The x in "8 x 12 grid" is none."""
    has_variable = "x1" in map(column_name, names) and not count_numbers(names)
    return len(names) > 1 and (len(names) == width or has_variable)


def _check_titles(titles: list[Row], rows: list[Row], lines: list[str]) -> None:
    longest = max(rows, key=lambda row: len(str(row.cells))).cells if titles else []
    for line, cells in titles:
        if len(longest) == 1:  # one column shows no delimiter
            cells = re.split("[\t;| ]+|,(?![0-9]+$)", lines[line - 1].strip())
        borders.check_title(line, cells, longest)


def _check_gaps(values: Values, numbers: list[int], lines: list[str]) -> None:
    """Doubt a line or a column without numbers where the shape suggests that values are lost.

    The rows stand in the lines with these `numbers`.
    """
    height, width = values.shape
    # A line with delimiters alone is a row of empty cells, and more than a blank line.
    empty = [k for k, line in enumerate(lines, 1) if line.strip(" ") and not line.strip(' \t,;"')]
    suspects = [f"line {numbers[row - 1] + 1}" for row in _breaks(values, numbers, empty)]
    if height + len(empty) == width:
        suspects += [f"line {k}" for k in empty if not numbers[0] < k < numbers[-1]]
    texts = [lines[k - 1].strip(" ") for k in numbers]
    # Many programs end each row with a delimiter, so the values must look a column short too.
    padded = width > 1 and height != width and all(text != text.strip(",;") for text in texts)
    if padded and (height == width + 1 or (_is_periodic(values) and not _is_periodic(values.T))):
        suspects.append("a column at its side")
    if suspects:
        doubt(
            f"{suspects[0]} has no numbers, so values may be missing there, or two matrices meet",
            f"It is read as one matrix of {height} rows and {width} columns",
            "Fill or remove what is empty, and give one matrix a file.",
        )


def _breaks(values: Values, numbers: list[int], empty: list[int]) -> Iterator[int]:
    """Yield each row below a gap that may stand for a lost row, or part two matrices."""
    height, width = values.shape
    steps = np.diff(numbers)
    seams = (np.flatnonzero(steps > steps.min(initial=numbers[-1])) + 1).tolist()
    first, *others = np.split(values, seams)
    alike = height != width and all(block.shape == first.shape for block in others)
    # Periodic blocks run smoothly into each other, but then each also runs into itself.
    whole = len(first) == width or _is_periodic(first)
    for row in seams:
        has_cells = width == 1 or any(numbers[row - 1] < k < numbers[row] for k in empty)
        suggested = has_cells or alike or height + len(seams) == width
        if (alike and whole) or (suggested and not borders.continues(values, row)):
            yield row


def _is_periodic(values: Values) -> bool:
    """Say whether the last row runs smoothly into the first."""
    return borders.continues(np.vstack([values, values]), len(values))


def _bordered(rows: list[Row], names: tuple[str, str]) -> Matrix:
    """Read a matrix with its coordinates in the first row and the first column."""
    line, (corner, *top) = rows[0]
    values = numbers_in([Row(line, ["0", *top]), *rows[1:]], len(top) + 1)
    labels = [values[1:, 0].real, values[0, 1:].real]
    if any(abs(np.sign(np.diff(label)).sum()) < len(label) - 1 for label in labels):
        raise InputError(
            f"line {line} starts with {repr(corner) if corner else 'an empty cell'}. Put a number "
            "there, or give ordered coordinates in the first row and the first column."
        )
    counted = not corner and all(map(counts_rows, labels))  # as pandas numbers them
    return Matrix(values[1:, 1:], None if counted else labels, names)
