"""Tables and matrices in text files and in workbooks."""

import io

import numpy as np
import openpyxl
import pandas as pd
import xlsxwriter

_TITLES = {
    "title": ["Results of the second run", "Measured profile, sample B", "Exported data"],
    "title with a digit first": ["2D heat source", "3rd run, fine grid", "10 mm sample"],
    "date as title": ["2024-03-18", "2024-03-18 14:02:11", "18.03.2024 run 7"],
}
_COMMENTS = ["written by simulate.py", "L = 1.0, steps = 200", "run 12", "units: SI", "version 2.1"]
_FORMATS = {"%.18e": 1e-12, "%.15g": 1e-12, "%.10f": 1e-8, "%.8e": 1e-7, "%.6f": 1e-4, "%g": 2e-5}
_SUFFIXES = {",": [".csv", ".csv", ".txt"], ";": [".csv"], "\t": [".tsv", ".txt"]}


def table(draft):
    """Write a row for each point."""
    draft.sample(table=True)
    writers = {
        "savetxt": _savetxt_table,
        "pandas": _pandas_table,
        "R": _r_table,
        "gnuplot": _gnuplot_table,
        "Excel": _exported_table,
        "writematrix": _matlab_table,
    }
    program = draft.style(dict(zip(writers, (30, 30, 12, 8, 14, 6), strict=True)))
    _save(draft, "text table", *writers[program](draft))


def matrix(draft):
    """Write the values of a grid in one or two variables."""
    draft.sample(most_dim=2)
    if draft.dim == 2 and draft.has("pivot", 0.15):
        lines, separator = _pivot(draft).to_csv().splitlines(), ","
    else:
        shares = {"savetxt": 45, "writematrix": 15, "pandas": 25, "R": 7, "Excel": 8}
        lines, separator = _matrix_lines(draft, draft.style(shares), _bare(draft))
    _save(draft, "text matrix", lines, separator)


def _bare(draft):
    order = draft.say_bare_grid(0.5 if draft.kind == "linear edge" else 0.05)
    if "layout" not in draft.keys and draft.kind == "linear edge" and draft.values.min() < 1:
        draft.doubtful = True  # that edge holds the very coordinates
    values = draft.values.transpose(order)
    return values.astype(int) if draft.kind == "integer" else values


def _matrix_lines(draft, program, values):
    if program == "pandas":
        return _pandas_matrix(draft, values), ","
    if program == "Excel":
        return _exported(draft, [], values)
    if program == "R":
        frame = pd.DataFrame(values).rename(columns=lambda k: f"V{k + 1}")
        return _r_lines(draft, frame if draft.dim == 2 else frame.set_axis(["x"], axis=1))
    if draft.dim == 1 and draft.has("one row", 0.2):
        values = values[None]
    if program == "writematrix":
        return _lines(values, "%.15g", ","), ","
    separator = draft.pick(" ", " ", ",", "\t")
    return _lines(values, "%d" if draft.kind == "integer" else _digits(draft), separator), separator


def _pandas_matrix(draft, values):
    index, header = draft.has("index", 0.4), draft.has("numbered header", 0.65)
    data = pd.DataFrame(values) if draft.dim == 2 else pd.Series(values)
    if draft.dim == 1 and draft.has("named series", 0.3):
        data.name = draft.name
    # Among integers, a header of integers could be data. So could an index that nothing heads.
    numbered = header and not index and draft.kind == "integer"
    draft.doubtful |= numbered or (index and not header)
    return data.to_csv(index=index, header=header).splitlines()


def _pivot(draft):
    order = draft.order(0.3)
    rows, columns = (draft.vectors[axis] for axis in order)
    frame = pd.DataFrame(draft.values.transpose(order), rows, columns)
    if order[0] or draft.has("named corner", 0.5):
        frame.index.name = "xy"[order[0]]
    return frame


def _digits(draft):
    digits = draft.style(dict(zip(_FORMATS, (5, 1, 1, 1, 1, 1), strict=True)))
    draft.allow(_FORMATS[digits])
    return digits


def _lines(array, digits, separator, header=""):
    stream = io.StringIO()
    np.savetxt(stream, array, digits, separator, header=header, comments="")
    return stream.getvalue().splitlines()


