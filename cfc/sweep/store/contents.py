"""Which files of the store a sweep has, and which it lacks."""

import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from cfc.errors import InputError
from cfc.sweep.store.blocks import Block, missing
from cfc.sweep.store.dataset import STAGES, STORE, WHOLE, Dataset
from cfc.sweep.store.solves import Solves


@dataclass
class _Holding:
    dataset: Dataset
    held: list[Block]
    planned: list[Block] = field(default_factory=list)


class Store:
    """The store as it will be when the sweep is done, in jobs of about `job_seconds`."""

    def __init__(self, wanted: Iterable[tuple[Dataset, Block]], job_seconds: float) -> None:
        self._job_seconds = job_seconds
        self._holdings: dict[str, _Holding] = {}
        self.pending: dict[str, tuple[Dataset, Block]] = {}
        """The files still to be made, by path."""
        self._needs: dict[str, dict[str, list[Block]]] = {s: defaultdict(list) for s in STAGES}
        for dataset, block in wanted:
            self._want(dataset, block)
            for source, _ in dataset.sources(block).values():
                self._holding(source)
        # Only a missing file needs its sources, so a dropped matrix repeats no finished solve.
        for stage in reversed(STAGES):
            for name, blocks in self._needs[stage].items():
                self._plan(self._holdings[name], blocks)

    @property
    def names(self) -> set[str]:
        """Every dataset that the sweep refers to, whether or not it needs it now."""
        return set(self._holdings)

    def _holding(self, dataset: Dataset) -> _Holding:
        if dataset.name not in self._holdings:
            held = held_blocks(dataset.name, dataset.single)
            self._holdings[dataset.name] = _Holding(dataset, held)
        return self._holdings[dataset.name]

    def _want(self, dataset: Dataset, block: Block) -> None:
        self._holding(dataset)
        self._needs[dataset.stage][dataset.name].append(block)

    def _plan(self, holding: _Holding, wanted: list[Block]) -> None:
        dataset = holding.dataset
        for block in missing(wanted, holding.held):
            holding.planned += dataset.split(block, self._job_seconds)
        for block in holding.planned:
            self.pending[dataset.path(block)] = dataset, block
            for source in dataset.sources(block).values():
                self._want(*source)

    def files(self, dataset: Dataset, block: Block, *, planned: bool = True) -> list[str]:
        """Return the files with some of a block: those that exist, and perhaps planned ones."""
        holding = self._holding(dataset)
        blocks = holding.held + (holding.planned if planned else [])
        return sorted(dataset.path(part) for part in blocks if part.meets(block))

    def described(self, path: str) -> tuple[Dataset, Block]:
        """Return what a file holds. A cluster node plans afresh, so the path alone must decide."""
        name, _, last = path.removeprefix(f"{STORE}/").rpartition("/")
        block = Block.named(last)
        name = name if block else f"{name}/{last.removesuffix('.h5')}"
        if name not in self._holdings:  # the store may have favoured its twin in the meantime
            for other in list(self._holdings.values()):
                if isinstance(other.dataset, Solves) and other.dataset.twin().name == name:
                    self._holding(other.dataset.twin())
        if (holding := self._holdings.get(name)) is None:
            raise InputError(
                f"{path}: the config does not ask for it. If the config, a data file or the code "
                "changed while the workflow ran, run it again."
            )
        return holding.dataset, block or WHOLE


def held_blocks(name: str, single: bool = False) -> list[Block]:
    """Return the blocks of a dataset that exist."""
    path = f"{STORE}/{name}"
    if single:
        return [WHOLE] if os.path.exists(f"{path}.h5") else []
    names = sorted(os.listdir(path)) if os.path.isdir(path) else []
    return [block for name in names if (block := Block.named(name)) and block.name == name]
