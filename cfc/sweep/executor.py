"""Map a function over runs with Dask, on one BLAS thread each."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import dask.multiprocessing
import dask.threaded
from dask.callbacks import Callback
from threadpoolctl import threadpool_limits

from cfc.errors import InputError
from cfc.sweep.digests import code_digest

T = TypeVar("T")
Settings = Mapping[str, Any]

_REPORT_SECONDS = 10


@cache
def _limit_threads() -> None:
    """Leave this process one BLAS thread, for good: tasks overlap, so none could restore more."""
    threadpool_limits(1)


def _limited(function: Callable[[int], T], run: int) -> T:
    _limit_threads()
    return function(run)


class _Progress:
    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self.reported = time.monotonic()

    def __call__(self, *_: object) -> None:
        self.done += 1
        if time.monotonic() - self.reported > _REPORT_SECONDS:
            self.reported = time.monotonic()
            print(f"{self.label}: {self.done} of {self.total} runs", file=sys.stderr, flush=True)


def map_runs(
    function: Callable[[int], T], runs: range, settings: Settings, threads: int, label: str
) -> list[T]:
    """Return the function's value for each run. `settings` is the config's section `dask`."""
    task, progress = partial(_limited, function), _Progress(label, len(runs))
    if settings["scheduler"] in ("address", "jobqueue"):
        return _on_cluster(task, runs, settings, progress)
    graph = {f"run-{run}": (task, run) for run in runs}
    workers = min(threads, len(runs))
    with Callback(posttask=progress):  # type: ignore[no-untyped-call]
        if settings["scheduler"] == "threads":
            return list(dask.threaded.get(graph, list(graph), num_workers=workers))
        with _processes(workers) as pool:
            return list(dask.multiprocessing.get(graph, list(graph), pool=pool, chunksize=1))


@contextmanager
def _processes(workers: int) -> Iterator[ProcessPoolExecutor]:
    others = set(multiprocessing.active_children())
    # Forking a process that has used HDF5 or BLAS threads can hang.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        try:
            yield pool
        except BaseException:
            # If one worker dies while another starts, the pool would wait for that one forever.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _on_cluster(
    task: Callable[[int], T], runs: range, settings: Settings, progress: _Progress
) -> list[T]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'dask.scheduler: this one needs more packages. Install them: pip install ".[cluster]".'
        ) from None
    api: Any = distributed
    checked = partial(_with_same_code, task, settings["module"], code_digest(*settings["module"]))
    with _scheduler(settings, len(runs)) as address:
        try:
            client = api.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"dask.address: {error}. Start a scheduler there.") from None
        with client:
            futures = client.map(checked, runs, pure=False, key=f"cfc-{time.time_ns()}")
            for _ in api.as_completed(futures, loop=client.loop, with_results=True):
                progress()
            return list(client.gather(futures))


def _with_same_code(task: Callable[[int], T], modules: list[str], expected: str, run: int) -> T:
    if code_digest(*modules) != expected:
        raise InputError(
            "dask: a worker has another version of cfc. Install this one and restart it."
        )
    return task(run)


@contextmanager
def _scheduler(settings: Settings, runs: int) -> Iterator[Any]:
    if settings["scheduler"] == "address":
        yield settings["address"]
        return
    import dask_jobqueue

    # Without these, the scheduler and its workers would serve HTTP on every interface.
    host = settings["host"]
    scheduler = {"host": host, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker += ["--host", host] if host == "127.0.0.1" else []
    options: dict[str, Any]
    options = {"cores": 1, "memory": f"{settings['worker_mb']}MB", "log_directory": "logs/dask"}
    options |= {"walltime": settings["walltime"], "nanny": False, **settings["options"]}
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    options["worker_extra_args"] = worker + options.get("worker_extra_args", [])
    with getattr(dask_jobqueue, f"{settings['cluster'].upper()}Cluster")(**options) as cluster:
        workers = min(settings["workers"] or 4, runs)
        cluster.adapt(minimum=workers, maximum=workers)  # this replaces a worker that is lost
        yield cluster
