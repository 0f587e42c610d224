"""One sheet of an XLSX workbook, by openpyxl, as text with tabs."""

import itertools
import re
import zipfile
from pathlib import Path
from typing import Any

from cfc.errors import InputError, muted
from cfc.inputs.cells import as_number
from cfc.inputs.doubts import doubt

_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_REMEDY = "Open it in a spreadsheet program, recalculate it and save it."

_Places = set[tuple[int, int]]


def is_workbook(path: Path) -> bool:
    """Say whether a ZIP archive is a workbook."""
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def read_sheet(path: Path, name: str | None, limit: int) -> tuple[str, str, str | None]:
    """Read the sheet of this name, or else the only one with numbers.

    Return its text, a remark for any refusal of that, and `name` unless it has chosen the sheet.
    """
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _too_large(limit)
        # openpyxl reports fullCalcOnLoad as true where the file does not have it.
        stale = bool(_NOT_CALCULATED.search(archive.read("xl/workbook.xml")))
    with path.open("rb") as file, muted():  # of styles and extensions, which do not matter here
        typed, results = (
            openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (False, True)
        )
        named = name in typed.sheetnames
        titles = [str(name)] if named else [each.title for each in typed.worksheets]
        sheets = {title: _rows(typed[title], results[title], limit) for title in titles}
    for rows, formulas in sheets.values():
        # A program that cannot calculate stores 0 for each formula, unless it is told the result.
        if stale and all(rows[i][j] in ("", "0") for i, j in formulas):
            for i, j in formulas:
                rows[i][j] = ""
    used = [title for title, (rows, _) in sheets.items() if _numbers(rows)]
    if len(used) > 1:
        raise InputError(f"it has the sheets {', '.join(used)}. Choose one with `name`.")
    rows, formulas = sheets[used[0]] if used else max(sheets.values(), key=lambda own: len(own[1]))
    if zeros := [i for i, j in sorted(formulas) if stale and rows[i][j] == "0"]:
        evidence = f"the formula in row {zeros[0] + 1} gives 0, and may never have been calculated"
        doubt(evidence, "It is read as 0", _REMEDY)
    blanks = {(i, j) for i, j in formulas if not rows[i][j]}
    if blanks and used:
        _check_sides(rows, blanks)
    remark = f" It has formulas that were never calculated, which count as empty. {_REMEDY}"
    return _text(rows), remark if blanks else "", None if named else name


def _numbers(rows: list[list[str]]) -> list[tuple[int, int]]:
    cells = ((i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row))
    return [(i, j) for i, j, cell in cells if cell and as_number(cell) is not None]


def _check_sides(rows: list[list[str]], blanks: _Places) -> None:
    """Doubt formulas without results that fill a row, or a side of the numbers with no heading."""
    down, across = (range(min(own), max(own) + 1) for own in zip(*_numbers(rows), strict=True))
    sides = [{(i, j) for j in across} for i in range(down.start - 1, down.stop + 1)]
    if not down.start or not any(rows[down.start - 1][across.start + 1 :]):
        sides += [{(i, j) for i in down} for j in (across.start - 1, across.stop)]
    if any(side <= blanks for side in sides):
        evidence = (
            "a whole row or column beside its numbers has formulas that were never calculated"
        )
        doubt(evidence, "It is left out", _REMEDY)


def _rows(typed: Any, results: Any, limit: int) -> tuple[list[list[str]], _Places]:
    """Return the text of each cell, and the places of the formulas."""
    from openpyxl.utils import range_boundaries

    typed.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, size = [], 0
    formulas: _Places = set()
    for i, row in enumerate(typed.iter_rows()):
        rows.append([_cell(cell.value) for cell in row])
        for j, cell in ((j, cell) for j, cell in enumerate(row) if cell.data_type == "f"):
            # An array formula stands in its first cell alone.
            span = getattr(cell.value, "ref", None)
            left, top, right, bottom = range_boundaries(span) if span else (j + 1, i + 1) * 2
            if (size := size + 8 * (right - left + 1) * (bottom - top + 1)) <= limit:
                formulas.update(itertools.product(range(top - 1, bottom), range(left - 1, right)))
        if (size := size + 8 * len(row) + 8) > limit:
            raise _too_large(limit)
    if formulas:
        results.reset_dimensions()
        stored = [dict(enumerate(row)) for row in results.iter_rows(values_only=True)]
        for i, j in formulas:
            rows += [[] for _ in range(i + 1 - len(rows))]
            rows[i] += [""] * (j + 1 - len(rows[i]))
            rows[i][j] = _cell(stored[i].get(j) if i < len(stored) else None)
    return rows, formulas


def _cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())


def _text(rows: list[list[str]]) -> str:
    """An empty row between others keeps a tab, since it is a row and no blank line."""
    filled = [number for number, row in enumerate(rows) if any(row)]
    if not filled:
        return ""
    # Beyond an empty column, cells that fill under half of the rows are notes beside the table.
    counts = [sum(map(bool, column)) for column in itertools.zip_longest(*rows)]
    last = max(k for k, count in enumerate(counts) if 2 * count >= max(counts))
    rows = [row[: [*counts, 0].index(0, last)] for row in rows]
    # A table need not start in the first column, though its title may.
    wide = [rows[k] for k in filled if sum(map(bool, rows[k])) > 1] or list(filter(any, rows))
    margin = min(next(k for k, cell in enumerate(row) if cell) for row in wide)
    lines = (
        "\t".join(row[margin:] if any(row[margin:]) else filter(None, row)) or "\t"
        for row in rows[filled[0] : filled[-1] + 1]
    )
    return "\n" * filled[0] + "\n".join(lines)


def _too_large(limit: int) -> InputError:
    return InputError(f"it unpacks to over {limit / 1e6:,.0f} MB. Save the numbers as NPY instead.")
