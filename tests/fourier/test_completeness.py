"""No eigenvalue is skipped, or the status says that this could not be shown."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

import cfc
from cfc.fourier.eigensolver.lower_bound import LowerBound
from tests.helpers import TAU
from tests.references import random_operators


def test_a_soft_direction_of_a_constant_tensor():
    pairs = cfc.eigenpairs(cfc.Problem(6, (np.eye(6) - 0.15).tolist(), period=TAU), 4)
    assert pairs.values == pytest.approx([0, 0.6, 0.6, 0.85], abs=1e-12)


def test_families_that_live_where_the_diffusion_is_small():
    """Each frequency m along x2 has the potential m^2 exp(6 cos x1)."""
    n = np.arange(-60, 61)
    potential = linalg.toeplitz(special.iv(np.arange(len(n)), 6))
    families = [linalg.eigvalsh(np.diag(n**2.0) + m**2 * potential) for m in range(-8, 9)]
    problem = cfc.Problem(2, {"x1": 1, "x2": "exp(6*cos(x1))"}, period=TAU)
    truth = np.sort(np.ravel(families))[:11]
    np.testing.assert_allclose(cfc.eigenpairs(problem, 11).values, truth, atol=1e-7)


def test_a_thin_cell_grows_along_its_short_side():
    reaction = "1000*cos(x1) + 5*cos(x1 + 200*x2)"
    problem = cfc.Problem(2, reaction=reaction, period=[TAU, TAU / 200])
    n, m, up = np.arange(-50, 51), np.arange(-2, 3), np.eye(101, k=1)
    coupling = 500 * np.kron(up, np.eye(5)) + 2.5 * np.kron(up, np.eye(5, k=1))
    matrix = np.diag(np.add.outer(n**2, (200 * m) ** 2).ravel()) + coupling + coupling.T
    value = cfc.eigenpairs(problem, tolerance=1e-9).values[0]
    assert value == pytest.approx(linalg.eigvalsh(matrix)[0], abs=1e-8)


@pytest.mark.parametrize("dim", [1, 5])
def test_a_narrow_well_behind_a_barrier_holds_the_ground_state(dim):
    """The wide well's function is 1e-20 at the narrow one, so no residual leads there."""
    well = "300*cos(x1) - 2000*exp(3000*(cos(x1) - 1))"
    n = np.arange(-400, 401)
    terms = -2000 * special.ive(np.arange(len(n)), 3000) + 150 * (np.arange(len(n)) == 1)
    truth = linalg.eigvalsh(np.diag(n**2.0) + linalg.toeplitz(terms))[0]
    coupling = " + 1e-4*sum(cos(x[j] - x[j + 1]) for j in range(1, d))" if dim > 1 else ""
    pairs = cfc.eigenpairs(cfc.Problem(dim, reaction=well + coupling, period=TAU), tolerance=1e-4)
    assert truth < -300
    assert pairs.values[0] == pytest.approx(truth, rel=1e-4)


def test_the_status_says_where_completeness_is_not_shown():
    reaction = "-sum(cos(x[j] - x[j + 1]) for j in range(1, d))"
    problem = cfc.Problem(8, reaction=reaction, period=TAU)
    with pytest.warns(cfc.ConvergenceWarning, match="not be shown that no value is skipped"):
        pairs = cfc.eigenpairs(problem, 2, tolerance=0.1, solver=cfc.Galerkin(3000))
    assert pairs.status == "budget_exhausted"
    assert "max_terms" in pairs.message


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_low_waves_are_those_of_a_search_through_a_box(seed):
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(3, 3)), rng.uniform(-0.5, 0.5, 3)
    form = root @ root.T + 0.1 * np.eye(3)
    box = np.array(list(itertools.product(range(-8, 9), repeat=3)))
    inside = box[np.einsum("ki,ij,kj->k", box + centre, form, box + centre) <= 1.25 * 4]
    found = LowerBound(form, centre, -1.0, None).low_waves(3.0, 10**4)
    assert sorted(found.toarray().tolist()) == inside.tolist()


SLOW_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 40)]


@pytest.mark.parametrize("seed", [1, 3, 4, *SLOW_SEEDS])
def test_hard_operators_against_a_dense_solver(seed):
    case = random_operators.drawn(seed)
    pairs, dense = random_operators.solved(case), random_operators.dense_values(case)
    assert not random_operators.has_skipped(pairs, dense)
    if len(case.period) < 3:  # in three variables the dense solver's box is too small to judge
        np.testing.assert_allclose(pairs.values, dense, rtol=2e-3, atol=2e-3)


def test_a_budget_below_the_first_set():
    problem = cfc.Problem(4, reaction="cos(x1)*cos(x2)*cos(x3 - x4)", period=TAU)
    with pytest.warns(cfc.ConvergenceWarning, match="max_terms = 50"):
        assert cfc.eigenpairs(problem, 3, solver=cfc.Galerkin(50)).status == "budget_exhausted"
