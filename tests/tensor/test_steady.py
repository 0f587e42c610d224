"""The train solver against closed forms, heat kernels and a dense solver."""

import contextlib
import warnings
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import integrate, special

import cfc
from cfc.arrays import rms
from cfc.errors import TooLargeError
from cfc.tensor import steady
from tests.references import random_boxes
from tests.references.fft_peer import PeerError

PI = np.pi


def points(u, count=200):
    return u.origin + u.period * np.random.default_rng(0).random((count, u.dim))


def distance(u, truth):
    x = points(u)
    return rms(u(x) - truth(x)) / rms(truth(x))


def torsion(x):
    """Return the mean time to leave the unit cube from one point, from heat solutions."""
    k = np.arange(1, 2000, 2)[:, None]

    def survival(s):
        t = np.exp(s)
        if t < 1e-3:
            each = special.erf(x / np.sqrt(4 * t)) - special.erfc((1 - x) / np.sqrt(4 * t))
        else:
            each = (4 / (PI * k) * np.sin(PI * k * x) * np.exp(-(PI**2) * k**2 * t)).sum(axis=0)
        return t * each.prod()

    return integrate.quad(survival, -40, 2, epsabs=0, epsrel=1e-11, limit=200)[0]


def cube(dim):
    return cfc.Problem(dim, forcing=1, boundary="dirichlet")


@pytest.mark.parametrize(("dim", "tolerance"), [(1, 1e-12), (2, 1e-8), (3, 1e-6), (6, 1e-5)])
def test_the_time_to_leave_a_cube(dim, tolerance):
    u = cfc.solve(cube(dim), tolerance=tolerance, rng=0)
    x = points(u, 12)
    truth = np.array([torsion(point) for point in x])
    assert (u.solver, u.status) == ("train", "converged")
    assert rms(u(x) - truth) <= tolerance * rms(truth)
    assert u.error_bound is None
    assert "judged by the error estimate" in u.bound_note
    assert u.flux("x1+") == pytest.approx(-1 / (2 * dim), rel=50 * tolerance)
    x[:, -1] = 1
    assert np.abs(u(x)).max() < 1e-14


def test_the_centre_is_flagged_in_many_variables_and_can_be_asked_for():
    centre = np.full((1, 30), 0.5)
    truth, u = torsion(centre[0]), cfc.solve(cube(30), tolerance=1e-4, rng=0)
    with pytest.warns(cfc.ConvergenceWarning, match="point 1 may be off"):
        error = abs(u(centre)[0] - truth)
    assert error > 100 * 1e-4 * truth
    assert error / 2 < u.error_at(centre)[0] < 30 * error
    held = cfc.solve(cube(30), tolerance=1e-3, at=centre, rng=0)
    assert held.status == "converged"
    assert held(centre)[0] == pytest.approx(truth, rel=1e-3)


def test_a_point_that_cannot_be_reached_is_named():
    with pytest.warns(cfc.ConvergenceWarning, match="At the points given as `at`"):
        u = cfc.solve(cube(30), tolerance=1e-2, at=[[0.5] * 30], solver=cfc.TensorTrain(6))
    assert u.status == "budget_exhausted"
    assert u.error_estimate < 1e-2


@pytest.mark.parametrize("dim", [3, 5])
@pytest.mark.parametrize("factor", ["1", "(1 + I*x2)"])
def test_every_term_and_every_kind_of_end(dim, factor):
    problem = cfc.Problem(
        dim,
        {"default": "2 + x1*x3/4 + sin(x2)/2", "x1,x3": "0.3*cos(x3)", "x1,x2": 0.2},
        exact=f"exp(x1*x3)*(2 + cos(x2))*{factor.replace('x2', 'x1')} + x{dim}^2",
        advection={"x1": "3*x3", "x3": "-sin(x2)"},
        reaction="-1 + x1",
        domain={"x1": (1, 2), "x2": (-PI, PI), "default": (-1, 0.5)},
        boundary={"x1-": "dirichlet", "x1+": {"transfer": "2 + x3"}, "x2": "periodic"}
        | {"x3-": "neumann", "default": "dirichlet"},
    )
    u = cfc.solve(problem, tolerance=1e-7, rng=0)
    assert u.status == "converged"
    assert u.error <= u.error_estimate <= 1e-7


