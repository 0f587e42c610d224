"""The dataset of solves: the results of one solver on one problem, for every run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from cfc.accuracy.assessment import ERROR_POINTS, RESIDUAL_POINTS
from cfc.arrays import blocks
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.rounds import DEFAULT_MAX_SAMPLES
from cfc.config.sweep import Dask
from cfc.quantities.outputs import MOST_TIMES
from cfc.solvers.base import Cost, Shape, Solver
from cfc.sweep.running.tasks import DaskSettings, Inputs, OutputsTask, Recipe, SolvesTask
from cfc.sweep.store import revisions
from cfc.sweep.store.blocks import Block, by_runs
from cfc.sweep.store.dataset import WHOLE, CostEstimate, Dataset, Sources
from cfc.sweep.store.digests import digest
from cfc.sweep.store.kinds import HEADER_BYTES, IndexFile, Matrices, Points, Reference
from cfc.sweep.store.sources import SweptProblem
from cfc.tensor.solver import TensorTrain

PROCESS_BYTES = 3e8
"""Python with the numerical libraries."""
BY_TOLERANCE = (0,)
"""The items of a block whose solves choose their own numbers of samples."""

_MOST_SOLVES = 2000
_MOST_SAMPLE_SIZES = 20
"""The limits for one file, whose name lists its sample sizes."""
_SECONDS_A_SOLVE, _BYTES_A_ROW = 3e-3, 500
_SECONDS_A_WAVE, _SECONDS_A_COORDINATE = 5e-9, 5e-8
"""Of assessing a solution, for each fresh point."""
_BYTES_A_COORDINATE, _WORKING_BYTES = 60, 1.2e8
_NUMBA_BYTES = 1e8
_SECONDS_A_PIXEL, _FEW_PIXELS = 1.5e-5, 100_000
_SOLVES_AN_EVOLUTION, _SOLVES_A_TIME = 4.0, 0.01
"""An evolution takes as long as so many steady solves, and more for each time that it gives."""
_SOLVES_A_NONLINEAR = 4.0
_BYTES_A_KEPT_TERM, _BYTES_A_KEPT_SOLUTION = 80, 8e3
_OF_OUTPUTS = ["cfc.quantities.outputs", "cfc.solution.functionals"]
_SECONDS_AN_INTEGRAL = 0.05
"""For each variable."""
_FILE_BYTES = 2e8
"""Kept solutions are held in memory until their file is written."""


@dataclass
class Solves(Dataset):
    """By samples, it has a row for each run and number of samples; by tolerance, for each run."""

    stage = "solves"
    problem: SweptProblem
    solver: Solver
    recipe: Recipe
    index_file: IndexFile | None
    store_matrices: bool
    measure_memory: bool
    keep_solutions: bool
    dask: Dask

    @cached_property
    def _points(self) -> Points:
        return Points(self.problem, self.recipe.draws)

    @cached_property
    def _matrices(self) -> Matrices | None:
        return Matrices(self.problem, self.index_file, self._points) if self.index_file else None

    @cached_property
    def _reference(self) -> Reference | None:
        wanted = isinstance(self.solver, CollocationSolver) and self.solver.needs_reference
        return Reference(self.problem, self.index_file) if wanted and self.index_file else None

    @property
    def prefix(self) -> str:
        where = self.index_file.prefix if self.index_file else f"d{self.problem.dim}"
        return f"{self.solver.name}-{where}"

    @cached_property
    def parameters(self) -> dict[str, Any]:
        recipe = self.recipe
        sources = {"points": self._points, "matrices": self._matrices, "reference": self._reference}
        # Keys that most solves do without are left out, so that stored names stay as they are.
        optional = {
            "function": recipe.solver.fingerprint,
            "tolerance": recipe.tolerance,
            "compute": recipe.compute != "solution" and [recipe.compute, recipe.pairs],
            "bloch": recipe.bloch,
            "at": recipe.at and digest(recipe.at),
            "keep_solutions": self.keep_solutions,
            "outputs": not self.keep_solutions and recipe.outputs and digest(recipe.outputs),
        }
        return {
            **self.problem.identity,
            **{role: source.name for role, source in sources.items() if source},
            **{key: value for key, value in optional.items() if value},
            "solver": self.solver.name,
            "options": recipe.solver.options,
            "seed": recipe.draws.seed,
            "measure_memory": self.measure_memory,
        }

    @property
    def modules(self) -> list[str]:
        modules = [*super().modules, type(self.solver).__module__]
        if self.recipe.tolerance is not None:
            modules.append("cfc.sweep.stages.tolerances")
        if self.recipe.outputs and not self.keep_solutions:
            modules += _OF_OUTPUTS
        if self.problem.equation.remove_mean:
            modules.append("cfc.collocation.solvers.means")
        return modules

    @cached_property
    def changes(self) -> list[revisions.Change]:
        """The declared changes that affect these solves."""
        return [c for c in revisions.CHANGES if c.affects(self.recipe, self.problem.equation)]

    @cached_property
    def name(self) -> str:
        return self.name_after(len(self.changes))

    def name_after(self, changes: int) -> str:
        """Return the name in the release that had only the first so many changes."""
        code = revisions.code_name(self.solver.name, self.modules, self.changes[:changes])
        return self._named(code)

    def twin(self) -> "Solves":
        """Return the same solves with their solutions kept, if they are not, and the reverse."""
        return replace(self, keep_solutions=not self.keep_solutions)

    @cached_property
    def _columns(self) -> int:
        return self.index_file.columns(self.problem).solved if self.index_file else 0

    def _shape(self, samples: int) -> Shape:
        samples = samples or DEFAULT_MAX_SAMPLES
        equation = self.problem.equation  # its axes include any time or uncertain parameters
        return Shape(samples, self._columns, equation.dim, equation.real, self.problem.variables)

    def _matrix_rows(self, block: Block) -> int:
        if not self.store_matrices or not isinstance(self.solver, CollocationSolver):
            return 0
        return max((m for m in block.items if self.solver.uses_matrix(self._shape(m))), default=0)

    def sources(self, block: Block) -> Sources:
        sources: Sources = {}
        if self.recipe.tolerance is not None:
            return sources
        if self.index_file:
            sources["index_set"] = self.index_file, WHOLE
        sources["points"] = self._points, Block(block.runs, range(max(block.items)))
        if self._matrices and (rows := self._matrix_rows(block)):
            sources["matrices"] = self._matrices, Block(block.runs, range(rows))
        if self._reference:
            sources["reference"] = self._reference, WHOLE
        return sources

    def task(self, block: Block, inputs: Inputs) -> SolvesTask:
        cost = self.cost(block)
        dask = DaskSettings(
            **dict(self.dask),
            worker_bytes=PROCESS_BYTES + cost.memory,
            worker_minutes=60 * math.ceil(cost.seconds / 900),  # four times the estimate, in hours
            modules=self.modules,
        )
        own = self.recipe, self._matrix_rows(block), self.measure_memory, self.keep_solutions, dask
        return SolvesTask(*self._common(block, inputs), *own)

    def _one_solve(self, samples: int) -> tuple[Cost, int]:
        """Return the cost of one solve, and the most terms of its solution."""
        shape = self._shape(samples)
        cost = self.solver.cost(shape)
        if (image := self.problem.equation.image) is not None:
            # The problem counts its own pixels. Cuts get the memory that Galerkin would have.
            return cost._replace(seconds=_SECONDS_A_PIXEL * max(image.values.size, _FEW_PIXELS)), 0
        if times := len(self.problem.posed.times):
            solves = _SOLVES_AN_EVOLUTION + _SOLVES_A_TIME * times
            cost = cost._replace(seconds=cost.seconds * solves)
        if self.problem.equation.nonlinear:
            cost = cost._replace(seconds=cost.seconds * _SOLVES_A_NONLINEAR)
        return cost, self.solver.most_terms(shape)

    @property
    def output_seconds(self) -> float:
        """About those that the outputs of one solve take."""
        functions = self.recipe.pairs * min(max(len(self.problem.posed.times), 1), MOST_TIMES)
        integrals = sum(kind == "integral" for _, kind, *_ in self.recipe.outputs or ())
        return _SECONDS_AN_INTEGRAL * integrals * functions * self.problem.equation.dim

    @property
    def _bytes_a_kept_term(self) -> int:
        if isinstance(self.solver, TensorTrain):  # its entries have no indices
            return self.recipe.pairs * (8 if self.problem.equation.real else 16)
        return _BYTES_A_KEPT_TERM

    def cost(self, block: Block) -> CostEstimate:
        costs, terms = zip(*map(self._one_solve, block.items), strict=True)
        dim, runs, fresh = self.problem.dim, len(block.runs), ERROR_POINTS + RESIDUAL_POINTS
        waves = sum(min(m, self._columns or m) for m in block.items)
        seconds = sum(cost.seconds + _SECONDS_A_SOLVE for cost in costs)
        seconds *= 3 if self.measure_memory else 1
        seconds += 0 if self.keep_solutions else len(costs) * self.output_seconds
        seconds += fresh * (_SECONDS_A_WAVE * waves + _SECONDS_A_COORDINATE * dim)
        kept = 0.0
        if self.keep_solutions:
            records = _BYTES_A_KEPT_SOLUTION * max(len(self.problem.posed.times), 1)
            kept = sum(self._bytes_a_kept_term * n + records for n in terms)
        solving = max(cost.memory for cost in costs)
        memory = solving + self.problem.memory + _WORKING_BYTES + _NUMBA_BYTES
        memory += 32 * self._matrix_rows(block) * self._columns + runs * kept
        memory += _BYTES_A_COORDINATE * (fresh + max(block.items)) * dim
        memory += self.index_file.cost(WHOLE).memory if self.index_file else 0
        disk = 2 * HEADER_BYTES + runs * (_BYTES_A_ROW * len(block.items) + kept)
        return CostEstimate(runs * seconds, memory, disk)

    def split(self, block: Block, seconds: float) -> list[Block]:
        """Group the numbers of samples as far as one run allows, and cut each group by runs."""

        def fits(group: tuple[int, ...]) -> bool:
            few = len(group) <= _MOST_SAMPLE_SIZES
            return few and self.cost(Block(range(1), group)).seconds <= seconds

        groups: list[tuple[int, ...]] = []
        for m in block.items:
            if groups and fits((*groups[-1], m)):
                groups[-1] += (m,)
            else:
                groups.append((m,))
        parts = []
        for group in groups:
            one = self.cost(Block(range(1), group))
            most = min(seconds / one.seconds, _MOST_SOLVES / len(group), _FILE_BYTES / one.disk)
            parts += by_runs(Block(block.runs, group), most)
        return parts


@dataclass
class Outputs(Dataset):
    """The outputs of solves that keep their solutions. Other solves hold their own."""

    stage = "outputs"
    solves: Solves

    @property
    def prefix(self) -> str:
        return self.solves.prefix

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return {"solves": self.solves.name, "outputs": digest(self.solves.recipe.outputs)}

    @property
    def modules(self) -> list[str]:
        return [*super().modules, *_OF_OUTPUTS]

    def sources(self, block: Block) -> Sources:
        return {"solves": (self.solves, block)}

    def task(self, block: Block, inputs: Inputs) -> OutputsTask:
        return OutputsTask(*self._common(block, inputs), self.solves.recipe)

    def cost(self, block: Block) -> CostEstimate:
        memory = self.solves.cost(Block(range(1), block.items)).memory
        seconds = block.size * (10 * _SECONDS_A_SOLVE + self.solves.output_seconds)
        return CostEstimate(seconds, memory, 2 * HEADER_BYTES + block.size * _BYTES_A_ROW)

    def split(self, block: Block, seconds: float) -> list[Block]:
        groups = (block.items[own] for own in blocks(len(block.items), _MOST_SAMPLE_SIZES))
        whole = super().split
        return [part for items in groups for part in whole(Block(block.runs, items), seconds)]
