"""Sweeps by tolerance and of derived quantities, and the solutions behind rows."""

import shutil

import numpy as np
import pytest
from scipy import special

import cfc
from cfc.sweep.results.charts import draw_chart
from tests.helpers import read_csv
from tests.workflow.driver import SMALL, planned, run_stages

CELL = {"dim": 2, "diffusion": "a3", "forcing": "sin(2*pi*x2)"}


def sweep(**experiment):
    figures = run_stages({"experiments": {"one": experiment}})
    return read_csv("results/one/runs.csv"), [draw_chart(task).axes[0] for task in figures]


def column(rows, name):
    return [float(row[name]) for row in rows]


def test_tolerances_are_met_and_drawn_against_terms_and_time(here):
    plots = ["error", {"x": "seconds"}, "time"]
    problem = {"dim": 2, "diffusion": "a3", "exact": "u2"}
    rows, (by_terms, by_time, times) = sweep(problem=problem, tolerance=[1e-9, 1e-3], plots=plots)
    assert column(rows, "tolerance") == [1e-3, 1e-9]
    assert {row["solver"] for row in rows} == {"galerkin"}
    assert all(
        float(row["error"]) <= float(row["error_bound"]) <= float(row["tolerance"]) for row in rows
    )
    assert by_terms.lines[0].get_xdata().tolist() == column(rows, "terms")
    assert by_terms.lines[0].get_ydata() == pytest.approx(column(rows, "error"))
    assert sorted(by_time.lines[0].get_xdata()) == sorted(column(rows, "seconds"))
    assert times.lines[0].get_xdata().tolist() == [1e-9, 1e-3]


def test_collocation_by_tolerance_agrees_with_the_library(here):
    rows, _ = sweep(problem=CELL, tolerance=1e-4, solvers="adaptive", runs=2, plots=[])
    seed = np.random.SeedSequence(0, spawn_key=(1,))
    u = cfc.solve(cfc.Problem(**CELL), tolerance=1e-4, solver="adaptive", rng=seed)
    assert (float(rows[1]["residual"]), int(rows[1]["samples"])) == (u.residual, u.samples)


def test_advection_and_period_sweep_through_parameters(here):
    problem = {"dim": 2, "diffusion": 0.5, "period": "L", "advection": {"x1": "U*sin(2*pi*x2/L)"}}
    problem["parameters"] = {"U": [1, 2, 4], "L": [1, 3]}
    plot = {"x": "U", "law": "0.5 + U^2", "panels": []}
    rows, (ax,) = sweep(compute="effective_diffusivity", problem=problem, plots=plot)
    speed, length = np.array(column(rows, "U")), np.array(column(rows, "L"))
    taylor = 0.5 + (speed * length / (2 * np.pi)) ** 2
    assert column(rows, "D11") == pytest.approx(taylor)
    assert column(rows, "D22") == pytest.approx([0.5] * 6)
    assert ax.lines[0].get_ydata() == pytest.approx(taylor[length == 1])
    assert ax.lines[-1].get_ydata() == pytest.approx([1.5, 4.5, 16.5])


def test_eigenvalues_are_columns_and_may_be_negative(here):
    problem = {"dim": 1, "period": "pi", "reaction": "2*q*cos(2*x1)", "parameters": {"q": [1, 5]}}
    rows, (ax,) = sweep(compute="eigenpairs", count=2, problem=problem, tolerance=1e-9)
    assert column(rows, "lambda1") == pytest.approx(special.mathieu_a(0, [1, 5]))
    assert column(rows, "lambda2") == pytest.approx(special.mathieu_b(2, [1, 5]))
    assert ax.get_ylim()[0] < special.mathieu_a(0, 5) < 0


def test_a_density(here):
    problem = {"dim": 1, "period": "2*pi", "advection": {"x1": "sin(x1)"}}
    rows, _ = sweep(compute="stationary_density", problem=problem, plots=[])
    assert column(rows, "relative_norm") == pytest.approx([special.i0(2) ** 0.5 / special.i0(1)])
    assert cfc.load("results/one", row=0)([[0]]) == pytest.approx(
        np.exp(-1) / special.i0(1) / 2 / np.pi, rel=1e-5
    )


