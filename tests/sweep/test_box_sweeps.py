"""Sweeps on boxes, and with trains."""

import json

import h5py
import numpy as np
import pytest

import cfc
from cfc.solvers.base import Shape
from cfc.sweep.results.charts import draw_chart
from tests.helpers import read_csv
from tests.sweep.test_tolerances import column, sweep
from tests.workflow.driver import planned, run_stages

ROD = {"dim": 1, "forcing": 2, "domain": [0, "L"], "boundary": ["dirichlet", {"transfer": 4}]}


@pytest.mark.parametrize("keep", [False, True])
def test_rows_meet_closed_forms_and_agree_with_the_library(here, keep, monkeypatch):
    problem = ROD | {"parameters": {"L": [1, 3]}}
    plot = {"x": "L", "y": "u_at1", "panels": []}
    rows, (ax,) = sweep(
        problem=problem, tolerance=1e-8, at="centre", keep_solutions=keep, plots=plot
    )
    assert [row["boundary"] for row in rows] == ["dirichlet"] * 2 + ["transfer: 4"] * 2
    assert {row["domain"] for row in rows} == {"[0, L]"}
    # u = x (L - x), plus L / h with Robin's condition.
    assert column(rows, "u_at1") == pytest.approx([0.25, 2.25, 0.5, 3])
    assert ax.lines[1].get_ydata() == pytest.approx([0.5, 3])
    if keep:
        monkeypatch.setattr("cfc.sweep.results.solutions._computed", None)
    problem = cfc.Problem(1, forcing=2, domain=(0, 3), boundary={"transfer": 4})
    for u in (cfc.solve(problem, tolerance=1e-8, at=[1.5], rng=0), cfc.load("results/one", row=3)):
        expected = {name: getattr(u, name) for name in ("samples", "terms", "residual")}
        expected |= {name: u.details[name] for name in ("rank", "degree")}
        expected |= {"u_at1": u([1.5])[0], "error_at1": u.error_at([1.5])[0]}
        expected["error_estimate"] = u.error_estimate
        assert {name: float(rows[3][name]) for name in expected} == expected
        assert (rows[3]["solver"], rows[3]["status"]) == (u.solver, u.status)
    assert json.loads((here / "results/one/provenance.json").read_text())["format_version"] == 3
    with h5py.File(next(here.glob("store/solves/*/*.h5"))) as file:
        assert file.attrs["format_version"] == 3


def test_each_problem_gets_its_own_default_solver_and_figures(here):
    problem = {"dim": 2, "reaction": 1, "exact": "exp(sin(2*pi*x1))"}
    problem["boundary"] = ["periodic", "dirichlet"]
    plots = [{"panels": []}, {"x": "degree", "panels": []}, {"kind": "time", "panels": []}]
    rows, (by_terms, by_degree, times) = sweep(problem=problem, tolerance=[1e-2, 1e-7], plots=plots)
    assert [row["solver"] for row in rows] == ["galerkin"] * 2 + ["train"] * 2
    assert by_terms.lines[1].get_xdata().tolist() == column(rows[2:], "terms")
    assert by_degree.lines[-1].get_xdata().tolist() == column(rows[2:], "degree")
    assert len(times.lines) == 2


def test_a_periodic_train_is_kept_and_may_be_complex(here):
    problem = {"dim": 2, "exact": "exp(2*pi*I*x2)"}
    experiment = {"problem": problem, "tolerance": 1e-6, "at": [0, 0.125], "keep_solutions": True}
    (task,) = run_stages({"experiments": {"one": experiment}})
    (row,) = read_csv("results/one/runs.csv")
    assert column([row], "u_at1") + column([row], "u_at1_imag") == pytest.approx([0.5**0.5] * 2)
    u = cfc.load("results/one", row=0)
    assert u([[0, 0.25]]) == pytest.approx(1j)
    assert draw_chart(task).axes[0].lines[0].get_xdata().tolist() == [u.terms]
    with h5py.File(next(here.glob("store/solves/*/*.h5"))) as file:
        assert file.attrs["format_version"] == 3


def test_a_density_between_walls(here):
    problem = {"dim": 1, "advection": {"x1": -1}, "boundary": "neumann"}
    rows, _ = sweep(compute="stationary_density", problem=problem, plots=[])
    # rho is exp(x) / (e - 1), or its mirror image.
    assert column(rows, "relative_norm") == pytest.approx([(2 * np.tanh(0.5)) ** -0.5])


def test_a_job_asks_for_the_memory_of_a_train(here):
    problem = {"dim": 20, "forcing": 1, "boundary": "dirichlet"}
    plan = planned({"experiments": {"one": {"problem": problem, "tolerance": 1e-3}}})
    (job,) = plan.pending.values()
    cost = cfc.TensorTrain().cost(Shape(0, 0, 20, True, 20))
    assert cost.memory < job.memory(1) < cost.memory + 1e9
    assert job.cost.seconds >= cost.seconds


def test_a_periodic_sweep_may_have_a_parameter_called_rank(here):
    problem = {"dim": 1, "exact": "sin(2*pi*rank*x1)", "parameters": {"rank": [1, 2]}}
    _, (ax,) = sweep(problem=problem, tolerance=1e-3, plots={"x": "rank"})
    assert np.array_equal(ax.lines[0].get_xdata(), [1, 2])


def test_breakpoints_do_not_sweep_and_a_kept_solution_has_its_pieces(here):
    problem = {
        "dim": 2,
        "diffusion": "where(x < 0.3, 1, k)",
        "parameters": {"k": [0.04, 2]},
        "forcing": "delta(x - 1)",
        "domain": {"x1": [0, 0.3, 2], "default": [0, 1]},
        "boundary": {
            "x1-": {"value": 0, "where": "y < 0.5", "elsewhere": "dirichlet"},
            "default": "neumann",
        },
    }
    rows, _ = sweep(problem=problem, tolerance=1e-8, at=[1.5, 0.2], keep_solutions=True, plots=[])
    # All the heat leaves on the left, through both layers.
    assert column(rows, "u_at1") == pytest.approx([17.8, 0.65])
    assert cfc.load("results/one", row=0).flux("x1-") == pytest.approx(-1)
