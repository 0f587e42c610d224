"""One sheet of an XLSX workbook, by openpyxl, as text with tabs."""

import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from cfc.errors import InputError, InputWarning, warn

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that has no result, as #DIV/0! does for one that has failed."""

_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


def is_workbook(path: Path) -> bool:
    """Say whether a ZIP archive is a workbook."""
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def sheet_text(path: Path, name: str | None, limit: int) -> tuple[str, bool]:
    """Return the sheet of this name, or else the only one in use, and whether `name` chose it."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _too_large(limit)
        # openpyxl reports fullCalcOnLoad as true where the file does not have it.
        stale = bool(_NOT_CALCULATED.search(archive.read("xl/workbook.xml")))
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        typed, results = (
            openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (False, True)
        )
        named = name in typed.sheetnames
        titles = [str(name)] if named else [each.title for each in typed.worksheets]
        sheets = {title: _rows(typed[title], results[title], limit) for title in titles}
    sheets = {title: own for title, own in sheets.items() if any(map(any, own[0]))}
    if len(sheets) > 1:
        raise InputError(f"it has the sheets {', '.join(sheets)}. Choose one with `name`.")
    rows, formulas = next(iter(sheets.values()), ([], []))
    # A program that cannot calculate stores 0 for each formula, unless it is told the result.
    zeros = [(i, j) for i, j in formulas if stale and rows[i][j] == "0"]
    blanks = [(i, j) for i, j in formulas if rows[i][j] == UNCALCULATED]
    if len(zeros) + len(blanks) == len(formulas):
        for i, j in zeros:
            rows[i][j] = UNCALCULATED
    elif zeros:
        warn(
            f"{path}: the formula in row {zeros[0][0] + 1} gives 0, and may never have been "
            "calculated. To be sure, recalculate the workbook and save it.",
            InputWarning,
        )
    return _text(rows), named


def _rows(typed: Any, results: Any, limit: int) -> tuple[list[list[str]], list[tuple[int, int]]]:
    """Return the text of each cell, and the places of the formulas."""
    from openpyxl.utils import range_boundaries

    typed.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, size = [], 0
    formulas: list[tuple[int, int]] = []
    for i, row in enumerate(typed.iter_rows()):
        rows.append([_cell(cell.value) for cell in row])
        for j, cell in ((j, cell) for j, cell in enumerate(row) if cell.data_type == "f"):
            # An array formula stands in its first cell alone.
            span = getattr(cell.value, "ref", None)
            left, top, right, bottom = range_boundaries(span) if span else (j + 1, i + 1) * 2
            if (size := size + 8 * (right - left + 1) * (bottom - top + 1)) <= limit:
                formulas += itertools.product(range(top - 1, bottom), range(left - 1, right))
        if (size := size + 8 * len(row) + 8) > limit:
            raise _too_large(limit)
    if formulas:
        results.reset_dimensions()
        stored = [dict(enumerate(row)) for row in results.iter_rows(values_only=True)]
        for i, j in formulas:
            rows += [[] for _ in range(i + 1 - len(rows))]
            rows[i] += [""] * (j + 1 - len(rows[i]))
            value = stored[i].get(j) if i < len(stored) else None
            rows[i][j] = UNCALCULATED if value is None else _cell(value)
    return rows, formulas


def _cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())


def _text(rows: list[list[str]]) -> str:
    """An empty row between others keeps a tab, since it is a row and no blank line."""
    filled = [number for number, row in enumerate(rows) if any(row)]
    if not filled:
        return ""
    # A table need not start in the first column, though its title may.
    wide = [rows[k] for k in filled if sum(map(bool, rows[k])) > 1] or [rows[k] for k in filled]
    margin = min(next(k for k, cell in enumerate(row) if cell) for row in wide)
    lines = (
        "\t".join(row[margin:] if any(row[margin:]) else filter(None, row)) or "\t"
        for row in rows[filled[0] : filled[-1] + 1]
    )
    return "\n" * filled[0] + "\n".join(lines)


def _too_large(limit: int) -> InputError:
    return InputError(f"it unpacks to over {limit / 1e6:,.0f} MB. Save the numbers as NPY instead.")
