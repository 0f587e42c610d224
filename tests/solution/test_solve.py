import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from tests.helpers import TAU, points, quiet_solve, true_error
from tests.references.manufactured import random_problem

SOLVERS = ["omp", cfc.OMP(pairs=True), "qcbp", "sr-lasso", "lstsq", "adaptive"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("reaction", [0, 0.5, 0.5 + 2j])
def test_the_full_operator_against_a_forcing_derived_by_hand(solver, reaction):
    def exact(x):
        return np.sin(TAU * x[:, 0]) * np.cos(np.pi * x[:, 1]) + (3 if reaction else 0)

    def forcing(x):
        s1, c1 = np.sin(TAU * x[:, 0]), np.cos(TAU * x[:, 0])
        s2, c2 = np.sin(np.pi * x[:, 1]), np.cos(np.pi * x[:, 1])
        diffusion = TAU**2 * (2 + 2 * c1) * s1 * c2 + 3 * np.pi**2 * s1 * c2
        return diffusion + 4 * s2 * TAU * c1 * c2 - 0.7 * np.pi * s1 * s2 + reaction * exact(x)

    problem = cfc.Problem(
        3,
        {"x1": "2 + cos(2*pi*x1)", "default": 3},
        forcing,
        advection={"x1": "4*sin(pi*x2)", "x2": 0.7},
        reaction=reaction,
        period={"x2": 2},
    )
    cross = None if solver == "adaptive" else cfc.hyperbolic_cross(3, 6)
    u = cfc.solve(problem, samples=160, index_set=cross, solver=solver, rng=0)
    assert true_error(u, exact, 3, centred=False) < 1e-7
    assert u.error_bound < 1e-5


@pytest.fixture(scope="module")
def wave():
    exact = "3*sin(2*pi*x1) + 4*sqrt(2)*cos(pi*x2)*sin(4*pi*x4)"
    return cfc.solve(cfc.Problem(4, "a1", exact=exact, period=[1, 2, 1, 1]), samples=200, rng=0)


def test_values_gradient_and_coefficients(wave):
    x = 5 * points(30, 4) - 2
    assert wave(x).dtype == np.float64
    series = np.exp(1j * TAU * (x / wave.period) @ wave.indices.T) @ wave.coefficients
    np.testing.assert_allclose(wave(x), series, atol=1e-12)
    for axis, step in enumerate(1e-6 * np.eye(4)):
        slope = (wave(x + step) - wave(x - step)) / 2e-6
        np.testing.assert_allclose(wave.gradient(x)[:, axis], slope, atol=1e-6)


def test_variance_shares(wave):
    np.testing.assert_allclose(wave.variance_shares(), [9 / 25, 8 / 25, 0, 8 / 25], atol=1e-12)


@pytest.mark.parametrize("x", [np.zeros(4), np.zeros((4, 3)), [[0, 0, np.nan, 0]], "x"])
def test_bad_points_are_refused(wave, x):
    with pytest.raises(cfc.InputError, match="^x: "):
        wave(x)


def test_the_residual_is_of_points_that_the_fit_has_not_seen():
    problem, cross = cfc.Problem(2, 1, "sin(2*pi*x1)"), cfc.hyperbolic_cross(2, 39)
    with pytest.warns(cfc.ConvergenceWarning, match="an error as large as the solution"):
        u = cfc.solve(problem, samples=40, index_set=cross, solver="lstsq", rng=0)
    assert u.residual > 0.8


def test_a_tolerance_takes_each_sample_once():
    seen, rounds = [], []

    def forcing(x):
        seen.append(x)
        return np.exp(np.sin(TAU * x[:, 0])) * np.sin(TAU * x[:, 2])

    problem = cfc.Problem(6, "a2", forcing)
    seen.clear()
    u = cfc.solve(problem, max_samples=4096, rng=0, progress=lambda u: rounds.append(u.samples))
    assert (u.status, u.samples) == ("converged", rounds[-1])
    assert u.error_bound <= 1e-6
    assert len(rounds) > 1
    assert len(np.vstack(seen)) == len(np.unique(np.vstack(seen), axis=0))


@settings(max_examples=25)
@given(
    st.integers(10_000, 20_000), st.sampled_from([48, 160]), st.sampled_from(["omp", "adaptive"])
)
def test_the_bound_exceeds_the_error(seed, samples, solver):
    problem = random_problem(seed)
    cross = cfc.hyperbolic_cross(problem.dim, max_size=600) if solver == "omp" else None
    u = quiet_solve(problem, samples=samples, index_set=cross, rng=seed)
    assert u.error <= u.error_bound


def test_the_bound_is_nearly_attained_by_the_lowest_mode():
    problem = cfc.Problem(2, 3, exact="sin(2*pi*x1) + 0.01*sin(2*pi*x2)")
    u = cfc.solve(problem, samples=2000, index_set=[[1, 0]], solver="lstsq", rng=0)
    assert 0.01 < u.error_bound < 0.0115


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"reaction": -50}, "reaction is negative"),
        ({"advection": {"x1": "40*sin(2*pi*x1)"}}, "divergence"),
        ({"advection": {"x1": "I"}}, "complex"),
    ],
)
@pytest.mark.parametrize("solver", ["galerkin", "adaptive"])
def test_without_coercivity_the_estimate_judges_the_tolerance(arguments, reason, solver):
    problem = cfc.Problem(2, exact="sin(2*pi*x2)", **arguments)
    u = cfc.solve(problem, tolerance=1e-6, solver=solver, rng=0)
    assert (u.status, u.error_bound) == ("converged", None)
    assert u.error <= u.error_estimate <= 1e-6
    assert reason in u.bound_note
    assert "judged by the error estimate" in u.bound_note


def test_seeds():
    problem = cfc.Problem(3, "a3", exact="u2")
    seeds = [5, np.random.SeedSequence(5, spawn_key=(0,)), 6, np.random.default_rng(5)]
    errors = [quiet_solve(problem, samples=40, rng=rng).error for rng in seeds]
    assert errors[0] == errors[1]
    assert len(set(errors)) == 3


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"samples": 10**9}, "samples: .* 10,000,000"),
        ({"samples": 0}, "samples"),
        ({"samples": 9, "tolerance": 1}, "only one"),
        ({"solver": "omp"}, "index_set: omp needs one"),
        ({"solver": "adaptve"}, "Did you mean 'adaptive'"),
        ({"index_set": cfc.hyperbolic_cross(3, 4)}, "same dimension"),
        ({"index_set": [[0.5, 1]]}, "fractional"),
        ({"points": np.zeros((5, 3))}, r"\(k, 2\)"),
        ({"sampling": "halton"}, "sobol"),
        ({"rng": -1}, "rng"),
    ],
)
def test_refusals(options, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.solve(cfc.Problem(2, 1, "sin(2*pi*x1)"), **options)
