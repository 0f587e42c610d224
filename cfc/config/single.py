"""The file that `cfc solve` and `cfc check` read."""

from typing import Annotated, Self

from pydantic import model_validator

from cfc.config.problem import Computation, IndexSetSection
from cfc.config.solvers import SOLVER, SolverChoice
from cfc.config.values import Positive, whole, word
from cfc.errors import InputError
from cfc.sampling import MAX_SAMPLES, SAMPLINGS
from cfc.tensor.solver import TensorTrain


class Single(Computation):
    """One problem, for `cfc solve` and `cfc check`. Its lists may not sweep."""

    samples: Annotated[int, whole(1, MAX_SAMPLES)] | None = None
    """The number of points to fit."""
    tolerance: Positive | None = None
    """Instead of `samples`: the relative error to reach. With neither it is 1e-6, or every row of a
    data file is used, or an image's own pixels."""
    max_samples: Annotated[int, whole(1, MAX_SAMPLES)] | None = None
    """The budget of a solve by tolerance with any solver but `galerkin` and `train`; 4,096
    by default."""
    index_set: IndexSetSection | None = None
    """Every solver but `galerkin`, `train` and `adaptive` needs one."""
    solver: Annotated[SolverChoice, SOLVER] | None = None
    """A name, or a map such as `{name: galerkin, max_terms: 200000}`,
    `{name: train, max_rank: 50, max_degree: 128}` or `{function: "mine.py:fit"}`. By default `omp`
    with an index set, `adaptive` with `samples`, `max_samples` or a data file, `train` on a box,
    with `at`, in time or with uncertain parameters, and else cfc's choice."""
    sampling: Annotated[str, word(*SAMPLINGS)] = "adapted"
    """How points are drawn."""
    seed: Annotated[int, whole(0, 2**63)] = 0
    """The seed of the points."""

    @model_validator(mode="after")
    def _no_sweep(self) -> Self:
        if self.problem.count > 1 or (self.index_set and self.index_set.count > 1):
            raise InputError(
                f"{'problem' if self.problem.count > 1 else 'index_set'}: a list sweeps, and this "
                "file is for one problem. Give one value, and values by axis as a map such as "
                "{x1: ..., x2: ...}; or use `cfc run`."
            )
        self._require_for_quantity("samples", "max_samples", "index_set")
        solver = self.solver.solver if self.solver else None
        by_points = self.samples or self.max_samples or self.index_set
        if by_points or not (solver is None or isinstance(solver, TensorTrain)):
            self.require_no_flux()
        if self.samples and self.at:
            raise InputError("at: it goes with a tolerance. Give one instead of samples.")
        return self