def test_data_are_read_only_on_their_face():
    def on_the_top(x):
        assert (x[:, 1] == 2).all()
        return np.sin(PI * x[:, 0])

    for value in (on_the_top, "sin(pi*x)/(y - 1)"):
        boundary = {"x2+": {"value": value}, "default": "dirichlet"}
        u = cfc.solve(cfc.Problem(2, forcing=0, domain={"x2": (0, 2)}, boundary=boundary), rng=0)
        truth = lambda x: np.sin(PI * x[:, 0]) * np.sinh(PI * x[:, 1]) / np.sinh(2 * PI)  # noqa: E731
        assert distance(u, truth) < 1e-6
        assert u.flux("x2+") == pytest.approx(2 / np.tanh(2 * PI), rel=1e-6)


def test_the_flux_through_a_layered_wall_is_as_accurate_as_the_solution():
    boundary = {"x1-": {"value": 0}, "x1+": {"value": 1}, "x2": {"transfer": 1e-30}}
    problem = cfc.Problem(2, "5.5 + 4.5*tanh(60*(x - 0.4))", 0, boundary=boundary)
    u = cfc.solve(problem, tolerance=1e-3, rng=0)
    resistance = integrate.quad(lambda x: 1 / (5.5 + 4.5 * np.tanh(60 * (x - 0.4))), 0, 1)[0]
    assert [-u.flux("x1-"), u.flux("x1+")] == pytest.approx([1 / resistance] * 2, rel=1e-3)


def test_the_fluxes_through_robin_ends_balance_the_forcing():
    boundary = {
        "x1-": {"value": "x2*x3"},
        "x2+": {"flux": "x1", "transfer": "1 + x3"},
        "x4-": {"transfer": 3},
    }
    problem = cfc.Problem(
        4, "1 + x1*x2", "x1 + x3", domain=(0, 2), boundary=boundary | {"default": "neumann"}
    )
    u = cfc.solve(problem, tolerance=1e-3, rng=0)
    assert sum(u.flux(f"x{j}") for j in range(1, 5)) == pytest.approx(-32, rel=1e-3)


def test_one_formula_on_many_faces_is_not_taken_for_the_solution():
    # On the faces this is x1 x2, which is harmonic. Inside it is not.
    value = "x1*x2 + 1000*prod(x[j]*(1 - x[j]) for j in range(1, d + 1))"
    u = cfc.solve(cfc.Problem(5, forcing=0, boundary={"value": value}), tolerance=1e-10, rng=0)
    assert distance(u, lambda x: x[:, 0] * x[:, 1]) < 1e-10


def test_data_that_disagree_at_an_edge():
    problem = cfc.Problem(2, forcing=0, boundary={"x1+": {"value": 1}, "default": "dirichlet"})
    u, k = cfc.solve(problem, tolerance=1e-3, rng=0), np.arange(1, 4000, 2)[:, None]
    x = points(u, 2000)
    decay = np.exp(PI * k * (x[:, 0] - 1)) * np.expm1(-2 * PI * k * x[:, 0]) / np.expm1(-2 * PI * k)
    truth = (4 / (PI * k) * np.sin(PI * k * x[:, 1]) * decay).sum(axis=0)
    assert rms(u.on_grid([3, 3])[1, 1:2] - 0.25) < 1e-5
    assert rms(u._expansion(x) - truth) < 1e-3 * rms(truth)


def test_idle_axes_are_dropped_though_the_drift_depends_on_them():
    drift = cfc.Gradient("3*x1 + sum(x[j]^2 for j in range(2, d + 1))")
    boundary = {"x1-": {"value": 0}, "x1+": {"value": 1}, "default": "neumann"}
    u = cfc.solve(cfc.Problem(200, forcing=0, advection=drift, boundary=boundary), rng=0)
    assert distance(u, lambda x: np.expm1(3 * x[:, 0]) / np.expm1(3)) < 1e-6
    assert u.terms < 250
    assert u.flux("x7") == 0


