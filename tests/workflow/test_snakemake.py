"""Snakemake's own commands, on a finished sweep."""

import re
import subprocess
import sys

import pytest

from tests.workflow.driver import Workflow, stages

RULES = {"all", "index_set", "sample", "assemble", "solve", "aggregate", "plot"}
LOOKING = ["--summary", "--dag", "--lint", "--list-rules", "--dry-run"]


def everything(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_the_graph_and_the_summary_show_finished_work(done):
    done.run("--dag")
    assert set(re.findall(r'label = "(\w+)', done.output)) == RULES
    assert done.output.count("dashed") == done.output.count('label = "')
    done.run("--summary")
    lines = {line.split("\t")[0]: line for line in done.output.splitlines()}
    assert all("no update" in lines[path] for path in done.files())


def test_forceall_makes_everything_again(done):
    expected, files = done.table(), sorted(done.files())
    assert done.run("--forceall") == files
    assert done.table() == expected


def test_delete_all_output(done):
    done.run("--delete-all-output")
    assert done.files() == {}


@pytest.mark.parametrize("command", LOOKING[:4])
@pytest.mark.slow
def test_looking_removes_no_figure_and_no_lock(done, command):
    done.experiment["plots"] = "success"
    (lock := done.folder / ".snakemake/locks/7.output.lock").parent.mkdir(exist_ok=True)
    lock.write_text("another/workflow.txt\n")
    before = done.files("store", "results", "logs")
    done.run(command)
    assert done.files("store", "results", "logs") == before
    assert lock.exists()


def test_looking_through_cfc_run_writes_nothing_at_all(done):
    done.experiment["runs"] = 3
    done.command()
    before = everything(done.folder)
    command = [sys.executable, "-m", "cfc", "run", "--configfile", "sweep.yaml", "--summary"]
    result = subprocess.run(command, cwd=done.folder, capture_output=True, text=True, check=True)
    assert "Solves to run: 4," in result.stderr
    assert everything(done.folder) == before


@pytest.mark.parametrize("command", ["--summary", "--unlock"])
@pytest.mark.slow
def test_only_real_work_is_refused_for_lack_of_disk(tmp_path, command):
    workflow = Workflow(tmp_path, samples=10**7, runs=40, solvers="lstsq", index_set={"order": 300})
    assert workflow.run(command) == []
    needed, free = (
        float(size.replace(",", "")) for size in re.findall(r"([\d,.]+) GB", workflow.output)[:2]
    )
    assert needed > free


@pytest.mark.slow
def test_short_jobs_share_a_process_and_give_the_same_tables(tmp_path):
    problem = {"dim": 2, "diffusion": "2 + c*sin(2*pi*x1)", "exact": "u2"}
    workflow = Workflow(
        tmp_path / "a",
        problem=problem | {"parameters": {"c": [0.1 * k for k in range(8)]}},
        plots=[],
    )
    assert "omp" in stages(workflow.run())
    assert 0 < workflow.output.count("localrule solve_batch") <= 2
    alone = Workflow(tmp_path / "b", problem=problem | {"parameters": {"c": 0.5}}, plots=[])
    alone.run()
    assert [row for row in workflow.table() if row["c"] == "0.5"] == alone.table()
    assert workflow.run() == []


@pytest.mark.slow
def test_options_that_name_a_rule_reach_its_short_jobs(tmp_path):
    workflow = Workflow(tmp_path, index_set={"order": list(range(2, 10))})
    workflow.run("--dry-run", "--until", "solve")
    assert len(set(re.findall(r"store/solves/\S+\.h5", workflow.output))) == 8
    assert "aggregate" not in workflow.output
    workflow.run("--dry-run", "--omit-from", "solve")
    assert "rule solve" not in workflow.output


@pytest.mark.slow
def test_tables_follow_solves_that_were_forced_in_an_earlier_call(done):
    assert stages(done.run("--forcerun", "solve", "--until", "solve")) == {"omp", "lstsq"}
    assert done.planned_rules() == {"aggregate", "plot"}
