import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cfc
from cfc import theory
from cfc.index_sets.sparse import from_dense
from cfc.theory.gram import expansions, extreme_eigenvalues
from cfc.theory.propositions import one_term, splits
from cfc.theory.spectrum import DiffusionSeries
from tests.helpers import points

COSINES = "1 + c*cos(2*pi*k*x1)*cos(2*pi*x2)"


def problem(diffusion, dim=2, **parameters):
    return cfc.Problem(dim, diffusion, 0, parameters=parameters)


@pytest.mark.parametrize("diffusion", ["a2", "a3", "2 + I*sin(2*pi*x1 + 1)/(3 + cos(2*pi*x2))"])
def test_the_gram_matrix_equals_quadrature(diffusion):
    grid = np.array(list(itertools.product(np.arange(64) / 64, repeat=2)))
    cross = cfc.hyperbolic_cross(2, 8)
    matrix = cfc.collocation_matrix(problem(diffusion), cross, grid)
    gram = theory.gram_matrix(problem(diffusion), cross)
    np.testing.assert_allclose(gram, matrix.T @ matrix.conj(), atol=1e-10)


@pytest.mark.parametrize(
    ("diffusion", "expected"), [("a3", (1.18002174, 2.14537737)), ("a2", (0.39163474, 1.95938985))]
)
def test_known_eigenvalues(diffusion, expected):
    """The Gram matrix by the trapezoidal rule on 64^2 nodes, in plain NumPy, gives every digit."""
    report = theory.check(problem(diffusion), cfc.hyperbolic_cross(2, 15))
    assert report.eigenvalues == pytest.approx(expected, abs=1e-8)
    assert not any(report.covered.values())


def test_many_variables_and_a_large_set():
    many = problem("1 + sum(cos(2*pi*x[j]) for j in range(1, d + 1))/100", 13)
    cross = cfc.hyperbolic_cross(13, 7)
    report, gram = theory.check(many, cross), theory.gram_matrix(many, cross)
    assert report.misfit < 1e-13
    assert report.eigenvalues == pytest.approx(np.linalg.eigvalsh(gram)[[0, -1]], rel=1e-7)
    assert report.sparse.value == pytest.approx(0.13 * np.sqrt(1 + 4 * np.pi**2))


def test_the_papers_thresholds():
    def ratio(**parameters):
        condition = theory.check(problem(COSINES, **parameters), [[1, 0]]).sparse
        return condition.value / condition.limit

    # Wang and Brugiapaglia (2024) require c sqrt(1 + (2 pi)^2 (k^2 + 1)) < sqrt(2) - 1.
    largest = (np.sqrt(2) - 1) / np.sqrt(1 + 8 * np.pi**2)
    assert 0.02 / ratio(c=0.02, k=1) == pytest.approx(largest, abs=1e-6)
    assert ratio(c=0.02, k=3) < 1 < ratio(c=0.02, k=4)


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(2, 12), st.integers(1, 3))
def test_the_propositions_enclose_the_true_spectrum(seed, terms, order, dim):
    rng = np.random.default_rng(seed)
    sizes = 0.03 * rng.random() * rng.choice([0.02, 0.3]) ** np.arange(terms)
    waves = (
        f"{size}*exp(I*({rng.random() * 6} + 2*pi*("
        + " + ".join(f"{k}*x{j}" for j, k in enumerate(rng.choice([-2, -1, 1, 2], dim), 1))
        + ")))"
        for size in sizes
    )
    given_problem = problem(f"{rng.uniform(1.5, 3)} + " + " + ".join(waves), dim)
    cross = cfc.hyperbolic_cross(dim, order)
    report = theory.check(given_problem, cross)
    least, greatest = report.eigenvalues
    peak = np.abs(cfc.collocation_matrix(given_problem, cross, points(400, dim))).max() * 20
    assert report.compressible.holds
    assert report.one_term is not None or terms > 1
    for guarantee in filter(None, [report.one_term, report.compressible]):
        assert guarantee.lower <= least <= greatest <= guarantee.upper
        assert peak <= guarantee.uniform


def test_every_split_encloses_the_spectrum_up_to_the_edge_of_its_conditions():
    rng, tested = np.random.default_rng(0), 0
    for _ in range(500):
        dim, terms = rng.integers(1, 4), rng.integers(1, 5)
        taus, nus = (
            np.unique(rng.integers(-2, 3, (n, dim)), axis=0) for n in (terms, rng.integers(1, 12))
        )
        taus, nus = (from_dense(rows[rows.any(axis=1)]) for rows in (taus, nus))
        if len(taus) and len(nus):
            sizes = np.sort(10 ** rng.uniform(-3, -0.5, len(taus)))[::-1]
            spectrum = DiffusionSeries(1, taus, sizes * np.exp(6.3j * rng.random(len(taus))), 0)
            least, greatest = extreme_eigenvalues(expansions(spectrum, nus))
            found = filter(None, [one_term(spectrum), *splits(spectrum, len(nus))])
            for guarantee in (each for each in found if each.holds):
                tested += 1
                assert guarantee.lower - 1e-14 <= least <= greatest <= guarantee.upper + 1e-14
    assert tested > 500


def test_the_constants_by_hand():
    report = theory.check(problem("2 + 0.1*exp(2*pi*I*(3*x1 + 4*x2))"), cfc.hyperbolic_cross(2, 39))
    first, second = report.one_term, report.compressible
    assert (first.lower, first.upper, first.uniform) == pytest.approx((1.4, 2.65**2, 2.65))
    assert not second.holds
    flat = theory.check(problem(1), cfc.hyperbolic_cross(2, 4))
    assert flat.covered == {"omp": True, "qcbp": True}
    entropy = np.log(8) * np.log(4)
    assert flat.sample_bound(5, 0.1) == pytest.approx(5 * (np.log(5) ** 2 * entropy + np.log(20)))
    assert "sufficient and not necessary" in str(flat)
    assert "unknown constant" in str(flat)


@given(st.integers(1, 200), st.integers(1, 300))
def test_the_cardinality_bound(dim, order):
    assert cfc.hyperbolic_cross_size(dim, order) <= theory.cardinality_bound(dim, order)
    assert theory.cardinality_bound(4, 3) == pytest.approx(np.e**2 * 81)


@given(
    st.lists(st.floats(-9, 9), min_size=1, max_size=6), st.integers(0, 6), st.sampled_from([1, 2])
)
def test_best_term_error_equals_brute_force(c, s, p):
    rests = itertools.combinations(c, max(len(c) - s, 0))
    assert theory.best_term_error(c, s, p) == pytest.approx(
        min(np.linalg.norm(r, p) for r in rests)
    )


def test_other_operators_are_refused():
    with pytest.raises(cfc.InputError, match="Remove advection, reaction"):
        theory.check(cfc.Problem(1, 1, 1, reaction=1), [1])
