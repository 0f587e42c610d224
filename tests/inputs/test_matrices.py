"""No number in a text or a sheet is dropped or added without a word."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from cfc.inputs.functions import read_function
from cfc.inputs.tables import read_points
from tests.helpers import TAU
from tests.inputs.test_libraries import SEEDS, F, X, random_field, read

TABLE = np.dstack([*np.meshgrid(X, X, indexing="ij"), F]).reshape(-1, 3).tolist()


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
    ways += [[*row, "# 2nd run"]] if 0 < spoilt < 7 else []
    ways += [[""] * len(row)] if 0 < spoilt < 7 and delimiter != " " else []  # or it is blank
    rows[spoilt] = ways[rng.integers(len(ways))]
    rows = [["Forcing"], [], *rows] if rng.random() < 0.5 else rows
    sheet(path, rows) if delimiter is None else path.write_text(text(rows, delimiter))
    with pytest.raises((cfc.InputError, cfc.InputWarning), match="line"):
        read(path)


@pytest.mark.parametrize("layout", [{}, {"layout": "grid"}])
@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        (text(np.c_[X, F]), cfc.InputWarning, "first column is evenly spaced"),
        (text(np.c_[X, F - 2]), cfc.InputWarning, "first column is evenly spaced"),
        (text(np.c_[F, X]), cfc.InputWarning, "last column is evenly spaced"),
        (text(np.c_[(np.arange(32) / 32).round(2), np.tile(F, (4, 1))]), cfc.InputWarning, "even"),
        (text([["NA"] * 8, *F[1:]]), cfc.InputError, "line 1.* looks like a row"),
        (text([*F[:-1], ["#NV", *F[-1, 1:]]]), cfc.InputError, "line 8: '#NV'"),
        (text([*F[:-1], ["missing"] * 8]), cfc.InputError, "line 8: 'missing'"),
        (text([X, *F]), cfc.InputWarning, "first row is evenly spaced"),
        (text([[8, *X], *np.c_[X, F]]), cfc.InputWarning, "evenly spaced"),
        (text(F) + "\n" + text(F), cfc.InputWarning, "line 9 .* two matrices"),
        (text(F) + "# the next\n" + text(F), cfc.InputWarning, "line 9 .* two matrices"),
        (text([[""] * 8, *F[1:]]), cfc.InputWarning, "line 1 has no numbers"),
        (text([*F[:-1], [""] * 8]), cfc.InputWarning, "line 8 has no numbers"),
    ],
    ids=range(13),
)
def test_no_coordinates_or_further_matrices_pass_in_silence(here, content, kind, cause, layout):
    (here / "a").write_text(content)
    with pytest.raises(kind, match=cause):
        read("a", **layout)


def test_a_column_that_counts_the_rows_is_refused_until_a_key_says_otherwise(here):
    values = np.c_[range(8), F]
    (here / "a").write_text(text(values))
    with pytest.raises(cfc.InputError, match="first column.*header: false"):
        read("a", values.shape)
    np.testing.assert_allclose(read("a", values.shape, header=False), values, atol=1e-12)


@pytest.mark.parametrize("keys", [{}, {"layout": "grid"}])
@pytest.mark.parametrize("turns", range(4))
def test_a_linear_edge_that_continues_the_values_is_one_of_them(here, turns, keys):
    x, y = np.linspace(0, 1, 13)[:, None], np.linspace(0, 1, 18)
    values = np.rot90(1 + 3 * x + np.sin(4 * x) * y**2, turns)
    np.save("a.npy", values)
    grid = read_function({"file": "a.npy", **keys}, 2, forcing=False)
    np.testing.assert_array_equal(grid.values, values)


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize("wave", [2 + np.sin(TAU * X), 1 - np.cos(TAU * X), np.sin(TAU * X)])
def test_pandas_name_for_a_series_is_no_silent_value(here, wave, as_sheet):
    series = pd.Series(wave)
    (series.to_excel if as_sheet else series.to_csv)("a.xlsx", index=False)
    with pytest.raises(cfc.InputWarning, match="'0', could be a header.*header: true"):
        read("a.xlsx", (8,))
    np.testing.assert_allclose(read("a.xlsx", (8,), header=True), wave, atol=1e-12)


@pytest.mark.parametrize("size", [12, 15, 40])
@pytest.mark.parametrize("title", ["", "1D profile", "2024 run, sample B", "18.03.2024"])
def test_a_column_that_starts_at_zero_below_any_title(here, title, size):
    wave = np.sin(TAU * np.arange(size) / size)
    np.savetxt("a", wave, "%.12g", header=title, comments="")
    np.testing.assert_allclose(read("a", (size,)), wave, atol=1e-11)


def test_an_empty_cell_in_one_column_is_not_left_out_in_silence(here):
    cells = [str(value) for value in np.sin(TAU * np.arange(20) / 20 + 1)]
    (here / "a").write_text("\n".join([*cells[:7], "", *cells[8:]]))
    with pytest.raises(cfc.InputWarning, match="line 8 has no numbers"):
        read("a", (20,))


def test_a_year_above_a_column_is_no_silent_value(here):
    np.savetxt("a", F[:, 0], header="2024", comments="")
    with pytest.raises(cfc.InputWarning, match="'2024', could be a header"):
        read("a", (8,))


@pytest.mark.parametrize("gap", ["", "# second part", ",,,"])
@pytest.mark.parametrize("row", [1, 6, 9])
def test_comments_and_blank_lines_in_an_oblong_matrix(here, gap, row):
    values = 2 + np.outer(np.sin(TAU * np.arange(12) / 12 + 1), np.cos(TAU * np.arange(15) / 15))
    (here / "a").write_text(f"{text(values[:row])}{gap}\n{text(values[row:])}End of run 3\n")
    np.testing.assert_allclose(read("a", values.shape), values)


@pytest.mark.parametrize("rows", [F.tolist(), [["x", "y", "rho"], *TABLE]], ids=["matrix", "table"])
def test_notes_and_formulas_around_a_sheets_numbers(here, rows):
    book = openpyxl.Workbook()
    for row in [*rows, [], ["mean", "=AVERAGE(B2:B8)"]]:
        book.active.append(row)
    book.active["K1"], book.active["K2"], book.active["L2"] = "largest", "=MAX(B2:B8)", 7.5
    book.create_sheet("notes")["A1"] = "Measured in May"
    book.save("a.xlsx")
    np.testing.assert_allclose(read("a.xlsx"), F)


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
    with pytest.warns(cfc.InputWarning, match="whole row.*never calculated.*left out"):
        read("a.xlsx")


def test_an_empty_last_column_is_not_dropped_in_silence(here):
    (here / "a").write_text(text([*row[:-1], ""] for row in F))
    with pytest.warns(cfc.InputWarning, match="column at its side has no numbers.*7 columns"):
        read("a")


def test_an_array_formula_that_was_never_calculated(here):
    with xlsxwriter.Workbook("a.xlsx") as book:
        book.add_worksheet().write_array_formula("A1:A16", "{=3 + SIN(ROW(A1:A16))}")
    with pytest.raises(cfc.InputError, match="never calculated"):
        read("a.xlsx", (16,), layout="grid")


NODES = np.arange(32) / 32
BUMP = 100 * np.exp(-((NODES[:, None] - 0.5) ** 2 + (NODES - 0.5) ** 2) / 0.03)
WAVE = 2 + np.outer(np.sin(TAU * np.arange(12) / 12 + 1), np.cos(TAU * np.arange(11) / 11))


def values_in(content, dim, **keys):
    Path("a").write_text(content, encoding="utf-8")
    return read_function({"file": "a", **keys}, dim, forcing=True).values


@pytest.mark.parametrize(
    ("content", "dim", "cause"),
    [
        (text(np.c_[NODES, BUMP]), 2, "first column is evenly spaced"),
        (text(np.c_[range(8), X, F]), 2, "first column is evenly spaced"),
        (text([[0], *BUMP[:, 16:17]]), 1, "'0', could be a header"),
        (text([[8], *10 * F[:, :1]]), 1, "'8', could be a header"),
        (text(WAVE) + "\n" + text(1.01 * WAVE), 2, "line 13 .* two matrices"),
        (text([*WAVE[:5], [""] * 11, *WAVE[6:]]), 2, "line 6 has no numbers"),
        (text([*row[:-1], ""] for row in WAVE), 2, "column at its side"),
        ("about " + text(F[:, :1]), 1, "line 1.* looks like a row"),
        ('""\n' + text(F[:, :1]), 1, "line 1.* looks like a row"),
        (text([*F[:, :1], ["NaN"]]), 1, "line 9: 'NaN'"),
        ("value,place\n0,1\n" + text(np.c_[F[:, 0], X]), 1, "neither a row"),
    ],
    ids=range(11),
)
def test_what_smoothness_or_shape_could_hide(here, content, dim, cause):
    with pytest.raises((cfc.InputError, cfc.InputWarning), match=cause):
        values_in(content, dim)


R_NAMES = [f'"V{k}"' for k in range(1, 12)]
R_ROWS = [[f'"{k}"', *row] for k, row in enumerate(WAVE, 1)]


@pytest.mark.parametrize(
    "content",
    [
        text([R_NAMES, *WAVE]),
        text([['""', *R_NAMES], *R_ROWS]),
        text([R_NAMES, *R_ROWS], " "),
        "A grid of 12 x 11 nodes\n" + text(WAVE, " "),
        text(WAVE, ";").replace(".", ","),
        text(WAVE).replace(".", "\N{FULLWIDTH FULL STOP}", 1),
    ],
    ids=["R", "R with row names", "write.table", "x in a title", "decimal commas", "full width"],
)
def test_further_spellings_of_a_matrix(here, content):
    np.testing.assert_array_equal(values_in(content, 2), WAVE, strict=True)


@pytest.mark.parametrize(
    "rows",
    [
        [["x", "site", "rho"], *([x, "north", f] for x, f in zip(X, F[:, 0], strict=True))],
        [['""', "V1", "V2"], *([k + 1, X[k], F[k, 0]] for k in range(8))],
    ],
    ids=["a column of words", "R"],
)
def test_further_spellings_of_a_table(here, rows):
    np.testing.assert_array_equal(values_in(text(rows), 1), F[:, 0])


def test_a_column_of_missing_values_is_no_column_of_words(here):
    with pytest.raises(cfc.InputError, match="Choose the values"):
        values_in(text([["x", "rho", "error"], *([x, "NA", 0.1] for x in X)]), 1)


@pytest.mark.parametrize(
    ("content", "points"),
    [
        ("0\n0.5\n1\n", [[0], [0.5], [1]]),
        ("5\n0.1\n0.2\n", [[5], [0.1], [0.2]]),
        ("0,1\n0.5,0.5\n", [[0, 1], [0.5, 0.5]]),
        ("name,kind,by,x,y\nprobe one,a,b,0,0\nprobe two,a,b,1,1\n", [[0, 0], [1, 1]]),
    ],
)
def test_a_few_typed_points(here, content, points):
    (here / "a").write_text(content)
    assert read_points(here / "a", len(points[0])).tolist() == points


def test_a_doubt_of_points_has_a_remedy_without_keys(here):
    rows = text(np.random.default_rng(0).random((9, 2)))
    (here / "a").write_text(f"0,1\n{rows}")
    with pytest.warns(cfc.InputWarning, match="Start the file with the names"):
        read_points(here / "a", 2)
    (here / "a").write_text(f"x1,x2\n0,1\n{rows}")
    assert len(read_points(here / "a", 2)) == 10


def test_a_row_of_formulas_inside_a_table(here):
    sheet("a.xlsx", [["x", "y", "f"], *TABLE[:5], ["=A6", "=B6+1/8", "=C6"], *TABLE[6:]])
    with pytest.warns(cfc.InputWarning, match="whole row.*never calculated"):
        read_function({"file": "a.xlsx"}, 2, forcing=True)


@pytest.mark.parametrize(("counts", "dim"), [("8", 1), ("8", 2), ("2 4", 3)])
def test_counts_above_a_bare_table(here, counts, dim):
    rows = np.random.default_rng(0).random((8, dim + 1))
    np.testing.assert_array_equal(values_in(f"{counts}\n{text(rows, ' ')}", dim), rows[:, -1])


def test_the_header_of_r_is_the_one_that_the_key_means(here):
    content = text([["V1", "V2"], *np.c_[X, F[:, 0]]])
    np.testing.assert_array_equal(values_in(content, 1, header=True), F[:, 0])


def test_a_delimiter_after_each_whole_row(here):
    np.testing.assert_array_equal(values_in(text([*row, ""] for row in WAVE.T), 2), WAVE.T)
