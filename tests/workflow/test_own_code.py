"""A user's own solver and functions, in the library and in sweeps."""

import os
import sys

import numpy as np
import pytest

import cfc
from cfc.sweep.running.script import carry_out
from tests.helpers import TAU, paper_coefficients, points, quiet_solve, read_csv
from tests.workflow.driver import SMALL, Workflow, planned, run_stages, stages

MINE = """
import numpy as np
from helper import SCALE

def fit(A, b, steps=1):
    return SCALE * steps * np.linalg.lstsq(A, b)[0]
"""
MODEL = """
import numpy as np

def a(x):
    return 2 + np.sin(2 * np.pi * x[:, 0])

def u(x):
    return np.cos(2 * np.pi * x[:, 1])
"""
BAD = """
import numpy as np

def raises(A, b):
    return 1 // 0

def short(A, b):
    return b

def nan(A, b):
    return np.full(A.shape[1], np.nan)

def vandal(A, b, notes):
    assert notes == []
    notes.append(1)
    z = np.linalg.lstsq(A, b)[0]
    A[:], b[:] = 0, 0
    return z
"""
OWN = {"function": "mine.py:fit", "label": "mine", "options": {"steps": 1}}


@pytest.fixture
def code(here, monkeypatch):
    for name, text in {"mine": MINE, "helper": "SCALE = 1", "model": MODEL, "bad": BAD}.items():
        (here / f"{name}.py").write_text(text)
    monkeypatch.setenv("CFC_ALLOW_CODE", "1")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return here


def sweep(**experiment):
    run_stages({"experiments": {"one": SMALL["experiments"]["one"] | experiment}})
    return read_csv("results/one/runs.csv")


@pytest.mark.parametrize("exact", ["u2", "exp(2*pi*I*x1) + sin(2*pi*x2)"])
@pytest.mark.parametrize("diffusion", ["a3", "2 + I*sin(2*pi*x1)"])
def test_a_function_gets_the_papers_system(exact, diffusion):
    problem, cross = cfc.Problem(2, diffusion, exact=exact), cfc.hyperbolic_cross(2, 6)
    seen = {}

    def fit(A, b):
        seen.update(A=A, z=np.linalg.lstsq(A, b)[0])
        return seen["z"]

    x = points(60, 2)
    u = cfc.solve(problem, points=x, index_set=cross, solver=fit)
    theirs = cfc.collocation_matrix(problem, cross, x)
    np.testing.assert_allclose(seen["A"].conj().T @ seen["A"], theirs.conj().T @ theirs, atol=1e-12)
    np.testing.assert_allclose(paper_coefficients(u, cross), seen["z"], atol=1e-9)
    built_in = cfc.solve(problem, points=x, index_set=cross, solver="lstsq")
    assert (u.solver, u.error) == ("fit", pytest.approx(built_in.error, abs=0.03))


def test_with_a_reaction_the_mean_is_one_more_column():
    problem = cfc.Problem(1, exact="3 + sin(2*pi*x1)", reaction=1)
    u = cfc.solve(
        problem, samples=20, index_set=[[-1], [1]], solver=lambda A, b: np.linalg.lstsq(A, b)[0]
    )
    assert u([[0.25]]) == pytest.approx(4)


@pytest.mark.slow
def test_edits_rerun_only_what_uses_them(code):
    workflow = Workflow(code, solvers=["lstsq", OWN], plots=[], samples=60)
    workflow.config["dask"] = {"scheduler": "processes", "workers": 2}
    workflow.run()
    errors = [float(row["error"]) for row in workflow.table()]
    assert errors[2:] == pytest.approx(errors[:2])
    (code / "mine.py").write_text(MINE + "# a comment")
    (code / "model.py").write_text("")
    assert workflow.run() == []
    (code / "helper.py").write_text("SCALE = 2")
    assert stages(workflow.run()) == {"function", "tables"}
    problem, cross = cfc.Problem(2, "a3", exact="u2"), cfc.hyperbolic_cross(2, 8)
    u = quiet_solve(
        problem,
        samples=60,
        index_set=cross,
        solver=lambda A, b: 2 * np.linalg.lstsq(A, b)[0],
        rng=0,
    )
    assert float(workflow.table()[2]["error"]) == pytest.approx(u.error)


def test_without_consent_nothing_is_imported(code):
    (code / "mine.py").write_text("open(__file__ + '.ran', 'w')")
    env = {name: value for name, value in os.environ.items() if name != "CFC_ALLOW_CODE"}
    workflow = Workflow(code, solvers=[OWN])
    assert workflow.run(ok=False, env=env) == []
    assert "--allow-code" in workflow.output
    assert not (code / "mine.py.ran").exists()


