"""What a solution offers when it is a train, against NumPy's polynomials and full arrays."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import cfc
from cfc import tt
from cfc.axes.product import WAVES
from cfc.expansions import largest
from cfc.expansions.train import Train
from cfc.tt import pieces

PI = np.pi
DOMAIN = {"x1": (1, 3), "x2": (-PI, PI), "default": (0, 1)}


def exact(x):
    return x[:, 0] ** 2 * np.cos(x[:, 1]) + x[:, 0] * x[:, 3] + x[:, 2]


@pytest.fixture(scope="module")
def u():
    boundary = {"x2": "periodic", "x5": "neumann", "default": "dirichlet"}
    problem = cfc.Problem(
        5, "1 + x1", exact="x1^2*cos(x2) + x1*x4 + x3", domain=DOMAIN, boundary=boundary
    )
    return cfc.solve(problem, tolerance=1e-11, rng=0)


@pytest.fixture
def x(u):
    return u.origin + u.period * np.random.default_rng(0).random((50, 5))


def test_values_gradient_and_fluxes(u, x):
    assert u(x) == pytest.approx(exact(x), abs=1e-10)
    x1, x2, _, x4, _ = x.T
    slopes = [2 * x1 * np.cos(x2) + x4, -(x1**2) * np.sin(x2), 1 + 0 * x1, x1, 0 * x1]
    assert u.gradient(x) == pytest.approx(np.transpose(slopes), abs=1e-8)
    assert (np.abs(u(x) - exact(x)) <= u.error_at(x)).all()
    assert u.flux("x1+") == pytest.approx(4 * PI)
    assert u.flux("x3-") == pytest.approx(-6 * 2 * PI)
    assert u.flux("x3") == pytest.approx(0, abs=1e-8)
    with pytest.raises(cfc.InputError, match="x2 is periodic"):
        u.flux("x2+")


def test_a_grid_includes_both_ends_and_keeps_the_order_of_its_axes(u):
    x4, x2, x1 = np.meshgrid([0, 1], np.arange(4) * PI / 2 - PI, [1, 2, 3], indexing="ij")
    values = u.on_grid([2, 4, 3], axes=[3, 1, 0], at=0.25)
    assert values == pytest.approx(x1**2 * np.cos(x2) + x1 * x4 + 0.25, abs=1e-9)


def test_a_point_outside_is_refused_unless_its_axis_is_periodic(u):
    assert u([[3, 7, 1, 0, 1]]) == pytest.approx(9 * np.cos(7) + 1)
    with pytest.raises(cfc.InputError, match="point 2 has x1 = 0.5, outside the box.*1 to 3"):
        u([[1, 0, 0, 0, 0], [0.5, 0, 0, 0, 0]])
    with pytest.raises(cfc.InputError, match="at: point 1 has x1 = 0"):
        u.on_grid(3, axes=[2], at=0)
    assert u.on_grid(3, axes=[2]) == pytest.approx([4, 4.5, 5])


def test_integrals_and_marginals(u):
    assert u.integral() == pytest.approx(1.5 * 4 * PI)
    assert u.integral("cos(x2)") == pytest.approx(26 / 3 * PI)
    assert u.integral("x2^2") == pytest.approx(-26 / 3 * 4 * PI + 2 * PI**3)
    assert u.integral("x3 > 0.5") == pytest.approx(4 * PI * (0.5 + 3 / 8))
    assert u.integral("x3 < 0.501") == pytest.approx(4 * PI * (0.501 + 0.501**2 / 2), rel=1e-4)
    bump = u.integral("1 + 1e3*exp(-((x3 - 0.37)/1e-3)^2)")
    assert bump == pytest.approx(4 * PI * (1.5 + 1.37 * np.sqrt(PI)))
    assert u.integral("1 + 1e7*exp(-((x3 - 0.37)/1e-7)^2)") == pytest.approx(bump)
    with pytest.warns(cfc.ConvergenceWarning, match="quadrature converges slowly"):
        u.integral("1 + 1e8*((x3 - 0.37)^2 + (x4 - 0.6)^2 < 1e-8)")
    every = u.integral(lambda x: x[:, 2:].prod(axis=1) * x[:, 0])
    assert every == pytest.approx(2 * PI * (26 / 3 / 12 + 4 / 12))
    marginal = u.marginal([3, 2, 0])
    assert marginal([[0.5, 0.2, 3]]) == pytest.approx(2 * PI * 1.7)
    assert marginal.origin.tolist() == [0, 0, 1]


def test_variance_shares_are_the_shapley_effects(u):
    # The variances of the parts in x1, x2, x3, x4, (x1, x2) and (x1, x4).
    square = 121 / 5 - (13 / 3) ** 2
    one, two, three, four, both, other = (
        1 / 12,
        (13 / 3) ** 2 / 2,
        1 / 12,
        1 / 3,
        square / 2,
        1 / 36,
    )
    shares = np.array([one + (both + other) / 2, two + both / 2, three, four + other / 2, 0])
    assert u.variance_shares() == pytest.approx(shares / shares.sum(), abs=1e-9)


def test_the_terms_are_legendre_polynomials_and_waves(u, x):
    k, t = u.indices[:, None, :], (x - u.origin) / u.period
    factors = np.sqrt(2 * abs(k) + 1) * special.eval_legendre(abs(k), 2 * t - 1) + 0j
    factors[..., 1] = np.exp(1j * k[..., 1] * x[:, 1])
    assert u.coefficients @ factors.prod(axis=2) == pytest.approx(exact(x), abs=1e-9)


def test_a_saved_train_opens_whole(u, x, tmp_path):
    u.save(tmp_path / "u.h5")
    loaded = cfc.load(tmp_path / "u.h5")
    assert (loaded(x) == u(x)).all()
    assert (loaded.error_at(x) == u.error_at(x)).all()
    assert loaded.flux("x1-") == u.flux("x1-")


def test_a_periodic_train_has_fourier_terms_and_integrals():
    problem = cfc.Problem(5, exact="exp(0.3*sum(sin(2*pi*x[j]) for j in range(1, 6)))", reaction=1)
    u = cfc.solve(problem, solver="train", rng=0)
    x = np.random.default_rng(0).random((20, 5))
    assert u.indices.shape == (u.terms, 5)
    assert np.exp(2j * PI * x @ u.indices.T) @ u.coefficients == pytest.approx(u(x))
    i0, i1 = special.iv([0, 1], 0.3)
    assert u.integral("sin(2*pi*x2)") == pytest.approx(i1 * i0**4)
    assert u.integral("prod(sin(2*pi*x[j]) for j in range(1, 5))") == pytest.approx(i1**4 * i0)


def random_train(rng, sizes, dtype):
    ranks = [1, *rng.integers(1, 4, len(sizes) - 1), 1]
    shapes = zip(ranks, sizes, ranks[1:], strict=False)
    factors = 10.0 ** rng.integers(-40, 40, len(sizes))
    return [
        (factor * (rng.standard_normal((*shape, 2)) @ [1, 1j if dtype is complex else 0]))
        for factor, shape in zip(factors, shapes, strict=True)
    ]


TRAINS = st.tuples(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([float, complex]))


@given(TRAINS, st.floats(0, 0.5))
@settings(max_examples=40)
def test_rounding_and_norms_agree_with_the_full_array(drawn, relative):
    seed, dim, dtype = drawn
    rng = np.random.default_rng(seed)
    cores = random_train(rng, rng.integers(1, 6, dim), dtype)
    cores = tt.scaled(cores, 1 / tt.norm(cores))
    array, rounded = tt.as_array(cores), tt.rounded(cores, relative)
    assert np.linalg.norm(array) == pytest.approx(1)
    error = np.linalg.norm(tt.as_array(rounded) - array)
    assert error <= relative + 1e-13
    assert tt.distance(cores, rounded) == pytest.approx(error, abs=1e-13)
    for axis, spectrum in enumerate(tt.spectra(cores)):
        rows = np.moveaxis(array, axis, 0).reshape(len(spectrum), -1)
        assert spectrum == pytest.approx(np.linalg.norm(rows, axis=1))


@given(st.integers(0, 2**32), st.integers(2, 60))
@settings(max_examples=25)
def test_a_sum_of_pieces_agrees_with_the_full_array(seed, count):
    rng = np.random.default_rng(seed)
    ones, parts = [rng.random(3) + 0.5 for _ in range(5)], []
    for first, last in np.sort(rng.integers(0, 5, (count, 2))):
        cores = random_train(rng, [3] * (last - first + 1), complex)
        parts.append(pieces.Piece(first, [core / np.abs(core).max() for core in cores]))
    truth = sum(tt.as_array(part.whole(ones)) for part in parts)
    assert tt.as_array(pieces.total(parts, ones).whole(ones)) == pytest.approx(truth, abs=1e-11)


def test_the_terms_that_are_kept_are_the_largest(monkeypatch):
    monkeypatch.setattr(largest, "MOST_TERMS", 200)
    rng, decay = np.random.default_rng(0), 0.2 ** (np.arange(1, 8) // 2)[:, None]
    cores = [rng.standard_normal((r, 7, s)) * decay for r, s in itertools.pairwise([1, 2, 2, 2, 1])]
    u = Train(cores, WAVES)
    truth = np.fft.fftn(u.on_grid([7] * 4, range(4), np.zeros(4)), norm="forward")
    series = u.expanded()
    assert 190 <= u.terms <= 200
    assert series.coefficients == pytest.approx(truth[tuple(np.asarray(series.indices).T)])
    best = np.sort(np.abs(truth).ravel())[-190:]
    assert np.linalg.norm(series.coefficients) >= 0.999 * np.linalg.norm(best)
