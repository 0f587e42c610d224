"""How often the error bound holds, on random problems: python -m benchmarks.bounds [problems]."""

import sys
import warnings
from typing import Any

import numpy as np

import cfc
from benchmarks.measure import one_thread, print_table

_SHAPES = (
    "exp({a}*{s} + {b}*{t})",
    "{s}/(2 + {a}*{t})",
    "log(3 + {a}*{s} + {b}*{t})",
    "sqrt(2.5 + {s}*{t} + {b}*{r})",
    "tanh({s} + {a}*{t})",
    "sin({s} + {b}*{t}) + {a}*{r}",
    "1/(3.5 + {s} + {a}*{t} + {b}*{r})",
    "abs({s})^3 + {b}*{t}",
    "exp({a}*{s}) + {b}*I*{t}",
    "{s}*{t} + {a}*{r}",
)
_HIDDEN = ("1e-4*sin(800*pi*x1)", "0.01*prod(sin(2*pi*x[j]) for j in range(d - 5, d + 1))")


def random_problem(seed: int) -> cfc.Problem:
    """Return a problem whose solution is a function of waves in random directions.

    One in ten has a part that the search cannot find.
    """
    rng = np.random.default_rng(seed)
    hidden = seed % 10 == 0
    dim = int(rng.choice([12, 20] if hidden else [2, 3, 5, 8, 12, 20]))

    def wave() -> str:
        axes = rng.choice(dim, rng.integers(1, 3), replace=False) + 1
        angle = " + ".join(f"{rng.choice([-1, 1, 1, 2])}*x{axis}" for axis in axes)
        return f"sin(2*pi*({angle}) + {rng.uniform(0, 6):.3f})"

    a, b = rng.uniform(0.2, 1, 2).round(3)
    exact = str(rng.choice(_SHAPES)).format(a=a, b=b, s=wave(), t=wave(), r=wave())
    exact += f" + {_HIDDEN[seed // 10 % 2]}" if hidden else ""
    diffusion = f"{10 ** rng.uniform(-1, 1):.3f}*exp({rng.uniform(0, 1):.3f}*{wave()})"
    options: dict[str, Any] = {}
    if rng.random() < 0.3:
        options["advection"] = {"x1": f"{rng.uniform(-5, 5):.3f}*cos(2*pi*x2)"}
    if rng.random() < 0.3:
        options["reaction"] = f"{10 ** rng.uniform(-1, 2):.3f}*(1.5 + {wave()})"
    return cfc.Problem(dim, diffusion, exact=exact, **options)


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