def _frame(draft, plain=False):
    """Return a table with a header. A plain one has no spaces in it."""
    frame = pd.DataFrame(draft.rows(), columns=[*draft.variables(), draft.name])
    if draft.has("other names", 0.07):
        frame.columns = [*["east", "north", "height"][: draft.dim], draft.name]
        draft.say_name(draft.name)
        return frame
    if draft.has("further column", 0.15):
        frame[draft.pick("error", "std", "weight")] = draft.other(frame[draft.name])
        draft.say_name()
    if not plain and draft.has("column of words", 0.06):
        frame["station"] = [f"S{k % 7}" for k in range(len(frame))]
    if draft.has("values first", 0.06):
        frame.insert(0, draft.name, frame.pop(draft.name))
    units = "" if plain or not draft.has("units in header", 0.15) else draft.pick(" [m]", " (mm)")
    case = str.upper if draft.has("capitals", 0.1) else str
    return frame.rename(columns={x: case(x) + units for x in ("x", "y", "z", "x1", "x2", "x3")})


def _savetxt_table(draft):
    separator, digits = draft.pick(" ", " ", ",", ",", "\t", ", "), _digits(draft)
    header = draft.style({"no header": 3, "header in a comment": 4, "header": 3})
    if header == "no header":
        return _lines(draft.rows(), digits, separator), separator
    frame = _frame(draft, plain=True)
    names = ("" if header == "header" else "# ") + separator.join(frame.columns)
    return _lines(frame.to_numpy(), digits, separator, names), separator


def _pandas_table(draft):
    separator, index = draft.pick(",", ",", ",", "\t", ";"), draft.has("index", 0.4)
    header = draft.style({"header": 80, "no header": 10, "numbered header": 10})
    frame = _frame(draft) if header == "header" else pd.DataFrame(draft.rows())
    decimal = "," if separator == ";" and draft.has("decimal commas", 0.7) else "."
    text = frame.to_csv(sep=separator, index=index, header=header != "no header", decimal=decimal)
    lines = text.splitlines()
    if header == "header" and not index and draft.has("units row", 0.15):
        lines.insert(1, separator.join(_units(draft, frame)))
    return lines, separator


def _units(draft, frame):
    form = draft.pick("{}", "[{}]", "({})")
    return [form.format("W/m^3" if name == draft.name else "m") for name in frame.columns]


def _r_table(draft):
    return _r_lines(draft, _frame(draft, plain=True))


def _r_lines(draft, frame):
    """R quotes all names, and `write.table` gives the names of the rows no header."""
    call = draft.style({"write.csv": 6, "write.csv2": 2, "write.table": 2})
    separator = {"write.csv": ",", "write.csv2": ";", "write.table": " "}[call]
    names, lines = [f'"{name}"' for name in frame], _lines(frame.to_numpy(), "%.15g", separator)
    if call == "write.csv2":
        lines = [line.replace(".", ",") for line in lines]
    if draft.has("row names", 0.6):
        lines = [f'"{k + 1}"{separator}{line}' for k, line in enumerate(lines)]
        names = names if call == "write.table" else ['""', *names]
    return [separator.join(names), *lines], separator


def _gnuplot_table(draft):
    """A blank line ends each scan."""
    rows = np.column_stack([draft.points, draft.values.ravel()])
    scans = np.split(rows, 1 if draft.scattered or draft.dim == 1 else draft.shape[0])
    lines, digits = ["# " + " ".join([*draft.variables(), draft.name])], _digits(draft)
    for scan in scans:
        lines += [*_lines(scan, digits.replace("%", draft.pick("%", "% ")), " "), ""]
    return lines, " "


def _matlab_table(draft):
    if draft.has("save -ascii", 0.4):
        draft.allow(1e-6)
        return _lines(draft.rows(), "%16.7e", ""), " "
    return _lines(draft.rows(), "%.15g", ","), ","


def _exported_table(draft):
    frame = _frame(draft, plain=True)
    head = [frame.columns, _units(draft, frame)] if draft.has("units row", 0.2) else [frame.columns]
    return _exported(draft, head, frame.to_numpy())


def _exported(draft, head, array):
    """A spreadsheet saves ten digits, with the separators of its country."""
    draft.allow(1e-8)
    separator = ";" if draft.has("decimal commas", 0.45) else ","
    lines = _lines(array, "%.10g", separator)
    if separator == ";":
        lines = [line.replace(".", ",") for line in lines]
    return [*map(separator.join, head), *lines], separator


def _title(draft):
    return draft.pick(*_TITLES[draft.style(dict(zip(_TITLES, (2, 1, 1), strict=True)))])


