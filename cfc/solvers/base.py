"""What every solver offers and returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, NamedTuple

from cfc.collocation.series import Series
from cfc.collocation.system import System


class Status(StrEnum):
    """How a solve ended. Each member equals its text.

    Those are "converged", "stalled", "budget_exhausted", "infeasible" and "failed".
    """

    CONVERGED = "converged"
    """The solver met its own criterion, or the tolerance was met."""
    STALLED = "stalled"
    """The solver could get no further with these samples."""
    BUDGET_EXHAUSTED = "budget_exhausted"
    """A limit on samples, terms or iterations came first."""
    INFEASIBLE = "infeasible"
    """No coefficients meet QCBP's constraint; the result is the least-squares fit."""
    FAILED = "failed"
    """In a sweep: the solve raised an error."""


@dataclass(frozen=True)
class Recovery:
    """A solver's result. `message` gives the cause and the remedy where it fell short."""

    series: Series
    status: Status = Status.CONVERGED
    message: str = ""
    details: Mapping[str, float] = field(default_factory=dict)


class Shape(NamedTuple):
    """The size of a system before it is made. `columns` is n, and 0 without an index set."""

    samples: int
    columns: int
    dim: int
    real: bool

    @classmethod
    def of(cls, system: System) -> "Shape":
        """Measure a system."""
        columns = len(system.indices) if system.basis else 0
        return cls(system.samples, columns, system.operator.source.dim, system.real)

    @property
    def matrix_bytes(self) -> int:
        """The size of `System.parts`."""
        return 16 * self.samples * self.columns


class Cost(NamedTuple):
    """Rough needs of one solve on one thread. `memory` is a peak in bytes, matrix included."""

    seconds: float
    memory: float


class Method:
    """A solver of either kind: a frozen dataclass of options, checked when it is built."""

    name: ClassVar[str]
    needs_index_set: ClassVar[bool] = True

    @property
    def title(self) -> str:
        """Its name in solutions and tables."""
        return self.name

    def _set(self, **options: object) -> None:
        """Store checked options, from `__post_init__`."""
        for option, value in options.items():
            object.__setattr__(self, option, value)


class Solver(Method, ABC):
    """A solver that sees the equation at points."""

    def promise(self, system: System) -> float:
        """Return the largest residual at any points that goes with the status "converged"."""
        return math.inf

    @property
    def needs_reference(self) -> bool:
        """Whether `System.reference_residual` must be given."""
        return False

    def uses_matrix(self, shape: Shape) -> bool:
        """Say whether a solve of this shape reads `System.parts`."""
        return self.needs_index_set

    @abstractmethod
    def cost(self, shape: Shape) -> Cost:
        """Estimate a solve, so that a sweep can size its jobs and ask for resources."""

    @abstractmethod
    def solve(self, system: System) -> Recovery:
        """Recover the coefficients."""
