"""How often the error bound holds, on random problems: python -m benchmarks.bounds [problems]."""

import sys
import warnings
from typing import Any

import numpy as np

import cfc
from benchmarks.measure import one_thread, print_table
from tests.references.manufactured import random_problem


def solutions(seed: int) -> dict[str, tuple[cfc.Solution, float | None]]:
    """Solve one problem in three ways; return each solution with its tolerance, if any."""
    problem, rng = random_problem(seed), np.random.default_rng([seed, 1])
    samples, tolerance = 2 ** int(rng.integers(6, 10)), 10.0 ** -int(rng.integers(1, 9))
    cross, solver = cfc.hyperbolic_cross(problem.dim, max_size=800), ("omp", "sr-lasso", "lstsq")
    ways: dict[str, dict[str, Any]] = {
        "adaptive": {"samples": samples},
        "a fixed cross": {"samples": samples, "index_set": cross, "solver": solver[seed % 3]},
        "by tolerance": {"tolerance": tolerance, "max_samples": 1024},
    }
    return {
        name: (cfc.solve(problem, rng=seed, **way), way.get("tolerance"))
        for name, way in ways.items()
    }


def main(problems: int) -> None:
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    results, rows = [solutions(seed) for seed in range(problems)], []
    for way in results[0]:
        found = [result[way] for result in results]
        errors = np.array([u.error for u, _ in found], float)
        bounds = np.array([u.error_bound for u, _ in found], float)
        converged = np.array([u.status == "converged" for u, _ in found])
        tolerances = np.array([tolerance for _, tolerance in found], float)
        finite = np.isfinite(bounds)
        ratios = bounds[finite] / errors[finite]
        counts = [errors <= bounds, finite, converged, converged & (errors > tolerances)]
        rows.append([way, *map(np.sum, counts), f"{ratios.min():.1f}", f"{np.median(ratios):.0f}"])
    header = (
        "solve, bound holds, finite, converged, beyond its tolerance, least ratio, median ratio"
    )
    print(f"Of {problems} problems:")
    print_table(header, rows)


if __name__ == "__main__":
    with one_thread():
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
