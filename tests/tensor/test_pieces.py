"""Jumps, corners, parts of faces and point sources, against closed forms and another solver."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import cfc
from tests.helpers import points
from tests.references import random_pieces
from tests.references.piece_problems import CHECKERBOARD, HALF_FACE, green, inclusion, point_source

X = (np.arange(1000)[:, None] + 0.5) / 1000
ENDS = {"x1-": {"value": 0}, "x1+": {"value": 1}}


def wall(edges, values):
    """Return the flux and the temperature, for a wall between 0 and 1."""
    resistances = np.append(0, np.cumsum(np.diff(edges) / values))
    return 1 / resistances[-1], np.interp(X[:, 0], edges, resistances / resistances[-1])


@settings(max_examples=12)
@given(st.floats(0.05, 0.8), st.floats(-4, -1), st.floats(-6, 6), st.sampled_from("fpb"))
def test_a_layer_of_any_width_and_contrast_is_exact(low, digits, contrast, kind):
    high, inside = low + 10**digits, 10**contrast

    def function(x):
        return np.where((x[:, 0] > low) & (x[:, 0] < high), inside, 1.0)

    diffusion = f"where({low} < x < {high}, {inside}, 1)" if kind == "f" else function
    domain = (0, low, high, 1) if kind == "b" else None
    u = cfc.solve(cfc.Problem(1, diffusion, 0, boundary=ENDS, domain=domain), tolerance=1e-10)
    flux, right = wall([0, low, high, 1], [1, inside, 1])
    assert u.details["pieces"] == 3
    assert np.abs(u(X) - right).max() < 1e-9
    assert u.flux("x1+") == pytest.approx(flux, rel=1e-9)


def test_a_breakpoint_that_nothing_needs_is_kept():
    u = cfc.solve(cfc.Problem(1, 1, 2, domain=(1, 1.25, "pi/2", 2), boundary="dirichlet"))
    assert u.details["pieces"] == 3
    assert np.allclose(u(1 + X), X[:, 0] * (1 - X[:, 0]))


@pytest.mark.parametrize("origin", [0, -0.45])
def test_a_periodic_laminate(origin):
    """With u = v + w and a v' = sin(2 pi x) + c, the constant c keeps u periodic."""
    diffusion = "where(mod(x, 1) < 0.5, 1, 0.01)"
    u = cfc.solve(cfc.Problem(1, diffusion, "-2*pi*cos(2*pi*x)", origin=origin), tolerance=1e-11)
    c = (100 - 1) / np.pi / (0.5 + 50)
    slopes = (np.sin(2 * np.pi * X[:, 0]) + c) / np.where(X[:, 0] < 0.5, 1, 0.01)
    assert np.allclose(u.gradient(X + 3)[:, 0], slopes, rtol=0, atol=1e-7)
    assert abs(u.integral()) < 1e-12
    assert u.error_bound is None
    waves = np.exp(2j * np.pi * X @ u.indices.T) @ u.coefficients
    assert np.linalg.norm(waves - u(X)) < 1e-4 * np.linalg.norm(u(X))


@pytest.mark.filterwarnings("ignore:The value at point")
@pytest.mark.parametrize(
    ("dim", "tolerance", "mean", "centre"),
    [
        (2, 1e-6, 3.26619177e-2, 0.0549100),
        (3, 1e-4, 1.9295486e-2, 0.0408377),
        (10, 1e-3, 2.9728e-3, 0.020549),
    ],
)
def test_an_inclusion(dim, tolerance, mean, centre):
    u = cfc.solve(cfc.Problem(**inclusion(dim)), tolerance=tolerance)
    assert u.integral() == pytest.approx(mean, rel=tolerance)
    assert abs(u([[0.5] * dim])[0] - centre) < u.error_at([[0.5] * dim])[0] + 1e-7
    assert u.flux("x2") == pytest.approx(-1 / dim, rel=10 * tolerance)


