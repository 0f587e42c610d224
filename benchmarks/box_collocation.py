"""Collocation on boxes: python -m benchmarks.box_collocation [part ...].

The parts are targets, sampling, assembly and trust.
"""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import cfc
from benchmarks.measure import geometric_mean, one_thread, print_table, race
from cfc.arrays import Floats
from cfc.collocation.assembly import Unknowns, assemble
from cfc.collocation.scheme import Scheme
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.fitting import Fitter
from cfc.index_sets.sparse import IndexSet
from cfc.problem.problem import equation_of
from cfc.sampling import Streams
from tests.references.box_fits import bubble, trial
from tests.references.fft_peer import PeerError

_RUNS, _SEEDS = 25, 300
_ALL = "for j in range(1, d + 1)"


def with_values(dim: int, exact: str) -> cfc.Problem:
    return cfc.Problem(dim, exact=exact, boundary="dirichlet")


def fits(
    problem: cfc.Problem,
    solver: CollocationSolver,
    order: int | None,
    samples: int,
    sampling: str = "adapted",
) -> tuple[list[cfc.Solution], int, float]:
    """Return the runs, the columns and the seconds a run. The runs share any oracle's fit."""
    scheme, solutions = Scheme.of(equation_of(problem)), []
    fitter = Fitter.of(scheme, solver, cfc.hyperbolic_cross(problem.dim, order) if order else None)
    start = time.process_time()
    for streams in (Streams.of_run(0, run) for run in range(_RUNS)):
        sites = scheme.drawn(streams, range(samples), sampling)
        system = fitter.system(sites, scheme.right(sites))
        solutions.append(fitter.fit(system, fitter.assessor(streams))[0])
    columns = len(fitter.basis.indices) if fitter.basis else 0
    return solutions, columns, (time.process_time() - start) / _RUNS


def _errors(solutions: Sequence[cfc.Solution]) -> list[float]:
    return [max(u.error or 0.0, 1e-17) for u in solutions]


def targets() -> None:
    """Print the errors on the problems that networks are tested on, and on the bubble."""
    ritz10 = with_values(10, "sum(x[2*j-1]*x[2*j] for j in range(1, 6))")
    ritz100 = with_values(100, f"sum(x[j]^2 {_ALL})")
    pinnacle5 = with_values(5, f"sum(sin(pi*x[j]/2) {_ALL})")
    cosines = f"sum(cos(pi*x[j]) {_ALL})"
    neumann = cfc.Problem(10, reaction="pi^2", exact=cosines, boundary="neumann")
    cases: list[tuple[str, cfc.Problem, CollocationSolver, int | None, int, float]] = [
        ("ritz10", ritz10, cfc.OMP(), 8, 256, 1e-11),
        ("ritz100", ritz100, cfc.OMP(), 4, 4096, 1e-10),
        ("pinnacle5", pinnacle5, cfc.OMP(), 14, 512, 1e-11),
        ("ritz_neumann", neumann, cfc.Adaptive(), None, 1024, 1e-8),
        ("bubble, d = 20", bubble(20), cfc.OMP(), 12, 512, 1e-4),
        ("bubble, d = 20", bubble(20), cfc.QCBP(), 12, 512, 1e-4),
        ("bubble, d = 20", bubble(20), cfc.Adaptive(), None, 512, 1e-9),
    ]

    def row(case: tuple[str, cfc.Problem, CollocationSolver, int | None, int, float]) -> list[str]:
        name, problem, solver, order, samples, target = case
        solutions, columns, seconds = fits(problem, solver, order, samples)
        errors = _errors(solutions)
        bound = geometric_mean(u.error_bound or np.nan for u in solutions)
        figures = (f"{x:.0e}" for x in (geometric_mean(errors), max(errors), bound, target))
        size = f"{columns:,}" if columns else ""
        return [name, solver.name, size, f"{samples:,}", *figures, f"{seconds:.2f}"]

    print_table(
        "problem, solver, N, samples, error, worst, bound, target, seconds", map(row, cases)
    )


def sampling() -> None:
    """Print OMP's error on the bubble for each way to draw the points."""
    ways = "adapted", "sobol", "uniform"

    def row(dim: int, order: int, samples: int) -> list[object]:
        runs = (fits(bubble(dim), cfc.OMP(), order, samples, way)[0] for way in ways)
        return [dim, order, samples, *(f"{geometric_mean(_errors(own)):.0e}" for own in runs)]

    sizes = (2, 60, 128), (8, 20, 512), (20, 12, 512)
    print_table(", ".join(["d, order, samples", *ways]), (row(*size) for size in sizes))


def assembly() -> None:
    """Time the rows on a box beside periodic ones, for the very same stored indices."""

    def matrix(scheme: Scheme, indices: IndexSet, samples: int) -> Floats:
        return assemble(
            scheme.left(scheme.drawn(Streams.of_run(0, 0), range(samples), "adapted")), indices
        )

    def row(dim: int, order: int, samples: int) -> list[object]:
        a, mixed = "2 + sin(2*pi*x1)*cos(2*pi*x2)", {"x1": "periodic", "default": "dirichlet"}
        walls: list[dict[str, object] | str | None] = [None, "dirichlet", {"value": 1}, {"flux": 1}]
        problems = [cfc.Problem(dim, a, boundary=own) for own in [*walls, mixed]]  # type: ignore[arg-type]
        schemes = [Scheme.of(equation_of(problem)) for problem in problems]
        indices = Unknowns.of(cfc.hyperbolic_cross(dim, order), schemes[1]).stored
        entrants: dict[str, Callable[[], Floats]] = {
            str(n): partial(matrix, s, indices, samples) for n, s in enumerate(schemes)
        }
        periodic, *others = (seconds for seconds, _ in race(entrants, 1.0).values())
        ratios = (f"{seconds / periodic:.2f}" for seconds in others)
        return [dim, f"{len(indices):,}", f"{samples:,}", f"{1e3 * periodic:.1f}", *ratios]

    print_table(
        "d, N, samples, periodic ms, zero values, other values, fluxes, one periodic axis",
        (row(*size) for size in [(2, 100, 512), (8, 20, 1024), (20, 12, 512), (100, 4, 2048)]),
    )


def trust() -> None:
    """Hold bounds and estimates against an independent judge. No solution is made up."""
    trials = []
    for seed in range(_SEEDS):
        try:
            u, error, doubt = trial(seed)
        except (PeerError, cfc.InputError) as refusal:
            print(f"Seed {seed} is left out: {refusal}", flush=True)
            continue
        if error > max(3 * doubt, 1e-11):
            trials.append((u, error))
            if (
                error > min(u.error_bound or np.inf, 2 * u.error_estimate)
                and u.error_estimate < 0.5
            ):
                print(f"Seed {seed}: {u}, estimate {u.error_estimate:.1e}, error {error:.1e}")
    by_bound = [u.error_bound / e for u, e in trials if u.error_bound and u.error_bound < np.inf]
    by_estimate = [u.error_estimate / e for u, e in trials if u.error_estimate < 0.5]
    rows = (
        [name, len(trials), len(own), *(f"{q:.2g}" for q in np.quantile(own, [0, 0.1, 0.5, 0.9]))]
        for name, own in [("bound", by_bound), ("estimate", by_estimate)]
    )
    print_table(
        "over the error, fits that the judge resolves, claims, least, 10%, median, 90%", rows
    )


if __name__ == "__main__":
    parts: list[Callable[[], None]] = [targets, sampling, assembly, trust]
    warnings.simplefilter("ignore")
    with one_thread():
        for part in parts:
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
