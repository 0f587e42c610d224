"""What the Snakefile and its rules ask of the plan."""

import atexit
import math
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from cfc.config.reading import default_config, read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.errors import InputError, InputWarning, plain_warnings, warn
from cfc.inputs.code import has_consent
from cfc.memory import memory_limit
from cfc.sweep.internals import Internals, PlannedJob
from cfc.sweep.planning import jobs
from cfc.sweep.planning.jobs import Job
from cfc.sweep.planning.plan import MIRRORED_FOLDER, Plan
from cfc.sweep.results.captions import caption
from cfc.sweep.running import locks
from cfc.sweep.running.tasks import FigureTask, Task
from cfc.sweep.store import tidying
from cfc.sweep.store.dataset import STAGES, STORE
from cfc.sweep.store.digests import digest

_ANY_NAME = r"[\w/-]+"
_NO_NAME = "(?!)"
_USABLE_MEMORY = 0.9


class Observer(NamedTuple):
    """Takes a session's messages, and is told of its plan and of its start."""

    stream: TextIO
    planned: Callable[[Plan], None]
    started: Callable[[locks.RunRecord], None]


observers: list[Observer] = []
"""`cfc run` puts one here, and then runs Snakemake in its own process."""


def _stream() -> TextIO:
    return observers[-1].stream if observers else sys.stderr


@contextmanager
def _exiting_on_bad_input() -> Iterator[None]:
    try:
        with plain_warnings(_stream()):
            yield
    except InputError as error:
        print(f"Error: {error}", file=_stream(), flush=True)
        raise SystemExit(2) from None


class Session:
    """The plan of one call of Snakemake. Only `start` and the jobs change anything."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.snakemake = snakemake = Internals(workflow)
        self.allows_code = has_consent()
        with _exiting_on_bad_input():
            self.plan = Plan(checked(Config, self._document(config)))
            if snakemake.is_main_process:
                print(self.plan.summary(), file=_stream(), flush=True)
        self.job, self._stale_marked = cache(self._job), False
        if snakemake.is_main_process and not snakemake.is_module:
            snakemake.on_unlock(lambda: locks.unlock(Path()))
            if not snakemake.submits_jobs:
                snakemake.limit_memory(int(_USABLE_MEMORY * memory_limit() / 1e6))
        for observer in observers:
            observer.planned(self.plan)
        _let_jobs_find_python()

    def _document(self, config: Mapping[str, Any]) -> dict[str, Any]:
        """Read the files again: Snakemake's loader lets duplicate keys pass and misreads 1e-6."""
        files, overrides = self.snakemake.config_files, self.snakemake.config_overrides
        if self.snakemake.is_module:
            files, overrides = [], config
        if not files and "experiments" not in overrides:
            files = [default_config()]
            if self.snakemake.is_main_process:
                print(f"Using the config {files[0]}.", file=_stream())
        return read_documents(files, dict(overrides))

    def _job(self, path: str) -> Job:
        if self.snakemake.is_main_process or path in self.plan.results:
            return self.plan.job(path)
        # On a node nothing else gets made, so the job does with the sources that exist.
        return jobs.store_job(self.plan.store, path, planned=False)

    def stage(self, output: str) -> "Stage":
        """Return what the rule with this output needs to know of its jobs."""
        return Stage(self, lambda wildcards: self.job(output.format_map(dict(wildcards.items()))))

    def names(self, stage: str) -> str:
        """Return the pattern of the names that a stage's rule makes.

        Another workflow decides for itself what reruns. So in a module, finished files get no rule.
        """
        if not (self.snakemake.is_module and self.snakemake.is_main_process):
            return _ANY_NAME
        own = (path.removeprefix(f"{STORE}/{stage}/") for path in self.plan.pending_in(stage))
        return "|".join(re.escape(name.removesuffix(".h5")) for name in own) or _NO_NAME

    @cached_property
    def batches(self) -> list["Batch"]:
        """The jobs that each do several short tasks of one stage."""
        snakemake, cluster, result = self.snakemake, self.snakemake.submits_jobs, []
        for stage in STAGES if snakemake.is_main_process else ():
            rule = jobs.RULES[stage]
            # On a cluster, a user's resources are meant for the jobs that are submitted.
            if cluster or not snakemake.has_own_resources(rule):
                own = self.plan.pending_in(stage).values()
                joined = jobs.batches(stage, own, self.plan.config, snakemake.cores, cluster)
                result += [Batch(self, rule, k, job) for k, job in enumerate(joined, 1)]
        return result

    @property
    def tidied(self) -> list[str]:
        """The mark that the figures which the config no longer lists have been removed, if any."""
        present = filter(os.path.exists, self.plan.dropped_figures)
        dropped = [(path, os.path.getmtime(path)) for path in present]
        return [f".snakemake/cfc/tidied-{digest(dropped)}"] if dropped else []

    def inputs(self, job: Job, role: str) -> list[Any]:
        """Return a job's inputs of one role. The plan, and not their times, says what is stale."""
        from snakemake.io import ancient

        self._mark_stale()
        paths = job.inputs.get(role, [])
        if not os.path.exists(job.outputs[0]):
            return list(paths)
        # Snakemake takes the oldest of a job's files, its benchmark included, for the job's time.
        own = [*job.outputs, str(Path(job.tasks[0].log).with_suffix(".tsv"))]
        made = min(os.path.getmtime(path) for path in own if os.path.exists(path))
        newer = {path for path in paths if os.path.exists(path) and os.path.getmtime(path) > made}
        return [ancient(path) if path in newer else path for path in paths]

    def _mark_stale(self) -> None:
        """Tell Snakemake what is stale, as soon as it starts on the graph."""
        if not self._stale_marked and self.snakemake.is_main_process:
            self._stale_marked = True
            self.snakemake.force(path for path in self.plan.stale if os.path.exists(path))
            for batch in self.batches:
                self.snakemake.count_as(batch.name, batch.rule)
            if not self.snakemake.is_module:
                self.snakemake.rerun_by_file_times_only()

    def start(self) -> None:
        """Make the last checks, lock the files, and remove what killed jobs have left."""
        planned = list(self.snakemake.planned_jobs())
        writes = [path for job in planned for path in job.outputs]
        reads = sorted({path for job in planned for path in job.inputs})
        known = (path for path in writes if path.startswith(STORE) or path in self.plan.results)
        work = [self.plan.work(path) for path in known if path == self.job(path).outputs[0]]
        work.sort(key=lambda each: [*STAGES, "tables", "figures"].index(each.stage))
        lock = locks.FolderLock(reads, writes, work, self.plan.solved(work))
        with _exiting_on_bad_input():
            if MIRRORED_FOLDER in os.environ:
                raise InputError(
                    "run: these arguments would compute in a copy of the folder that is meant for "
                    "looking. Give them separately."
                )
            lock.acquire()
            atexit.register(lock.release)
            tidying.remove_abandoned_files()
            self.plan.require_disk(writes)
            if self.snakemake.submits_jobs:
                _warn_of_memory_per_cpu(planned)
            elif self.plan.config.dask.scheduler in ("threads", "processes"):
                self.plan.require_memory(writes)
        # On macOS, a fork after loading the system's libraries can crash.
        if sys.platform == "linux" and not self.snakemake.is_module:
            self.snakemake.fork_scripts(_imports_of)
        for observer in observers:
            observer.started(lock.record)


