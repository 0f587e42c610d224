import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from tests.helpers import TAU, points, quiet_solve
from tests.references.fft_peer import distance, refined


def mesh(*vectors):
    return np.stack(np.meshgrid(*vectors, indexing="ij"), -1).reshape(-1, len(vectors))


def nodes(*shape):
    return mesh(*(np.arange(n) / n for n in shape))


def poisson(f):
    squares = sum(np.ix_(*((TAU * np.fft.fftfreq(n, 1 / n)) ** 2 for n in f.shape)))
    squares.flat[0] = np.inf
    return np.fft.ifftn(np.fft.fftn(f) / squares).real


def rough(kind, shape, seed):
    rng = np.random.default_rng(seed)
    f = rng.standard_normal(shape) if kind == "noise" else np.zeros(shape)
    if kind == "smooth and a spike":
        f += np.sin(TAU * nodes(*shape)[:, 0]).reshape(shape)
    f.flat[rng.choice(f.size, 2, replace=False)] += [9, -9]
    return f - f.mean()


KINDS = st.sampled_from(["noise", "two sources", "smooth and a spike"])
SHAPES = st.sampled_from([(40,), (16, 16), (9, 12), (5, 6, 7)])


@settings(max_examples=20)
@given(KINDS, SHAPES, st.integers(0, 100), st.booleans())
def test_a_complete_grid_is_solved_with_all_its_values(kind, shape, seed, as_table):
    f, order = rough(kind, shape, seed), np.random.default_rng(seed).permutation(np.prod(shape))
    forcing = cfc.Measurements(nodes(*shape)[order], f.ravel()[order]) if as_table else cfc.Grid(f)
    u = cfc.solve(cfc.Problem(len(shape), forcing=forcing), tolerance=1e-10)
    assert distance(u.on_grid(shape), poisson(f)) < 1e-10
    assert "interpolant" in u.bound_note
    assert "under-resolved" in u.bound_note
    assert u.details["unresolved"] > 0.1


@settings(max_examples=40)
@given(KINDS, SHAPES, st.integers(0, 100), st.sampled_from(["adaptive", "omp", "lstsq"]))
def test_no_row_of_a_grid_contradicts_a_fit(kind, shape, seed, solver):
    f, dim = rough(kind, shape, seed), len(shape)
    cross = None if solver == "adaptive" else cfc.hyperbolic_cross(dim, 3)
    problem = cfc.Problem(dim, forcing=cfc.Measurements(nodes(*shape), f.ravel()))
    u = quiet_solve(problem, solver=solver, index_set=cross, tolerance=1e-3, rng=seed)
    fine = [2 * n for n in shape]
    error = distance(u.on_grid(fine), refined(poisson(f), fine))
    assert u.error_bound is None or error <= u.error_bound
    assert u.status != "converged" or error <= 1e-3


@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([0, 1]), st.sampled_from([0, 1e-3]))
def test_no_scattered_row_contradicts_a_fit(seed, smooth, noise):
    x, rng = points(300, 2, seed), np.random.default_rng(seed)
    f = smooth * np.sin(TAU * x[:, 0]) + noise * rng.standard_normal(300)
    f[rng.choice(300, 2, replace=False)] += [5, -5]
    u = quiet_solve(cfc.Problem(2, forcing=cfc.Measurements(x, f), reaction=1), rng=seed)
    waves = np.exp(1j * TAU * x @ u.indices.T) * (1 + TAU**2 * (u.indices**2).sum(axis=1))
    misfit = np.linalg.norm(f - waves @ u.coefficients) / np.linalg.norm(f)
    assert u.status == "stalled"
    assert u.residual > misfit / 3
    assert u.error_bound > misfit / 3


def wave(x):
    return 2 + np.sin(TAU * x[:, 0]) * np.cos(2 * TAU * x[:, 2]) + 0.3 * np.cos(TAU * x[:, 2])


def sampled(x1, x3):
    return wave(mesh(x1, [0], x3)).reshape(len(x1), len(x3))


