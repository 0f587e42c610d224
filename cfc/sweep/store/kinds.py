"""The datasets that solves are made from: index sets, points, matrices and reference solutions.

Their costs are rough upper estimates, fitted to the logs of the ready configs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cfc.collocation.assembly import Unknowns
from cfc.collocation.reference import reference_memory, unknowns_a_column
from cfc.index_sets import families
from cfc.index_sets.sparse import IndexSet
from cfc.sweep.running.tasks import (
    Draws,
    IndexSetTask,
    Inputs,
    MatricesTask,
    PointsTask,
    ReferenceTask,
)
from cfc.sweep.store.blocks import Block
from cfc.sweep.store.dataset import WHOLE, CostEstimate, Dataset, Sources
from cfc.sweep.store.sources import SweptProblem

HEADER_BYTES = 1e4
_ARRAY_BYTES = 1e3
"""What HDF5 adds to a file, and to each array in it."""
_SECONDS_AN_INDEX, _BYTES_AN_INDEX = 1e-6, 200
_SECONDS_A_RUN = 3e-3
_BYTES_A_SECOND = 2.5e8
"""Of drawing points or assembling a matrix, and writing it."""
_BYTES_A_COORDINATE = 100
"""Of the coefficients and their slopes at the points."""
_MATRICES_HELD = 2.2
_SECONDS_A_CUBE, _SECONDS_A_SQUARE = 1.2e-9, 5e-7
"""A reference takes the cube of its columns to solve, and their square to assemble."""


class ColumnCounts(NamedTuple):
    """How many columns of a matrix are stored, and how many a solver sees."""

    stored: int
    solved: int


@dataclass
class IndexFile(Dataset):
    """An index set, which is built for planning only for a box, or if it is a user's own."""

    stage, single = "index_sets", True
    description: dict[str, Any]

    @property
    def order(self) -> int | None:
        """The order, in a family."""
        return self.description.get("order")

    @cached_property
    def indices(self) -> IndexSet:
        """The set itself."""
        return families.make_index_set(self.description)

    @cached_property
    def size(self) -> int:
        """The number of indices."""
        if self.order is None:
            return len(self.indices)
        return families.size(self.description["kind"], self.description["dim"], self.order)

    @property
    def _width(self) -> int:
        """A bound on the nonzero entries of an index."""
        dim = int(self.description["dim"])
        if self.description.get("kind") == "hyperbolic_cross":
            return min(dim, int(self.description["order"]).bit_length() - 1)
        return dim if self.order is None else min(dim, self.size.bit_length())

    def columns(self, problem: SweptProblem) -> ColumnCounts:
        """Count the columns that `Unknowns.of` gives."""
        equation = problem.equation
        if self.order is None or equation.boundary:
            basis = Unknowns.of(self.indices, problem.scheme)
            return ColumnCounts(len(basis.stored), len(basis.indices))
        constant = problem.scheme.has_constant
        stored = self.size // 2 if equation.operator.real else self.size
        solved = self.size // 2 if equation.real else self.size
        return ColumnCounts(stored + constant, solved + constant)

    @property
    def prefix(self) -> str:
        return f"d{self.description['dim']}-{'own' if self.order is None else f'n{self.order}'}"

    @property
    def parameters(self) -> dict[str, Any]:
        return self.description

    def task(self, block: Block, inputs: Inputs) -> IndexSetTask:
        return IndexSetTask(*self._common(block, inputs))

    def cost(self, block: Block) -> CostEstimate:
        size = self.size
        disk = HEADER_BYTES + 8 * self._width * size
        return CostEstimate(_SECONDS_A_RUN + _SECONDS_AN_INDEX * size, _BYTES_AN_INDEX * size, disk)