@pytest.mark.parametrize("dim", [2, 5])
def test_all_flux_has_mean_zero_and_must_balance(dim):
    given = {"forcing": "1 + cos(pi*x1)*" + "*".join(f"cos(pi*x{j})" for j in range(2, dim + 1))}
    boundary = {"x1+": {"flux": 2}, "default": "neumann"}
    with pytest.raises(cfc.InputError, match="exceed that by a mean of 3.*remove_mean"):
        cfc.solve(cfc.Problem(dim, **given, boundary=boundary))
    u = cfc.solve(cfc.Problem(dim, **given, boundary=boundary, remove_mean=True), rng=0)
    assert u.removed_mean == pytest.approx(3, rel=1e-6)
    truth = lambda x: x[:, 0] ** 2 - 1 / 3 + np.cos(PI * x).prod(axis=1) / (dim * PI**2)  # noqa: E731
    assert distance(u, truth) < 1e-6
    assert u.flux("x1+") == pytest.approx(2, rel=1e-5)


def test_python_functions_in_many_variables():
    def a(x):
        return 2 + np.sin(x[:, :6].sum(axis=1))

    def f(x):  # for u = x1 + x6^2
        slope = np.cos(x[:, :6].sum(axis=1))
        return -slope * (1 + 2 * x[:, 5]) - 2 * a(x)

    walls = {"value": lambda x: x[:, 0] + x[:, 5] ** 2}
    boundary = {f"x{j}": walls for j in range(1, 7)} | {"default": "neumann"}
    u = cfc.solve(cfc.Problem(9, a, f, boundary=boundary), tolerance=1e-8, rng=0)
    assert u.status == "converged"
    assert distance(u, walls["value"]) < 1e-8


def test_a_peak_between_the_first_nodes_is_found():
    forcing = "1 + exp(-((x - 0.37)/0.003)^2)/(0.003*sqrt(pi))"
    problem = cfc.Problem(1, forcing=forcing, boundary="dirichlet")
    u = cfc.solve(problem, tolerance=1e-4, rng=0, solver=cfc.TensorTrain(max_degree=1200))
    assert u([[0.8]])[0] == pytest.approx(0.8 * 0.2 / 2 + 0.37 * 0.2, rel=2e-4)


def test_a_deep_well_is_not_passed_over():
    # The preconditioned residual of u = 0 in the well is about exp(-12), and its error is 1/2.
    drift = cfc.Gradient("12*(2*x - 1)^2")
    boundary = {"x1-": {"value": 0}, "x1+": {"value": 1}}
    u = cfc.solve(cfc.Problem(1, forcing=0, advection=drift, boundary=boundary), tolerance=1e-3)
    shape = lambda x: special.erfi(np.sqrt(12) * (2 * x - 1))  # noqa: E731
    assert distance(u, lambda x: (1 + shape(x[:, 0]) / shape(1.0)) / 2) < 1e-3


@pytest.mark.parametrize(
    ("arguments", "solver", "words"),
    [
        ({"dim": 2}, cfc.TensorTrain(max_degree=100), "falls like degree.*corner"),
        (
            {"dim": 1, "diffusion": 1e-8, "reaction": 1},
            cfc.TensorTrain(max_degree=64),
            "thin layer",
        ),
        (
            {"dim": 1, "forcing": "sin(400*x)"},
            cfc.TensorTrain(max_degree=64),
            "resolve the forcing",
        ),
        ({"dim": 6}, cfc.TensorTrain(max_rank=3), "ranks above 3"),
        (
            {"dim": 5, "forcing": "abs(sum(x[j] for j in range(1, 6)) - 2.5)"},
            cfc.TensorTrain(max_rank=4),
            "forcing has no train",
        ),
    ],
)
def test_a_limit_ends_the_solve_with_true_advice(arguments, solver, words):
    problem = cfc.Problem(**{"forcing": 1} | arguments, boundary="dirichlet")
    with pytest.warns(cfc.ConvergenceWarning, match=words):
        u = cfc.solve(problem, tolerance=1e-13, solver=solver, rng=0)
    assert u.status == "budget_exhausted"
    assert u.details["rounds"] < 8


def test_rounding_ends_the_solve():
    with pytest.warns(cfc.ConvergenceWarning, match="Rounding"):
        u = cfc.solve(
            cfc.Problem(4, exact="exp(x1 - x3) + x2*x4", boundary="dirichlet"), tolerance=1e-17
        )
    assert u.error < 1e-12


@pytest.mark.parametrize(("dim", "forcing"), [(2, 1), (2, "x - 0.5"), (4, 1)])
def test_a_resonance_is_named_whether_or_not_it_is_excited(dim, forcing):
    problem = cfc.Problem(dim, forcing=forcing, reaction=-dim * PI**2, boundary="dirichlet")
    with pytest.warns(cfc.ConvergenceWarning, match="singular: a resonance"):
        u = cfc.solve(problem, rng=0)
    assert (u.status, u.error_estimate) == ("stalled", np.inf)


