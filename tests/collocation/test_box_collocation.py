"""Collocation on boxes, against closed forms and an independent judge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.legendre import leggauss
from scipy.linalg import eigvalsh

import cfc
from cfc.axes.interval import Interval
from cfc.collocation.scheme import Scheme
from cfc.problem.problem import equation_of
from cfc.sampling import Streams
from cfc.theory.boxes import RieszConstants
from tests.helpers import ROOT, quiet_solve
from tests.references import box_fits

X = np.random.default_rng(0).random((500, 3))
FACES = {"x1-": {"value": "1 + y^2"}, "x1+": {"flux": "2*(1 + y^2)*(y + 1) + 3*2*(1 + y^2)"}}
FACES["x1+"] |= {"transfer": 3}
SLAB = {"diffusion": "2 + 2*y", "forcing": "-(4 + 8*y)*(1 + x)"}
SLAB["boundary"] = FACES | {"x2-": "neumann", "x2+": {"value": "2*(1 + x)"}}


def slab(x):
    return (1 + x[:, 0]) * (1 + x[:, 1] ** 2)


def own(matrix, right):
    return np.linalg.lstsq(matrix, right)[0]


@pytest.mark.parametrize(
    "solver", ["omp", cfc.QCBP(eta=1e-10), "qcbp", "sr-lasso", "lstsq", "adaptive", own]
)
def test_every_solver_meets_every_kind_of_condition(solver):
    cross = None if solver == "adaptive" else cfc.hyperbolic_cross(2, 8)
    u = cfc.solve(cfc.Problem(2, **SLAB), samples=400, index_set=cross, solver=solver, rng=1)
    np.testing.assert_allclose(u(X[:, :2]), slab(X), atol=1e-6)
    assert u.error_estimate < 1e-5


ENDS = st.sampled_from([None, 0.0, 1e-3, 2.0, 1e4, np.inf])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(ENDS, ENDS)
def test_the_polynomials_of_an_axis_are_orthonormal_and_meet_its_ends(lower, upper):
    boundary = {
        face: {"value": 1} if end is None else {"value": 0} if end == np.inf else {"transfer": end}
        for face, end in (("x1-", lower), ("x1+", upper))
    }
    problem = cfc.Problem(1, reaction=1, forcing="exp(3*x)", boundary=boundary)
    u = quiet_solve(problem, samples=200, index_set=np.arange(25)[:, None], solver="lstsq", rng=0)
    assert u._expansion.basis[0] == Interval(lower, upper)
    nodes, weights = leggauss(40)
    assert weights @ u((nodes + 1) / 2) ** 2 / 2 == pytest.approx(np.sum(abs(u.coefficients) ** 2))
    # The solution is -exp(3 x) / 8 + p exp(x) + q exp(-x).
    rates, rows, data = np.array([3, 1, -1]), [], []
    for x, end in ((0, lower), (1, upper)):
        factors = 1 if end in (None, np.inf) else (2 * x - 1) * rates + end
        rows.append(factors * np.exp(rates * x))
        data.append((end is None) + rows[-1][0] / 8)
    amounts = [-1 / 8, *np.linalg.solve(np.array(rows)[:, 1:], data)]
    x = np.linspace(0, 1, 21)
    waves = np.exp(np.outer(x, rates))
    np.testing.assert_allclose(u(x), waves @ amounts, atol=1e-9)
    np.testing.assert_allclose(u.gradient(x)[:, 0], waves * rates @ amounts, atol=1e-7)


def test_adapted_points_find_the_bubble_and_uniform_ones_say_that_they_do_not():
    options = {"samples": 512, "index_set": cfc.hyperbolic_cross(20, 10), "rng": 0}
    adapted = cfc.solve(box_fits.bubble(20), **options)
    assert adapted.error < adapted.error_bound < 5e-3
    uniform = quiet_solve(box_fits.bubble(20), sampling="uniform", **options)
    assert 100 * adapted.error < uniform.error < uniform.error_bound


def test_a_solution_between_walls_has_all_its_methods(tmp_path):
    problem = cfc.Problem(
        3,
        exact="(x - 1)*(3 - x)*x*cos(pi*y)*(2 + sin(2*pi*z))",
        domain={"x1": (1, 3), "default": (0, 1)},
        boundary={"x1": "dirichlet", "x2": "neumann"},
    )
    cfc.solve(problem, tolerance=1e-8, solver="adaptive", rng=0).save(tmp_path / "u.h5")
    for path in (tmp_path / "u.h5", ROOT / "tests/fixtures/v3/series.h5"):
        u = cfc.load(path)
        assert u([[2, 0, 0.25], [3, 0.2, 0.3]]) == pytest.approx([6, 0], abs=1e-7)
        assert u.gradient([[1, 0, 0]])[0] == pytest.approx([4, 0, 0], abs=1e-6)
        assert u.integral("cos(pi*y)") == pytest.approx(8 / 3)
        assert u.marginal(1)([0]) == pytest.approx(16 / 3)
        assert u.on_grid(3, axes=0) == pytest.approx([0, 4, 0], abs=1e-7)
        assert u.variance_shares().sum() == pytest.approx(1)
    with pytest.raises(cfc.InputError, match="only .* train has fluxes"):
        u.flux("x1+")


def test_scattered_measurements_of_the_forcing():
    x = np.random.default_rng(1).random((400, 2))
    forcing = cfc.Measurements(x, -(4 + 8 * x[:, 1]) * (1 + x[:, 0]))
    u = cfc.solve(cfc.Problem(2, **SLAB | {"forcing": forcing}), rng=0)
    np.testing.assert_allclose(u(X[:, :2]), slab(X), atol=1e-9)


def test_a_peak_in_the_data_of_a_face_counts_against_the_status():
    boundary = {"x1+": {"value": "1 + exp(-1e8*(y - 0.37)^2)"}, "default": {"value": 1}}
    problem = cfc.Problem(2, forcing=0, boundary=boundary)
    u = quiet_solve(problem, tolerance=1e-8, max_samples=256, rng=0)
    assert u.status != "converged"
    assert "train solver" in u.message


def test_the_check_sees_a_solution_that_lives_far_from_the_walls():
    # Both parts have the norm 1, and the second is tiny at nearly all uniform points.
    exact = "1 + 2^(d/2)*prod(sin(pi*x[j]) for j in range(1, d + 1))"
    u = quiet_solve(cfc.Problem(100, exact=exact, boundary={"value": 1}), samples=64, rng=0)
    assert u.error == pytest.approx(0.5**0.5, rel=0.1)
    assert u.error_bound > u.error


@pytest.mark.parametrize("h", [1e-6, 1e-10, 1e-14])
def test_the_bound_allows_for_rounding_in_a_faint_transfer(h):
    u = quiet_solve(cfc.Problem(1, forcing=1, boundary={"transfer": h}), samples=64, rng=0)
    assert abs(2 * h * u([0])[0] - 1) <= u.error_bound


def test_a_thin_layer_in_the_diffusion_counts_against_the_status():
    boundary = {"x1-": {"value": 0}, "x1+": {"value": 1}, "default": "neumann"}
    problem = cfc.Problem(2, "5.5 + 4.5*tanh((x1 - 0.5)/1e-5)", 0, boundary=boundary)
    u = quiet_solve(problem, tolerance=1e-6, max_samples=128, rng=0)
    assert u.status != "converged"
    assert u.error_bound > abs(u([[0.5, 0.5]])[0] - 10 / 11)


def test_fluxes_must_balance_the_forcing():
    problem = {"dim": 1, "forcing": "1 + pi^2*cos(pi*x)", "boundary": "neumann"}
    with pytest.raises(cfc.InputError, match="remove_mean"):
        cfc.solve(cfc.Problem(**problem), samples=100, rng=0)
    u = cfc.solve(cfc.Problem(**problem, remove_mean=True), samples=100, rng=0)
    assert u.removed_mean == pytest.approx(1)
    assert u([0, 0.5]) == pytest.approx([1, 0], abs=1e-8)


def test_what_collocation_cannot_see_is_refused():
    with pytest.raises(cfc.InputError, match="none lies on a face such as x1-"):
        cfc.solve(cfc.Problem(2, **SLAB), points=X[:, :2])
    with pytest.raises(cfc.InputError, match="flux through a jump"):
        cfc.solve(cfc.Problem(1, "2 + sign(x - 0.3)", 1, boundary="dirichlet"), samples=50)


def test_the_matrix_and_the_operator():
    # With no zero data the functions are Legendre's: 1, sqrt(3) t and sqrt(5) (3 t^2 - 1) / 2.
    problem = cfc.Problem(1, boundary={"x1-": {"value": 1}, "x1+": {"flux": 1}})
    arguments = problem, [[0], [1], [-1], [2]], [[0], [0.3], [1]]
    matrix = cfc.collocation_matrix(*arguments)
    np.testing.assert_allclose(matrix / matrix[0], [[1, 1, 1], [0, 0, -12], [0, -2, 6]], atol=1e-12)
    operator, z = cfc.collocation_operator(*arguments), np.array([1, 2j, -3])
    np.testing.assert_allclose(operator @ z, matrix @ z)
    np.testing.assert_allclose(operator.H @ z, matrix.conj().T @ z)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(1, 300), st.sampled_from(["adapted", "sobol", "uniform"]))
def test_rows_do_not_depend_on_which_others_are_drawn(first, sampling):
    scheme, streams = Scheme.of(equation_of(cfc.Problem(2, **SLAB))), Streams.of_run(3, 1)
    whole, part = (scheme.drawn(streams, range(start, 320), sampling) for start in (0, first))
    np.testing.assert_array_equal(whole.points[first:], part.points)
    np.testing.assert_array_equal(scheme.weights(whole)[first:], scheme.weights(part))


def test_the_measured_riesz_constants_agree_with_quadrature():
    problem, degrees = cfc.Problem(1, "1 + x", boundary="dirichlet"), cfc.hyperbolic_cross(1, 5)
    nodes, weights = leggauss(12)
    matrix = cfc.collocation_matrix(problem, np.arange(5)[:, None], (nodes + 1) / 2)
    expected = eigvalsh(matrix.conj().T * (6 * weights) @ matrix)[[0, -1]]
    found = RieszConstants.of(Scheme.of(equation_of(problem)), degrees)
    assert found.eigenvalues == pytest.approx(expected, rel=0.05)


@pytest.mark.filterwarnings("ignore::cfc.ConvergenceWarning")
@pytest.mark.parametrize("seed", [2, 6, 7, 8, 20, 21, 22])
def test_random_boxes_stay_within_their_bound_or_estimate(seed):
    u, error, doubt = box_fits.trial(seed)
    claimed = u.error_estimate if u.error_bound is None else u.error_bound
    assert error <= claimed + 3 * doubt
