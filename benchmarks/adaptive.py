"""Accuracy, time and memory of the adaptive solver: python -m benchmarks.adaptive [seeds]."""

import sys
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

import cfc
from benchmarks.measure import geometric_mean, in_fresh_process, one_thread, print_table

RIDGE = "2*pi*(x3 + x9)"


class Case(NamedTuple):
    label: str
    dim: int
    samples: int
    target: float
    functions: dict[str, Any]


CASES = [
    Case("u2", 20, 256, 3e-4, {"exact": "u2"}),
    *(Case("u2", dim, 1024, 1e-12, {"exact": "u2"}) for dim in (20, 100, 1000)),
    Case("sin(4 pi x1) s(2)", 30, 256, 1e-12, {"exact": "sin(4*pi*x1)*sin(2*pi*x2)"}),
    Case(
        "cyclic sum",
        20,
        4096,
        1e-12,
        {"exact": "sum(sin(2*pi*x[j])*exp(cos(2*pi*x[j % d + 1])/2) for j in range(1, d + 1))"},
    ),
    Case(
        "ridge",
        12,
        512,
        1e-12,
        {"exact": f"sin({RIDGE})/(2 + cos({RIDGE}))", "diffusion": f"2 + cos({RIDGE})"},
    ),
    Case(
        "exponential of a sum, with reaction",
        30,
        3000,
        4e-3,
        {
            "exact": "exp(sum(sin(2*pi*x[j])/j^2 for j in range(1, d + 1)))",
            "diffusion": "1 + sin(2*pi*x1)*sin(2*pi*x2)/4",
            "reaction": 0.5,
        },
    ),
]


def solve_all(case: Case, seeds: int) -> list[tuple[float, float, float]]:
    """Return the error, the bound and the seconds, from the formulas on, for each seed."""
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    results = []
    functions: dict[str, Any] = {"diffusion": "a3", **case.functions}
    for seed in range(seeds):
        start = time.perf_counter()
        problem = cfc.Problem(case.dim, **functions)
        u = cfc.solve(problem, samples=case.samples, rng=seed)
        assert u.error is not None
        results.append((u.error, u.error_bound or np.inf, time.perf_counter() - start))
    return results


def main(seeds: int) -> None:
    rows = []
    for case in CASES:
        results, megabytes = in_fresh_process(solve_all, case, seeds)
        errors, bounds, seconds = zip(*results, strict=True)
        figures = (case.target, geometric_mean(errors), max(errors), geometric_mean(bounds))
        cost = f"{np.median(seconds):.2f}", f"{megabytes:.0f}"
        rows.append([case.label, case.dim, case.samples, *(f"{x:.1e}" for x in figures), *cost])
    print_table("problem, d, samples, target, error, worst, bound, seconds, peak MB", rows)
    start = time.perf_counter()
    cfc.Problem(1000, "a3", exact="exp(sum(sin(2*pi*x[j])/j^2 for j in range(1, d + 1)))")
    print(f"A formula over 1,000 variables is ready in {time.perf_counter() - start:.2f} s.")


if __name__ == "__main__":
    with one_thread():
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
