"""`cfc.evolve`: its arguments, and its solutions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cfc import tt
from cfc.accuracy.assessment import ERROR_POINTS
from cfc.accuracy.outcome import Cause, Outcome, announce, judged
from cfc.arrays import Floats, Values, entries_in, ratio, rms
from cfc.errors import InputError, InputWarning, brief, flag, number, warn
from cfc.expansions.train import Train
from cfc.problem.arguments import Scalar
from cfc.problem.equation import Equation
from cfc.problem.problem import Problem, statement_of
from cfc.quantities.history import History
from cfc.sampling import FIXED, Use
from cfc.solution.result import Solution, domain_of, unwarned_values
from cfc.solvers.base import DEFAULT_TOLERANCE, Solver
from cfc.solvers.refinement import Progress
from cfc.solvers.registry import train_for
from cfc.tensor.form import Form
from cfc.tensor.infinite.tails import Tails
from cfc.tensor.infinite.widening import Windowed, of_solution, widened, with_tail
from cfc.tensor.infinite.windows import SourceTerm, for_sources, sources_of
from cfc.tensor.solver import TensorTrain
from cfc.tensor.time.evolve import Evolution, form_in_time
from cfc.tensor.time.integrator import Snapshot
from cfc.tensor.time.start import Start
from cfc.threads import one_thread

_NOTE = "There is no error bound in time. The tolerance was judged by the error estimate."
_MOST_TIMES = 2000
_SHORTEST, _LONGEST = 1e-100, 1e100


def evolve(
    problem: Problem,
    initial: Scalar | Solution,
    times: ArrayLike,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    density: bool = False,
    solver: str | Solver | None = None,
    progress: Progress = None,
) -> History:
    """Solve m u_t - div(a grad u) + b . grad u + c u = f, from t = 0.

    Parameters
    ----------
    problem
        The equation, whose formulas may use t. Without a forcing, f is 0.
    initial
        u at t = 0: a formula, a number, a function, a `Grid`, or a `Solution` on the same domain.
        It need not meet the boundary conditions.
    times
        When the solution is wanted, in ascending order.
    tolerance
        The L2 error to reach at each of those times, relative to the solution then.
    density
        Put div(b u) for b . grad u, which gives the density of particles that drift with b. Then
        "neumann" reflects them and "dirichlet" absorbs them, and a flux is (a grad u - b u) . n.
    solver
        A `TensorTrain`, to change its limits.
    progress
        Called after each step, with the number of coefficients and the error of the last round.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    InputWarning
        If a density is negative beyond its error.
    """
    method, times = train_for("evolve", solver), checked_times(times)
    tolerance, density = number("tolerance", tolerance, positive=True), flag("density", density)
    with one_thread():
        equation, form, start = initial_value_problem(problem, initial, times, density, method)

        def attempt(own: Equation, form: Form, start: Start) -> Windowed[tuple[Solution, ...]]:
            last, cause = Evolution(form, start, times, tolerance, method, progress).solve()
            parts = zip(times.tolist(), last.snapshots, last.errors.tolist(), strict=True)
            found = tuple(_solution(own, form, *each, cause, tolerance) for each in parts)
            tails = Tails(*(array[:-1] for array in last.snapshots[-1].tails))
            for u in found if own.domain.unbounded else ():
                tails = tails.or_larger(of_solution(u).tails)
            return Windowed(found, float(last.errors.max()), tails)

        def in_window(own: Equation) -> Windowed[tuple[Solution, ...]]:
            moved = Start.of(initial, statement_of(problem).on(own.domain.space))
            return attempt(own, method.checked(form_in_time(own, moved, density)), moved)

        if equation.domain.unbounded:
            window = for_sources(equation, tolerance, _as_sources(initial, problem))
            fitted = widened(equation, window, in_window, tolerance)
            solutions = tuple(
                with_tail(u, fitted.tail, fitted.worst_end, tolerance) for u in fitted.result
            )
        else:
            solutions = attempt(equation, form, start).result
        if density:
            _warn_if_negative(solutions)
    worst = max(solutions, key=lambda u: u.error_estimate)
    announce(worst.status, worst.message)
    return History(times, solutions, worst.status, worst.message)


def _as_sources(initial: Scalar | Solution, problem: Problem) -> list[SourceTerm]:
    """Return the terms of a start, as functions of space and time."""
    if isinstance(initial, Solution):
        box = domain_of(initial)

        def values(x: Floats) -> Values:
            return unwarned_values(initial, x[:, :-1]) * ~box.is_beyond(x[:, :-1])

        middle = box.origin + box.widths / 2
        return [SourceTerm("initial", values, None, {}, np.append(middle, 0.0))]
    return [
        own._replace(values=lambda x, own=own: own.values(x[:, :-1]))  # type: ignore[misc]
        for own in sources_of(statement_of(problem).start(initial))
    ]


def initial_value_problem(
    problem: Problem, initial: Scalar | Solution, times: Floats, density: bool, solver: TensorTrain
) -> tuple[Equation, Form, Start]:
    """Check a problem over a span of time, and its start."""
    statement = statement_of(problem)
    if statement.uncertain:
        raise InputError(
            "uncertain: evolve needs a number for each parameter. Move them to parameters."
        )
    equation, start = statement.until(float(times[-1])), Start.of(initial, statement)
    if start.impulses and not times[0]:
        raise InputError("times: a start with delta is no function at t = 0. Give later times.")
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
    equation: Equation,
    form: Form,
    time: float,
    snapshot: Snapshot,
    error: float,
    cause: Cause,
    tolerance: float,
) -> Solution:
    space, in_time = (
        form.domain.space,
        form.as_train([*snapshot.cores, np.ones((1, 1, 1))], snapshot.bases),
    )
    u = Train(in_time.cores[:-1], in_time.basis.restricted(range(space.dim)))
    subject = f"At t = {time:g} the error"
    status, message = judged(Outcome(cause, error, subject=subject), tolerance)
    details = {"time": time, "steps": snapshot.steps, "tolerance": tolerance}
    details |= u.figures
    details["rank_error"] = min(snapshot.measured.by_accuracy, error)
    figures = {name: float(value) for name, value in details.items()}
    accuracy = math.nan, None, _NOTE, error, _error(equation, u, time)
    return Solution(
        u,
        space.widths,
        space.origin,
        None,
        status,
        message,
        "train",
        0,
        *accuracy,
        figures,
        None,
        space.unbounded,
    )


def _error(equation: Equation, u: Train, time: float) -> float | None:
    """Return the relative L2 error, if there is an exact solution."""
    if equation.exact is None:
        return None
    points = FIXED.points(Use.ERROR, equation.dim, range(ERROR_POINTS))
    x = equation.domain.points(points)
    x[:, -1] = time
    exact = equation.exact(x)
    return ratio(rms(exact - u(points[:, :-1])), rms(exact))


def _warn_if_negative(solutions: tuple[Solution, ...]) -> None:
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
