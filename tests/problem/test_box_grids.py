"""Grids and data files on boxes, against closed forms."""

import re

import netCDF4
import numpy as np
import pytest

import cfc
from cfc.inputs.functions import read_function
from cfc.problem.boundary import Face
from cfc.problem.problem import equation_of
from cfc.trains.integrands import integrand_of

P = np.random.default_rng(0).random((4000, 3))
X, Y = np.linspace(0, 1, 33), np.linspace(0, 1, 29)
WALLS = {"boundary": "dirichlet"}
CHANNEL = {"boundary": {"x1": "dirichlet"}}


def field(grid, dim=None, **arguments):
    problem = cfc.Problem(dim or np.ndim(grid.values), forcing=grid, **(WALLS | arguments))
    return equation_of(problem).source


def on_face(dim, face, data):
    problem = cfc.Problem(dim, forcing=0, boundary={face: {"value": data}, "default": "neumann"})
    return equation_of(problem).boundary[Face(int(face[1]) - 1, "-+".index(face[2]))].data


def assert_solves(problem, exact, tolerance=1e-7):
    u, x = cfc.solve(problem, tolerance=tolerance), P[:200, : problem.dim]
    assert u.status == "converged"
    np.testing.assert_allclose(u(x), exact(*x.T), atol=20 * tolerance)
    return u


def smooth(x, y):
    return np.sin(5 * x * y + 1) * np.exp(x - y) + np.cos(6 * (x + y))


NODES = {
    "ends": lambda n: np.linspace(0, 1, n),
    "centres": lambda n: (np.arange(n) + 0.5) / n,
    "Chebyshev, descending": lambda n: (1 + np.cos(np.linspace(0, np.pi, n))) / 2,
}


@pytest.mark.parametrize("kind", NODES)
def test_smooth_values_converge_at_sixth_order(kind):
    errors = []
    for x in map(NODES[kind], (24, 48)):
        options = {"ends": {}, "centres": {"centred": True}}.get(kind, {"coordinates": [x, x]})
        f = field(cfc.Grid(smooth(x[:, None], x), **options))
        errors.append(np.abs(f(P[:, :2]) - smooth(*P.T[:2])).max())
    assert errors[1] < min(errors[0] / 35, 1e-6)


def test_a_polynomial_is_exact_with_its_derivatives_on_any_box():
    x, y = np.linspace(-1, 3, 9), 2 + np.linspace(0, 1, 8) ** 2
    grid = cfc.Grid(np.outer(y**2, (x - 0.3) ** 4) * (1 + 2j), axes=["z", "x"], coordinates=[y, x])
    f = field(grid, 3, domain=[(-1, 3), (0, 1), (2, 3)])
    products = np.stack(np.meshgrid(x[:-1] + 0.1, [0.5], y), -1).reshape(-1, 3)
    for points in (P[:50] * [4, 1, 1] + [-1, 0, 2], products):
        s, z, jet = points[:, 0] - 0.3, points[:, 2], f.jet(points)
        expected = [s**4 * z**2, 4 * s**3 * z**2, 2 * s**4 * z, 12 * s**2 * z**2, 2 * s**4]
        found = np.array([jet.value, *jet.first, *jet.second]) / (1 + 2j)
        np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("n", [2, 3, 5, 6, 20])
def test_steps_do_not_overshoot(n, centred):
    values = np.where(np.random.default_rng(n).random((n, n, 4)) < 0.5, 1e4, 1.0)
    f = field(cfc.Grid(values, centred=centred))
    assert 1 - 1e-9 < f(P).min() < f(P).max() < 1e4 + 1e-9
    nodes = [NODES["centres" if centred else "ends"](size) for size in values.shape]
    mesh = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, 3)
    np.testing.assert_allclose(f(mesh), values.ravel(), rtol=1e-10)


def test_staircases_on_uneven_nodes_do_not_overshoot():
    for rng in map(np.random.default_rng, range(40)):
        values = np.repeat(rng.random(8), rng.integers(2, 5, 8))
        x = np.sort(np.r_[0, rng.random(len(values) - 2), 1])
        found = field(cfc.Grid(values, coordinates=[x]))(P[:, :1])
        assert values.min() - 1e-12 < found.min() < found.max() < values.max() + 1e-12


