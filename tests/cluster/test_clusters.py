"""Tests that start servers. Run them on a private Slurm: .ci/with-slurm pytest -m cluster."""

import ipaddress
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from tests.helpers import ROOT
from tests.workflow.driver import SMALL, Workflow, stages, wait_for

pytestmark = pytest.mark.cluster

QUICK = ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
SLURM = ["--profile", ROOT / "profiles/slurm", *QUICK]


def shell(*command):
    return subprocess.check_output(command, text=True)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    problem = {"dim": 20, "diffusion": "a3", "exact": "u2"}
    sweep = {"problem": problem, "index_set": {"order": 7}, "samples": [64, 256], "runs": 6}
    workflow = Workflow(tmp_path_factory.mktemp("local"), SMALL | {"local_seconds": 0}, **sweep)
    workflow.run()
    return workflow


@pytest.fixture
def unsolved(local, tmp_path):
    workflow = local.clone(tmp_path / "work")
    shutil.rmtree(workflow.folder / "store/solves")
    return workflow


def listeners():
    return {c.laddr for c in psutil.net_connections() if c.status == "LISTEN"}


def finish_on_loopback(process):
    """Wait for a workflow, and return the addresses that it listened on."""
    before, seen = listeners(), set()
    wait_for(lambda: seen.update(listeners()) or process.poll() is not None)
    assert process.returncode == 0, process.stdout.read()
    return seen - before


def test_slurm_gives_the_local_tables(local, tmp_path):
    workflow = Workflow(tmp_path, local.config)
    workflow.run(*SLURM)
    assert workflow.output.count("has been submitted with SLURM") == 2
    assert (workflow.table(), workflow.table("summary")) == (local.table(), local.table("summary"))


def test_a_cancelled_job_is_retried_with_more(local, unsolved):
    with unsolved.start(*SLURM) as process:
        job, first = wait_for(lambda: shell("squeue", "-h", "-o", "%i %m").split())
        shell("scancel", job)
        output = process.communicate()[0]
    assert process.returncode == 0, output
    assert f"mem_mb={2 * int(first.removesuffix('M'))}," in output
    assert unsolved.table() == local.table()


def test_tiny_jobs_are_not_submitted(local, unsolved):
    unsolved.config["local_seconds"] = 60
    assert "omp" in stages(unsolved.run(*SLURM))
    assert "submitted" not in unsolved.output
    assert unsolved.table() == local.table()


def test_the_generic_profile(local, unsolved):
    submit = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}"
    options = ["--cluster-generic-submit-cmd", submit, "--seconds-between-status-checks", "1"]
    unsolved.run("--profile", ROOT / "profiles/generic", *options)
    assert "Submitted job" in unsolved.output
    assert unsolved.table() == local.table()


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_local_schedulers_open_no_port(unsolved, scheduler):
    unsolved.config["dask"] = {"scheduler": scheduler, "workers": 2}
    with unsolved.start("--quiet") as process:
        assert finish_on_loopback(process) == set()


def test_jobqueue(local, unsolved):
    unsolved.config["dask"] = {"scheduler": "jobqueue", "workers": 1}
    with unsolved.start("--quiet") as process:
        addresses = finish_on_loopback(process)
    assert addresses
    assert all(ipaddress.ip_address(address.ip).is_loopback for address in addresses)
    assert unsolved.table() == local.table()


@contextmanager
def dask_process(*arguments, folder):
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *quiet]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_running_scheduler_that_loses_a_worker(local, unsolved, tmp_path):
    address = "tcp://127.0.0.1:18786"
    unsolved.config["dask"] = {"scheduler": "address", "address": address}
    worker = ("worker", address, "--no-nanny", "--nthreads", "1")
    with ExitStack() as stack:
        stack.enter_context(dask_process("scheduler", "--port", "18786", folder=tmp_path))
        doomed = psutil.Process(stack.enter_context(dask_process(*worker, folder=tmp_path)).pid)
        process = stack.enter_context(unsolved.start("--quiet"))
        wait_for(lambda: any("h5py" in part.path for part in doomed.memory_maps()))  # it has a task
        doomed.kill()
        stack.enter_context(dask_process(*worker, folder=tmp_path))
        output = process.communicate()[0]
    assert process.returncode == 0, output
    assert unsolved.table() == local.table()


def test_a_full_disk(local, tmp_path):
    workflow, matrices = Workflow(tmp_path, local.config), tmp_path / "store/matrices"
    matrices.mkdir(parents=True)
    shell("mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", matrices)
    try:
        workflow.run(ok=False)
        assert "No space left" in workflow.output
        shell("mount", "-o", "remount,size=99m", matrices)
        assert stages(workflow.run()) == {"matrices", "omp", "tables", "plots"}
    finally:
        shell("umount", matrices)
    assert workflow.table() == local.table()
