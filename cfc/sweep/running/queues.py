"""Ask a batch queue about a job: python -m cfc.sweep.running.queues SCHEDULER JOB.

The profiles use this as Snakemake's status command. A job that the queue has forgotten counts as a
success: its files appear whole or not at all, so Snakemake finds them missing if it failed. A queue
that does not answer says nothing of the job, which then counts as running.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys

RUNNING, SUCCESS, FAILED = "running", "success", "failed"

_TIMEOUT_SECONDS = 60
_SLURM_FAILURES = "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"


def _ask(*command: str) -> tuple[bool, str]:
    """Return whether a command succeeded, and all that it printed."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_TIMEOUT_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return False, ""
    return done.returncode == 0, done.stdout + done.stderr


def _slurm(job: str) -> str:
    answered, text = _ask("squeue", "--noheader", "--states=all", "--format=%T %r", "--jobs", job)
    if re.search("launch.failed.requeued.held|JobHoldMaxRequeue", text):
        _ask("scancel", job)  # it would wait in the queue for ever
        return FAILED
    if {*text.split()} & {*_SLURM_FAILURES.split()}:
        return FAILED
    ended = (answered and not text.strip()) or "COMPLETED" in text or "Invalid job id" in text
    return SUCCESS if ended else RUNNING


def _pbs(job: str) -> str:
    text = _ask("qstat", "-f", job)[1]
    if "Job has finished" in text:  # PBS Pro has moved it to its history
        text = _ask("qstat", "-f", "-x", job)[1]
    # A system hold, as after too many failed starts, never ends unless it is for a dependency.
    held = re.search(r"job_state = H\b", text) and re.search(r"Hold_Types = \w*[sp]", text)
    if held and "depend =" not in text:
        _ask("qdel", job)
        return FAILED
    code = re.search(r"exit_status = (-?\d+)", text, re.IGNORECASE)
    if re.search(r"job_state = [CF]\b", text):
        return SUCCESS if code and code[1] == "0" else FAILED
    return SUCCESS if "Unknown Job Id" in text else RUNNING


def _lsf(job: str) -> str:
    text = _ask("bjobs", "-noheader", "-o", "stat", job)[1]
    if "EXIT" in text.split():
        return FAILED
    return SUCCESS if "DONE" in text.split() or "is not found" in text else RUNNING


def _sge(job: str) -> str:
    answered, text = _ask("qstat", "-j", job)
    if answered and "error reason" in text:
        _ask("qdel", job)  # it would wait in the queue for ever
        return FAILED
    if "do not exist" not in text:
        return RUNNING
    # Job numbers are reused, so only the last record counts.
    codes = re.findall(r"^exit_status +(\d+)", _ask("qacct", "-j", job)[1], re.MULTILINE)
    return FAILED if codes and codes[-1] != "0" else SUCCESS


_SCHEDULERS = {"slurm": _slurm, "pbs": _pbs, "lsf": _lsf, "sge": _sge}


def job_status(scheduler: str, submitted: str) -> str:
    """Return the state of a job, given the line that its submission printed."""
    job = re.search(r"\d[\w.-]*", submitted)
    return _SCHEDULERS[scheduler](job[0]) if job else SUCCESS


def present_scheduler() -> str | None:
    """Tell the scheduler by its commands. Slurm comes first, since it imitates the others'."""
    if "SGE_ROOT" in os.environ:
        return "sge"
    commands = {"slurm": "squeue", "lsf": "bjobs", "pbs": "pbsnodes"}
    return next((name for name, command in commands.items() if shutil.which(command)), None)


def status_command(scheduler: str | None) -> str | None:
    """Return the status command for a scheduler, if one is known."""
    return scheduler and shlex.join([sys.executable, "-m", "cfc.sweep.running.queues", scheduler])


def slurm_query() -> str:
    """Prefer sacct, since squeue forgets a job after MinJobAge. It needs an accounting database."""
    return "sacct" if _ask("sacct", "--noheader", "--starttime", "now")[0] else "squeue"


if __name__ == "__main__":
    print(job_status(*sys.argv[1:]))