def test_a_negative_transfer_is_solved_unless_it_is_singular():
    def problem(transfer):
        return cfc.Problem(
            1, forcing=2, boundary={"x1-": "dirichlet", "x1+": {"transfer": transfer}}
        )

    assert distance(cfc.solve(problem(-3)), lambda x: x[:, 0] / 2 - x[:, 0] ** 2) < 1e-10
    with pytest.raises(cfc.InputError, match="negative transfer.*singular"):
        cfc.solve(problem(-1))


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_the_units_do_not_matter(scale):
    problem = cfc.Problem(
        4,
        1e-7,
        exact=f"{scale}*sin(x1/1e4)*(x2 + x3*x4/1e4)",
        domain=(0, 1e4),
        boundary="dirichlet",
    )
    u = cfc.solve(problem, tolerance=1e-9, rng=0)
    assert u.error < 1e-9


@pytest.mark.parametrize(
    "arguments",
    [
        {"dim": 2, "exact": "log((x + 0.3)^2 + (y + 0.3)^2)", "boundary": "dirichlet"},
        {"dim": 4, "exact": "1/sum((x[j] + 1)^2 for j in range(1, 5))", "boundary": "dirichlet"},
        {"dim": 2, "exact": "x*y - 0.3*y", "domain": (0.1, 0.3), "boundary": "dirichlet"},
    ],
)
def test_a_forcing_or_data_that_cancel_to_rounding_need_not_be_resolved(arguments):
    u = cfc.solve(cfc.Problem(**arguments), tolerance=1e-8, rng=0)
    assert u.status == "converged"
    assert u.error < 1e-8
    assert u.details["degree"] < 50


