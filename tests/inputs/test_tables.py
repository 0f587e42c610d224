import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from cfc.inputs.functions import read_function
from cfc.inputs.tables import read_points

TABLE = np.array([[0.25, 0.5, -1.5], [0.75, 0.125, 0.001], [0.5, 0.375, 1250.0]])
ROWS = "0.25,0.5,-1.5\n0.75,0.125,0.001\n0.5,0.375,1250\n"
CLEAN = "x1,x2,f\n" + ROWS
FRAME = pd.DataFrame(TABLE, columns=["x1", "x2", "f"])

TEXTS = {
    "no header": ROWS,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": ROWS.replace(",", ";").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "title": "Run 7, séance 2\n\n" + CLEAN,
    "title, no header": "Measurements\n" + ROWS,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "order and case": FRAME[["f", "x2", "x1"]].to_csv(index=False).upper(),
    "units and a note": "X_1 (m), x 2 [m], f(x), note\n" + ROWS.replace("\n", ',"a, b"\n'),
    "pandas index": FRAME.to_csv(),
    "pandas index, no header": FRAME.to_csv(header=False),
    "pandas, no names": pd.DataFrame(TABLE).to_csv(),
    "pandas, no names or index": pd.DataFrame(TABLE).to_csv(index=False),
    "savetxt": "# x1 x2 f\n" + ROWS.replace(",", " "),
    "units row": "x1,x2,f\n[m],-,W/m^2\n" + ROWS,
    "units between spaces": "# x1 (m) x2 (m) f sigma g\n"
    + ROWS.replace("\n", ",7,8\n").replace(",", " "),
    "three words above": "# My measured data\n" + ROWS.replace(",", " "),
    "a number above": "# run 5\n" + ROWS.replace(",", " "),
    "a title with the names": "# Samples of f at x1 x2\n# " + CLEAN,
    "a plain title with the names": "Samples of f at x1 x2\n" + ROWS,
    "names in a comment": "# columns: x1 x2 f\n" + ROWS,
    "arguments of f": "x1,x2,f(x1,x2)\n" + ROWS,
    "R": '"x1" "x2" "f"\n' + FRAME.set_axis([1, 2, 3]).to_csv(header=False, sep=" "),
    "letters": "x,y,rho\n" + ROWS,
    "letters alone": FRAME.set_axis(list("XYZ"), axis=1).to_csv(),
    "a further column y": "x1,x2,f,y\n" + ROWS.replace("\n", ",7\n"),
    "Fortran": CLEAN.replace("0.001", "1.0D-3"),
    "Unicode minus": CLEAN.replace("-", "−"),
}


def read_measurements(path, dim):
    table = read_function({"file": path}, dim, forcing=True)
    if isinstance(table, cfc.Grid):
        raise cfc.InputError("it is a grid")
    return table.points, table.values


def assert_is_the_table(path):
    np.testing.assert_array_equal(np.column_stack(read_measurements(path, 2)), TABLE)


@pytest.mark.parametrize("name", TEXTS)
def test_layouts(tmp_path, name):
    (tmp_path / "t").write_bytes(TEXTS[name].encode())
    assert_is_the_table(tmp_path / "t")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(tmp_path, encoding):
    (tmp_path / "t").write_bytes(TEXTS["title"].encode(encoding))
    assert_is_the_table(tmp_path / "t")


def test_binary_formats(tmp_path):
    for array in (TABLE, FRAME[["f", "x1", "x2"]].to_records()):
        np.save(tmp_path / "t.npy", array)
        assert_is_the_table(tmp_path / "t.npy")
    for sets in (dict(FRAME), {"points": TABLE[:, :2], "values": TABLE[:, 2]}, {"all": TABLE}):
        with h5py.File(tmp_path / "t.h5", "w") as file:
            file.update(sets)
        assert_is_the_table(tmp_path / "t.h5")


def test_complex_values_and_points_alone(tmp_path):
    (tmp_path / "t").write_text("x1,f\n0.5,(1+2j)\n0.25,3 - 4i\n")
    assert read_measurements(tmp_path / "t", 1)[1].tolist() == [1 + 2j, 3 - 4j]
    assert read_points(tmp_path / "t", 1).tolist() == [[0.5], [0.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table"),
        ("x1,x2,f\n", "no rows"),
        ("f,y,z\n" + ROWS, "header"),
        ("x,y,rho,sigma\n1,2,3,4\n", "Choose the values with `name`"),
        ("x,y,z,f\n1,2,3,4\n", "column z, and dim = 2"),
        ("x1,x1,f\n" + ROWS, "2 columns named x1"),
        ("x0,x1,f\n" + ROWS, "column x0"),
        ("x1,x2,x3,f\n1,2,3,4\n", "dim = 2"),
        (CLEAN.replace("0.125", ""), "line 3"),
        (CLEAN.replace("0.125", "NaN"), "line 3: 'NaN'"),
        (ROWS.replace("0.25", "O.25"), "O.25"),
        (CLEAN.replace(".", ","), "semicolons"),
        (CLEAN.replace("1250", '"1,250"'), "thousands"),
        (CLEAN + "total,,3\n", "line 5"),
        (ROWS.replace("\n", ",7\n"), "3 columns"),
        (CLEAN.replace("-1.5", "(1.5)"), "line 2"),
        (CLEAN.replace("0.75", "#DIV/0!"), "line 3"),
        ("# f x1 x2\n" + FRAME.to_csv(header=False, sep=" "), "header"),
        ("x1 x2 f g\n1 2 3 4\n1 2 3\n", "line 3"),
        ("PK\3\4", "workbook"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, cause):
    (tmp_path / "t").write_text(text)
    with pytest.raises(cfc.InputError, match=cause):
        read_measurements(tmp_path / "t", 2)


def test_datasets_of_different_shapes_are_not_paired(tmp_path):
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file.update({"x1": np.ones((2, 3)), "f": np.ones((3, 2))})
    with pytest.raises(cfc.InputError, match="one shape"):
        read_measurements(tmp_path / "t.h5", 1)


def test_a_pickle_is_not_loaded(tmp_path):
    np.save(tmp_path / "t.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(cfc.InputError, match="no plain numbers"):
        read_measurements(tmp_path / "t.npy", 1)


@given(st.lists(st.tuples(*[st.floats(-1e300, 1e300)] * 3), min_size=1), st.sampled_from(",;\t"))
def test_any_numbers_come_back_exactly(tmp_path, rows, delimiter):
    lines = [delimiter.join(map(str, row)) for row in [("x1", "x2", "f"), *rows]]
    (tmp_path / "t").write_text("\n".join(lines))
    np.testing.assert_array_equal(np.column_stack(read_measurements(tmp_path / "t", 2)), rows)


@settings(max_examples=300)
@given(
    st.sampled_from(list(TEXTS.values())),
    st.integers(0, 70),
    st.integers(0, 5),
    st.binary(max_size=4),
)
def test_any_damaged_text_is_read_or_refused(tmp_path, text, start, length, patch):
    raw = text.encode()
    (tmp_path / "t").write_bytes(raw[:start] + patch + raw[start + length :])
    try:
        x, f = read_measurements(tmp_path / "t", 2)
    except (cfc.InputError, cfc.InputWarning):
        return
    assert x.shape == (len(f), 2)
    assert np.isfinite(f).all()
