"""What a solver is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfc.arrays import EPSILON, Floats, Integers, Values
from cfc.collocation.assembly import Unknowns, assemble
from cfc.collocation.scheme import Sites
from cfc.expansions.series import Series
from cfc.index_sets.sparse import IndexSet
from cfc.problem.operator import SampledOperator

RESOLVED = 1e-9
"""A relative bound, or a residual at points not fitted, below which a search missed nothing."""


@dataclass(frozen=True, eq=False)
class System:
    """The equations sum_j z_j Phi_j(y_i) = f(y_i), at m points in random order.

    In a real system the sum stands for its real part, and column j for the pair +-nu_j. The
    paper's coefficients are then z_j / 2 and its conjugate, so its l1 norm is still sum |z_j|.
    The paper's A and b are the columns and the forcing over sqrt(m). On a box, the rows are those
    of `Scheme`, with their weights.
    """

    operator: SampledOperator
    forcing: Values
    basis: Unknowns | None = None
    """Absent for a solver that finds its own indices."""
    load: Callable[[], Floats] | None = None
    """Returns the columns of `basis.stored`, where they need not be assembled."""
    reference_residual: float | None = None
    """||A c - b|| for a fit c to many more samples, if the solver needs it."""
    highest_frequency: Integers | None = None
    """For each axis, the frequency beyond which measured points cannot tell waves apart."""
    removed: complex = 0.0
    """A constant that has been taken from the forcing."""
    precision: float = EPSILON
    """The relative rounding of the values that the equations come from."""
    sites: Sites | None = None
    """Where the equations are from."""

    @property
    def samples(self) -> int:
        """The number m of equations."""
        return len(self.forcing)

    @property
    def real(self) -> bool:
        """Whether the operator and the forcing are real."""
        return not np.iscomplexobj(self.forcing)

    @property
    def indices(self) -> IndexSet:
        """The index of each of the n columns."""
        assert self.basis is not None
        return self.basis.indices

    @cached_property
    def parts(self) -> Floats:
        """Re Phi and Im Phi, of shape (n, 2, m). Made on first use; solvers must not change it."""
        assert self.basis is not None
        stored = self.load() if self.load else assemble(self.operator, self.basis.stored)
        return self.basis.unfolded(np.ascontiguousarray(stored))

    def series(self, z: Values, indices: IndexSet | None = None) -> Series:
        """Return the function with coefficients z on the system's columns, or on `indices`."""
        indices = self.indices if indices is None else indices
        used = np.flatnonzero(z)
        coefficients = z[used] / self.operator.source.scales(indices[used])
        return Series(indices[used], coefficients, self.real, self.operator.basis).compacted()
