"""Tables of numbers in text, as programs and spreadsheets write them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cfc.arrays import Values
from cfc.errors import InputError, brief
from cfc.inputs import borders
from cfc.inputs.cells import (
    COMMENT,
    DELIMITERS,
    MISSING,
    TOP_LINES,
    Row,
    as_number,
    count_numbers,
    numbers_in,
    split,
)
from cfc.inputs.columns import Wanted, are_placeholders, column_name, counts_rows

_UNIT = re.compile(r"-?|\[.*\]|\([^0-9].*\)|[^\W\d][^.,]{0,15}|°")
_LEAD = re.compile(r"^[#% ]*(?:columns? ?[:=] *)?", re.IGNORECASE)
_BRACKETS = re.compile(r" *(?:\([^()]*\)|\[[^][0-9]*\])")


class _Layout(NamedTuple):
    """`start` is the index of the first line below the header, or of the first data line."""

    delimiter: str
    start: int
    header: list[str] | None


def _headings(line: str, delimiter: str) -> list[str]:
    text = _LEAD.sub("", line)
    return split(_BRACKETS.sub("", text), delimiter)


def _layout(lines: list[str], wanted: Wanted) -> _Layout:
    """Find a header that fits the rows below it, or else one to complain of, or else bare rows."""
    top, unfit = lines[:TOP_LINES], None
    if fields := re.match(r"#! FIELDS (.*)", top[0]):  # PLUMED gives each variable a range
        variables = re.findall(r"^#! SET min_(\S+)", "\n".join(top), re.MULTILINE)
        renamed = {name: f"x{j}" for j, name in enumerate(dict.fromkeys(variables), 1)}
        header = [renamed.get(name, name) for name in fields[1].split()]
        by_position = not renamed and wanted.name is None and len(header) == len(wanted.names)
        return _Layout(" ", 1, wanted.names if by_position else header)
    for index, line in enumerate(top):
        comment = COMMENT.match(line.lstrip())
        for delimiter in DELIMITERS:
            header = _headings(line, delimiter)
            if are_placeholders(header) and sum(map(bool, header)) == len(wanted.names):
                header[-len(wanted.names) :] = wanted.names
            names = set(wanted.plain_names(header))
            separated = not comment and delimiter != " " and len(header) > 1
            only_x = (
                separated and wanted.variables in (["x1"], ["t"]) and {*wanted.variables} <= names
            )
            if len(names & {*wanted.names}) < min(len(wanted.names), 2) and not only_x:
                continue
            for between_cells in DELIMITERS if comment else [delimiter]:
                if _fits(top, layout := _Layout(between_cells, index + 1, header)):
                    return layout
            if not comment and (delimiter != " " or names <= {*wanted.names}):
                unfit = unfit or layout
    return unfit or _bare_rows(top, wanted)


def _fits(lines: list[str], layout: _Layout) -> bool:
    assert layout.header is not None
    first = next((cells for _, cells in _rows(lines, layout) if not _is_units(cells)), [])
    numbered = first[:1] == ["1"] and len(first) == len(layout.header) + 1
    return (numbered or len(first) == len(layout.header)) and count_numbers(first) > 0


def _is_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _bare_rows(lines: list[str], wanted: Wanted) -> _Layout:
    above = 0
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            cells = split(line, delimiter)
            if cells[1:2] == ["0"] and cells == ["", *map(str, range(len(cells) - 1))]:
                break  # pandas' names for unnamed columns, beside its index
            if count_numbers(cells) == len(cells) >= len(wanted.names):
                _require_title(above, lines[above - 1] if above else "", delimiter, cells, wanted)
                return _Layout(delimiter, index, None)
        above = index + 1 if line.strip(" \t,;") else above
    raise InputError(f"no table was found in it. Give a header and rows of numbers: {wanted}.")


def _require_title(number: int, line: str, delimiter: str, row: list[str], wanted: Wanted) -> None:
    """Refuse a line above bare rows that may be a header with other names, or a mistyped row."""
    cells, counting = _headings(line, delimiter), list(map(str, range(len(row))))
    if (row == counting and len(row) > 2) or cells == ["", *counting[:-1]]:
        return  # pandas' names, below any title
    names = [column_name(cell) in wanted.names for cell in cells]
    aligned = max(len(row) - 1, 2) <= len(cells) <= len(row)
    # Between spaces, a few words are more likely a title than a header.
    if (aligned and (delimiter != " " or any(names))) or (len(cells) > 1 and all(names)):
        raise InputError(
            f"{brief(line)} is neither a row of {len(row)} numbers nor a header with the names "
            f"{wanted}. Correct it or remove it."
        )
    if not COMMENT.match(line.lstrip()):
        borders.check_title(number, cells, row)


def _rows(lines: list[str], layout: _Layout) -> Iterator[Row]:
    for number, line in enumerate(lines[layout.start :], layout.start + 1):
        cells = split(line, layout.delimiter)
        if cells and cells != layout.header and not COMMENT.match(cells[0]):
            yield Row(number, cells)


def parse_table(text: str, wanted: Wanted, header: bool | None = None) -> Values:
    """Return the wanted columns of a delimited text. `header` is the key of that name."""
    lines = text.split("\n")
    layout = _layout(lines, wanted)
    rows = borders.without_footer(list(_rows(lines, layout)))
    if layout.header and rows and _is_units(rows[0].cells):
        del rows[0]
    if not rows:
        raise InputError("it has no rows below its header. Give one row a point.")
    width = len(layout.header or rows[0].cells)
    if not layout.header:
        table = numbers_in(rows, width)
        if 0 <= width - len(wanted.names) <= 1:  # anything else may yet be read as a matrix
            table = borders.below_header(table, rows[0].cells, header, keys=wanted.values)
        return wanted.by_position(table)
    if all(cells[0] == str(k) and len(cells) == width + 1 for k, (_, cells) in enumerate(rows, 1)):
        rows = [Row(line, cells[1:]) for line, cells in rows]  # R names no row numbers
    columns = wanted.find(_without_labels(layout.header, rows, wanted))
    # Between spaces, a gap could be anywhere.
    table = numbers_in(rows, width, columns, full=layout.delimiter == " ")
    if wanted.values and len(table) > 9 and counts_rows(table[:, -1]):
        raise InputError(f"its column f counts the rows. Check that the header names {wanted}.")
    return table


def _without_labels(header: list[str], rows: list[Row], wanted: Wanted) -> list[str]:
    """Blank the heading of each further column of words, which cannot be the values."""

    def is_word(cell: str) -> bool:
        return cell[:1].isalpha() and as_number(cell) is None and not MISSING.fullmatch(cell)

    headings = list(header)
    for k, name in enumerate(wanted.plain_names(header)):
        further = wanted.name is None and name not in wanted.names
        if further and all(k < len(cells) and is_word(cells[k]) for _, cells in rows):
            headings[k] = ""
    return headings
