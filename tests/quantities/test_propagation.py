"""Uncertain parameters, against closed forms and tensor quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from tests.references import random_uncertainty

X = np.array([0.1, 0.5, 0.8])
UNIFORM = {"k": {"uniform": (-1, 1)}}


def rod(diffusion=1, forcing=2, uncertain=UNIFORM):
    return cfc.Problem(1, diffusion, forcing, boundary="dirichlet", uncertain=uncertain)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.floats(-3, 3), st.floats(-5, 0.3))
def test_a_log_normal_diffusion_of_any_spread(centre, power):
    spread = 10**power
    response = cfc.propagate(rod("exp(k)", uncertain={"k": {"normal": (centre, spread)}}))
    mean = X * (1 - X) * np.exp(spread**2 / 2 - centre)
    assert response.status == "converged"
    assert response.mean(X) == pytest.approx(mean, rel=1e-6, abs=0)
    assert response.std(X) == pytest.approx(mean * np.expm1(spread**2) ** 0.5, rel=1e-6, abs=0)


def test_the_indices_of_ishigamis_function():
    # The third parameter acts only with the first, and the fourth not at all.
    forcing = "2*(sin(z[1]) + 7*sin(z[2])^2 + 0.1*z[3]^4*sin(z[1]))"
    problem = rod(1, forcing, {"z": {"uniform": ("-pi", "pi"), "count": 4}})
    response = cfc.propagate(problem, tolerance=1e-8)
    first, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
    indices = np.array([first + both, second, both, 0]) / (first + second + both)
    assert response.sobol([0, 0.3]) == pytest.approx(np.array([0 * indices, indices]), abs=1e-7)
    assert response.sobol() == pytest.approx(indices, abs=1e-7)
    assert response.std([0.5]) == pytest.approx((first + second + both) ** 0.5 / 4)
    u = response.given({"z": [np.pi / 2, 0, 2, -1]})
    assert u(X) == pytest.approx(2.6 * X * (1 - X), rel=1e-6)


def test_parameters_in_the_conditions_beside_a_function_and_a_grid():
    boundary = {"x1-": {"value": "g"}, "x1+": {"transfer": "h"}, "x2": "periodic"}
    uncertain = {"g": {"normal": (1, 2)}, "h": {"uniform": (1, 3)}}
    zero, one = cfc.Grid(np.zeros((4, 4))), lambda x: np.ones(len(x)) * (x.shape[1] == 2)
    response = cfc.propagate(cfc.Problem(2, one, zero, boundary=boundary, uncertain=uncertain))
    # At x = 1, u = g / (1 + h).
    mean, square = np.log(2) / 2, 5 / 8
    assert response.mean([[1, 0.3]]) == pytest.approx(mean)
    assert response.std([[1, 0.3], [0, 0]]) == pytest.approx([(square - mean**2) ** 0.5, 2])
    assert response.mean.flux("x1+") == pytest.approx(mean - 1)


@pytest.mark.parametrize("count", [1, 3])
def test_a_floating_solution_has_mean_zero_for_every_value(count):
    uncertain = {"q": {"uniform": (0, 1), "count": count}}
    total = f"sum(q[j] for j in range(1, {count + 1}))"
    arguments = {"forcing": f"{total}*(1 + 4*pi^2*sin(2*pi*x))", "uncertain": uncertain}
    response = cfc.propagate(cfc.Problem(1, **arguments, remove_mean=True))
    assert response.std(X) == pytest.approx(
        (count / 12) ** 0.5 * abs(np.sin(2 * np.pi * X)), abs=1e-7
    )
    with pytest.raises(cfc.InputError, match="must balance"):
        cfc.propagate(cfc.Problem(1, forcing="k + sin(2*pi*x)", uncertain=UNIFORM))


def test_a_mean_or_a_deviation_may_vanish():
    odd, idle = cfc.propagate(rod(1, "k")), cfc.propagate(rod("2 + k", "4 + 2*k"))
    assert (odd.status, idle.status) == ("converged", "converged")
    assert np.r_[odd.mean(X), idle.std(X)] == pytest.approx(0, abs=1e-9)


def test_a_kink_in_a_parameter_is_named():
    with pytest.warns(cfc.ConvergenceWarning, match="how the solution depends on k"):
        response = cfc.propagate(rod(1, "2*abs(k)", {"k": {"normal": (0, 1)}}))
    assert abs(4 * response.mean([0.5])[0] / (2 / np.pi) ** 0.5 - 1) < response.error_estimate


def test_a_rare_event_and_a_faintly_forced_resonance_are_not_converged():
    with pytest.warns(cfc.ConvergenceWarning, match="depends on k"):
        cfc.propagate(rod(1, "1 + 100*(k > 5.5)", {"k": {"normal": (0, 1)}}), tolerance=1e-3)
    arguments = {
        "forcing": "sin(pi*x) + 1e-4*sin(2*pi*x)",
        "reaction": "-k",
        "boundary": "dirichlet",
    }
    across, between = ({"k": {"uniform": ends}} for ends in ((30, 50), (20, 30)))
    with pytest.warns(cfc.ConvergenceWarning, match="resonance"):
        cfc.propagate(cfc.Problem(1, **arguments, uncertain=across), tolerance=1e-3)
    mean = cfc.propagate(cfc.Problem(1, **arguments, uncertain=between)).mean([0.5])
    assert mean == pytest.approx(np.log((20 - np.pi**2) / (30 - np.pi**2)) / 10)


def test_unlikely_values_warn():
    response = cfc.propagate(rod("exp(k)", uncertain={"k": {"normal": (0, 1)}}), tolerance=1e-3)
    with pytest.warns(cfc.ConvergenceWarning, match="For these values"):
        response.given({"k": 9})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("1 + 2*k*x",), r"diffusion: its real part is -1 at x = \(1\), k = -1\."),
        (("1 + k", 1, {"k": {"normal": (0, 0.01)}}), "negative at .* k = -1.*log-normal"),
        ((1, "k[1]"), "'k' is one number"),
        ((1, "k", {"k": {"uniform": (0, 1), "count": 2}}), r"Write k\[1\]"),
        ((1, "k[0]", {"k": {"uniform": (0, 1), "count": 2}}), r"k\[0\] does not exist"),
        ((1, "k*t"), "is the time.*cfc.evolve"),
        ((1, 1, {"k": {"uniform": (1, 1)}}), "uncertain.k.uniform: .* no range"),
        ((1, 1, {"k": {"lognormal": (0, 1)}}), r"write exp\(k\)"),
        ((1, 1, {"k": (0, 1)}), "uncertain.k: got"),
        ((1, 1, {"pi": {"uniform": (0, 1)}}), "is taken"),
        ((1, 1, None), "no uncertain parameters"),
    ],
)
def test_mistakes_are_refused(arguments, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.propagate(rod(*arguments))


def test_values_must_be_whole_and_allowed():
    response = cfc.propagate(rod(1, "k"))
    for values, message in [
        ({}, "k has none"),
        ({"k": 2}, "outside its range"),
        ({"k": [0, 1]}, "a finite number"),
        ({"k": 0, "m": 0}, "'m' is not uncertain"),
    ]:
        with pytest.raises(cfc.InputError, match=message):
            response.given(values)
    with pytest.raises(cfc.InputError, match="Use cfc.propagate"):
        cfc.solve(rod())


@pytest.mark.parametrize("seed", [0, 1, 2, 58, 62, 76, 96])
def test_random_problems_meet_their_tolerance(seed):
    trial = random_uncertainty.trial(seed)
    assert trial.result.status == "converged"
    assert trial.error <= trial.tolerance
