"""Whether the first or last line of a block of numbers belongs to it, or only labels it."""

import re

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Values, rms
from cfc.errors import brief
from cfc.inputs.cells import MISSING, Row, as_number, count_numbers
from cfc.inputs.columns import counts_rows
from cfc.inputs.doubts import doubt

_DECIMAL = re.compile(r"[-+]?[0-9]*[.,][0-9]+(?![0-9.])")
_FEWEST_ROWS = 6
"""Fewer do not show whether values are smooth."""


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
    if len(values) < _FEWEST_ROWS:
        return False
    values = values.astype(np.complex128)
    typical = {}
    for order in (1, 3):
        sizes = np.array([rms(line) for line in np.diff(values, order, axis=0)])
        before, across, after = np.split(sizes, [max(row - order, 0), row])
        others, nearest = np.r_[before, after], np.r_[before[-3:], after[:3]]
        if not len(others):
            return False
        # A steep peak elsewhere does not excuse a jump where the values are flat.
        allowed = min(1.5 * others.max(), 4 * nearest.max()) + 1e-5 * rms(values)
        if across.max() > allowed:
            return False
        typical[order] = rms(others)
    return typical[3] <= 2 * typical[1]  # in noise, the ratio is 3.2


def below_header(
    values: Values, first: list[str], header: bool | None, *, keys: bool = True
) -> Values:
    """Drop a first row of column numbers, as pandas writes it.

    `header` is the user's word, if the file is one that takes `keys`.
    """
    if header is not None or len(values) < 2:
        return values[1:] if header else values
    counts = first == [str(column) for column in range(len(first))]
    # One or two whole numbers are often values, and three or more that count are seldom so.
    dropped = counts and len(first) > 2
    if dropped:
        doubtful = continues(values, 1) and is_even(values[1])
    elif counts:
        doubtful = not _starts_at_zero(values)
    else:
        doubtful = len(first) == 1 and first[0].isdigit() and _is_year_or_count(values[:, 0])
    if doubtful:
        doubt(
            f"its first row, {brief(' '.join(first))}, could be a header or hold values",
            "It is read as a header" if dropped else "It is read as values",
            "Say which, with `header: true` or `header: false`."
            if keys
            else "Start the file with the names x1, x2, ..., in place of any other header.",
        )
    return values[1:] if dropped else values


def _starts_at_zero(values: Values) -> bool:
    """Say whether the rows below lead to the 0 in the first, and do not merely lie near it."""
    if len(values) < _FEWEST_ROWS:
        return is_even(values[:, 0])
    _, first, second, third = values[:4, 0]
    extrapolated = 3 * first - 3 * second + third
    # In a tail that only decays, this is at least three quarters of the first value.
    return continues(values, 1) and bool(abs(extrapolated) < 0.74 * abs(first))


def _is_year_or_count(column: Values) -> bool:
    """Say whether the first number lies far from the others, or counts them."""
    first, others = column[0], column[1:]
    outlying = abs(first - others.mean()) > 2 * np.ptp(others.real)
    counting = first == len(others) and not continues(column, 1)
    return len(column) >= _FEWEST_ROWS and bool(outlying or counting)


def without_footer(rows: list[Row]) -> list[Row]:
    """Drop the last lines, as long as they are words that could not stand for a row."""
    end = len(rows)
    while end > 1 and _is_footer(rows[end - 1].cells, rows[0].cells):
        end -= 1
    return rows[:end]


def _is_footer(cells: list[str], row: list[str]) -> bool:
    filled, numbers = [cell for cell in cells if cell], count_numbers(cells)
    if 2 * numbers >= len(filled) or any(map(_DECIMAL.match, cells)):
        return False
    if len(cells) == len(row) and (" " not in filled[0] or numbers >= count_numbers(row) > 0):
        return False
    return bool(re.search(r"[^\W\d]{3}", filled[0]))


def check_title(line: int, cells: list[str], row: list[str]) -> None:
    """Doubt a line above the rows that has too many numbers for a title. `row` is one of them."""
    numbers = count_numbers(cells) + sum(bool(MISSING.fullmatch(cell)) for cell in cells)
    words = sum(map(bool, cells)) - numbers
    decimal = any(map(_DECIMAL.match, cells))
    # A count of the rows, the sides of a grid or a time may stand above rows that are wider.
    short = len(row) > 1 and len(cells) < max(len(row) - 1, 2)
    if short and all(map(str.isdigit, cells)):
        return
    if numbers >= len(row) - 1 and words <= 1 and (decimal or numbers > 3):
        likely = numbers > 1 or not words  # a row but for one cell
    elif (numbers > words and 2 * numbers >= len(row)) or _starts_as_row(cells, row):
        likely = not words
    else:
        return  # the numbers in a title are few, and whole
    doubt(
        f"line {line}, {brief(' '.join(cells))}, looks like a row, and is not all numbers",
        "It is left out",
        "Make it a full row, with any note elsewhere, or start it with # if it is a title.",
        likely=likely and not short,
    )


def _starts_as_row(cells: list[str], row: list[str]) -> bool:
    """Say whether a line has numbers where a row has, but for the last."""
    start = cells[: max(len(row) - 1, 1)]
    if not start or not all(as_number(cell) is not None or _DECIMAL.match(cell) for cell in start):
        return False
    # One whole number above decimals starts a title, such as "2024 run".
    return len(start) > 1 or any(map(_DECIMAL.match, cells)) or not any(map(_DECIMAL.match, row))


def check_edges(values: Values, *, said_grid: bool) -> None:
    """Doubt an evenly spaced edge of a matrix that does not continue the values beside it."""
    edges = {"first column": values.T, "last column": values.T[::-1]}
    for edge, whole in (edges | {"first row": values, "last row": values[::-1]}).items():
        lines = whole[:, 1:]  # coordinates may stand on two sides, around a corner that is neither
        # The next line alone could be coordinates too, beside a count of the rows.
        throughout = _is_linear(lines[1]) and _is_linear(lines[len(lines) // 2])
        if _is_linear(lines[0]) and not throughout and not continues(lines, 1):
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
