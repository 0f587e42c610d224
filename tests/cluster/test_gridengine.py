"""Run these on a private Grid Engine: .ci/with-gridengine pytest -m gridengine."""

import os
import re
import subprocess

import pytest

from tests.helpers import ROOT
from tests.workflow.driver import SMALL, Workflow, wait_for

pytestmark = pytest.mark.gridengine

# Each solver writes a line for each of its attempts. `waits` holds a node's only slot meanwhile,
# and `greedy` takes a little more address space than its first attempt has.
MINE = """
import os, pathlib, resource, socket, time
import numpy as np
import psutil

FOLDER = pathlib.Path(__file__).parent

def record(name, value):
    with open(FOLDER / name, "a") as file:
        print(socket.gethostname(), value, file=file)

def wait_for(name):
    while not (FOLDER / name).exists():
        time.sleep(0.1)

def waits(A, b):
    record("waits", os.environ.get("JOB_ID"))
    wait_for("go")
    return np.linalg.lstsq(A, b)[0]

def greedy(A, b):
    wait_for("waits")
    record("greedy", resource.getrlimit(resource.RLIMIT_AS)[0])
    first = int((FOLDER / "greedy").read_text().split()[1])
    np.empty(first - psutil.Process().memory_info().vms + 10**7, np.uint8)
    return np.linalg.lstsq(A, b)[0]
"""


def test_jobs_that_are_deleted_or_exceed_their_memory_are_retried_on_two_nodes(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    env = os.environ | {"OPENBLAS_NUM_THREADS": "64", "CFC_ALLOW_CODE": "1"}
    solvers = [{"function": f"{tmp_path}/mine.py:{name}"} for name in ("waits", "greedy")]
    config = SMALL | {"local_seconds": 0}
    workflow = Workflow(tmp_path / "queued", config, solvers=solvers, samples=16, runs=1, plots=[])
    options = ["--seconds-between-status-checks", "1", "--latency-wait", "2"]

    def attempts(name):
        path = tmp_path / name
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def queued():
        lines = subprocess.check_output(["qstat"], text=True).splitlines()
        return [line.split()[0] for line in lines[2:]]

    with workflow.start("--profile", ROOT / "profiles/sge", *options, env=env) as process:
        wait_for(lambda: attempts("greedy"), 180)
        [(node, job)] = attempts("waits")
        subprocess.run(["qdel", job], check=True)
        wait_for(lambda: job not in queued())
        (tmp_path / "go").touch()
        output = process.communicate(timeout=180)[0]
    assert process.returncode == 0, output
    assert len(re.findall("Submitted job", output)) == 5  # the matrices, and each solve twice
    (other_node, first_limit), (_, second_limit) = attempts("greedy")
    assert {node, other_node} == {"node1", "node2"}
    assert int(first_limit) < int(second_limit)
    assert any("MemoryError" in log.read_text() for log in workflow.folder.glob("logs/*.o*"))
    local = Workflow(tmp_path / "local", workflow.config)
    local.run(env=env)
    assert workflow.table() == local.table()