def _imports_of(params: Any) -> list[str]:
    """Return what the tasks of a job import."""
    return list(dict.fromkeys(name for task in params.get("tasks", ()) for name in task.imports))


def _warn_of_memory_per_cpu(planned: list[PlannedJob]) -> None:
    """Slurm's executor asks for mem_mb_per_cpu instead of mem_mb, wherever both are given."""
    for job in planned:
        given = job.resources.get("mem_mb_per_cpu")
        if given and job.outputs and job.outputs[0].startswith(STORE):
            need = math.ceil(job.resources["mem_mb"] / job.threads)
            if given < need:
                warn(
                    f"mem_mb_per_cpu: it is {given}, and overrides what jobs ask for. One needs "
                    f"{need} MB for each CPU, and may be killed. Remove the setting.",
                    InputWarning,
                )
                return


class Stage:
    """Functions of a rule's wildcards."""

    def __init__(self, session: Session, job: Callable[[Any], Job], *, local: bool = False) -> None:
        self._session, self._job = session, job
        snakemake = session.snakemake
        self._submitted = (snakemake.submits_jobs or not snakemake.is_main_process) and not local

    def files(self, role: str) -> Callable[[Any], list[Any]]:
        """Return the input function for one role."""
        return lambda wildcards: self._session.inputs(self._job(wildcards), role)

    def tasks(self, wildcards: Any) -> tuple[Task, ...]:
        """Return what the script is told."""
        return tuple(self._job(wildcards).tasks)

    def caption(self, wildcards: Any) -> str:
        """Return a figure's caption."""
        (task,) = self.tasks(wildcards)
        assert isinstance(task, FigureTask)
        return caption(task)

    def threads(self, wildcards: Any) -> int:
        """Return the cores that the job can use."""
        return self._job(wildcards).threads

    @property
    def resources(self) -> dict[str, Callable[..., int]]:
        """The requests, which double with each attempt."""

        def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
            size = self._job(wildcards).memory(threads, submitted=self._submitted)
            return _doubled(size / 1e6, attempt)

        return {
            "mem_mb": mem_mb,
            "runtime": lambda wildcards, attempt: _doubled(self._job(wildcards).minutes, attempt),
            "disk_mb": lambda wildcards, attempt: _doubled(
                1 + self._job(wildcards).disk / 1e6, attempt
            ),
            "attempt": lambda wildcards, attempt: attempt,
        }


class Batch(Stage):
    """The same for the rule of one batch, which runs where Snakemake does."""

    def __init__(self, session: Session, rule: str, number: int, job: Job) -> None:
        super().__init__(session, lambda _: job, local=True)
        self.rule, self.name, self.outputs = rule, f"{rule}_batch_{number}", job.outputs
        self.logs = [task.log for task in job.tasks]


def _doubled(request: float, attempt: int) -> int:
    return int(math.ceil(request) * 2 ** (attempt - 1))


def _let_jobs_find_python() -> None:
    """Make jobs import the copy of cfc that planned them, and start from a path with spaces."""
    root = Path(__file__).parents[2]
    if (root / "Snakefile").exists():
        paths = [str(root), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    if " " in sys.executable and os.path.exists(sys.executable):
        sys.executable = shlex.quote(sys.executable)  # Snakemake puts it in commands unquoted
