import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

from cfc.sweep.running.launcher import Launch, Launchers
from tests.helpers import ROOT
from tests.workflow.driver import wait_for

REPORT = """
import json, os, sys
facts = {"pid": os.getpid(), "parent": os.getppid(), "key": os.environ.get("KEY")}
facts["loaded"] = "colorsys" in sys.modules
import colorsys
facts["marked"], colorsys.mark = hasattr(colorsys, "mark"), True
with open("facts.json", "w") as file:
    json.dump(facts, file)
"""
WAIT = """
import pathlib, time
try:
    pathlib.Path("waiting").touch()
    time.sleep(60)
finally:
    pathlib.Path("unwound").touch()
"""


@pytest.fixture
def run(tmp_path):
    launchers = Launchers()

    def run(text, watcher=nullcontext, modules=(), folder=tmp_path, **variables):
        (script := folder / "script.py").write_text(text)
        environment = os.environ | variables | {"PYTHONPATH": str(ROOT)}
        return launchers.run(Launch(str(script), str(folder), environment, modules), watcher)

    yield run
    launchers.close()


def facts(folder):
    return json.loads((folder / "facts.json").read_text())


def test_jobs_share_imports_and_nothing_else(run, tmp_path):
    (other := tmp_path / "other").mkdir()
    assert run(REPORT, modules=["no_such_module", "colorsys"], KEY="first") == 0
    assert run(REPORT, folder=other) == 0
    first, second = facts(tmp_path), facts(other)
    assert first["parent"] == second["parent"] != os.getpid()
    assert (first["key"], second["key"]) == ("first", None)
    assert (second["loaded"], second["marked"]) == (True, False)


def test_a_users_file_does_not_pass_for_a_library(run, here):
    (here / "colorsys.py").write_text("raise SystemExit(7)")
    assert run(REPORT, modules=["colorsys"], folder=here) == 0


@pytest.mark.parametrize(
    ("text", "code"),
    [("raise SystemExit(3)", 3), ("1/0", 1), ("import os; os.kill(os.getpid(), 9)", -9)],
)
def test_a_job_that_fails_says_how_and_harms_no_later_one(run, text, code):
    assert run(text) == code
    assert run("pass") == 0


def test_an_interrupt_of_both_processes_unwinds_the_job(run, tmp_path):
    @contextmanager
    def interrupted(job):
        wait_for((tmp_path / "waiting").exists)
        for process in (facts(tmp_path)["parent"], job):
            os.kill(process, signal.SIGINT)
        yield

    run(REPORT)
    restored = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    assert run(restored + WAIT, interrupted) == -signal.SIGINT
    assert (tmp_path / "unwound").exists()


def test_a_killed_launcher_fails_only_the_job_that_it_has(run, tmp_path):
    assert run("import os; os.kill(os.getppid(), 9)") == -9
    assert run(REPORT) == 0
    os.kill(launcher := facts(tmp_path)["parent"], signal.SIGKILL)
    wait_for(lambda: "zombie" in Path(f"/proc/{launcher}/status").read_text())
    assert run(REPORT) == 0


def test_jobs_run_side_by_side(run, tmp_path):
    meeting = """
import pathlib, time
pathlib.Path("here").touch()
deadline = time.monotonic() + 60
while len(list(pathlib.Path("..").glob("*/here"))) < 2:
    assert time.monotonic() < deadline
    time.sleep(0.01)
"""
    for name in "ab":
        (tmp_path / name).mkdir()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda name: run(meeting, folder=tmp_path / name), "ab")) == [0, 0]