@pytest.mark.parametrize(
    "diffusion",
    [
        lambda x: 1 + 9 * (np.abs(x - 0.5) < 0.25).all(axis=1),
        "where(max(abs(x - 0.5), abs(y - 0.5)) < 0.25, 10, 1)",
        cfc.Grid(np.pad(np.full((2, 2), 10), 1, constant_values=1), pixels=True),
    ],
)
def test_the_cuts_of_an_inclusion_are_found_however_it_is_given(diffusion):
    u = cfc.solve(cfc.Problem(2, diffusion, 1, boundary="dirichlet"), tolerance=1e-5)
    assert u.integral() == pytest.approx(3.26619177e-2, rel=1e-5)


def test_pixels_lie_where_they_are_given():
    grid = cfc.Grid([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]], pixels=True)
    box = {"domain": [(1, 4), (-1, 1)], "boundary": {"x1": "neumann", "x2": "periodic"}}
    u = cfc.evolve(cfc.Problem(2, 1e-3, grid, **box), 0, [1], tolerance=1e-3).solutions[0]
    assert np.allclose(
        u([[1.5, -0.5], [1.5, 0.5], [3.5, -0.5], [2.5, 0.5]]), [1, 2, 5, 4], atol=0.02
    )


def test_a_checkerboard():
    u = cfc.solve(cfc.Problem(**CHECKERBOARD), tolerance=1e-4)
    assert u.integral() == pytest.approx(4.8124e-3, rel=1e-4)


def test_good_conductors_that_touch_by_a_corner_are_doubted():
    """The flux is the geometric mean of the two diffusions, which no continuous function nears."""
    diffusion = "where((x < 0.5) == (y < 0.5), 1e4, 1)"
    problem = cfc.Problem(2, diffusion, 0, boundary=ENDS | {"x2": "neumann"})
    with pytest.warns(cfc.ConvergenceWarning, match="touch at a corner"):
        cfc.solve(problem, tolerance=1e-2, solver=cfc.TensorTrain(max_degree=80))


def test_a_curved_interface_says_why_it_is_slow():
    problem = cfc.Problem(2, "1 + 9*(x^2 + y^2 < 0.5)", 1, boundary="dirichlet")
    with pytest.warns(cfc.ConvergenceWarning, match="along a curve or a slant"):
        cfc.solve(problem, tolerance=1e-5, solver=cfc.TensorTrain(max_degree=60))


def test_corners_grade_themselves_and_keep_the_meaning_of_indices():
    boundary = {"x1-": {"value": 1}, "default": "dirichlet"}
    u = cfc.solve(cfc.Problem(2, 1, 0, boundary=boundary), tolerance=1e-6)
    assert u.details["pieces"] > 5
    x = 0.02 + 0.96 * points(50, 2)
    n = np.arange(1, 999, 2) * np.pi
    decay = (np.exp(-n * x[:, :1]) - np.exp(-n * (2 - x[:, :1]))) / -np.expm1(-2 * n)
    right = (4 / n * decay * np.sin(n * x[:, 1:])).sum(axis=1)
    assert np.abs(u(x) - right).max() < 1e-5
    low = (u.indices < 300).all(axis=1)
    tables = [
        np.polynomial.legendre.legvander(2 * own - 1, 299) * np.sqrt(2 * np.arange(300) + 1)
        for own in x.T
    ]
    series = (tables[0][:, u.indices[low, 0]] * tables[1][:, u.indices[low, 1]]) @ u.coefficients[
        low
    ]
    assert np.abs(series - right).max() < 1e-3


def test_a_boundary_layer_grades_itself():
    u = cfc.solve(cfc.Problem(1, 1e-10, 1, reaction=1, boundary="dirichlet"), tolerance=1e-9)
    x = np.geomspace(1e-7, 0.5, 50)
    assert np.allclose(u(x[:, None]), -np.expm1(-1e5 * x), atol=1e-5)


def test_a_value_on_half_a_face():
    u = cfc.solve(cfc.Problem(**HALF_FACE), tolerance=1e-5)
    assert u.integral() == pytest.approx(0.55456, rel=2e-5)
    assert u.flux("x1-") == pytest.approx(-1, rel=1e-8)


