"""Stationary densities by trains, against Gibbs densities and a Gaussian with a current."""

import numpy as np
import pytest
from scipy import linalg, special

import cfc
from cfc.arrays import rms


def distance(rho, truth, x):
    return rms(rho(x) - truth) / rms(truth)


@pytest.mark.parametrize("dim", [1, 2, 6])
def test_walls_reflect(dim):
    drift = cfc.Gradient("sum(x[j]/j for j in range(1, d + 1))")
    problem = cfc.Problem(dim, 0.5, advection=drift, domain=(-1, 2), boundary="neumann")
    rho = cfc.stationary_density(problem, tolerance=1e-9)
    x, k = np.random.default_rng(0).uniform(-1, 2, (200, dim)), 2 / np.arange(1, dim + 1)
    truth = (k * np.exp(k * x) / (np.exp(2 * k) - np.exp(-k))).prod(axis=1)
    assert (rho.status, rho.solver) == ("converged", "train")
    assert distance(rho, truth, x) < 1e-9
    assert rho.integral() == pytest.approx(1, abs=1e-13)


def test_a_drift_that_is_no_gradient():
    drift = np.array([[-1, 2], [-0.5, -1.5]])
    problem = cfc.Problem(
        2, 0.5, advection=["-x + 2*y", "-0.5*x - 1.5*y"], domain=(-6, 6), boundary="neumann"
    )
    covariance = linalg.solve_continuous_lyapunov(drift, -np.eye(2))
    x = np.random.default_rng(0).uniform(-6, 6, (500, 2))
    truth = np.exp(-(x @ np.linalg.inv(covariance) * x).sum(axis=1) / 2)
    truth /= 2 * np.pi * np.sqrt(np.linalg.det(covariance))
    assert distance(cfc.stationary_density(problem), truth, x) < 1e-6


def test_many_periodic_variables_go_to_a_train():
    problem = cfc.Problem(12, period=2 * np.pi, advection=[f"sin(x{j})/2" for j in range(1, 13)])
    rho = cfc.stationary_density(problem, tolerance=1e-9)
    x = 2 * np.pi * np.random.default_rng(0).random((200, 12))
    truth = np.exp(-np.cos(x).sum(axis=1) / 2) / (2 * np.pi * special.i0(0.5)) ** 12
    assert rho.solver == "train"
    assert distance(rho, truth, x) < 1e-9


def test_an_absorbing_wall_is_refused():
    with pytest.raises(cfc.InputError, match=r"face x2\+ absorbs.*'neumann'"):
        cfc.stationary_density(cfc.Problem(2, boundary={"x2+": "dirichlet", "default": "neumann"}))
