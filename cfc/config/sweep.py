"""The workflow's config."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from cfc.config.problem import Computation, IndexSetSection
from cfc.config.solvers import SOLVER, SolverChoice
from cfc.config.values import (
    POSITIVE,
    TEXT,
    FileName,
    Flag,
    Kind,
    Positive,
    Section,
    Text,
    sweep,
    whole,
    word,
)
from cfc.errors import InputError, number
from cfc.sampling import MAX_SAMPLES, SAMPLINGS
from cfc.solvers.base import DEFAULT_TOLERANCE

MAX_RUNS = 100_000
_USUAL_RUNS = 25
_KINDS = ("error", "success", "time", "memory", "value", "index_set", "surface")


class Plot(Section):
    """A figure. The word `success` is short for `{kind: success}`."""

    kind: Annotated[str, word(*_KINDS)] | None = None
    """What to show: by default `error`, or `value` with `compute` or `outputs`. `surface` is the
    exact solution over x1 and x2."""
    name: FileName | None = None
    """The name of its files; by default the kind, or `y`."""
    title: Text | None = None
    """A heading."""
    x: Text | None = None
    """The column along the horizontal axis: `samples`, `dim`, `order`, `size` or a parameter, and
    with `tolerance` also that, `terms` or `seconds`, or a train's `rank` or `degree`. By default
    `samples`, or else `terms` for an error, and the first swept parameter for a value. An
    evolution with several times draws its values against `t`, unless it sweeps a parameter and has
    `outputs`."""
    y: Text | None = None
    """For the kind `value`: a column that `outputs`, `compute` or `at` gives, such as `D11` or
    `u_at1`, or `bands` for all the eigenvalues. By default the first column, or `bands` with
    `bloch`."""
    law: Text | None = None
    """A formula in `x` to draw beside the curves, such as `sqrt(kappa)`."""
    panels: Annotated[list[str], sweep(TEXT, empty=True, numeric=False)] | None = None
    """Columns that get a panel for each value; others get a line. By default all but `solver`."""
    best_terms: Flag = False
    """Add the best s-term error, with s = m / 2, to an error plot against `samples`."""
    threshold: Flag = False
    """Mark the value of the parameter `x` where the theory's condition on the diffusion ends."""


