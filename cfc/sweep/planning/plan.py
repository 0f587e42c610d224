"""The work that a config leaves to do in the current folder."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from cfc.config.sweep import Config
from cfc.errors import TooLargeError
from cfc.memory import require_memory
from cfc.sweep.planning import outputs
from cfc.sweep.planning.experiments import expand
from cfc.sweep.planning.jobs import Job, store_job
from cfc.sweep.planning.plots import plots_of
from cfc.sweep.running.locks import Work
from cfc.sweep.running.tasks import FIGURE_STAMP, SolvesTask, TablesTask
from cfc.sweep.store.blocks import Block
from cfc.sweep.store.contents import Store, held_blocks
from cfc.sweep.store.dataset import STAGES, STORE, WHOLE, Dataset
from cfc.sweep.store.solves import Solves
from cfc.sweep.store.tidying import RESULTS

MIRRORED_FOLDER = "CFC_MIRRORED_FOLDER"
"""Names the real folder, where `cfc run` has Snakemake look at a mirror of it."""

_OVERESTIMATE = 3
"""Memory estimates are upper ones, so only a job this many times too large is refused."""
_START_SECONDS = 0.3


def show_bytes(size: float) -> str:
    """Write a size for a message."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


class Plan:
    """Checks every experiment, and finds what is missing or stale. It changes nothing."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.experiments = {experiment.name: experiment for experiment in expand(config)}
        self.plots = {name: plots_of(experiment) for name, experiment in self.experiments.items()}
        self.store = Store(self._wanted(), config.job_seconds)

    def _wanted(self) -> Iterator[tuple[Dataset, Block]]:
        for name, experiment in self.experiments.items():
            yield from (
                (own, experiment.block) for case in experiment.cases for own in case.datasets
            )
            for plot in self.plots[name].values():
                sources = (outputs.source_of(setup, plot) for setup in experiment.setups)
                yield from ((source, WHOLE) for source in sources if source)

    @cached_property
    def results(self) -> dict[str, Job]:
        """The job behind each file in results/."""
        jobs: list[Job] = []
        for name, experiment in self.experiments.items():
            tables = None
            if experiment.cases:
                tables = outputs.tables_job(experiment, self.store, self.config.seed)
                jobs.append(tables)
            for figure, plot in self.plots[name].items():
                jobs.append(outputs.figure_job(experiment, figure, plot, tables))
        return {path: job for job in jobs for path in job.outputs}

    @cached_property
    def pending(self) -> dict[str, Job]:
        """The job behind each file that the store lacks, earlier stages first."""
        paths = sorted(self.store.pending, key=lambda path: STAGES.index(path.split("/")[1]))
        return {path: store_job(self.store, path, planned=True) for path in paths}

    def pending_in(self, stage: str) -> dict[str, Job]:
        """Return the job behind each file that one stage of the store lacks."""
        prefix = f"{STORE}/{stage}/"
        return {path: job for path, job in self.pending.items() if path.startswith(prefix)}

    @cached_property
    def stale(self) -> list[str]:
        """The first file of each job that must write results."""
        stale: list[str] = []
        for path, job in self.results.items():
            if path == job.outputs[0]:
                sources = (source for paths in job.inputs.values() for source in paths)
                if outputs.is_stale(job) or any(source in self.store.pending for source in sources):
                    stale.append(path)
        return stale

    def job(self, path: str) -> Job:
        """Return the job that makes a file. A finished one has only the sources that exist."""
        return (
            self.results.get(path)
            or self.pending.get(path)
            or store_job(self.store, path, planned=False)
        )

    def work(self, path: str) -> Work:
        """Describe the making of a file, for showing progress."""
        job = self.job(path)
        (task,) = job.tasks
        if path.startswith(STORE):
            stage = path.split("/")[1]
        else:
            stage = "tables" if isinstance(task, TablesTask) else "figures"
        work = Work(stage, path, task.log, 0, _START_SECONDS + job.cost.seconds)
        if not isinstance(task, SolvesTask):
            return work
        dataset, block = self.store.described(path)
        kind = task.recipe.solver.name, dataset.prefix, f"{block.items[0]}-{block.items[-1]}"
        return work._replace(solves=block.size, kind=kind)

    @property
    def rows(self) -> int:
        """The rows of all tables."""
        return sum(len(each.cases) * each.block.size for each in self.experiments.values())

    def solved(self, work: Iterable[Work]) -> int:
        """Count the rows that are finished, given the work that is left."""
        return max(self.rows - sum(each.solves for each in work), 0)

    @cached_property
    def dropped_figures(self) -> list[str]:
        """The figures that cfc drew for these experiments, and that they no longer have."""
        dropped = []
        for name in self.experiments:
            for path in sorted(Path(RESULTS, name).glob("*.png")):
                if path.as_posix() not in self.results and FIGURE_STAMP in outputs.start_of(path):
                    dropped += [str(path.with_suffix(f".{suffix}")) for suffix in outputs.FORMATS]
        return dropped

    def _disk(self, paths: Iterable[str]) -> float:
        return sum(self.pending[path].cost.disk for path in paths if path in self.pending)

    def summary(self) -> str:
        """Say how much work is left, and why any finished work is done again."""
        pending = self.store.pending.values()
        files = Counter(dataset.stage for dataset, _ in pending)
        new = sum(block.size for dataset, block in pending if dataset.stage == "solves")
        stages = ", ".join(f"{files[s]:,} {s.replace('_', ' ')}" for s in STAGES if files[s])
        lines = [
            *self._upgrade_notes(),
            f"Solves to run: {new:,}, for tables of {self.rows:,} rows.",
            "Files to make before tables and plots: "
            f"{len(pending):,}{f' ({stages})' if stages else ''}.",
            f"Disk needed: {show_bytes(self._disk(self.pending))}, of {show_bytes(_free_bytes())} "
            "free.",
        ]
        return "\n".join(lines)

    def _upgrade_notes(self) -> list[str]:
        repeated: Counter[str] = Counter()
        pending = {dataset.name: dataset for dataset, _ in self.store.pending.values()}
        for solves in (each for _, each in sorted(pending.items()) if isinstance(each, Solves)):
            for known in reversed(range(len(solves.changes))):
                if blocks := held_blocks(solves.name_after(known)):
                    reasons = "; ".join(change.reason for change in solves.changes[known:])
                    repeated[reasons] += sum(block.size for block in blocks)
                    break
        return [
            f"{count:,} solves of an earlier release are computed again: {reasons}."
            for reasons, count in repeated.items()
        ]

    def require_disk(self, paths: Iterable[str]) -> None:
        """Refuse to make files that cannot fit."""
        if (size := self._disk(paths)) > _free_bytes():
            raise TooLargeError(
                f"The sweep needs {show_bytes(size)} of disk, and {show_bytes(_free_bytes())} are "
                "free. Set 'store_matrices: false', drop keep_solutions, lower runs or samples, "
                "free space with `cfc clean`, or move the output with --directory."
            )

    def require_memory(self, paths: Iterable[str]) -> None:
        """Refuse to make a file whose job this machine cannot hold."""
        remedy = "Lower samples or the order, choose omp or adaptive, or use a cluster profile."
        for path in sorted(self.pending.keys() & paths):
            size = self.pending[path].cost.memory / _OVERESTIMATE
            require_memory(f"{path}: its job", size, remedy)


def _free_bytes() -> int:
    folder = STORE if Path(STORE).exists() else os.environ.get(MIRRORED_FOLDER, ".")
    return shutil.disk_usage(folder).free
