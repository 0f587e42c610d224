"""What a person sees of a sweep: `cfc run` and `cfc status`."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.helpers import read_csv
from tests.workflow.driver import interruptible, wait_for

CFC = [sys.executable, "-m", "cfc"]
CONFIG = """
experiments:
  s:
    problem: {dim: 2, exact: u2}
    index_set: {order: 4}
    samples: 20
    runs: 2
    solvers: [omp, {function: "mine.py:fit"}]
"""
WAITS = """
import os, time

def fit(A, b):
    while not os.path.exists("go"):
        time.sleep(0.05)
    raise ValueError("no luck")
"""


@pytest.fixture
def folder(here):
    (here / "config.yaml").write_text(CONFIG)
    (here / "mine.py").write_text(WAITS)
    return here


def cfc(*arguments, code=0):
    result = subprocess.run([*CFC, *arguments], capture_output=True, text=True)
    assert result.returncode == code, result.stderr
    return result.stdout + result.stderr


def test_status_follows_a_run_whose_end_is_summarised(folder):
    assert "Solves: 0 of 4 done" in cfc("status", "--allow-code")
    assert {path.name for path in folder.iterdir()} == {"config.yaml", "mine.py"}

    def waiting():
        if not list(folder.glob("logs/solves/*/*.log")):
            return None
        (report,) = json.loads(cfc("status", "--json"))
        half = {"total": 2, "done": 1, "running": 1, "failed": 0}
        return report if report["stages"]["solves"] == half else None

    with subprocess.Popen(
        [*CFC, "run", "--allow-code", "-c2"], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert wait_for(waiting)["solves"] == {"done": 2, "total": 4, "failed": 0}
        finally:
            (folder / "go").touch()
        output = process.communicate()[1]
    for part in ("Solves to run: 4", "summary.csv", "2 solves failed", "results/s/error.png"):
        assert part in output
    assert "localrule" not in output
    assert "localrule" in next(folder.glob(".snakemake/cfc-*.log")).read_text()
    assert output.endswith("Finished. Some solves need a look, in results/s.\n")
    status = cfc("status")
    assert "Solves: 4 of 4 done; 2 of the new ones failed" in status
    assert "results/s: 2 solves failed" in status


def test_a_terminal_gets_bars_and_a_failed_job_is_named(folder):
    (folder / "mine.py").write_text("def fit(A, b):\n    raise MemoryError('too much')")
    ours, theirs = pty.openpty()
    env, screen = os.environ | {"TERM": "xterm", "COLUMNS": "100"}, b""
    with subprocess.Popen(
        [*CFC, "run", "--allow-code"], stdout=theirs, stderr=theirs, env=env
    ) as process:
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    assert process.returncode == 1
    for part in ("━", "2 of 4 solves done", "1 failed", "MemoryError: too much", "did not finish"):
        assert part in screen.decode()
    assert "MemoryError: too much" in cfc("status")


@pytest.mark.slow
def test_consent_dotted_overrides_and_verbose(folder):
    assert "--allow-code" in cfc("run", code=2).splitlines()[-1]
    assert "Write it like" in cfc("run", "--config", "runs", code=2)
    overrides = ["experiments.s.runs=3", "experiments.s.solvers=[omp]", "experiments.s.plots=[]"]
    before = set(folder.rglob("*"))
    assert "dry-run" in cfc("run", "-nc1", "--config", *overrides)
    assert set(folder.rglob("*")) == before
    assert "localrule" in cfc("run", "-call", "--verbose", "--config", *overrides)
    assert len(read_csv("results/s/runs.csv")) == 3


def test_ctrl_c_is_called_an_interruption(folder):
    options = {"text": True, "start_new_session": True, "preexec_fn": interruptible}
    with subprocess.Popen(
        [*CFC, "run", "--allow-code"], stderr=subprocess.PIPE, **options
    ) as process:
        try:
            wait_for(lambda: list(folder.glob("logs/solves/function*/*.log")))
            os.killpg(process.pid, signal.SIGINT)
            output = process.communicate(timeout=60)[1]
        finally:
            (folder / "go").touch()
    assert process.returncode != 0
    assert "Interrupted" in output
    assert "Traceback" not in output
