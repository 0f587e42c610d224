import itertools

import numpy as np
import pytest

import cfc
from tests.helpers import TAU, points, quiet_solve, true_error


def exact(x):
    return np.sin(TAU * x[:, 0]) * np.cos(2 * TAU * x[:, 2])


def measured(x, noise=0.0, **arguments):
    f = 5 * TAU**2 * exact(x)
    f += noise * f.std() * np.random.default_rng(1).standard_normal(len(x))
    return cfc.Problem(3, 1, cfc.Measurements(x, f), **arguments)


def test_clean_data_give_the_solution_and_rows_are_held_out():
    u = cfc.solve(measured(points(300, 3)), rng=0)
    assert true_error(u, exact, 3) < 1e-13
    assert u.samples == 240


@pytest.mark.parametrize("solver", [None, "sr-lasso", cfc.QCBP(eta="cv")])
def test_noise_is_not_fitted(solver):
    cross = solver and cfc.hyperbolic_cross(3, 8)
    u = quiet_solve(measured(points(600, 3), 0.05), solver=solver, index_set=cross, rng=0)
    assert true_error(u, exact, 3) < min(0.05, u.error_bound)
    assert 0.04 < u.residual < 0.065


def test_repeated_rows_are_held_out_together():
    x = np.tile(points(100, 3), (3, 1))
    noise = np.tile(np.random.default_rng(0).standard_normal(100), 3)
    problem = cfc.Problem(3, 1, cfc.Measurements(x, noise - noise.mean()))
    assert quiet_solve(problem, index_set=cfc.hyperbolic_cross(3, 12), rng=0).residual > 0.9


def test_points_wrap():
    u = cfc.solve(measured(points(300, 3) - 0.5), rng=0)
    assert true_error(u, exact, 3) < 1e-13


@pytest.mark.parametrize(("length", "name"), [(TAU, "0 to 2 pi"), (360, "0 to 360")])
def test_another_range_is_named_and_a_period_solves_on_it(length, name):
    x = points(300, 3)
    data = cfc.Measurements(x * length, 5 * (TAU / length) ** 2 * exact(x))
    with pytest.warns(cfc.InputWarning, match=name):
        cfc.Problem(3, 1, data)
    u = cfc.solve(cfc.Problem(3, 1, data, period=length), rng=0)
    assert true_error(u, lambda y: exact(y / length), 3) < 1e-13


def test_a_grid_gives_no_alias():
    x = np.array(list(itertools.product(np.arange(7) / 7, repeat=3)))
    assert true_error(cfc.solve(measured(x), rng=0), exact, 3) < 1e-13
    with pytest.raises(cfc.InputError, match="tell apart"):
        cfc.solve(measured(x), index_set=cfc.hyperbolic_cross(3, 9))


def test_points_that_cover_part_of_the_cell_give_no_bound():
    u = quiet_solve(measured(points(1000, 3) * [0.5, 1, 1]), rng=0)
    assert u.error_bound is None
    assert "x1" in u.bound_note


def test_refusals():
    problem = measured(points(100, 3))
    with pytest.raises(cfc.InputError, match="80 rows"):
        cfc.solve(problem, samples=90)
    with pytest.raises(cfc.InputError, match="'cv'"):
        cfc.solve(problem, index_set=cfc.hyperbolic_cross(3, 4), solver="qcbp")
    with pytest.raises(cfc.InputError, match="mean"):
        cfc.Problem(3, 1, cfc.Measurements(points(100, 3), 5 + exact(points(100, 3))))
