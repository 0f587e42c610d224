"""One fit to given samples: the step that `cfc.solve` and the workflow share."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cfc.accuracy.assessment import Assessment, Assessor, Mean
from cfc.accuracy.box_assessment import BoxAssessor
from cfc.accuracy.boxes import box_constants
from cfc.accuracy.outcome import Status
from cfc.accuracy.spectral_gap import spectral_gap
from cfc.arrays import Floats, Values, rms
from cfc.collocation.assembly import Unknowns
from cfc.collocation.reference import reference_solution
from cfc.collocation.scheme import Scheme, Sites
from cfc.collocation.solvers.means import known_mean, without_fitted_mean
from cfc.collocation.solvers.solvability import require_balance, require_solvable
from cfc.collocation.system import RESOLVED, System
from cfc.collocation.walls import INSIDE
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.fourier.spectra.expander import Expander
from cfc.index_sets.sparse import IndexSet, as_index_set
from cfc.problem.design import Design
from cfc.problem.equation import Equation
from cfc.sampling import FIXED, Streams
from cfc.solution.result import Recovery, Solution, solution_of
from cfc.solvers.base import Shape
from cfc.tensor.stability import gap_on_box

_GAP_ACCURACY, _GAP_TERMS, _GAP_EVALUATIONS = 1e-10, 2000, 2**14
"""Of the series that are made only to find the spectral gap."""


class RecoveryMethod(Protocol):
    """What a fit asks of its solver. `CollocationSolver` says what each member means."""

    name: ClassVar[str]
    needs_index_set: ClassVar[bool]

    @property
    def title(self) -> str: ...

    @property
    def needs_reference(self) -> bool: ...

    def uses_matrix(self, shape: Shape) -> bool: ...

    def recover(self, system: System) -> Recovery: ...

    def promise(self, system: System) -> float: ...


def basis_for(scheme: Scheme, index_set: IndexSet) -> Unknowns:
    """Return the unknowns, refusing frequencies that gridded measurements would confuse."""
    if (data := scheme.equation.data) is not None:
        limits = data.design.highest_frequency
        beyond = abs(index_set.frequencies) > limits[index_set.axes]
        if beyond.any():
            axis, frequency = index_set.axes[beyond][0], abs(index_set.frequencies[beyond][0])
            raise InputError(
                f"index_set: it has the frequency {frequency} in x{axis + 1}, and the measured "
                f"points take too few values there to tell apart those above {limits[axis]}. "
                "Lower the order, or leave the index set out."
            )
    return Unknowns.of(index_set, scheme)


def require_no_aliases(equation: Equation, solver: RecoveryMethod) -> None:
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

    scheme: Scheme
    solver: RecoveryMethod
    basis: Unknowns | None
    reference: Series | None
    design: Design | None
    """The points, if they were given and not drawn."""

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        solver: RecoveryMethod,
        index_set: IndexSet | ArrayLike | None = None,
        design: Design | None = None,
        reference: Series | None = None,
    ) -> "Fitter":
        """Prepare a solver. It computes the reference solution if it needs one and has none."""
        equation = scheme.equation
        design = equation.data.design if equation.data else design
        if index_set is None:
            require_no_aliases(equation, solver)
            return cls(scheme, solver, None, None, design)
        basis = basis_for(scheme, as_index_set(index_set, equation.dim))
        if solver.needs_reference and reference is None:
            reference = reference_solution(scheme, basis)
        return cls(scheme, solver, basis, reference, design)

    @property
    def equation(self) -> Equation:
        """That of the scheme."""
        return self.scheme.equation

    def system(
        self, sites: Sites, values: Values, load: Callable[[], Floats] | None = None
    ) -> System:
        """Return the equations at some sites, given `Scheme.right` there."""
        operator, weights = self.scheme.left(sites), self.scheme.weights(sites)
        misfit = None
        if self.reference is not None:
            misfit = rms(weights * values - self.reference(operator))
        highest = self.design.highest_frequency if self.design else None
        mean, precision = self._known_mean.value, self.equation.precision
        forcing = weights * (values - mean * (sites.faces == INSIDE))
        return System(operator, forcing, self.basis, load, misfit, highest, mean, precision, sites)

    @cached_property
    def _known_mean(self) -> Mean:
        return known_mean(self.equation)

    def assessor(self, streams: Streams) -> Assessor:
        """Return the judge of one run's fits."""
        return replace(self._assessor, streams=streams)

    @cached_property
    def _assessor(self) -> Assessor:
        """It holds what all runs share: the constants of the operator."""
        if self.equation.boundary:
            constants = box_constants(self.scheme.walls)
            if not constants.eigenvalue:
                constants = box_constants(self.scheme.walls, gap_on_box(self.equation))
            return BoxAssessor.on(self.scheme, constants)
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
        """Assess a solver's result, and let the assessment decide its status."""
        if isinstance(assessor, BoxAssessor):
            require_balance(system, recovery.series, assessor)
        else:
            require_solvable(system, recovery.series, assessor)
        series, fitted_mean = without_fitted_mean(self.equation, recovery.series)
        removed = self._known_mean._replace(value=system.removed + fitted_mean)
        assessment = assessor.assess(series, system, removed)
        promise, representative = self.solver.promise(system), not assessor.obstacle_at_points
        recovery = _reviewed(replace(recovery, series=series), assessment, promise, representative)
        return solution_of(
            self.equation, recovery, self.solver.title, system.samples, assessment, removed.value
        )


def _reviewed(
    recovery: Recovery, assessment: Assessment, promise: float, representative: bool
) -> Recovery:
    """Correct the status of a solver whose "converged" is a promise about the residual.

    It judges a trial fit by a few rows held out. The final fit has those rows too, and can find
    terms that the trial lacked. Fresh points see that fit, if they are `representative`.
    """
    if promise == math.inf:
        return recovery
    bounded = assessment.error_bound is not None and assessment.error_bound <= RESOLVED
    if bounded or (representative and assessment.residual <= RESOLVED):
        return replace(recovery, status=Status.CONVERGED, message="")
    if recovery.status == Status.CONVERGED and assessment.residual > promise:
        message = (
            "The fit holds at those of its own points that it was tested on, but leaves a "
            f"residual of {assessment.residual:.1e} at others. Take more points, spread at random."
        )
        return replace(recovery, status=Status.STALLED, message=message)
    return recovery
