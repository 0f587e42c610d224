"""Which files of the store a sweep has, and the jobs that make those it lacks."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from cfc.config.sweep import Config
from cfc.errors import InputError
from cfc.sweep.pieces import Piece, missing
from cfc.sweep.product import STORE, WHOLE, Effort, Product
from cfc.sweep.products import Solves

STAGES = ("index_sets", "points", "matrices", "references", "solves")
"""A stage needs only earlier ones."""

_PROCESS_BYTES = 3e8
_SECONDS_WORTH_A_THREAD = 0.5


@dataclass(frozen=True)
class Job:
    """What Snakemake needs to know of one job. `memory` is for each of its threads."""

    task: dict[str, Any]
    inputs: list[str]
    effort: Effort
    threads: int = 1

    def memory(self, threads: int) -> float:
        """Return the bytes to ask for."""
        separate = bool(self.task.get("dask", {}).get("scheduler") == "processes")
        return _PROCESS_BYTES * (1 + separate * threads) + threads * self.effort.memory


@dataclass
class _Holding:
    product: Product
    held: list[Piece]
    planned: list[Piece] = field(default_factory=list)


class Store:
    """The store as it will be when the sweep is done. Files of `forced` stages are made again."""

    def __init__(
        self, config: Config, wanted: Iterable[tuple[Product, Piece]], forced: Collection[str] = ()
    ) -> None:
        self.config = config
        self._holdings: dict[str, _Holding] = {}
        self.pending: dict[str, tuple[Product, Piece]] = {}
        """The files still to be made, by path."""
        self._needs: dict[str, dict[str, list[Piece]]] = {s: defaultdict(list) for s in STAGES}
        for product, piece in wanted:
            self._want(product, piece)
            self._know_sources(product, piece)
        for stage in reversed(STAGES):
            for name, pieces in self._needs[stage].items():
                self._plan(self._holdings[name], pieces, stage in forced)

    @property
    def names(self) -> set[str]:
        """Every product that the sweep refers to, whether or not it needs it now."""
        return set(self._holdings)

    def _holding(self, product: Product) -> _Holding:
        if product.name not in self._holdings:
            self._holdings[product.name] = _Holding(product, _held(product))
        return self._holdings[product.name]

    def _want(self, product: Product, piece: Piece) -> None:
        self._holding(product)
        self._needs[product.stage][product.name].append(piece)

    def _know_sources(self, product: Product, piece: Piece) -> None:
        for source, _ in filter(None, product.needs(piece).values()):
            self._holding(source)

    def _plan(self, holding: _Holding, wanted: list[Piece], forced: bool) -> None:
        product = holding.product
        for piece in missing(wanted, holding.held):
            holding.planned += product.split(piece, self.config.job_seconds)
        again = [piece for piece in holding.held if forced and any(map(piece.meets, wanted))]
        for piece in holding.planned + again:
            self.pending[product.path(piece)] = product, piece
            for need in filter(None, product.needs(piece).values()):
                self._want(*need)

    def files(self, product: Product, piece: Piece) -> list[str]:
        """Return the files, made or planned, that hold some of a piece."""
        holding = self._holding(product)
        pieces = holding.held + holding.planned
        return sorted(product.path(part) for part in pieces if part.meets(piece))

    def job(self, path: str) -> Job:
        """Return the job that makes a file.

        A cluster node plans afresh and may cut the work differently, so the path alone decides.
        """
        name, _, last = path.removeprefix(f"{STORE}/").rpartition("/")
        piece = Piece.named(last)
        if (holding := self._holdings.get(name if piece else f"{name}/{last[:-3]}")) is None:
            raise InputError(
                f"{path}: the config does not ask for it. If the config, a data file or the code "
                "changed while the workflow ran, run it again."
            )
        product, piece = holding.product, piece or WHOLE
        needs = product.needs(piece)
        files = {role: self.files(*need) if need else [] for role, need in needs.items()}
        task = product.task(piece) | {"parameters": product.parameters, "files": files}
        inputs, effort = [path for paths in files.values() for path in paths], product.effort(piece)
        if not isinstance(product, Solves):
            return Job(task, inputs, effort)
        worker = Job({}, [], effort)
        task["dask"] = self.config.dask.model_dump(warnings=False) | {
            "module": product.modules,
            "worker_mb": round(worker.memory(1) / 1e6),
            "walltime": f"{int(1 + effort.seconds // 900):02}:00"
            + ("" if self.config.dask.cluster == "lsf" else ":00"),
        }
        return Job(task, inputs, effort, self._threads(product, piece, effort))

    def _threads(self, solves: Solves, piece: Piece, effort: Effort) -> int:
        dask = self.config.dask
        if solves.measure_memory or dask.scheduler in ("address", "jobqueue"):
            return 1
        # Short solves hold Python's lock for most of their time; side by side, jobs do better.
        long = effort.seconds > _SECONDS_WORTH_A_THREAD * len(piece.runs) * len(piece.items)
        return min(dask.workers or (4 if long else 1), len(piece.runs))


def _held(product: Product) -> list[Piece]:
    if product.single:
        return [WHOLE] if os.path.exists(product.path(WHOLE)) else []
    folder = f"{STORE}/{product.name}"
    names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
    return [piece for name in names if (piece := Piece.named(name)) and piece.name == name]
