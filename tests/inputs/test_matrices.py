"""No number in a text or a sheet is dropped or added without a word."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from tests.helpers import TAU
from tests.inputs.test_libraries import SEEDS, F, X, random_field, read


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def sheet(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    book.save(path)


@settings(max_examples=100)
@given(SEEDS, st.booleans())
def test_what_pandas_writes(tmp_path, seed, as_sheet):
    rng, path = np.random.default_rng(seed), tmp_path / f"{seed}.{'xlsx' if as_sheet else 'csv'}"
    field = random_field(rng)
    x, y = np.indices(field.shape).reshape(2, -1) / np.array(field.shape)[:, None]
    table = pd.DataFrame({"x": x, "y": y, "f": field.ravel()})
    frame, options = [
        (table, {"index": False}),
        (table.pivot(index="x", columns="y", values="f"), {}),
        (table.pivot(index="y", columns="x", values="f"), {}),
        (table.pivot(index="y", columns="x"), {}),
        (pd.DataFrame(field), {}),
        (pd.DataFrame(field), {"index": False}),
        (pd.DataFrame(field), {"index": False, "header": False}),
    ][rng.integers(7)]
    if as_sheet:
        frame.to_excel(path, startrow=rng.integers(3), startcol=rng.integers(3), **options)
    else:
        # With two levels of columns, pandas mixes decimal marks, which is refused.
        comma = {"sep": ";", "decimal": "," if frame.columns.nlevels == 1 else "."}
        frame.to_csv(path, **options, **rng.choice([{}, comma, {"sep": "\t"}]))
    np.testing.assert_allclose(read(path, field.shape), field, atol=1e-12)


@settings(max_examples=200)
@given(SEEDS, st.sampled_from([",", "\t", " ", None]))
def test_a_row_that_is_spoilt_is_never_left_out(tmp_path, seed, delimiter):
    rng, path = np.random.default_rng(seed), tmp_path / "a"
    rows, spoilt = random_field(rng).tolist(), rng.choice([0, 0, 1, 4, 7])
    row = rows[spoilt]
    ways = [[*row, "note"], ["note", *row], [*row[:3], "", *row[4:]], ["n/a", *row[1:]]]
    ways += [[*row, "# 2nd run"], [""] * len(row)] if 0 < spoilt < 7 else []
    rows[spoilt] = ways[rng.integers(len(ways))]
    rows = [["Forcing"], [], *rows] if rng.random() < 0.5 else rows
    sheet(path, rows) if delimiter is None else path.write_text(text(rows, delimiter))
    with pytest.raises(cfc.InputError, match="line"):
        read(path)


@pytest.mark.parametrize("layout", [{}, {"layout": "grid"}])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(np.c_[X, F]), "first column is evenly spaced"),
        (text(np.c_[F, X]), "last column is evenly spaced"),
        (text(np.c_[(np.arange(32) / 32).round(2), np.tile(F, (4, 1))]), "evenly spaced"),
        (text([["NA"] * 8, *F[1:]]), "line 1 looks like a row"),
        (text([*F[:-1], ["#NV", *F[-1, 1:]]]), "line 8: '#NV'"),
        (text([X, *F]), "first row is evenly spaced"),
        (text([[8, *X], *np.c_[X, F]]), "evenly spaced"),
        (text(F) + "\n" + text(F), "line 9 .* two matrices"),
        (text(F) + "# the next\n" + text(F), "line 9 .* two matrices"),
        (text([[""] * 8, *F[1:]]), "line 1 has no numbers"),
        (text([*F[:-1], [""] * 8]), "line 8 has no numbers"),
    ],
    ids=range(11),
)
def test_coordinates_and_further_matrices_are_not_taken_for_values(here, content, cause, layout):
    (here / "a").write_text(content)
    with pytest.raises(cfc.InputError, match=cause):
        read("a", **layout)


@pytest.mark.parametrize(
    "content",
    [
        text(F).replace("\n", "\n\n"),
        text(F[:3]) + "\n" + text(F[3:]),
        "Run 7 of 2024,,,\n,,,\n" + text([["", *row] for row in F]) + ",,,\n",
        text([["y\\x", *X], *np.c_[X, F.T]]),
    ],
    ids=["double spaced", "a stray blank line", "from B3", "both names in the corner"],
)
def test_layouts_of_a_matrix(here, content):
    (here / "a").write_text(content)
    np.testing.assert_allclose(read("a"), F)


def test_a_sheet_whose_grid_starts_at_b3(here):
    sheet("a.xlsx", [["Forcing"], [], *([None, *row] for row in F)])
    np.testing.assert_allclose(read("a.xlsx"), F)


def test_a_bare_table_keeps_a_first_row_that_has_a_note(here):
    rows = np.c_[X, F[:, 0]].tolist()
    (here / "a").write_text(text([[*rows[0], "start"], *rows[1:]]))
    with pytest.raises(cfc.InputError, match="start"):
        read("a", (8,))


@pytest.mark.parametrize(
    ("header", "name", "column"),
    [
        ("#! FIELDS phi file.free der_phi\n#! SET min_phi 0\n#! SET max_phi 1", "file.free", 0),
        ("#! FIELDS phi file.free der_phi\n#! SET min_phi 0\n#! SET max_phi 1", "der_phi", 1),
        ("#! FIELDS phi energy error", "energy", 0),
        ("# angle energy error", "energy", 0),
    ],
)
def test_a_header_in_a_comment(here, header, name, column):
    (here / "a").write_text(f"{header}\n" + text(np.c_[X, F[:, :2]], " "))
    np.testing.assert_allclose(read("a", (8,), name=name), F[:, column])


def test_formulas_count_only_once_they_are_calculated(here):
    def write(results, mode="auto"):
        with xlsxwriter.Workbook("a.xlsx") as book:
            book.set_calc_mode(mode)
            page = book.add_worksheet()
            page.write_row(0, 0, ["x", "f", "g"])
            for k, (x, result) in enumerate(zip(X, results, strict=True), 1):
                page.write_row(k, 0, [x, None, F[k - 1, 1]])
                page.write_formula(k, 1, f"=2 + SIN(2*PI()*A{k + 1})", None, result)

    for mode in ("auto", "manual"):
        write([0] * 8, mode)
        with pytest.raises(cfc.InputError, match="never calculated.*recalculate"):
            read("a.xlsx", (8,))
    np.testing.assert_allclose(read("a.xlsx", (8,), name="g"), F[:, 1])
    write(2 + np.sin(TAU * X))
    np.testing.assert_allclose(read("a.xlsx", (8,)), 2 + np.sin(TAU * X))
    write([1] * 7 + [0])
    with pytest.warns(cfc.InputWarning, match="row 9 gives 0"):
        read("a.xlsx", (8,))
    sheet("a.xlsx", [["=1+1"] * 8, *F[1:]])
    with pytest.raises(cfc.InputError, match="never calculated"):
        read("a.xlsx")


def test_an_empty_last_column_is_not_dropped_in_silence(here):
    (here / "a").write_text(text([*row[:-1], ""] for row in F))
    with pytest.warns(cfc.InputWarning, match="empty column.*7 columns"):
        read("a")


def test_an_array_formula_that_was_never_calculated(here):
    with xlsxwriter.Workbook("a.xlsx") as book:
        book.add_worksheet().write_array_formula("A1:A16", "{=3 + SIN(ROW(A1:A16))}")
    with pytest.raises(cfc.InputError, match="never calculated"):
        read("a.xlsx", (16,), layout="grid")
