import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import cfc
from cfc.accuracy.spectral_gap import lowest_waves
from tests.helpers import TAU, points, quiet_solve, true_error
from tests.references import random_equations, resonances
from tests.references.equations import EQUATIONS, with_functions
from tests.references.fft_peer import distance, grid_solution

SIDES = {"cell3d": 32, "bump3d": 48, "laminate": 8192, "cellular_flow": 128, "abc_flow": 32}
"""Of grids on which the FFT solve is well within each equation's tolerance."""


@cache
def fft_solution(name):
    arguments, _, tolerance = EQUATIONS[name]
    return grid_solution(arguments, [SIDES[name]] * arguments["dim"], tolerance / 30)


def high_frequency_solution(x):
    """A sum of sines of frequency q + n k. With q . k = 0, their system is this tridiagonal one."""
    q, k, n = np.array([17, 250, -133]), np.array([311, -207, 95, 402]), np.arange(-20, 21)
    beside = 0.3 * (q @ q + n[:-1] * n[1:] * (k @ k))
    matrix = np.diag(4 * (q @ q + n**2 * (k @ k))) + np.diag(beside, 1) + np.diag(beside, -1)
    phases = (x[:, [0, 49, 98]] @ q)[:, None] + np.outer(x[:, [2, 40, 76, 89]] @ k, n)
    return np.sin(TAU * phases) @ np.linalg.solve(TAU**2 * matrix, 1.0 * (n == 0))


def error_at_points(u, name):
    """Against an independent solution. A norm alone would pass a wrong sign, shift or axis."""
    if name == "high_frequency":
        x = points(200, 100)
        return distance(u(x), high_frequency_solution(x))
    truth = fft_solution(name)
    return distance(u.on_grid(truth.shape, axes=range(truth.ndim), at=0.3), truth)


@pytest.mark.parametrize("name", [*list(EQUATIONS)[:5], "chain20", "high_frequency"])
def test_published_norms(name):
    arguments, norm, tolerance = EQUATIONS[name]
    u = cfc.solve(cfc.Problem(**arguments), tolerance=tolerance, rng=0)
    assert (u.status, u.solver, u.samples) == ("converged", "galerkin", 0)
    assert np.linalg.norm(u.coefficients) == pytest.approx(norm, rel=max(tolerance, 1e-10), abs=0)
    if name != "chain20":  # no grid holds its 20 coupled variables
        assert error_at_points(u, name) <= tolerance


@pytest.mark.parametrize("name", ["cell3d", "high_frequency"])
def test_python_functions_among_idle_variables(name):
    arguments, norm, tolerance = EQUATIONS[name]
    u = cfc.solve(cfc.Problem(**with_functions(arguments | {"dim": 100})), tolerance=tolerance)
    assert np.linalg.norm(u.coefficients) == pytest.approx(norm, rel=tolerance, abs=0)
    assert error_at_points(u, name) <= tolerance


def test_a_steep_laminate_against_quadrature():
    x = (np.arange(2**18) + 0.5) / 2**18
    a, flux = 6 + 5 * np.tanh(100 * np.sin(TAU * x)), np.cos(TAU * x) / TAU
    truth = np.cumsum((flux - np.mean(flux / a) / np.mean(1 / a)) / a) / len(x)
    u = cfc.solve(cfc.Problem(**EQUATIONS["laminate"].arguments), tolerance=1e-8)
    assert distance(np.roll(u.on_grid(len(x)), -1), truth - truth.mean()) < 1e-8


@pytest.mark.parametrize("seed", range(1000, 1030))
def test_random_equations_against_an_independent_solver(seed):
    u, tolerance, error, doubt = random_equations.trial(seed, most_active=2, sides={1: 512, 2: 96})
    assert u.status == "converged"
    assert error <= tolerance
    assert error <= (u.error_bound or 3 * u.error_estimate) + doubt + 1e-12


CHAIN = "sum(cos(2*pi*(x[j] - x[j + 1])) for j in range(1, d))"


@pytest.mark.parametrize(
    "arguments",
    [
        {"diffusion": f"exp(0.1*{CHAIN} + 0.1*sin(2*pi*x1))"},
        {"diffusion": f"1 + 0.04*{CHAIN}", "reaction": "2 + 3*I + sin(2*pi*x5)"},
        {
            "diffusion": {
                "x1": "2 + 0.2*sin(2*pi*(x1 + x2))",
                "x3": "1 + 0.1*cos(2*pi*x4)",
                "default": 1,
            },
            "advection": {"x2": "sin(2*pi*x3)", "x4": "1 + cos(2*pi*x5)"},
        },
    ],
    ids=["divided", "complex", "by axis"],
)
def test_sparse_sets_against_an_independent_solver(arguments):
    arguments = arguments | {"dim": 5, "forcing": "sin(2*pi*x1) + cos(2*pi*(x2 - x5))"}
    truth = grid_solution(arguments, [11] * 5, 1e-9)
    u = cfc.solve(cfc.Problem(**arguments), tolerance=1e-3, solver="galerkin", rng=0)
    error = distance(u.on_grid(truth.shape), truth)
    assert error <= u.error_bound <= 1e-3
    assert error / 3 < u.error_estimate < 10 * error


