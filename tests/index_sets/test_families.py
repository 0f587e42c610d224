import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cfc

MEMBERSHIP = {
    cfc.hyperbolic_cross: lambda nu: np.prod(np.abs(nu) + 1),
    cfc.total_degree: lambda nu: np.abs(nu).sum(),
    cfc.tensor_product: lambda nu: np.abs(nu).max(),
}


@pytest.mark.parametrize(
    ("dim", "order", "size"),
    [(2, 39, 444), (8, 11, 1504), (20, 7, 2520), (8, 27, 21024), (100, 7, 60600)],
)
def test_published_sizes(dim, order, size):
    assert cfc.hyperbolic_cross_size(dim, order) == size
    assert np.asarray(cfc.hyperbolic_cross(dim, order)).shape == (size, dim)


@given(st.sampled_from(list(MEMBERSHIP)), st.integers(1, 3), st.integers(2, 7))
def test_sets_equal_brute_force(family, dim, order):
    box = itertools.product(range(-order, order + 1), repeat=dim)
    expected = [nu for nu in box if any(nu) and MEMBERSHIP[family](nu) <= order]
    assert sorted(map(tuple, np.asarray(family(dim, order)))) == expected
    assert len(family(dim, max_size=len(expected))) == len(expected)


def test_largest_cross_within_a_size():
    assert [len(cfc.hyperbolic_cross(d, max_size=2550)) for d in (8, 20)] == [1504, 2520]


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"dim": 50, "order": 1000}, "order: .* limit"),
        ({"dim": 20, "max_size": 10}, "at least 40"),
        ({"dim": 0, "order": 3}, "dim"),
        ({"dim": 2, "order": 2.5}, "whole number"),
        ({"dim": 2}, "exactly one"),
    ],
)
def test_refusals(arguments, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.hyperbolic_cross(**arguments)
