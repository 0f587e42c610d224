import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cfc
from tests.collocation.systems import DIFFUSION, Example
from tests.helpers import paper_coefficients, points

KINDS = st.sampled_from(list(DIFFUSION))


def textbook(example, steps, pairs):
    """Algorithm 1 of the paper, with a new least-squares fit at each step."""
    nu, norms = np.asarray(example.cross), np.linalg.norm(example.A, axis=0)
    partner = np.array([np.flatnonzero((nu == -row).all(axis=1))[0] for row in nu])
    matrix, z, support = example.A / norms, np.zeros(len(nu), complex), []
    for _ in range(steps):
        scores = np.abs(matrix.conj().T @ (example.b - matrix @ z)) ** 2
        best = np.argmax(scores + pairs * scores[partner])
        support += [best, partner[best]][: 1 + pairs]
        z[support] = np.linalg.lstsq(matrix[:, support], example.b)[0]
    return z / norms, partner


@given(KINDS, st.integers(12, 120), st.integers(0, 1000), st.booleans(), st.booleans())
def test_omp_is_the_textbook_algorithm(kind, samples, seed, pairs, stored):
    example = Example(kind, samples, seed, order=14)
    _, z = example.solve(cfc.OMP(pairs=pairs, memory_mb=256 * stored))
    expected, partner = textbook(example, samples // 2 // (1 + pairs), pairs)
    if kind == "real":
        expected = (expected + expected[partner].conj()) / 2
    np.testing.assert_allclose(z, expected, atol=1e-9)


@pytest.mark.parametrize("pairs", [False, True])
def test_a_sparse_solution_in_eight_dimensions(pairs):
    problem, cross = cfc.Problem(8, "a3", exact="u3"), cfc.hyperbolic_cross(8, 7)
    u = cfc.solve(problem, samples=256, index_set=cross, solver=cfc.OMP(pairs=pairs), rng=0)
    assert u.error < 1e-12
    assert u.details["iterations"] < 64  # it stopped when the residual vanished


def test_more_iterations_than_samples_or_columns():
    example = Example("complex", 20, 0)
    assert example.misfit(example.solve(cfc.OMP(iterations=500))[1]) < 1e-12
    example = Example("real", 200, 0)
    _, z = example.solve(cfc.OMP(iterations=500))
    assert example.misfit(z) == pytest.approx(example.least_misfit)


@given(KINDS, st.sampled_from([5, 40, 66, 130]), st.booleans())
def test_least_squares_is_the_solution_of_least_norm(kind, samples, repeats):
    example = Example(kind, samples, 3, repeats=repeats)
    expected = np.linalg.lstsq(example.A, example.b, rcond=1e-12)[0]
    np.testing.assert_allclose(example.solve("lstsq")[1], expected, atol=1e-8)


def test_own_indices_need_not_be_symmetric():
    problem, nu = cfc.Problem(2, 1, "exp(2*pi*I*(x1 + 9*x2))"), np.array([[1, 9], [2, 0], [0, -1]])
    u = cfc.solve(problem, points=points(9, 2), index_set=nu)
    np.testing.assert_allclose(paper_coefficients(u, nu), [1, 0, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: cfc.OMP(iterations=0), "iterations"),
        (lambda: cfc.OMP(pairs="no"), "pairs"),
        (lambda: cfc.QCBP(eta=-1), "eta"),
        (lambda: cfc.QCBP(eta="oracel"), "Did you mean 'oracle'"),
        (lambda: cfc.QCBP(weights=[1, 0]), "weights"),
        (lambda: cfc.SqrtLasso(backend="scs"), "backend"),
        (lambda: cfc.Adaptive(max_terms=0.5), "max_terms"),
    ],
)
def test_options_are_checked_when_a_solver_is_built(make, field):
    with pytest.raises(cfc.InputError, match=field):
        make()


@pytest.mark.parametrize("kind", DIFFUSION)
@pytest.mark.parametrize("pairs", [False, True])
def test_the_gram_matrix_gives_the_textbook_steps_down_to_a_tiny_residual(kind, pairs):
    example = Example(kind, 260, 1, order=14)
    steps = len(example.cross) * 3 // 8
    _, z = example.solve(cfc.OMP(iterations=2 * steps, pairs=pairs))
    expected, partner = textbook(example, steps * (2 - pairs), pairs)
    if kind == "real":
        expected = (expected + expected[partner].conj()) / 2
    np.testing.assert_allclose(z, expected, atol=1e-11)
    problem = cfc.Problem(
        1, "2 + cos(2*pi*x1)" + "*I" * (kind == "complex"), exact="exp(sin(2*pi*x1))"
    )
    cross = cfc.hyperbolic_cross(1, 40)
    assert (
        cfc.solve(problem, samples=200, index_set=cross, solver=cfc.OMP(pairs=pairs), rng=0).error
        < 1e-13
    )


@pytest.mark.parametrize(("kind", "pairs"), [("real", False), ("real", True), ("complex", True)])
def test_the_gram_matrix_gives_the_textbook_steps_after_dropping_atoms(kind, pairs, monkeypatch):
    monkeypatch.setattr("cfc.collocation.solvers.greedy.gram._DROPPED_TOGETHER", 3)
    example = Example(kind, 260, 2, order=8)
    for columns in (len(example.cross) // 4 * 2, len(example.cross)):
        _, z = example.solve(cfc.OMP(iterations=columns, pairs=pairs))
        expected, partner = textbook(example, columns // (1 + pairs), pairs)
        if kind == "real":
            expected = (expected + expected[partner].conj()) / 2
        np.testing.assert_allclose(z, expected, atol=1e-11)
