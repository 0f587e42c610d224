"""Run a stage as a Snakemake job: its log, its errors and its use of the machine."""

import gc
import json
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cfc.errors import InputError, InputWarning

_NUMERICAL_SECONDS: list[float] = []


@contextmanager
def numerical() -> Iterator[None]:
    """Count a block's processor time as numerical work."""
    start = time.thread_time()
    yield
    _NUMERICAL_SECONDS.append(time.thread_time() - start)


def _peak_megabytes() -> float | None:
    with suppress(OSError):  # getrusage would report the peak of the process that started us
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 976.5
    return None


def run(stage: Callable[[Mapping[str, Any]], None], snakemake: Any) -> None:
    """Call a stage with the job's task, whose paths become absolute for workers elsewhere."""
    task = json.loads(snakemake.params.task)
    files = task.get("files", {})
    task["files"] = {name: list(map(os.path.abspath, paths)) for name, paths in files.items()}
    task |= {"output": list(snakemake.output), "threads": snakemake.threads}
    warnings.simplefilter("ignore", InputWarning)  # the plan has shown them once
    gc.freeze()  # sweeping the imported modules at exit would take a fifth of the start-up
    log, start = Path(snakemake.log[0]), time.perf_counter()
    try:
        stage(task)
    except Exception as error:
        report = f"Error: {error}\n" if isinstance(error, InputError) else traceback.format_exc()
        sys.stderr.write(report)
        with suppress(OSError):
            log.write_text(report, encoding="utf-8")
        raise SystemExit(1) from None
    usage = {
        "seconds": time.perf_counter() - start,
        "numerical_seconds": sum(_NUMERICAL_SECONDS),
        "peak_mb": _peak_megabytes(),
        "written_mb": sum(map(os.path.getsize, snakemake.output)) / 1e6,
        "requested": {
            key: snakemake.resources.get(key) for key in ("mem_mb", "runtime", "disk_mb")
        },
    }
    with suppress(OSError):  # if this failed the job, Snakemake would delete its finished output
        log.write_text(json.dumps(usage) + "\n", encoding="utf-8")