def test_functions_as_coefficient_and_solution(code):
    problem = {
        "dim": 2,
        "diffusion": {"function": "model.py:a"},
        "exact": {"function": "model.py:u"},
    }
    rows = sweep(problem=problem, samples=32)
    assert {(row["diffusion"], row["exact"]) for row in rows} == {("model.py:a", "model.py:u")}
    assert all(float(row["error"]) < 1e-8 for row in rows)
    assert cfc.load("results/one", row=1)([[0.3, 0.1]]) == pytest.approx(np.cos(TAU * 0.1))
    (code / "model.py").write_text(MODEL.replace("2 +", "3 +"))
    with pytest.raises(cfc.InputError, match="changed"):
        cfc.load("results/one", row=1)
    sweep(problem=problem, samples=32)
    assert [len(list(code.glob(f"store/{stage}/*"))) for stage in ("points", "matrices")] == [1, 2]


def test_bad_functions_fail_alone(code):
    solvers = [{"function": f"bad.py:{name}"} for name in ("raises", "short", "nan")]
    solvers += [{"function": "bad.py:vandal", "options": {"notes": []}}, "lstsq"]
    workflow = Workflow(code, solvers=solvers, samples=[40, 60], plots=[])
    workflow.run()
    rows = workflow.table()
    for name, cause in (("raises", "ZeroDivision"), ("short", "returned shape"), ("nan", "NaN")):
        own = [row for row in rows if row["solver"] == name]
        assert [row["status"] for row in own] == ["failed"] * 4
        assert all(cause in row["message"] for row in own)
    errors = [float(row["error"]) for row in rows[12:]]
    assert errors[:4] == pytest.approx(errors[4:])
    assert any("return 1 // 0" in log.read_text() for log in code.glob("logs/solves/*/*.log"))


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"function": "mine.py:fti"}, "Did you mean 'fit'"),
        ({"function": "yours.py:fit"}, "cannot be read"),
        ({"function": "mine.fit"}, "Write it like"),
        ("mine.py:fit", "write {function"),
        ({"function": "mine.py:fit", "steps": 1}, "in options"),
        ({"function": "mine.py:fit", "options": {"step": 1}}, "unexpected keyword"),
        ({"function": "helper.py:SCALE"}, "Name a function"),
    ],
)
def test_a_wrong_name_is_refused_before_any_job(code, solver, message):
    with pytest.raises(cfc.InputError, match=message):
        sweep(solvers=[solver])
    assert not (code / "store").exists()


def test_a_file_that_changes_under_a_sweep_is_not_stored_as_a_failed_solve(code):
    problem = {"dim": 2, "diffusion": {"function": "model.py:a"}, "forcing": "sin(2*pi*x2)"}
    plan = planned({"experiments": {"one": {"problem": problem, "tolerance": 1e-3}}})
    (job,) = plan.pending.values()
    (code / "model.py").write_text(MODEL.replace("2 +", "3 +"))
    with pytest.raises(cfc.InputError, match="changed"):
        carry_out(job.tasks[0])


def test_a_late_import_that_could_find_a_namesake_is_refused(code, monkeypatch):
    monkeypatch.setattr("cfc.inputs.code._LOADED", {})
    for folder in ("v1", "v2"):
        (code / folder).mkdir()
        (code / folder / "helper.py").write_text(f"SCALE = {folder[1]}")
        (code / folder / "mine.py").write_text(MINE)
    solvers = [
        {"function": str(code / name / "mine.py:fit"), "label": name} for name in ("v1", "v2")
    ]
    rows = sweep(solvers=solvers, samples=60, runs=1)
    assert float(rows[0]["error"]) < 0.5 < float(rows[1]["error"])
    (code / "v1/mine.py").write_text("def fit(A, b):\n    import helper")
    with pytest.raises(cfc.InputError, match="at the top of the file"):
        sweep(solvers=solvers)


def test_a_row_loads_after_its_folder_has_moved(code, monkeypatch):
    (old := code / "old").mkdir()
    (old / "model.py").write_text(MODEL)
    monkeypatch.chdir(old)
    rows = sweep(problem={"dim": 2, "diffusion": {"function": f"{old}/model.py:a"}, "exact": "u2"})
    old.rename(code / "new")
    assert cfc.load(code / "new/results/one", row=2).error == float(rows[2]["error"])


def test_a_task_that_fails_loses_nothing_of_its_batch(code):
    (code / "mine.py").write_text(
        "def fit(A, b, k):\n    if k == 3:\n        raise MemoryError\n    return A[0]"
    )
    solvers = [{"function": "mine.py:fit", "options": {"k": k}} for k in range(8)]
    workflow = Workflow(code, solvers=solvers, samples=8, runs=1)
    workflow.run(ok=False, cores=1)
    assert "solve_batch_1" in workflow.output
    assert len(workflow.files("store/solves")) == 7
