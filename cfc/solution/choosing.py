"""Solves that cfc steers itself: by the Galerkin method, or by collocation where that does better.

Galerkin needs the series of every function in the equation, and collocation only that of the
solution. So collocation wins where a simple solution belongs to rough or intricate coefficients.
A forcing that is rough on its own makes the solution so, and then it cannot win.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from cfc.arrays import rms
from cfc.sampling import Use
from cfc.solution import collocating
from cfc.solution.assessment import ROUNDING, Assessor
from cfc.solution.ending import Ending, acceptable, shortfall
from cfc.solution.fitting import Fitter
from cfc.solution.nearness import with_gap
from cfc.solution.refining import Refinement, expander_for, first_accuracy
from cfc.solution.result import Solution, measure
from cfc.solvers.adaptive import Adaptive
from cfc.solvers.base import Status
from cfc.solvers.galerkin.options import Galerkin
from cfc.threads import one_thread

Progress = Callable[[Solution], object] | None

_TRIAL_SAMPLES = 256
"""Collocation gets this many samples, and more only while it gains fast."""
_FIRST_TRIAL = 512
"""The most that it gets before the Galerkin method has had its turn."""
_FAST = 10
"""The fall of the residual, for twice the samples, that counts as fast."""
_AGREEMENT = 3
"""Two solutions may differ by this many times the errors that they claim."""
_COMPARED_POINTS = 1024
_TERMS_A_NODE = 2
"""A large grid raises max_terms, so that all its values are solved for."""


def by_galerkin(
    assessor: Assessor,
    solver: Galerkin,
    tolerance: float,
    evaluations: int | None,
    progress: Progress,
) -> Solution:
    """Solve by the Galerkin method alone."""
    with one_thread():
        expander = expander_for(assessor.equation, solver, evaluations)
        return Refinement(assessor, expander, solver, tolerance).run(progress)


def by_either(assessor: Assessor, tolerance: float, sampling: str, progress: Progress) -> Solution:
    """Solve by the Galerkin method. Try collocation, before or after, where it may win."""
    nodes = sum(field.nodes.values.size for field in assessor.equation.interpolants)
    solver, trial = Galerkin(max(Galerkin.max_terms, _TERMS_A_NODE * nodes)), None
    expander = expander_for(assessor.equation, solver, None)
    with one_thread():
        long_series = expander.has_long_coefficient(first_accuracy(tolerance))
    can_collocate = assessor.coercivity.pointwise
    if can_collocate and long_series:
        # Galerkin can then take a minute, and the trial takes about a second.
        trial = _collocated(assessor, tolerance, sampling, progress, _FIRST_TRIAL)
        if trial.status == Status.CONVERGED:
            return trial
    with one_thread():
        refinement = Refinement(assessor, expander, solver, tolerance)
        solution = refinement.run(progress)
    if can_collocate and _collocation_may_win(refinement):
        trial = _collocated(
            assessor, tolerance, sampling, progress, collocating.DEFAULT_MAX_SAMPLES
        )
    if trial is None or solution.status == Status.CONVERGED or not _wins(trial, solution, assessor):
        return solution
    if trial.status == Status.CONVERGED:
        return trial
    message = (
        f"The galerkin solver did no better than this fit, of which {shortfall(trial, tolerance)} "
        f"Set max_samples to go on with the fit. {acceptable(trial)}"
    )
    return replace(trial, message=message.strip())


def _collocation_may_win(refinement: Refinement) -> bool:
    match refinement.ending:
        case Ending.SERIES | Ending.TERMS | Ending.REFUTED:
            return any(source.limited for source in refinement.expander.coefficients)
        case Ending.ROUNDING:
            return refinement.tolerance > 2 * ROUNDING
    return refinement.ending == Ending.STUCK


def _wins(trial: Solution, solution: Solution, assessor: Assessor) -> bool:
    """Say whether a fit is the better solution. Its random points see less than the series do."""
    if trial.status != Status.CONVERGED and measure(trial) >= solution.error_estimate:
        return False
    x = trial.period * assessor.streams.points(Use.ERROR, trial.dim, range(_COMPARED_POINTS))
    values = trial(x)
    allowed = _AGREEMENT * (measure(trial) + measure(solution))
    return allowed >= 1 or rms(values - solution(x)) <= allowed * rms(values)


def _collocated(
    assessor: Assessor, tolerance: float, sampling: str, progress: Progress, budget: int
) -> Solution:
    equation, assessor = assessor.equation, with_gap(assessor)
    fitter = Fitter.of(equation, Adaptive())
    sizes = collocating.doublings(budget)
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
