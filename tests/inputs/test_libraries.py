"""cfc reads what each format's own library writes and reads, or names the cause."""

import struct
import subprocess
import sys
import warnings
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import loadmat, savemat

import cfc
from cfc.inputs.problems import make_problem
from tests.helpers import TAU

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # its wheels warn of the size of NumPy's types
    import netCDF4

X = np.arange(8) / 8
F = 2 + np.sin(TAU * X)[:, None] + np.cos(TAU * X + 1) / 2
SEEDS = st.integers(0, 10**6)


def read(path, shape=F.shape, **keys):
    """Return the values at the nodes (x1_i, x2_j)."""
    arguments = {"dim": len(shape), "reaction": {"file": str(path), **keys}}
    nodes = np.indices(shape).reshape(len(shape), -1).T / shape
    return make_problem(arguments)._equation.operator.reaction(nodes).reshape(shape)


def random_field(rng):
    """Half are square, where a transposition would not show in the shape."""
    return rng.uniform(1, 3, (8, rng.choice([8, 11])))


@settings(max_examples=150)
@given(SEEDS)
def test_netcdf(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / f"{seed}.nc"
    field = random_field(rng)
    version = rng.choice(["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
    kind, order = rng.choice(["f8", "f4", "i2", "i1"]), rng.permutation(2)
    naming, reverse = rng.choice(["dimension", "axis", "vector"]), rng.random() < 0.5
    with netCDF4.Dataset(path, "w", format=version) as file:
        file.setncatts({"mode": "test", "variables": "f", "dimensions": 2})
        names = ["x", "y"] if naming == "dimension" else ["east", "north"]
        file.createDimension("time", None)
        for name, letter, size in zip(names, "xy", field.shape, strict=True):
            file.createDimension(name, size)
            vector = file.createVariable(letter if naming == "vector" else name, "f8", (name,))
            vector[:] = (np.arange(size) / size)[:: -1 if reverse else 1]
            vector.setncatts({"axis": letter.upper()} if naming == "axis" else {})
        group = file.createGroup("run") if version == "NETCDF4" and rng.random() < 0.5 else file
        options = {"fill_value": rng.choice([None, -99])}
        if version.startswith("NETCDF4"):
            options["compression"] = rng.choice([None, "zlib", "zstd"])
        dimensions = ("time", *(names[k] for k in order))
        variable = group.createVariable("heat", kind, dimensions, **options)
        if kind[0] == "i":
            variable.setncatts({"scale_factor": 1 / 40, "add_offset": 0.5})
        elif rng.random() < 0.3:
            variable.setncattr(rng.choice(["valid_max", "valid_min"]), np.dtype(kind).type(2.9))
        variable[0] = field.transpose(order)
        if kind == "i1" and rng.random() < 0.5:
            variable.set_auto_maskandscale(False)
            variable[0] = rng.integers(-90, 100, variable.shape[1:])
            variable._Unsigned = "true"
        elif rng.random() < 0.2 and (kind != "i1" or options["fill_value"]):
            variable[0, 3, 4] = np.ma.masked
    with netCDF4.Dataset(path) as file:
        truth = file.groups.get("run", file)["heat"][0].transpose(order)
    if np.ma.is_masked(truth):
        with pytest.raises(cfc.InputError, match="missing or outside its valid range"):
            read(path)
    else:
        truth = truth[::-1, ::-1] if reverse else truth
        np.testing.assert_allclose(read(path, field.shape), truth, atol=1e-5)


@settings(max_examples=100)
@given(SEEDS)
def test_hdf5(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / f"{seed}.h5"
    field, order = random_field(rng), rng.permutation(2)
    naming = rng.choice(["labels", "scales", "named scales", "mesh"])
    home, near = rng.choice(["", "a/", "a/b/"]), rng.choice(["", "grid/", "same"])
    storage = rng.choice(["plain", "gzip", "lzf", "link", "virtual", "external", "soft"])
    vectors = [np.roll(np.arange(size) / size, 3) for size in field.shape]
    stored = np.roll(field, 3, (0, 1)).transpose(order).astype(rng.choice(["<f8", ">f8", "<f4"]))
    with h5py.File(tmp_path / f"{seed}.part", "w") as file:
        file["data"] = stored
    with h5py.File(path, "w", userblock_size=rng.choice([0, 512, 2048]).item()) as file:
        file["decoy"] = np.ones((8, 8))
        if storage == "link":
            file[f"{home}f"], naming = h5py.ExternalLink(f"{seed}.part", "data"), "mesh"
        elif storage == "virtual":
            layout = h5py.VirtualLayout(stored.shape, stored.dtype)
            layout[:] = h5py.VirtualSource(f"{seed}.part", "data", stored.shape)
            file.require_group(home or "/").create_virtual_dataset("f", layout)
        elif storage == "external":
            stored.copy().tofile(tmp_path / f"{seed}.raw")
            raw = [(f"{seed}.raw", 0, stored.nbytes)]
            file.create_dataset(f"{home}f", stored.shape, stored.dtype, external=raw)
        elif storage == "soft":
            file["store/data"], file[f"{home}f"] = stored, h5py.SoftLink("/store/data")
        else:
            compression = None if storage == "plain" else storage
            file.create_dataset(f"{home}f", data=stored, compression=compression)
        near = home if near == "same" else near
        mesh = np.meshgrid(*vectors, indexing="ij")
        for position, axis in enumerate(order):
            name = near + (f"scale{axis}" if naming == "named scales" else "xy"[axis])
            file[name] = mesh[axis].transpose(order) if naming == "mesh" else vectors[axis]
            if naming == "labels":
                file[f"{home}f"].dims[position].label = "xy"[axis]
            elif naming != "mesh":
                file[name].make_scale("xy"[axis] if naming == "named scales" else "")
                file[f"{home}f"].dims[position].attach_scale(file[name])
    np.testing.assert_allclose(read(path, field.shape, name=f"{home}f"), field, atol=1e-5)


@settings(max_examples=60)
@given(SEEDS)
def test_matlab(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / f"{seed}.mat"
    field, version = random_field(rng), rng.choice(["4", "5", "5"])
    field = field * (1 + 1j) if rng.random() < 0.3 else field
    x, y = (np.arange(size)[::-1] / size for size in field.shape)
    stored = field[::-1, ::-1]
    contents = {"x": x, "y": y, "k": sparse.csc_array(stored) if rng.random() < 0.5 else stored}
    name, options = "k", {"format": version}
    if version == "5":
        options["do_compression"] = rng.random() < 0.5
        if rng.random() < 0.5:
            contents = {"run": {"inner": contents, "note": "a", "list": np.array([1, "b"], object)}}
            contents["decoy"], name = np.ones((8, 8)), "run.inner.k"
    savemat(path, contents | {"title": "text"}, **options)
    np.testing.assert_allclose(read(path, field.shape, name=name), field, atol=1e-12)


def test_a_matlab_string_spoils_no_other_variable(here):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    number = element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4))
    words = (element(1, word) for word in (b"when", b"MCOS", b"datetime"))
    savemat("a.mat", {"f": F})
    with open("a.mat", "ab") as file:
        file.write(matrix(17, *words, matrix(13, *number)))
    np.testing.assert_allclose(read("a.mat"), loadmat("a.mat")["f"])


def test_sparse_arrays_structs_and_strings_of_matlab_7_3(here):
    matrix = sparse.csc_array(F[:, ::-1])
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.update({"s/k/data": matrix.data, "s/k/ir": matrix.indices, "s/k/jc": matrix.indptr})
        file.update({"s/x": X[:, None], "s/y": X[::-1, None], "when": np.ones((1, 6), np.uint32)})
        file["s/k"].attrs["MATLAB_sparse"] = 8
        file["when"].attrs["MATLAB_class"] = np.bytes_("datetime")
    with open("a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_allclose(read("a.mat"), F)


def test_octaves_text(here):
    def variable(name, kind, sizes, lines):
        return f"# name: {name}\n# type: {kind}\n{sizes}" + "\n".join(lines) + "\n\n\n"

    rows = [" ".join(map(str, row)) for row in F]
    (here / "a.mat").write_text(
        variable("a", "matrix", "# rows: 8\n# columns: 8\n", [" 5" * 8] * 8)
        + variable("n", "scalar", "", ["8"])
        + variable("f", "matrix", "# rows: 8\n# columns: 8\n", rows)
        + variable("g", "float matrix", "# ndims: 2\n 8 8\n", map(str, F.ravel("F")))
    )
    np.testing.assert_allclose([read("a.mat", name=name) for name in "fg"], [F, F])
    with pytest.raises(cfc.InputError, match="arrays a, f, g. Choose"):
        read("a.mat")


def test_plain_hdf5_follows_netcdfs_attributes(here):
    with h5py.File("a.h5", "w") as file:
        file["f"] = np.rint(F * 64).astype("u1").view("i1")
        file["f"].attrs.update({"_Unsigned": np.bytes_("true"), "scale_factor": 1 / 64})
    np.testing.assert_allclose(read("a.h5"), F, atol=1 / 128)


def test_the_dimensions_of_a_curvilinear_mesh_and_of_a_list(here):
    mesh = np.meshgrid(X, X, indexing="ij")
    with netCDF4.Dataset("a.nc", "w") as file:
        for name, size in {"i": 8, "j": 8, "row": 64, "column": 3}.items():
            file.createDimension(name, size)
        file.createVariable("mesh/f", "d", ("i", "j"))[:] = F
        file.createVariable("table", "d", ("row", "column"))[:] = np.dstack([*mesh, F]).reshape(
            64, 3
        )
        file.createVariable("list/f", "d", ("row",))[:] = F.ravel()
        for name, values in zip("xy", mesh, strict=True):
            file.createVariable(f"mesh/{name}", "d", ("j", "i"))[:] = values.T
            file.createVariable(f"list/{name}", "d", ("row",))[:] = values.ravel()
    for keys in ({"name": "mesh/f"}, {"name": "/list/f"}, {"name": "table", "layout": "table"}):
        np.testing.assert_allclose(read("a.nc", **keys), F)
    with pytest.raises(cfc.InputError, match="could be a table or a grid"):
        read("a.nc", name="table")
    with pytest.raises(cfc.InputError, match="2 arrays of numbers named 'f'"):
        read("a.nc", name="f")


def virtual(path, source, rows=slice(None)):
    layout = h5py.VirtualLayout(F.shape, "f8")
    layout[rows] = h5py.VirtualSource(source, "data", F.shape)[rows]
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("f", layout)


def hdf5(path, **items):
    with h5py.File(path, "w") as file:
        file.update(items)


def raw_storage(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("f", F.shape, "f8", external=[("../outside.h5", 0, F.nbytes)])


def unknown_filter(path):
    with h5py.File(path, "w") as file:
        options = {"chunks": F.shape, "compression": 300, "allow_unknown_filter": True}
        file.create_dataset("f", F.shape, "f8", **options).id.write_direct_chunk((0, 0), b"abc")


def cut_netcdf(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createVariable("f", "d", [file.createDimension(name, 8) for name in "xy"])[:] = F
    path.write_bytes(path.read_bytes()[:-16])


def hidden_link(path):
    netCDF4.Dataset(path, "w").close()
    with h5py.File(path, "a") as file:
        file["#g"] = h5py.ExternalLink(str(path.parents[1] / "outside.h5"), "/")


def short_storage(path):
    path.with_name("raw").write_bytes(F.tobytes()[:-8])
    with h5py.File(path, "w") as file:
        file.create_dataset("f", F.shape, "f8", external=[("raw", 0, F.nbytes)])


def overlapping(path):
    layout, source = (
        h5py.VirtualLayout(F.shape, "f8"),
        h5py.VirtualSource("beside.h5", "data", F.shape),
    )
    layout[:5], layout[3:7] = source[:5], source[3:7]
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("f", layout)


def huge_struct(path):
    savemat(path, {"s": {"f": F}})
    raw = path.read_bytes()
    path.write_bytes(raw[:128] + deflated(raw[128:132] + struct.pack("<I", 4 * 10**9) + raw[136:]))


def deflated(element):
    return struct.pack("<II", 15, len(packed := zlib.compress(element))) + packed


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda p: virtual(p, "gone.h5"), "gone.h5, which is no file beside it"),
        (lambda p: virtual(p, "../outside.h5"), "no file beside it"),
        (lambda p: virtual(p, "onward.h5"), "outside.h5, which is no file beside it"),
        (lambda p: virtual(p, "beside.h5", slice(4)), "nodes with no source"),
        (lambda p: hdf5(p, f=h5py.ExternalLink("../outside.h5", "data")), "no file beside it"),
        (lambda p: hdf5(p, f=h5py.ExternalLink("alias.h5", "data")), "no file beside it"),
        (lambda p: hdf5(p, f=h5py.SoftLink("/f")), "in a circle"),
        (raw_storage, "no file beside it"),
        (lambda p: hdf5(p, **{"old/a": 2 * F, "run/b": F}), "arrays old/a, run/b. Choose"),
        (hidden_link, "no plain array"),
        (short_storage, "raw, which holds its values, is cut short"),
        (overlapping, "nodes with no source"),
        (unknown_filter, "compressed with 300.*hdf5plugin"),
        (cut_netcdf, "damaged or cut short"),
        (huge_struct, "4.0 GB, and the limit"),
    ],
)
def test_refusals_name_the_cause(tmp_path, write, cause):
    (folder := tmp_path / "own").mkdir()
    hdf5(tmp_path / "outside.h5", data=F)
    hdf5(folder / "beside.h5", data=F)
    hdf5(folder / "onward.h5", data=h5py.ExternalLink("../outside.h5", "data"))
    (folder / "alias.h5").symlink_to(tmp_path / "outside.h5")
    write(folder / "a")
    with pytest.raises(cfc.InputError, match=cause) as caught:
        read(folder / "a")
    assert "damaged" in cause or "damaged" not in str(caught.value)


def test_the_report_names_the_dimensions(here):
    with netCDF4.Dataset("a.nc", "w") as file:
        for name, axis in {"lat": "Y", "lon": "X"}.items():
            vector = file.createVariable(name, "d", [file.createDimension(name, 8)])
            vector[:], vector.axis, vector.bounds = X, axis, f"{name}_bounds"
            ends = file.createDimension(f"{name}_ends", 2)
            file.createVariable(f"{name}_bounds", "d", [name, ends.name])[:] = np.c_[X, X + 1 / 8]
        file.createVariable("heat", "d", ("lat", "lon"))[:] = F.T
    (here / "p.yaml").write_text("problem: {dim: 2, reaction: 1, forcing: {file: a.nc}}")
    report = subprocess.check_output([sys.executable, "-m", "cfc", "solve", "p.yaml"], text=True)
    assert "array[x2, x1] (lat is x2, lon is x1)" in report


@pytest.mark.parametrize("cut", [0, 8])
def test_a_small_classic_file_with_a_long_header(here, cut):
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.history = "x" * 3000
        file.createVariable("f", "d", [file.createDimension(name, 8) for name in "xy"])[:] = F
    (here / "a.nc").write_bytes((raw := (here / "a.nc").read_bytes())[: len(raw) - cut])
    if cut:
        with pytest.raises(cfc.InputError, match="cut short"):
            read("a.nc")
    else:
        np.testing.assert_allclose(read("a.nc"), F)


def test_an_attribute_of_another_type_than_its_variable(here):
    with netCDF4.Dataset("a.nc", "w") as file:
        axes = [file.createDimension(name, 8) for name in "xy"]
        for name, values in {"f": F, "g": np.where(np.eye(8), -999.9, F)}.items():
            file.createVariable(name, "f4", axes)[:] = values
            file[name].setncatts({"missing_value": -999.9})
    np.testing.assert_allclose(read("a.nc", name="f"), F, atol=1e-5)
    with pytest.raises(cfc.InputError, match="g is missing .* 8 of its nodes"):
        read("a.nc", name="g")


@pytest.mark.parametrize(
    ("dimensions", "vectors"),
    [(("a", "b"), {"x": "nx", "y": "ny"}), (("i", "j"), {"x": "i", "y": "j", "i": "i", "j": "j"})],
)
def test_coordinates_beside_the_values_are_never_dropped(here, dimensions, vectors):
    with netCDF4.Dataset("a.nc", "w") as file:
        for name in {*dimensions, *vectors.values()}:
            file.createDimension(name, 8)
        file.createVariable("f", "d", dimensions)[:] = F[::-1, ::-1]
        for name, along in vectors.items():
            file.createVariable(name, "d", (along,))[:] = X[::-1] if name in "xy" else range(8)
    np.testing.assert_allclose(read("a.nc"), F)


def test_coordinates_in_another_group(here):
    hdf5("a.h5", f=F[::-1], **{"mesh/x": X[::-1], "mesh/y": X, "mesh/period": [1, 1]})
    np.testing.assert_allclose(read("a.h5", name="f"), F)
    hdf5("a.h5", f=F, **{"old/x": X[::-1], "old/y": X})
    with pytest.warns(cfc.InputWarning, match="old/x.*may be coordinates.*read without them"):
        np.testing.assert_allclose(read("a.h5", name="f"), F)


def test_chunks_that_were_never_written(here):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("f", F.shape, "f8", chunks=(4, 8))[:4] = F[:4]
    with pytest.warns(cfc.InputWarning, match="never written. They are read as 0"):
        read("a.h5")
