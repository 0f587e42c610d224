"""Run tasks as a Snakemake job, with a log of each one's errors and its use of the machine."""

import ctypes
import gc
import importlib
import json
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cfc.errors import InputError, InputWarning
from cfc.sweep.running.tasks import SolvesTask, Task

RUNNING = "Running.\n"
FAILED = "The job failed.\n"
"""A log starts with one of these, or else ends with a line of JSON, as a running one may too."""

SNAKEMAKE_BYTES = 1.4e8
"""Of one process of Snakemake that has read the Snakefile."""

_LIBRARIES = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES}
"""The environment in which numerical libraries start no threads."""

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_REUSED_BYTES = 2**25
"""The most that glibc allows."""
_NUMERICAL_SECONDS: list[float] = []


@contextmanager
def numerical() -> Iterator[None]:
    """Count a block's processor time as numerical work."""
    start = time.thread_time()
    try:
        yield
    finally:
        _NUMERICAL_SECONDS.append(time.thread_time() - start)


def carry_out(task: Task) -> Sequence[str]:
    """Call a task's function, and return the tracebacks of any solves that failed."""
    module, _, name = task.run.partition(":")
    tracebacks: Sequence[str] | None = getattr(importlib.import_module(module), name)(task)
    return tracebacks or []


def run(snakemake: Any) -> None:
    """Carry out the tasks of a job, one after another. One that fails stops no other."""
    warnings.simplefilter("ignore", InputWarning)  # the plan has shown them once
    os.environ.update(ONE_THREAD)  # for any workers
    signal.signal(signal.SIGTERM, _stop)
    _reuse_freed_memory()
    gc.freeze()  # sweeping the imported modules at exit would take a fifth of the start-up
    resources = snakemake.resources
    requested = {key: resources.get(key) for key in ("mem_mb", "runtime", "disk_mb")}
    succeeded = True
    for task in snakemake.params.tasks:
        if isinstance(task, SolvesTask):
            task = replace(task, threads=snakemake.threads, attempt=resources.get("attempt", 1))
        succeeded &= _logged(task, requested)
    if not succeeded:
        raise SystemExit(1)


def _reuse_freed_memory() -> None:
    """Keep glibc from returning large arrays to the system, which would clear each page again."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 4 * _REUSED_BYTES)


def _stop(number: int, _: object) -> None:
    """Unwind, so that queued workers are cancelled and partial files removed."""
    raise KeyboardInterrupt(f"ended by signal {number}")


def _logged(task: Task, requested: dict[str, Any]) -> bool:
    _write_log(task, RUNNING)
    _NUMERICAL_SECONDS.clear()
    start = time.perf_counter()
    try:
        tracebacks = carry_out(task)
    except Exception as error:
        expected = isinstance(error, InputError) and error.__cause__ is None
        report = f"Error: {error}\n" if expected else traceback.format_exc()
        sys.stderr.write(report)
        _write_log(task, FAILED + report)
        return False
    usage = {
        "seconds": time.perf_counter() - start,
        "numerical_seconds": sum(_NUMERICAL_SECONDS),
        "peak_mb": _peak_megabytes(),
        "written_mb": sum(map(os.path.getsize, task.outputs)) / 1e6,
        "failed_solves": len(tracebacks),
        "requested": requested,
    }
    _write_log(task, "".join(dict.fromkeys(tracebacks)) + json.dumps(usage) + "\n")
    return True


def log_share(task: Task, share: float, seconds: float) -> None:
    """Add to a running task's log how much of it is done, for the estimate of the time left."""
    with suppress(OSError), open(task.log, "a", encoding="utf-8") as log:
        log.write(json.dumps({"share": share, "seconds": seconds}) + "\n")


def _write_log(task: Task, text: str) -> None:
    with suppress(OSError):  # if this failed the job, Snakemake would delete its finished output
        Path(task.log).parent.mkdir(parents=True, exist_ok=True)
        Path(task.log).write_text(text, encoding="utf-8", errors="backslashreplace")


def _peak_megabytes() -> float | None:
    """Add up the peaks of the job's processes. Under Slurm, those include two of Snakemake."""
    total, process = 0.0, "self"
    with suppress(OSError):
        while True:
            status = Path(f"/proc/{process}/status").read_text()
            if "slurmstepd" in status.partition("\n")[0] or "VmHWM:" not in status:
                break
            # getrusage would report the peak of the process that started us.
            total += int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
            process = status.split("PPid:")[1].split()[0]
            if "SLURM_JOB_ID" not in os.environ:
                break
    if total and "SLURM_STEP_ID" in os.environ:
        total += SNAKEMAKE_BYTES / 1e6  # the one that started the step is no ancestor
    return total or None
