"""One sheet of an XLSX workbook, as text with tabs."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from cfc.errors import InputError


def is_workbook(path: Path) -> bool:
    """Say whether a ZIP archive is a workbook."""
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def sheet_text(path: Path, name: str | None, limit: int) -> tuple[str, bool]:
    """Return the sheet of this name, or else the only one in use, and whether the name is its."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _too_large(limit)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        if name in book.sheetnames:
            return _text(book[str(name)], limit), True
        texts = {sheet.title: text for sheet in book.worksheets if (text := _text(sheet, limit))}
    if len(texts) > 1:
        raise InputError(f"it has the sheets {', '.join(texts)}. Choose one with `name`.")
    return next(iter(texts.values()), ""), False


def _text(sheet: Any, limit: int) -> str:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, size = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
        if (size := size + 8 * len(row) + 8) > limit:
            raise _too_large(limit)
    # A table need not start in the first column.
    margin = min(
        (next(k for k, cell in enumerate(row) if cell) for row in rows if any(row)), default=0
    )
    return "\n".join("\t".join(row[margin:]) for row in rows) if any(map(any, rows)) else ""


def _too_large(limit: int) -> InputError:
    return InputError(f"it unpacks to over {limit / 1e6:,.0f} MB. Save the numbers as NPY instead.")
