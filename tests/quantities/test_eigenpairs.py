import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse, special
from scipy.sparse.linalg import eigsh

import cfc
from tests.helpers import TAU
from tests.quantities.dense import Dense, random_function
from tests.references.quantities import EIGENVALUES


@pytest.mark.parametrize("name", EIGENVALUES)
def test_published_eigenvalues(name):
    arguments, truth = EIGENVALUES[name]
    pairs = cfc.eigenpairs(cfc.Problem(**arguments, period=TAU), len(truth), tolerance=1e-8)
    np.testing.assert_allclose(pairs.values, truth, atol=1e-11)
    assert all(u.residual < 1e-2 for u in pairs.functions)


def test_repeats_and_idle_variables_are_counted():
    assert cfc.eigenpairs(cfc.Problem(3, period=TAU), 8).values == pytest.approx([0, *[1] * 6, 2])
    wide = cfc.Problem(1000, period={"default": TAU, "x777": 2 * TAU})
    assert cfc.eigenpairs(wide, 4).values == pytest.approx([0, 0.25, 0.25, 1])


def test_every_symmetry_of_mathieus_equation():
    pairs = cfc.eigenpairs(cfc.Problem(1, reaction="10*cos(2*x)", period=TAU), 7, tolerance=1e-12)
    truth = sorted([*special.mathieu_a(range(4), 5), *special.mathieu_b(range(1, 4), 5)])
    np.testing.assert_allclose(pairs.values, truth, atol=1e-11)
    values = np.array([u.on_grid(64) for u in pairs.functions])
    np.testing.assert_allclose(values @ values.T / 64, np.eye(7), atol=1e-10)
    assert values[0].min() > 0
    for number, found in enumerate(values):  # ce_0, se_1, ce_1, se_2, ..., of mean square 1 / 2
        mathieu = special.mathieu_sem if number % 2 else special.mathieu_cem
        wave = np.sqrt(2) * mathieu((number + 1) // 2, 5, 360 * np.arange(64) / 64)[0]
        np.testing.assert_allclose(found, np.sign(found @ wave) * wave, rtol=0, atol=1e-7)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1e-2, 1e-5, 1e-9]), st.integers(1, 9))
def test_the_estimates_cover_the_errors(seed, tolerance, count):
    rng = np.random.default_rng(seed)
    diffusion = {"default": f"exp({random_function(rng, 0.4)})", "x1,x2": rng.choice(["0", "0.2"])}
    reaction = random_function(rng, 10 ** rng.uniform(-1, 1))
    problem = cfc.Problem(2, diffusion, reaction=reaction, period=TAU)
    pairs = cfc.eigenpairs(problem, count, tolerance=tolerance)
    errors = np.abs(pairs.values - Dense(diffusion).eigenvalues(reaction, count))
    assert (errors <= pairs.error_estimates + 1e-9).all()


def test_an_idle_variable_under_a_varying_diffusion():
    a = "1 + 0.5*sin(x1)"
    pairs = cfc.eigenpairs(cfc.Problem(50, a, reaction="3*cos(x1)", period=TAU), 5, tolerance=1e-10)
    lowest, excited = Dense({"default": a}).eigenvalues("3*cos(x1)", 2)
    np.testing.assert_allclose(pairs.values, [lowest, *[excited] * 4], atol=1e-9)


@pytest.mark.parametrize("mixed", ["0", "0.3"])
def test_an_operator_that_is_symmetric_in_a_weight(mixed):
    a, slopes = "(1.5 + 0.4*cos(x2))", ("(sin(x1) + 0.5*sin(x1 - x2))", "(-0.5*sin(x1 - x2))")
    flow = [f"{a}*{slopes[0]} + {mixed}*{slopes[1]}", f"{a}*{slopes[1]} + {mixed}*{slopes[0]}"]
    diffusion = {"default": a, "x1,x2": mixed}
    pairs = cfc.eigenpairs(cfc.Problem(2, diffusion, advection=flow, period=TAU), 4, tolerance=1e-9)
    np.testing.assert_allclose(pairs.values, Dense(diffusion, flow).eigenvalues(0, 4), atol=1e-9)
    np.testing.assert_allclose(pairs.functions[0].on_grid((4, 4)), 1, atol=1e-7)
    assert all(u.residual < 1e-6 for u in pairs.functions)


