"""`cfc.evolve`: its arguments, and its solutions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cfc import tt
from cfc.accuracy.assessment import ERROR_POINTS
from cfc.accuracy.outcome import Cause, Outcome, Status, announce, judged
from cfc.arrays import Floats, entries_in, ratio, rms, spread
from cfc.errors import InputError, InputWarning, brief, flag, number, warn
from cfc.expansions.moments import LEAST_DEVIATION
from cfc.expansions.train import Train
from cfc.problem.arguments import Scalar
from cfc.problem.equation import Equation
from cfc.problem.problem import Problem, Statement, statement_of
from cfc.problem.variables import extended
from cfc.quantities.history import History
from cfc.quantities.response import Response
from cfc.sampling import FIXED, Use
from cfc.solution.result import Fluxes, Solution
from cfc.solvers.base import DEFAULT_TOLERANCE, Solver
from cfc.solvers.refinement import Progress
from cfc.solvers.registry import train_for
from cfc.solvers.solving import checked_points
from cfc.tensor.estimate import SAFETY
from cfc.tensor.fluxes import with_errors
from cfc.tensor.form import Form
from cfc.tensor.infinite.tails import Tails
from cfc.tensor.infinite.widening import Windowed, of_solution, widened, with_tail
from cfc.tensor.infinite.windows import for_sources, sources_of_start
from cfc.tensor.solver import TensorTrain
from cfc.tensor.start import Start
from cfc.tensor.time.evolve import Evolution, Trajectory, form_in_time
from cfc.threads import one_thread

_NOTE = "There is no error bound in time. The tolerance was judged by the error estimate."
_MOST_TIMES, _MOST_CHECKED = 2000, 20
_SHORTEST, _LONGEST = 1e-100, 1e100


def evolve(
    problem: Problem,
    initial: Scalar | Solution | Response,
    times: ArrayLike,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    density: bool = False,
    solver: str | Solver | None = None,
    progress: Progress = None,
    at: ArrayLike | None = None,
) -> History:
    """Solve m u_t - div(a grad u) + b . grad u + c u + N = f, from t = 0.

    Parameters
    ----------
    problem
        The equation, whose functions may use t. Without a forcing, f is 0. With `uncertain`
        parameters, which the start may use too, each solution is a `Response`.
    initial
        u at t = 0: a formula, a number, a function, a `Grid`, or a `Solution` on the same domain.
        It need not meet the boundary conditions.
    times
        When the solution is wanted, in ascending order. Many times cost little more than a few.
    tolerance
        The L2 error to reach at each of those times, relative to the solution then.
    density
        Put div(b u) for b . grad u, which gives the density of particles that drift with b. Then
        "neumann" reflects them and "dirichlet" absorbs them, and a flux is (a grad u - b u) . n.
    solver
        A `TensorTrain`, to change its limits.
    progress
        Called after each step, with the number of coefficients and the error of the last round.
    at
        Points of shape (k, dim) at which the tolerance must hold too, at every time, as for
        `solve`. With uncertain parameters, it holds there for the mean.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    InputWarning
        If a density is negative beyond its error.
    """
    method, times = train_for("evolve", solver), checked_times(times)
    tolerance, density = number("tolerance", tolerance, positive=True), flag("density", density)
    given = initial._whole if isinstance(initial, Response) else initial
    with one_thread():
        equation, form, start = initial_value_problem(problem, given, times, density, method)
        statement, space = statement_of(problem), equation.domain.space
        x = None if at is None else space.points(checked_points(at, space))

        def attempt(own: Equation, form: Form, start: Start) -> Windowed[tuple[Solution, ...]]:
            points = None if x is None else own.domain.space.unit(x)
            evolution = Evolution(form, start, times, tolerance, method, progress, points)
            last, cause = evolution.solve()
            found = tuple(_solution(own, evolution, last, k, cause) for k in range(len(times)))
            tails = Tails(*(array[:-1] for array in last.snapshots[-1].tails))
            for u, snapshot in zip(found, last.snapshots, strict=True):
                if own.domain.unbounded and snapshot.is_measured and snapshot.reached:
                    tails = tails.or_larger(of_solution(u).tails)
            return Windowed(found, float(last.errors.max()), tails)

        def in_window(own: Equation) -> Windowed[tuple[Solution, ...]]:
            moved = _start(given, statement.on(own.domain.space))
            return attempt(own, method.checked(form_in_time(own, moved, density)), moved)

        if equation.domain.unbounded:
            field = given if isinstance(given, Solution) else statement.start(given)
            window = for_sources(equation, tolerance, sources_of_start(field))
            window = window if x is None else window.holding(x)
            fitted = widened(equation, window, in_window, tolerance)
            solutions = tuple(
                with_tail(u, fitted.tail, fitted.worst_end, tolerance) for u in fitted.result
            )
        else:
            solutions = attempt(equation, form, start).result
        if density:
            _warn_if_negative([solutions[k] for k in spread(len(times), _MOST_CHECKED)])
    worst = max(solutions, key=lambda u: (u.status != Status.CONVERGED, u.error_estimate))
    announce(worst.status, worst.message)
    names = equation.domain.variables[:-1]
    results = tuple(Response(names, u) for u in solutions) if names else solutions
    return History(times, results, worst.status, worst.message)


def _start(initial: Scalar | Solution, statement: Statement) -> Start:
    given = initial if isinstance(initial, Solution) else statement.start(initial)
    return Start.of(given, extended(statement.maker.domain, statement.uncertain))


def initial_value_problem(
    problem: Problem, initial: Scalar | Solution, times: Floats, density: bool, solver: TensorTrain
) -> tuple[Equation, Form, Start]:
    """Check a problem over a span of time, and its start."""
    statement = statement_of(problem)
    equation, start = statement.until(float(times[-1])), _start(initial, statement)
    if start.impulses and not times[0]:
        raise InputError("times: a start with delta is no function at t = 0. Give later times.")
    if start.impulses and equation.nonlinear:
        raise InputError(
            "initial: a nonlinear term has no value at a delta. Give a narrow Gaussian instead."
        )
    return equation, solver.checked(form_in_time(equation, start, density)), start


def checked_times(times: ArrayLike) -> Floats:
    """Return times that ascend from 0 or later."""
    given = np.array(times if entries_in(times) <= _MOST_TIMES else [], object, ndmin=1)
    real = all(isinstance(t, int | float | np.integer | np.floating) for t in given)
    if not real or not len(given) or any(isinstance(t, bool) for t in given):
        raise InputError(
            f"times: got {brief(times)}. Give a list of 1 to {_MOST_TIMES:,} numbers, such as "
            "[0.1, 1]. The steps between them are chosen for you."
        )
    found = given.astype(float)
    for t in found[found < 0][:1]:
        raise InputError(f"times: {t:g} is negative, and the start is at 0. Give times from 0 on.")
    for t in found[(found != 0) & ~((found >= _SHORTEST) & (found <= _LONGEST))][:1]:
        raise InputError(
            f"times: got {t:g}. Give 0, or times from 1e-100 to 1e100. For the steady state, use "
            "solve or stationary_density."
        )
    for k in np.flatnonzero(np.diff(found) <= 0)[:1]:
        raise InputError(
            f"times: {found[k + 1]:g} follows {found[k]:g}. Give each once, in ascending order."
        )
    return found


def _solution(
    equation: Equation, evolution: Evolution, last: Trajectory, k: int, cause: Cause
) -> Solution:
    """Return that at one time, in space and any uncertain parameters."""
    form, tolerance, snapshot = evolution.form, evolution.tolerance, last.snapshots[k]
    time, error = float(evolution.times[k]), float(last.errors[k])
    domain = form.domain.restricted(list(range(form.domain.dim - 1)))
    in_time = form.as_train([*evolution.finished(last, k), np.ones((1, 1, 1))], snapshot.bases)
    u = Train(in_time.cores[:-1], in_time.basis.restricted(range(domain.dim)))
    outcome = Outcome(cause, error, subject=f"At t = {time:g} the error")
    if last.at_points[k] > error:
        subject = f"At t = {time:g} and the points given as `at`, the error"
        outcome = Outcome(cause, float(last.at_points[k]), subject=subject)
    if last.breakdown is not None and not snapshot.reached:
        outcome = Outcome(cause, error, doubt=f"There is no solution at t = {time:g}.")
    status, message = judged(outcome, tolerance)
    details = {"time": time, "steps": snapshot.steps, "tolerance": tolerance}
    details |= u.figures
    details["rank_error"] = min(snapshot.measured.by_accuracy, error)
    figures = {name: float(value) for name, value in details.items()}
    accuracy = math.nan, None, _NOTE, error, _error(equation, u, time)
    fluxes = _fluxes(equation, last, k, u)
    return Solution(
        u,
        domain.widths,
        domain.origin,
        None,
        status,
        message,
        "train",
        0,
        *accuracy,
        figures,
        fluxes,
        domain.unbounded,
    )


def _fluxes(equation: Equation, last: Trajectory, k: int, u: Train) -> Fluxes | None:
    """Return those at one time, unless no step has led there."""
    new, old = last.snapshots[k], last.before[k] if k < len(last.before) else last.snapshots[k]
    if new.fluxes is None or old.fluxes is None:
        return None
    means = new.factor * new.fluxes()[:-1], old.factor * old.fluxes()[:-1]
    widths = equation.domain.widths[:-1, None]
    variation = new.norm * math.sqrt(
        max(1 - min(ratio(abs(u.mean), new.norm), 1) ** 2, LEAST_DEVIATION**2)
    )
    least = equation.least_diffusion[:-1, None] * variation / widths
    errors = float(last.errors[k]), SAFETY * old.measured.total
    return with_errors(*means, errors, least, 1 / widths, u.figures["degree"])


def _error(equation: Equation, u: Train, time: float) -> float | None:
    """Return the relative L2 error, if there is an exact solution."""
    if equation.exact is None:
        return None
    points = FIXED.points(Use.ERROR, equation.dim, range(ERROR_POINTS))
    x = equation.domain.points(points)
    x[:, -1] = time
    exact = equation.exact(x)
    return ratio(rms(exact - u(points[:, :-1])), rms(exact))


def _warn_if_negative(solutions: list[Solution]) -> None:
    """Look at random points, and at each marginal, which shows what they miss in many variables."""
    for solution in solutions:
        u = solution._expansion
        assert isinstance(u, Train)
        line = np.linspace(0, 1, 257)[:, None]
        values = [u(FIXED.points(Use.ERROR, solution.dim, range(1024)))]
        values += [u.averaged([j])(line) for j, core in enumerate(u.cores) if core.shape[1] > 1]
        negative = ratio(max(rms(np.minimum(own.real, 0)) for own in values), u.norm)
        if negative > 10 * solution.error_estimate + tt.EXACT:
            warn(
                f"At t = {solution.details['time']:g} the density is negative, by {negative:.0e} "
                "of its norm, which is beyond its error. Look for a start, a forcing or boundary "
                "data that are negative.",
                InputWarning,
            )
            return
