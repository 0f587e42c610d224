"""Arithmetic, rounding and cross approximation, against full arrays."""

import numpy as np
import pytest

from cfc import tt
from cfc.tt.cross import cross
from tests.tt.dense import dense, normal, random_train

pytestmark = pytest.mark.parametrize("is_complex", [False, True])
norm = np.linalg.norm


@pytest.mark.parametrize("seed", range(6))
def test_arithmetic_is_that_of_arrays(seed, is_complex):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, seed + 1)
    a, b = random_train(rng, sizes, 3, is_complex), random_train(rng, sizes, 2)
    x, y = dense(a), dense(b)
    assert tt.as_array(a) == pytest.approx(x)
    assert dense(list(tt.added(a, tt.scaled(b, -2)))) == pytest.approx(x - 2 * y)
    assert dense(tt.reverse(a)) == pytest.approx(x.T)
    assert dense(tt.from_array(x)) == pytest.approx(x)
    assert tt.norm(a) == pytest.approx(norm(x))
    assert tt.inner(a, b) == pytest.approx((x * y).sum())
    indices = rng.integers(sizes, size=(5, len(sizes)))
    assert tt.entries(a, indices) == pytest.approx(x[*indices.T])
    for axis, spectrum in enumerate(tt.spectra(a)):
        slices = np.moveaxis(x, axis, 0).reshape(sizes[axis], -1)
        assert spectrum == pytest.approx(norm(slices, axis=1) / norm(x))


def test_a_small_distance_keeps_its_digits(is_complex):
    rng = np.random.default_rng(0)
    a, b = (random_train(rng, [4] * 5, 3, is_complex) for _ in range(2))
    near = list(tt.added(a, tt.scaled(b, 1e-11)))
    assert tt.distance(near, a) == pytest.approx(1e-11 * norm(dense(b)), rel=1e-3, abs=0)


@pytest.mark.parametrize("relative", [0.1, 1e-4, 1e-9])
@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_rounding_meets_its_error_with_no_more_rank_than_theory_allows(relative, scale, is_complex):
    cores = random_train(np.random.default_rng(1), [6] * 5, 12, is_complex, fall=0.1)
    x, rounded = dense(cores), tt.rounded(tt.scaled(cores, scale), relative)
    assert norm(dense(rounded) / scale - x) <= relative * norm(x)
    for bond, core in enumerate(rounded[1:], 1):
        values = np.linalg.svd(x.reshape(6**bond, -1), compute_uv=False)
        assert norm(values[len(core) - 1 :]) >= relative / 5**0.5 * norm(x)


def test_rounding_to_a_rank_is_within_a_root_of_the_best(is_complex):
    x = normal(np.random.default_rng(2), [4] * 5, is_complex)
    rounded = tt.rounded(tt.from_array(x), most=3)
    tails = [norm(np.linalg.svd(x.reshape(4**k, -1), compute_uv=False)[3:]) for k in range(1, 5)]
    assert tt.rank(rounded) == 3
    assert max(tails) <= norm(dense(rounded) - x) <= norm(tails)


@pytest.mark.parametrize("kind", ["low rank", "reciprocal", "corner"])
def test_a_cross_is_accurate_at_entries_that_it_has_not_seen(kind, is_complex):
    rng, sizes = np.random.default_rng(3), [7, 9, 6, 8, 7, 9, 8]
    sums = np.indices(sizes).sum(axis=0) * (1 + 0.5j if is_complex else 1)
    x = {
        "low rank": dense(random_train(rng, sizes, 4, is_complex)),
        "reciprocal": 1 / (3 + sums),
        "corner": np.exp(-sums) + np.cos(sums / 9),
    }[kind]
    seen = np.zeros(sizes, bool)

    def entries(indices):
        seen[*indices.T] = True
        return x[*indices.T]

    ones = [np.full(size, size**-0.5) for size in sizes]
    probes = np.vstack([rng.integers(sizes, size=(200, 7)), np.zeros((1, 7), int)])
    found = dense(cross(entries, ones, probes, 1e-8, 50, rng)) * x.size**0.5
    assert norm(found - x) <= 3e-8 * norm(x)
    assert seen.mean() < 0.1
