"""A matrix of numbers in text: the values on a grid in one or two variables."""

import re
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
    finite_numbers,
    split,
)
from cfc.inputs.columns import column_name, counts_rows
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
    margin = min(next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows)
    rows = [Row(line, own[margin:]) for line, own in rows]
    width, above = len(rows[0].cells), [Row(line, own[margin:]) for line, own in titles[-2:]]
    # pandas writes the name of the rows in the corner, or below it if the columns' name is there.
    below = above.pop().cells[0] if len(above) == 2 and len(above[1].cells) == 1 else ""
    labelled = bool(above) and count_numbers(above[-1].cells[1:]) == width - 1 >= _FEWEST_LABELS
    if labelled:
        rows.insert(0, above[-1])
        titles = [title for title in titles if title.line < above[-1].line]
    for line, own in titles:
        cells = own if width > 1 else re.split("[\t;| ]+|,(?![0-9]+$)", lines[line - 1].strip())
        borders.check_title(line, cells, max(rows, key=lambda row: len(str(row.cells))).cells)
    names = titles[-1].cells[margin:] if titles and not labelled else []
    if not header and len(names) > 1 and (len(names) == width or "x1" in map(column_name, names)):
        return None
    if not labelled and rows[0].cells[0]:
        # A line of names is itself the header that the user speaks of.
        values = borders.below_header(_values(rows), rows[0].cells, header and len(names) != width)
        _check_gaps(values, [row.line for row in rows[-len(values) :]], lines)
        return Matrix(values)
    corner, rows[0] = rows[0].cells[0], Row(rows[0].line, ["0", *rows[0].cells[1:]])
    names = [below, corner] if labelled and below else [*re.split(r" *[\\/] *", corner), ""]
    return _bordered(_values(rows), rows[0].line, corner, (names[0], names[1]))


def _values(rows: list[Row]) -> Values:
    width = len(rows[0].cells)
    for line, own in rows:
        if len(own) != width:
            raise InputError(
                f"line {line} has {len(own)} cells, and the matrix has {width} columns. Fill or "
                "remove it."
            )
    return finite_numbers([(line, cell) for line, own in rows for cell in own]).reshape(-1, width)


def _check_gaps(values: Values, numbers: list[int], lines: list[str]) -> None:
    """Doubt a line or a column without numbers where the shape suggests that values are lost."""
    height, width = values.shape
    steps = np.diff(numbers)
    seams = (np.flatnonzero(steps > steps.min(initial=len(lines))) + 1).tolist()
    empty = [k for k, line in enumerate(lines, 1) if line.strip(" ") and not line.strip(' \t,;"')]
    blocks = {*np.diff([0, *seams, height]).tolist()}
    suspects = []
    for row in seams if height != width else ():
        has_cells = width == 1 or any(numbers[row - 1] < k < numbers[row] for k in empty)
        suggested = has_cells or len(blocks) == 1 or height + len(seams) == width
        if blocks == {width} or (suggested and not borders.continues(values, row)):
            suspects.append(f"line {numbers[row - 1] + 1}")
    if height + len(empty) == width:
        suspects += [f"line {k}" for k in empty if not numbers[0] < k < numbers[-1]]
    ends = (lines[k - 1].strip(" ")[:1] + lines[k - 1].strip(" ")[-1:] for k in numbers)
    if height == width + 1 > 2 and all({*own} & {",", ";"} for own in ends):
        suspects.append("a column at its side")
    if suspects:
        doubt(
            f"{suspects[0]} has no numbers, so values may be missing there, or two matrices meet",
            f"It is read as one matrix of {height} rows and {width} columns",
            "Fill or remove what is empty, and give one matrix a file.",
        )


def _bordered(values: Values, line: int, corner: str, names: tuple[str, str]) -> Matrix:
    labels = [values[1:, 0].real, values[0, 1:].real]
    if any(abs(np.sign(np.diff(label)).sum()) < len(label) - 1 for label in labels):
        raise InputError(
            f"line {line} starts with {repr(corner) if corner else 'an empty cell'}. Put a number "
            "there, or give ordered coordinates in the first row and the first column."
        )
    counted = not corner and all(map(counts_rows, labels))  # as pandas numbers them
    return Matrix(values[1:, 1:], None if counted else labels, names)
