"""The targets of polynomials in pieces: python -m benchmarks.pieces [name ...].

A name selects all cases that start with it. Each runs on one thread in a fresh process. Seconds are
processor time from the formulas on, after a small solve that loads the code. Errors are relative,
against closed forms, or the digits on which two levels of an independent prototype agree.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import cfc
from benchmarks.measure import in_fresh_process, one_thread, print_table
from tests.references import piece_problems as known
from tests.references.equations import Arguments
from tests.references.graded_peer import Cuts, graded_solution
from tests.references.trials import timed

Errors = dict[str, Any]
_ENDS = {"x1-": {"value": 0}, "x1+": {"value": 1}}


class Case(NamedTuple):
    """`compute` takes the tolerance to a result, and `judge` takes that to its errors."""

    compute: Callable[[float], Any]
    tolerance: float
    seconds: float
    judge: Callable[[Any], Errors]


def _solver(arguments: Arguments) -> Callable[[float], Any]:
    return lambda tolerance: cfc.solve(cfc.Problem(**arguments), tolerance=tolerance)


def _mean(right: float) -> Callable[[Any], Errors]:
    return lambda u: {"mean": u.integral() / right - 1}


def _wall(diffusion: str, resistance: float, tolerance: float) -> Case:
    arguments = {"dim": 1, "diffusion": diffusion, "forcing": 0, "boundary": _ENDS}
    return Case(
        _solver(arguments), tolerance, 0.1, lambda u: {"flux": u.flux("x1+") * resistance - 1}
    )


def _laminate_errors(u: cfc.Solution) -> Errors:
    x = (np.arange(1000) + 0.5) / 1000
    slopes = (np.sin(2 * np.pi * x) + 99 / np.pi / 50.5) / np.where(x < 0.5, 1, 0.01)
    return {"slope": np.linalg.norm(u.gradient(x[:, None])[:, 0] - slopes) / np.linalg.norm(slopes)}


def _by_peer(arguments: Arguments, cuts: list[Cuts]) -> Callable[[Any], Errors]:
    return lambda u: {"L2": graded_solution(arguments, cuts, 3).error(u)}


def _torsion_mean(dim: int) -> float:
    """Integrate over time the product of the means of one variable's heat solutions."""
    t, n = np.exp(np.arange(-40, 2, 0.1)), np.pi * np.arange(1, 200, 2)
    means = np.where(t < 1e-3, 1 - 4 * np.sqrt(t / np.pi), np.exp(-np.outer(t, n**2)) @ (8 / n**2))
    return float(0.1 * t @ means**dim)


def _hot_face_errors(u: cfc.Solution) -> Errors:
    x, n = 0.01 + 0.98 * np.random.default_rng(0).random((2000, 2)), np.pi * np.arange(1, 2000, 2)
    decay = (np.exp(-n * x[:, :1]) - np.exp(-n * (2 - x[:, :1]))) / -np.expm1(-2 * n)
    right = (4 / n * decay * np.sin(n * x[:, 1:])).sum(axis=1)
    return {"L2 inside": np.linalg.norm(u(x) - right) / np.linalg.norm(right)}


def _source_errors(u: cfc.Solution) -> Errors:
    x, centre = np.random.default_rng(0).random((2000, u.dim)), np.full((1, u.dim), 0.5)
    error = np.linalg.norm(u(x) - known.green(x)) / np.linalg.norm(known.green(x))
    return {"at points": error, "centre": u(centre)[0] / known.green(centre)[0] - 1}


def _start(dim: int, tolerance: float) -> Any:
    arguments, start = known.point_start(dim)
    return cfc.evolve(
        cfc.Problem(**arguments), start, [1], density=True, tolerance=tolerance
    ).solutions[0]


def _start_errors(u: cfc.Solution) -> Errors:
    """Sample from the Gaussian itself, inside the box."""
    law = stats.multivariate_normal(*known.spread_point(u.dim, 1.0))
    x = law.rvs(4000, random_state=0).clip(-4, 4)
    right = law.pdf(x)
    return {"L2": np.sqrt(((u(x) - right) ** 2 / right).sum() / right.sum())}


def _block(side: int, tolerance: float) -> cfc.Response:
    return cfc.propagate(cfc.Problem(**known.thermal_block(side)), tolerance=tolerance)


def _levels(tolerance: float) -> cfc.Eigenpairs:
    return cfc.eigenpairs(cfc.Problem(**known.CHECKERBOARD), 4, tolerance=tolerance)


