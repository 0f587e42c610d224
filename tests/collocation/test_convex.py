import warnings

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cfc
from tests.collocation.systems import DIFFUSION, Example
from tests.helpers import quiet_solve

EXAMPLES = st.builds(
    Example,
    st.sampled_from(list(DIFFUSION)),
    st.sampled_from([6, 25, 50, 54, 90]),  # N = 66
    st.integers(0, 1000),
    scale=st.sampled_from([1e-12, 1.0, 1e12]),
    repeats=st.booleans(),
)


def optimum(example, eta=None, penalty=None, weights=1.0):
    """The complex program as the paper writes it, solved by CVXPY for a unit b."""
    size, z = np.linalg.norm(example.b), cp.Variable(example.A.shape[1], complex=True)
    norm, misfit = cp.norm1(cp.multiply(weights, z)), cp.norm(example.A @ z - example.b / size)
    if penalty is None:
        program = cp.Problem(cp.Minimize(norm), [misfit <= eta / size])
    else:
        program = cp.Problem(cp.Minimize(misfit + penalty * norm))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return size * program.solve(solver=cp.CLARABEL)


@given(EXAMPLES, st.sampled_from([1e-7, 1e-4, 0.01, 0.3, 0.95]))
def test_qcbp_agrees_with_cvxpy(example, share):
    least, size = example.least_misfit, np.linalg.norm(example.b)
    eta = least + share * (size - least)
    u, z = example.solve(cfc.QCBP(eta=eta))
    assert u.status == "converged"
    assert u.details["gap"] <= 1e-6
    assert example.misfit(z) <= eta + 1e-9 * size
    assert np.abs(z).sum() == pytest.approx(optimum(example, eta), rel=1e-5, abs=0)
    assert np.abs(z).sum() == pytest.approx(u.details["objective"], rel=1e-9, abs=0)


@given(EXAMPLES, st.sampled_from([None, 1e-4, 0.02, 0.3, 5.0]))
def test_square_root_lasso_agrees_with_cvxpy(example, penalty):
    u, z = example.solve(cfc.SqrtLasso(penalty))
    penalty = u.details["penalty"]
    assert u.status == "converged"
    found = example.misfit(z) + penalty * np.abs(z).sum()
    assert found == pytest.approx(optimum(example, penalty=penalty), rel=1e-5, abs=0)


@pytest.mark.parametrize("kind", DIFFUSION)
@pytest.mark.parametrize("repeats", [False, True])
def test_eta_zero_is_basis_pursuit(kind, repeats):
    example = Example(kind, 30, 0, repeats=repeats)
    u, z = example.solve(cfc.QCBP(eta=0))
    assert u.status == "converged"
    assert example.misfit(z) < 1e-12
    assert np.abs(z).sum() == pytest.approx(optimum(example, 0.0), rel=1e-5)


@pytest.mark.parametrize("kind", DIFFUSION)
def test_an_eta_below_the_least_squares_residual_is_infeasible(kind):
    example = Example(kind, 120, 0)
    solver = cfc.QCBP(eta=0.99 * example.least_misfit)
    with pytest.warns(cfc.ConvergenceWarning, match="Raise eta"):
        u = cfc.solve(example.problem, points=example.y, index_set=example.cross, solver=solver)
    assert u.status == "infeasible"
    assert u.details["infeasibility"] == pytest.approx(0.01 * example.least_misfit)


@pytest.mark.parametrize(
    "solver", [cfc.QCBP(eta=0), cfc.QCBP("cv"), "qcbp", "sr-lasso", "omp", "lstsq"]
)
def test_a_zero_forcing_gives_zero(solver):
    u, _ = Example("real", 20, 0, scale=0.0).solve(solver)
    assert (u.status, u.terms, u.residual) == ("converged", 0, 0)


@pytest.mark.parametrize(("samples", "seed", "order"), [(7, 76, 6), (2, 261, 12), (3, 626, 12)])
def test_an_eta_just_below_the_whole_forcing(samples, seed, order):
    example = Example("complex", samples, seed, order)
    size = np.linalg.norm(example.b)
    u, z = example.solve(cfc.QCBP(eta=0.999999 * size))
    assert u.status == "converged"
    first_order = 1e-6 * size**2 / np.abs(example.A.conj().T @ example.b).max()
    assert np.abs(z).sum() == pytest.approx(first_order, rel=1e-4)


def test_an_eta_of_the_whole_forcing_gives_zero():
    example = Example("real", 20, 0)
    assert example.solve(cfc.QCBP(eta=1.001 * np.linalg.norm(example.b)))[0].terms == 0


@pytest.mark.parametrize("kind", ["real", "complex"])
def test_each_form_of_weights(kind):
    example = Example(kind, 40, 1)
    weights = np.prod(1.0 + np.abs(np.asarray(example.cross)), axis=1) ** 0.5
    for form in (0.5, weights, lambda nu: np.prod(1.0 + np.abs(nu), axis=1) ** 0.5):
        _, z = example.solve(cfc.QCBP(eta=0.05, weights=form))
        assert weights @ np.abs(z) == pytest.approx(
            optimum(example, 0.05, weights=weights), rel=1e-6
        )


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("samples", [30, 100])
@pytest.mark.parametrize("solver", [lambda b: cfc.QCBP(0.4, b), lambda b: cfc.SqrtLasso(backend=b)])
def test_the_cvxpy_backend_gives_the_same_answer(kind, samples, solver):
    example = Example(kind, samples, 2)
    (native, z), (other, w) = (example.solve(solver(name)) for name in ("native", "cvxpy"))
    assert other.status == "converged"
    assert other.details["objective"] == pytest.approx(native.details["objective"], rel=1e-6)
    np.testing.assert_allclose(w, z, atol=1e-3)


def test_the_oracle_is_the_residual_of_the_truncated_solution():
    problem, cross = (
        cfc.Problem(2, 1, "sin(2*pi*x1) + 0.1*sin(40*pi*x2)"),
        cfc.hyperbolic_cross(2, 9),
    )
    u = cfc.solve(problem, samples=2000, index_set=cross, solver="qcbp", rng=0)
    assert 1 < u.details["eta"] / (0.1 / np.sqrt(2)) < 1.3


@pytest.mark.parametrize("solver", ["sr-lasso", cfc.QCBP(eta="cv")])
def test_recovery_without_an_oracle_is_about_as_good(solver):
    setting = {"samples": 256, "index_set": cfc.hyperbolic_cross(8, 7), "rng": 0}
    problem = cfc.Problem(8, "a3", exact="u2")
    oracle = quiet_solve(problem, solver="qcbp", **setting)
    assert quiet_solve(problem, solver=solver, **setting).error < 3 * oracle.error