def test_a_derived_forcing_in_many_variables():
    exact = "exp(sum(sin(2*pi*x[j])/j^2 for j in range(1, d + 1)))"
    u = cfc.solve(cfc.Problem(10, "a3", exact=exact, reaction=0.5), tolerance=1e-3, rng=0)
    weights = 1 / np.arange(1, 11) ** 2
    assert u.solver == "galerkin"
    assert true_error(u, lambda x: np.exp(np.sin(TAU * x) @ weights), 10, False) < u.error_bound


def test_a_gaussian_in_a_repeated_cell():
    forcing = "exp(-25*((x1-1)^2 + (x2-1)^2 + (x3-1)^2)) - pi^1.5/1000"
    u = cfc.solve(cfc.Problem(3, forcing=forcing, period=2, repeat_cell=True))
    # The Gaussian's Fourier series, divided by |k|^2 and summed at its centre: 0.0150267.
    squares = sum(k**2 for k in np.ix_(*[np.pi * np.arange(-16, 17)] * 3))
    squares = squares[squares > 0]
    centre = np.pi**1.5 / 1000 * np.sum(np.exp(-squares / 100) / squares)
    assert u([[1, 1, 1]]) == pytest.approx(centre, abs=1e-6)


def test_a_jump_in_the_forcing_converges_slowly_and_says_so():
    problem, x = cfc.Problem(1, forcing="sign(sin(2*pi*x1))"), np.arange(500) / 1000
    with pytest.warns(cfc.ConvergenceWarning, match="forcing converges slowly.*a jump"):
        u = cfc.solve(problem, tolerance=1e-9)
    assert distance(u(x), x * (0.5 - x) / 2) < u.error_bound < 1e-5


@pytest.mark.parametrize("reaction", [-1, -30.5])
def test_helmholtz_equations(reaction):
    arguments = {"dim": 2, "period": TAU, "forcing": "exp(cos(x1) + sin(x2))"}
    arguments["reaction"] = f"{reaction}*(1 + 0.3*cos(x1)*cos(x2))"
    u = cfc.solve(cfc.Problem(**arguments), tolerance=1e-8)
    assert (u.status, u.error_bound) == ("converged", None)
    assert distance(u.on_grid((48, 48)), grid_solution(arguments, [48, 48], 1e-11)) < 1e-8


@pytest.mark.parametrize("seed", range(24))
def test_estimates_hold_near_resonances_and_in_flows_that_trap(seed):
    u, tolerance, error, doubt = resonances.trial(seed)
    assert u.status == "converged"
    assert error - doubt - 1e-12 <= (u.error_bound or u.error_estimate) <= tolerance


@pytest.mark.parametrize(
    ("arguments", "band", "tolerance"),
    [
        # The mean, of size 1 / c, hangs on waves that hardly show in the solution.
        ({"diffusion": 0.02, "advection": {"x1": "0.18 - sin(3*x1)"}, "reaction": 1e-8}, 300, 1e-4),
        # The same, beyond the lowest few hundred waves.
        ({"advection": {"x1": "30 + 400*sin(150*x1)"}, "reaction": 1e-5}, 3000, 1e-3),
        # The forcing's last terms are tiny, and resonate.
        ({"reaction": "-17.132**2*(1 + 0.113*cos(x1))", "forcing": "exp(19*cos(x1))"}, 100, 1e-3),
        # So do waves in a variable that no coefficient depends on.
        (
            {"dim": 2, "reaction": "-200*(1 + 0.3*cos(x1))", "forcing": "exp(9*cos(x1 + x2))"},
            40,
            1e-4,
        ),
    ],
)
def test_what_the_inverse_amplifies(arguments, band, tolerance):
    usual = {"dim": 1, "diffusion": 1, "forcing": "exp(cos(x1 - 1)) + cos(150*x1)", "period": TAU}
    truth = resonances.direct_solution(usual | arguments, band, 3 * band)
    u = cfc.solve(cfc.Problem(**usual | arguments), tolerance=tolerance)
    assert distance(u.on_grid(truth.shape), truth) <= u.error_estimate <= tolerance


