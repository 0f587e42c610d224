"""Which files of the store a sweep has, and which it lacks."""

import os
from collections import defaultdict
from collections.abc import Iterable

from cfc.errors import InputError
from cfc.sweep.store.blocks import Block, missing
from cfc.sweep.store.dataset import STAGES, STORE, WHOLE, Dataset
from cfc.sweep.store.solves import Outputs, Solves


class Store:
    """The store as it will be when the sweep is done, in jobs of about `job_seconds`."""

    def __init__(self, wanted: Iterable[tuple[Dataset, Block]], job_seconds: float) -> None:
        self.datasets: dict[str, Dataset] = {}
        """By name, all that the sweep refers to, whether or not it needs them now."""
        self._held: dict[str, list[Block]] = {}
        self._planned: dict[str, list[Block]] = defaultdict(list)
        self.pending: dict[str, tuple[Dataset, Block]] = {}
        """The files still to be made, by path."""
        self._needs: dict[str, dict[str, list[Block]]] = {s: defaultdict(list) for s in STAGES}
        for dataset, block in wanted:
            self._want(dataset, block)
            for source, _ in dataset.sources(block).values():
                self._add(source)
        # Only a missing file needs its sources, so a dropped matrix repeats no finished solve.
        for stage in reversed(STAGES):
            for name, blocks in self._needs[stage].items():
                self._plan(self.datasets[name], blocks, job_seconds)

    def _add(self, dataset: Dataset) -> None:
        if dataset.name not in self.datasets:
            self.datasets[dataset.name] = dataset
            self._held[dataset.name] = held_blocks(dataset.name, dataset.single)

    def _want(self, dataset: Dataset, block: Block) -> None:
        self._add(dataset)
        self._needs[dataset.stage][dataset.name].append(block)

    def _plan(self, dataset: Dataset, wanted: list[Block], job_seconds: float) -> None:
        for gap in missing(wanted, self._held[dataset.name]):
            for block in dataset.split(gap, job_seconds):
                self._planned[dataset.name].append(block)
                self.pending[dataset.path(block)] = dataset, block
                for source in dataset.sources(block).values():
                    self._want(*source)

    def files(self, dataset: Dataset, block: Block, *, planned: bool = True) -> list[str]:
        """Return the files with some of a block: those that exist, and perhaps planned ones."""
        self._add(dataset)
        blocks = self._held[dataset.name] + (self._planned[dataset.name] if planned else [])
        return sorted(dataset.path(part) for part in blocks if part.meets(block))

    def described(self, path: str) -> tuple[Dataset, Block]:
        """Return what a file holds. A cluster node plans afresh, so the path alone must decide."""
        name, _, last = path.removeprefix(f"{STORE}/").rpartition("/")
        block = Block.named(last)
        name = name if block else f"{name}/{last.removesuffix('.h5')}"
        if name not in self.datasets:  # the store may have favoured its twin in the meantime
            for other in list(self.datasets.values()):
                if isinstance(other, Solves) and other.twin().name == name:
                    self._add(other.twin())
                if isinstance(other, Solves) and Outputs(other.twin()).name == name:
                    self._add(Outputs(other.twin()))
        if name not in self.datasets:
            raise InputError(
                f"{path}: the config does not ask for it. If the config, a data file or the code "
                "changed while the workflow ran, run it again."
            )
        return self.datasets[name], block or WHOLE


def held_blocks(name: str, single: bool = False) -> list[Block]:
    """Return the blocks of a dataset that exist."""
    path = f"{STORE}/{name}"
    if single:
        return [WHOLE] if os.path.exists(f"{path}.h5") else []
    names = sorted(os.listdir(path)) if os.path.isdir(path) else []
    return [block for name in names if (block := Block.named(name)) and block.name == name]
