import shutil
import subprocess
import sys

import numpy as np
import pytest

import cfc
from tests.helpers import TAU, points, quiet_solve
from tests.workflow.driver import Workflow, copy_of_the_project, stages

RESULTS = {"tables", "plots"}
SOLVED = {"omp", "lstsq"} | RESULTS


def test_a_first_run_makes_every_stage_and_agrees_with_the_library(finished):
    assert stages(finished.first_files) == {"index_sets", "points", "matrices"} | SOLVED
    assert [path.name for path in (finished.folder / "results").iterdir()] == ["one"]
    problem, cross = cfc.Problem(2, "a3", exact="u2"), cfc.hyperbolic_cross(2, 8)
    assert len(finished.table()) == 8
    for row in finished.table():
        seed = np.random.SeedSequence(0, spawn_key=(int(row["run"]),))
        u = quiet_solve(
            problem, samples=int(row["samples"]), index_set=cross, solver=row["solver"], rng=seed
        )
        assert (float(row["error"]), float(row["residual"])) == (u.error, u.residual)


def test_another_spelling_runs_nothing(done):
    assert done.run() == []
    done.config["experiments"]["one"] = dict(reversed(done.experiment.items()))
    done.experiment.update(runs=2.0, samples=[32, "1.6e1"], solvers=["OMP", {"name": "lstsq"}])
    (done.folder / "sweep.yaml").touch()
    assert done.run() == []


def test_another_solver_or_option(done):
    done.experiment["solvers"] = [{"name": "omp", "pairs": True}, "lstsq", "sr-lasso"]
    assert stages(done.run()) == {"omp", "sr"} | RESULTS


@pytest.mark.slow
def test_more_runs_and_samples_add_only_new_rows(done, tmp_path):
    old = done.table()
    done.experiment.update(runs=3, samples=[16, 32, 40], solvers="omp")
    names = {path.rsplit("/")[-1] for path in done.run() if path.startswith("store")}
    assert names == {
        "runs0-2_rows32-40.h5",
        "runs2-3_rows0-40.h5",
        "runs0-2_m40.h5",
        "runs2-3_m16-32-40.h5",
    }
    assert all(row in done.table() for row in old if row["solver"] == "omp")
    at_once = Workflow(tmp_path / "at once", done.config)
    at_once.run(cores=1)
    assert (done.table(), done.table("summary")) == (at_once.table(), at_once.table("summary"))


def test_another_solution_needs_no_matrix(done):
    done.experiment["problem"]["exact"] = "u1"
    assert stages(done.run()) == SOLVED


def test_another_coefficient_needs_no_index_set_and_no_points(done):
    done.experiment["problem"]["diffusion"] = "a2"
    assert stages(done.run()) == {"matrices"} | SOLVED


def test_a_renamed_or_overlapping_experiment_computes_nothing(done):
    part = done.experiment | {"samples": 32, "runs": 1, "solvers": "omp"}
    done.config["experiments"] = {"renamed": done.experiment, "part": part}
    assert stages(done.run()) == RESULTS


def test_a_plot_option(done):
    done.experiment["plots"] = {"kind": "error", "title": "New"}
    assert stages(done.run()) == {"plots"}
    (done.folder / "results/one/mine.png").write_bytes(b"a user's file")
    done.experiment["plots"] = "success"
    assert stages(done.run()) == {"plots"}
    assert {path.stem for path in done.folder.glob("results/one/*.p??")} == {"success", "mine"}


@pytest.mark.slow
def test_edits_of_code(done, tmp_path):
    done.project = copy_of_the_project(tmp_path)

    def edit(module, text):
        with (tmp_path / "cfc" / module).open("a") as file:
            file.write(text)

    edit("collocation/solvers/omp.py", "# a comment\n")
    edit("collocation/solvers/adaptive.py", "UNUSED = 1\n")
    assert done.run() == []
    edit("plots/curves.py", "UNUSED = 1\n")
    assert stages(done.run()) == {"plots"}
    edit("collocation/solvers/greedy/pursuit.py", "UNUSED = 1\n")
    assert stages(done.run()) == {"omp"} | RESULTS
    edit("expansions/tables.py", "UNUSED = 1\n")
    assert done.planned_rules() == {"assemble", "solve", "aggregate", "plot"}


