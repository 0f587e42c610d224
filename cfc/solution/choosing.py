"""Solves that cfc steers itself: by the Galerkin method, and by collocation where that fails.

Galerkin needs the series of every function in the equation, and collocation only that of the
solution. So collocation wins where a simple solution belongs to rough or intricate coefficients.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from cfc.solution import collocating
from cfc.solution.assessment import Assessor
from cfc.solution.ending import Ending
from cfc.solution.refining import Refinement
from cfc.solution.result import Solution, measure
from cfc.solvers.adaptive import Adaptive
from cfc.solvers.galerkin.conditioning import conditioning
from cfc.solvers.galerkin.options import Galerkin
from cfc.spectra.expander import Expander
from cfc.threads import one_thread

Progress = Callable[[Solution], object] | None

MAX_EVALUATIONS = 10**7
_MOST_COORDINATES = 2 * 10**9
"""Points times variables that a Python function is handed, which takes some seconds."""
_TRIAL_SAMPLES = 512
"""Collocation gets this many samples, and more only while it gains fast."""
_FAST = 10
"""The fall of the residual, for twice the samples, that counts as fast."""
_GAP_ACCURACY, _GAP_TERMS, _GAP_EVALUATIONS = 1e-10, 2000, 2**14
"""Series that serve only to find how near the operator is to being singular."""


def by_galerkin(
    assessor: Assessor,
    solver: Galerkin,
    tolerance: float,
    evaluations: int | None,
    progress: Progress,
) -> Solution:
    """Solve by the Galerkin method alone."""
    with one_thread():
        return _refinement(assessor, solver, tolerance, evaluations).run(progress)


def by_either(assessor: Assessor, tolerance: float, sampling: str, progress: Progress) -> Solution:
    """Solve by the Galerkin method, and try collocation if the equation's series hold it up."""
    with one_thread():
        refinement = _refinement(assessor, Galerkin(), tolerance, None)
        first = refinement.run(progress)
    if refinement.ending in (Ending.MET, Ending.SINGULAR) or assessor.obstacle_at_points:
        return first
    if refinement.ending == Ending.TERMS and not refinement.has_long_series:
        return first
    second = _collocated(assessor, tolerance, sampling, progress)
    return (
        second
        if measure(second) < min(measure(first), first.error_estimate)
        or measure(second) <= tolerance
        else first
    )


def with_gap(assessor: Assessor) -> Assessor:
    """Give an operator that is not coercive an estimate of its least singular value instead."""
    equation, coercivity = assessor.equation, assessor.coercivity
    if not coercivity.obstacle or not coercivity.pointwise:
        return assessor
    with one_thread():
        series = Expander(equation, _GAP_TERMS, _GAP_EVALUATIONS).operator_series(_GAP_ACCURACY)
        nearness = conditioning(series)
    gap = 0.0 if nearness.singular else nearness.gap
    constant = None if equation.operator.reaction is None else gap
    estimated = coercivity._replace(varying=gap, constant=constant, decoupled=True)
    return replace(assessor, coercivity=estimated, remark=nearness.remark)


def _refinement(
    assessor: Assessor, solver: Galerkin, tolerance: float, evaluations: int | None
) -> Refinement:
    usual = min(MAX_EVALUATIONS, _MOST_COORDINATES // assessor.equation.dim)
    return Refinement(assessor, solver, tolerance, usual if evaluations is None else evaluations)


def _collocated(
    assessor: Assessor, tolerance: float, sampling: str, progress: Progress
) -> Solution:
    equation, assessor = assessor.equation, with_gap(assessor)
    fitter = collocating.make_fitter(equation, Adaptive(), None, None)
    sizes = collocating.doublings(collocating.DEFAULT_MAX_SAMPLES)
    sets = collocating.drawn(equation, assessor.streams, sampling, sizes)
    fits = _while_gaining(collocating.fits(fitter, assessor, sets, progress))
    return collocating.to_tolerance(fits, tolerance, fitter, assessor)


def _while_gaining(fits: Iterator[Solution]) -> Iterator[Solution]:
    before = 1.0
    for solution in fits:
        yield solution
        if solution.samples >= _TRIAL_SAMPLES and _FAST * solution.residual > before:
            return
        before = solution.residual