def test_a_limited_spline_has_continuous_curvature():
    f = field(cfc.Grid(np.sin(3 * X) + (X > 0.4)))
    below, above = (f.jet(X[1:-1, None] + shift).second for shift in (-1e-11, 1e-11))
    np.testing.assert_allclose(below, above, atol=1e-3)


@pytest.mark.parametrize("centred", [False, True])
def test_a_rough_diffusion_stays_positive(centred):
    values = np.exp(2 * np.random.default_rng(1).standard_normal((24, 24)))
    problem = cfc.Problem(2, cfc.Grid(values, centred=centred), 1, **WALLS)
    assert equation_of(problem).least_diffusion.min() > values.min() / 100


@pytest.mark.parametrize(("n", "options"), [(8, {}), (9, {}), (8, {"endpoint": True}), (8, None)])
def test_periodic_axes_keep_their_meaning(n, options):
    def f(x, y):
        return x**3 * np.sin(2 * np.pi * y + 1) + np.cos(6 * np.pi * y)

    y = -0.3 + np.arange(n + (options != {})) / n
    grid = cfc.Grid(f(X, y[:, None]), axes=[1, 0], **options or {})
    found = field(grid, domain={"x2": (-0.3, 0.7)}, **CHANNEL)
    np.testing.assert_allclose(found(P[:, :2]), f(*P.T[:2]), atol=1e-12)


def test_the_highest_wave_is_as_on_a_periodic_cell():
    values = np.random.default_rng(2).random(6)
    mixed = field(cfc.Grid(np.tile(values, (4, 1)), centred=True), **CHANNEL)
    alone = field(cfc.Grid(values, axes=[1], centred=True), 2, **CHANNEL)
    np.testing.assert_allclose(mixed(P[:, :2]), alone(P[:, :2]), atol=1e-13)


def test_smoothing_does_not_wrap():
    f = field(cfc.Grid(1.0 * (X > 0.5), smoothing=1.5))
    np.testing.assert_allclose(f(np.array([[0.0], [1.0]])), [0, 1], atol=1e-9)


def test_printed_coordinates_are_even_again():
    x = np.linspace(0, 1, 31)
    f = field(cfc.Grid(np.exp(x), coordinates=[x.round(4)]))
    np.testing.assert_allclose(f(P[:, :1]), np.exp(P[:, 0]), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"endpoint": False}, "endpoint is false, but x1 is bounded"),
        ({"endpoint": True, "centred": True}, "Remove centred or endpoint"),
        ({"coordinates": [np.arange(5) / 5]}, "from 0 to 0.8, which does not cover"),
        ({"coordinates": [[0, 0.5, 0.5, 0.7, 1]]}, "0.5 twice"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cfc.InputError, match=f"^diffusion: .*{message}"):
        cfc.Problem(1, cfc.Grid(np.arange(1, 6), **options), 1, **WALLS)


def test_a_diffusion_of_zero_is_refused_without_advice_on_pixels():
    with pytest.raises(cfc.InputError, match=r"phase of 0, .* Give that phase a positive value"):
        cfc.Problem(1, cfc.Grid([1, 1, 0, 0, 1]), 1, **WALLS)


def test_coordinates_beyond_the_default_box_get_a_warning():
    grid = cfc.Grid(4 * X, coordinates=[4 * X])
    with pytest.warns(cfc.InputWarning, match="x1 runs from 0 to 4, and only the part"):
        field(grid)
    np.testing.assert_allclose(field(grid, domain=(0, 1))(P[:, :1]), P[:, 0], atol=1e-12)


def test_every_coefficient_can_be_a_grid():
    x, y = np.meshgrid(X, Y, indexing="ij")
    u = np.exp(x) * y**2
    a, c = 2 + x * y, 1 + np.sin(x)
    f = -a * (u + 2 * np.exp(x)) - y * u - 2 * x * np.exp(x) * y + x * y * u + c * u
    f += x**2 * np.exp(x) * y
    shared = {"reaction": cfc.Grid(c[:, 0]), "boundary": {"value": cfc.Grid(u)}}
    for b in (cfc.Gradient(cfc.Grid(x**2 * y / 2)), [cfc.Grid(x * y), cfc.Grid(X**2 / 2)]):
        problem = cfc.Problem(2, cfc.Grid(a), cfc.Grid(f), advection=b, **shared)
        solution = assert_solves(problem, lambda x, y: np.exp(x) * y**2)
        assert "spline of degree 5" in solution.bound_note
        assert "look resolved" in solution.bound_note
        assert "trigonometric" not in solution.bound_note


