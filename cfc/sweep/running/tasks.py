"""What each kind of job is told. A task holds plain values and paths, and never arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from cfc.inputs.records import ProblemRecord
from cfc.sweep.store.blocks import Block

Labels = Mapping[str, Any]
"""The cells that say which problem and which solver a row of the tables belongs to."""
FIGURE_STAMP = "cfc stamp"
"""Starts the comment of each PNG that a sweep draws."""

BANDS = "bands"
"""As the `y` of a plot: every eigenvalue, each as a curve."""


class Inputs(NamedTuple):
    """Files of the store, by role. A stage computes for itself whatever they do not hold."""

    index_set: Sequence[str] = ()
    points: Sequence[str] = ()
    matrices: Sequence[str] = ()
    reference: Sequence[str] = ()
    solves: Sequence[str] = ()


class Draws(NamedTuple):
    """Which points the runs draw."""

    dim: int
    seed: int
    sampling: str


class SolverRecord(NamedTuple):
    """A built-in solver by its name, or a user's `function` with its digest."""

    name: str
    options: Mapping[str, Any]
    function: str | None = None
    fingerprint: str | None = None


class Recipe(NamedTuple):
    """All that determines a row of the tables, but for its run and its number of samples."""

    problem: ProblemRecord
    index_set: Mapping[str, Any] | None
    solver: SolverRecord
    draws: Draws
    tolerance: float | None
    compute: str
    pairs: int
    bloch: Mapping[str, float] | None = None
    """The entries that are not 0, by axis."""
    at: list[list[float]] | None = None
    """Points at which the tolerance must hold too."""
    outputs: list[list[Any]] | None = None
    """The fields of each `Output`."""

    def as_json(self) -> dict[str, Any]:
        """Return maps and plain values."""
        return {k: v._asdict() if isinstance(v, tuple) else v for k, v in self._asdict().items()}  # type: ignore[attr-defined]

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Recipe":
        """Undo `as_json`."""
        parts = {"problem": ProblemRecord, "solver": SolverRecord, "draws": Draws}
        values: dict[str, Any] = {k: parts[k](**v) if k in parts else v for k, v in record.items()}
        return cls(**values)


class DaskSettings(NamedTuple):
    """The config's section `dask`, and what one worker needs."""

    scheduler: str
    workers: int | None
    address: str | None
    cluster: str
    host: str
    options: Mapping[str, Any]
    wait_seconds: float
    worker_bytes: float
    worker_minutes: int
    modules: Sequence[str]


@dataclass(frozen=True, repr=False)
class Task:
    """`run` names the function that carries a task out."""

    run: ClassVar[str]

    outputs: Sequence[str]
    log: str

    @property
    def imports(self) -> list[str]:
        """The modules that take a job long to import."""
        return ["cfc.sweep.running.script", self.run.partition(":")[0]]

    def __repr__(self) -> str:
        # Snakemake's report embeds this in a script element, so it holds none of a user's text.
        return type(self).__name__


@dataclass(frozen=True, repr=False)
class StoreTask(Task):
    """Makes one file of the store, which records its `parameters`."""

    parameters: Mapping[str, Any]
    block: Block
    inputs: Inputs


@dataclass(frozen=True, repr=False)
class IndexSetTask(StoreTask):
    """The parameters describe the set."""

    run = "cfc.sweep.stages.index_sets:store_index_set"


@dataclass(frozen=True, repr=False)
class PointsTask(StoreTask):
    """`measured` is the problem, if the points are those of its data."""

    run = "cfc.sweep.stages.points:store_points"

    draws: Draws
    measured: ProblemRecord | None


@dataclass(frozen=True, repr=False)
class MatricesTask(StoreTask):
    """Rows of the matrices of some runs."""

    run = "cfc.sweep.stages.matrices:store_matrices"

    problem: ProblemRecord
    index_set: Mapping[str, Any]
    draws: Draws


@dataclass(frozen=True, repr=False)
class ReferenceTask(StoreTask):
    """The oracle's fit."""

    run = "cfc.sweep.stages.references:store_reference"

    problem: ProblemRecord
    index_set: Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class SolvesTask(StoreTask):
    """`matrix_rows` is how many rows of the stored matrices are read."""

    run = "cfc.sweep.stages.solves:store_solves"

    recipe: Recipe
    matrix_rows: int
    measure_memory: bool
    keep_solutions: bool
    dask: DaskSettings
    threads: int = 1
    attempt: int = 1

    @property
    def imports(self) -> list[str]:
        compiled = ["numba"] if self.recipe.solver.name in ("qcbp", "sr-lasso") else []
        return [*super().imports, *self.dask.modules, "dask.threaded", *compiled]


@dataclass(frozen=True, repr=False)
class OutputsTask(StoreTask):
    """The outputs of a recipe, from solutions that are kept."""

    run = "cfc.sweep.stages.outputs:store_outputs"

    recipe: Recipe


class TableCase(NamedTuple):
    """One problem with one solver, and the files that hold its solves and any outputs."""

    labels: Labels
    recipe: Recipe
    stored_in: str
    files: Sequence[str]


@dataclass(frozen=True, repr=False)
class TablesTask(Task):
    """The outputs carry `stamp`, a digest of the rest and of the code, that shows staleness."""

    run = "cfc.sweep.results.tables:write_tables"

    stamp: str
    experiment: str
    cases: Sequence[TableCase]
    runs: int
    samples: Sequence[int]
    seed: int
    success_below: float
    train_columns: Sequence[str]
    values: Sequence[str]
    """The columns that `outputs`, `compute` or `at` add."""
    output_columns: Sequence[str] = ()
    """Those of `outputs`."""


class Shown(NamedTuple):
    """One problem with one index set, and the file of the store that a figure needs for it."""

    labels: Labels
    problem: ProblemRecord
    source: str | None


class PlotOptions(NamedTuple):
    """One of a config's plots, with its defaults filled in."""

    kind: str
    title: str | None
    x: str
    y: str | None
    law: str | None
    panels: Sequence[str] | None
    best_terms: bool
    threshold: bool


@dataclass(frozen=True, repr=False)
class FigureTask(Task):
    """`solvers` gives the kind of solver behind each label."""

    run = "cfc.sweep.results.figures:draw_figure"

    stamp: str
    plot: PlotOptions
    shown: Sequence[Shown]
    table: str | None
    solvers: Mapping[str, str]
    success_below: float
    is_output: bool = False
    """Whether it draws one of `outputs`."""

    @property
    def imports(self) -> list[str]:
        backends = [f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf")]
        return [*super().imports, *backends, "fontTools.subset"]
