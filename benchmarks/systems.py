"""The paper's test system, u2 with a3, in the forms that cfc and its peers take."""

from dataclasses import replace
from functools import cached_property

import numpy as np

import cfc
from cfc.arrays import Complexes, Floats
from cfc.collocation.assembly import assemble
from cfc.collocation.reference import reference_solution
from cfc.collocation.scheme import Scheme, Sites
from cfc.collocation.solvers.fitting import Fitter, basis_for
from cfc.collocation.system import System
from cfc.expansions.series import Series
from cfc.problem.problem import equation_of
from cfc.sampling import Streams, Use


class Paper:
    """One draw of m points for the cross of order n in d dimensions."""

    def __init__(self, d: int, n: int, m: int, *, oracle: bool = False) -> None:
        self.problem, self.cross = cfc.Problem(d, "a3", exact="u2"), cfc.hyperbolic_cross(d, n)
        equation, streams = equation_of(self.problem), Streams.of_run(0, 0)
        scheme = Scheme.of(equation)
        self.basis = basis_for(scheme, self.cross)
        self.points = streams.points(Use.FIT, d, range(m))
        reference = reference_solution(scheme, self.basis) if oracle else None
        fitter = Fitter(scheme, cfc.OMP(), self.basis, reference, None)
        self._system = fitter.system(Sites.inside(self.points), equation.forcing(self.points))
        self.b = self._system.forcing / np.sqrt(m)
        self.eta = self._system.reference_residual
        self.assessor = fitter.assessor(streams)

    @cached_property
    def _parts(self) -> Floats:
        return assemble(self._system.operator, self.basis.stored)

    def system(self) -> System:
        """Return a new system whose matrix is assembled already, as the peers' are."""
        return replace(self._system, load=lambda: self._parts)

    @cached_property
    def complex_matrix(self) -> Complexes:
        """The paper's A."""
        return cfc.collocation_matrix(self.problem, self.cross, self.points)

    @cached_property
    def real_matrix(self) -> Floats:
        """The same equations in real unknowns, two for each pair of indices."""
        return np.asarray(self._parts.reshape(-1, len(self.b)).T / np.sqrt(len(self.b)))

    def from_real(self, x: Floats) -> Series:
        """Return the function for coefficients on `real_matrix`."""
        return self._system.series(x[::2] - 1j * x[1::2])

    def from_complex(self, z: Complexes) -> Series:
        """Return the function for coefficients on `complex_matrix`."""
        return self._system.series(z, self.cross)

    def error(self, series: Series) -> str:
        """Write the relative L2 error."""
        return f"{self.assessor.error(series):.2e}"