def test_a_flux_and_a_transfer_can_be_grids():
    robin = {"flux": cfc.Grid(np.e * np.cos(Y) * (2 + Y)), "transfer": cfc.Grid(1 + Y)}
    boundary = {"x1+": robin, "default": {"value": "exp(x)*cos(y)"}}
    u = assert_solves(cfc.Problem(2, 1, 0, boundary=boundary), lambda x, y: np.exp(x) * np.cos(y))
    assert "boundary.x1+.flux, boundary.x1+.transfer: spline" in u.bound_note


def test_periodic_data_on_a_face():
    wave = cfc.Grid(np.sin(2 * np.pi * np.arange(8) / 8))
    problem = cfc.Problem(2, 1, 0, boundary={"x1-": "dirichlet", "x1+": {"value": wave}})
    k = 2 * np.pi
    u = assert_solves(problem, lambda x, y: np.sinh(k * x) / np.sinh(k) * np.sin(k * y))
    assert "the trigonometric interpolant" in u.bound_note


def test_a_step_in_the_diffusion_is_solved_and_named():
    a = cfc.Grid(np.repeat([1.0, 10.0], 8), axes=["x3"], centred=True)
    ends = {"x3-": "dirichlet", "x3+": {"value": 1}, "default": "neumann"}
    u = cfc.solve(cfc.Problem(30, a, 0, boundary=ends), tolerance=1e-4)
    s = (np.arange(4000) + 0.5) / 4000
    resistance = 7.5 / 16 * 1.1 + np.mean(1 / (1 + 9 * s**3 * (10 - 15 * s + 6 * s**2))) / 16
    assert u(np.full((1, 30), 0.25)) == pytest.approx(0.25 / resistance, rel=1e-3)
    assert "limited against overshoot" in u.bound_note
    assert "under-resolved" in u.bound_note


def test_the_solver_learns_the_axes_and_the_spikes():
    values = np.ones((65, 65))
    values[16, 48] = 1e5
    f = field(cfc.Grid(values, axes=["x7", "x2"]), 9)
    function = integrand_of(f, f.domain)
    assert function.axes.tolist() == [1, 6]
    assert [0.25, 0.75] in function.peaks[:, [6, 1]].tolist()


def test_ringing_along_a_periodic_axis_gets_a_smoothing_that_works():
    values = np.outer(1 + X, np.repeat([1.0, 100.0], 8))
    with pytest.raises(cfc.InputError, match="a smoothing of") as caught:
        cfc.Problem(2, cfc.Grid(values, centred=True), 1, **CHANNEL)
    width = float(re.findall("smoothing of ([0-9.]+)", str(caught.value))[0])
    cfc.Problem(2, cfc.Grid(values, centred=True, smoothing=width), 1, **CHANNEL)


@pytest.mark.parametrize("face", ["x1-", "x2+", "x3+"])
def test_a_grid_on_a_face(face):
    axis, x = int(face[1]) - 1, P[:50].copy()
    x[:, axis] = "-+".index(face[2])
    s, t = np.delete(x, axis, axis=1).T
    np.testing.assert_allclose(
        on_face(3, face, cfc.Grid(np.outer(X, Y**2)))(x), s * t**2, atol=1e-13
    )
    for centred in (False, True):
        v = NODES["centres" if centred else "ends"](9)
        whole = cfc.Grid(np.einsum("i,j,k", 1 + v, 1 + v**2, 1 + v**3), centred=centred)
        expected = (1 + x ** [1, 2, 3]).prod(axis=1)
        np.testing.assert_allclose(on_face(3, face, whole)(x), expected, atol=1e-12)


def test_one_grid_for_all_faces_and_in_one_variable():
    assert_solves(
        cfc.Problem(1, 1, 0, boundary={"value": cfc.Grid([2, 9, 5])}), lambda x: 2 + 3 * x
    )
    problem = cfc.Problem(3, 1, 0, boundary={"value": cfc.Grid([2, 5], axes=["x2"])})
    assert_solves(problem, lambda x, y, z: 2 + 3 * y)


def test_a_grid_across_its_only_face_gets_a_warning():
    with pytest.warns(cfc.InputWarning, match=r"only its values at the face x1\+ are used"):
        on_face(2, "x1+", cfc.Grid(X, axes=["x1"]))


