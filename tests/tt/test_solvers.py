"""Operators, the preconditioner, GMRES, AMEn and LOBPCG, against dense algebra."""

import numpy as np
import pytest
from scipy import linalg

from cfc import tt
from cfc.tt.direct import solve_directly
from cfc.tt.gmres import gmres
from cfc.tt.lobpcg import lobpcg
from cfc.tt.preconditioner import Preconditioner
from tests.tt.dense import (
    definite,
    dense,
    each_axis,
    kronecker_sum,
    normal,
    random_train,
    stiff_products,
)

pytestmark = pytest.mark.parametrize("is_complex", [False, True])
norm = np.linalg.norm
SIZES = {
    "direct": [30],
    "full array": [9, 7, 8],
    "sweeps": [4, 3, 5, 4, 3],
}


@pytest.mark.parametrize("sizes", [[5], [3, 4, 2], [24, 25]])
def test_an_operator_and_a_sum_act_as_their_matrices(sizes, is_complex):
    rng = np.random.default_rng(0)
    (a, x), (b, y) = (
        kronecker_sum([[normal(rng, (n, n), own) for n in sizes] for _ in range(3)])
        for own in (is_complex, False)
    )
    train = random_train(rng, sizes, 2)
    for operator, matrix in ((a, x), (a + b, x + y), (tt.TrainOperator((a + b).cores), x + y)):
        image = (matrix @ dense(train).ravel()).reshape(sizes)
        assert np.allclose(operator.matrix(), matrix)
        assert np.allclose(operator(dense(train)), image)
        assert np.allclose(dense(operator.times(train)), image)
        assert np.allclose(operator.quotients([None] * len(sizes)).ravel(), matrix.diagonal())
        along_first = matrix.reshape(sizes[0], -1, sizes[0], len(matrix) // sizes[0])[:, 0, :, 0]
        assert np.allclose(operator.contracted([0] * len(sizes))[0], along_first)


@pytest.mark.parametrize("kind", ["sum", "drift", "product of diffusions"])
def test_the_preconditioner_inverts_what_separates(kind, is_complex):
    rng, sizes = np.random.default_rng(1), [6, 7, 5]
    along, masses = [definite(rng, n, 1e3, is_complex) for n in sizes], [np.eye(n) for n in sizes]
    if kind == "drift":  # in the eigenvectors of the Hermitian parts
        drifts = [30 * normal(rng, (n, n), is_complex) for n in sizes]
        along = [np.diag(np.geomspace(1, 1e3, len(own))) + own - own.conj().T for own in drifts]
    if kind == "product of diffusions":
        masses = [definite(rng, n, 100, is_complex) for n in sizes]
    operator, matrix = kronecker_sum(each_axis(along, masses))
    u = normal(rng, sizes, is_complex)
    found = Preconditioner.of(operator)((matrix @ u.ravel()).reshape(sizes))
    assert norm(found - u) <= 1e-8 * norm(u)


def test_gmres_stops_at_its_goal_and_sees_the_norm_of_the_inverse(is_complex):
    rng = np.random.default_rng(2)
    matrix = np.eye(40) + normal(rng, (40, 40), is_complex) / 20
    load = normal(rng, 40, is_complex)
    for goal in (0.1, 1e-6, 1e-12):
        u, _, reached = gmres(matrix.__matmul__, load, goal, 40)
        assert reached
        assert goal / 100 < norm(matrix @ u - load) <= goal
    assert not gmres(matrix.__matmul__, load, 1e-12, 3).reached
    matrix = np.diag([1e-6, *np.linspace(1, 2, 39)]).astype(load.dtype)
    assert gmres(matrix.__matmul__, load, 1e-10, 40).amplification == pytest.approx(1e6, rel=1e-3)


@pytest.mark.parametrize("method", SIZES)
@pytest.mark.parametrize("skew", [0.0, 20.0])
@pytest.mark.parametrize("accuracy", [1e-3, 1e-10])
def test_a_solve_meets_its_accuracy(method, skew, accuracy, is_complex):
    rng, sizes = np.random.default_rng(3), SIZES[method]
    operator, matrix = kronecker_sum(stiff_products(rng, sizes, is_complex, skew))
    load = random_train(rng, sizes, 2)
    truth = np.linalg.solve(matrix, dense(load).ravel())
    solved = tt.solve(operator, load, accuracy, 100)
    assert bool(solved.sweeps) == (method == "sweeps")
    assert solved.error <= accuracy
    assert norm(dense(solved.cores).ravel() - truth) <= 2 * accuracy * norm(truth)


def test_a_limit_on_the_ranks_is_reported_with_the_error_that_it_leaves(is_complex):
    rng, sizes = np.random.default_rng(4), SIZES["sweeps"]
    operator, matrix = kronecker_sum(stiff_products(rng, sizes, is_complex))
    load = random_train(rng, sizes, 6, fall=0.3)
    truth = np.linalg.solve(matrix, dense(load).ravel())
    solved = tt.solve(operator, load, 1e-10, 3)
    assert solved.rank_limit == tt.rank(solved.cores) == 3
    assert 0.3 < solved.error / norm(dense(solved.cores).ravel() - truth) * norm(truth) < 10


def test_lobpcg_finds_repeated_values_from_a_start_that_is_blind_to_one(is_complex):
    rng, values = np.random.default_rng(5), np.array([1, 2, 2, 2.001, *np.linspace(4, 50, 56)])
    start = normal(rng, (6, 60), is_complex)
    start[:, 0] = 0
    goal = tt.EigenGoal(pairs=4, guards=2, least=1.0, most=np.inf, spread=1.0)
    noise = normal(rng, (2, 60))
    found = lobpcg(values.__mul__, lambda v: v / values, start, noise, goal, lambda _: 1e-12, 200)
    assert found.values[:4] == pytest.approx(values[:4], abs=1e-10)
    assert np.allclose(found.vectors.conj() @ found.vectors.T, np.eye(6))


@pytest.mark.parametrize("method", SIZES)
def test_eigs_finds_the_lowest_pairs(method, is_complex):
    rng, sizes = np.random.default_rng(6), SIZES[method]
    operator, matrix = kronecker_sum(stiff_products(rng, sizes, is_complex))
    truth = np.linalg.eigvalsh(matrix)
    goal = tt.EigenGoal(pairs=3, guards=2, least=1.0, most=np.inf, spread=truth[5] - truth[0])
    found = tt.eigs(operator, random_train(rng, [5, *sizes], 5), goal, 1e-9, 100)
    assert found.values[:3] == pytest.approx(truth[:3], rel=1e-9)
    assert (found.errors[:3] <= 1e-9 * truth[:3]).all()
    vectors = dense(found.cores).reshape(5, -1)[:3]
    assert np.allclose(vectors.conj() @ matrix @ vectors.T, np.diag(truth[:3]), atol=1e-6)


def test_a_partly_diagonal_operator_is_solved_block_by_block(is_complex):
    rng = np.random.default_rng(5)

    def diagonal(size):
        return np.diag(np.geomspace(1e-4, 1e4, size)[rng.permutation(size)])

    products = [[diagonal(4), definite(rng, 5, 1e3, is_complex), diagonal(3)] for _ in range(2)]
    operator, matrix = kronecker_sum(products)
    load = normal(rng, (4, 5, 3), is_complex)
    assert np.allclose(
        solve_directly(operator, load)[0].ravel(), np.linalg.solve(matrix, load.ravel())
    )


def test_an_unfactored_array_keeps_its_smallest_entries(is_complex):
    rng = np.random.default_rng(6)
    array = normal(rng, (5, 4, 6), is_complex) * 10.0 ** rng.uniform(-30, 30, (5, 4, 6))
    assert np.array_equal(dense(tt.unfactored(array)), array)


@pytest.mark.parametrize("method", SIZES)
def test_eigs_takes_a_mass(method, is_complex):
    rng, sizes = np.random.default_rng(7), SIZES[method]
    operator, matrix = kronecker_sum(stiff_products(rng, sizes, is_complex))
    mass, weights = kronecker_sum([[definite(rng, n, 1.5) / 1.4 for n in sizes] for _ in range(2)])
    truth = linalg.eigvalsh(matrix, weights)
    goal = tt.EigenGoal(pairs=3, guards=2, least=1.0, most=np.inf, spread=truth[5] - truth[0])
    found = tt.eigs(operator, random_train(rng, [5, *sizes], 5), goal, 1e-9, 100, mass)
    assert found.values[:3] == pytest.approx(truth[:3], rel=1e-9)
    vectors = dense(found.cores).reshape(5, -1)[:3]
    assert np.allclose(vectors.conj() @ weights @ vectors.T, np.eye(3), atol=1e-6)