def _plots(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    return [entry if isinstance(entry, Mapping) else {"kind": entry} for entry in entries]


_Plots = Annotated[
    list[Plot], BeforeValidator(_plots, json_schema_input_type=list[Plot | str] | Plot | str)
]


class Experiment(Computation):
    """Every combination of its problems, index sets, solvers and samples, `runs` times each."""

    index_set: IndexSetSection | None = None
    """Every solver but `galerkin`, `train` and `adaptive` needs one."""
    samples: Annotated[list[int], sweep(whole(1, MAX_SAMPLES))] | None = None
    """The numbers m of collocation points, inside a box and on its faces together."""
    tolerance: Annotated[list[float], sweep(POSITIVE)] | None = None
    """Instead of `samples`: the relative errors to reach. With `compute` it is 1e-6 by default,
    and for an image 1, which leaves its pixels uncut."""
    solvers: Annotated[list[SolverChoice], sweep(SOLVER, empty=True, numeric=False)] | None = None
    """Names, maps such as `{name: qcbp, eta: cv, label: CV}`, or
    [your own](../docs/own-solver.md), as in `{function: "mine.py:fit", options: {steps: 5}}`. By
    default `omp` with an index set, and else `adaptive`, or `galerkin` with `tolerance`. On a box,
    with `at`, in time or with uncertain parameters it is `train`, whose options are `max_rank` and
    `max_degree`. With `[]` there are only `index_set` and `surface` plots."""
    runs: Annotated[int, whole(1, MAX_RUNS)] | None = None
    """How many independent draws of the points. By default 25, or 1 with `tolerance`."""
    sampling: Annotated[list[str], sweep(word(*SAMPLINGS), numeric=False)] = ["adapted"]  # noqa: RUF012
    """How points are drawn. `adapted` is `uniform` along a periodic axis, and suits the ends of any
    other. `sobol` spreads those points evenly. A list sweeps."""
    success_below: Positive = 1e-6
    """A run with a smaller error counts as a success."""
    measure_memory: Flag = False
    """Record each solve's peak memory, by running it a second time."""
    keep_solutions: Flag = False
    """Store each solution, so that `cfc.load(folder, row=...)` need not solve again, nor a change
    of `outputs`."""
    plots: _Plots = [Plot()]  # noqa: RUF012
    """The figures."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_for_quantity("samples", "index_set")
        if self.samples and self.tolerance:
            raise InputError("samples, tolerance: give only one. Use two experiments for both.")
        if self.samples and self.at:
            raise InputError("at: it goes with a tolerance. Give one instead of samples.")
        if self.samples is None and not self.tolerances and self.solvers != []:
            raise InputError(
                "samples: it is missing. Add it, for example [64, 128, 256], or a tolerance."
            )
        return self

    @property
    def tolerances(self) -> list[float]:
        """The tolerances, of which a sweep by samples has none."""
        return self.tolerance or ([] if self.compute == "solution" else [DEFAULT_TOLERANCE])

    @property
    def run_count(self) -> int:
        """The number of runs."""
        return self.runs or (1 if self.tolerances else _USUAL_RUNS)


class Dask(Section):
    """Where the runs of one solve job go. Results are the same everywhere."""

    scheduler: Annotated[str, word("threads", "processes", "address", "jobqueue")] = "threads"
    """`threads` and `processes` open no network port."""
    workers: Annotated[int, whole(1, 10_000)] | None = None
    """Workers for each job. By default up to 4, and 1 where solves are too short to gain."""
    address: Text | None = None
    """Of a running scheduler, such as `tcp://127.0.0.1:8786`."""
    cluster: Annotated[str, word("slurm", "pbs", "lsf", "sge")] = "slurm"
    """The queue that dask-jobqueue submits to."""
    host: Text = "127.0.0.1"
    """Where dask-jobqueue's scheduler listens. Whoever reaches it can run code as you."""
    options: dict[str, Any] = {}  # noqa: RUF012
    """Further arguments of dask-jobqueue's cluster, such as `queue` and `walltime`."""
    wait_seconds: Positive = 3600
    """A job fails when it has had no worker for so long."""

    @model_validator(mode="after")
    def _addressed(self) -> Self:
        if (self.scheduler == "address") != (self.address is not None):
            raise InputError("address: it goes with 'scheduler: address'. Give both or neither.")
        return self


class Config(Section):
    """The top level of a workflow config."""

    experiments: dict[FileName, Experiment]
    """By name. Each writes to `results/<name>/`."""
    seed: Annotated[int, whole(0, 2**63)] = 0
    """Run r draws from `SeedSequence(seed, spawn_key=(r,))`."""
    trial: Annotated[int, whole()] | None = None
    """Scale down for a quick try: keep this many runs, and this many values of each swept list."""
    store_matrices: Flag = True
    """If false, each solve assembles its own matrix and none takes disk space."""
    job_seconds: Positive = 60
    """The estimated length at which a batch of solves is cut into another job."""
    local_seconds: Annotated[float, Kind(lambda v: number("", v), {"type": "number"})] = 2
    """On a cluster, jobs estimated to be shorter than this are not submitted but run locally. Short
    jobs also share processes, unless this is 0."""
    dask: Dask = Dask()
    """Where solves run."""

    @model_validator(mode="after")
    def _distinct_folders(self) -> Self:
        if not self.experiments:
            raise InputError("experiments: there are none. Add one; `cfc init` writes an example.")
        if len({name.lower() for name in self.experiments}) < len(self.experiments):
            raise InputError("experiments: two names differ only in case. Rename one.")
        return self
