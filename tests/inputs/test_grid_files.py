import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import netcdf_file, savemat

import cfc
from cfc.inputs.documents import read_document
from cfc.inputs.problems import make_problem
from tests.helpers import TAU, points

X1, X2 = np.arange(12) / 12, np.arange(16) / 16
SHIFTED = X2 - 0.37


def function(x1, x2):
    return np.sin(TAU * x1) * np.cos(2 * TAU * x2) + np.cos(TAU * x2)


F = function(X1[:, None], X2)
MOVED = function(X1[:, None], SHIFTED)
IJ, XY = np.meshgrid(X1, SHIFTED, indexing="ij"), np.meshgrid(X1, SHIFTED)
ROWS = np.column_stack([IJ[0].ravel(), IJ[1].ravel(), MOVED.ravel()])


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def matlab_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["kappa"] = F.T
        file["#refs#/a"] = np.ones((3, 3))
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def netcdf_3(path):
    with netcdf_file(path, "w") as file:
        for name, vector in {"time": [0.0], "y": SHIFTED, "x": X1}.items():
            file.createDimension(name, len(vector))
            file.createVariable(name, "d", (name,))[:] = vector
        variable = file.createVariable("rho", "d", ("time", "y", "x"))
        variable[0], variable.scale_factor, variable.add_offset = (MOVED.T - 1) * 2, 0.5, 1.0


def netcdf_4(path):
    with h5py.File(path, "w") as file:
        file.update({"lon": X1, "lat": SHIFTED, "rho": MOVED})
        for axis, name in zip(file["rho"].dims, ["lon", "lat"], strict=True):
            file[name].make_scale()
            axis.attach_scale(file[name])


def workbook(path, rows):
    book = openpyxl.Workbook()
    book.create_sheet("unused")
    for row in [[], *rows]:
        book.active.append([None, *row])
    book.save(path)


