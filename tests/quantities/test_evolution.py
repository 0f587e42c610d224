"""Equations in time, against closed forms and an independent judge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from tests.references import random_evolutions

WALLS = {"boundary": "dirichlet"}
PI = np.pi


def assert_follows(history, exact, tolerance):
    assert history.status == "converged"
    for t, u in zip(history.times, history.solutions, strict=True):
        x = u.origin + u.period * np.random.default_rng(0).random((300, u.dim))
        truth = exact(t, *x.T)
        assert np.linalg.norm(u(x) - truth) <= tolerance * np.linalg.norm(truth)


def cooled(t, *x):
    k = PI * np.arange(1, 300, 2)
    return np.prod(np.sin(np.array(x)[..., None] * k) @ (4 / k * np.exp(-(k**2) * t)), axis=0)


@pytest.mark.parametrize(("dim", "times"), [(1, [1e-3, 0.1, 10]), (4, [0.02, 1])])
def test_a_start_that_disagrees_with_the_walls(dim, times):
    history = cfc.evolve(cfc.Problem(dim, **WALLS), 1, times, tolerance=1e-7)
    assert_follows(history, cooled, 1e-7)


def test_long_times_take_few_steps():
    rod = cfc.evolve(cfc.Problem(1, forcing=2, **WALLS), 0, [1e8])
    assert_follows(rod, lambda t, x: x * (1 - x), 1e-6)
    gone = cfc.evolve(cfc.Problem(2, **WALLS), 1, [1e8])
    assert (gone.status, gone.solutions[0]([[0.5, 0.5]])[0]) == ("converged", 0)
    assert max(h.solutions[0].details["steps"] for h in (rod, gone)) < 25


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.floats(-40, 40), st.floats(-6, 0), st.integers(1, 6), st.floats(-20, 20))
def test_a_wave_is_carried_damped_and_grown(speed, power, k, reaction):
    problem = cfc.Problem(1, a := 10**power / k**2, advection=speed, reaction=reaction)
    history = cfc.evolve(problem, f"exp({2 * k}*pi*I*x)", [0, 0.3], tolerance=1e-7)
    rate = reaction + a * (2 * PI * k) ** 2
    assert_follows(history, lambda t, x: np.exp(2j * PI * k * (x - speed * t) - rate * t), 1e-7)


def test_a_start_of_mean_zero_decays_beyond_rounding():
    history = cfc.evolve(cfc.Problem(2), "sin(2*pi*y)", [3])
    assert_follows(history, lambda t, x, y: np.sin(2 * PI * y) * np.exp(-4 * PI**2 * t), 1e-6)


def test_a_higher_mode_alone_outlives_its_rounding():
    def mode(t, x, y):
        return np.sin(2 * PI * x) * np.cos(4 * PI * y) * np.exp(-20 * PI**2 * t)

    history = cfc.evolve(cfc.Problem(2), "sin(2*pi*x)*cos(4*pi*y)", [0.1], tolerance=1e-8)
    assert_follows(history, mode, 1e-8)


def test_time_in_every_function():
    # The forcing and the data are written out for u = (1 + x^2) sin t, with a = 1 + t and b = t.
    forcing = "(1 + x^2)*cos(t) + (2*x*t - 2*(1 + t))*sin(t)"
    robin = {"flux": "(2*(1 + t) + 2*t^2)*sin(t)", "transfer": "t^2"}
    boundary = {"x1-": {"value": "sin(t)"}, "x1+": robin}
    problem = cfc.Problem(1, "1 + t", forcing, advection="t", boundary=boundary)
    assert_follows(cfc.evolve(problem, 0, [1, 8]), lambda t, x: (1 + x**2) * np.sin(t), 1e-6)
    derived = cfc.Problem(1, "1 + t*x", exact="sin(3*t + x)", boundary="neumann")
    assert cfc.evolve(derived, "sin(3*t + x)", [2]).solutions[0].error < 1e-6


@pytest.mark.parametrize(
    ("source", "amplitude"),
    [
        ("(t > 0.37)", (1 - np.exp(-(PI**2) * 0.13)) / PI**2),
        ("exp(-1e8*(t - 0.37)^2)", 1e-4 * PI**0.5 * np.exp(-(PI**2) * 0.13 + PI**4 / 4e8)),
    ],
)
def test_a_switch_and_a_short_pulse(source, amplitude):
    problem = cfc.Problem(1, forcing=f"{source}*sin(pi*x)", **WALLS)
    history = cfc.evolve(problem, 0, [0.5], tolerance=1e-5)
    assert_follows(history, lambda t, x: amplitude * np.sin(PI * x), 1e-5)


@pytest.mark.parametrize(
    ("forcing", "start", "mean"),
    [
        (1, 0, 1000),
        ("tanh(10*(t - 70)) - tanh(10*(t - 71))", 1, 3),
        ("max(0, 1 - 100*abs(t - 700))", 1, 1.01),
        (None, "1 + 1000*max(0, 1 - 1e4*abs(x - 0.37))", 1.1),
    ],
)
def test_an_insulated_rod_keeps_all_that_is_put_in(forcing, start, mean):
    rod = cfc.Problem(1, forcing=forcing, boundary="neumann")
    assert_follows(cfc.evolve(rod, start, [1000], tolerance=1e-4), lambda t, x: mean + 0 * x, 1e-4)


@pytest.mark.parametrize(("k", "seed", "tolerance"), [(1, 1e-9, 1e-4), (30, 1e-4, 1e-3)])
def test_a_small_part_of_the_start_that_outlasts_the_rest(k, seed, tolerance):
    def exact(t, x, y):
        slow = seed * np.cos(k * PI * y) * np.exp(-1e-4 * (k * PI) ** 2 * t)
        return np.cos(PI * x) * np.exp(-(PI**2) * t) + slow

    problem = cfc.Problem(2, [1, 1e-4], boundary="neumann")
    history = cfc.evolve(problem, f"cos(pi*x) + {seed}*cos({k}*pi*y)", [1.5], tolerance=tolerance)
    assert_follows(history, exact, tolerance)


def test_a_deep_well_empties_at_kramers_rate():
    a, x = 0.017, np.linspace(0, 2, 2001)
    barrier = np.exp((x**2 - 1) ** 2 / (4 * a))
    time = np.trapezoid(1 / barrier, x) * np.trapezoid(barrier[:1001], x[:1001]) / a
    wells = cfc.Problem(1, a, advection="x - x^3", domain=(-2, 2), boundary="neumann")
    start = "exp(-50*(x - 1)^2)*sqrt(50/pi)"
    (rho,) = cfc.evolve(wells, start, [time], tolerance=1e-3, density=True).solutions
    assert rho([-1]) / rho([1]) == pytest.approx(np.tanh(0.5), rel=1e-3)


def test_each_kind_of_start():
    def step(t, x):
        k = PI * np.arange(1, 100)
        return 0.3 + np.cos(np.outer(x, k)) @ (2 * np.sin(0.3 * k) / k * np.exp(-(k**2) * t))

    rod = cfc.Problem(1, boundary="neumann")
    for start in ("x < 0.3", lambda x: 1.0 * (x[:, 0] < 0.3)):
        assert_follows(first := cfc.evolve(rod, start, [0.01], tolerance=1e-8), step, 1e-8)
    for start in (first.solutions[0], cfc.Grid(step(0.01, np.linspace(0, 1, 400)))):
        assert_follows(cfc.evolve(rod, start, [0.02]), lambda t, x: step(t + 0.01, x), 1e-6)
    series = cfc.solve(cfc.Problem(1, exact="cos(2*pi*x)"))
    history = cfc.evolve(rod, series, [0.02])
    assert_follows(history, lambda t, x: np.cos(2 * PI * x) * np.exp(-4 * PI**2 * t), 1e-6)


def test_a_density_follows_a_gaussian_and_keeps_its_mass():
    def gaussian(t, x, y):
        variance = 0.5 - 0.3 * np.exp(-2 * t)
        return np.exp(-((x - np.exp(-t)) ** 2 + y**2) / (2 * variance)) / (2 * PI * variance)

    well = cfc.Problem(2, 0.5, advection=["-x", "-y"], domain=(-5, 5), boundary="neumann")
    start = "exp(-((x - 1)^2 + y^2)/0.4)/(0.4*pi)"
    history = cfc.evolve(well, start, [0.5, 1e4], tolerance=1e-5, density=True)
    assert_follows(history, gaussian, 1e-5)
    first, last = (u.integral() for u in history.solutions)
    assert last == pytest.approx(first, rel=1e-13)
    assert first == pytest.approx(1, rel=1e-7)


def test_a_negative_density_warns():
    with pytest.warns(cfc.InputWarning, match="t = 0.01 the density is negative"):
        cfc.evolve(cfc.Problem(1), "0.5 + sin(2*pi*x)", [0.01, 1], density=True)


def test_what_rounding_spoils_is_not_converged():
    with pytest.warns(cfc.ConvergenceWarning, match="At t = 1 .* decayed"):
        history = cfc.evolve(cfc.Problem(1, **WALLS), "sin(5*pi*x)", [0.001, 1])
    assert [u.status for u in history.solutions] == ["converged", "stalled"]
    with pytest.warns(cfc.ConvergenceWarning, match="passes through zero"):
        cfc.evolve(cfc.Problem(1, forcing="cos(t)"), 0, [PI - 1e-9])


@pytest.mark.parametrize(
    ("arguments", "call", "message"),
    [
        ({}, {"times": [1, -1]}, "times: -1 is negative"),
        ({}, {"times": [2, 1]}, "times: 1 follows 2"),
        ({}, {"times": []}, "times: got"),
        ({}, {"times": [np.inf]}, "stationary_density"),
        ({}, {"solver": "galerkin"}, "train alone"),
        ({"boundary": None}, {"initial": "sin(x)"}, "initial: not periodic"),
        ({"reaction": -50}, {"times": [100]}, "beyond floating point by t = 17.2"),
        ({"reaction": -50, "forcing": 1}, {"times": [100]}, "beyond floating point"),
        ({"diffusion": "1 - t"}, {"times": [3]}, r"diffusion: its real part is -2 .* t = 3"),
    ],
)
def test_mistakes_are_refused(arguments, call, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.evolve(cfc.Problem(1, **WALLS | arguments), **{"initial": 1, "times": [1]} | call)


def test_a_parameter_may_be_called_t():
    problem = cfc.Problem(1, forcing="t", parameters={"t": 2}, **WALLS)
    assert cfc.solve(problem)([0.5]) == pytest.approx(0.25)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5])
def test_random_problems_meet_their_tolerance(seed):
    trial = random_evolutions.trial(seed)
    assert trial.result.status == "converged"
    assert trial.error <= trial.tolerance