@pytest.mark.parametrize(
    ("dim", "reaction", "forcing", "tolerance"),
    [
        (3, "-41 + 5*cos(x1)*cos(x2) + cos(x3)", "exp(cos(x1) + sin(x2 + x3))", 1e-4),
        pytest.param(
            3,
            "-100 - 30*cos(x1)*cos(x2) + 9*cos(x3)",
            "exp(cos(x1) + sin(x2 + x3))",
            1e-3,
            marks=pytest.mark.slow,
        ),
        (2, 1, "sin(300*x1 + 301*x2)*exp(cos(x1)*sin(x2))", 1e-8),
    ],
    ids=["mean operator vanishes", "block must grow", "fast factor"],
)
def test_equations_that_stall_without_a_special_case(dim, reaction, forcing, tolerance):
    problem = cfc.Problem(dim, forcing=forcing, reaction=reaction, period=TAU)
    assert cfc.solve(problem, tolerance=tolerance, solver="galerkin").status == "converged"


def test_helmholtz_with_a_jump_in_the_forcing():
    problem = cfc.Problem(1, forcing="sign(sin(x))", reaction=-400.5, period=TAU)
    u = cfc.solve(problem, tolerance=0.01)
    x, k = TAU * np.arange(999) / 999, np.arange(1, 4001, 2)
    truth = np.sin(np.outer(x, k)) @ (4 / np.pi / k / (k**2 - 400.5))
    assert distance(u.on_grid(999), truth) <= u.error_estimate


def test_helmholtz_in_many_variables_against_a_tridiagonal_solve():
    reaction = "-2.5 + 0.3*cos(sum(x[j] for j in range(1, d + 1)))"
    u = cfc.solve(cfc.Problem(40, forcing="cos(x1)", reaction=reaction, period=TAU))
    n, x = np.arange(-10, 11), TAU * points(200, 40)
    matrix = np.diag((n + 1) ** 2 + 39 * n**2 - 2.5) + 0.15 * (np.eye(21, k=1) + np.eye(21, k=-1))
    truth = np.cos(x[:, :1] + np.outer(x.sum(axis=1), n)) @ np.linalg.solve(matrix, 1.0 * (n == 0))
    assert distance(u(x), truth) <= u.error_estimate


def test_the_bound_counts_the_rounding_of_a_function_of_high_frequency():
    def forcing(x):
        return np.cos(x).sum(axis=1) + 1e3 * np.cos(x @ [1000, 999])

    u = quiet_solve(cfc.Problem(2, forcing=forcing, reaction=1, period=TAU), tolerance=1e-12)
    truth = np.where(np.abs(u.indices).sum(axis=1) == 1, 0.25, 500 / (1 + 1000**2 + 999**2))
    assert distance(u.coefficients, truth) <= u.error_bound
    assert "Rounding errors" in u.message


def test_wells_that_nothing_joins_are_named_with_a_remedy_that_works():
    arguments = {"dim": 1, "forcing": "cos(x)", "advection": ["sin(2*x)"], "period": TAU}
    assert "Raise the diffusion" in quiet_solve(cfc.Problem(diffusion=0.03, **arguments)).message
    assert cfc.solve(cfc.Problem(diffusion=0.1, **arguments)).status == "converged"


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_lowest_waves_against_brute_force(seed, count):
    metric = np.random.default_rng(seed).integers(1, 4, 4).astype(float)
    box = np.zeros((21**3, 4), int)
    box[:, [0, 1, 3]] = np.indices((21,) * 3).reshape(3, -1).T - 10
    damping = box**2 @ metric
    expected = box[damping < np.sort(damping)[count]]
    found = lowest_waves(np.array([0, 1, 3]), metric, count, 100).toarray()
    assert sorted(found.tolist()) == expected.tolist()


def test_a_flow_that_keeps_a_negative_reaction_regular():
    problem = cfc.Problem(1, forcing="-cos(x1)", advection=[-1], reaction=-1, period="2*pi")
    assert cfc.solve(problem)([np.pi / 2]) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("solver", ["galerkin", "adaptive"])
@pytest.mark.parametrize(
    ("dim", "reaction", "forcing"),
    [
        (1, "-4*pi^2", "sin(2*pi*x1)"),
        (30, "-20*pi^2", "sin(2*pi*x1)"),
        (2, f"pi^2*(2*cos(2*pi*x1) - {special.mathieu_a(0, 1):.17g})", "sin(2*pi*x2)"),
    ],
)
def test_a_singular_operator_is_named(solver, dim, reaction, forcing):
    with pytest.warns(cfc.ConvergenceWarning, match="operator is singular"):
        u = cfc.solve(cfc.Problem(dim, forcing=forcing, reaction=reaction), solver=solver, rng=0)
    assert (u.status, u.error_estimate) == ("stalled", np.inf)


