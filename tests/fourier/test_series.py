import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special

import cfc
from cfc.fourier.spectra import products
from cfc.fourier.spectra.expander import Expander
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, as_indices, largest
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.problem.problem import equation_of
from tests.helpers import TAU, points
from tests.references.equations import as_function

SINES = "sum(sin(2*pi*x[j])/j**2 for j in range(1, d + 1))"


def series_of(dim, function, relative, evaluations=10**6, **options):
    equation = equation_of(cfc.Problem(dim, forcing=function, reaction=1, **options))
    return Expander(equation, 10**5, evaluations).series(relative).forcing


def as_dict(spectrum):
    return dict(zip(map(tuple, spectrum.indices.toarray()), spectrum.coefficients, strict=True))


def test_waves_are_exact_at_any_frequency():
    f = series_of(50, "3*cos(2*pi*(40001*x3 - 7*x50))^2", 1e-3)
    nu = np.zeros(50, int)
    nu[[2, 49]] = 80002, -14
    assert as_dict(f) == {tuple(0 * nu): 1.5, tuple(nu): 0.75, tuple(-nu): 0.75}
    assert f.error.l2 == 0


def test_the_exponential_of_a_sum_has_products_of_bessel_functions():
    f = series_of(7, "exp(sum(cos(2*pi*x[j])/j^2 for j in range(1, d + 1)))", 1e-8)
    expected = special.iv(f.indices.toarray(), 1 / np.arange(1, 8) ** 2).prod(axis=1)
    assert np.linalg.norm(f.coefficients - expected) < 1e-7


@pytest.mark.parametrize(
    ("dim", "formula"),
    [
        (6, f"1/(3 + {SINES})"),
        (6, f"tanh({SINES})*cos(2*pi*x2)"),
        (6, f"exp(I*{SINES})"),
        (5, "exp(0.2*sum(cos(2*pi*(x[j] - x[j + 1])) for j in range(1, d)))"),
        (40, "sqrt(2 + sin(2*pi*(90*x1 - 31*x17 + x40)))"),
        (2, "log(1.1 + sin(2*pi*x1)*cos(2*pi*x2))"),
    ],
)
@pytest.mark.parametrize("as_python", [False, True])
def test_a_series_is_within_its_stated_error(dim, formula, as_python):
    function = as_function(formula)
    f, x = series_of(dim, function if as_python else formula, 1e-4), points(2000, dim)
    error = np.linalg.norm(f.series()(x) - function(x)) / np.sqrt(len(x))
    assert error <= 1.5 * f.error.l2 + 1e-12
    assert f.error.h_minus_2 <= 3e-4 * f.norm


def test_the_errors_of_a_square_wave_are_covered():
    f = series_of(1, "sign(sin(2*pi*(x1 - 0.123)))", 1e-3)
    k = np.arange(-200_001, 200_002, 2)
    found = as_dict(f)
    errors = np.abs(
        2 / (1j * np.pi * k) * np.exp(-0.123j * TAU * k) - [found.get((n,), 0) for n in k]
    )
    assert np.linalg.norm(errors / k**2) <= f.error.h_minus_2 < 1e-3
    assert np.linalg.norm(errors) <= f.error.l2
    assert abs(f.mean) <= f.error.mean


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([3, 40, 5000]))
def test_lattices_find_random_waves(seed, highest):
    rng = np.random.default_rng(seed)
    waves, sizes = rng.integers(-highest, highest + 1, (20, 9)), np.geomspace(1, 1e-4, 20)
    found = as_dict(series_of(9, lambda x: np.exp(1j * TAU * x @ waves.T) @ sizes, 1e-9))
    np.testing.assert_allclose([found.get(tuple(nu), 0) for nu in waves], sizes, atol=1e-9)


@pytest.mark.parametrize("few_products", [0, 2**20], ids=["compiled", "sorted"])
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("relative", [1e-15, 1e-3])
def test_a_product_is_the_convolution(monkeypatch, few_products, real, relative):
    monkeypatch.setattr(products, "_FEW_PRODUCTS", few_products)
    rng = np.random.default_rng(1)
    box = np.indices((9, 9, 9)).reshape(3, -1).T - 4
    arrays = rng.standard_normal((2, 729, 2)) @ [1, 1j] * 0.2 ** np.abs(box).sum(axis=1)
    arrays = arrays + arrays[:, ::-1].conj() if real else arrays
    factors = (Spectrum.of(as_indices(box), array, real) for array in arrays)
    result = products.product(*factors, Accuracy(relative, 10**5))
    difference = signal.convolve(*arrays.reshape(2, 9, 9, 9), method="direct")
    difference[tuple(result.indices.toarray().T + 8)] -= result.coefficients
    assert np.linalg.norm(difference) <= 1.5 * result.error.l2 + 1e-14
    assert result.error.l2 <= 2 * relative * result.norm


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    "highest", [(0, 0, 0, 0, 0), (0, 90, 0, 0, 0), (2, 0, 3, 0, 2), (0, 900, 0, 900, 0), (1,) * 5]
)
def test_the_values_of_a_series_by_its_definition(real, highest):
    rng, x = np.random.default_rng(2), points(40, 5)
    indices = rng.integers(-np.array(highest), np.array(highest) + 1, (60, 5))
    coefficients = rng.standard_normal((60, 2)) @ [1, 1j]
    if real:
        indices = np.vstack([indices, -indices])
        coefficients = np.append(coefficients, coefficients.conj())
    values = Spectrum.of(as_indices(indices), coefficients, real).values(x)
    assert np.iscomplexobj(values) != real
    np.testing.assert_allclose(values, np.exp(1j * TAU * x @ indices.T) @ coefficients, atol=1e-10)


@pytest.mark.parametrize(
    ("rows", "order", "basis"),
    [
        ([[0, 0, 6], [2, 0, 0], [4, 0, -3]], None, [[2, 0, 0], [0, 0, 3]]),
        ([[5, 7, 0], [0, 4, 9], [5, 11, 9]], None, [[5, 7, 0], [0, 4, 9]]),
        ([[5, 7, 0], [0, 4, 9], [5, 11, 9]], np.array([2, 0, 1]), [[5, 11, 9], [5, 7, 0]]),
        ([[1, 1, 0], [1, -1, 0], [1, 0, 0]], None, [[1, 0, 0], [0, 1, 0]]),
    ],
)
def test_the_phases_that_span_some_indices(rows, order, basis):
    indices = as_indices(np.array(rows))
    sublattice = Sublattice.spanning(indices, 2, order)
    assert sublattice.basis.tolist() == basis
    assert sublattice.indices(sublattice.coordinates(indices)).toarray().tolist() == rows


@given(st.integers(0, 10_000), st.floats(0, 3), st.integers(1, 60))
def test_the_largest_terms_by_brute_force(seed, spare, most):
    sizes = np.random.default_rng(seed).random(50) ** 8
    order = np.argsort(-sizes)
    needed = next(n for n in range(51) if np.linalg.norm(sizes[order[n:]]) <= spare)
    assert set(np.flatnonzero(largest(sizes, spare, most))) == set(order[: min(needed, most)])
