"""The options of the Galerkin solver."""

from dataclasses import dataclass
from typing import ClassVar

from cfc.errors import count
from cfc.solvers.base import Cost, Method

MAX_TERMS = 100_000_000

_BYTES_A_TERM = 1500
_GRID_VARIABLES, _GRID_SECONDS = 3, 2.0
"""In so few variables a solve is on a grid, and seldom needs many terms."""
_SECONDS_A_TERM = 3e-5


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

    def cost(self, variables: int) -> Cost:
        """Estimate a solve. How many terms it needs cannot be known, so memory allows for all."""
        long = 0.0 if variables <= _GRID_VARIABLES else _SECONDS_A_TERM * self.max_terms
        return Cost(_GRID_SECONDS + long, _BYTES_A_TERM * self.max_terms)
