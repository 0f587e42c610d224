"""Tests that start servers. Run them on a private Slurm: .ci/with-slurm pytest -m cluster."""

import ipaddress
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
import yaml
from dask.utils import parse_bytes

import cfc
from tests.helpers import ROOT, quiet_solve
from tests.references.line_problems import HESTON_CALLS
from tests.sweep.test_box_collocation import MIXED
from tests.workflow.driver import SMALL, Workflow, stages, wait_for
from tests.workflow.test_own_code import MINE, MODEL, OWN

pytestmark = pytest.mark.cluster

QUICK = ["--latency-wait", "3"]
QUICK += ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
LOGIN = "10.0.0.1"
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


def listened_on(process):
    """Wait for a workflow, and return the addresses that it listened on."""
    before, seen = listeners(), set()
    wait_for(lambda: seen.update(listeners()) or process.poll() is not None)
    assert process.returncode == 0, process.stdout.read()
    return seen - before


def test_two_nodes_give_the_local_tables_within_the_requests(local, tmp_path):
    workflow = Workflow(tmp_path, local.config, solvers=["omp", "qcbp"])
    earlier = shell("squeue", "-h", "-t", "all", "-o", "%i %N").splitlines()
    workflow.run(*SLURM)
    jobs = {*shell("squeue", "-h", "-t", "all", "-o", "%i %N").splitlines()} - {*earlier}
    assert len(jobs) == 4
    assert {job.split()[1] for job in jobs} == {"node1", "node2"}
    assert [row for row in workflow.table() if row["solver"] == "omp"] == local.table()
    for log in [*tmp_path.glob("logs/references/*.log"), *tmp_path.glob("logs/solves/*/*.log")]:
        usage = json.loads(log.read_text())
        assert 300 < usage["peak_mb"] < usage["requested"]["mem_mb"]


def test_a_sweep_on_a_box_gives_the_local_table_within_its_request(tmp_path):
    problem = {"dim": [2, 8], "forcing": 1, "boundary": "dirichlet"}
    experiment = {"problem": problem, "tolerance": 1e-4, "at": "centre", "plots": []}
    config = {"local_seconds": 0, "experiments": {"one": experiment}}
    here, there = Workflow(tmp_path / "here", config), Workflow(tmp_path / "there", config)
    here.run()
    there.run(*SLURM)
    assert "submitted with SLURM jobid" in there.output
    assert [row["status"] for row in there.table()] == ["converged"] * 2
    assert there.table() == here.table()
    usages = [json.loads(log.read_text()) for log in there.folder.glob("logs/solves/*/*.log")]
    assert usages
    assert all(usage["peak_mb"] < usage["requested"]["mem_mb"] for usage in usages)


def test_the_study_of_an_option_and_a_further_output_stay_within_their_requests(tmp_path):
    experiment = yaml.safe_load((ROOT / "config/heston.yaml").read_text())["experiments"]["heston"]
    experiment["problem"]["parameters"]["xi"] = [0.25]
    experiment["plots"] = []
    there = Workflow(tmp_path, {"local_seconds": 0, "experiments": {"one": experiment}})
    there.run(*SLURM)
    there.experiment["outputs"]["energy"] = {"integral": "u_x^2"}
    assert stages(there.run(*SLURM)) == {"outputs", "tables"}
    (row,) = there.table()
    assert float(row["price"]) == pytest.approx(
        HESTON_CALLS[1] - 100 + 100 * math.exp(-0.03), rel=1e-4
    )
    logs = [*there.folder.glob("logs/solves/*/*.log"), *there.folder.glob("logs/outputs/*/*.log")]
    usages = [json.loads(log.read_text()) for log in logs]
    assert len(usages) == 3
    assert all(usage["peak_mb"] < usage["requested"]["mem_mb"] for usage in usages)


def test_collocation_on_a_box_killed_and_extended_gives_the_local_table(tmp_path):
    config = SMALL | {"local_seconds": 0}
    sweep = {"problem": MIXED, "samples": [64, 200], "solvers": ["omp", "adaptive"], "plots": []}
    here = Workflow(tmp_path / "here", config, **sweep, runs=3)
    here.run()
    there = Workflow(tmp_path / "there", config, **sweep | {"samples": [64]})
    with there.start(*SLURM) as process:
        wait_for(lambda: shell("squeue", "-h", "-t", "running"))
        os.killpg(process.pid, signal.SIGKILL)
    shell("scancel", "--me", "--signal=KILL", "--full")
    wait_for(lambda: not shell("squeue", "-h"))
    assert not there.files("results")
    there.experiment.update(here.experiment)
    earlier = shell("squeue", "-h", "-t", "all", "-o", "%i %N").splitlines()
    there.run(*SLURM)
    jobs = {*shell("squeue", "-h", "-t", "all", "-o", "%i %N").splitlines()} - {*earlier}
    assert {job.split()[1] for job in jobs} == {"node1", "node2"}
    assert len(here.table()) == 12
    assert there.table() == here.table()


