"""What every solver is asked, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from numpy.typing import ArrayLike

from cfc.arrays import Floats
from cfc.collocation.system import System
from cfc.errors import InputError
from cfc.index_sets.sparse import IndexSet
from cfc.problem.equation import Equation
from cfc.problem.fields import Field
from cfc.sampling import FIXED, Streams
from cfc.solution.result import Solution, size_of
from cfc.solvers.refinement import Progress

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Goal:
    """The arguments of `cfc.solve`. At most one of tolerance, samples and points is given."""

    streams: Streams
    tolerance: float | None = None
    samples: int | None = None
    points: ArrayLike | None = None
    max_samples: int | None = None
    index_set: IndexSet | ArrayLike | None = None
    sampling: str = "adapted"
    progress: Callable[[Solution], object] | None = None
    at: Floats | None = None
    """Points of the unit cell at which the tolerance must hold too."""
    guess: Field | Solution | None = None
    """Where Newton's method starts."""

    @classmethod
    def of_quantity(cls, tolerance: float, progress: Progress) -> "Goal":
        """Return the goal of a computation that takes no seed, and reports sizes and errors."""
        if progress is None:
            return cls(FIXED, tolerance)
        return cls(FIXED, tolerance, progress=lambda u: progress(size_of(u), u.error_estimate))


def require_functions(solver: str, equation: Equation, goal: Goal) -> None:
    """Refuse points and measurements, for a solver that evaluates the functions where it likes."""
    if equation.data is not None:
        raise InputError(
            f"solver: {solver} needs the forcing as a function or on a complete grid, and this "
            "one is scattered. Leave the solver out."
        )
    if goal.samples is not None or goal.points is not None:
        name = "points" if goal.samples is None else "samples"
        raise InputError(f"{name}: {solver} fits no points. Give a tolerance instead.")


class Shape(NamedTuple):
    """The size of a solve before it is made. `columns` is n, and 0 without an index set."""

    samples: int
    columns: int
    dim: int
    real: bool
    variables: int
    """How many of the variables the functions may depend on."""

    @classmethod
    def of(cls, system: System) -> "Shape":
        """Measure a system."""
        columns, dim = len(system.indices) if system.basis else 0, system.operator.source.dim
        return cls(system.samples, columns, dim, system.real, dim)

    @property
    def matrix_bytes(self) -> int:
        """The size of `System.parts`."""
        return 16 * self.samples * self.columns


class Cost(NamedTuple):
    """Rough needs of one solve on one thread. `memory` is a peak in bytes, matrix included."""

    seconds: float
    memory: float


class Solver(ABC):
    """A frozen dataclass of options, checked when it is built."""

    name: ClassVar[str]
    needs_index_set: ClassVar[bool] = False
    holds_at_points: ClassVar[bool] = False
    """Whether it heeds `Goal.at`."""
    fits_points: ClassVar[bool] = False
    """If not, it gets a table that is a complete grid as the interpolant of that."""

    @abstractmethod
    def solve(self, equation: Equation, goal: Goal) -> Solution:
        """Return the solution, with its accuracy and its status."""

    @abstractmethod
    def cost(self, shape: Shape) -> Cost:
        """Estimate a solve, so that a sweep can size its jobs and ask for resources."""

    def most_terms(self, shape: Shape) -> int:
        """Return about the most terms that a solution can have."""
        return 2 * shape.columns or 8 * shape.samples

    @property
    def title(self) -> str:
        """Its name in solutions and tables."""
        return self.name

    def _set(self, **options: object) -> None:
        """Store checked options, from `__post_init__`."""
        for option, value in options.items():
            object.__setattr__(self, option, value)