@pytest.mark.parametrize("solver", ["galerkin", "adaptive"])
@pytest.mark.parametrize("gap", [1e-9, -1e-9])
def test_a_nearly_singular_operator_amplifies_rounding(solver, gap):
    problem = cfc.Problem(1, forcing="sin(2*pi*x1)", reaction=f"-4*pi^2*(1 - {gap})")
    u = cfc.solve(problem, tolerance=1e-5, solver=solver, rng=0)
    assert "nearly singular" in u.bound_note
    assert abs(u([0.25])[0] * TAU**2 * gap - 1) <= u.error_estimate


def test_a_compressible_flow_needs_a_balanced_forcing():
    mean = special.iv(1, 3) / special.iv(0, 3)
    flow = {"advection": ["3*sin(x1)"], "period": TAU}
    with pytest.raises(cfc.InputError, match=f"that mean is {mean:.6g}"):
        cfc.solve(cfc.Problem(1, forcing="cos(x1)", **flow))
    assert cfc.solve(cfc.Problem(1, forcing=f"cos(x1) - {mean:.17g}", **flow)).status == "converged"


def test_a_mean_too_small_for_random_points_is_refused():
    with pytest.raises(cfc.InputError, match="its mean is 0.001,"):
        cfc.solve(cfc.Problem(2, "a3", "0.001 + sin(2*pi*x1)"))


@pytest.mark.parametrize(("a", "f"), [(1e150, 1e-100), (1e-150, 1e100), (1, 0)])
def test_extreme_scales(a, f):
    u = cfc.solve(cfc.Problem(2, f"{a}*(2 + sin(2*pi*x1))", f"{f}*sin(2*pi*x2)"), tolerance=1e-9)
    plain = cfc.solve(cfc.Problem(2, "2 + sin(2*pi*x1)", "sin(2*pi*x2)"), tolerance=1e-9)
    np.testing.assert_allclose(u(points(5, 2)), f / a * plain(points(5, 2)), rtol=1e-7)


def test_the_advice_on_too_few_terms_is_true():
    problem = cfc.Problem(**EQUATIONS["decaying"].arguments)
    with pytest.warns(cfc.ConvergenceWarning, match="Set max_terms"):
        u = cfc.solve(problem, tolerance=5e-3, solver=cfc.Galerkin(2000))
    assert (u.status, u.terms) == ("budget_exhausted", 2000)
    terms = int(re.search(r"about ([\d,]+)", u.message)[1].replace(",", ""))
    cfc.solve(problem, tolerance=5e-3, solver=cfc.Galerkin(terms))
    cfc.solve(problem, tolerance=offered(u), solver=cfc.Galerkin(2000))


def offered(u):
    return float(re.search(r"tolerance of (?:about )?(\S+) can be met", u.message)[1])


def test_a_hopeless_tolerance_ends_early():
    problem, solver = cfc.Problem(**EQUATIONS["decaying"].arguments), cfc.Galerkin(100_000)
    u = quiet_solve(problem, tolerance=1e-13, solver=solver)
    assert u.terms < 50_000
    assert "max_samples" not in u.message
    assert cfc.solve(problem, tolerance=offered(u), solver=solver).error_bound < u.error_bound


def test_a_tolerance_below_rounding():
    problem = cfc.Problem(3, "a3", "sin(2*pi*x3)")
    with pytest.warns(cfc.ConvergenceWarning, match="Rounding errors"):
        u = cfc.solve(problem, tolerance=1e-18)
    assert cfc.solve(problem, tolerance=offered(u)).error_bound < 1e-13


def test_progress_changes_nothing():
    problem, rounds = cfc.Problem(**EQUATIONS["every_variable"].arguments), []
    u = cfc.solve(problem, tolerance=1e-3, rng=0, progress=rounds.append)
    assert len(rounds) > 2
    assert rounds[0].error_estimate > 10 * rounds[-1].error_estimate
    assert (u.coefficients == cfc.solve(problem, tolerance=1e-3, rng=1).coefficients).all()


def test_a_solution_that_is_cut_to_max_terms_names_that_cause():
    u = quiet_solve(cfc.Problem(**EQUATIONS["laminate"].arguments), solver=cfc.Galerkin(30))
    assert u.status == "budget_exhausted"
    assert "max_terms = 30" in u.message
