import numpy as np
import pytest

import cfc
from cfc.expansions.series import Series
from cfc.index_sets.sparse import from_dense
from cfc.sums.box import BoxSum
from cfc.sums.phases import PhaseSum
from cfc.sums.tree import TreeSum
from tests.helpers import TAU, points, quiet_solve

METHODS = {
    "box": lambda s: BoxSum.of(s.indices, s.axes, s.coefficients, False),
    "phases": lambda s: PhaseSum(s.indices, s.axes, s.coefficients),
    "tree": lambda s: TreeSum(s.indices, s.coefficients),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("highest", [(3, 0, 4, 2), (0, 700, 0, 0)])
def test_each_fast_sum_against_the_definition(method, highest):
    rng, x = np.random.default_rng(0), points(150, 4)
    indices = np.unique(rng.integers(-np.array(highest), np.array(highest) + 1, (400, 4)), axis=0)
    coefficients = rng.standard_normal((len(indices), 2)) @ [1, 1j]
    jet = METHODS[method](Series(from_dense(indices), coefficients, False)).jet(x, True)
    terms = coefficients[:, None] * np.exp(1j * TAU * indices @ x.T)
    assert sorted(jet.axes) == np.flatnonzero(highest).tolist()
    slopes = 1j * TAU * indices[:, jet.axes].T
    for power, found in enumerate([jet.value[None], jet.first, jet.second]):
        expected = (slopes**power @ terms)[: len(found)]
        np.testing.assert_allclose(found, expected, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    "band", [(1,), (900,), (2, 400), (30, 40), (9, 12, 10), (150, 1, 2), (3, 4, 3, 5)], ids=str
)
@pytest.mark.parametrize("centre", [0, 0.3], ids=["centred", "to one side"])
def test_a_ball_of_terms_against_the_definition(band, real, centre):
    rng, x = np.random.default_rng(1), points(600, len(band) + 1)
    box = np.indices(2 * np.array(band) + 1).reshape(len(band), -1).T - band
    indices = box[np.linalg.norm(box / band - centre, axis=1) <= 1]
    coefficients = rng.standard_normal((len(indices), 2)) @ [1, 1j]
    axes = np.arange(len(band)) + 1
    method = BoxSum.of_terms(axes, indices.T, coefficients, real)
    jet = method.jet(x, derivatives=True)
    assert jet.axes.tolist() == axes.tolist()
    terms = coefficients[:, None] * np.exp(1j * TAU * indices @ x[:, axes].T)
    found = [method.jet(x, derivatives=False).value[None], jet.value[None], jet.first, jet.second]
    for power, own in zip([0, 0, 1, 2], found, strict=True):
        expected = ((1j * TAU * indices.T) ** power @ terms)[: len(own)]
        expected = expected.real if real else expected
        assert own.dtype == expected.dtype
        np.testing.assert_allclose(own, expected, rtol=0, atol=2e-12 * np.abs(expected).max())


@pytest.fixture(scope="module", params=["", "I*"])
def solution(request):
    exact = f"exp({request.param}sin(2*pi*x1) + cos(pi*x3))*sin(2*pi*(x2 + x4))"
    return quiet_solve(cfc.Problem(4, exact=exact, period=[1, 1, 2, 1]), tolerance=1e-9)


@pytest.mark.parametrize(
    ("shape", "axes", "at", "held"),
    [
        ((5, 4), [2, 0], 0.25, [0.25] * 4),
        (3, [1, 3], {2: 0.7}, [0, 0, 0.7, 0]),
        ((6,), None, [9, 0.1, -0.2, 0.3], [0, 0.1, -0.2, 0.3]),
        ((2, 3, 4, 5), None, 0, [0] * 4),
    ],
)
def test_a_grid_has_the_values_at_its_nodes(solution, shape, axes, at, held):
    values = solution.on_grid(shape, axes=axes, at=at)
    axes = list(range(values.ndim)) if axes is None else axes
    x = np.tile(np.array(held, float), (values.size, 1))
    x[:, axes] = np.indices(values.shape).reshape(values.ndim, -1).T / values.shape
    x[:, axes] *= solution.period[axes]
    assert values.shape == (shape if isinstance(shape, tuple) else (shape,) * len(axes))
    assert values.dtype == solution(x).dtype
    np.testing.assert_allclose(values.ravel(), solution(x), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"shape": (4, 0)}, "^shape: got 0"),
        ({"shape": (2,) * 5}, "^shape: got 5 sides"),
        ({"shape": (10**6,) * 3}, "^shape: the grid needs"),
        ({"shape": (4, 4), "axes": [1, 4]}, "^axes: got 4.*from 0 to 3"),
        ({"shape": (4, 4), "axes": [1, 1]}, "different axes"),
        ({"shape": (4, 4), "axes": [1]}, "each side"),
        ({"shape": 4, "at": [1, 2]}, "^at: got shape"),
        ({"shape": 4, "at": np.nan}, "^at: .*NaN"),
    ],
)
def test_bad_grids_are_refused(solution, arguments, hint):
    with pytest.raises(cfc.InputError, match=hint):
        solution.on_grid(**arguments)