@dataclass
class Points(Dataset):
    """The collocation points of every run."""

    stage = "points"
    problem: SweptProblem
    draws: Draws

    @property
    def _measured(self) -> bool:
        """On a box, measured points alternate with drawn ones, and only the latter are stored."""
        return bool(self.problem.data) and not self.problem.equation.boundary

    @property
    def prefix(self) -> str:
        return f"{'measured' if self._measured else self.draws.sampling}-d{self.draws.dim}"

    @property
    def parameters(self) -> dict[str, Any]:
        dim, seed, sampling = self.draws
        source = {"data": self.problem.data[0]} if self._measured else {"sampling": sampling}
        return {"dim": dim, "seed": seed} | source

    def task(self, block: Block, inputs: Inputs) -> PointsTask:
        measured = self.problem.record if self._measured else None
        return PointsTask(*self._common(block, inputs), self.draws, measured)

    def cost(self, block: Block) -> CostEstimate:
        size, runs = 8 * len(block.items) * self.draws.dim, len(block.runs)
        seconds = runs * (_SECONDS_A_RUN + size / _BYTES_A_SECOND)
        return CostEstimate(seconds, 4 * size + self.problem.memory, runs * (size + _ARRAY_BYTES))


@dataclass
class Matrices(Dataset):
    """The collocation matrices of every run. They depend on no right-hand side and no solver."""

    stage = "matrices"
    problem: SweptProblem
    index_file: IndexFile
    points: Points

    @property
    def prefix(self) -> str:
        return self.index_file.prefix

    @cached_property
    def _columns(self) -> int:
        return self.index_file.columns(self.problem).stored

    @property
    def parameters(self) -> dict[str, Any]:
        sources = {"index_set": self.index_file.name, "points": self.points.name}
        if self.problem.equation.boundary:
            sources["bounded"] = self.problem.rows_on_box
        return {"operator": self.problem.operator, "columns": self._columns} | sources

    @property
    def modules(self) -> list[str]:
        return [*super().modules, "cfc.problem.equation"]

    def sources(self, block: Block) -> Sources:
        return {"index_set": (self.index_file, WHOLE), "points": (self.points, block)}

    def task(self, block: Block, inputs: Inputs) -> MatricesTask:
        own = self.problem.record, self.index_file.parameters, self.points.draws
        return MatricesTask(*self._common(block, inputs), *own)

    def cost(self, block: Block) -> CostEstimate:
        size, runs = 16 * self._columns * len(block.items), len(block.runs)
        listing = self.index_file.cost(WHOLE)
        # One run's matrix is held while the next is assembled.
        memory = _MATRICES_HELD * size + _BYTES_A_COORDINATE * block.items[-1] * self.problem.dim
        return CostEstimate(
            runs * (_SECONDS_A_RUN + size / _BYTES_A_SECOND),
            memory + self.problem.memory + listing.memory,
            runs * (size + _ARRAY_BYTES) + listing.disk,
        )


@dataclass
class Reference(Dataset):
    """The oracle's fit to 4N samples."""

    stage, single = "references", True
    problem: SweptProblem
    index_file: IndexFile

    @property
    def prefix(self) -> str:
        return self.index_file.prefix

    @property
    def parameters(self) -> dict[str, Any]:
        return self.problem.identity | {"index_set": self.index_file.name}

    def sources(self, block: Block) -> Sources:
        return {"index_set": (self.index_file, WHOLE)}

    def task(self, block: Block, inputs: Inputs) -> ReferenceTask:
        own = self.problem.record, self.index_file.parameters
        return ReferenceTask(*self._common(block, inputs), *own)

    def cost(self, block: Block) -> CostEstimate:
        columns = self.index_file.columns(self.problem).solved
        equation = self.problem.equation
        memory = (1 if equation.real else 2) * reference_memory(columns, equation)
        share = 1 / 2 if equation.real and unknowns_a_column(equation) == 1 else 1
        normal_equations = _SECONDS_A_CUBE * (share * columns) ** 3
        assembly = _SECONDS_A_SQUARE * share * columns**2
        disk = self.index_file.cost(WHOLE).disk + 32 * columns
        return CostEstimate(0.05 + normal_equations + assembly, memory, disk)
