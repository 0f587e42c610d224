"""Run these on a private Grid Engine: .ci/with-gridengine pytest -m gridengine."""

import os
import re
import subprocess

import pytest

from tests.helpers import ROOT
from tests.workflow.driver import SMALL, Workflow, wait_for

pytestmark = pytest.mark.gridengine


def test_a_deleted_job_is_retried_and_the_tables_are_the_local_ones(tmp_path):
    local = Workflow(tmp_path / "local", SMALL | {"local_seconds": 0}, solvers="qcbp", plots=[])
    local.run()
    workflow = Workflow(tmp_path / "queued", local.config)
    options = [
        "--profile",
        ROOT / "profiles/sge",
        "--seconds-between-status-checks",
        "1",
        "--latency-wait",
        "2",
    ]
    with workflow.start(*options, env=os.environ | {"OPENBLAS_NUM_THREADS": "64"}) as process:
        running = wait_for(lambda: subprocess.check_output(["qstat", "-s", "r"], text=True))
        subprocess.run(["qdel", running.splitlines()[2].split()[0]], check=True)
        output = process.communicate()[0]
    assert process.returncode == 0, output
    assert len(re.findall("Submitted job", output)) == 4
    assert workflow.table() == local.table()
