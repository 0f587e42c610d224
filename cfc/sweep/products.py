"""The kinds of stored file, one for each stage."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cfc.collocation.reference import reference_memory
from cfc.solution.assessment import ERROR_POINTS, RESIDUAL_POINTS
from cfc.solvers.base import Shape, Solver
from cfc.sweep.pieces import Piece, by_runs
from cfc.sweep.product import WHOLE, Effort, Needs, Product
from cfc.sweep.subjects import Indices, Subject

_MOST_SOLVES = 2000
_MOST_SAMPLE_SIZES = 20


@dataclass
class IndexFile(Product):
    """An index set."""

    stage, single = "index_sets", True
    indices: Indices

    @property
    def prefix(self) -> str:
        return self.indices.prefix

    @property
    def parameters(self) -> dict[str, Any]:
        return self.indices.description

    def effort(self, piece: Piece) -> Effort:
        size = self.indices.size
        return Effort(1e-3 + 1e-6 * size, 200 * size, 1e4 + 8 * self.indices.width * size)


@dataclass
class Points(Product):
    """The collocation points of every run."""

    stage = "points"
    subject: Subject
    seed: int
    sampling: str

    @property
    def prefix(self) -> str:
        return f"{'measured' if self.subject.data else self.sampling}-d{self.subject.dim}"

    @property
    def parameters(self) -> dict[str, Any]:
        source = (
            {"data": self.subject.data[0]} if self.subject.data else {"sampling": self.sampling}
        )
        return {"dim": self.subject.dim, "seed": self.seed} | source

    @property
    def modules(self) -> list[str]:
        return [*super().modules, "cfc.problem.data"]

    def task(self, piece: Piece) -> dict[str, Any]:
        return {"problem": self.subject.record} if self.subject.data else {}

    def effort(self, piece: Piece) -> Effort:
        size, runs = 8 * len(piece.items) * self.subject.dim, len(piece.runs)
        return Effort(
            runs * (1e-3 + size / 2e8), 4 * size + self.subject.memory, runs * (size + 1e3)
        )


@dataclass
class Matrices(Product):
    """The collocation matrices of every run. They depend on no right-hand side and no solver."""

    stage = "matrices"
    subject: Subject
    index_file: IndexFile
    points: Points

    @property
    def prefix(self) -> str:
        return self.index_file.prefix

    @cached_property
    def _columns(self) -> int:
        return self.index_file.indices.columns(self.subject.equation).stored

    @property
    def parameters(self) -> dict[str, Any]:
        sources = {"index_set": self.index_file.name, "points": self.points.name}
        return {"operator": self.subject.operator, "columns": self._columns} | sources

    @property
    def modules(self) -> list[str]:
        return [*super().modules, "cfc.problem.equation"]

    def needs(self, piece: Piece) -> Needs:
        return {"index_set": (self.index_file, WHOLE), "points": (self.points, piece)}

    def task(self, piece: Piece) -> dict[str, Any]:
        return {"problem": self.subject.record}

    def effort(self, piece: Piece) -> Effort:
        size, runs = 16 * self._columns * len(piece.items), len(piece.runs)
        memory = 2.2 * size + 100 * piece.items[-1] * self.subject.dim + self.subject.memory
        listing = self.index_file.effort(WHOLE)
        disk = runs * (size + 1e3) + listing.disk
        return Effort(runs * (3e-3 + size / 3e8), memory + listing.memory, disk)


@dataclass
class Reference(Product):
    """The oracle's fit to 4N samples."""

    stage, single = "references", True
    subject: Subject
    index_file: IndexFile

    @property
    def prefix(self) -> str:
        return self.index_file.prefix

    @property
    def parameters(self) -> dict[str, Any]:
        return self.subject.identity | {"index_set": self.index_file.name}

    def needs(self, piece: Piece) -> Needs:
        return {"index_set": (self.index_file, WHOLE)}

    def task(self, piece: Piece) -> dict[str, Any]:
        return {"problem": self.subject.record}

    def effort(self, piece: Piece) -> Effort:
        columns = self.index_file.indices.columns(self.subject.equation).solved
        memory = (1 if self.subject.equation.real else 2) * reference_memory(columns)
        disk = self.index_file.effort(WHOLE).disk + 32 * columns
        return Effort(0.05 + 1.2e-9 * columns**3 + 5e-7 * columns**2, memory, disk)


