"""Run these on a private Grid Engine: .ci/with-gridengine pytest -m gridengine."""

import os
import re
import subprocess

import pytest

from tests.helpers import ROOT
from tests.workflow.driver import SMALL, Workflow, wait_for

pytestmark = pytest.mark.gridengine

WAITS = """
import pathlib, time
import numpy as np

def fit(A, b):
    folder = pathlib.Path(__file__).parent
    (folder / "waiting").touch()
    while not (folder / "go").exists():
        time.sleep(0.1)
    return np.linalg.lstsq(A, b)[0]
"""


def test_a_deleted_job_is_retried_and_the_tables_are_the_local_ones(tmp_path):
    (tmp_path / "mine.py").write_text(WAITS)
    env = os.environ | {"OPENBLAS_NUM_THREADS": "64", "CFC_ALLOW_CODE": "1"}
    solver = {"function": str(tmp_path / "mine.py:fit")}
    workflow = Workflow(tmp_path / "queued", SMALL | {"local_seconds": 0}, solvers=solver, plots=[])
    options = ["--seconds-between-status-checks", "1", "--latency-wait", "2"]

    def running():
        lines = subprocess.check_output(["qstat"], text=True).splitlines()
        return [line.split()[0] for line in lines[2:]]

    with workflow.start("--profile", ROOT / "profiles/sge", *options, env=env) as process:
        wait_for((tmp_path / "waiting").exists)
        job = running()[-1]
        subprocess.run(["qdel", job], check=True)
        wait_for(lambda: job not in running())
        (tmp_path / "go").touch()
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 0, output
    assert len(re.findall("Submitted job", output)) == 3  # the matrices, and the solve twice
    local = Workflow(tmp_path / "local", workflow.config)
    local.run(env=env)
    assert workflow.table() == local.table()