@pytest.mark.parametrize("data", [str, lambda text: lambda x: eval(text, vars(np), {"y": x[:, 1]})])
def test_a_smooth_solution_stays_exact_on_a_face_in_three_parts(data):
    """u = exp(x + y) + x y, for a full tensor with a drift."""
    flux = "-(3*exp(y) + 2*y)"
    rest = {"flux": data(f"{flux} + 5*exp(y)"), "transfer": 5, "where": "y > 0.8"}
    rest["elsewhere"] = {"flux": data(flux)}
    face = {"value": data("exp(y)"), "where": "y < 0.3", "elsewhere": rest}
    exact = "exp(x + y) + x*y"
    arguments = {"diffusion": [[2, 1], [1, 3]], "advection": [1, 0]}
    boundary = {"x1-": face, "default": {"value": exact}}
    u = cfc.solve(
        cfc.Problem(2, forcing="-6*exp(x + y) - 2 + y", boundary=boundary, **arguments),
        tolerance=1e-9,
    )
    x = points(100, 2)
    assert np.allclose(u(x), np.exp(x.sum(axis=1)) + x.prod(axis=1), rtol=1e-8)
    assert u.flux("x1-") == pytest.approx(-3 * (math.e - 1) - 1, rel=1e-7)


def test_exact_gives_the_data_of_the_rest_of_a_face():
    def problem(value):
        boundary = {"x1-": {"value": value, "where": "y < 0.5"}, "default": "neumann"}
        return cfc.Problem(2, exact="exp(x + y)", boundary=boundary)

    assert cfc.solve(problem("exp(min(y, 0.5))"), tolerance=1e-8).error < 1e-8
    with pytest.raises(cfc.InputError, match="exact gives"):
        problem(1)


@pytest.mark.parametrize(("dim", "tolerance"), [(1, 1e-10), (2, 1e-5), (3, 1e-2)])
def test_a_point_source(dim, tolerance):
    u = cfc.solve(cfc.Problem(**point_source(dim)), tolerance=tolerance)
    x = np.vstack([np.full(dim, 0.5), 0.6 + 0.3 * points(20, dim)])
    assert np.allclose(u(x), green(x), rtol=0, atol=max(tolerance, 1e-9) * green(x).max())
    assert sum(u.flux(f"x{j + 1}") for j in range(dim)) == pytest.approx(-1, rel=10 * tolerance)


def test_a_source_and_a_sink_balance_on_a_circle():
    u = cfc.solve(cfc.Problem(1, 1, "3*x*delta(3*x - 0.75)*4 - delta(x - 1.75)"), tolerance=1e-10)
    assert np.allclose(u([[0.25], [0.5], [0.75]]), [0.125, 0, -0.125])
    with pytest.raises(cfc.InputError, match="no solution exists"):
        cfc.solve(cfc.Problem(2, 1, "delta(x - 0.5)*delta(y - 0.5)", boundary="neumann"))


def test_a_point_start_spreads_as_a_gaussian():
    box = {"domain": (-4, 4), "boundary": "neumann", "advection": ["-x", "-y"]}
    start = "delta(x - 1)*delta(y)"
    u = cfc.evolve(cfc.Problem(2, 0.25, **box), start, [1], density=True, tolerance=1e-5).solutions[
        0
    ]
    x, variance = 2 * points(100, 2) - 1, -0.25 * math.expm1(-2)
    right = np.exp(-((x - [1 / math.e, 0]) ** 2).sum(axis=1) / 2 / variance) / (
        2 * np.pi * variance
    )
    assert np.allclose(u(x), right, atol=1e-4)


def test_the_levels_of_a_square_well():
    """The even levels of a well of half-width 1 and depth 50 solve k tan(k) = sqrt(50 - k^2)."""
    problem = cfc.Problem(
        2, reaction="50*(abs(x) > 1) + 50*(abs(y) > 1)", domain=(-6, 6), boundary="dirichlet"
    )
    k = optimize.brentq(lambda k: k * math.tan(k) - math.sqrt(50 - k * k), 1, 1.5, xtol=1e-14)
    assert cfc.eigenpairs(problem, tolerance=1e-9).values[0] == pytest.approx(2 * k * k, rel=1e-9)
    periodic = cfc.Problem(
        2, reaction="50*(abs(x) > 1) + 50*(abs(y) > 1)", domain=(-6, 6), repeat_cell=True
    )
    assert cfc.eigenpairs(periodic, tolerance=1e-9).values[0] == pytest.approx(2 * k * k, rel=1e-9)


