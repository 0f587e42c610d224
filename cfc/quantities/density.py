"""The stationary density of particles that move by dX = (b + div a) dt + sqrt(2 a) dW.

It solves -div(a grad rho) + div(b rho) = 0. With rho = 1 + w, that is an equation for w of mean
zero, whose forcing is -div b. If b = a grad V, the density is proportional to exp(V). In many
variables, that series costs far less than a solve; and between deep wells, it loses no digits.
In one variable, the density is a quadrature.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cfc.accuracy.assessment import Assessment
from cfc.accuracy.outcome import Status, Termination, announce
from cfc.arrays import EPSILON, norm, rms
from cfc.errors import ConvergenceWarning, number, warn
from cfc.expansions.train import Train
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.grids import MOST_PHASES
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum
from cfc.problem.equation import Equation
from cfc.problem.problem import Problem, equation_of
from cfc.quantities import weights
from cfc.quantities.one_variable.line import Line
from cfc.quantities.one_variable.transport import transport
from cfc.quantities.request import Attempt, Request, require_suitable_operator
from cfc.quantities.unknowns import Unknown
from cfc.sampling import FIXED, Use
from cfc.solution.integrals import volume
from cfc.solution.result import Recovery, Solution, solution_of
from cfc.solvers import convergence
from cfc.solvers.base import Goal, Solver
from cfc.solvers.refinement import NEGLIGIBLE, Progress, Round, refine
from cfc.solvers.registry import as_solver
from cfc.tensor.density import NOTE, density_form, misfit
from cfc.tensor.form import Form
from cfc.tensor.infinite.widening import solved_in_windows
from cfc.tensor.infinite.windows import for_density
from cfc.tensor.solver import TensorTrain
from cfc.tensor.trial import TRIAL, suits_pieces, suits_trains
from cfc.threads import one_thread
from cfc.trains.integrands import integrand_of
from cfc.trains.quadrature import mean_of_product

_CAUTION = 2.0
_AIM = 0.5
"""A round aims at this part of the error that would just do."""
_UNPRUNED = 0.9
"""The part of the tolerance that is met before small terms are dropped."""
_COARSEST = 0.1
"""Terms are dropped, and iterations ended, as for this error at most. If the series or rounding
alone cause more, further rounds are futile."""
_FRESH_POINTS = 1024


def stationary_density(
    problem: Problem,
    *,
    tolerance: float = 1e-6,
    solver: str | Solver | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Solution:
    """Return the density that solves -div(a grad rho) + div(b rho) = 0, with integral 1.

    Parameters
    ----------
    problem
        Its diffusion a and advection b, which need not be a gradient. The faces of a box must be
        "neumann", and reflect the particles. A forcing is ignored.
    tolerance
        The relative L2 error to reach, by the estimate.
    solver
        A `Galerkin` or a `TensorTrain`, or its name. By default a train on a box, and where over
        four variables with functions of low rank matter.
    progress
        Called after each round with the number of terms and the error estimate.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged", or the result is negative beyond its error.
    """
    equation, tolerance = equation_of(problem), number("tolerance", tolerance, positive=True)
    method = None if solver is None else as_solver(solver)
    if method is None and (equation.needs_trains or equation.capacity):
        method = TensorTrain()
    if isinstance(method, TensorTrain):
        with one_thread():
            rho = _on_any_domain(equation, method, tolerance, progress)
        announce(rho.status, rho.message)
        return rho
    # A drift along more axes than a grid can take gives a long series.
    is_long = len(equation.operator.advection) > MOST_PHASES
    if method is None and (is_long or (equation.dim > 1 and not equation.smooth)):
        with one_thread():
            in_pieces = suits_pieces(form := _checked_form(equation))
            if in_pieces or (is_long and suits_trains(form)):
                rho = _by_train(
                    equation, form, TensorTrain() if in_pieces else TRIAL, tolerance, progress
                )
                if rho.status == Status.CONVERGED:
                    return rho
    return _by_series(Request.of("stationary_density", problem, tolerance, solver), progress)


def _checked_form(equation: Equation) -> Form:
    require_suitable_operator("stationary_density", equation)
    return density_form(equation)


def _on_any_domain(
    equation: Equation, solver: TensorTrain, tolerance: float, progress: Progress
) -> Solution:
    def solve(own: Equation) -> Solution:
        return _by_train(own, _checked_form(own), solver, tolerance, progress)

    if not equation.domain.unbounded:
        return solve(equation)
    _checked_form(equation)
    return solved_in_windows(equation, for_density(equation, tolerance), solve, tolerance)


def _by_train(
    equation: Equation, form: Form, solver: TensorTrain, tolerance: float, progress: Progress
) -> Solution:
    size = volume(equation.domain.widths)
    rho = solver.solve_form(form, equation.homogeneous(), Goal.of_quantity(tolerance, progress))
    if (m := equation.capacity) is not None:  # it is the integral of m rho that is kept in time
        assert isinstance(rho._expansion, Train)
        weight = integrand_of(m, equation.domain)
        size *= mean_of_product(rho._expansion, weight, equation.domain, tolerance).value.real
    details = {**rho.details, "density": 1.0}
    return replace(rho, _expansion=rho._expansion.scaled(1 / size), details=details)


def _by_series(request: Request, progress: Progress) -> Solution:
    cell_volume = volume(request.equation.domain.widths)
    with one_thread():
        by_waves = partial(request.attempted, partial(_density, progress=progress))
        attempt = request.by_quadrature_or_waves(partial(_by_quadrature, request), by_waves)
        whole, error = attempt.result, attempt.error
        pruned = whole.pruned(Accuracy(min(error, _COARSEST) / 2, request.solver.max_terms))
        # Its integral stays 1, however few terms are allowed.
        series = pruned.without_mean().plus(1.0).series()
        error = float(np.hypot(error, pruned.error.l2 / whole.norm))
        points = FIXED.points(Use.RESIDUAL, series.indices.dim, range(_FRESH_POINTS))
        sampled = request.equation.operator.at(points)
        _, residual, negative = misfit(request.equation, series, sampled)
        negative /= series.norm
    if negative > error:
        warn(
            f"The density is negative beyond its error estimate, by {negative:.1e} of its norm. "
            "Lower the tolerance, or raise max_terms.",
            ConvergenceWarning,
        )
        error = _CAUTION * negative
    exhausted = attempt.full or len(whole) > request.solver.max_terms
    status, message = request.outcome(attempt._replace(error=error, full=exhausted))
    series = series.scaled(1 / cell_volume)
    accuracy = Assessment(residual, None, NOTE, error, None)
    plain, samples = Equation(request.equation.operator, None), request.expander.samples
    recovery = Recovery(series, status, message)
    return solution_of(plain, recovery, request.solver.name, samples, accuracy, 0.0)


def fluctuation(series: SeriesEquation, max_terms: int) -> Unknown:
    """Return w, the density less its mean, over that mean."""
    divergence = series.divergence(series.advection)
    equation = replace(series.with_reaction(divergence), forcing=divergence.scaled(-1))
    return Unknown(equation, max_terms, offset=1.0, measured=True)


def density_of(w: Unknown) -> Spectrum:
    """Return the density of mean 1."""
    return w.spectrum().plus(1.0)


def inexactness(w: Unknown) -> float:
    """Return the density's relative error from the coefficients' series and from rounding."""
    series = w.space.equation
    if not len(series.forcing):
        return EPSILON
    spectral = w.spectral_gap
    assert spectral is not None
    # A flux F moves the density by F / sqrt(gap a), and a drift b brings the flux b rho.
    drift = norm(series.by_axis(lambda b: b.error.h_minus_1) / np.sqrt(series.least_diffusion))
    u = w.residual.solution
    flux = drift + series.defect(u).flux / np.hypot(u.value, w.offset)
    gap = max(spectral.gap, EPSILON * spectral.scale)
    return float(flux / np.sqrt(gap) + 4 * EPSILON * spectral.scale / gap)


def _by_quadrature(request: Request) -> Attempt[Spectrum] | None:
    """Return the density of mean 1, in one variable."""
    line = Line(request.equation, 0)
    if request.equation.dim > 1 or (found := transport(line)) is None:
        return None
    accuracy = Accuracy(request.tolerance / _CAUTION, request.solver.max_terms)
    rho = line.series(found.density, found.log_density.size, accuracy)
    dropped, full = rho.error.l2 / rho.norm, 2 * len(rho) > request.solver.max_terms
    cause = line.cause if found.error > dropped else None
    of_mean_one = rho.as_exact().scaled(1 / rho.mean.real)
    return Attempt(of_mean_one, found.error + dropped, full=full, cause=cause)


def _density(request: Request, progress: Progress) -> Attempt[Spectrum]:
    """Return the density of mean 1."""
    if len({j for b in request.series.advection.values() for j in b.axes}) > MOST_PHASES:
        return _of_gradient_flow(request) or _solved(request, progress)
    solved = _solved(request, progress)
    if solved.error <= request.tolerance or not request.series.advection:
        return solved
    return min(solved, _of_gradient_flow(request) or solved, key=lambda attempt: attempt.error)


def _of_gradient_flow(request: Request) -> Attempt[Spectrum] | None:
    """Return exp(V), if the drift is a gradient."""
    potential, _, current = weights.potential_of(request, request.accuracy / _CAUTION**2)
    if current:
        return None
    accuracy = Accuracy(request.tolerance / (2 * _CAUTION), request.solver.max_terms)
    rho = weights.exponential(potential, 1.0, accuracy)
    if rho.mean.real <= 0:
        return None
    # An error in V is a relative one in rho, and counts for most where rho peaks.
    peaks = rho.series()(FIXED.points(Use.ERROR, rho.dim, range(_FRESH_POINTS)))
    by_series = potential.error.l2 * rms(peaks**2) / rms(peaks) ** 2
    error = _CAUTION * rho.error.l2 / rho.norm + by_series
    full = 2 * len(rho) > request.solver.max_terms
    if error > request.tolerance and not full:
        return None
    return Attempt(rho.as_exact().scaled(1 / rho.mean.real), error, by_series, full)


def _solved(request: Request, progress: Progress) -> Attempt[Spectrum]:
    w = fluctuation(request.series, request.solver.max_terms)
    tolerance = _UNPRUNED * request.tolerance

    def step(rounds: Sequence[Round[None]]) -> Round[None] | Termination:
        goal, by_series = request.tolerance, 0.0
        if rounds:
            last, by_series = rounds[-1], rounds[-1].floor
            if by_series > _COARSEST:
                return Termination.DATA
            if w.full and w.inside < w.outside:
                return Termination.RESOLUTION
            allowed = max(tolerance - by_series, NEGLIGIBLE * by_series)
            goal = _AIM * last.indicator * allowed / (last.error - by_series)
        w.refine(goal, min(max(goal, w.outside**2), _COARSEST) / 3)
        indicator = float(np.hypot(w.inside, w.outside))
        by_waves = _CAUTION * convergence.calibration(rounds, indicator, w.change) * indicator
        by_waves = max(by_waves, w.worst_error)
        if not rounds or by_waves <= request.tolerance:
            by_series = inexactness(w)
        return Round(None, w.space.terms, by_waves + by_series, by_series, indicator, w.change)

    last = refine(step, tolerance, progress)[0][-1]
    return Attempt(density_of(w), last.error, last.floor, w.full)
