"""A sweep's files and jobs, given its config and what is stored."""

import shutil
from collections import Counter
from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from cfc.arrays import require_memory
from cfc.config.sweep import Config
from cfc.errors import TooLargeError
from cfc.sweep.cases import expand
from cfc.sweep.outputs import RESULTS, figure_job, figures_of, tables_job, wanted_by
from cfc.sweep.product import STORE
from cfc.sweep.store import STAGES, Job, Store

TABLES = ("runs.csv", "summary.csv", "summary.html", "provenance.json")
FORMATS = ("png", "pdf")


def show_bytes(size: float) -> str:
    """Write a size for a message."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


class Plan:
    """Checks every experiment, and finds the work that is left in the current folder."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.studies = {study.name: study for study in expand(config)}
        self.figures = {name: figures_of(study) for name, study in self.studies.items()}
        self.store = self.planned(forced=())

    def planned(self, forced: Collection[str]) -> Store:
        """Plan the store, making the files of the `forced` stages again."""
        wanted = (need for study in self.studies.values() for need in wanted_by(study))
        return Store(self.config, wanted, forced)

    @cached_property
    def results(self) -> dict[str, Job]:
        """The job behind each file in results/."""
        jobs: dict[str, Job] = {}
        for name, study in self.studies.items():
            folder = f"{RESULTS}/{name}"
            tables = tables_job(study, self.store) if study.cases else None
            jobs |= {f"{folder}/{file}": tables for file in TABLES if tables}
            for figure, plot in self.figures[name].items():
                job = figure_job(study, plot, tables)
                jobs |= {f"{folder}/{figure}.{suffix}": job for suffix in FORMATS}
        return jobs

    @cached_property
    def _disk(self) -> float:
        return sum(product.effort(piece).disk for product, piece in self.store.pending.values())

    def summary(self) -> str:
        """Say how much work is left."""
        pending = self.store.pending.values()
        jobs = Counter(product.stage for product, _ in pending)
        new = sum(len(part.runs) * len(part.items) for p, part in pending if p.stage == "solves")
        studies = self.studies.values()
        total = sum(len(s.cases) * len(s.piece.runs) * len(s.piece.items) for s in studies)
        stages = ", ".join(f"{jobs[s]:,} {s.replace('_', ' ')}" for s in STAGES if jobs[s])
        return (
            f"Solves to run: {new:,}, for tables of {total:,} rows.\n"
            f"Jobs before tables and plots: {len(pending):,}{f' ({stages})' if stages else ''}.\n"
            f"Disk needed: {show_bytes(self._disk)}, of {show_bytes(_free_bytes())} free."
        )

    def require_disk(self) -> None:
        """Refuse a sweep whose new files cannot fit."""
        if self._disk > _free_bytes():
            raise TooLargeError(
                f"The sweep needs {show_bytes(self._disk)} of disk, and "
                f"{show_bytes(_free_bytes())} are free. Set 'store_matrices: false', lower runs or "
                "samples, free space with `cfc clean`, or move the output with --directory."
            )

    def require_memory(self) -> None:
        """Refuse a sweep with a job that this machine cannot hold."""
        for path, (product, piece) in self.store.pending.items():
            # The estimates are upper ones, so only a job that is far too large is refused here.
            remedy = "Lower samples or the order, choose omp or adaptive, or use a cluster profile."
            require_memory(f"{path}: its job", product.effort(piece).memory / 3, remedy)


def _free_bytes() -> int:
    return shutil.disk_usage(STORE if Path(STORE).exists() else ".").free
