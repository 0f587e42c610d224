"""Jobs as Snakemake sees them: their files, their tasks, and what they ask for."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cfc.config.sweep import Config
from cfc.sweep.running.script import SNAKEMAKE_BYTES
from cfc.sweep.running.tasks import Inputs, SolvesTask, Task
from cfc.sweep.store.contents import Store
from cfc.sweep.store.dataset import CostEstimate
from cfc.sweep.store.solves import PROCESS_BYTES

RULES = {
    "index_sets": "index_set",
    "points": "sample",
    "matrices": "assemble",
    "references": "reference",
    "solves": "solve",
    "outputs": "evaluate",
}
"""By stage."""

_START_MINUTES, _TIME_MARGIN = 5, 4
"""A job asks for so many minutes, plus so many times its estimate."""
_DISK_MARGIN = 1.1
_USUAL_THREADS = 4
_SECONDS_WORTH_A_THREAD = 0.5
"""Shorter solves hold Python's lock for most of their time; side by side, jobs do better."""
_SMALL_BYTES = 1.2e9
"""On a cluster, batches run on the login node, which should not get larger jobs."""
_FEW_JOBS = 6
"""Up to so many short jobs of a stage are not worth joining, where no queue is to be spared."""
_LOCAL_FACTOR = 10
"""Without a cluster, jobs of this many times local_seconds still count as short."""
_BATCH_SHARE = 2 / 3
"""Of job_seconds. Batches run last, and a long one would leave the other cores idle."""


class Job(NamedTuple):
    """`inputs` are by role. The memory of `cost` is for each thread."""

    tasks: Sequence[Task]
    inputs: Mapping[str, Sequence[str]]
    cost: CostEstimate
    threads: int = 1

    @property
    def outputs(self) -> list[str]:
        """The files that it writes."""
        return [path for task in self.tasks for path in task.outputs]

    def memory(self, threads: int, *, submitted: bool = False) -> float:
        """Return the bytes to ask for. A submitted job also runs Snakemake, twice under Slurm."""
        task = self.tasks[0]
        separate = isinstance(task, SolvesTask) and task.dask.scheduler == "processes"
        processes = 1 + threads if separate else 1
        around = 2 * SNAKEMAKE_BYTES if submitted else 0
        return processes * PROCESS_BYTES + threads * self.cost.memory + around

    @property
    def minutes(self) -> int:
        """The time to ask for."""
        return math.ceil(_START_MINUTES + _TIME_MARGIN * self.cost.seconds / 60)

    @property
    def disk(self) -> float:
        """The bytes of disk to ask for."""
        return _DISK_MARGIN * self.cost.disk


def store_job(store: Store, path: str, *, planned: bool) -> Job:
    """Return the job that makes a file. Unless sources are `planned`, it reads only what exists."""
    dataset, block = store.described(path)
    files = {
        role: store.files(*source, planned=planned)
        for role, source in dataset.sources(block).items()
    }
    # Workers on other machines start in other folders.
    inputs = Inputs(**{role: list(map(os.path.abspath, paths)) for role, paths in files.items()})
    task, cost = dataset.task(block, inputs), dataset.cost(block)
    return Job([task], files, cost, _threads(task, cost) if isinstance(task, SolvesTask) else 1)


def _threads(task: SolvesTask, cost: CostEstimate) -> int:
    runs, items = task.block
    if task.measure_memory or task.dask.scheduler in ("address", "jobqueue"):
        return 1
    long = cost.seconds > _SECONDS_WORTH_A_THREAD * len(runs) * len(items)
    return min(task.dask.workers or (_USUAL_THREADS if long else 1), len(runs))


def batches(
    stage: str, jobs: Iterable[Job], config: Config, cores: int, cluster: bool
) -> list[Job]:
    """Join a stage's short jobs, each of which would spend more on starting than on its work."""
    limit = config.local_seconds * (1 if cluster else _LOCAL_FACTOR)
    short = [
        job
        for job in jobs
        if job.cost.seconds < limit
        and (job.memory(1) < _SMALL_BYTES if cluster else job.threads == 1)
    ]
    queued = cluster and stage not in ("index_sets", "points")
    special = stage == "solves" and (config.dask.scheduler != "threads" or config.dask.workers)
    if not queued and (len(short) <= _FEW_JOBS or special):
        return []
    longest = min(_BATCH_SHARE * config.job_seconds, sum(job.cost.seconds for job in short) / cores)
    groups: list[list[Job]] = []
    seconds = math.inf
    for job in short:
        if seconds >= longest:
            groups.append([])
            seconds = 0.0
        groups[-1].append(job)
        seconds += job.cost.seconds
    return [_joined(group) for group in groups if queued or len(group) > 1]


def _joined(jobs: list[Job]) -> Job:
    inputs = {
        role: sorted({p for job in jobs for p in job.inputs.get(role, ())})
        for role in Inputs._fields
    }
    seconds, memory, disk = zip(*(job.cost for job in jobs), strict=True)
    tasks = [task for job in jobs for task in job.tasks]
    return Job(tasks, inputs, CostEstimate(sum(seconds), max(memory), sum(disk)))
