"""An upgrade keeps finished work. The fixtures are folders that earlier releases made."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml

import cfc
from cfc.sweep.store import digests, revisions
from tests.helpers import ROOT, read_csv
from tests.workflow.driver import Workflow, planned, run_stages, stages

FIXTURES = ROOT / "tests/fixtures"


def config_of(version):
    return yaml.safe_load((FIXTURES / version / "sweep/sweep.yaml").read_text())


def test_the_record_of_the_released_code_is_up_to_date():
    assert revisions.RELEASED_CODE.read_text() == revisions.present_code(), (
        "If numbers changed beyond rounding, declare it in CHANGES. In any case, run "
        "python -m cfc.sweep.store.revisions"
    )


def test_a_folder_of_the_first_release_keeps_its_solves(tmp_path):
    folder = shutil.copytree(FIXTURES / "v1/sweep", tmp_path / "old")
    old = read_csv(folder / "results/one/runs.csv")
    workflow, stored = Workflow(folder, config_of("v1")), sorted(folder.glob("store/*/*"))
    clean = [sys.executable, "-m", "cfc", "clean", "--unused", "sweep.yaml", "--yes"]
    subprocess.run(clean, cwd=folder, check=True, capture_output=True)
    assert [path.name[:8] for path in stored if not path.exists()] == ["adaptive"]
    shutil.copytree(FIXTURES / "v1/sweep/store", folder / "store", dirs_exist_ok=True)

    assert stages(workflow.run()) == {"adaptive", "tables", "plots"}
    assert (
        "4 solves of an earlier release are computed again"
        in workflow.output.partition("Building")[0]
    )
    for before, after in zip(old, read_csv(folder / "results/one/runs.csv"), strict=True):
        assert before["solver"] == "adaptive" or after == before | {"error_estimate": ""}


def test_a_row_of_the_first_release_loads_once_its_tables_are_renewed(here):
    shutil.copytree(FIXTURES / "v1/sweep", here, dirs_exist_ok=True)
    error = float(read_csv("results/one/runs.csv")[0]["error"])
    with pytest.raises(cfc.StorageError, match="Run the workflow again"):
        cfc.load("results/one", row=0)
    run_stages(config_of("v1"))
    assert cfc.load("results/one", row=0).error == pytest.approx(error)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_what_keeps_its_stored_name_keeps_its_numbers(here, version):
    """A failure here is a change that must be undone, or declared in revisions.CHANGES."""
    run_stages(config_of(version))
    old, compared = FIXTURES / version / "sweep", set()
    kept = {
        path.name.split("-d")[0]
        for path in here.glob("store/solves/*")
        if (old / "store/solves" / path.name).exists()
    }
    for table in old.glob("results/*/runs.csv"):
        for before, after in zip(read_csv(table), read_csv(table.relative_to(old)), strict=True):
            if before["solver"] in kept:
                compared.add(before["solver"])
                assert after["status"] == before["status"]
                for name in before.keys() & {
                    "error",
                    "residual",
                    "error_bound",
                    "eta",
                    "D11",
                    "lambda1",
                }:
                    new, then = (float(row[name] or "nan") for row in (after, before))
                    assert new == pytest.approx(then, rel=1e-5, abs=1e-12, nan_ok=True), name
    assert compared == ({"omp", "qcbp", "sr-lasso", "lstsq"} if version == "v1" else {"galerkin"})


def test_results_of_format_version_2_open():
    results = FIXTURES / "v2/sweep/results"
    slope = cfc.load(results / "kept", row=0).gradient([[0.25]])
    assert slope == pytest.approx(
        (2 - 3**0.5) / (4 * np.pi), rel=1e-3
    )  # a u' is cos / 2 pi + const
    assert cfc.load(results / "mean", row=0).tensor == pytest.approx(3**0.5)
    assert cfc.load(FIXTURES / "v1/diffusivity.h5").tensor == pytest.approx(3**0.5)
    assert cfc.load(FIXTURES / "v1/eigenpairs.h5").values == pytest.approx([0, 1, 1], abs=1e-9)


def test_a_box_of_format_version_3_opens_and_is_solved_again_to_the_same_values(here):
    old = FIXTURES / "v3/sweep"
    assert cfc.load(old / "results/kept", row=0)([0, 1]) == pytest.approx([1, 0])
    shutil.copytree(old, here, dirs_exist_ok=True)
    assert planned(config_of("v3")).store.pending
    run_stages(config_of("v3"))
    assert cfc.load("results/kept", row=0)([0, 1]) == pytest.approx([1, 0])


def test_a_kept_digest_serves_only_the_source_that_it_is_of(tmp_path):
    def analysed(text):
        (path := tmp_path / "module.py").write_text(text)
        return digests._analysed(path)

    first = analysed("def f():\n    import os\nx = 1")
    assert first[1] == ["os"]
    assert analysed("def f():\n    import os\nx = 1") == first
    assert analysed("def f():\n    import os\nx = 2")[0] != first[0]
    for damaged in ("", '{"', "[]"):
        next(tmp_path.glob("__pycache__/*")).write_text(damaged)
        assert analysed("def f():\n    import os\nx = 1  # a comment") == first
