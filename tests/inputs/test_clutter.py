"""What stands around the data in a file neither stops it from being read, nor changes it."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import netcdf_file, savemat

import cfc
from cfc.inputs.functions import read_function
from cfc.inputs.problems import make_problem
from cfc.inputs.tables import read_points
from tests.helpers import TAU
from tests.inputs.test_libraries import F, X, hdf5, read

CENTRES = X + 1 / 16
NODES = np.dstack(np.meshgrid(X, X, indexing="ij")).reshape(-1, 2)


@pytest.mark.parametrize(
    "items",
    [
        {"k": F, "settings/lengths": [1.0, 1.0], "settings/times": np.arange(100.0)},
        {"k": F, "lengths": [1.0, 1.0]},
        {"k": F, "params/values": np.arange(9.0)},
        {"k": F, "backup/k": F},
        {"run/k": F, "latest": h5py.SoftLink("/run/k")},
        {"run/k": F, "old/k": F},
        {"k": F, "more": h5py.ExternalLink("gone.h5", "/k")},
        {"reaction": F, "forcing": 2 * F},
        {"times": np.arange(9.0), "run/reaction": F},
        {"k": F, "domain/x": [0.0, 1.0], "domain/y": [0.0, 1.0]},
        {"k": F, "x": [0.0, 1.0], "y": [0.0, 1.0]},
        {"k": F, "mesh/points": np.ones((81, 3)), "mesh/cells": np.ones((64, 4), int)},
        {"k": F, "probes/x": X, "probes/y": X},
        {"k": F, "probes/x": np.rec.fromarrays([X, X])},
    ],
    ids=lambda items: " ".join(items),
)
def test_the_array_that_is_meant(here, items):
    hdf5("a.h5", **items)
    np.testing.assert_allclose(read("a.h5"), F)


def test_a_matlab_array_beside_a_struct_and_a_sparse_matrix(here):
    savemat("a.mat", {"k": F, "options": {"L": [1, 1], "w": np.ones(30)}, "A": sparse.eye(64)})
    np.testing.assert_allclose(read("a.mat"), F)


def test_another_array_on_the_same_grid_is_told_of(here):
    hdf5("a.h5", k=F, **{"old/k": 2 * F})
    with pytest.warns(cfc.InputWarning, match="a.h5: .*k, old/k. k is read.*`name`"):
        np.testing.assert_allclose(read("a.h5"), F)
    np.testing.assert_allclose(read("a.h5", name="k"), F)


def test_points_beside_a_group(here):
    hdf5("a.h5", probes=NODES, **{"settings/lengths": [1.0, 1.0]})
    np.testing.assert_array_equal(read_points(here / "a.h5", 2), NODES)


@pytest.mark.parametrize("vector", [np.arange(9) / 8, CENTRES, 1000 * CENTRES])
@pytest.mark.parametrize("group", ["grid", "run"])
def test_centred_decides_beside_edges_and_centres(here, vector, group):
    hdf5("a.h5", **{"run/k": F, f"{group}/x": vector, f"{group}/y": vector})
    problem = make_problem({"dim": 2, "reaction": {"file": "a.h5", "centred": True}})
    np.testing.assert_allclose(problem._equation.operator.reaction(NODES + 1 / 16), F.ravel())


@pytest.mark.parametrize(
    ("vector", "cause"),
    [(np.arange(9) / 8, "edges of cells.*`centred`"), (1500 * X, "cannot place it.*Set period")],
)
def test_inferred_coordinates_that_do_not_fit_are_told_of(here, vector, cause):
    hdf5("a.h5", k=F, **{"grid/x": vector, "grid/y": vector})
    with pytest.warns(cfc.InputWarning, match=f"a.h5: grid/x, grid/y .*{cause}"):
        np.testing.assert_allclose(read("a.h5"), F)


@pytest.mark.parametrize(
    "attributes",
    [
        {"DIMENSION_LABELS": np.array([b"y", b"x"])},
        {"DIMENSION_LABELS": ["y", "x"], "DIMENSION_LIST": np.array([b"y", b"x"]), "CLASS": "a"},
    ],
)
def test_labels_as_any_program_writes_them(here, attributes):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("k", data=F.T).attrs.update(attributes)
    np.testing.assert_allclose(read("a.h5"), F)


def netcdf(values, axes=None, **attributes):
    """Write a.nc. `axes` maps the name of each dimension to its attribute `axis`."""
    axes = axes or {"x": "X", "y": "Y"}
    with netcdf_file("a.nc", "w") as file:
        for (name, axis), size in zip(axes.items(), values.shape, strict=True):
            file.createDimension(name, size)
            vector = file.createVariable(name, "d", (name,))
            vector[:], vector.axis = np.arange(size) / size, axis
        variable = file.createVariable("k", values.dtype, tuple(axes))
        variable[:] = values
        for key, value in attributes.items():
            setattr(variable, key, value)


@pytest.mark.parametrize(
    ("axes", "values"),
    [
        ({"depth": "Z"}, F[:, 0]),
        ({"lon": "X", "depth": "Z"}, F),
        ({"lat": "Y", "depth": "Z"}, F),
        ({"depth": "Z", "x": "X"}, F.T),
        ({"z": "Z", "x": "X"}, F.T),
    ],
)
def test_a_depth_in_under_three_variables(here, axes, values):
    netcdf(values, axes)
    np.testing.assert_allclose(read("a.nc", values.shape), F if values.ndim == 2 else values)


def test_an_order_against_the_attributes_is_told_of(here):
    netcdf(F, {"depth": "Z", "lon": "X"})
    with pytest.warns(cfc.InputWarning, match="depth, lon. They are read as x1, x2.*`axes`"):
        np.testing.assert_allclose(read("a.nc"), F)
    np.testing.assert_allclose(read("a.nc", axes=["x2", "x1"]), F.T)


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"valid_range": np.array([-32767, 32767], "i2")},
        {"valid_range": np.array([F.min(), F.max()], "f4")},
        {"valid_range": np.array([0, 10], "i2")},
        {"valid_min": np.float64(0)},
    ],
)
def test_packed_integers_that_use_their_whole_range(here, limits):
    scale, offset = np.ptp(F) / 65534, (F.max() + F.min()) / 2
    stored = np.rint((F - offset) / scale).astype("i2")
    assert stored.min() == -32767  # the default fill value
    netcdf(stored, scale_factor=scale, add_offset=offset, **limits)
    np.testing.assert_allclose(read("a.nc"), F, atol=scale)


@pytest.mark.parametrize(
    ("mark", "limits", "kind"),
    [
        (-32767, {}, cfc.InputError),
        (30000, {"valid_range": np.array([0.0, 10.0])}, cfc.InputError),
        (30000, {"valid_range": np.array([0, 4000], "i2")}, cfc.InputWarning),
    ],
)
def test_a_missing_packed_value_is_never_taken_in_silence(here, mark, limits, kind):
    netcdf(np.where(np.eye(8), mark, 1000 * F).astype("i2"), scale_factor=1e-3, **limits)
    with pytest.raises(kind, match="Fill in every node"):
        read("a.nc")


def test_equal_ends_on_every_axis_of_a_coarse_grid_repeat():
    x, y, z = np.meshgrid(*[np.linspace(0, TAU, 8)] * 3, indexing="ij")
    values = np.sin(x + 2 * y) + np.cos(2 * x - z + 1) + np.sin(y + 2 * z + 2)
    problem = cfc.Problem(3, reaction=cfc.Grid(4 + values))
    assert problem._equation.operator.reaction.nodes.values.shape == (7, 7, 7)


def forcing(dim=2, **items):
    hdf5("a.h5", **items)
    return read_function({"file": "a.h5"}, dim, forcing=True)


def test_an_empty_array_is_no_candidate(here):
    savemat("a.mat", {"k": F, "options": np.zeros((0, 0))})
    np.testing.assert_allclose(read("a.mat"), F)


@pytest.mark.parametrize(
    ("items", "values"),
    [
        ({"t": np.arange(500.0), "run/f": F}, F),
        ({"t": np.arange(500.0), "run/f": F[0]}, F[0]),
        ({"history": np.ones(500), "run/f": F}, F),
        ({"k": F, "params/values": np.ones(9)}, F),
        ({"x": X[:4], "y": X[:4], "f": F[0, :4], "covariance": np.eye(4)}, F[0, :4]),
    ],
)
def test_the_name_of_the_field_counts_beside_a_larger_array(here, items, values):
    np.testing.assert_array_equal(forcing(**items).values, values)


@pytest.mark.parametrize(
    ("items", "cause"),
    [
        ({"t": np.arange(50.0), "run/k": F[0]}, "t is read"),
        ({"history": np.ones(50), "run/k": F}, "history is read"),
        ({"preview": F[::2, ::2], "run/k": F}, "preview is read"),
        ({"run/x": X, "run/y": X, "run/f": F.ravel()}, "read without them"),
        ({"mesh/x": X, "mesh/y": X, "f": F.ravel()}, "read without them"),
        ({"run/points": NODES, "run/values": F.ravel()[:50]}, "read without them"),
        ({"run/points": np.c_[NODES, F.ravel()], "run/f": F.ravel()}, "run/x3, and dim = 2"),
    ],
)
def test_what_a_group_holds_is_not_passed_over_in_silence(here, items, cause):
    with pytest.raises((cfc.InputError, cfc.InputWarning), match=cause):
        forcing(**items)


@pytest.mark.parametrize("x", [X, 0.8 * X])
@pytest.mark.parametrize(("coordinates", "values"), [("run/x", "run/f"), ("mesh/x", "f")])
def test_an_even_list_in_a_group_is_a_table_as_at_the_root(here, x, coordinates, values):
    table = forcing(1, **{coordinates: x, values: F[0]})
    np.testing.assert_array_equal(np.c_[table.points, table.values], np.c_[x, F[0]])


def test_named_points_go_before_an_array_at_the_root(here):
    hdf5("a.h5", box=np.eye(2), **{"mesh/points": NODES})
    np.testing.assert_array_equal(read_points(here / "a.h5", 2), NODES)
    hdf5("a.h5", probes=NODES[:9], **{"mesh/points": NODES})
    with pytest.warns(cfc.InputWarning, match="Those in mesh are read"):
        np.testing.assert_array_equal(read_points(here / "a.h5", 2), NODES)


@pytest.mark.parametrize(
    "attribute", [{"scale_factor": np.float64(1)}, {"add_offset": np.float64(0)}]
)
def test_packing_that_changes_nothing_keeps_single_precision(here, attribute):
    netcdf(F.astype("f4"), **attribute)
    assert read_function({"file": "a.nc"}, 2, forcing=False).values.dtype.itemsize == 4


def test_attributes_that_are_written_as_text(here):
    netcdf(np.rint(1000 * F).astype("i2"), scale_factor="0.001", missing_value="none")
    np.testing.assert_allclose(read("a.nc"), F, atol=1e-3)
    netcdf(F, scale_factor="milli")
    with pytest.raises(cfc.InputError, match="scale_factor of k is no number"):
        read("a.nc")
    netcdf(np.where(np.eye(8), -999, F), missing_value="-999")
    with pytest.raises(cfc.InputError, match="missing .* 8 of its nodes"):
        read("a.nc")


def test_a_wide_mask_below_the_packed_minimum(here):
    stored = np.where(X[:, None] < 0.5, -9999, 1000 * F).astype("i2")
    netcdf(stored, scale_factor=0.01, add_offset=273.0, valid_min=np.int16(0))
    with pytest.raises(cfc.InputWarning, match="only once it is unpacked"):
        read("a.nc")