def claims(problem, tolerance, compute=cfc.solve):
    """Return a result, and the error that it owns up to."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        u = compute(problem, tolerance=tolerance)
    return u, tolerance if u.status == "converged" else u.error_estimate


@pytest.mark.parametrize("dim", [1, 4])
@pytest.mark.parametrize(("speed", "tolerance"), [(15, 1e-6), (20, 1e-3), (40, 1e-3)])
def test_an_exit_against_the_drift_is_not_passed_over(dim, speed, tolerance):
    others = "*".join(f"cos(pi*x{j})" for j in range(2, dim + 1)) or "0"
    boundary = {"x1+": "dirichlet", "default": "neumann"}
    problem = cfc.Problem(dim, 1, f"1 + 1e-9*{others}", advection={"x1": speed}, boundary=boundary)
    u, claimed = claims(problem, tolerance)
    t = points(u)[:, 0]
    truth = (t - 1) / speed + (np.exp(speed) - np.exp(speed * t)) / speed**2
    assert rms(u._expansion(points(u)) - truth) <= claimed * rms(truth)
    assert u.status == "converged" or (speed, tolerance) != (20, 1e-3)


@pytest.mark.parametrize(("depth", "tolerance"), [(10, 1e-6), (35, 1e-2), (100, 1e-6)])
def test_two_deep_wells_share_a_density_rightly_or_say_that_they_may_not(depth, tolerance):
    drift = cfc.Gradient(f"x - {depth}*(x^2 - 1)^2")
    problem = cfc.Problem(1, advection=drift, domain=(-1.5, 1.5), boundary="neumann")
    rho, claimed = claims(problem, tolerance, cfc.stationary_density)
    x = np.linspace(-1.5, 1.5, 2001)
    truth = np.exp(x - depth * (x**2 - 1) ** 2)
    truth /= np.trapezoid(truth, x)
    assert rms(rho.on_grid(2001) - truth) <= claimed * rms(truth)
    assert rho.status == "converged" or depth > 10


@pytest.mark.parametrize("k", [17, 20, 21, 63])
def test_a_frequency_that_the_nodes_take_for_a_constant(k):
    problem = cfc.Problem(2, 1, f"1 + cos(2*pi*{k}*y)", reaction=1, boundary={"x1": "neumann"})
    assert cfc.solve(problem, tolerance=1e-2).integral() == pytest.approx(1, rel=1e-2)
    walls = {"x1-": "dirichlet", "x1+": {"flux": f"1 + 1e-4*cos(2*pi*{k}*y)"}}
    assert cfc.solve(cfc.Problem(2, 1, 0, boundary=walls)).integral() == pytest.approx(
        0.5, rel=1e-6
    )


@pytest.mark.parametrize("as_formula", [True, False])
def test_a_low_peak_between_the_nodes_counts_by_its_mass(as_formula):
    def forcing(x):
        return 1 + np.exp(-(((x[:, 0] - 0.37) / 0.008) ** 2))

    given = "1 + exp(-((x - 0.37)/0.008)^2)" if as_formula else forcing
    u = cfc.solve(cfc.Problem(1, 1, given, reaction=1, boundary="neumann"), tolerance=1e-3)
    assert u.integral() == pytest.approx(1 + 0.008 * np.sqrt(PI), rel=1e-3)


@pytest.mark.parametrize("faces", ["default", "x1", "x3+"])
def test_a_peak_of_boundary_data_counts_on_any_face(faces):
    # The integral of u is the total flux.
    axes = ("y", "z", "x") if faces == "x1" else ("x", "y", "z")
    peak = "1000*exp(-1e6*(({} - 0.37)^2 + ({} - 0.43)^2 + ({} - 1)^2))".format(*axes)
    boundary = {"default": {"flux": 1}, faces: {"flux": f"1 + {peak}"}}
    problem = cfc.Problem(3, forcing=0, reaction=1, boundary=boundary)
    with pytest.warns(cfc.ConvergenceWarning, match="does not resolve the boundary"):
        u = cfc.solve(problem, tolerance=1e-4, solver=cfc.TensorTrain(max_degree=24))
    assert abs(u.integral() / (6 + PI / 1000) - 1) <= u.error_estimate


@pytest.mark.parametrize("faces", ["default", "x3", "x3+"])
@pytest.mark.parametrize(
    "way",
    [{"tolerance": 1e-4, "solver": cfc.TensorTrain(max_degree=24)}, {"samples": 256, "rng": 0}],
)
def test_a_peak_that_meets_a_face_obliquely_counts(faces, way):
    peak = "1000*z*exp(-1e6*((x - 0.2 - 0.3*z)^2 + (y - 0.43)^2))"
    boundary = {"default": {"flux": 1}, faces: {"flux": f"1 + {peak}"}}
    with pytest.warns(cfc.ConvergenceWarning):
        u = cfc.solve(cfc.Problem(3, forcing=0, reaction=1, boundary=boundary), **way)
    assert abs(u.integral() / (6 + PI / 1000) - 1) <= u.error_estimate


def test_a_thin_barrier_counts_by_its_least_value():
    x = np.linspace(0, 1, 200_001)
    resistance = 1 / (1 - 0.999 * np.exp(-(((x - 0.37) / 0.003) ** 2)))
    flat, rising = (integrate.cumulative_trapezoid(resistance * w, x, initial=0) for w in (1, x))
    truth = flat * rising[-1] / flat[-1] - rising
    problem = cfc.Problem(1, "1 - 0.999*exp(-((x - 0.37)/0.003)^2)", 1, boundary="dirichlet")
    u, claimed = claims(problem, 5e-3)
    assert rms(u.on_grid(201) - truth[::1000]) <= claimed * rms(truth)


def test_a_faint_reaction_magnifies_the_rounding_of_the_mean():
    u, claimed = claims(cfc.Problem(1, 1, "x - 0.5", reaction=1e-13, boundary="neumann"), 1e-6)
    assert abs(u.integral()) <= claimed * u._expansion.norm


def test_constants_have_no_noise():
    u = cfc.solve(cfc.Problem(2, 1, 3, boundary="neumann", remove_mean=True))
    assert (u.status, u.removed_mean, u.integral()) == ("converged", pytest.approx(3), 0)
    assert not cfc.solve(cfc.Problem(3, 1, 0, boundary={"value": 1})).variance_shares().any()


@pytest.mark.parametrize("k", [4, 6, 9])
def test_a_spectrum_with_gaps_is_not_taken_to_have_ended(k):
    problem = cfc.Problem(2, exact=f"x*exp(2*cos(2*pi*{k}*y))", boundary={"x1": "dirichlet"})
    assert cfc.solve(problem, tolerance=1e-5, rng=0).error < 1e-5


def test_a_diffusion_may_vanish_at_an_edge_but_not_inside():
    walls = {"x1+": {"transfer": 2}, "x2": "periodic", "x3": "neumann", "default": "dirichlet"}
    given = {"domain": {"x1": (0, 2), "default": (-1, 1)}, "boundary": walls}
    problem = cfc.Problem(3, "2 + x*z", exact="sin(pi*y)*exp(z - x)", **given)
    assert cfc.solve(problem, tolerance=1e-8, rng=0).error < 1e-8
    for diffusion in ("1.99 + x*z", "(2 + x*z)*((x - 1)^2 + z^2)"):
        with pytest.raises(cfc.InputError, match="diffusion: its real part is"):
            cfc.Problem(3, diffusion, 1, **given)


def test_no_forcing_gives_zero():
    u = cfc.solve(cfc.Problem(5, forcing=0, boundary="dirichlet"))
    assert u.status == "converged"
    assert not u(points(u)).any()


def test_a_long_series_gives_way_to_a_train_with_a_bound():
    a = "1 + 0.05*sum(cos(2*pi*x[j]) for j in range(1, d + 1))"
    problem = cfc.Problem(10, a, "sin(2*pi*x1)")
    u = cfc.solve(problem, tolerance=1e-10, rng=0)
    series = cfc.solve(problem, tolerance=1e-4, solver="galerkin", rng=0)
    assert (u.solver, u.status) == ("train", "converged")
    assert u.error_estimate <= u.error_bound <= 1e-10
    assert distance(series, u) <= series.error_bound


def test_a_high_frequency_does_not_pass_for_a_low_one():
    # On the 17 nodes of the first round, and on the 21 of the second, this is the wave of 1.
    problem = cfc.Problem(1, forcing="sin(2*pi*358*x)")
    with pytest.warns(cfc.ConvergenceWarning):
        u = cfc.solve(problem, solver=cfc.TensorTrain(max_degree=64), rng=0)
    assert u.status != "converged"


def test_each_solver_refuses_what_it_cannot_do():
    with pytest.raises(cfc.InputError, match="boundary: .* periodic problems alone"):
        cfc.solve(cube(2), solver="galerkin")
    with pytest.raises(cfc.InputError, match="at: galerkin cannot"):
        cfc.solve(cfc.Problem(1, forcing="sin(2*pi*x)"), solver="galerkin", at=[[0.5]])
    with pytest.raises(cfc.InputError, match="train takes up to 2,000"):
        cfc.solve(cube(2001))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8, 10, 11])
def test_random_boxes_meet_their_tolerance(seed):
    trial = random_boxes.trial(seed)
    assert trial.solution.status == "converged"
    assert trial.error <= trial.tolerance


@pytest.mark.slow
def test_more_random_boxes_meet_their_tolerance():
    trials = []
    for seed in range(1000, 1015):
        with contextlib.suppress(PeerError):
            trials.append(random_boxes.trial(seed))
    converged = [t for t in trials if t.solution.status == "converged"]
    assert len(converged) >= 12
    assert all(t.error <= t.tolerance for t in converged)


@pytest.mark.filterwarnings("ignore::cfc.ConvergenceWarning")
def test_points_do_not_change_the_estimate_of_a_solve_that_ends_at_a_limit():
    problem = cfc.Problem(2, "2 + 1.9*sin(2*pi*(x1 + x2))", forcing="cos(2*pi*x1)")
    options = {"tolerance": 1e-10, "solver": cfc.TensorTrain(max_degree=24), "rng": 0}
    plain, at = cfc.solve(problem, **options), cfc.solve(problem, at=[[0.3, 0.6]], **options)
    assert at.status != "converged"
    assert at.error_estimate == pytest.approx(plain.error_estimate, rel=0.5)


@pytest.mark.filterwarnings("ignore::cfc.ConvergenceWarning")
def test_a_first_round_alone_claims_nothing(monkeypatch):
    discretise = steady.discretise

    def once(*arguments):
        monkeypatch.setattr(steady, "discretise", Mock(side_effect=TooLargeError("no memory")))
        return discretise(*arguments)

    monkeypatch.setattr(steady, "discretise", once)
    u = cfc.solve(cfc.Problem(2, forcing=1, boundary="dirichlet"), tolerance=0.1)
    assert u.status != "converged"
    assert "memory" in u.message