def npz(path, **arrays):
    with open(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def npy(path, array):
    with open(path, "wb") as file:
        np.save(file, array)


WRITERS = {
    "NPY": lambda p: npy(p, F),
    "NPY table": lambda p: npy(p, ROWS),
    "NPZ": lambda p: npz(p, anything=F, size=12, note="text"),
    "NPZ, vectors": lambda p: npz(p, x=X1, y=SHIFTED, rho=MOVED),
    "NPZ, vectors and the transpose": lambda p: npz(p, x=X1, y=SHIFTED, rho=MOVED.T),
    "NPZ, mesh": lambda p: npz(p, x1=IJ[0], x2=IJ[1], f=MOVED),
    "NPZ, sparse mesh": lambda p: npz(p, x=X1[None], y=SHIFTED[:, None], f=MOVED.T),
    "MATLAB, meshgrid": lambda p: savemat(
        p, {"X": XY[0], "Y": XY[1], "Z": MOVED.T}, appendmat=False
    ),
    "MATLAB, vectors": lambda p: savemat(
        p, {"x": X1, "y": SHIFTED, "k": MOVED}, False, do_compression=True
    ),
    "MATLAB 7.3": matlab_7_3,
    "NetCDF 3": netcdf_3,
    "NetCDF 4": netcdf_4,
    "HDF5, in a group": lambda p: hdf5(p, **{"run/1/a": F}),
    "text": lambda p: np.savetxt(p, F, header="a field"),
    "text, decimal commas": lambda p: pd.DataFrame(F).to_csv(p, sep=";", decimal=","),
    "text, pandas' names": lambda p: pd.DataFrame(F).to_csv(p, index=False),
    "text, with a border": lambda p: pd.DataFrame(MOVED, X1, SHIFTED).to_csv(p),
    "text table": lambda p: np.savetxt(p, ROWS[::-1], delimiter=",", header="x,y,rho", comments=""),
    "XLSX": lambda p: workbook(p, F.tolist()),
    "XLSX table": lambda p: workbook(p, [["x (m)", "y (m)", "heat"], *ROWS.tolist()]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_function(tmp_path, name):
    WRITERS[name](tmp_path / "data")
    entry, x = {"file": str(tmp_path / "data")}, points(20, 2)
    u = cfc.solve(make_problem({"dim": 2, "forcing": entry}))
    truth = (function(*x.T) + 4 * np.cos(TAU * x[:, 1])) / (5 * TAU**2)
    np.testing.assert_allclose(u(x), truth, atol=1e-14)
    reaction = make_problem({"dim": 2, "forcing": 1, "reaction": entry})._equation.operator.reaction
    np.testing.assert_allclose(reaction(x), function(*x.T), atol=1e-13)


REMEDIES = [
    (lambda p: npz(p, a=F, b=2 * F), "arrays a, b. Choose the values with `name`", {"name": "a"}),
    (lambda p: npy(p, F[:, ::4]), "layout: grid", {"layout": "grid"}),
    (lambda p: npy(p, F[:, :3]), "no complete grid.*layout: grid", {"layout": "grid"}),
    (
        lambda p: np.savetxt(p, ROWS[:, [0, 1, 2, 2]], delimiter=",", header="x,y,a,b"),
        "columns x, y, a, b. Choose",
        {"name": "a"},
    ),
]


@pytest.mark.parametrize(("write", "question", "answer"), REMEDIES)
def test_what_is_in_doubt_is_asked_and_the_answer_works(tmp_path, write, question, answer):
    write(tmp_path / "data")
    entry = {"file": str(tmp_path / "data")}
    with pytest.raises(cfc.InputError, match=question):
        make_problem({"dim": 2, "forcing": 1, "reaction": entry})
    problem = make_problem({"dim": 2, "forcing": 1, "reaction": entry | answer})
    assert problem._equation.operator.reaction(np.array([[0.25, 0]])) == pytest.approx(2)


def test_a_grid_on_some_axes_and_at_uneven_coordinates(tmp_path):
    npz(tmp_path / "some", x3=X1, x7=SHIFTED, f=MOVED)
    u = cfc.solve(make_problem({"dim": 9, "forcing": {"file": tmp_path / "some"}}))
    assert np.flatnonzero(u.variance_shares()).tolist() == [2, 6]
    x, y = np.sort(points(2, 20))
    npz(tmp_path / "uneven", x=x, y=y, f=function(x[:, None], y))
    assert make_problem({"dim": 2, "forcing": {"file": tmp_path / "uneven"}})._equation.data


def bomb(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(member, header)


def empty_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (10**5, 10**5), "f8", chunks=(100, 100), compression="gzip")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (bomb, "80.0 GB, and the limit"),
        (empty_hdf5, "80.0 GB, and the limit"),
        (lambda p: npz(p, a=np.array([{}, {}])), "no plain array"),
        (lambda p: pd.DataFrame(F).to_pickle(p), "a pickle"),
        (lambda p: p.write_bytes(b"\x89PNG\r\n" + bytes(99)), "an image"),
        (lambda p: p.write_text("1 2 3 4 5 6\n1 2 3 4 5\n"), "line 2 has 5 cells"),
        (lambda p: p.write_text(",2,1,4,5\n" + "1,2,3,4,5\n" * 5), "empty cell"),
        (lambda p: p.write_text("#DIV/0!,2,1,4,5\n" + "1,2,3,4,5\n" * 5), "(DIV|3 columns)"),
        (lambda p: npz(p, x1=X1, x2=X2, x3=X2, f=F), "dim = 2"),
    ],
)
def test_refusals_name_the_true_cause(tmp_path, write, cause):
    write(tmp_path / "data")
    with pytest.raises(cfc.InputError, match=f"data: .*{cause}"):
        make_problem({"dim": 2, "forcing": {"file": tmp_path / "data"}})


def test_a_matlab_file_is_no_broken_text(tmp_path):
    savemat(tmp_path / "a.mat", {"a": F})
    with pytest.raises(cfc.InputError, match="it is a MATLAB file"):
        read_document(tmp_path / "a.mat")
