"""The targets of `evolve` and `propagate`: python -m benchmarks.time_and_uncertainty [name ...].

A name selects that case, or else all that start with it. Each runs on one thread in a fresh
process. Seconds are processor time from the formulas on, after a small solve that loads the code.
Errors are relative, against the references of `time_problems`.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cfc
from benchmarks import time_problems as known
from benchmarks.measure import in_fresh_process, one_thread, print_table
from tests.references.dense_peer import Reference
from tests.references.equations import Arguments
from tests.references.time_judges import Evolution
from tests.references.trials import evolved, propagated, timed

_MEGABYTES = 2000


class Case(NamedTuple):
    """A problem with its target. `judge` returns what finds the errors of a result.

    `tolerance` is asked of cfc. It also limits the errors, unless there is another `limit`.
    """

    problem: Evolution | Arguments
    tolerance: float
    seconds: float
    judge: Callable[[], Callable[[Any], dict[str, float]]]
    limit: float | None = None


class Result(NamedTuple):
    status: str
    estimate: float
    errors: dict[str, float]
    seconds: float
    size: str


def _history_errors(references: list[Reference], mass: bool, history: Any) -> dict[str, float]:
    rows = zip(history.times, references, history.solutions, strict=True)
    errors = {f"t = {t:g}": reference.error(u) for t, reference, u in rows}
    return errors | ({"mass": abs(history.solutions[-1].integral() - 1)} if mass else {})


def _stress_errors(history: Any) -> dict[str, float]:
    return known.stress_errors(history.solutions[-1])


def _eigel(count: int, tolerance: float, seconds: float) -> Case:
    return Case(known.eigel(count), tolerance, seconds, lambda: known.eigel_moments(count).errors)


def _evolving(
    problem: Evolution, tolerance: float, seconds: float, truth: Callable[[], list[Reference]]
) -> Case:
    mass = problem.arguments["boundary"] == "neumann"
    return Case(problem, tolerance, seconds, lambda: partial(_history_errors, truth(), mass))


_ORNSTEIN = partial(known.ornstein_history, known.ORNSTEIN5, known.ORNSTEIN_DRIFT)
_SPRINGS = partial(known.ornstein_history, known.SPRINGS10, known.SPRINGS_DRIFT)
CASES = {
    "eigel20": _eigel(20, 1e-4, 10),
    "eigel20_tight": _eigel(20, 1e-5, 60),
    "eigel100": _eigel(100, 1e-3, 60),
    "cooling20": _evolving(known.COOLING20, 1e-6, 20, known.cooling_history),
    "ornstein5": _evolving(known.ORNSTEIN5, 1e-6, 15, _ORNSTEIN),
    "springs10": _evolving(known.SPRINGS10, 1e-5, 30, _SPRINGS),
    "dumbbell": Case(known.DUMBBELL, 2e-3, 30, lambda: _stress_errors, limit=1e-4),
}


def solved(problem: Evolution | Arguments, tolerance: float) -> tuple[Any, float]:
    """Return cfc's result and its processor time, after a small solve of the same kind."""
    small = {"dim": 3, "forcing": 1, "boundary": "dirichlet"}
    if isinstance(problem, Evolution):
        timed(partial(evolved, Evolution(small, 1, [0.1]), 0.01))
        return timed(partial(evolved, problem, tolerance))
    timed(partial(propagated, known.eigel(2), 0.01))
    return timed(partial(propagated, problem, tolerance))


def _size(u: cfc.Solution) -> str:
    return ", ".join(
        f"{key} {u.details[key]:.0f}" for key in ("rank", "degree") if key in u.details
    )


def _run(name: str, errors: Callable[[Any], dict[str, float]]) -> Result:
    case = CASES[name]
    result, seconds = solved(case.problem, case.tolerance)
    if isinstance(case.problem, Evolution):
        estimate, u = max(result.error_estimates), result.solutions[-1]
    else:
        estimate, u = result.error_estimate, result.mean
    return Result(result.status, estimate, timed(partial(errors, result))[0], seconds, _size(u))


def _row(name: str) -> list[object]:
    case = CASES[name]
    try:
        result, megabytes = in_fresh_process(_run, name, case.judge())
    except Exception as error:
        return [name, repr(error), *[""] * 6, "no"]
    limit = case.limit or case.tolerance
    met = (
        result.status == "converged"
        and all(error <= limit for error in result.errors.values())
        and result.seconds <= case.seconds
        and megabytes <= _MEGABYTES
    )
    errors = ", ".join(f"{key}: {error:.1e}" for key, error in result.errors.items())
    figures = f"{result.estimate:.1e}", errors, f"{result.seconds:.2f}", f"{megabytes:.0f}"
    target = f"{limit:.0e} in {case.seconds} s"
    return [name, result.status, result.size, *figures, target, "yes" if met else "no"]


def main(words: list[str]) -> None:
    if unknown := [word for word in words if not any(name.startswith(word) for name in CASES)]:
        sys.exit(f"No case is called {unknown[0]}. Choose from {', '.join(CASES)}.")
    names = [
        name
        for word in words or [""]
        for name in ([word] if word in CASES else CASES)
        if name.startswith(word)
    ]
    header = "problem, status, size, estimate, errors, seconds, peak MB, target, met"
    print_table(header, map(_row, names))


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1:])