def test_coupled_rotors_against_a_sparse_matrix():
    dim, side = 4, 11
    shifts = [
        sparse.kron(
            sparse.kron(sparse.eye(side**j), sparse.eye(side, k=1)),
            sparse.eye(side ** (dim - 1 - j)),
        )
        for j in range(dim)
    ]
    coupling = shifts[0] + sum(left @ right.T for left, right in itertools.pairwise(shifts))
    kinetic = ((np.indices((side,) * dim) - side // 2) ** 2.0).sum(axis=0).ravel()
    matrix = sparse.diags(kinetic) - 0.4 * (coupling + coupling.T)
    truth = np.sort(eigsh(matrix, 6, which="SA", v0=np.cos(np.arange(side**dim) ** 2))[0])[:4]
    reaction = "-0.8*(cos(x1) + sum(cos(x[j] - x[j + 1]) for j in range(1, d)))"
    pairs = cfc.eigenpairs(cfc.Problem(dim, reaction=reaction, period=TAU), 4, tolerance=1e-5)
    assert (np.abs(pairs.values - truth) <= pairs.error_estimates + 1e-7).all()


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"advection": [1, 0]}, "drives a current"),
        ({"advection": ["sin(2*pi*x2)", 0]}, "not symmetric"),
        ({"reaction": "I"}, "^reaction: it is complex"),
    ],
)
def test_an_operator_that_is_not_symmetric_is_refused(arguments, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.eigenpairs(cfc.Problem(2, **arguments), 2)


def test_eigenpairs_come_back_whole(here):
    pairs = cfc.eigenpairs(cfc.Problem(2, "a3", reaction="cos(2*pi*x1)"), 3)
    pairs.save("e.h5")
    loaded = cfc.load("e.h5")
    assert (loaded.values == pairs.values).all()
    assert (loaded.error_estimates == pairs.error_estimates).all()
    np.testing.assert_allclose(
        loaded.functions[2].on_grid((3, 3)), pairs.functions[2].on_grid((3, 3))
    )


def test_the_harmonic_oscillator():
    problem = cfc.Problem(1, 0.5, reaction="x^2/2", period=20, origin=-10, repeat_cell=True)
    np.testing.assert_allclose(cfc.eigenpairs(problem, 3).values, [0.5, 1.5, 2.5], rtol=1e-6)


def test_a_function_that_is_cut_short_says_so():
    problem = cfc.Problem(8, reaction="sum(2*cos(x[j]) for j in range(1, d + 1))", period=TAU)
    with pytest.warns(cfc.ConvergenceWarning, match="not every function"):
        pairs = cfc.eigenpairs(problem, solver=cfc.Galerkin(2000))
    assert (pairs.status, pairs.functions[0].status) == ("converged", "budget_exhausted")
    assert pairs.values[0] == pytest.approx(8 * special.mathieu_a(0, 4) / 4)


def bloch_values(depth, wave, count):
    """For c = depth cos(wave . x), each chain of waves q + n wave is a tridiagonal matrix."""
    wave, n = np.array(wave), np.arange(-15, 16)
    starts = np.indices((9,) * len(wave)).reshape(len(wave), -1).T - 4
    chains = {tuple(q - (2 * q @ wave + wave @ wave) // (2 * wave @ wave) * wave) for q in starts}
    dampings = (((q + np.outer(n, wave)) ** 2).sum(axis=1) for q in chains if np.dot(q, q) < 40)
    values = [linalg.eigvalsh_tridiagonal(d, np.full(30, depth / 2))[:2] for d in dampings]
    return np.sort(np.ravel(values))[:count]


@pytest.mark.parametrize(
    ("depth", "wave"), [(1e4, [100]), (3e4, [300]), (200, [10, 10]), (300, [12, 4]), (400, [6] * 4)]
)
def test_no_bloch_function_of_a_fast_potential_is_skipped(depth, wave):
    phase = " + ".join(f"{k}*x{j}" for j, k in enumerate(wave, 1))
    pairs = cfc.eigenpairs(cfc.Problem(len(wave), reaction=f"{depth}*cos({phase})", period=TAU), 3)
    np.testing.assert_allclose(pairs.values, bloch_values(depth, wave, 3), atol=1e-5)


@pytest.mark.parametrize(("drift", "error"), [(12, 1e-6), (20, 1e-4)])
def test_without_a_reaction_the_lowest_function_is_constant_however_deep_the_well(drift, error):
    u = cfc.eigenpairs(cfc.Problem(1, advection=[f"{drift}*sin(x)"], period=TAU)).functions[0]
    assert np.linalg.norm(u.on_grid(64) - 1) / 8 <= u.error_estimate <= error
