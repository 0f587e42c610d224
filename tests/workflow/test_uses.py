import base64
import re
import subprocess
import sys

import pytest

from tests.helpers import PUBLISHED, ROOT, read_csv
from tests.workflow.driver import SMALL, Workflow, stages


@pytest.mark.skipif(not PUBLISHED.exists(), reason="the published data are not here")
def test_twenty_dimensions_against_figure_8b(tmp_path):
    problem = {"dim": 20, "diffusion": "a3", "exact": "u2"}
    workflow = Workflow(
        tmp_path, problem=problem, index_set={"order": 7}, samples=[128, 256], runs=25
    )
    workflow.run()
    rows = read_csv(PUBLISHED / "errors.csv")
    theirs = {r["samples"]: r for r in rows if (r["figure"], r["solver"]) == ("8b", "omp")}
    for row in workflow.table("summary"):
        assert row["size"] == "2520"
        assert (
            1 / 1.5
            < float(row["geometric_mean"]) / float(theirs[row["samples"]]["geometric_mean"])
            < 1.5
        )


@pytest.mark.slow
def test_matrix_free_solvers_store_no_matrix(tmp_path):
    workflow = Workflow(tmp_path, solvers=[{"name": "omp", "memory_mb": 0}, "adaptive"])
    workflow.experiment.update(measure_memory=True, plots="memory")
    assert "matrices" not in stages(workflow.run())
    assert all(float(row["memory_mb"]) > 0 for row in workflow.table())


def test_a_bad_config_stops_before_any_job(tmp_path):
    workflow = Workflow(tmp_path, solver="omp")
    assert workflow.run(ok=False) == []
    assert "Did you mean 'solvers'" in workflow.output
    assert "Traceback" not in workflow.output


def test_the_default_config_is_used_only_without_another(tmp_path):
    command = [sys.executable, "-m", "snakemake", "-n", "-d", tmp_path]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert set(re.findall(r"results/(\w+)/", output)) == {"d2", "d20"}


@pytest.mark.slow
def test_the_report_keeps_text_as_text(done):
    done.experiment["plots"] = {
        "kind": "error",
        "title": "<script>alert(1)</script> *a* $b^ {{ c }}",
    }
    done.run()
    done.run("--report", done.folder / "report.html")
    page = (done.folder / "report.html").read_text()
    assert "<script>alert(1)" not in page
    assert "alert(1)" in page
    assert base64.b64encode((done.folder / "results/one/summary.csv").read_bytes()).decode() in page


@pytest.mark.slow
def test_another_snakefile_imports_the_workflow(finished, tmp_path):
    (tmp_path / "Snakefile").write_text(f"""
module cfc:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {SMALL!r}

use rule * from cfc as cfc_*

rule mine:
    default_target: True
    input: "results/one/summary.csv"
    output: "copy.csv"
    shell: "cp {{input}} {{output}}"
""")
    result = subprocess.run(
        [sys.executable, "-m", "snakemake", "-c2"], cwd=tmp_path, capture_output=True
    )
    assert result.returncode == 0, result.stderr.decode()
    assert (tmp_path / "copy.csv").read_text() in (
        finished.folder / "results/one/summary.csv"
    ).read_text()


def test_a_doubtful_problem_is_warned_of_in_the_plan(tmp_path):
    problem = {"dim": 1, "forcing": "exp(-x^2)", "reaction": 1, "period": 20, "repeat_cell": True}
    workflow = Workflow(tmp_path, problem=problem)
    workflow.run("--dry-run")
    assert re.search("Warning: forcing: .*origin", workflow.output)
