"""Nonlinear terms, steady and in time."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

import cfc
from tests.helpers import points
from tests.references import nonlinear_problems as known
from tests.references.random_nonlinear import BRATU_FOLD, FAMILIES, bratu, distance, trial

X = np.linspace(0, 1, 201)
WALLS = {"boundary": "dirichlet"}


@pytest.mark.parametrize("seed", range(9))
def test_one_problem_of_each_family_meets_its_tolerance(seed):
    found = trial(seed)
    assert found.traits[0] == list(FAMILIES)[seed % 9]
    assert found.result.status == "converged"
    assert found.error <= found.tolerance


@pytest.mark.parametrize(("guess", "upper"), [(None, False), ("4*sin(pi*x)", True), (0.2, False)])
def test_a_guess_picks_the_branch(guess, upper):
    u = cfc.solve(cfc.Problem(**known.bratu(1, 1)), guess=guess, tolerance=1e-9)
    assert distance(u(X), bratu(X, 1, upper=upper)) < 1e-9
    assert u.flux("x1") == pytest.approx(-u.integral(of="exp(u)"), rel=1e-8)
    again = cfc.solve(cfc.Problem(**known.bratu(1, 1.1)), guess=u, tolerance=1e-9)
    assert distance(again(X), bratu(X, 1.1, upper=upper)) < 1e-9


def test_a_guess_of_many_waves_is_followed_and_one_near_zero_ends_there():
    problem = cfc.Problem(1, 1e-3, nonlinear="u^3 - u", **WALLS)
    u = cfc.solve(problem, guess="0.6*sin(8*pi*x)")
    assert np.count_nonzero(np.diff(np.sign(u(X[1:-1] + 1e-4)))) == 7
    assert cfc.solve(cfc.Problem(1, nonlinear="u^3", **WALLS), guess="sin(pi*x)").norm == 0


def test_beyond_a_fold_there_is_no_solution():
    with pytest.warns(cfc.ConvergenceWarning, match="no solution .* fold, at about 0.88 times"):
        u = cfc.solve(cfc.Problem(**known.bratu(1, BRATU_FOLD / 0.88)))
    assert (u.status, u.error_estimate) == ("stalled", math.inf)


def test_bellmans_equation_agrees_with_its_linear_transform():
    u, x = cfc.solve(cfc.Problem(**known.bellman(4)), tolerance=1e-3), points(500, 4)
    w = cfc.solve(cfc.Problem(**known.bellman_transformed(4)), tolerance=1e-5)
    assert distance(u(x), -np.log1p(-w(x))) < u.error_estimate < 1e-3


@pytest.mark.parametrize(
    ("dim", "term", "exact", "boundary"),
    [
        (1, "u*u_x + x*u^2", "sin(3*x)", "dirichlet"),
        (2, "u^3 + u_y^2", "2 + cos(2*pi*x)*sin(2*pi*y)", "periodic"),
        (2, lambda x, u: x[:, 1] * np.exp(u), "x*y", "neumann"),
        (1, "abs(u)^2*u", "exp(2*I*x)", "dirichlet"),
        (1, "u^1.5", lambda x: np.sin(np.pi * x[:, 0]) ** 2, "dirichlet"),
        (8, "sinh(u)", "sum(x[j]^2 for j in range(1, d + 1))/8", "neumann"),
    ],
)
def test_a_forcing_is_derived_from_an_exact_solution(dim, term, exact, boundary):
    u = cfc.solve(cfc.Problem(dim, nonlinear=term, exact=exact, boundary=boundary), tolerance=1e-5)
    assert u.error < 1e-5


def test_a_term_that_jumps_in_space_is_cut_there():
    # u = x solves the equation, though its two sides have unlike terms.
    term = "where(x < 0.3, u^2, 5*u^3)"
    forcing = term.replace("u", "x")
    u = cfc.solve(
        cfc.Problem(1, 1, forcing, nonlinear=term, boundary={"value": "x"}), tolerance=1e-10
    )
    assert u.details["pieces"] == 2
    assert u(X) == pytest.approx(X, abs=1e-10)


def test_an_ergodic_control_problem_gives_its_constant_as_the_removed_mean():
    # exp(-u) is the lowest eigenfunction of -w'' + f w.
    f = "3*cos(2*pi*x)"
    u = cfc.solve(cfc.Problem(1, 1, f, nonlinear="u_x^2", remove_mean=True), tolerance=1e-9)
    assert u.removed_mean == pytest.approx(cfc.eigenpairs(cfc.Problem(1, reaction=f)).values[0])
    with pytest.raises(cfc.InputError, match="remove_mean"):
        cfc.solve(cfc.Problem(1, 1, f, nonlinear="u_x^2"))


def test_a_soliton_on_a_half_line():
    problem = cfc.Problem(
        1, reaction=1, nonlinear="-2*u^3", domain=(0, math.inf), boundary={"x1-": "neumann"}
    )
    assert cfc.solve(problem, guess="exp(-x^2/2)")(5 * X) == pytest.approx(
        1 / np.cosh(5 * X), abs=1e-5
    )


def test_a_nonlinear_term_with_an_uncertain_parameter():
    laws = {"k": {"beta": (2, 3), "interval": (1, 3)}}
    response = cfc.propagate(cfc.Problem(1, nonlinear="-k*exp(u)", uncertain=laws, **WALLS))
    mean = integrate.quad(lambda s: 12 * s * (1 - s) ** 2 * bratu(0.5, 1 + 2 * s), 0, 1)[0]
    assert response.mean([0.5]) == pytest.approx(mean)


def test_a_solution_that_leaves_the_domain_of_its_term_does_not_converge():
    with pytest.warns(cfc.ConvergenceWarning, match="negative in places"):
        cfc.solve(cfc.Problem(1, 1, "50*cos(2*pi*x)", nonlinear="u^2.5", **WALLS), tolerance=1e-4)


def test_a_blow_up_is_timed_and_spares_the_times_before():
    with pytest.warns(
        cfc.ConvergenceWarning, match=r"no solution at t = 1.*blows up at about t = 0\.5"
    ):
        history = cfc.evolve(cfc.Problem(1, nonlinear="-u^2"), 2, [0.4, 1])
    assert [u.status for u in history.solutions] == ["converged", "stalled"]
    assert history.solutions[0]([0.3]) == pytest.approx(10)


def test_a_sudden_ignition_is_no_blow_up():
    # The flame of radius r' = r^2 - r^3 stays small for a long time.
    def time_to(r):
        return math.log(r / (1 - r)) - 1 / r

    times = [990, 1003, 1010]
    history = cfc.evolve(cfc.Problem(1, nonlinear="u^3 - u^2"), 1e-3, times, tolerance=1e-5)
    right = [
        optimize.brentq(lambda r, t=t: time_to(r) - time_to(1e-3) - t, 1e-3, 1 - 1e-15)
        for t in times
    ]
    assert [u([0.0])[0] for u in history.solutions] == pytest.approx(right, rel=1e-5)


def test_a_seed_far_below_the_tolerance_grows():
    # While u stays small, each wave grows by itself.
    problem = cfc.Problem(1, 0.01, nonlinear="u^3 - u", **WALLS)
    start, t = "1e-9*sin(pi*x) + 1e-2*sin(8*pi*x)", 12
    (u,) = cfc.evolve(problem, start, [t], tolerance=1e-3).solutions
    assert u([0.5]) == pytest.approx(1e-9 * math.exp((1 - 0.01 * np.pi**2) * t), rel=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (cfc.eigenpairs, "nonlinear: .* linear equations"),
        (cfc.stationary_density, "nonlinear: .* linear equations"),
        (cfc.effective_diffusivity, "nonlinear: .* linear equations"),
        (lambda p: cfc.solve(p, samples=50), "nonlinear: .* collocation cannot"),
        (lambda p: cfc.solve(p, solver="galerkin"), "nonlinear: .* galerkin cannot"),
        (lambda p: cfc.evolve(p, "delta(x - 0.5)", [1]), "initial: .* no value at a delta"),
        (lambda _: cfc.Problem(1, reaction="u^2"), "reaction: .* `nonlinear`"),
        (lambda _: cfc.Problem(1, forcing="u_x1"), "forcing: .* `nonlinear`"),
        (lambda _: cfc.Problem(1, nonlinear="u_xx"), "first derivatives"),
        (lambda _: cfc.Problem(2, nonlinear="u_x3"), "u_x1 to u_x2"),
        (lambda _: cfc.Problem(1, nonlinear="x*u^2"), "nonlinear: .*periodic"),
        (lambda _: cfc.Problem(1, nonlinear=lambda u: u), r"take \(x, u\)"),
        (lambda _: cfc.Problem(1, nonlinear=lambda x, u: x * u), "returned shape"),
        (lambda _: cfc.Problem(1, nonlinear="u^3", parameters={"u": 2}), "Rename the parameter"),
        (lambda _: cfc.solve(cfc.Problem(1, nonlinear="t*u^2")), "evolve"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cfc.InputError, match=message):
        call(cfc.Problem(1, forcing=1, nonlinear="u^3"))
