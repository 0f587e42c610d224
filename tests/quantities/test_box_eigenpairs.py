"""Eigenpairs by trains, against closed forms and dense matrices."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import linalg, optimize, special

import cfc
from tests.references import box_problems

TAU = 2 * np.pi
N = np.arange(20.0)
SINES = (np.pi * (N + 1)) ** 2


def sums(spectra, count):
    values = np.zeros(1)
    for spectrum in spectra:
        values = np.sort(np.add.outer(values, spectrum).ravel())[:count]
    return values


def checked(problem, truth, tolerance=1e-8, **options):
    pairs = cfc.eigenpairs(problem, len(truth), tolerance=tolerance, **options)
    assert pairs.status == "converged"
    assert (np.abs(pairs.values - truth) <= pairs.error_estimates + 1e-10).all()
    return pairs


@pytest.mark.parametrize(
    ("dim", "count"), [(1, 12), (3, 8), (5, 7), pytest.param(100, 5, marks=pytest.mark.slow)]
)
def test_a_cube_has_its_repeats(dim, count):
    checked(cfc.Problem(dim, boundary="dirichlet"), sums([SINES] * dim, count))


def test_the_estimates_hold_at_a_loose_tolerance():
    checked(cfc.Problem(4, boundary="dirichlet"), sums([SINES] * 4, 2), 0.5)


def test_mixed_ends_ignore_their_data_and_the_forcing():
    ends = {"x1-": {"value": "1 + x2"}, "x1+": {"flux": 2}, "x2": "neumann", "x3": "dirichlet"}
    spectra = [(np.pi * (N + 0.5)) ** 2, (np.pi * N) ** 2, SINES, (TAU * (N - 10)) ** 2]
    checked(cfc.Problem(4, forcing=1, reaction=-30, boundary=ends), sums(spectra, 6) - 30)


def test_a_negative_transfer_binds_a_state():
    problem = cfc.Problem(1, boundary={"x1-": "dirichlet", "x1+": {"transfer": -3}})
    bound = optimize.brentq(lambda k: k - 3 * np.tanh(k), 1, 4)
    free = optimize.brentq(lambda k: k * np.cos(k) - 3 * np.sin(k), 3.2, 4.7)
    checked(problem, [-(bound**2), free**2])


@pytest.mark.parametrize("dim", [2, 4])
def test_a_constant_drift_has_functions_that_are_normalised_in_its_weight(dim):
    problem = cfc.Problem(dim, advection=[3] * dim, boundary="dirichlet")
    u = checked(problem, sums([SINES + 2.25] * dim, 2)).functions[0]
    x = np.random.default_rng(0).random((200, dim))
    truth = (np.sqrt(2 * (1 - np.exp(-3)) / 3) * np.exp(1.5 * x) * np.sin(np.pi * x)).prod(axis=1)
    assert np.linalg.norm(u(x) - truth) <= u.error_estimate * np.linalg.norm(truth)


def test_a_gradient_between_reflecting_walls_has_the_hermite_values():
    drift = cfc.Gradient("(x^2 + y^2)/2")
    with pytest.warns(cfc.ConvergenceWarning, match="not every function"):
        checked(cfc.Problem(2, advection=drift, domain=(-8, 8), boundary="neumann"), [0, 1, 1, 2])


def test_functions_are_orthonormal_and_can_be_saved(tmp_path):
    seen = []
    problem = cfc.Problem(2, "1 + x*y", boundary="dirichlet")
    pairs = cfc.eigenpairs(problem, 4, progress=lambda *round_: seen.append(round_))
    pairs.save(tmp_path / "pairs.h5")
    t, w = legendre.leggauss(60)
    x = np.array(list(itertools.product((t + 1) / 2, repeat=2)))
    values = np.array([u._expansion(x) for u in cfc.load(tmp_path / "pairs.h5").functions])
    gram = values * np.outer(w, w).ravel() / 4 @ values.T
    np.testing.assert_allclose(gram, np.eye(4), atol=1e-6)
    assert values[0].min() > 0
    assert seen[-1][1] <= 1e-6


def test_a_full_tensor_agrees_with_a_dense_matrix():
    t, w = legendre.leggauss(40)
    bubbles = np.eye(26, 24) - np.eye(26, 24, -2)
    v, s = (legendre.legval(t, c).T for c in (bubbles, legendre.legder(bubbles)))
    mass, stiff, mixed, moment = (
        a.T * w @ b for a, b in ((v, v), (s, s), (s, v), (v, (t * v.T).T))
    )
    matrix = np.kron(stiff, mass) + 2 * np.kron(mass, stiff) + 9 * np.kron(moment, moment)
    matrix += 0.3 * (np.kron(mixed, mixed.T) + np.kron(mixed.T, mixed))
    truth = linalg.eigvalsh(matrix, np.kron(mass, mass))[:4]
    box = {"domain": (-1, 1), "boundary": "dirichlet"}
    checked(cfc.Problem(2, [[1, 0.3], [0.3, 2]], reaction="9*x*y", **box), truth, 1e-5)


def test_a_potential_of_one_high_frequency_is_resolved():
    problem = cfc.Problem(2, reaction="100*cos(4*x)", period=TAU)
    checked(problem, [4 * special.mathieu_a(0, 12.5)], solver="train")


def test_a_wave_along_the_soft_direction_of_a_tensor_is_not_skipped():
    problem = cfc.Problem(6, (np.eye(6) - 0.15).tolist(), period=TAU)
    checked(problem, [0, 0.6, 0.6, 0.85], solver="train")


def test_a_bloch_vector_may_lie_beyond_the_first_zone():
    problem = cfc.Problem(2, domain=(0, TAU), boundary={"x2": "neumann"})
    u = checked(problem, sums([(N - 10 + 0.3) ** 2, N**2 / 4], 3), bloch=[2.3, 0]).functions[0]
    assert u([[0.4, 1.0]]) == pytest.approx(u([[0.0, 1.0]]) * np.exp(-0.8j), abs=1e-4)


def test_a_long_periodic_chain_goes_to_trains():
    chain = "0.3*sum(cos(x[j])*cos(x[j + 1]) for j in range(1, d))"
    pairs = cfc.eigenpairs(cfc.Problem(8, reaction=chain, period=TAU), tolerance=1e-4)
    assert pairs.functions[0].solver == "train"
    assert pairs.values[0] == pytest.approx(-7 * 0.3**2 / 8, rel=0.1)  # to second order


@pytest.mark.slow
def test_twenty_coupled_oscillators():
    checked(cfc.Problem(**box_problems.OSCILLATORS20), box_problems.oscillator_levels(), 1e-7)


@pytest.mark.parametrize(
    ("solver", "advice"),
    [(cfc.TensorTrain(max_degree=8), "max_degree"), (cfc.TensorTrain(max_rank=2), "max_rank")],
)
def test_a_limit_is_named(solver, advice):
    problem = cfc.Problem(4, reaction="200*(x1*x2 + x2*x3 + x3*x4)", boundary="dirichlet")
    with pytest.warns(cfc.ConvergenceWarning, match=advice):
        pairs = cfc.eigenpairs(problem, tolerance=1e-9, solver=solver)
    assert pairs.status == "budget_exhausted"


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({"advection": ["-y", "x"]}, {}, "advection: it is not a grad V"),
        ({"advection": [1, 0], "boundary": {"x2": "neumann"}}, {}, "drives a current"),
        ({"reaction": "1j*x"}, {}, "reaction: it is complex"),
        ({"boundary": {"transfer": 1j}}, {}, "transfer: it is complex"),
        ({}, {"bloch": [1, 0]}, "bloch: x1 has ends"),
        ({}, {"solver": "galerkin"}, "train alone on a box"),
    ],
)
def test_refusals(given, options, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.eigenpairs(cfc.Problem(2, **{"boundary": "dirichlet"} | given), **options)
