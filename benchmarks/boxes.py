"""The targets of the tensor-train solver: python -m benchmarks.boxes [name ...] [scaling].

A name selects that case, or else all that start with it. Each runs on one thread in a fresh
process. Times run from the formulas on, after small solves that load the code. Errors are relative:
"L2" is against a judge or a closed form, and the others against known values, to their digits.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cfc
from benchmarks.measure import in_fresh_process, one_thread, print_table
from tests.references import box_problems as box
from tests.references.box_problems import POINTS, Known, sampled, torsion
from tests.references.dense_peer import Reference, dense_reference, heat_solution, intervals
from tests.references.equations import EQUATIONS, Arguments, evaluated, with_functions

_MEGABYTES = 2000
_NOTHING = Known()


class Case(NamedTuple):
    """A problem with its target. `seconds` is None where it is the Galerkin solver's time.

    `at_centre` asks for the tolerance at the centre too, and `only_centre` for nothing else.
    """

    arguments: Arguments
    tolerance: float
    seconds: float | None
    known: Known = _NOTHING
    reference: Callable[[], Reference] | None = None
    at_centre: bool = False
    only_centre: bool = False
    functions: bool = False


class Result(NamedTuple):
    """`errors` are those that the target limits; `others` are only shown."""

    status: str
    estimate: float
    errors: dict[str, float]
    others: dict[str, float]
    seconds: float
    size: str = ""


def _torsion(dim: int, tolerance: float, seconds: float) -> Case:
    def reference() -> Reference:
        return heat_solution(torsion(dim), [{}]).reference(POINTS)

    known = box.TORSION.get(dim, _NOTHING)
    return Case(torsion(dim), tolerance, seconds, known, reference, at_centre=dim == 20)


def _hot_face(dim: int) -> Case:
    def reference() -> Reference:
        return box.hot_face_solution(dim).reference(POINTS)

    known = Known(centre=1 / (2 * dim))
    return Case(box.hot_face(dim), 1e-4, 10, known, reference, at_centre=True, only_centre=True)


def _made_up(dim: int, exact: str, tolerance: float, seconds: float, **given: Any) -> Case:
    arguments = {"dim": dim, **(given or {"exact": exact, "boundary": "dirichlet"})}
    reference = partial(sampled, arguments, lambda x: evaluated(exact, [*x.T]))
    return Case(arguments, tolerance, seconds, reference=reference)


def _periodic(name: str, tolerance: float, seconds: float | None, **changes: Any) -> Case:
    arguments, norm, _ = EQUATIONS[name]
    return Case(arguments | changes, tolerance, seconds, _NOTHING if changes else Known(norm))


def _every_variable(dim: int) -> Arguments:
    diffusion = f"1 + {0.5 / dim}*sum(cos(2*pi*x[j]) for j in range(1, d + 1))"
    return EQUATIONS["every_variable"].arguments | {"dim": dim, "diffusion": diffusion}


_COSINES = "sum(cos(pi*x[j]) for j in range(1, d + 1))"
_CUBE = Case(box.CUBE3[0], 1e-7, 3, box.CUBE3[1], partial(dense_reference, box.CUBE3[0]))
_BOWL = Case(box.BOWL20[0], 1e-5, 20, box.BOWL20[1])
_COMMITTOR = partial(sampled, box.COMMITTOR20, box.committor)
_ROTORS = EQUATIONS["rotors6"].arguments["diffusion"]

CASES = {
    "torsion2": _torsion(2, 1e-8, 1),
    "torsion3": _torsion(3, 1e-8, 1),
    "torsion20": _torsion(20, 1e-6, 5),
    "torsion100": _torsion(100, 1e-5, 30),
    "torsion1000": _torsion(1000, 1e-3, 300),
    "cube3": _CUBE,
    "cube3_functions": _CUBE._replace(functions=True),
    "bowl20": _BOWL,
    "bowl20_functions": _BOWL._replace(seconds=60, functions=True),
    "exit10": Case(box.EXIT10[0], 1e-6, 15, box.EXIT10[1]),
    "hot_face2": _hot_face(2),
    "hot_face10": _hot_face(10),
    "committor20": Case(box.COMMITTOR20, 1e-9, 5, reference=_COMMITTOR),
    "ritz10": _made_up(10, "sum(x[2*j - 1]*x[2*j] for j in range(1, 6))", 1e-11, 2),
    "ritz100": _made_up(100, "sum(x[j]**2 for j in range(1, d + 1))", 1e-10, 20),
    "pinnacle5": _made_up(5, "sum(sin(pi*x[j]/2) for j in range(1, d + 1))", 1e-11, 2),
    "ritz_neumann": _made_up(
        10, _COSINES, 1e-11, 2, reaction="pi^2", forcing=f"2*pi^2*{_COSINES}", boundary="neumann"
    ),
    "oscillators20": Case(box.OSCILLATORS20, 1e-7, 60),
    "density10": Case(
        box.DENSITY10, 1e-8, 10,
        reference=partial(sampled, {"dim": 10, "domain": (0, 2 * np.pi)}, box.density),
    ),
    "rotors6": _periodic("rotors6", 1e-5, 30),
    "rotors6_shifted": _periodic("rotors6", 1e-5, 30, diffusion=f"0.001 + {_ROTORS}"),
    "chain20": _periodic("chain20", 1e-8, None),
    "every_variable20": _periodic("every_variable", 1e-10, 2),
    "every_variable200": Case(_every_variable(200), 1e-8, 20),
    "decaying": _periodic("decaying", 1e-10, 5),
}  # fmt: skip


def _timed(compute: Callable[..., Any], arguments: Arguments, **options: Any) -> tuple[Any, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        for small in (torsion(2), EQUATIONS["cell3d"].arguments):
            cfc.solve(cfc.Problem(**small), tolerance=0.01, rng=0)
        start = time.perf_counter()
        result = compute(cfc.Problem(**arguments), **options)
        return result, time.perf_counter() - start


def _size(u: cfc.Solution) -> str:
    if "rank" in u.details:
        return f"rank {u.details['rank']:.0f}, degree {u.details['degree']:.0f}"
    return f"{u.solver}, {u.terms:,} terms"


def _eigenvalues(case: Case) -> Result:
    pairs, seconds = _timed(cfc.eigenpairs, case.arguments, count=5, tolerance=case.tolerance)
    levels = box.oscillator_levels()
    errors = {"values": np.abs(pairs.values / levels - 1).max()}
    estimate = np.max(pairs.error_estimates / levels)
    return Result(pairs.status, estimate, errors, {}, seconds, _size(pairs.functions[-1]))


def _run(name: str, reference: Reference | None) -> Result:
    case = CASES[name]
    if case.arguments is box.OSCILLATORS20:
        return _eigenvalues(case)
    ends = intervals(case.arguments)
    centre = ends.mean(axis=1)[None]
    arguments = with_functions(case.arguments) if case.functions else case.arguments
    if case.arguments is box.DENSITY10:
        u, seconds = _timed(cfc.stationary_density, arguments, tolerance=case.tolerance)
    else:
        options = {"at": centre} if case.at_centre else {}
        u, seconds = _timed(cfc.solve, arguments, tolerance=case.tolerance, rng=0, **options)
    found: dict[str, Callable[[], complex]] = {
        "norm": lambda: u._expansion.norm,
        "mean": lambda: u.integral() / np.prod(np.diff(ends)),
        "centre": lambda: u(centre)[0],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of values at points that are less certain than the whole
        errors = {"L2": reference.error(u)} if reference else {}
        errors |= {k: abs(found[k]() / x - 1) for k, x in case.known._asdict().items() if x}
    limited = {"centre"} if case.only_centre else {"L2", "norm"}
    limited |= {"centre"} if case.at_centre else set()
    others = {k: errors.pop(k) for k in [*errors] if k not in limited}
    return Result(u.status, u.error_estimate, errors, others, seconds, _size(u))


def _galerkin_seconds(name: str) -> float:
    arguments, tolerance, *_ = CASES[name]
    return _timed(cfc.solve, arguments, tolerance=tolerance, solver="galerkin", rng=0)[1]


def _row(name: str) -> list[object]:
    case = CASES[name]
    try:
        result, megabytes = in_fresh_process(_run, name, case.reference and case.reference())
    except Exception as error:
        return [name, repr(error), *[""] * 6, "no"]
    # Timings of the same work differ by a tenth.
    limit = case.seconds or 1.1 * in_fresh_process(_galerkin_seconds, name)[0]
    met = (
        (result.status == "converged" or case.only_centre)
        and all(error <= case.tolerance for error in result.errors.values())
        and result.seconds <= limit
        and megabytes <= _MEGABYTES
    )
    errors = ", ".join(f"{k} {x:.1e}" for k, x in (result.errors | result.others).items())
    figures = f"{result.estimate:.1e}", errors or "no reference", f"{result.seconds:.2f}"
    target = f"{case.tolerance:.0e} in {limit:.3g} s"
    return [
        name,
        result.status,
        result.size,
        *figures,
        f"{megabytes:.0f}",
        target,
        "yes" if met else "no",
    ]


def _to_limits(arguments: Arguments, rank: int, degree: int) -> tuple[str, int, float]:
    solver = cfc.TensorTrain(max_rank=rank, max_degree=degree)
    u, seconds = _timed(cfc.solve, arguments, tolerance=1e-13, solver=solver, rng=0)
    return _size(u), int(u.details["sweeps"]), seconds


def scaling() -> None:
    """Compare d = 20 with d = 200, where the limits on rank and degree end both solves."""
    rows = []
    for name, problem in (("torsion", torsion), ("bowl", box.bowl)):
        few, many = (in_fresh_process(_to_limits, problem(d), 5, 24)[0] for d in (20, 200))
        texts = (
            f"{seconds:.2f} s, {sweeps} sweeps, {size}" for size, sweeps, seconds in (few, many)
        )
        ratio = many[2] / few[2]
        rows.append([name, *texts, f"{ratio:.1f}", f"{ratio * few[1] / many[1]:.1f}", 15])
    print_table("problem, d = 20, d = 200, time ratio, for each sweep, target", rows)


def main(words: list[str]) -> None:
    names = [
        name
        for word in words or [""]
        for name in ([word] if word in CASES else CASES)
        if name.startswith(word)
    ]
    if unknown := [w for w in words if w != "scaling" and not any(n.startswith(w) for n in CASES)]:
        sys.exit(f"No case is called {unknown[0]}. Choose from {', '.join(CASES)} and scaling.")
    if names:
        header = "problem, status, size, estimate, errors, seconds, peak MB, target, met"
        print_table(header, map(_row, names))
    if not words or "scaling" in words:
        scaling()


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1:])
