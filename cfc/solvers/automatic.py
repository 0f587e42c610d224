"""The solver that is taken when none is named.

On a box, or with `at`, it is the train. On a periodic cell it is the Galerkin method, whose cost
follows the length of the series. If the series of a function or of the solution turns out long, and
the functions have trains of low rank, the train is tried before the Galerkin method goes on.
It is also tried where functions have jumps or kinks across the axes, which it takes in pieces.

Collocation needs the series of the solution alone. So it wins where a simple solution belongs to
rough or intricate coefficients. A forcing that is rough on its own makes the solution so.
"""

from collections.abc import Iterator
from typing import ClassVar

from cfc.accuracy.assessment import ROUNDING
from cfc.accuracy.outcome import Cause, Outcome, Status, Termination
from cfc.arrays import rms
from cfc.collocation.scheme import Scheme
from cfc.collocation.solvers.adaptive import Adaptive
from cfc.collocation.solvers.fitting import Fitter
from cfc.collocation.solvers.rounds import (
    DEFAULT_MAX_SAMPLES,
    doublings,
    drawn,
    fits,
    to_tolerance,
)
from cfc.fourier.galerkin.rounds import Refinement, expander_for, first_accuracy
from cfc.fourier.galerkin.solver import Galerkin
from cfc.problem.equation import Equation
from cfc.sampling import Streams, Use
from cfc.solution.result import Solution, measure, with_status
from cfc.solvers.base import Cost, Goal, Shape, Solver
from cfc.tensor.form import Form
from cfc.tensor.solver import TensorTrain
from cfc.tensor.trial import SHORT_SERIES, TRIAL, suits_pieces, suits_trains
from cfc.threads import one_thread

_TRIAL_SAMPLES = 256
"""Collocation gets this many samples, and more only while it gains fast."""
_FIRST_TRIAL = 512
"""The most samples that collocation gets before the Galerkin method has had its turn."""
_FAST = 10
"""The fall of the residual, for twice the samples, that counts as fast."""
_AGREEMENT = 3
"""Two solutions may differ by this many times the errors that they claim."""
_LONG_FUNCTION = 20_000
"""A function of so many terms makes each product with it cost more than a train does."""
_COMPARED_POINTS = 1024
_TERMS_A_NODE = 2
"""A large grid raises max_terms, so that all its values are solved for."""
_FIT_IS_BEST = Cause(
    Termination.RESOLUTION,
    "The galerkin solver did no better than this fit. Set max_samples to go on with the fit.",
)


class Automatic(Solver):
    """Choose among the Galerkin method, the train and collocation."""

    name: ClassVar[str] = "automatic"
    holds_at_points: ClassVar[bool] = True

    def cost(self, shape: Shape) -> Cost:
        by_series, by_train = Galerkin().cost(shape), TensorTrain().cost(shape)
        return Cost(by_series.seconds + by_train.seconds, max(by_series.memory, by_train.memory))

    def solve(self, equation: Equation, goal: Goal) -> Solution:
        assert goal.tolerance is not None
        if equation.needs_trains or equation.impulses or goal.at is not None:
            return TensorTrain().solve(equation, goal)
        if equation.roughness and (in_pieces := _in_pieces(equation, goal)):
            return in_pieces
        nodes = sum(field.nodes.values.size for field in equation.interpolants)
        max_terms, trial = max(Galerkin.max_terms, _TERMS_A_NODE * nodes), None
        expander, accuracy = expander_for(equation, max_terms, None), first_accuracy(goal.tolerance)
        with one_thread():
            long_series = expander.has_long_coefficient(accuracy)
        can_collocate = not (equation.roughness or equation.shock)
        if can_collocate and long_series:
            # Galerkin can then take a minute, and the trial takes about a second.
            trial = _collocated(equation, goal, _FIRST_TRIAL)
            if trial.status == Status.CONVERGED:
                return trial
        with one_thread():
            solution = by_train = None
            # An equation that is divided by its diffusion has few terms, and the closer bound.
            may_use_train = can_collocate and expander.potential is None
            if may_use_train and not expander.outgrows(accuracy, _LONG_FUNCTION):
                refinement = Refinement(expander, max_terms, goal)
                solution = refinement.run_if_short(SHORT_SERIES)
            if (
                solution is None
                and not equation.roughness
                and (in_pieces := _in_pieces(equation, goal))
            ):
                return in_pieces
            if (
                solution is None
                and may_use_train
                and suits_trains(form := Form.of(equation).restricted())
            ):
                by_train = TRIAL.solve_form(form, equation, goal)
                if by_train.status == Status.CONVERGED:
                    return by_train
            if solution is None:
                refinement = Refinement(expander, max_terms, goal)
                solution = refinement.run()
        if solution.status == Status.CONVERGED:
            return solution
        if by_train is not None and by_train.error_estimate < solution.error_estimate:
            return by_train
        if can_collocate and _collocation_may_win(refinement):
            trial = _collocated(equation, goal, DEFAULT_MAX_SAMPLES)
        if trial is None or not _wins(trial, solution, goal.streams):
            return solution
        outcome = Outcome(_FIT_IS_BEST, trial.error_estimate, trial.error_bound)
        return with_status(trial, outcome, goal.tolerance)


def _in_pieces(equation: Equation, goal: Goal) -> Solution | None:
    """Return the solution by trains, if the functions have breaks and it converges."""
    with one_thread():
        if not suits_pieces(form := Form.of(equation).restricted()):
            return None
        solution = TensorTrain().solve_form(form, equation, goal)
    return solution if solution.status == Status.CONVERGED else None


def _collocation_may_win(refinement: Refinement) -> bool:
    match refinement.termination:
        case Termination.DATA | Termination.RESOLUTION | Termination.MISSED_FEATURE:
            return any(source.limited for source in refinement.expander.coefficients)
        case Termination.ROUNDING:
            return refinement.tolerance > 2 * ROUNDING
    return refinement.termination == Termination.STAGNATION


def _wins(trial: Solution, solution: Solution, streams: Streams) -> bool:
    """Say whether a fit is the better solution. Its random points see less than the series do."""
    if trial.status != Status.CONVERGED and measure(trial) >= solution.error_estimate:
        return False
    x = trial.period * streams.points(Use.ERROR, trial.dim, range(_COMPARED_POINTS))
    values = trial(x)
    allowed = _AGREEMENT * (measure(trial) + measure(solution))
    return allowed >= 1 or rms(values - solution(x)) <= allowed * rms(values)


def _collocated(equation: Equation, goal: Goal, budget: int) -> Solution:
    fitter = Fitter.of(Scheme.of(equation), Adaptive())
    sets = drawn(fitter.scheme, goal, doublings(budget))
    assert goal.tolerance is not None
    assessor = fitter.assessor(goal.streams)
    solutions = _while_gaining(fits(fitter, assessor, sets, goal))
    return to_tolerance(solutions, fitter, assessor, goal.tolerance)


def _while_gaining(solutions: Iterator[Solution]) -> Iterator[Solution]:
    before = 1.0
    for solution in solutions:
        yield solution
        if solution.samples >= _TRIAL_SAMPLES and _FAST * solution.residual > before:
            return
        before = solution.residual
