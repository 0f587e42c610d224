"""Evolutions with series and Python functions of time, many times, fluxes and uncertainty."""

import math

import h5py
import numpy as np
import pytest
from scipy import stats

import cfc
from cfc.inputs.problems import Posed, with_files_read
from tests.helpers import ROOT
from tests.references.random_nonlinear import distance

X, T = np.linspace(0, 1, 41), np.linspace(-0.5, 2, 101)
WALLS = {"boundary": "dirichlet"}


def series(values, t=T):
    return cfc.Grid(values, axes=["t"], coordinates=[t])


PLACES = {
    "diffusion": lambda g: {"diffusion": g, **WALLS},
    "advection": lambda g: {"advection": [g], **WALLS},
    "gradient": lambda g: {"advection": cfc.Gradient(g), **WALLS},
    "reaction": lambda g: {"reaction": g, **WALLS},
    "forcing": lambda g: {"forcing": g, **WALLS},
    "value": lambda g: {"boundary": {"x1-": {"value": g}, "x1+": "neumann"}},
    "flux": lambda g: {"boundary": {"x1-": "dirichlet", "x1+": {"flux": g, "transfer": g}}},
}


@pytest.mark.parametrize("place", PLACES)
def test_a_grid_and_a_function_serve_wherever_a_formula_in_time_does(place):
    grid = cfc.Grid(2 + np.outer(np.sin(T), 1 - X**2), axes=["t", "x"], coordinates=[T, X])
    given = "2 + sin(t)*(1 - x^2)", grid, lambda x, t: 2 + np.sin(t) * (1 - x[:, 0] ** 2)
    right, *others = (
        cfc.evolve(cfc.Problem(1, **PLACES[place](g)), "sin(pi*x)", [0.3]).solutions[0](X)
        for g in given
    )
    assert max(distance(own, right) for own in others) < 2e-6


@pytest.mark.parametrize(
    "forcing",
    [
        lambda x, t: math.cos(t),
        lambda x, t: np.cos(t)[:, None],
        lambda x, t: np.sum(np.cos(t) + 0 * x, axis=1),
        lambda x, time, size=1: size * np.cos(time),
        series(np.cos(T)),
    ],
)
def test_a_function_may_be_written_for_one_time_or_for_many(forcing):
    (u,) = cfc.evolve(cfc.Problem(1, forcing=forcing), 0, [1]).solutions
    assert u([0.2]) == pytest.approx(math.sin(1))


def test_an_exact_solution_may_be_a_function_of_time():
    def exact(x, t):
        return np.exp(-t) * np.cos(x[:, 0] + t)

    history = cfc.evolve(
        cfc.Problem(1, exact=exact, boundary="neumann"), exact, [0.5], tolerance=1e-5
    )
    assert history.solutions[0].error < 1e-5


def test_a_schedule_of_pixels_switches():
    heater = cfc.Grid([3, 0, 1, 1], axes=["t"], coordinates=[[0.5, 1.5, 2.5, 3.5]], pixels=True)
    history = cfc.evolve(cfc.Problem(1, forcing=heater), 0, [0.5, 2, 3.25])
    assert [u([0.0])[0] for u in history.solutions] == pytest.approx([1.5, 3, 4.25])


