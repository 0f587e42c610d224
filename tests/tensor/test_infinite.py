"""Infinite ends, against closed forms."""

import math
import re

import h5py
import numpy as np
import pytest
from scipy import special

import cfc
from cfc.cli.checking import check_file
from tests.helpers import ROOT
from tests.references import line_problems as known
from tests.references import random_lines
from tests.references.line_problems import LINE
from tests.sweep.test_tolerances import column, sweep

HALF_LINE = 0, math.inf
X = np.array([[0.0], [0.5], [2.0], [9.0], [1e9]])


@pytest.mark.parametrize("seed", [*range(18), 21, 69, 73, 127])
def test_random_problems_in_odd_units_are_within_their_tolerance(seed):
    found = random_lines.trial(seed)
    assert found.result.status == "converged"
    assert found.error <= found.tolerance


def test_a_half_line_is_saved_and_is_zero_beyond_its_window(tmp_path):
    problem = cfc.Problem(1, 1, "exp(-x)", reaction=4, domain=HALF_LINE, boundary="dirichlet")
    cfc.solve(problem, tolerance=1e-9).save(tmp_path / "u.h5")
    with h5py.File(tmp_path / "u.h5") as file:
        assert file.attrs["format_version"] == 4
    x = X[:, 0]
    for u in map(cfc.load, (tmp_path / "u.h5", ROOT / "tests/fixtures/v4/half_line.h5")):
        assert u(X) == pytest.approx((np.exp(-x) - np.exp(-2 * x)) / 3, abs=1e-9)
        assert u.gradient(X)[:, 0] == pytest.approx((2 * np.exp(-2 * x) - np.exp(-x)) / 3, abs=1e-7)
        assert (u.integral(), u.flux("x1-")) == pytest.approx((1 / 6, -1 / 3))
        with pytest.raises(cfc.InputError, match="outside the box"):
            u([[-1]])


def test_the_tolerance_holds_at_a_far_point_and_for_a_slow_decay():
    problem = cfc.Problem(1, 1, "delta(x)", reaction=1, domain=LINE)
    u = cfc.solve(problem, tolerance=1e-3, at=[[30]])
    assert u.origin[0] + u.period[0] > 30
    assert u([[1]]) == pytest.approx(np.exp(-1) / 2, rel=1e-3)
    u = cfc.solve(cfc.Problem(1, exact="1/(1 + x^2)", reaction=1, domain=LINE), tolerance=1e-4)
    x = np.geomspace(1e-2, 1e5, 4000)
    assert np.sqrt(np.trapezoid((u(x[:, None]) - 1 / (1 + x**2)) ** 2, x)) < 1e-4


def test_a_strip_and_a_python_function_that_a_breakpoint_points_to():
    ends = {"x1-": {"value": "sin(pi*y)"}, "x2": "dirichlet"}
    u = cfc.solve(cfc.Problem(2, 1, 0, domain=[HALF_LINE, (0, 1)], boundary=ends))
    assert u([[1, 0.5]]) == pytest.approx(np.exp(-np.pi), rel=1e-5)
    assert u.marginal(0)([[1], [1e6]]) == pytest.approx([2 / np.pi * np.exp(-np.pi), 0], rel=1e-5)

    def far(x):
        return np.exp(-((x[:, 0] - 3e3) ** 2))

    with pytest.raises(cfc.InputError, match="as a breakpoint"):
        cfc.solve(cfc.Problem(1, 1, far, reaction=1, domain=LINE))
    u = cfc.solve(cfc.Problem(1, 1, far, reaction=1, domain=(-math.inf, 3e3, math.inf)))
    assert u.integral() == pytest.approx(np.sqrt(np.pi), rel=1e-5)


def test_eigenfunctions_have_the_integral_one():
    problem = cfc.Problem(
        2, [1e-12, 1e6], reaction="1e12*(x - 3e-4)^2 + 1e-6*(y + 7e5)^2", domain=LINE
    )
    pairs = cfc.eigenpairs(problem, 3, tolerance=1e-8)
    assert pairs.values == pytest.approx([2, 4, 4], rel=1e-8)
    assert pairs.functions[0]([[3e-4, -7e5]]) == pytest.approx((np.pi * 1e-3) ** -0.5, rel=1e-4)


def test_with_a_drift_it_is_the_weight_that_decays():
    pairs = cfc.eigenpairs(cfc.Problem(1, advection=["x"], domain=LINE), 3)
    assert pairs.values == pytest.approx([0, 1, 2], abs=1e-6)
    assert np.abs(pairs.functions[2]([[0], [2]])) == pytest.approx([0.5**0.5, 4.5**0.5], rel=1e-3)
    with pytest.raises(cfc.InputError, match="outside the box"):
        pairs.functions[0]([[100]])


def test_the_levels_of_a_well_that_leaks_are_named_as_such():
    pairs = cfc.eigenpairs(cfc.Problem(**known.henon_heiles(6)), tolerance=1e-7)
    assert pairs.values[0] == pytest.approx(known.HENON_HEILES_LOWEST[6], rel=1e-7)
    assert "levels of the well" in pairs.message


def test_a_weakly_bound_state_is_found_and_the_continuum_is_named():
    problem = cfc.Problem(1, reaction="-0.11/cosh(x)^2", domain=LINE)
    assert cfc.eigenpairs(problem).values == pytest.approx([-0.01], rel=1e-6)
    with pytest.warns(cfc.ConvergenceWarning, match="spectrum is continuous"):
        cfc.eigenpairs(problem, 2, tolerance=1e-2)


