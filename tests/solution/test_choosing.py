import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cfc
from tests.helpers import TAU, points, quiet_solve

PLAIN = cfc.Problem(3, "2 + cos(2*pi*x1)", exact="sin(2*pi*x2)")


@pytest.mark.parametrize(
    ("options", "solver"),
    [
        ({}, "galerkin"),
        ({"tolerance": 1e-9}, "galerkin"),
        ({"samples": 64}, "adaptive"),
        ({"points": points(64, 3)}, "adaptive"),
        ({"max_samples": 128}, "adaptive"),
        ({"index_set": cfc.hyperbolic_cross(3, 3)}, "omp"),
    ],
)
def test_the_choice_of_solver(options, solver):
    u = cfc.solve(PLAIN, rng=0, **options)
    assert u.solver == solver
    assert u.error <= u.error_bound
    assert u.error_estimate <= u.error_bound <= options.get("tolerance", 1e-6)


@pytest.mark.parametrize(
    "diffusion",
    [
        "2 + tanh(sum(sin(2*pi*x[j]) for j in range(1, d + 1)))",
        "2 + abs(sin(2*pi*x1) + sin(2*pi*x2)*sin(2*pi*x3))",
        lambda x: 2 + np.abs(np.sin(TAU * x[:, 1])),
    ],
)
def test_a_simple_solution_of_an_intricate_equation_goes_to_collocation(diffusion):
    u = cfc.solve(cfc.Problem(20, diffusion, exact="sin(2*pi*x1)"), tolerance=1e-11, rng=0)
    assert u.solver == "adaptive"
    assert u.error < 1e-11


def test_random_points_do_not_overrule_a_spike_that_the_series_saw():
    spike = "1e3*exp(20000*(cos(2*pi*(x1 - 0.3)) + cos(2*pi*(x2 - 0.6)) - 2))"
    problem = cfc.Problem(2, forcing=f"sin(2*pi*x1) + {spike}", reaction=1)
    u = quiet_solve(problem, tolerance=1e-3, rng=0)
    assert u.on_grid((64, 64)).mean() == pytest.approx(1e3 / (TAU * 20000), rel=1e-2)


@pytest.mark.parametrize("budget", [500, 30_000])
def test_a_function_is_sampled_within_its_budget(budget):
    calls = []

    def forcing(x):
        calls.append(len(x))
        return np.exp(np.sin(TAU * x).sum(axis=1))

    problem = cfc.Problem(8, forcing=forcing, reaction=1)
    calls.clear()
    with pytest.warns(cfc.ConvergenceWarning, match="of its values"):
        u = cfc.solve(problem, solver="galerkin", max_samples=budget)
    assert u.samples <= budget
    assert sum(calls) == u.samples + 1024


def test_an_index_set_that_is_too_small_ends_early_and_is_named():
    problem, cross = cfc.Problem(2, "a3", exact="u2"), cfc.hyperbolic_cross(2, 3)
    rounds = []
    with pytest.warns(cfc.ConvergenceWarning, match="Raise its order"):
        u = cfc.solve(problem, index_set=cross, solver="lstsq", rng=0, progress=rounds.append)
    assert rounds[-1].samples < 4096
    assert "max_samples" not in u.message


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"samples": 64}, "^samples: galerkin fits no points"),
        ({"points": points(64, 3)}, "^points: galerkin fits no points"),
        ({"index_set": cfc.hyperbolic_cross(3, 3)}, "finds its own indices"),
        ({"max_samples": 0}, "^max_samples"),
    ],
)
def test_what_galerkin_cannot_use_is_refused(options, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.solve(PLAIN, solver="galerkin", **options)


def test_a_solve_takes_one_thread_and_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2):
        before = threads()
        cfc.solve(PLAIN, progress=lambda u: seen.append(threads()))
        assert threads() == before
    assert seen[-1] == {1}