@pytest.mark.parametrize(
    ("forcing", "message"),
    [
        (series(T), "times run from -0.5 to 2, and the evolution from 0 to 3"),
        (series(T, 3 * T + 2), "times run from 0.5"),
        (cfc.Grid(T, axes=["t"]), "no times"),
        (series([1, 2, 3, 4], [0, 1, 1, 3]), "time 1 twice"),
        (lambda t, x: x, r"takes \(t, x\)"),
    ],
)
def test_data_that_do_not_cover_the_times_are_refused(forcing, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.evolve(cfc.Problem(1, forcing=forcing), 0, [3])


@pytest.mark.parametrize("forcing", [series(T), lambda x, t: t])
def test_a_steady_solve_refuses_data_in_time(forcing):
    with pytest.raises(cfc.InputError, match="forcing: .*evolve"):
        cfc.solve(cfc.Problem(1, forcing=forcing, **WALLS))


def _csv(header, *columns):
    rows = np.column_stack(columns)
    return lambda path: np.savetxt(path, rows, delimiter=",", header=header, comments="")


def _netcdf_like(path):
    with h5py.File(path, "w") as file:
        file["time"], file["level"] = T, T**2
        file["time"].make_scale("time")
        file["level"].dims[0].attach_scale(file["time"])


@pytest.mark.parametrize(
    ("name", "write", "keys"),
    [
        ("a.csv", _csv("t,f", T, T**2), {}),
        ("a.csv", _csv("Time (s),T (K)", T, T**2), {}),
        ("a.csv", _csv("T,t", T**2, T), {}),
        ("a.csv", _csv("t,wind,T", T, T, T**2), {"name": "T"}),
        ("a.csv", _csv("", T, T**2), {"axes": ["t"]}),
        ("a.csv", _csv("t,x,value", T.repeat(2), np.tile([0, 1], 101), T.repeat(2) ** 2), {}),
        ("a.npz", lambda path: np.savez(path, t=T, value=T**2), {}),
        ("a.npz", lambda path: np.savez(path, t=T, x=X, g=np.outer(T**2, 1 + 0 * X)), {}),
        ("a.h5", _netcdf_like, {}),
    ],
)
def test_a_file_with_an_axis_of_time_is_a_series(here, name, write, keys):
    write(here / name)
    arguments = {"dim": 1, "forcing": {"file": name, **keys}, "boundary": "neumann", "times": [1.5]}
    assert Posed.of(with_files_read(arguments)).equation.source(
        np.array([[0.3, 1.2]])
    ) == pytest.approx(1.44)


def test_a_column_t_of_values_is_no_time(here):
    _csv("x,t", X, X**2)(here / "a.csv")
    arguments = {"dim": 1, "reaction": {"file": "a.csv"}, "times": [1.5], **WALLS}
    reaction = Posed.of(with_files_read(arguments)).equation.operator.reaction
    assert reaction(np.array([[0.3, 1.2]])) == pytest.approx(0.09)


def test_many_times_cost_no_steps_and_each_has_its_flux():
    times, n = np.linspace(0.01, 0.2, 300), np.pi * np.arange(1, 200, 2)
    history = cfc.evolve(cfc.Problem(1, 2, capacity=2, **WALLS), 1, times, tolerance=1e-7)
    assert history.solutions[-1].details["steps"] < 20
    for u, t in zip(history.solutions, times, strict=True):
        sizes = np.exp(-(n**2) * t)
        assert distance(u(X), np.sin(np.outer(X, n)) @ (4 / n * sizes)) < u.error_estimate < 1e-7
        assert abs(u.flux("x1+") + 8 * sizes.sum()) < u.flux_error("x1+") < 1e-4 * 8 * sizes.sum()


def test_the_times_within_a_step_keep_the_phase_of_a_wave_and_the_mass_of_a_density():
    times = np.linspace(0, 1, 200)
    waves = cfc.evolve(cfc.Problem(1, capacity="-I", **WALLS), "sin(pi*x)", times).solutions
    assert [u([0.5])[0] for u in waves] == pytest.approx(np.exp(-1j * np.pi**2 * times), abs=1e-6)
    fluxes = [u.flux("x1+") for u in waves[1:]]
    assert fluxes == pytest.approx(-np.pi * np.exp(-1j * np.pi**2 * times[1:]), abs=1e-5)
    problem = cfc.Problem(2, advection=["y", 1], boundary="neumann")
    densities = cfc.evolve(problem, 1, times, density=True, tolerance=1e-3).solutions
    assert [u.integral() for u in densities] == pytest.approx([1] * 200, abs=1e-12)


def test_fluxes_in_time_through_every_kind_of_face():
    boundary = {"x1-": "dirichlet", "x1+": {"transfer": "1 + t"}, "x2": "neumann"}
    problem = cfc.Problem(2, 3, exact="sin(t)*x^2 + x + t*y", boundary=boundary)
    start, *later = cfc.evolve(problem, "x", [0, 0.4, 1], tolerance=1e-8).solutions
    for u, t in zip(later, [0.4, 1], strict=True):
        found = [u.flux(face) for face in ("x1-", "x1+", "x2-", "x2+")]
        assert found == pytest.approx([-3, 6 * math.sin(t) + 3, -3 * t, 3 * t])
    with pytest.raises(cfc.InputError, match="later time"):
        start.flux("x1-")


def test_the_tolerance_holds_at_points_in_time():
    n, corner = np.pi * np.arange(1, 200, 2), [[0.01, 0.02]]
    right = np.prod(np.sin(np.outer(corner, n)) @ (4 / n * np.exp(-(n**2) * 1e-3)))
    (u,) = cfc.evolve(cfc.Problem(2, **WALLS), 1, [1e-3], tolerance=1e-3, at=corner).solutions
    assert abs(u(corner)[0] - right) < u.error_at(corner)[0] < 1e-3


def test_a_history_of_responses_is_saved_whole(tmp_path):
    law, times = stats.beta(2, 5, 1, 2), [0, 0.1]
    problem = cfc.Problem(1, "k", uncertain={"k": {"beta": (2, 5), "interval": (1, 3)}}, **WALLS)
    cfc.evolve(problem, "sin(pi*x)", times).save(tmp_path / "h.h5")
    mean, square = (law.expect(lambda k, n=n: np.exp(-n * k * np.pi**2 / 10)) for n in (1, 2))
    for path in (tmp_path / "h.h5", ROOT / "tests/fixtures/v4/responses.h5"):
        start, last = cfc.load(path).solutions
        assert start.std([0.5]) == pytest.approx(0, abs=1e-12)
        assert (last.mean([0.5]), last.std([0.5])) == pytest.approx(
            (mean, (square - mean**2) ** 0.5)
        )
        assert last.given({"k": 2})([0.5]) == pytest.approx(np.exp(-(np.pi**2) / 5), rel=1e-5)
        flux = law.expect(lambda k: -np.pi * k * np.exp(-k * np.pi**2 / 10))
        assert last.mean.flux("x1+") == pytest.approx(flux, rel=1e-5)
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 4


@pytest.mark.parametrize(("p", "q"), [(0.5, 0.5), (0.3, 4), (1, 2), (7, 2), (400, 900)])
def test_a_beta_law_has_its_moments(p, q):
    law = {"k": {"beta": (p, q), "interval": (2, 5)}}
    response = cfc.propagate(
        cfc.Problem(1, forcing="k^2", reaction=1, uncertain=law), tolerance=1e-9
    )
    second, fourth = (stats.beta(p, q, 2, 3).moment(n) for n in (2, 4))
    assert response.mean([0.1]) == pytest.approx(second, rel=1e-9)
    assert response.std([0.1]) == pytest.approx((fourth - second**2) ** 0.5, rel=1e-7)
    with pytest.raises(cfc.InputError, match="from 2 to 5"):
        response.given({"k": 5.1})


def test_a_diffusion_that_is_negative_in_the_tail_of_a_beta_law_is_refused():
    with pytest.raises(cfc.InputError, match="diffusion"):
        cfc.Problem(1, "k - 0.1", uncertain={"k": {"beta": (20, 20)}})
