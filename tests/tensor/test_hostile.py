"""Problems that are made to mislead an estimate, against closed forms and an independent solver."""

import math

import numpy as np
import pytest

import cfc
from tests.helpers import quiet_solve
from tests.references import hostile

X = (np.arange(2000)[:, None] + 0.5) / 2000
ENDS = {"x1-": {"value": 0}, "x1+": {"value": 1}}


def distance(u, right):
    return np.linalg.norm(u(X) - right) / np.linalg.norm(right)


def test_a_patch_that_is_cooled_strongly_leaves_the_rest_of_its_face_warm():
    boundary = {"x1-": {"flux": 0, "transfer": "1e4*(y < 0.5)"}, "default": "neumann"}
    u = cfc.solve(cfc.Problem(2, 1, 1, boundary=boundary), tolerance=1e-2)
    assert u.integral() == pytest.approx(0.55499, rel=1e-2)


@pytest.mark.filterwarnings("ignore::cfc.ConvergenceWarning")
@pytest.mark.parametrize(("width", "inside"), [(1e-3, 1e-3), (0.4, 1e6), (1e-4, 1e-8)])
@pytest.mark.parametrize("as_function", [False, True])
def test_the_errors_of_a_wall_with_a_layer_cover_the_true_ones(width, inside, as_function):
    def diffusion(x):
        return np.where(abs(x[:, 0] - 0.4) < width / 2, inside, 1.0)

    given = diffusion if as_function else f"where(abs(x - 0.4) < {width / 2}, {inside}, 1)"
    u = quiet_solve(cfc.Problem(1, given, 0, boundary=ENDS), tolerance=0.1)
    flux = 1 / (1 - width + width / inside)
    right = flux * (X[:, 0] + (1 / inside - 1) * np.clip(X[:, 0] - 0.4 + width / 2, 0, width))
    assert distance(u, right) <= u.error_estimate
    assert abs(u.flux("x1+") - flux) <= u.flux_error("x1+")


def test_a_sphere_loses_what_passes_its_surface():
    problem = cfc.Problem(
        1, 1, advection=["-2/x"], boundary={"x1-": "neumann", "x1+": {"flux": -1}}
    )
    u = cfc.evolve(problem, 1, [2], tolerance=0.2).solutions[0]
    assert distance(u, -5 + 0.3 - X[:, 0] ** 2 / 2) < 0.2


def test_long_steps_do_not_remove_a_small_wave():
    end = 300.25
    history = cfc.evolve(
        cfc.Problem(1, 1e-7, advection=[1]), "1 + 0.1*sin(2*pi*x)", [end], tolerance=1e-3
    )
    right = 1 + 0.1 * np.exp(-4e-7 * np.pi**2 * end) * np.sin(2 * np.pi * (X[:, 0] - end))
    assert distance(history.solutions[0], right) < history.error_estimates[0] < 1e-3


@pytest.mark.parametrize(
    ("forcing", "pulses"),
    [("1e4*(mod(t - 0.1, 0.4) < 1e-4)", 3), ("where(t > 0.37, 1e5*exp(-1e5*abs(t - 0.37)), 0)", 1)],
)
def test_every_pulse_that_a_formula_shows_is_counted(forcing, pulses):
    history = cfc.evolve(cfc.Problem(1, 1, forcing, boundary="neumann"), 1, [1], tolerance=1e-4)
    assert history.solutions[0].integral() == pytest.approx(1 + pulses, rel=1e-4)


def test_the_tails_of_a_log_normal_diffusion_are_in_its_deviation():
    law = {"k": {"normal": (0, 1)}}
    response = cfc.propagate(cfc.Problem(1, "exp(3*k)", 1, boundary="dirichlet", uncertain=law))
    right = math.sqrt(math.exp(18) - math.exp(9)) / 8
    assert abs(response.std([[0.5]])[0] - right) <= response.std_error([[0.5]])[0] < 1e-5 * right


def test_a_mean_that_does_not_exist_is_named_with_its_cause():
    arguments = {"reaction": "k", "boundary": "neumann", "uncertain": {"k": {"uniform": (0, 1)}}}
    with pytest.warns(cfc.ConvergenceWarning, match="At k = 0, no reaction"):
        response = cfc.propagate(cfc.Problem(1, 1, "cos(pi*x) + 1e-5", **arguments), tolerance=0.1)
    assert response.error_estimate == math.inf


def test_a_gaussian_in_a_wide_box_is_not_doubted():
    drift = cfc.Gradient("-sum(x[j]^2 for j in range(1, d + 1))/2")
    rho = cfc.stationary_density(
        cfc.Problem(10, advection=drift, domain=(-6, 6), boundary="neumann")
    )
    assert rho(np.zeros((1, 10)))[0] == pytest.approx((2 * np.pi) ** -5, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "tolerance", "values"),
    [
        ({"diffusion": "1 - x^2 + 1e-6", "domain": (-1, 1)}, 1e-4, [0, 2, 6, 12]),
        ({"advection": ["x"], "domain": (-8, 8)}, 1e-6, [0, 1, 2, 3]),
    ],
)
def test_right_eigenpairs_are_not_doubted(arguments, tolerance, values):
    pairs = cfc.eigenpairs(cfc.Problem(1, boundary="neumann", **arguments), 4, tolerance=tolerance)
    assert {pairs.status, *(u.status for u in pairs.functions)} == {"converged"}
    assert np.allclose(pairs.values, values, atol=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        {"dim": 2, "diffusion": "1 + (x + y < 1)", "forcing": 1, "boundary": "dirichlet"},
        {"dim": 2, "forcing": "abs(x - y)", "boundary": "dirichlet"},
        {"dim": 5, "diffusion": "2 + cos(x1*x3*x5)", "forcing": 1, "boundary": "dirichlet"},
    ],
)
def test_a_tolerance_that_is_offered_is_met(arguments):
    problem, solver = cfc.Problem(**arguments), cfc.TensorTrain(max_rank=6, max_degree=60)
    with pytest.warns(cfc.ConvergenceWarning, match="can be met"):
        u = cfc.solve(problem, tolerance=1e-12, solver=solver)
    offered = hostile.offer_in(u.message)
    assert cfc.solve(problem, tolerance=offered, solver=solver).status == "converged"


QUICK = [0, 2, 3, 4, 5, 6, 8, 10, 11, 12, 16, 64, 136]
SLOW = [9, 13, 15, 17, 18, 20, 21, 22, 23, 24, 26, 27, 30, 34]


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)])
def test_the_estimate_of_a_hostile_problem_holds(seed):
    trial = hostile.trial(seed)
    assert trial.error <= 3 * max(trial.estimate, trial.doubt)
    assert trial.result.status != "converged" or trial.error <= trial.tolerance


@pytest.mark.parametrize("seed", [193, 337, 427, 577])
def test_a_narrow_patch_on_a_face_is_resolved_across_that_face_too(seed):
    found = hostile.trial(seed)
    assert {"plate", "transfer"} <= set(found.traits)
    assert found.result.status == "converged"
    assert found.error <= found.tolerance


def test_a_strong_drift_in_one_piece_does_not_carry_its_exits_value_back():
    ends = {"x1-": {"value": 0}, "x1+": {"value": 1}}
    problem = cfc.Problem(1, 1, "x < 0.5", advection=["3000*(x > 0.5)"], boundary=ends)
    u, x = cfc.solve(problem, tolerance=2e-2), np.array([0.25, 0.5, 0.9])
    # The left half is as if insulated at its right end, and the drift carries its value on.
    assert u(x[:, None]) == pytest.approx([3 / 32, 1 / 8, 1 / 8], rel=2e-2)
