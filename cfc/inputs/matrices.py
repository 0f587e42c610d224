"""A matrix of numbers in text: the values on a grid in one or two variables.

Every line with numbers in it is a row, but for titles and comments above them. What might be a row,
or might part two matrices, is refused: a grid that is one row short would still solve.
"""

import re
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError, InputWarning, warn
from cfc.inputs.cells import COMMENT, DELIMITERS, TOP_LINES, count_numbers, finite_numbers, split
from cfc.inputs.columns import column_name, counts_rows

_BAD_CELL = re.compile(r"#.*|n/?a|null|none|\?|[-+]?[0-9.]+[^\W\de]\w*", re.IGNORECASE)
"""A cell that marks a missing value, or is a mistyped number."""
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


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_matrix(text: str) -> Matrix | None:
    """Return the matrix below any titles and comments, or None if the text has a table's header."""
    lines = text.split("\n")
    used = [
        (k, line)
        for k, line in enumerate(lines, 1)
        if line.strip(" \t,;") and not _is_comment(line)
    ]
    for start, (_, line) in enumerate(used[:TOP_LINES]):
        for delimiter in DELIMITERS:
            filled = [cell for cell in split(line, delimiter) if cell]
            separates = delimiter in line.strip(" ") or delimiter == " "
            if separates and 0 < count_numbers(filled) == len(filled):
                rows = [_Row(number, split(each, delimiter)) for number, each in used]
                try:
                    return _below_titles(rows[:start], rows[start:], lines)
                except InputError as error:
                    raise MatrixError(str(error), len(rows[start].cells)) from None
    return None


def _is_comment(line: str) -> bool:
    """Tell a comment from a row that starts with a spreadsheet's error, such as #DIV/0!."""
    first, *others = re.split("[\t;,|]", line.strip(" \t;,"))
    if re.fullmatch(r"#[^\s\d.+-]\S*", first) and 0 < count_numbers(others) == len(others):
        return False
    return bool(COMMENT.match(re.split("[\t;,| ]", line.lstrip())[0]))


def _below_titles(titles: list[_Row], rows: list[_Row], lines: list[str]) -> Matrix | None:
    margin = min(next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows)
    rows = [_Row(line, own[margin:]) for line, own in rows]
    width, above = len(rows[0].cells), [_Row(line, own[margin:]) for line, own in titles[-2:]]
    # pandas writes the name of the rows in the corner, or below it if the columns' name is there.
    below = above.pop().cells[0] if len(above) == 2 and len(above[1].cells) == 1 else ""
    labelled = bool(above) and count_numbers(above[-1].cells[1:]) == width - 1 >= _FEWEST_LABELS
    if labelled:
        rows.insert(0, above[-1])
        titles = [title for title in titles if title.line < above[-1].line]
    for line, own in titles:
        spelled = own if width > 1 else re.split("[\t;,| ]+", lines[line - 1].strip())[:1]
        gaps = sum(bool(_BAD_CELL.fullmatch(cell)) for cell in spelled)
        if count_numbers(spelled) + gaps >= max(width / 2, min(width, 2)):
            raise InputError(
                f"line {line} looks like a row, and is not all numbers. Make it a full row, with "
                "any note elsewhere, or start it with # if it is a title."
            )
    header = titles[-1].cells[margin:] if titles and not labelled else []
    if len(header) == width > 1 or (len(header) > 1 and "x1" in map(column_name, header)):
        return None
    if not labelled and rows[0].cells[0]:
        values = _values(rows, lines, padded=bool(titles))
        _warn_of_empty_columns(values, [lines[row.line - 1] for row in rows])
        counted = width > 2 and len(rows) > 2 and rows[0].cells == list(map(str, range(width)))
        return Matrix(values[1:] if counted else values)  # pandas' names for unnamed columns
    corner, rows[0] = rows[0].cells[0], _Row(rows[0].line, ["0", *rows[0].cells[1:]])
    names = [below, corner] if labelled and below else [*re.split(r" *[\\/] *", corner), ""]
    values = _values(rows, lines, padded=True, bordered=True)
    return _bordered(values, rows[0].line, corner, (names[0], names[1]))


def _values(rows: list[_Row], lines: list[str], *, padded: bool, bordered: bool = False) -> Values:
    width = len(rows[0].cells)
    for line, own in rows:
        if len(own) != width:
            raise InputError(
                f"line {line} has {len(own)} cells, and the matrix has {width} columns. Fill or "
                "remove it."
            )
    if not bordered:  # with coordinates, a lost row shows as an uneven step
        _require_no_gap([row.line for row in rows], width, lines, padded)
    used = [(line, cell) for line, own in rows for cell in own]
    return finite_numbers(used).reshape(-1, width)


def _require_no_gap(numbers: list[int], width: int, lines: list[str], padded: bool) -> None:
    """Refuse lines without numbers that break the even spacing of the rows, or could complete them.

    Blank lines and comments may stand anywhere in a square matrix, whose shape vouches for it.
    """
    steps = np.diff(numbers)
    gaps = [numbers[k] + 1 for k in np.flatnonzero(steps > steps.min(initial=len(lines)))]
    empty = [k for k, line in enumerate(lines, 1) if line.strip(" ") and not line.strip(' \t,;"')]
    if len(numbers) == width:
        gaps = [k for k in empty if gaps and numbers[0] < k < numbers[-1]]
    outer = [k for k in empty if k > numbers[-1] or (k < numbers[0] and not padded)]
    if outer and len(numbers) + len(outer) == width:
        gaps += outer
    if gaps:
        raise InputError(
            f"line {gaps[0]} has no numbers, so a row may be missing there, or two matrices may "
            "meet. Fill the row or remove the line, and give one matrix a file."
        )


def _warn_of_empty_columns(values: Values, lines: list[str]) -> None:
    """Many programs end each row with a comma, but a column of missing values looks the same."""
    ends = (line.strip(" ")[:1] + line.strip(" ")[-1:] for line in lines)
    if len(values) != values.shape[1] > 1 and all({*own} & {",", ";"} for own in ends):
        warn(
            f"A matrix has an empty column at its side, and is read as {values.shape[1]} columns "
            "without it. If values are missing there, fill them in.",
            InputWarning,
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