@pytest.mark.parametrize("keep", [False, True])
def test_the_solution_behind_each_row(here, keep, monkeypatch):
    experiment = SMALL["experiments"]["one"] | {"solvers": ["omp", "qcbp", "adaptive"]}
    rows, _ = sweep(**experiment, keep_solutions=keep)
    if keep:
        monkeypatch.setattr("cfc.sweep.results.solutions._computed", None)
    else:
        shutil.rmtree("store")
    for number, row in enumerate(rows):
        u = cfc.load("results/one", row=number)
        assert (u.solver, u.samples) == (row["solver"], int(row["samples"]))
        assert (u.error, u.residual) == (float(row["error"]), float(row["residual"]))
    with pytest.raises(cfc.InputError, match="from 0 to 11"):
        cfc.load("results/one", row=12)
    with pytest.raises(cfc.InputError, match="which row"):
        cfc.load("results/one")


def test_kept_solutions_count_in_the_disk_estimate(here):
    experiment = SMALL["experiments"]["one"] | {"runs": 20, "keep_solutions": True}
    plan = planned({"experiments": {"one": experiment}})
    estimates = {path: job.disk for path, job in plan.pending.items() if "solves" in path}
    sweep(**experiment)
    assert all(1e5 < (here / path).stat().st_size < size for path, size in estimates.items())


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"samples": 8, "tolerance": 0.1}, "only one"),
        ({"samples": 8, "solvers": "galerkin"}, "Give a tolerance"),
        ({"tolerance": 0}, "above 0"),
        ({"compute": "eigenpairs", "samples": 8}, "tolerance alone"),
        ({"compute": "eigenpairs", "solvers": "adaptive"}, "galerkin or train"),
        ({"compute": "eigenvalues"}, "Did you mean 'eigenpairs'"),
        ({"compute": "eigenpairs", "plots": {"y": "lambda2"}}, "Did you mean 'lambda1'"),
        ({"compute": "eigenpairs", "plots": {"law": "sqrt(k)"}}, "law"),
        ({"tolerance": 0.1, "count": 2}, "compute: eigenpairs"),
        ({"tolerance": 0.1, "plots": "value"}, "`compute`"),
    ],
)
def test_mistakes_are_named(here, experiment, message):
    with pytest.raises(cfc.InputError, match=message):
        sweep(problem=CELL, **experiment)


def test_kept_solves_serve_an_experiment_that_keeps_none(here):
    plain = SMALL["experiments"]["one"]
    (path,) = (path for path in planned(SMALL).pending if "solves" in path)
    sweep(**plain, keep_solutions=True)
    later = planned(SMALL)
    assert not later.pending
    assert later.job(path).outputs == [path], "a job that was queued meanwhile must still run"


def test_a_bloch_vector_sweeps_a_range_and_draws_the_bands(here):
    problem = {"dim": 1, "period": "2*pi", "parameters": {"q": {"from": 0, "to": 1, "count": 5}}}
    rows, (ax,) = sweep(compute="eigenpairs", count=2, bloch=["q/2"], problem=problem)
    k = np.array(column(rows, "q")) / 2
    assert k.tolist() == [0, 0.125, 0.25, 0.375, 0.5]
    np.testing.assert_allclose(
        [line.get_ydata() for line in ax.lines], [k**2, (1 - k) ** 2], 0, 1e-12
    )
    assert ax.get_yscale() == "linear"
    assert cfc.load("results/one", row=2).values == pytest.approx([1 / 16, 9 / 16])


def test_a_gradient_from_a_formula_a_file_and_code(here, monkeypatch):
    monkeypatch.setenv("CFC_ALLOW_CODE", "1")
    np.save("V.npy", np.cos(2 * np.pi * np.arange(16) / 16))
    (here / "model.py").write_text("import numpy\ndef V(x): return numpy.cos(2*numpy.pi*x[:, 0])")
    for potential in ("cos(2*pi*x)", {"file": f"{here}/V.npy"}, {"function": f"{here}/model.py:V"}):
        problem = {"dim": 1, "advection": {"gradient": potential}}
        rows, _ = sweep(compute="effective_diffusivity", problem=problem, plots=[])
        assert column(rows, "D11") == pytest.approx([special.i0(1) ** -2])