@dataclass
class Solves(Product):
    """The results of one solver on one problem, for every run and number of samples."""

    stage = "solves"
    subject: Subject
    solver: Solver
    points: Points
    index_file: IndexFile | None
    store_matrices: bool
    measure_memory: bool

    @cached_property
    def _matrices(self) -> Matrices | None:
        return Matrices(self.subject, self.index_file, self.points) if self.index_file else None

    @cached_property
    def _reference(self) -> Reference | None:
        wanted = self.index_file if self.solver.needs_reference else None
        return Reference(self.subject, wanted) if wanted else None

    @property
    def prefix(self) -> str:
        where = self.index_file.prefix if self.index_file else f"d{self.subject.dim}"
        return f"{self.solver.name}-{where}"

    @property
    def parameters(self) -> dict[str, Any]:
        assert dataclasses.is_dataclass(self.solver)
        sources = {"points": self.points, "matrices": self._matrices, "reference": self._reference}
        return {
            **self.subject.identity,
            **{role: source.name for role, source in sources.items() if source},
            "solver": self.solver.name,
            "options": dataclasses.asdict(self.solver),
            "seed": self.points.seed,
            "measure_memory": self.measure_memory,
        }

    @property
    def modules(self) -> list[str]:
        return [*super().modules, type(self.solver).__module__]

    @cached_property
    def _columns(self) -> int:
        equation = self.subject.equation
        return self.index_file.indices.columns(equation).solved if self.index_file else 0

    def _shape(self, samples: int) -> Shape:
        return Shape(samples, self._columns, self.subject.dim, self.subject.equation.real)

    def _matrix_rows(self, piece: Piece) -> int:
        stored = (m for m in piece.items if self.solver.uses_matrix(self._shape(m)))
        return max(stored, default=0) if self.store_matrices else 0

    def needs(self, piece: Piece) -> Needs:
        rows = Piece(piece.runs, range(self._matrix_rows(piece)))
        return {
            "index_set": (self.index_file, WHOLE) if self.index_file else None,
            "points": (self.points, Piece(piece.runs, range(max(piece.items)))),
            "matrices": (self._matrices, rows) if self._matrices and rows.items else None,
            "reference": (self._reference, WHOLE) if self._reference else None,
        }

    def task(self, piece: Piece) -> dict[str, Any]:
        return {"problem": self.subject.record, "matrix_rows": self._matrix_rows(piece)}

    def effort(self, piece: Piece) -> Effort:
        shapes = [self._shape(m) for m in piece.items]
        costs = [self.solver.cost(shape) for shape in shapes]
        fresh = ERROR_POINTS + RESIDUAL_POINTS
        terms = sum(min(shape.samples, shape.columns or shape.samples) for shape in shapes)
        seconds = sum(cost.seconds + 3e-3 for cost in costs) * (1 + 2 * self.measure_memory)
        seconds += fresh * (5e-9 * terms + 5e-8 * self.subject.dim)
        memory = max(cost.memory for cost in costs) + self.subject.memory + 7e7
        memory += 2 * self._shape(self._matrix_rows(piece)).matrix_bytes
        memory += 60 * (fresh + max(piece.items)) * self.subject.dim
        memory += self.index_file.effort(WHOLE).memory if self.index_file else 0
        runs = len(piece.runs)
        return Effort(runs * seconds, memory, 2e4 + 500 * runs * len(piece.items))

    def split(self, piece: Piece, seconds: float) -> list[Piece]:
        groups: list[tuple[int, ...]] = [()]
        for m in piece.items:
            longer = Piece(range(1), (*groups[-1], m))
            full = len(longer.items) > _MOST_SAMPLE_SIZES or self.effort(longer).seconds > seconds
            groups[-1:] = [groups[-1], (m,)] if full and groups[-1] else [tuple(longer.items)]
        parts = []
        for group in groups:
            each = self.effort(Piece(range(1), group)).seconds
            parts += by_runs(
                Piece(piece.runs, group), min(seconds / each, _MOST_SOLVES / len(group))
            )
        return parts