def test_a_wave_packet_keeps_its_phase_and_its_norm():
    problem = cfc.Problem(**known.oscillators(2))
    (u,) = cfc.evolve(problem, known.PACKET, [5], tolerance=1e-5).solutions
    x, right = known.packet_samples(2, 5)
    assert np.sqrt(np.mean(np.abs(u(x) / right - 1) ** 2)) < 1e-5
    assert np.mean(np.abs(u.on_grid([200, 200])) ** 2) * u.period.prod() * (
        200 / 199
    ) ** 2 == pytest.approx(1, rel=1e-5)


def test_a_window_follows_a_solution_that_a_forcing_moves_and_a_run_can_go_on():
    problem = cfc.Problem(1, exact="exp(-(x - t)^2)", domain=LINE)
    (u,) = cfc.evolve(problem, "exp(-x^2)", [8], tolerance=1e-4).solutions
    assert u([[8], [7]]) == pytest.approx([1, np.exp(-1)], abs=1e-4)
    (later,) = cfc.evolve(cfc.Problem(1, domain=LINE), u, [2], tolerance=1e-4).solutions
    assert later([[8]]) == pytest.approx(1 / 3, abs=1e-4)


@pytest.mark.parametrize(
    "more", [{"dim": 2}, {"dim": 1, "uncertain": {"k": {"uniform": (0, 1)}}, "reaction": "0*k"}]
)
def test_a_window_widens_in_time_beside_other_axes(more):
    front = cfc.Problem(**more, nonlinear="8*u_x1", domain={"x1": LINE})
    (u,) = cfc.evolve(front, "exp(-x1^2)", [1], tolerance=1e-3).solutions
    assert getattr(u, "mean", u).integral() == pytest.approx(np.pi**0.5, rel=3e-3)


def test_a_value_at_the_finite_end_spreads():
    problem = cfc.Problem(1, domain=HALF_LINE, boundary={"value": 1})
    (u,) = cfc.evolve(problem, 0, [1]).solutions
    assert u(X) == pytest.approx(special.erfc(X[:, 0] / 2), abs=1e-5)


def test_kramers_density():
    rho = cfc.stationary_density(cfc.Problem(**known.KRAMERS))
    x = np.random.default_rng(0).uniform(-3, 3, (200, 2))
    assert rho(x) == pytest.approx(known.kramers_density(x), abs=1e-6)


def test_an_uncertain_reaction():
    law = {"k": {"uniform": (1, 2)}}
    problem = cfc.Problem(1, 1, "exp(-x^2)", reaction="k", uncertain=law, domain=LINE)
    mean = cfc.propagate(problem, tolerance=1e-4).mean
    assert mean.integral() == pytest.approx(np.sqrt(np.pi) * np.log(2), rel=1e-4)


def test_a_solution_that_does_not_decay_is_named():
    with pytest.warns(cfc.ConvergenceWarning, match="does not decay towards x1"):
        u = cfc.solve(cfc.Problem(1, 1, "exp(-x^2)", domain=LINE), tolerance=1e-2)
    assert u.error_estimate > 0.1


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (cfc.solve, {"forcing": 1, "reaction": 1}, "forcing: it does not decay"),
        (cfc.solve, {"forcing": cfc.Grid(np.ones(9))}, "x1, which is infinite"),
        (lambda p: cfc.solve(p, samples=50), {"forcing": "exp(-x^2)"}, "Use the solver train"),
        (lambda p: cfc.evolve(p, 1, [1]), {}, "initial: it does not decay"),
        (cfc.eigenpairs, {"reaction": "-x^2"}, "spectrum to be continuous"),
        (cfc.stationary_density, {}, "does not hold the particles back"),
        (cfc.stationary_density, {"advection": ["x"]}, "does not hold the particles back"),
        (cfc.solve, {"domain": HALF_LINE}, "x1- is the finite end"),
        (cfc.solve, {"boundary": {"x1+": {"value": 1}}}, "x1+ is at infinity"),
        (cfc.solve, {"domain": (math.inf, 0)}, "is reversed"),
    ],
)
def test_refusals(call, arguments, message):
    with pytest.raises(cfc.InputError, match=re.escape(message)):
        call(cfc.Problem(1, **{"domain": LINE} | arguments))


def test_a_sweeps_norm_is_an_integral_whatever_the_window_is(here):
    problem = {"dim": 1, "diffusion": 0.5, "capacity": ["-I", 1], "domain": ["-inf", math.inf]}
    rows, _ = sweep(
        compute="evolution", problem=problem, initial="exp(-x^2/2)", times=[3], plots=[]
    )
    assert column(rows, "norm") == pytest.approx([np.pi**0.25, (np.pi / 4) ** 0.25])


@pytest.mark.parametrize("domain", ["[0, inf]", "[0, 0.3, 1]"])
def test_check_reports_on_what_collocation_cannot_take(here, capsys, domain):
    problem = f"{{dim: 1, forcing: exp(-x), domain: {domain}, boundary: dirichlet}}"
    (here / "p.yaml").write_text(f"problem: {problem}")
    check_file(here / "p.yaml", as_json=False)
    assert "No Riesz constants" in capsys.readouterr().out
