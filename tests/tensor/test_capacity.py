"""A capacity, and a diffusion that vanishes, against closed forms."""

import re

import numpy as np
import pytest
from scipy import optimize, special

import cfc
from tests.helpers import quiet_solve
from tests.references import line_problems as known

X = np.linspace(0, 1, 21)
POLE = {"x1-": "neumann", "x1+": "dirichlet"}


def test_legendres_equation_and_a_disc():
    n = np.arange(10)
    pairs = cfc.eigenpairs(cfc.Problem(**known.LEGENDRE), 10, tolerance=1e-10)
    assert pairs.values == pytest.approx(n * (n + 1), rel=1e-10, abs=1e-10)
    zeros = np.sort([special.jn_zeros(abs(k), 2) for k in range(-2, 3)], axis=None)[:6]
    pairs = cfc.eigenpairs(cfc.Problem(**known.DISC), 6, tolerance=1e-8)
    assert pairs.values == pytest.approx(zeros**2, rel=1e-8)
    # The mean of the capacity times its square is 1.
    centre = np.sqrt(2) / special.j1(zeros[0])
    assert abs(pairs.functions[0]([[0, 1]])[0]) == pytest.approx(centre, rel=1e-4)


def test_a_source_in_a_disc():
    problem = cfc.Problem(forcing="x*(4 + 8*x*cos(y))", **known.DISC)
    u = cfc.solve(problem, tolerance=1e-9)
    assert u(np.c_[X, 5 * X]) == pytest.approx((1 - X**2) * (1 + X * np.cos(5 * X)), abs=1e-9)
    assert (u.flux("x1-"), u.flux("x1+")) == pytest.approx((0, -4 * np.pi))


def test_a_sphere_cools():
    (u,) = cfc.evolve(cfc.Problem(**known.SPHERE), 1, [2], tolerance=1e-8).solutions
    assert u(X[:, None]) == pytest.approx(-4.7 - X**2 / 2, rel=1e-8)


def test_black_and_scholes():
    history = cfc.evolve(cfc.Problem(**known.BLACK_SCHOLES), "max(x - 100, 0)", [1], tolerance=1e-9)
    prices = history.solutions[0](known.SPOTS[:, None])
    assert prices == pytest.approx(known.BLACK_SCHOLES_CALLS, rel=1e-8)


def test_hestons_prices():
    (put,) = cfc.evolve(
        cfc.Problem(**known.HESTON), known.HESTON_PUT, [1], tolerance=1e-3
    ).solutions
    assert known.heston_calls(put) == pytest.approx(known.HESTON_CALLS, abs=1e-2)


def test_a_diffusion_may_vanish_on_every_face_of_a_cube():
    diffusion = [f"x{j}*(1 - x{j})" for j in range(1, 9)]
    exact = "exp(sum(x[j] for j in range(1, d + 1))/3)"
    problem = cfc.Problem(8, diffusion, exact=exact, reaction=1, boundary="neumann")
    assert cfc.solve(problem, tolerance=1e-8).error < 1e-8


def test_a_drift_carries_a_value_in():
    ends = {"x1-": {"value": 1}, "x1+": "dirichlet"}
    u = cfc.solve(cfc.Problem(1, "x", 0, advection=[2], boundary=ends), tolerance=1e-9)
    assert u(X[:, None]) == pytest.approx(1 - X**2, abs=1e-9)


@pytest.mark.parametrize("value", [0, 1])
def test_at_a_root_a_value_is_taken_and_the_estimate_holds(value):
    ends = {"x1-": {"value": value}, "x1+": {"value": value + 1}}
    u = quiet_solve(cfc.Problem(1, "sqrt(x)", 0, boundary=ends), tolerance=1e-3)
    right = value + X[1:] ** 0.5
    error = np.linalg.norm(u(X[1:, None]) - right) / np.linalg.norm(right)
    assert error < min(u.error_estimate, 0.1)


def test_unlike_bodies_keep_their_heat():
    problem = cfc.Problem(
        1,
        "where(x < 0, 1, 0.01)",
        capacity="where(x < 0, 4, 100)",
        domain=(-1, 1),
        boundary="neumann",
    )
    early, late = cfc.evolve(problem, "x < 0", [0.01, 1e5], tolerance=1e-4).solutions
    assert (early([[0]])[0], late([[0]])[0]) == pytest.approx((2 / 3, 4 / 104), rel=1e-4)