@pytest.mark.slow
def test_a_data_file(tmp_path):
    def save(amplitude, delimiter):
        x = points(80, 2)
        table = np.column_stack([x, amplitude * np.sin(TAU * x[:, 0])])
        np.savetxt(tmp_path / "f.csv", table, delimiter=delimiter)

    workflow = Workflow(tmp_path, problem={"dim": 2, "forcing": {"file": "f.csv"}})
    save(1, ",")
    workflow.run()
    assert {row["measure"] for row in workflow.table("summary")} == {"residual"}
    assert all(float(row["residual"]) < 1e-12 and row["error"] == "" for row in workflow.table())
    save(1, ";")
    assert workflow.run() == []
    save(2, ",")
    assert stages(workflow.run()) == {"omp"} | RESULTS


@pytest.mark.slow
def test_a_gridded_coefficient_with_a_tensor_and_a_removed_mean(tmp_path):
    x = np.arange(8) / 8
    problem = {
        "dim": 2,
        "diffusion": {"default": {"file": "a.npz"}, "x1,x2": 0.3},
        "forcing": "1 + sin(2*pi*x2)",
        "origin": -0.25,
        "remove_mean": True,
    }
    workflow = Workflow(tmp_path, problem=problem, solvers=["qcbp"], samples=80, plots=[])
    np.savez(tmp_path / "a.npz", a=3 + np.cos(TAU * x))
    workflow.run()
    tensor = {"default": "3 + cos(2*pi*(x1 + 0.25))", "x1,x2": 0.3}
    alike = cfc.Problem(2, tensor, problem["forcing"], remove_mean=True)
    u = cfc.solve(alike, samples=80, index_set=cfc.hyperbolic_cross(2, 8), solver="qcbp", rng=0)
    assert float(workflow.table()[0]["residual"]) == pytest.approx(u.residual, rel=1e-3)
    assert u.residual < 0.01
    np.savez_compressed(tmp_path / "a.npz", other_name=3 + np.cos(TAU * x))
    assert workflow.run() == []
    np.savez(tmp_path / "a.npz", a=4 + np.cos(TAU * x))
    assert stages(workflow.run()) == {"matrices", "references", "qcbp", "tables"}


@pytest.mark.slow
def test_dropped_matrices_repeat_no_solve(done):
    clean = [sys.executable, "-m", "cfc", "clean", "--matrices", "--yes"]
    subprocess.run(clean, cwd=done.folder, check=True, capture_output=True)
    assert not done.files("store/matrices")
    assert done.run() == []
    done.experiment["solvers"].append("qcbp")
    assert stages(done.run()) == {"matrices", "references", "qcbp"} | RESULTS


def test_results_are_not_stale_without_snakemakes_records(done):
    shutil.rmtree(done.folder / ".snakemake")
    done.experiment["runs"] = 1
    assert stages(done.run()) == RESULTS
    assert len(done.table()) == 4


def test_a_deleted_file_of_solves_is_made_again(done):
    next(done.folder.glob("store/solves/omp*/*.h5")).unlink()
    assert stages(done.run()) == {"omp"} | RESULTS


def test_a_forced_stage_runs_again(done):
    assert stages(done.run("--forcerun", "solve")) == SOLVED


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        {"store_matrices": False},
        {"dask": {"scheduler": "processes", "workers": 2}},
        {"dask": {"workers": 2}},
    ],
)
def test_other_ways_to_run_give_the_same_tables(done, setting):
    expected = done.table()
    shutil.rmtree(done.folder / "store/solves")
    done.config.update(setting)
    assert stages(done.run()) == SOLVED
    assert done.table() == expected