def test_snakemakes_own_options_with_the_profile(local, tmp_path):
    workflow = local.clone(tmp_path / "work")
    files = sorted(workflow.files())
    assert stages(workflow.run(*SLURM, "--forcerun", "solve")) == {"omp", "tables", "plots"}
    assert workflow.table() == local.table()
    assert workflow.run(*SLURM, "--forceall") == files
    assert workflow.table() == local.table()

    assert workflow.run(*SLURM, "--dag") == []
    assert {"assemble", "solve", "plot"} < set(re.findall(r'label = "(\w+)', workflow.output))
    assert workflow.run(*SLURM, "--summary") == []
    lines = {line.split("\t")[0]: line for line in workflow.output.splitlines()}
    assert all("no update" in lines[path] for path in files)
    assert workflow.run(*SLURM, f"--report={tmp_path}/report.html") == []
    assert "error.png" in (tmp_path / "report.html").read_text()
    workflow.run(*SLURM, "--delete-all-output")
    assert workflow.files() == {}


GREEDY = """
import time
import numpy as np

def fit(A, b):
    hoard = np.ones(70_000_000)
    time.sleep(4)
    return np.linalg.lstsq(A, b)[0] * hoard[0]
"""


def test_a_users_solver_that_slurm_kills_is_retried_with_more(tmp_path):
    (tmp_path / "mine.py").write_text(GREEDY)
    config = SMALL | {"local_seconds": 0, "store_matrices": False}
    workflow = Workflow(
        tmp_path, config, solvers={"function": "mine.py:fit"}, samples=60, runs=1, plots=[]
    )
    workflow.run(*SLURM, env=os.environ | {"CFC_ALLOW_CODE": "1"})
    assert workflow.output.count("has been submitted with SLURM") == 2
    logs = "".join(log.read_text() for log in Path("/run/slurm").glob("node*.log"))
    assert "exceeded memory limit" in logs
    problem, cross = cfc.Problem(2, "a3", exact="u2"), cfc.hyperbolic_cross(2, 8)
    u = quiet_solve(problem, samples=60, index_set=cross, solver="lstsq", rng=0)
    assert float(workflow.table()[0]["error"]) == pytest.approx(u.error)


def test_tiny_jobs_are_not_submitted(local, unsolved):
    unsolved.config["local_seconds"] = 60
    assert "omp" in stages(unsolved.run(*SLURM))
    assert "submitted" not in unsolved.output
    assert unsolved.table() == local.table()


def test_the_generic_profile_notices_a_cancelled_job(local, unsolved):
    submit = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}"
    options = ["--cluster-generic-submit-cmd", submit, *QUICK]
    with unsolved.start("--profile", ROOT / "profiles/generic", *options) as process:
        job, first = wait_for(lambda: shell("squeue", "-h", "-o", "%i %m").split())
        shell("scancel", job)
        output = process.communicate()[0]
    assert process.returncode == 0, output
    assert f"mem_mb={2 * int(first.removesuffix('M'))}," in output
    assert unsolved.table() == local.table()


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_local_schedulers_open_no_port(unsolved, scheduler):
    unsolved.config["dask"] = {"scheduler": scheduler, "workers": 2}
    with unsolved.start("--quiet") as process:
        assert listened_on(process) == set()


def jobqueue(workflow, **settings):
    workflow.config["dask"] = {"scheduler": "jobqueue", "workers": 2, "host": LOGIN} | settings
    return workflow


