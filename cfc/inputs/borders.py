"""Whether the first or last line of a block of numbers belongs to it, or only labels it."""

import re

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Values, rms
from cfc.errors import brief
from cfc.inputs.cells import Row, as_number, count_numbers
from cfc.inputs.columns import counts_rows
from cfc.inputs.doubts import doubt

_MISSING = re.compile(r"#.*|n/?a|null|none|\?", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?[0-9]*[.,][0-9]+(?![0-9.])")


def is_even(numbers: Values) -> bool:
    """Say whether numbers rise or fall in equal steps, to within a twentieth of one."""
    steps = np.diff(numbers.real.astype(np.float64))
    return bool(np.ptp(steps) < abs(steps.mean()) / 20)


def rises_evenly(given: ArrayLike | None) -> bool:
    """Say whether coordinates, if there are any, rise in equal steps."""
    numbers = np.ravel([0, 1] if given is None else given).real
    return is_even(numbers) and bool(numbers[1] > numbers[0])


def continues(values: Values, row: int) -> bool:
    """Say whether values are smooth down their rows, and no less so between `row` and the last."""
    if len(values) < 6:
        return False
    values = values.astype(np.complex128)
    typical = {}
    for order in (1, 3):
        sizes = np.array([rms(line) for line in np.diff(values, order, axis=0)])
        across = np.arange(max(row - order, 0), min(row, len(sizes)))
        others = np.delete(sizes, across)
        if not len(others) or sizes[across].max() > 1.5 * others.max() + 1e-5 * rms(values):
            return False
        typical[order] = rms(others)
    return typical[3] <= 2 * typical[1]  # in noise, the ratio is 3.2


def below_header(values: Values, first: list[str], header: bool | None) -> Values:
    """Drop a first row of column numbers, as pandas writes it. `header` is the user's word."""
    if header is not None or len(values) < 2:
        return values[1:] if header else values
    counts = first == [str(column) for column in range(len(first))]
    # One or two whole numbers are often values, and three or more that count are seldom so.
    dropped = counts and len(first) > 2
    if dropped:
        doubtful = continues(values, 1) and is_even(values[1])
    elif counts:
        doubtful = not continues(values, 1) or values[1, 0] == 0
    else:  # a year or a count above a column
        outlying = abs(values[0, 0] - values[1:].mean()) > 2 * np.ptp(values[1:].real)
        doubtful = len(first) == 1 and first[0].isdigit() and outlying
    if doubtful:
        doubt(
            f"its first row, {brief(' '.join(first))}, could be a header or hold values",
            "It is read as a header" if dropped else "It is read as values",
            "Say which, with `header: true` or `header: false`.",
        )
    return values[1:] if dropped else values


def without_footer(rows: list[Row]) -> list[Row]:
    """Drop the last lines, as long as they are words that could not stand for a row."""

    def is_footer(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        aligned = len(cells) == len(rows[0].cells) and " " not in filled[0]
        few = 2 * count_numbers(cells) < len(filled) and not any(map(_DECIMAL.match, cells))
        return few and not aligned and bool(re.search(r"[^\W\d]{3}", filled[0]))

    end = len(rows)
    while end > 1 and any(rows[end - 1].cells) and is_footer(rows[end - 1].cells):
        end -= 1
    return rows[:end]


def check_title(line: int, cells: list[str], row: list[str]) -> None:
    """Doubt a line above the rows that has too many numbers for a title. `row` is one of them."""
    numbers = count_numbers(cells) + sum(bool(_MISSING.fullmatch(cell)) for cell in cells)
    words = sum(map(bool, cells)) - numbers
    decimal = any(map(_DECIMAL.match, cells))
    # The numbers in a title are few, and whole.
    spoilt = numbers >= len(row) - 1 and words <= 1 and numbers > (1 if decimal else 3)
    start = cells[: max(len(row) - 1, 1)]
    starts_alike = bool(start) and all(as_number(c) is not None or _DECIMAL.match(c) for c in start)
    spelled_alike = len(start) > 1 or decimal or not any(map(_DECIMAL.match, row))
    mostly_numbers = numbers > words and 2 * numbers >= len(row)
    if spoilt or mostly_numbers or (starts_alike and spelled_alike):
        doubt(
            f"line {line}, {brief(' '.join(cells))}, looks like a row, and is not all numbers",
            "It is left out",
            "Make it a full row, with any note elsewhere, or start it with # if it is a title.",
            likely=spoilt or not words,
        )


def check_edges(values: Values, *, said_grid: bool) -> None:
    """Doubt an evenly spaced edge of a matrix that does not continue the values beside it."""
    edges = {"first column": values.T, "last column": values.T[::-1]}
    for edge, whole in (edges | {"first row": values, "last row": values[::-1]}).items():
        lines = whole[:, 1:]  # coordinates may stand on two sides, around a corner that is neither
        if _is_linear(lines[0]) and not _is_linear(lines[1]) and not continues(lines, 1):
            doubt(
                f"its {edge} is evenly spaced, as coordinates or counts are",
                "It is read as values",
                "Remove it, or give coordinates on both sides, with an empty corner. If it holds "
                "values, set `header: false`.",
                likely=edge == "first column" and counts_rows(whole[0]) and not said_grid,
            )


def _is_linear(numbers: Values) -> bool:
    """Say whether numbers lie within half a step of a line. A few must do so more closely."""
    if len(numbers) < 8:
        return len(numbers) > 3 and is_even(numbers)
    line = np.linspace(float(numbers[0].real), float(numbers[-1].real), len(numbers))
    return bool(np.abs(numbers - line).max() < abs(line[1] - line[0]) / 2)
