"""Fluxes, integrals and statistics, each with an error of its own."""

import math

import numpy as np
import pytest
from scipy import special

import cfc
from tests.helpers import ROOT

EVERY = "for j in range(1, d + 1)"


def one(dim, tolerance=1e-6):
    return cfc.solve(cfc.Problem(dim, 1, 1, reaction=1, boundary="neumann"), tolerance=tolerance)


def test_a_small_box_is_integrated_to_rounding():
    assert one(10).integral(f"prod(x[j] < 0.2 {EVERY})") == pytest.approx(0.2**10, rel=1e-9)


def test_a_small_simplex_is_warned_of_and_within_its_error():
    u, region = one(8), f"sum(x[j] {EVERY}) < 1"
    with pytest.warns(cfc.ConvergenceWarning, match="quadrature converges slowly"):
        found = u.integral(region)
    assert abs(found - 1 / math.factorial(8)) <= u.integral_error(region) < found


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_a_ball_that_a_function_gives_is_within_its_error(dim):
    def ball(x):
        return (x**2).sum(axis=1) < 1

    u, right = one(dim, 1e-3), (np.pi / 4) ** (dim / 2) / special.gamma(dim / 2 + 1)
    assert abs(u.integral(ball) - right) <= u.integral_error(ball) < 2e-3 * right


def test_a_ball_that_random_points_all_but_miss_is_warned_of():
    with pytest.warns(cfc.ConvergenceWarning):
        one(5).integral(lambda x: ((x - 0.5) ** 2).sum(axis=1) < 0.003)


def test_an_integral_has_the_error_of_the_solution_too():
    exact = "exp(3*x1*x2)"
    u = cfc.solve(cfc.Problem(2, exact=exact, boundary="dirichlet"), tolerance=1e-4)
    right = sum(3**n * (0.1 ** (n + 1) / (n + 1)) ** 2 / math.factorial(n) for n in range(9))
    corner = "(x1 < 0.1)*(x2 < 0.1)"
    assert 1e-9 * right < abs(u.integral(corner) - right) <= u.integral_error(corner) < 1e-2 * right


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-7, 1e-8, 1e-9])
def test_a_flux_is_within_its_error_and_keeps_it_when_saved(tolerance, tmp_path):
    u = cfc.solve(
        cfc.Problem(2, 1, 1, domain=[(0, 1), (0, 2)], boundary="dirichlet"), tolerance=tolerance
    )
    n = np.arange(1, 200_001, 2)
    right = -8 / np.pi**3 * (np.tanh(np.pi * n) / n**3).sum()
    assert abs(u.flux("x2+") - right) <= u.flux_error("x2+") < 100 * tolerance**0.75
    u.save(tmp_path / "u.h5")
    assert cfc.load(tmp_path / "u.h5").flux_error("x2+") == u.flux_error("x2+")


def test_the_statistics_of_a_sum_are_within_their_errors():
    laws = {"p": {"uniform": (0, 1)}, "q": {"normal": (0, 1)}}
    problem = cfc.Problem(1, 1, "exp(2*p) + exp(q/2)", boundary="dirichlet", uncertain=laws)
    response, centre = cfc.propagate(problem, tolerance=1e-3), [[0.5]]
    parts = np.array([math.expm1(4) / 4 - math.expm1(2) ** 2 / 4, math.exp(0.5) - math.exp(0.25)])
    right = parts.sum() ** 0.5 / 8
    assert abs(response.std(centre) - right) <= response.std_error(centre) < 1e-2 * right
    for points in (None, centre):
        errors = response.sobol_error(points)
        assert (abs(response.sobol(points) - parts / parts.sum()) <= errors).all()
        assert errors.max() < 1e-2


def test_a_flux_of_an_older_file_has_no_error():
    u = cfc.load(ROOT / "tests/fixtures/v3/solution.h5")
    assert math.isfinite(u.flux("x1+"))
    assert math.isnan(u.flux_error("x1+"))
