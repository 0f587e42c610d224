"""Does it pay to know the oracle, or to use Sobol points? python -m benchmarks.choices."""

import warnings
from typing import Any

import cfc
from benchmarks.measure import geometric_mean, one_thread, print_table

SEEDS = 10
CROSSES = {2: 39, 8: 11, 20: 7}


def error(dim: int, solver: Any, **options: Any) -> str:
    """Return the geometric mean error for u2 with a3."""
    cross = None if solver == "adaptive" else cfc.hyperbolic_cross(dim, CROSSES[dim])
    problem = cfc.Problem(dim, "a3", exact="u2")
    found = (
        cfc.solve(problem, index_set=cross, solver=solver, rng=k, **options) for k in range(SEEDS)
    )
    return f"{geometric_mean(u.error or 0.0 for u in found):.1e}"


def main() -> None:
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    solvers = ("qcbp", cfc.QCBP(eta="cv"), "sr-lasso")
    print_table(
        "d, oracle QCBP, cross-validated QCBP, square-root LASSO",
        ([dim, *(error(dim, solver, samples=512) for solver in solvers)] for dim in CROSSES),
    )
    cases = [(2, "omp", 128), (2, "lstsq", 512), (8, "omp", 256), (8, "sr-lasso", 256)]
    cases += [(20, "omp", 256), (20, "adaptive", 128)]
    print_table(
        "d, solver, samples, uniform, Sobol",
        (
            [
                dim,
                solver,
                m,
                *(error(dim, solver, samples=m, sampling=s) for s in ("uniform", "sobol")),
            ]
            for dim, solver, m in cases
        ),
    )


if __name__ == "__main__":
    with one_thread():
        main()