def _cluttered(draft, lines, separator):
    mark = draft.pick("# ", "# ", "# ", "% ")
    if separator in (",", ";", "\t") and draft.has("trailing delimiter", 0.05):
        lines = [line + separator for line in lines]
    if len(lines) > 6 and draft.has("comment among rows", 0.07):
        lines.insert(draft.rng.integers(3, len(lines) - 1), mark + draft.pick("restart", "part 2"))
    if len(lines) > 6 and draft.has("blank among rows", 0.06):
        lines.insert(draft.rng.integers(3, len(lines) - 1), "")
    if draft.has("comments above", 0.2):
        lines = [mark + line for line in draft.rng.choice(_COMMENTS, 2, replace=False)] + lines
    elif draft.chance(0.15):
        lines = [_title(draft), *[""] * draft.pick(0, 1), *lines]
    if draft.has("comment below", 0.05):
        lines.append(mark + "finished in 12.5 s")
    elif draft.has("footer", 0.04):
        lines += draft.pick(["End of data"], ["", "Source: laboratory notebook"])
    return lines + [""] * draft.pick(0, 1, 1, 1, 1, 2)


def _save(draft, format_name, lines, separator):
    draft.saved_as(format_name, *_SUFFIXES.get(separator, [".txt", ".dat"]))
    text = "\n".join(_cluttered(draft, lines, separator))
    encoding = "utf-8-sig" if draft.has("BOM", 0.08) else "utf-8"
    if separator == "\t" and encoding == "utf-8" and draft.has("UTF-16", 0.08):
        encoding = "utf-16"
    draft.path.write_text(text, encoding, newline="\r\n" if draft.has("CRLF", 0.25) else "\n")


def workbook(draft):
    """Write one sheet of data, with what people type around it."""
    draft.saved_as("XLSX", ".xlsx")
    rows = _sheet_rows(draft)
    top, left = (draft.pick(1, 2), 1) if draft.has("margin", 0.15) else (0, 0)
    cells = {}
    if draft.chance(0.25):
        cells[top, left] = _title(draft)
        top += draft.pick(1, 2)
    for i, row in enumerate(rows):
        cells |= {(top + i, left + j): value for j, value in enumerate(row) if value is not None}
    cells |= _remarks(draft, top, top + len(rows), left + len(rows[0]))
    sheets = _sheets(draft, cells)
    writers = {"openpyxl": _with_openpyxl, "xlsxwriter": _with_xlsxwriter}
    writers[draft.style({"openpyxl": 2, "xlsxwriter": 1})](draft.path, sheets)


def _sheet_rows(draft):
    if draft.has("table", 0.6):
        draft.sample(most_dim=2, table=True)
        frame = _frame(draft)
        if draft.has("index", 0.2):
            return [[None, *frame.columns], *map(list, frame.itertuples())]
        units = [_units(draft, frame)] if draft.has("units row", 0.15) else []
        return [list(frame.columns), *units, *frame.to_numpy().tolist()]
    draft.sample(most_dim=2)
    if draft.dim == 2 and draft.has("pivot", 0.35):
        frame = _pivot(draft)
        return [[frame.index.name, *frame.columns], *map(list, frame.itertuples())]
    values = _bare(draft)
    return values.reshape(len(values), -1).tolist()


def _remarks(draft, top, bottom, right):
    """An empty row or column parts each remark from the data."""
    letter, cells = openpyxl.utils.get_column_letter(right), {}
    formula = f"=AVERAGE({letter}{top + 2}:{letter}{bottom})"
    if draft.has("note beside", 0.12):
        cells[top + 3, right + 1] = "checked on Monday"
    if draft.has("formula beside", 0.12):
        cells |= {(top, right + 1): "mean"} if draft.chance(0.5) else {}
        cells[top + 1, right + 1] = formula
    if draft.has("formula below", 0.06):
        cells |= {(bottom + 1, right - 2): "mean"} if right > 1 else {}
        cells[bottom + 1, right - 1] = formula
    elif draft.has("note below", 0.1):
        cells[bottom + 1, 0] = "Source: laboratory notebook"
    return cells


def _sheets(draft, cells):
    name = draft.pick("Sheet1", "Data", "Run 2")
    sheets = {name: cells}
    if draft.has("empty sheets", 0.15):
        sheets |= {"Sheet2": {}, "Sheet3": {}}
    # One key cannot name both a sheet and a column.
    if "name" not in draft.keys and draft.has("sheet of notes", 0.25):
        notes = {"Notes": {(0, 0): "Operator", (0, 1): "AB", (1, 0): "Temperature", (1, 1): 21.5}}
        sheets = draft.pick(sheets | notes, notes | sheets)
        draft.say_name(name)
    return sheets


def _with_openpyxl(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), value in cells.items():
            sheet.cell(row + 1, column + 1, value)
    book.save(path)


def _with_xlsxwriter(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for (row, column), value in cells.items():
                sheet.write(row, column, value)