def test_sweeps_take_a_capacity_that_jumps_or_joins_all_axes():
    def mismatch(value):
        k = np.sqrt(value)
        return 2 * np.sin(k / 2) * np.cos(k) + np.cos(k / 2) * np.sin(k)

    ends = {"x1": "dirichlet", "default": "neumann"}
    pairs = cfc.eigenpairs(cfc.Problem(5, capacity="where(x1 < 0.5, 1, 4)", boundary=ends), 2)
    assert pairs.values[0] == pytest.approx(optimize.brentq(mismatch, 2, 6), rel=1e-6)
    capacity = "1 + sum(x[j]^2 for j in range(1, d + 1))"
    (value,) = cfc.eigenpairs(cfc.Problem(5, capacity=capacity, boundary="dirichlet")).values
    # At that value the equation separates into five that each have the eigenvalue 0.
    one = cfc.Problem(1, reaction=f"-{value}*(x^2 + 0.2)", boundary="dirichlet")
    assert abs(cfc.eigenpairs(one, tolerance=1e-9).values[0]) < 1e-6 * value


def test_a_large_energy_costs_no_steps():
    problem = cfc.Problem(1, capacity="-I", reaction=1000)
    (u,) = cfc.evolve(problem, "1 + exp(2*pi*I*x)", [1], tolerance=1e-8).solutions
    right = np.exp(-1000j) * (1 + np.exp(2j * np.pi * X - 4j * np.pi**2))
    assert u(X[:, None]) == pytest.approx(right, abs=2e-8)
    assert u.details["steps"] < 30


def test_an_exact_solution_a_density_and_a_constant_all_count_the_capacity():
    problem = cfc.Problem(1, exact="cos(t + x)", capacity="1 + x", boundary="dirichlet")
    assert cfc.evolve(problem, "cos(x)", [1]).solutions[0].error < 1e-6
    rho = cfc.stationary_density(cfc.Problem(1, "x", capacity="x", boundary="neumann"))
    assert rho([[0.3]]) == pytest.approx(2)
    assert cfc.eigenpairs(cfc.Problem(1, capacity=2), 2).values[1] == pytest.approx(2 * np.pi**2)


def test_a_periodic_axis_needs_no_diffusion():
    walls = {"x2": "neumann"}
    problem = cfc.Problem(
        2, [0, 1], exact="sin(2*pi*x)*exp(y)", advection=["y", 0], reaction=1, boundary=walls
    )
    assert cfc.solve(problem, tolerance=1e-8).error < 1e-8


def _in_time(problem):
    return cfc.evolve(problem, 1, [1])


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (_in_time, {"capacity": -1}, "run backwards"),
        (_in_time, {"capacity": "I - 1"}, "runs backwards"),
        (_in_time, {"capacity": "(x - 0.5)^2"}, "only on the faces"),
        (_in_time, {"capacity": "1 + t"}, "depends on the time"),
        (cfc.eigenpairs, {"capacity": "-I"}, "For the energies"),
        (
            cfc.effective_diffusivity,
            {"capacity": 2, "boundary": None, "forcing": 0},
            "capacity: effective",
        ),
        (cfc.solve, {"diffusion": "x", "boundary": "dirichlet"}, "cannot take one"),
        (cfc.eigenpairs, {"diffusion": "x^2", "boundary": "dirichlet"}, "cannot take one"),
        (
            _in_time,
            {"diffusion": "x^2", "advection": ["3*x"], "boundary": "dirichlet"},
            "cannot take one",
        ),
        (cfc.solve, {"diffusion": "(x - 0.02)^2"}, "only on the faces"),
        (lambda p: cfc.solve(p, samples=50), {"diffusion": "x"}, "Use the solver train"),
        (cfc.solve, {"dim": 2, "diffusion": [0, 1]}, "must be periodic, or infinite"),
    ],
)
def test_refusals(call, arguments, message):
    with pytest.raises(cfc.InputError, match=re.escape(message)):
        call(cfc.Problem(**{"dim": 1, "forcing": 1, "boundary": POLE} | arguments))