def test_the_mean_is_that_of_the_spline():
    cfc.Problem(1, forcing=cfc.Grid(X**2 - 1 / 3), boundary="neumann")
    with pytest.raises(cfc.InputError, match=r"its mean is 0\.333333,"):
        cfc.solve(cfc.Problem(1, forcing=cfc.Grid(X**2), boundary="neumann"))
    with pytest.warns(cfc.InputWarning, match="could be an error of interpolation"):
        coarse = cfc.Problem(1, forcing=cfc.Grid(np.cos(2 * np.pi * X[::4])), boundary="neumann")
    assert_solves(coarse, lambda x: np.cos(2 * np.pi * x) / (2 * np.pi) ** 2, 1e-5)


def test_measurements_must_fill_a_grid_for_a_train():
    x = np.stack(np.meshgrid(X**2, Y), -1).reshape(-1, 2)
    x = np.random.default_rng(0).permutation(x)
    f = field(cfc.Measurements(x, x[:, 0] * x[:, 1] ** 2), 2)
    np.testing.assert_allclose(f(P[:, :2]), P[:, 0] * P[:, 1] ** 2, atol=1e-12)
    scattered = cfc.Problem(2, forcing=cfc.Measurements(x[1:], x[1:, 0]), **WALLS)
    with pytest.raises(cfc.InputError, match="scattered"):
        cfc.solve(scattered, solver="train")


def save_netcdf(path, names, vectors, values):
    with netCDF4.Dataset(path, "w") as file:
        for name, vector in zip(names, vectors, strict=True):
            file.createDimension(name, len(vector))
            file.createVariable(name, "f8", (name,))[:] = vector
        file.createVariable("g", "f8", names)[:] = values


def save(folder, kind, names):
    """Save s t^2 at uneven s and at descending centres t."""
    s, t, path = X[::4] ** 2, NODES["centres"](7)[::-1], folder / f"g.{kind}"
    values, mesh = np.outer(s, t**2), np.meshgrid(s, t, indexing="ij")
    table = np.column_stack([part.ravel() for part in (*mesh, values)])
    if kind == "nc":
        save_netcdf(path, names, (s, t), values)
    elif kind == "npz":
        np.savez(path, g=values, **dict(zip(names, (s, t), strict=True)))
    elif kind == "npy":
        np.save(path, table)
    elif kind == "txt":
        rows = [["", *t], *([first, *row] for first, row in zip(s, values, strict=True))]
        path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    else:
        np.savetxt(path, table, delimiter=",", header=",".join([*names, "g"]) if names else "")
    return {"file": path}


@pytest.mark.parametrize("forcing", [False, True])
@pytest.mark.parametrize("kind", ["nc", "npz", "npy", "txt", "csv"])
def test_files_fill_a_box(tmp_path, kind, forcing):
    f = field(read_function(save(tmp_path, kind, ("x", "y")), 2, forcing=forcing), 2)
    np.testing.assert_allclose(f(P[:, :2]), P[:, 0] * P[:, 1] ** 2, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "names", "axes"),
    [
        ("nc", ("z", "y"), (2, 1)),
        ("nc", ("lat", "lon"), (1, 2)),
        ("npz", ("y", "z"), (1, 2)),
        ("npy", (), (1, 2)),
        ("txt", (), (1, 2)),
        ("csv", ("z", "y"), (2, 1)),
        ("csv", (), (1, 2)),
    ],
)
def test_files_fill_a_face(tmp_path, kind, names, axes):
    g = on_face(3, "x1+", read_function(save(tmp_path, kind, names), 3, forcing=False, face=True))
    np.testing.assert_allclose(g(P), P[:, axes[0]] * P[:, axes[1]] ** 2, atol=1e-12)


@pytest.mark.parametrize("header", ["y,g", "x2,value", ""])
def test_a_profile_along_an_edge(tmp_path, header):
    np.savetxt(tmp_path / "g.csv", np.c_[Y, Y**2], delimiter=",", header=header, comments="")
    g = on_face(2, "x1-", read_function({"file": tmp_path / "g.csv"}, 2, forcing=False, face=True))
    np.testing.assert_allclose(g(P[:, :2]), P[:, 1] ** 2, atol=1e-12)


def test_a_face_does_not_guess_one_of_two_axes(tmp_path):
    with pytest.raises(cfc.InputError, match="Say which variable each is"):
        read_function(save(tmp_path, "nc", ("depth", "z")), 3, forcing=False, face=True)