def test_jobqueue_on_two_nodes(local, unsolved):
    with jobqueue(unsolved).start("--quiet") as process:
        addresses = listened_on(process)
    assert [a.ip for a in addresses if not ipaddress.ip_address(a.ip).is_loopback] == [LOGIN]
    assert unsolved.table() == local.table()
    logs = "".join(log.read_text() for log in unsolved.folder.glob("logs/dask/*/*"))
    assert "tcp://10.0.0.11" in logs
    assert "tcp://10.0.0.12" in logs


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"options": {"queue": "none"}}, "invalid partition"),
        ({"host": "127.0.0.1", "options": {"death_timeout": 2}}, "could not reach the scheduler"),
        ({"wait_seconds": 2, "options": {"job_extra_directives": ["--hold"]}}, "no worker for 2 s"),
    ],
)
def test_jobqueue_fails_with_the_cause(unsolved, settings, cause):
    jobqueue(unsolved, **settings).run(ok=False)
    assert cause in unsolved.output
    wait_for(lambda: not shell("squeue", "-h"), 20)


def test_workers_are_cancelled_on_sigterm_and_ask_for_more_on_a_retry(unsolved):
    def queued():
        return shell("squeue", "-h", "-t", "pending", "-o", "%i %m").split()

    jobqueue(unsolved, workers=1, options={"job_extra_directives": ["--hold"]})
    sizes = []
    with unsolved.start("--quiet", "--retries", "1") as process:
        for _ in range(2):
            job, size = wait_for(queued)
            sizes.append(parse_bytes(size))
            launchers = psutil.Process(process.pid).children()
            (running,) = (child for launcher in launchers for child in launcher.children())
            running.send_signal(signal.SIGTERM)
            wait_for(lambda job=job: job not in queued(), 20)
        process.communicate()
    assert sizes[1] >= 1.99 * sizes[0]  # dask-jobqueue rounds up


def test_a_read_only_folder_can_be_looked_at(local, tmp_path):
    shell("mount", "--bind", "-o", "ro", local.folder, tmp_path)
    try:
        command = [
            sys.executable,
            "-m",
            "cfc",
            "run",
            "-d",
            tmp_path,
            "--configfile",
            tmp_path / "sweep.yaml",
        ]
        assert "store/solves/omp" in shell(*command, "--summary")
        assert "digraph" in shell(*command, "--dag")
        assert "12 of 12 done" in shell(sys.executable, "-m", "cfc", "status", "-d", tmp_path)
    finally:
        shell("umount", tmp_path)


def test_a_second_user_of_a_group_folder(local, tmp_path):
    workflow = local.clone(tmp_path / "work")
    shell("chown", "-R", "4242:0", workflow.folder)
    shell("chmod", "-R", "g+rwX", workflow.folder)
    workflow.experiment["runs"] = 7
    # Without its capabilities, root is an ordinary member of the group.
    member = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
    for arguments in (["--dry-run"], []):
        subprocess.run([*member, *workflow.command(*arguments)], check=True)
    assert len(workflow.table()) == 14


def test_a_workflow_on_another_node_keeps_its_lock(local, unsolved):
    on_node1 = [
        "nsenter",
        "--net=/run/netns/node1",
        "unshare",
        "--uts",
        "sh",
        "-c",
        'hostname node1; exec "$@"',
        "-",
    ]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*on_node1, *unsolved.command()], **options) as first:
        next(line for line in first.stderr if line.startswith("Execute"))
        os.killpg(first.pid, signal.SIGKILL)
    unsolved.run(ok=False)
    assert "on node1" in unsolved.output
    unsolved.run("--unlock")
    unsolved.run()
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


@pytest.mark.parametrize("scheduler", ["address", "jobqueue"])
def test_a_users_code_on_distributed_workers_and_after_an_edit(tmp_path, scheduler):
    (folder := tmp_path / "work").mkdir()
    (folder / "mine.py").write_text(MINE)
    (folder / "model.py").write_text(MODEL)
    problem = {"dim": 2, "diffusion": {"function": "model.py:a"}, "exact": "cos(2*pi*x2)"}
    workflow = Workflow(folder, problem=problem, solvers=[OWN], samples=60, plots=[])
    address = "tcp://127.0.0.1:18787"
    with ExitStack() as stack:
        if scheduler == "jobqueue":
            jobqueue(workflow, workers=1)
        else:  # one worker, which starts elsewhere and outlives the edit
            workflow.config["dask"] = {"scheduler": "address", "address": address}
            stack.enter_context(dask_process("scheduler", "--port", "18787", folder=tmp_path))
            stack.enter_context(dask_process("worker", address, "--no-nanny", folder=tmp_path))
        for scale in (2, 4):
            (folder / "helper.py").write_text(f"SCALE = {scale}")
            workflow.run(env=os.environ | {"CFC_ALLOW_CODE": "1"})
            errors = [float(row["error"]) for row in workflow.table()]
            assert errors == pytest.approx([scale - 1] * 2)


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
