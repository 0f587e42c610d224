import json
import os
import random
import resource
import shutil
import signal
import time

import h5py
import psutil
import pytest

from tests.workflow.driver import Workflow, stages, wait_for


@pytest.mark.slow
def test_twenty_kills_and_an_interrupt_lose_and_repeat_nothing(tmp_path):
    calm, stormy = (Workflow(tmp_path / name, runs=8, samples=[16, 24, 32]) for name in "ab")
    calm.run()
    stormy.config["job_seconds"] = 1e-3  # a job for each solve
    chance, finished = random.Random(0), {}

    def progressed():
        return process.poll() is not None or stormy.files("store").keys() - finished.keys()

    for turn, number in enumerate([signal.SIGINT] + [signal.SIGKILL] * 20):
        with stormy.start() as process:
            next((line for line in process.stdout if line.startswith("Execute")), None)
            if turn % 3 == 2:  # just after a file appears, however slow the machine is
                wait_for(progressed)
            else:
                time.sleep(chance.uniform(0, 1.6))
            if process.poll() is None:
                os.killpg(process.pid, number)
            process.communicate()
        now = stormy.files("store")
        assert finished.items() <= now.items()
        finished = now
    stormy.run()
    assert finished
    assert finished.items() <= stormy.files("store").items()
    assert (stormy.table(), stormy.table("summary")) == (calm.table(), calm.table("summary"))
    assert not list(stormy.folder.rglob("*.partial"))


@pytest.mark.slow
def test_a_killed_worker_process(done):
    expected = done.table()
    shutil.rmtree(done.folder / "store/solves")
    done.config["dask"] = {"scheduler": "processes", "workers": 2}

    def worker():
        try:
            children = psutil.Process(process.pid).children(recursive=True)
            return next((c for c in children if "spawn_main" in " ".join(c.cmdline())), None)
        except psutil.NoSuchProcess:
            return None

    with done.start() as process:
        wait_for(worker).kill()
        process.communicate()
    assert process.returncode != 0
    assert len(stages(done.run()) - {"tables", "plots"}) == 1
    assert done.table() == expected


@pytest.mark.slow
def test_a_write_that_finds_no_room(finished, tmp_path):
    workflow = Workflow(tmp_path, finished.config, runs=2, samples=[16, 32, 400])
    workflow.run(
        ok=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5,) * 2)
    )
    assert "cannot be written" in workflow.output
    assert not workflow.files("store/matrices")
    assert "points" not in stages(workflow.run())
    assert [row for row in workflow.table() if row["samples"] != "400"] == finished.table()


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def alter(path):
    with h5py.File(path, "r+") as file:
        file["run1" if "run1" in file else "error"][0] = 0.5


def from_the_future(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "damage", "remedy"),
    [
        ("matrices", alter, "Delete this"),
        ("points", from_the_future, "Upgrade"),
        ("solves", truncate, "Delete this"),
    ],
)
def test_a_damaged_file_is_named_with_the_remedy(done, stage, damage, remedy):
    expected = done.table()
    shutil.rmtree(next(done.folder.glob("store/solves/omp*")))
    damage(path := next(done.folder.glob(f"store/{stage}/*/*.h5")))
    done.run(ok=False)
    assert any(str(path) in line and remedy in line for line in done.output.splitlines())
    assert "Traceback" not in done.output.partition(remedy)[0]
    path.unlink()
    done.run()
    assert done.table() == expected


def test_failed_solves_are_counted_and_stop_nothing(tmp_path):
    solvers = [{"name": "qcbp", "eta": 0}, {"name": "adaptive", "label": "=1+$x^"}]
    workflow = Workflow(tmp_path, samples=[2, 64], solvers=solvers)
    workflow.run()
    summary = {(row["solver"], row["samples"]): row for row in workflow.table("summary")}
    failed = {key: row["failed"] for key, row in summary.items()}
    assert failed == {
        ("qcbp", "2"): "0",
        ("qcbp", "64"): "2",
        ("'=1+$x^", "2"): "2",
        ("'=1+$x^", "64"): "0",
    }
    assert summary["qcbp", "64"]["geometric_mean"] == ""
    assert {row["status"] for row in workflow.table()} >= {"failed", "infeasible"}
    assert "4 solves failed" in workflow.output


@pytest.mark.slow
def test_two_workflows_in_one_folder(finished, tmp_path):
    workflow = Workflow(tmp_path, finished.config)
    with workflow.start() as first:
        next(line for line in first.stdout if line.startswith("Execute"))
        os.killpg(first.pid, signal.SIGSTOP)
        try:
            workflow.run(ok=False)
        finally:
            os.killpg(first.pid, signal.SIGCONT)
        first.communicate()
    assert "lock" in workflow.output.lower()
    assert first.returncode == 0
    assert workflow.table() == finished.table()


@pytest.mark.slow
def test_a_sweep_that_cannot_fit_is_refused_before_any_job(tmp_path):
    workflow = Workflow(
        tmp_path, samples=10**7, runs=5000, solvers="lstsq", index_set={"order": 300}
    )
    workflow.config["job_seconds"] = 1e9
    assert workflow.run(ok=False) == []
    assert "Disk needed" in workflow.output
    assert "store_matrices" in workflow.output


def test_requests_exceed_the_measured_use(finished):
    logs = [json.loads(log.read_text()) for log in (finished.folder / "logs").rglob("*.log")]
    assert len(logs) == 7
    for log in logs:
        assert (log["peak_mb"] or 0) < log["requested"]["mem_mb"]
        assert log["written_mb"] < log["requested"]["disk_mb"]
