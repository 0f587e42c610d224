"""The profiles against mocks of the schedulers, whose answers follow their manuals."""

import os
import shutil
import signal
import time

import pytest

from cfc.sweep.running import queues
from tests.helpers import ROOT
from tests.workflow.driver import Workflow

QUICK = ["--seconds-between-status-checks", "1", "--latency-wait", "2"]


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """Make commands that record their arguments in `calls`, and hide any real scheduler."""
    (folder := tmp_path / "bin").mkdir()
    for tool in ("sh", "bash", "cat", "env", "grep", "which", "timeout", "awk", "wc"):
        (folder / tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("MOCK", str(tmp_path))
    monkeypatch.delenv("SGE_ROOT", raising=False)

    def make(**scripts):
        for name, script in scripts.items():
            (folder / name).write_text(
                f'#!/bin/bash\necho "{name} $*" >> "$MOCK/calls"\n{script}\n'
            )
            (folder / name).chmod(0o755)

    def calls(name):
        lines = (tmp_path / "calls").read_text().splitlines()
        return [line for line in lines if line.startswith(f"{name} ")]

    (tmp_path / "calls").touch()
    make.calls = calls
    return make


@pytest.fixture
def unsolved(done):
    done.expected = done.table()
    shutil.rmtree(next(done.folder.glob("store/solves/omp*")))
    done.config["local_seconds"] = 0
    return done


@pytest.mark.parametrize(
    ("scheduler", "scripts", "state"),
    [
        ("pbs", {"qstat": "echo '    job_state = Q'"}, "running"),
        ("pbs", {"qstat": "echo 'job_state = C'; echo 'exit_status = 0'"}, "success"),
        ("pbs", {"qstat": "echo 'job_state = F'; echo 'Exit_status = -27'"}, "failed"),
        ("pbs", {"qstat": "echo 'qstat: Unknown Job Id 12.a' >&2; exit 153"}, "success"),
        ("pbs", {"qstat": "echo 'qstat: cannot connect to server' >&2; exit 1"}, "running"),
        ("pbs", {"qstat": "echo 'job_state = H'; echo 'Hold_Types = s'", "qdel": ""}, "failed"),
        ("pbs", {"qstat": "echo 'job_state = H'; echo 'Hold_Types = u'"}, "running"),
        ("pbs", {"qstat": "echo 'job_state = H Hold_Types = s depend = afterok:1'"}, "running"),
        ("slurm", {"squeue": "echo PENDING launch failed requeued held", "scancel": ""}, "failed"),
        ("slurm", {"squeue": "echo PENDING JobHeldUser"}, "running"),
        ("lsf", {"bjobs": "echo PEND"}, "running"),
        ("lsf", {"bjobs": "echo EXIT"}, "failed"),
        ("lsf", {"bjobs": "echo 'Job <12> is not found' >&2"}, "success"),
        ("slurm", {"squeue": "echo OUT_OF_MEMORY"}, "failed"),
        ("slurm", {"squeue": "echo COMPLETING"}, "running"),
        ("slurm", {"squeue": "echo 'Socket timed out' >&2; exit 1"}, "running"),
        ("sge", {"qstat": "echo 'error reason 1: cannot chdir'", "qdel": ""}, "failed"),
        (
            "sge",
            {"qstat": "echo 'jobs do not exist'; exit 1", "qacct": "echo 'exit_status  137'"},
            "failed",
        ),
        ("sge", {}, "running"),
    ],
)
def test_job_states(mock, scheduler, scripts, state):
    mock(**scripts)
    assert queues.job_status(scheduler, "Job <12> is submitted to queue <8nm>.") == state
    assert all(call.endswith(" 12") for name in scripts for call in mock.calls(name))


@pytest.mark.parametrize(("sacct", "chosen"), [("", "sacct"), ("exit 1", "squeue")])
def test_sacct_is_preferred_where_it_works(mock, sacct, chosen):
    mock(sacct=sacct)
    assert queues.slurm_query() == chosen


@pytest.mark.slow
def test_a_job_that_pbs_kills_is_retried_with_more(mock, unsolved):
    mock(
        pbsnodes="",
        qsub='n=$(grep -c ^qsub "$MOCK/calls"); [ $n = 1 ] || sh "${@: -1}" >&2; echo $n.server',
        qstat="""[ "$2" = -x ] || { echo "qstat: $2 Job has finished, use -x" >&2; exit 35; }
        echo "job_state = F"; echo "Exit_status = $([ $3 = 1.server ] && echo 271 || echo 0)" """,
    )
    unsolved.run("--profile", ROOT / "profiles/generic", *QUICK)
    first, second = (int(call.split("mem=")[1].split("mb")[0]) for call in mock.calls("qsub"))
    assert second == 2 * first
    assert unsolved.table() == unsolved.expected


@pytest.mark.slow
def test_a_box_is_submitted_with_the_memory_of_a_train(mock, tmp_path):
    mock(
        pbsnodes="",
        qsub='sh "${@: -1}" >&2; echo 1.server',
        qstat='echo "job_state = F"; echo "Exit_status = 0"',
    )
    problem = {"dim": 3, "forcing": 1, "boundary": "dirichlet"}
    experiment = {"problem": problem, "tolerance": 1e-6, "at": "centre", "plots": []}
    workflow = Workflow(tmp_path / "work", {"experiments": {"one": experiment}})
    workflow.run("--profile", ROOT / "profiles/generic", *QUICK)
    assert max(int(call.split("mem=")[1].split("mb")[0]) for call in mock.calls("qsub")) > 2000
    (row,) = workflow.table()
    assert float(row["u_at1"]) == pytest.approx(5.621282982944e-2, rel=1e-6)


@pytest.fixture
def lsf(mock, tmp_path):
    (folder := tmp_path / "lsbatch/site/configdir").mkdir(parents=True)
    (folder / "lsb.params").write_text("DEFAULT_QUEUE = 8nm\n")
    mock(
        badmin='echo MBD; echo "LSB_SHAREDIR = $MOCK"; echo "LSF_CONFDIR = $MOCK"',
        lsclusters="echo CLUSTER_NAME; echo site ok",
        bhist="",
        bkill="",
        bjobs="echo 1234 RUN",
    )
    return ["--profile", ROOT / "profiles/lsf", *QUICK]


@pytest.mark.slow
def test_an_interrupt_cancels_the_right_lsf_job(mock, lsf, unsolved):
    mock(bsub="echo 'Job <1234> is submitted to queue <8nm>.'")
    with unsolved.start(*lsf) as process:
        next(line for line in process.stdout if "LSF jobid 1234" in line)
        time.sleep(1)  # Snakemake logs the job before it registers it
        os.killpg(process.pid, signal.SIGINT)
        process.communicate(timeout=90)
    assert mock.calls("bkill") == ["bkill 1234"]


@pytest.mark.slow
def test_a_rejection_by_lsf_is_shown(mock, lsf, unsolved):
    mock(bsub="echo 'Too many processors requested. Job not submitted.'; exit 255")
    unsolved.run(*lsf, ok=False)
    assert "Too many processors" in unsolved.output


@pytest.mark.slow
def test_too_little_memory_for_each_cpu_gets_a_warning(mock, unsolved):
    mock(
        **dict.fromkeys(
            ["squeue", "sacct", "sinfo", "scontrol", "sacctmgr", "scancel", "sshare"], ""
        )
    )
    mock(sbatch="exit 1")
    resources = ["--default-resources", "slurm_partition=p", "mem_mb_per_cpu=50"]
    unsolved.run("--profile", ROOT / "profiles/slurm", "--retries", "0", *resources, ok=False)
    assert "Warning: mem_mb_per_cpu: it is 50" in unsolved.output
    assert "--mem-per-cpu 50" in mock.calls("sbatch")[0]
