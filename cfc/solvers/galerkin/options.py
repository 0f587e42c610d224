"""The options of the Galerkin solver."""

from dataclasses import dataclass
from typing import ClassVar

from cfc.errors import count
from cfc.solvers.base import Method

MAX_TERMS = 100_000_000


@dataclass(frozen=True)
class Galerkin(Method):
    """Solve for the Fourier coefficients from the series of the equation's own functions.

    It needs formulas, or Python functions that are cheap to evaluate, and works to a tolerance.

    Parameters
    ----------
    max_terms
        The most Fourier terms that the solution may have.
    """

    name: ClassVar[str] = "galerkin"
    needs_index_set: ClassVar[bool] = False

    max_terms: int = 1_000_000

    def __post_init__(self) -> None:
        self._set(max_terms=count("max_terms", self.max_terms, 1, MAX_TERMS))