A, B = np.arange(8) / 8, np.arange(11) / 11
CLOSED = np.linspace(0, 1, 9)
GRIDS = {
    "nodes": cfc.Grid(sampled(A, B), axes=[0, 2]),
    "transposed": cfc.Grid(sampled(A, B).T, axes=["x3", "x1"]),
    "centres": cfc.Grid(sampled(A + 1 / 16, B + 1 / 22), axes=[0, 2], centred=True),
    "end point": cfc.Grid(sampled(CLOSED, CLOSED), axes=[0, 2], endpoint=True),
    "end point unsaid": cfc.Grid(sampled(CLOSED, CLOSED), axes=[0, 2]),
    "coordinates": cfc.Grid(
        sampled(0.3 - CLOSED, B - 0.5), axes=[0, 2], coordinates=[0.3 - CLOSED, (B - 0.5).round(4)]
    ),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("role", ["diffusion", "forcing", "reaction", "advection"])
def test_a_grid_gives_what_its_formula_gives(name, role):
    def solution(function):
        arguments = {"forcing": "sin(2*pi*(x1 + x2))", "reaction": 1}
        arguments[role] = {"x2": function} if role == "advection" else function
        return cfc.solve(cfc.Problem(3, **arguments), tolerance=1e-10)(points(20, 3))

    formula = "2 + sin(2*pi*x1)*cos(4*pi*x3) + 0.3*cos(2*pi*x3)"
    assert distance(solution(GRIDS[name]), solution(formula)) < 1e-9


def test_a_gridded_coefficient_serves_collocation():
    problem = cfc.Problem(3, GRIDS["centres"], exact="sin(2*pi*x2)*cos(2*pi*x3)")
    assert cfc.solve(problem, samples=64, rng=0).error < 1e-13


def test_a_grid_starts_at_the_origin():
    x = np.arange(16) / 8 - 0.7
    problem = cfc.Problem(1, forcing=cfc.Grid(np.sin(np.pi * x)), period=2, origin=-0.7)
    u = cfc.solve(problem)
    assert u([0.5]) == pytest.approx(1 / np.pi**2)
    np.testing.assert_allclose(u.on_grid(16), np.sin(np.pi * x) / np.pi**2, atol=1e-15)


@pytest.mark.parametrize("solver", [None, "adaptive"])
def test_single_precision_is_not_fitted(solver):
    x = TAU * (nodes(32, 32) + 1 / 64)
    f = 2 * np.sin(x[:, 0]) * np.cos(x[:, 1])
    problem = cfc.Problem(2, forcing=cfc.Measurements(x.astype("f4"), f.astype("f4")), period=TAU)
    u = cfc.solve(problem, solver=solver, rng=0)
    assert u.terms == 4
    assert distance(u(x), f / 2) < u.error_bound < 1e-5
    assert "single precision" in quiet_solve(problem, tolerance=1e-12).message


def test_a_two_phase_image_is_refused_with_a_smoothing_that_works():
    image = np.where(np.hypot(*(nodes(32, 32) - 0.5).T) < 0.3, 100.0, 1.0).reshape(32, 32)
    with pytest.raises(cfc.InputError, match="at least 1, .* rings") as refusal:
        cfc.Problem(2, cfc.Grid(image), "sin(2*pi*x1)")
    width = float(re.search(r"smoothing of ([\d.]+),", str(refusal.value))[1])
    cfc.solve(cfc.Problem(2, cfc.Grid(image, smoothing=width), "sin(2*pi*x1)"), tolerance=1e-4)


def test_the_mean_of_a_grid():
    f = rough("noise", (16, 16), 0)
    with pytest.raises(cfc.InputError, match="its mean is 0.01, .*remove_mean"):
        cfc.solve(cfc.Problem(2, forcing=cfc.Grid(f + 0.01)))
    table = cfc.Problem(2, forcing=cfc.Measurements(nodes(16, 16), f.ravel() + 0.01))
    with pytest.warns(cfc.InputWarning, match="could be noise"):
        assert cfc.solve(table).removed_mean == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("grid", "hint"),
    [
        (cfc.Grid(np.ones((4, 4, 4))), "3 axes, and dim = 2"),
        (cfc.Grid([[1, 2], [3, np.nan]]), r"at \[1, 1\] is nan"),
        (cfc.Grid(np.ones((1, 5))), "at least two"),
        (cfc.Grid(A, axes=[2]), "axes: got 2"),
        (cfc.Grid(sampled(A, B), axes=[0, 0]), "different variable"),
        (cfc.Grid(A, endpoint=True), "values differ"),
        (cfc.Grid(A, coordinates=[TAU * A]), "Set period to 6.283185307,"),
        (cfc.Grid(A, coordinates=[A**2]), "not evenly spaced"),
        (cfc.Grid(A, smoothing=-1), "smoothing"),
        (np.ones((8, 8)), "cfc.Grid"),
    ],
)
def test_bad_grids_are_refused(grid, hint):
    with pytest.raises(cfc.InputError, match=f"^reaction: .*{hint}"):
        cfc.Problem(2, forcing=1, reaction=grid)