def test_a_density_with_a_kink():
    problem = cfc.Problem(2, advection=["-3*sign(x)", 0], domain=(-1, 1), boundary="neumann")
    x = 2 * points(100, 2) - 1
    right = 0.75 * np.exp(-3 * abs(x[:, 0])) / -math.expm1(-3)
    assert np.allclose(cfc.stationary_density(problem, tolerance=1e-10)(x), right, rtol=1e-8)


def test_a_jump_in_space_and_one_in_a_parameter():
    laws = {"k": {"uniform": (0, 1)}}
    problem = cfc.Problem(
        1, "where(x < 0.5, 1, where(k < 0.25, 3, 1 + k))", 0, boundary=ENDS, uncertain=laws
    )
    response = cfc.propagate(problem, tolerance=1e-9)
    assert response.mean([[0.5]])[0] == pytest.approx(
        0.25 * 0.75 + 0.75 - math.log(3 / 2.25), rel=1e-9
    )
    assert response.given({"k": 0.1})([[0.5]])[0] == pytest.approx(0.75)


def test_a_history_goes_on_from_a_solution_in_pieces():
    problem = cfc.Problem(1, "where(x < 0.3, 1, 0.04)", boundary=ENDS)
    first, second, steady = cfc.evolve(problem, 0, [0.1, 0.2, 100], tolerance=1e-7).solutions
    again = cfc.evolve(problem, first, [0.1], tolerance=1e-7).solutions[0]
    assert np.allclose(again(X), second(X), atol=1e-6)
    assert np.allclose(steady(X), wall([0, 0.3, 1], [1, 0.04])[1], atol=1e-6)


def test_what_is_taken_from_a_solution_in_pieces(tmp_path):
    """u = w(x) + cos(2 pi y) has the kink of the wall w."""
    a = "where(x < 0.3, 1, 0.04)"
    boundary = {"x1-": {"value": "cos(2*pi*y)"}, "x1+": {"value": "1 + cos(2*pi*y)"}}
    cfc.solve(
        cfc.Problem(2, a, f"4*pi^2*{a}*cos(2*pi*y)", boundary=boundary), tolerance=1e-10
    ).save(tmp_path / "u.h5")
    u, (flux, w) = cfc.load(tmp_path / "u.h5"), wall([0, 0.3, 1], [1, 0.04])
    assert np.allclose(u.marginal(0)(X), w)
    assert np.allclose(
        u.gradient([[0.29, 0.25], [0.31, 0.25]]), [[flux, -2 * np.pi], [25 * flux, -2 * np.pi]]
    )
    assert np.allclose(u.on_grid([11, 2])[3], [0.3 * flux + 1, 0.3 * flux - 1])
    assert u.integral("x < 0.2") == pytest.approx(0.02 * flux)
    assert u.variance_shares()[0] == pytest.approx(w.var() / (w.var() + 0.5), rel=1e-4)
    assert len(u.plot().axes) >= 3


QUICK, SLOW = [0, 1, 2, 3, 4, 5, 7, 8, 30], [10, 11, 12, 17, 18, 20, 21, 22, 25, 26]


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)])
def test_a_random_problem_converges_within_its_tolerance(seed):
    trial = random_pieces.trial(seed)
    assert trial.result.status == "converged"
    assert trial.error <= trial.tolerance


def test_what_a_formula_is_exactly_at_a_jump_or_a_face_is_no_matter():
    diffusion = "(floor(2*x) == 0) + 4*(x > 0.5)*(x < 1)"
    u = cfc.solve(cfc.Problem(1, diffusion, 0, boundary=ENDS), tolerance=1e-10)
    assert np.allclose(u(X), wall([0, 0.5, 1], [1, 4])[1])
