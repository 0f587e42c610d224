"""Map a function over runs on a running Dask scheduler, or on workers from a batch queue."""

import re
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from cfc.errors import InputError
from cfc.sweep.running.tasks import DaskSettings, SolvesTask
from cfc.sweep.store.digests import code_digest

T = TypeVar("T")

_LOOPBACK = "127.0.0.1"
_USUAL_WORKERS = 4
_POLL_SECONDS = 1
_CONNECT_SECONDS = 30
"""How long a worker tries to reach its scheduler."""
_UNREACHABLE = re.compile("start timed out|Timed out trying to connect|failure-to-start")
_CRASHED = re.compile(r"^(?:\w*Error|.*No module named).*", re.MULTILINE)


def map_on_cluster(
    function: Callable[[int], T], task: SolvesTask, progress: Callable[[], None]
) -> list[T]:
    """Return the function's value for each run of a task."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'dask.scheduler: this one needs more packages. Install them: pip install ".[cluster]".'
        ) from None
    api: Any = distributed
    settings = task.dask
    logs = Path(settings.options.get("log_directory", "logs/dask"), uuid.uuid4().hex[:12])
    checked = partial(_with_same_code, function, settings.modules, code_digest(*settings.modules))
    with _scheduler(task, logs) as address:
        try:
            client = api.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"dask.address: {error}. Start a scheduler there.") from None
        with client:
            futures = client.map(checked, task.block.runs, pure=False, key=f"cfc-{logs.name}")
            waiting, last_worker = set(futures), time.monotonic()
            while waiting:
                with suppress(TimeoutError), client.as_current():
                    api.wait(list(waiting), _POLL_SECONDS, return_when="FIRST_COMPLETED")
                for future in [future for future in waiting if future.done()]:
                    future.result()
                    waiting.remove(future)
                    progress()
                if client.nthreads():
                    last_worker = time.monotonic()
                elif waiting:
                    _check_absent_workers(settings, logs, time.monotonic() - last_worker)
            return list(client.gather(futures))


def _with_same_code(
    function: Callable[[int], T], modules: Sequence[str], expected: str, run: int
) -> T:
    if code_digest(*modules) != expected:
        raise InputError(
            "dask: a worker has another version of cfc. Install this one and restart it."
        )
    return function(run)


def _check_absent_workers(settings: DaskSettings, logs: Path, waited: float) -> None:
    """Fail with the cause if, with no worker there, none is likely to come."""
    for log in sorted(logs.glob("*")):
        text = log.read_text(errors="replace")
        if _UNREACHABLE.search(text):
            raise InputError(
                f"dask.host: a worker could not reach the scheduler at {settings.host}; see {log}. "
                "Set host to this machine's address on the cluster's private network."
            )
        if "Registered to" not in text and (cause := _CRASHED.search(text)):
            raise InputError(f"dask: a worker failed to start: {cause[0]}. See {log}.")
    if waited > settings.wait_seconds:
        raise InputError(
            f"dask: there has been no worker for {settings.wait_seconds:g} s. Check that workers "
            "can start, or raise dask.wait_seconds."
        )


@contextmanager
def _scheduler(task: SolvesTask, logs: Path) -> Iterator[Any]:
    settings = task.dask
    if settings.scheduler == "address":
        yield settings.address
        return
    import dask_jobqueue

    kind = getattr(dask_jobqueue, f"{settings.cluster.upper()}Cluster")
    with kind(**jobqueue_options(settings, task.attempt) | {"log_directory": str(logs)}) as cluster:

        async def submitted() -> None:
            await cluster
            for job in list(cluster.workers.values()):
                if job.job_id is None:  # Dask has only logged why, so ask the queue again
                    await job.start()

        workers = min(settings.workers or _USUAL_WORKERS, len(task.block.runs))
        try:  # adapting alone would log a rejection, and then wait for ever
            cluster.scale(workers)
            cluster.sync(submitted)
        except (RuntimeError, OSError, ValueError) as error:
            raise InputError(
                f"dask.options: the queue did not take a worker: {' '.join(str(error).split())} "
                "Correct the options."
            ) from None
        cluster.adapt(minimum=workers, maximum=workers)  # this replaces a worker that is lost
        yield cluster


def jobqueue_options(settings: DaskSettings, attempt: int) -> dict[str, Any]:
    """Return the arguments of dask-jobqueue's cluster. Requests double with each attempt."""
    factor = 2 ** (attempt - 1)
    hours, minutes = divmod(factor * settings.worker_minutes, 60)
    options: dict[str, Any] = {
        "cores": 1,
        "memory": f"{factor * round(settings.worker_bytes / 1e6)}MB",
        "walltime": f"{hours:02}:{minutes:02}" + ("" if settings.cluster == "lsf" else ":00"),
        "nanny": False,
        "death_timeout": _CONNECT_SECONDS,
        **settings.options,
    }
    # Without these, the scheduler and its workers would serve HTTP on every interface.
    scheduler = {"host": settings.host, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    worker = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    if settings.host == _LOOPBACK:
        worker += ["--host", _LOOPBACK]
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    options["worker_extra_args"] = worker + options.get("worker_extra_args", [])
    return options
