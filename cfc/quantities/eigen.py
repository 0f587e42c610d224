"""The lowest eigenpairs of L = -div(a grad) + b . grad + c."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cfc import errors
from cfc.accuracy.assessment import Assessment
from cfc.accuracy.outcome import Cause, Outcome, Status, Termination, announce, judged
from cfc.arrays import Floats, rms
from cfc.errors import ConvergenceWarning, InputError, warn
from cfc.formulas import structure
from cfc.fourier.galerkin.causes import too_few_terms
from cfc.fourier.galerkin.solver import Galerkin
from cfc.fourier.spectra.spectrum import Spectrum
from cfc.problem.arguments import Period, checked_bloch
from cfc.problem.equation import Equation
from cfc.problem.fields import Formula
from cfc.problem.problem import Problem, equation_of
from cfc.quantities.levels import levels
from cfc.quantities.request import Request, require_suitable
from cfc.quantities.results import Eigenpairs
from cfc.sampling import FIXED, Use
from cfc.solution.integrals import volume
from cfc.solution.result import Recovery, Solution, TrainRecovery, solution_of
from cfc.solvers.base import Solver
from cfc.solvers.refinement import Progress
from cfc.solvers.registry import as_solver
from cfc.tensor.eigen.functions import eigenfunctions
from cfc.tensor.eigen.hermitian import Hermitian, rough_line
from cfc.tensor.eigen.lowest import LowestPairs
from cfc.tensor.form import Form
from cfc.tensor.infinite.widening import Windowed, widened
from cfc.tensor.infinite.windows import for_levels
from cfc.tensor.solver import MOST_AXES, TensorTrain
from cfc.tensor.trial import suits_pieces
from cfc.threads import one_thread

MAX_COUNT = 200

_MANY_AXES, _STRONG = 8, 0.1
"""Trains are faster than waves for so many variables, whose couplings excite this much."""
_ON_A_LINE = TensorTrain(max_degree=1024)
"""An operator that is rough along its only axis is held in pieces, whichever solver is named."""
_FRESH_POINTS = 256
_SHORTFALL = 10
"""A function falls short if its error is this many times the square root of the tolerance."""
_NOTE = "There is no error bound for an eigenfunction."
_CONTINUOUS = (
    "An eigenfunction does not decay towards {}, so the spectrum is continuous there. Ask for "
    "fewer values, or give that axis a finite end with a condition."
)
_LEAKY = (
    "An eigenfunction reaches over the barrier towards {}. Ask for fewer values, or fewer digits."
)
_OF_THE_WELL = (
    "The potential falls lower beyond a barrier, so these are the levels of the well, and not the "
    "lowest on the whole domain."
)
_DEEP_WELLS = Cause(
    Termination.ILL_CONDITIONED,
    "Between wells this deep it is lost. Lower the tolerance, or weaken the drift.",
    can_offer=False,
)


def eigenpairs(
    problem: Problem,
    count: int = 1,
    *,
    bloch: Period | None = None,
    tolerance: float = 1e-6,
    solver: str | Solver | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Eigenpairs:
    """Return the lowest eigenvalues and eigenfunctions of -div(a grad u) + b . grad u + c u.

    Parameters
    ----------
    problem
        Its operator must be symmetric or Hermitian, at least in a weight: the real part of b is
        a grad V. The reaction c may be negative. A forcing and the data on the faces are
        ignored.
    count
        How many, with repeats counted.
    bloch
        A vector k, by axis, of numbers or formulas for them. The eigenfunctions are then
        exp(i k . x) times periodic functions, and `functions` holds those periodic factors.
    tolerance
        The error to reach in each value, relative to that value or, if larger, to the least
        diffusion times (2 pi / period)^2, or (pi / (2 width))^2 along an axis with ends.
    solver
        A `Galerkin`, to set `max_terms`, or a `TensorTrain`, which a box needs. By default trains
        also take jumps across the axes, and a periodic potential that joins eight or more variables
        strongly, in pairs. Either solver tries pieces for an operator that is rough along one axis.
    progress
        Called after each round with the number of terms, or of entries of a train, and
        the error estimate.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged": of the values, or of a function.
    """
    equation = equation_of(problem)
    count = errors.count("count", count, 1, MAX_COUNT)
    k = checked_bloch(bloch, equation.dim, equation.parameters)
    with one_thread():
        trains, tolerance = (
            _train_solver(equation, solver),
            errors.number("tolerance", tolerance, positive=True),
        )
        pairs = None
        if trains and equation.domain.unbounded:
            pairs = _in_windows(equation, k, count, tolerance, trains, progress)
        elif trains:
            pairs = _by_trains(Hermitian(equation, k), count, tolerance, trains, progress).result
        elif equation.dim <= MOST_AXES and rough_line(equation) is not None:
            with suppress(InputError):  # waves take an intricate function, or give the reason
                pairs = _by_trains(
                    Hermitian(equation, k), count, tolerance, _ON_A_LINE, progress
                ).result
        if pairs is None or not (trains or pairs.status == Status.CONVERGED):
            request = Request.of("eigenpairs", problem, tolerance, solver)
            pairs = _by_waves(request, count, k, progress)
        else:
            announce(pairs.status, pairs.message)
    short = [u for u in pairs.functions if u.status != pairs.status]
    if pairs.status == Status.CONVERGED and short:
        message = f"The values have converged, but not every function. {short[0].message}"
        warn(message, ConvergenceWarning)
        return replace(pairs, message=message)
    return pairs


def _train_solver(equation: Equation, solver: str | Solver | None) -> TensorTrain | None:
    """Return the solver if it is one by trains, and None for the Galerkin method."""
    if solver is None:
        solver = (
            TensorTrain()
            if equation.needs_trains
            or equation.capacity
            or _trains_are_faster(equation)
            or _suits_pieces(equation)
            else Galerkin()
        )
    method = as_solver(solver)
    if isinstance(method, Galerkin) and not equation.boundary:
        require_suitable("eigenpairs", equation, method)
        return None
    if not isinstance(method, TensorTrain):
        names = "train alone on a box" if equation.boundary else "galerkin or train alone"
        raise InputError(f"solver: eigenpairs works with {names}. Leave the solver out.")
    if equation.dim > MOST_AXES:
        raise InputError(
            f"dim: every variable matters to the eigenpairs, and train takes up to {MOST_AXES:,}. "
            "Lower dim."
        )
    return method


def _suits_pieces(equation: Equation) -> bool:
    """Say whether a periodic operator jumps across several axes."""
    if equation.dim == 1 or equation.smooth:
        return False
    form = Form.of(equation.homogeneous())
    return len(form.breaks) > 1 and suits_pieces(form)


def _trains_are_faster(equation: Equation) -> bool:
    """Say whether a potential joins many variables in pairs, which keeps the ranks low."""
    operator, c = equation.operator, equation.operator.reaction
    plain = operator.real and not operator.advection and not operator.off_diagonal
    if not plain or equation.dim > MOST_AXES or not all(a.constant for a in operator.diagonal):
        return False
    if not isinstance(c, Formula) or not c.smooth or equation.domain.repeat:
        return False
    terms = [term for term in structure.terms(c.tree) if len(term.axes) > 1]
    if any(len(term.axes) > 2 for term in terms):
        return False
    x, metric = equation.domain.probe(_FRESH_POINTS), equation.metric
    for group in structure.connected(terms):
        if len({j for term in group for j in term.axes}) >= _MANY_AXES:
            # To first order, each term adds waves of about this mean square to the lowest state.
            shares = (term.value(x).var() / metric[term.axes].max() ** 2 for term in group)
            if sum(shares) >= _STRONG:
                return True
    return False


def _by_trains(
    form: Hermitian, count: int, tolerance: float, solver: TensorTrain, progress: Progress
) -> Windowed[Eigenpairs]:
    call = LowestPairs(form, count, solver, tolerance, progress)
    pairs, estimates, outcome = call.solve()
    status, message = judged(outcome, tolerance)
    values, estimates = pairs.block.values[:count] / form.capacity, estimates / form.capacity
    # With a drift it is the weight that decays, and that has the integral 1.
    size, functions = 1.0 if form.slopes else volume(form.domain.widths[form.domain.infinite]), []
    for value, (u, error, uncovered) in zip(values, eigenfunctions(call, pairs), strict=True):
        u = u.scaled((form.capacity * size) ** -0.5)
        details = _details(value, form.bloch) | {"tolerance": np.sqrt(tolerance)}
        details |= u.figures
        recovery = TrainRecovery(u, details, status, message)
        if short := _shortfall(value, error, uncovered, tolerance, _DEEP_WELLS):
            recovery = TrainRecovery(u, details, *short)
        functions.append(_as_solution(form.equation, form.bloch, recovery, error, solver.name, 0))
    if form.slopes:  # such a function is not 0 beyond its window, and has no value there
        functions = [replace(u, _unbounded=frozenset()) for u in functions]
    result = Eigenpairs(values, tuple(functions), estimates, status, message)
    return Windowed(result, outcome.estimate, call.tails(pairs))


def _in_windows(
    equation: Equation,
    k: Floats,
    count: int,
    tolerance: float,
    solver: TensorTrain,
    progress: Progress,
) -> Eigenpairs:
    window = for_levels(equation, count, tolerance)
    last = widened(
        equation,
        window,
        lambda own: _by_trains(Hermitian(own, k), count, tolerance, solver, progress),
        tolerance,
    )
    pairs, error = last.result, math.hypot(last.error, last.tail)
    scales = np.maximum(np.abs(pairs.values), pairs.error_estimates / (last.error or 1.0))
    pairs = replace(pairs, error_estimates=np.hypot(pairs.error_estimates, last.tail * scales))
    has_barrier = window.has_barrier
    if error > tolerance and (last.tail > last.error or pairs.status == Status.CONVERGED):
        advice = (_LEAKY if has_barrier else _CONTINUOUS).format(last.worst_end)
        status, message = judged(
            Outcome(Cause(Termination.UNVERIFIABLE, advice, False), error), tolerance
        )
        functions = tuple(replace(u, status=status, message=message) for u in pairs.functions)
        return replace(pairs, functions=functions, status=status, message=message)
    return (
        replace(pairs, message=f"{pairs.message} {_OF_THE_WELL}".strip()) if has_barrier else pairs
    )


def _by_waves(request: Request, count: int, bloch: Floats, progress: Progress) -> Eigenpairs:
    by_waves = partial(levels, count=count, bloch=bloch, progress=progress)
    attempt = request.attempted(by_waves)
    status, message = request.outcome(attempt)
    values, estimates, functions = attempt.result.values, attempt.result.estimates, []
    found = attempt.result.functions(request, attempt.by_series)
    max_terms = request.solver.max_terms
    for value, (u, error, uncovered) in zip(values, found, strict=True):
        cause = too_few_terms(max_terms) if 2 * len(u) > max_terms else _DEEP_WELLS
        own = _shortfall(value, error, uncovered, request.tolerance, cause) or (status, message)
        recovery = Recovery(_with_fixed_phase(u).series(), *own, _details(value, bloch))
        origin = request.solver.name, request.expander.samples
        functions.append(_as_solution(request.equation, bloch, recovery, error, *origin))
    return Eigenpairs(values, tuple(functions), estimates, status, message)


def _details(value: float, bloch: Floats) -> dict[str, float]:
    return {"eigenvalue": value} | {f"bloch_x{j + 1}": bloch[j] for j in np.flatnonzero(bloch)}


def _shortfall(
    value: float, error: float, uncovered: float, tolerance: float, cause: Cause
) -> tuple[Status, str] | None:
    """Return a function's own status, if it has an error that the tolerance does not cover."""
    if uncovered <= (allowed := _SHORTFALL * np.sqrt(tolerance)):
        return None
    subject = f"For the function of the value {value:.6g}, the error"
    return judged(Outcome(cause, error, subject=subject), allowed)


def _as_solution(
    equation: Equation,
    bloch: Floats,
    recovery: Recovery | TrainRecovery,
    error: float,
    solver: str,
    samples: int,
) -> Solution:
    """Return an eigenfunction, with its residual at fresh points."""
    operator, scale = equation.operator, float(equation.metric.min())
    u, value = recovery.series, recovery.details["eigenvalue"]
    points = FIXED.points(Use.RESIDUAL, operator.dim, range(_FRESH_POINTS))
    m = equation.capacity(equation.domain.points(points)) if equation.capacity else np.ones(1)
    misfit = rms(u(operator.at(points).with_bloch_vector(bloch)) - value * m * u(points))
    residual = misfit / (max(abs(value) * rms(m), scale) * u.norm)
    accuracy = Assessment(residual, None, _NOTE, float(error), None)
    return solution_of(Equation(operator, None), recovery, solver, samples, accuracy, 0.0)


def _with_fixed_phase(u: Spectrum) -> Spectrum:
    """Choose the sign or the phase for which the largest coefficient is positive."""
    largest = u.coefficients[np.abs(u.coefficients).argmax()]
    if not u.real:
        return u.scaled(abs(largest) / largest)
    return u.scaled(-1.0) if largest.real + largest.imag < 0 else u
