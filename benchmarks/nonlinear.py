"""The targets of nonlinear and uncertain equations: python -m benchmarks.nonlinear [name ...].

They are run and timed as `benchmarks.pieces` describes. The name `times` compares 400 times with
three, and `py-pde` races that package, which must be installed, on Allen and Cahn's equation.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import cfc
from benchmarks.measure import one_thread, print_table
from benchmarks.pieces import Case, Errors, report
from tests.references import nonlinear_problems as known
from tests.references.equations import Arguments
from tests.references.random_nonlinear import distance
from tests.references.trials import timed


def _solved(arguments: Arguments, tolerance: float, **options: Any) -> cfc.Solution:
    return cfc.solve(cfc.Problem(**arguments), tolerance=tolerance, rng=0, **options)


def _evolved(arguments: Arguments, start: Any, times: Any, tolerance: float) -> cfc.History:
    return cfc.evolve(cfc.Problem(**arguments), start, times, tolerance=tolerance)


def _points(dim: int) -> Any:
    return np.random.default_rng(0).random((4000, dim))


def _cubic(dim: int, tolerance: float, seconds: float) -> Case:
    def judge(u: cfc.Solution) -> Errors:
        return {"mean": u.integral() / known.CUBIC[dim][1] - 1}

    return Case(partial(_solved, known.cubic(dim)), tolerance, seconds, judge)


def _bratu(dim: int, seconds: float) -> Case:
    def judge(u: cfc.Solution) -> Errors:
        return {"centre": u([[0.5] * dim])[0] / known.BRATU_CENTRES[dim] - 1}

    return Case(partial(_solved, known.bratu(dim), at=[[0.5] * dim]), 1e-6, seconds, judge)


def _bellman(dim: int, tolerance: float, seconds: float) -> Case:
    def judge(u: cfc.Solution) -> Errors:
        w, x = _solved(known.bellman_transformed(dim), tolerance / 100), _points(dim)
        return {"L2": distance(u(x), -np.log1p(-w(x)))}

    return Case(partial(_solved, known.bellman(dim)), tolerance, seconds, judge)


def _fisher_errors(history: cfc.History) -> Errors:
    x = np.linspace(-20, 30, 2000)
    return {"L2": distance(history.solutions[0](x), known.fisher_front(x, 5))}


def _allen_cahn_errors(history: cfc.History) -> Errors:
    return {"L2": distance(history.solutions[0].on_grid((160, 160)), known.allen_cahn(160, 5))}


def _cooling_errors(history: cfc.History) -> Errors:
    x, errors = _points(3), []
    for t, response in zip(history.times, history.solutions, strict=True):
        errors.append(
            [*map(distance, (response.mean(x), response.std(x)), known.cooling_moments(x, t))]
        )
    return dict(zip(("mean", "std"), np.max(errors, axis=0), strict=True))


_allen_cahn = partial(_evolved, known.ALLEN_CAHN, known.ALLEN_CAHN_START, [5])
CASES = {
    "cubic2": _cubic(2, 1e-8, 2),
    "cubic10": _cubic(10, 1e-5, 20),
    "cubic20": _cubic(20, 1e-4, 60),
    "bratu2": _bratu(2, 2),
    "bratu6": _bratu(6, 10),
    "bellman3": _bellman(3, 1e-7, 3),
    "bellman6": _bellman(6, 1e-4, 10),
    "fisher": Case(
        partial(_evolved, known.FISHER, known.FISHER_FRONT, [5]), 1e-7, 5, _fisher_errors
    ),
    "allen_cahn": Case(_allen_cahn, 1e-5, 20, _allen_cahn_errors),
    "uncertain_cooling": Case(
        partial(_evolved, known.UNCERTAIN_COOLING, 1, [0.01, 0.1]), 1e-5, 15, _cooling_errors
    ),
}


def cases(words: tuple[str, ...]) -> dict[str, Case]:
    """Return the cases that some words of the command line select."""
    return {name: case for name, case in CASES.items() if name.startswith(words or "")}


def many_times() -> None:
    """Print the cost of 400 times, beside that of three that span the same."""
    stirred = {"dim": 3, "diffusion": "1 + x*z", "forcing": "sin(5*t)*x", "boundary": "neumann"}
    problems: dict[str, tuple[Arguments, Any, float, float]] = {
        "cooling, d = 3": ({"dim": 3, "boundary": "dirichlet"}, 1, 0.01, 0.1),
        "cooling, d = 20": ({"dim": 20, "boundary": "dirichlet"}, 1, 0.01, 0.1),
        "forced, d = 3": (stirred, "exp(sin(2*pi*x)*y)", 0.01, 1),
        "fisher": (known.FISHER, known.FISHER_FRONT, 0.1, 5),
    }
    rows = []
    for name, (arguments, start, first, last) in problems.items():
        runs = [
            partial(_evolved, arguments, start, np.linspace(first, last, n), 1e-6) for n in (3, 400)
        ]
        few, many = (min(timed(run)[1] for _ in range(2)) for run in runs)
        rows.append([name, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"])
    print_table("problem, seconds for 3 times, for 400, ratio", rows)


def _by_py_pde(cells: int) -> tuple[Callable[[], Any], Any]:
    """Return a run of compiled Runge-Kutta steps, nearly the longest stable, and the truth."""
    import pde
    from scipy.signal import resample

    grid, a = pde.CartesianGrid([(0, 1)] * 2, cells, periodic=True), known.ALLEN_CAHN["diffusion"]
    start = pde.ScalarField.from_expression(grid, known.ALLEN_CAHN_START)
    equation = pde.PDE({"u": f"{a}*laplace(u) + u - u**3"})
    step = 5 / np.ceil(5 * 8 * a * cells**2 / 2.6)
    stepper = pde.RungeKuttaSolver(equation, backend="numba", adaptive=False).make_stepper(
        start, step
    )
    stepper(start.copy(), 0.0, step)

    def run() -> Any:
        state = start.copy()
        stepper(state, 0.0, 5.0)
        return state.data

    right = known.allen_cahn(160, 5)
    for axis in (0, 1):  # to the centres of the cells
        right = resample(right, 2 * cells, axis=axis).take(range(1, 2 * cells, 2), axis)
    return run, right


def race() -> None:
    """Print py-pde's errors on two grids, and the time that their rates give for 1e-5."""
    history, seconds = timed(partial(_allen_cahn, 1e-5))
    rows = [["cfc", f"{seconds:.2f}", f"{_allen_cahn_errors(history)['L2']:.1e}"]]
    for cells in (256, 512):
        run, right = _by_py_pde(cells)
        values, seconds = timed(run)
        error = distance(values, right)
        rows.append([f"py-pde, {cells}^2 cells", f"{seconds:.2f}", f"{error:.1e}"])
    rows.append(["py-pde, EXTRAPOLATED", f"{seconds * (error / 1e-5) ** 2:.0f}", "1.0e-05"])
    print_table("solver, seconds, error", rows)


if __name__ == "__main__":
    words = tuple(sys.argv[1:])
    with one_thread():
        if words == ("times",):
            many_times()
        elif words == ("py-pde",):
            race()
        else:
            report(cases, words)
