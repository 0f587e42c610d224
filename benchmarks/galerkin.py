"""Speed of the Galerkin solver: python -m benchmarks.galerkin [fft] [many] [scaling] [threads].

Times run from the formulas on: they include `cfc.Problem` and the check at fresh points.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

import cfc
from benchmarks.measure import in_fresh_process, one_thread, print_table, race
from cfc.arrays import Values
from tests.references.equations import EQUATIONS as EQUATIONS  # `release` reads it in any tree
from tests.references.equations import Arguments, with_functions
from tests.references.fft_peer import PeerError, distance, grid_solution, refined

_FINE = {"cell3d": 64, "bump3d": 72, "laminate": 8192, "cellular_flow": 192, "abc_flow": 54}
"""Grids on which the peer gives the true solution."""


def solved(arguments: Arguments, tolerance: float, **options: Any) -> cfc.Solution:
    """Solve without warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        return cfc.solve(cfc.Problem(**arguments), tolerance=tolerance, rng=0, **options)


def cheapest_peer(arguments: Arguments, truth: Values, tolerance: float) -> tuple[int, float]:
    """Return the smallest grid, and then the loosest iteration, that meet a tolerance."""

    def suffices(side: int, rtol: float) -> bool:
        try:
            values = grid_solution(arguments, [side] * truth.ndim, rtol)
        except PeerError:
            return False
        return distance(refined(values, truth.shape), truth) <= tolerance

    sides = sorted({fft.next_fast_len(n, real=True) for n in range(8, len(truth))})
    while len(sides) > 1:
        half = len(sides) // 2
        sides = sides[:half] if suffices(sides[half - 1], tolerance / 100) else sides[half:]
    loose = (tolerance * factor for factor in (100, 10, 1, 0.1))
    return sides[0], next((rtol for rtol in loose if suffices(sides[0], rtol)), tolerance / 100)


def against_fft() -> None:
    rows = []
    for name, fine in _FINE.items():
        arguments, _, tolerance = EQUATIONS[name]
        truth = grid_solution(arguments, [fine] * arguments["dim"], tolerance / 1000)
        side, rtol = cheapest_peer(arguments, truth, tolerance)
        wide = arguments | {"dim": 100}
        forms = [arguments, wide, with_functions(arguments), with_functions(wide)]
        entrants: dict[str, Callable[[], Any]] = {
            str(n): partial(solved, form, tolerance) for n, form in enumerate(forms)
        }
        peer = partial(grid_solution, arguments, [side] * truth.ndim, rtol)
        *ours, (theirs, _) = race(entrants | {"peer": peer}).values()
        assert all(u.status == "converged" for _, u in ours)
        error = max(distance(u.on_grid(truth.shape), truth) for _, u in ours)
        times = (f"{seconds:.2f}" for seconds, _ in ours)
        rows.append([name, tolerance, f"{error:.0e}", *times, side, f"{theirs:.3f}"])
    header = "problem, tolerance, worst error, seconds, in d = 100, as functions, both"
    print_table(f"{header}, peer's grid, peer's seconds", rows)


def _many_variables() -> dict[str, tuple[Arguments, float]]:
    rng = np.random.default_rng(0)
    first, second = (
        " + ".join(f"{k}*x{j}" for j, k in enumerate(row, 1))
        for row in rng.integers(-499, 501, (2, 1024))
    )
    waves, sizes = rng.integers(-16, 17, (100, 14)), rng.standard_normal(100)
    exponential = {
        "dim": 30,
        "diffusion": "1 + sin(2*pi*x1)*sin(2*pi*x2)/4",
        "reaction": 0.5,
        "exact": "exp(sum(sin(2*pi*x[j])/j^2 for j in range(1, d + 1)))",
    }
    cases = {name: (e.arguments, e.tolerance) for name, e in EQUATIONS.items() if name not in _FINE}
    return cases | {
        "high_frequency, as functions": (with_functions(cases["high_frequency"][0]), 1e-10),
        "high_frequency, d = 1,024": (
            {
                "dim": 1024,
                "diffusion": f"4 + 0.6*cos(2*pi*({first}))",
                "forcing": f"sin(2*pi*({second}))",
            },
            1e-10,
        ),
        "100 random waves, as a function": (
            {
                "dim": 14,
                "diffusion": "a3",
                "forcing": lambda x: np.sin(2 * np.pi * x @ waves.T) @ sizes,
            },
            1e-10,
        ),
        "exponential of a sum": (exponential, 1e-5),
        "the same": (exponential, 1e-6),
    }


def _row(name: str) -> list[object]:
    arguments, tolerance = _many_variables()[name]
    start = time.perf_counter()
    u = solved(arguments, tolerance, solver="galerkin")
    seconds = time.perf_counter() - start
    figures = [f"{x:.1e}" if x else "" for x in (u.error_bound, u.error_estimate, u.error)]
    if name in EQUATIONS:
        figures[-1] = f"norm {abs(np.linalg.norm(u.coefficients) / EQUATIONS[name].norm - 1):.0e}"
    return [name, tolerance, u.status, f"{u.terms:,}", *figures, f"{seconds:.1f}"]


def in_many_variables() -> None:
    rows = (in_fresh_process(_row, name) for name in _many_variables())
    header = "problem, tolerance, status, terms, bound, estimate, error, seconds, peak MB"
    print_table(header, ([*row, f"{megabytes:.0f}"] for row, megabytes in rows))


def _to_budget(name: str, terms: int) -> tuple[int, float]:
    arguments = EQUATIONS[name].arguments
    solved(arguments, 1e-3, solver="galerkin")  # loads the compiled loops
    start = time.perf_counter()
    u = solved(arguments, 1e-7, solver=cfc.Galerkin(terms))
    return u.terms, time.perf_counter() - start


def scaling() -> None:
    rows = []
    for name in ("every_variable", "decaying"):
        for budget in (10**5, 10**6):
            (terms, seconds), megabytes = in_fresh_process(_to_budget, name, budget)
            rows.append([name, f"{terms:,}", f"{seconds:.1f}", f"{megabytes:.0f}"])
    print_table("problem, terms, seconds, peak MB", rows)


def threads() -> None:
    """Compare the processor time of the template's `cfc solve` with one and two BLAS threads."""
    template, rows = Path(__file__).parents[1] / "config/templates/problem.yaml", []
    for count in ("1", "2"):
        times = []
        for _ in range(5):
            before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
            command = ["env", f"OPENBLAS_NUM_THREADS={count}", sys.executable, "-m", "cfc", "solve"]
            subprocess.run(
                [*command, template], check=True, capture_output=True, cwd=tempfile.gettempdir()
            )
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            times.append((sum(after[:2]) - sum(before[:2]), time.perf_counter() - start))
        rows.append([count, *(f"{seconds:.2f}" for seconds in np.min(times, axis=0))])
    print_table("BLAS threads, processor seconds, seconds", rows)


if __name__ == "__main__":
    parts = {"fft": against_fft, "many": in_many_variables, "scaling": scaling, "threads": threads}
    with one_thread():
        for part in sys.argv[1:] or parts:
            parts[part]()