_COOLED = known.HALF_FACE | {
    "boundary": {"x1-": {"flux": 0, "transfer": "1e4*(y < 0.5)"}, "default": "neumann"}
}
_LAMINATE = {
    "dim": 1,
    "diffusion": "where(mod(x, 1) < 0.5, 1, 0.01)",
    "forcing": "-2*pi*cos(2*pi*x)",
}
_HOT = {"dim": 2, "forcing": 0, "boundary": {"x1-": {"value": 1}, "default": "dirichlet"}}
_WALLS = {"boundary": {face: {"value": 0} for face in ("x1-", "x1+", "x2-", "x2+")}}
_TORSION = {"forcing": 1, "boundary": "dirichlet"}

CASES = {
    "wall": _wall("where(x < 0.3, 1, 0.04)", 17.8, 1e-12),
    "thin_layer": _wall("where(abs(x - 0.4) < 5e-4, 1e-3, 1)", 1.999, 1e-9),
    "metal_core": _wall("where(abs(x - 0.5) < 0.2, 1e6, 1)", 0.6 + 0.4e-6, 1e-9),
    "laminate": Case(_solver(_LAMINATE), 1e-9, 0.1, _laminate_errors),
    "inclusion2": Case(_solver(known.inclusion(2)), 1e-6, 2, _mean(3.26619177e-2)),
    "inclusion3": Case(_solver(known.inclusion(3)), 1e-5, 5, _mean(1.9295486e-2)),
    "inclusion10": Case(_solver(known.inclusion(10)), 1e-3, 30, _mean(2.9728e-3)),
    "checkerboard": Case(
        _solver(known.CHECKERBOARD),
        1e-4,
        5,
        _by_peer(known.CHECKERBOARD | _WALLS, [Cuts([0.5], [])] * 2),
    ),
    "checkerboard_levels": Case(
        _levels,
        1e-4,
        20,
        lambda pairs: {"a finer solve": np.abs(pairs.values / _levels(3e-6).values - 1).max()},
    ),
    "half_face": Case(_solver(known.HALF_FACE), 1e-4, 5, _mean(0.55456)),
    "cooled_patch": Case(_solver(_COOLED), 1e-4, 5, _mean(0.55499)),
    "torsion2": Case(_solver(_TORSION | {"dim": 2}), 1e-10, 2, _mean(_torsion_mean(2))),
    "torsion3": Case(_solver(_TORSION | {"dim": 3}), 1e-10, 2, _mean(_torsion_mean(3))),
    "hot_face2": Case(_solver(_HOT), 1e-7, 5, _hot_face_errors),
    "point_source2": Case(_solver(known.point_source(2)), 1e-5, 3, _source_errors),
    "point_source3": Case(_solver(known.point_source(3)), 1e-2, 10, _source_errors),
    "point_start2": Case(partial(_start, 2), 1e-7, 5, _start_errors),
    "point_start10": Case(partial(_start, 10), 1e-3, 30, _start_errors),
    "thermal_block4": Case(partial(_block, 2), 1e-3, 5, lambda r: _mean(7.5527e-2)(r.mean)),
    "thermal_block9": Case(partial(_block, 3), 3e-3, 30, lambda r: _mean(7.203e-2)(r.mean)),
}


def cases(words: tuple[str, ...]) -> dict[str, Case]:
    """Return the cases that some words of the command line select."""
    return {name: case for name, case in CASES.items() if name.startswith(words or "")}


Selection = Callable[[tuple[str, ...]], dict[str, Case]]


def _run(select: Selection, words: tuple[str, ...], name: str) -> list[str]:
    case = select(words)[name]
    with one_thread():
        CASES["wall"].compute(1e-3)
        found, seconds = timed(partial(case.compute, case.tolerance))
        errors, _ = timed(partial(case.judge, found))
    estimate = getattr(found, "error_estimate", None)
    if isinstance(found, cfc.History):
        estimate = found.error_estimates.max()
    estimate = estimate or max(found.error_estimates / np.maximum(found.values, 0.5))
    listed = ", ".join(f"{what} {abs(error):.0e}" for what, error in errors.items())
    return [found.status, f"{estimate:.0e}", listed, f"{seconds:.2f}"]


def report(select: Selection, words: tuple[str, ...]) -> None:
    """Run each case in a fresh process, and print its row."""

    def row(name: str, case: Case) -> list[str]:
        figures, megabytes = in_fresh_process(_run, select, words, name)
        return [name, f"{case.tolerance:.0e} in {case.seconds:g} s", *figures, f"{megabytes:.0f}"]

    rows = (row(name, case) for name, case in select(words).items())
    print_table("problem, target, status, estimate, errors, seconds, peak MB", rows)


if __name__ == "__main__":
    report(cases, tuple(sys.argv[1:]))
