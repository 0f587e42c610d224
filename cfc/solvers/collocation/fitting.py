"""One fit to given samples: the step that `cfc.solve` and the workflow share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cfc.accuracy.assessment import Assessor, Mean
from cfc.accuracy.outcome import Status
from cfc.accuracy.spectral_gap import spectral_gap
from cfc.arrays import Floats, Values, rms
from cfc.collocation.assembly import Basis
from cfc.collocation.reference import reference_solution
from cfc.collocation.system import System
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.index_sets.sparse import IndexSet, as_index_set
from cfc.problem.design import Design
from cfc.problem.equation import Equation
from cfc.sampling import FIXED, Streams
from cfc.solution.result import Recovery, Solution, solution_of
from cfc.solvers.base import BY_TOLERANCE, Shape
from cfc.solvers.collocation.means import known_mean, without_fitted_mean
from cfc.solvers.collocation.solvability import require_solvable
from cfc.spectra.expander import Expander

if TYPE_CHECKING:
    from cfc.solvers.collocation.base import CollocationSolver

_GAP_ACCURACY, _GAP_TERMS, _GAP_EVALUATIONS = 1e-10, 2000, 2**14
"""Of the series that are made only to find the spectral gap."""


def basis_for(equation: Equation, index_set: IndexSet) -> Basis:
    """Return the unknowns, refusing frequencies that gridded measurements would confuse."""
    if equation.data is not None:
        limits = equation.data.design.highest_frequency
        beyond = abs(index_set.frequencies) > limits[index_set.axes]
        if beyond.any():
            axis, frequency = index_set.axes[beyond][0], abs(index_set.frequencies[beyond][0])
            raise InputError(
                f"index_set: it has the frequency {frequency} in x{axis + 1}, and the measured "
                f"points take too few values there to tell apart those above {limits[axis]}. "
                "Lower the order, or leave the index set out."
            )
    return Basis.of(index_set, equation.fitted_operator, equation.real)


def require_no_aliases(equation: Equation, solver: "CollocationSolver") -> None:
    """Refuse to search freely among waves that measured points cannot tell apart."""
    if equation.data is not None and not solver.needs_index_set and equation.data.design.is_lattice:
        raise InputError(
            "forcing: the measured points lie on a lattice or a plane, where different frequencies "
            f"look alike, so {solver.name} could return the wrong ones. Give an index_set that the "
            "points resolve, or measure at random points or on a grid along the axes."
        )


@dataclass(frozen=True)
class Fitter:
    """A solver and what it needs, for one equation."""

    equation: Equation
    solver: "CollocationSolver"
    basis: Basis | None
    reference: Series | None
    design: Design | None
    """The points, if they were given and not drawn."""

    @classmethod
    def of(
        cls,
        equation: Equation,
        solver: "CollocationSolver",
        index_set: IndexSet | ArrayLike | None = None,
        design: Design | None = None,
        reference: Series | None = None,
    ) -> "Fitter":
        """Prepare a solver. It computes the reference solution if it needs one and has none."""
        equation.require_periodic("collocation", BY_TOLERANCE)
        design = equation.data.design if equation.data else design
        if index_set is None:
            require_no_aliases(equation, solver)
            return cls(equation, solver, None, None, design)
        basis = basis_for(equation, as_index_set(index_set, equation.dim))
        if solver.needs_reference and reference is None:
            reference = reference_solution(equation, basis)
        return cls(equation, solver, basis, reference, design)

    def system(
        self, points: Floats, forcing: Values, load: Callable[[], Floats] | None = None
    ) -> System:
        """Return the equations at points of the unit cell."""
        operator = self.equation.fitted_operator.at(points)
        forcing = forcing if self.equation.real else forcing.astype(complex)
        misfit = None if self.reference is None else rms(forcing - self.reference(operator))
        highest = self.design.highest_frequency if self.design else None
        mean, precision = self._known_mean.value, self.equation.precision
        return System(operator, forcing - mean, self.basis, load, misfit, highest, mean, precision)

    @cached_property
    def _known_mean(self) -> Mean:
        return known_mean(self.equation)

    def assessor(self, streams: Streams) -> Assessor:
        """Return the judge of one run's fits."""
        return replace(self._assessor, streams=streams)

    @cached_property
    def _assessor(self) -> Assessor:
        """It holds what all runs share: the constants of the operator."""
        assessor = Assessor.of(self.equation, FIXED)
        if not assessor.needs_gap:
            return assessor
        expander = Expander(self.equation, _GAP_TERMS, _GAP_EVALUATIONS)
        return assessor.with_gap(spectral_gap(expander.operator_series(_GAP_ACCURACY)))

    def fit(self, system: System, assessor: Assessor) -> tuple[Solution, float]:
        """Return the solution of a system, and the seconds that the solver alone took."""
        if self.solver.uses_matrix(Shape.of(system)):
            _ = system.parts  # made now, so that the solver's time leaves it out
        start = time.perf_counter()
        recovery = self.solver.recover(system)
        seconds = time.perf_counter() - start
        if not np.isfinite(recovery.series.coefficients).all():
            raise FloatingPointError("the solver returned NaN or infinity")
        return self._assessed(recovery, system, assessor), seconds

    def _assessed(self, recovery: Recovery, system: System, assessor: Assessor) -> Solution:
        """Assess a solver's result, and withdraw a claim that any point contradicts."""
        require_solvable(system, recovery.series, assessor)
        series, fitted_mean = without_fitted_mean(self.equation, recovery.series)
        removed = self._known_mean._replace(value=system.removed + fitted_mean)
        assessment = assessor.assess(series, system, removed)
        promise = self.solver.promise(system)
        if recovery.status == Status.CONVERGED and assessment.residual > promise:
            message = (
                "The fit holds at those of its own points that it was tested on, but leaves a "
                f"residual of {assessment.residual:.1e} at others. Take more points, spread at "
                "random."
            )
            recovery = replace(recovery, status=Status.STALLED, message=message)
        recovery = replace(recovery, series=series)
        return solution_of(
            self.equation, recovery, self.solver.title, system.samples, assessment, removed.value
        )
