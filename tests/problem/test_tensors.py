import numpy as np
import pytest

import cfc
from tests.helpers import TAU, points, true_error

TENSOR = {"default": 2, "x2": "3 + sin(2*pi*x1)", "x1,x3": "0.4*cos(2*pi*x1)", "x3,x2": 0.7}


def exact(x):
    return np.sin(TAU * (x[:, 0] + x[:, 1] - x[:, 2] / 2))


def forcing(x):
    """-div(a grad u), by hand, for the wave number k = 2 pi (1, 1, -1/2)."""
    s, c = np.sin(TAU * x[:, 0]), np.cos(TAU * x[:, 0])
    phase = TAU * (x[:, 0] + x[:, 1] - x[:, 2] / 2)
    k_a_k = 2 + (3 + s) + 2 / 4 - 0.4 * c - 0.7
    return TAU**2 * (k_a_k * np.sin(phase) - 0.2 * s * np.cos(phase))


@pytest.mark.parametrize(
    "solver", ["galerkin", "adaptive", "omp", cfc.OMP(memory_mb=0.01), "qcbp", "sr-lasso", "lstsq"]
)
def test_a_tensor_against_a_forcing_derived_by_hand(solver):
    problem = cfc.Problem(3, TENSOR, forcing, period=[1, 1, 2])
    goal = {"tolerance": 1e-9} if solver == "galerkin" else {"samples": 300}
    cross = None if solver in ("galerkin", "adaptive") else cfc.hyperbolic_cross(3, 9)
    u = cfc.solve(problem, solver=solver, index_set=cross, rng=0, **goal)
    assert true_error(u, exact, 3) <= u.error_bound < 1e-5


@pytest.mark.parametrize("given", ["sin(2*pi*(x1 + x2 - x3/2))", exact])
def test_the_forcing_is_derived_through_a_tensor(given):
    problem, x = cfc.Problem(3, TENSOR, exact=given, period=[1, 1, 2]), points(20, 3)
    np.testing.assert_allclose(problem._equation.forcing(x), forcing(x * [1, 1, 2]), atol=1e-6)


@pytest.mark.parametrize("dim", [3, 6], ids=["grid", "sparse"])
@pytest.mark.parametrize("imaginary", [0, 0.2])
def test_the_galerkin_operator_agrees_with_the_one_at_points(dim, imaginary):
    tensor = {
        f"x{j},x{j + 1}": f"0.3 + 0.2*cos(2*pi*(x{j} - x{j % dim + 1})) + {imaginary}*I"
        for j in range(1, dim)
    }
    exact = "exp(sum(sin(2*pi*x[j])/j^2 for j in range(1, d + 1))/2)"
    problem = cfc.Problem(dim, tensor | {"default": 1.5}, exact=exact, reaction=1)
    u = cfc.solve(problem, tolerance=1e-5, solver="galerkin", rng=0)
    assert u.error <= u.error_bound


def test_a_nested_list():
    for tensor in ([[2, 0.5], [0.5, 1]], np.array([[2, 0.5], [0.5, 1]])):
        u = cfc.solve(cfc.Problem(2, tensor, "sin(2*pi*(x1 + x2))"))
        assert u([[0.25, 0]]) == pytest.approx(1 / (16 * np.pi**2))


def test_the_bound_is_attained_along_the_weakest_direction():
    problem = cfc.Problem(2, [[1, 0.9], [0.9, 1]], exact="sin(2*pi*x1) + 0.01*sin(2*pi*(x1 - x2))")
    u = cfc.solve(problem, samples=2000, index_set=[[1, 0]], solver="lstsq", rng=0)
    assert 0.01 < u.error_bound < 0.025


@pytest.mark.parametrize(
    ("tensor", "hint"),
    [
        ([[1, 2], [2, 1]], "eigenvalue -1 "),
        ({"default": 1, "x1,x2": "0.6 + 0.41*sin(2*pi*x1)*cos(2*pi*x2)"}, "positive definite"),
        ([[1, 0.2], [0.3, 1]], "must be symmetric"),
        ([[1, 0.2], [0, 1]], "must be symmetric"),
        ({"default": 1, "x1,x3": 0.1}, "no pair of axes"),
        ({"x1,x2": 0.1}, "diagonal is missing"),
        (np.ones((8, 8)), "cfc.Grid"),
    ],
)
def test_bad_tensors_are_refused(tensor, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.Problem(2, tensor, 0)
