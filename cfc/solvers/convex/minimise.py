"""Choose a method for a program, make its answer feasible, and prove it."""

from dataclasses import replace

import numpy as np

from cfc.arrays import Floats
from cfc.solvers.convex.active_set import solve_by_active_set
from cfc.solvers.convex.cvxpy_backend import cvxpy_points
from cfc.solvers.convex.interior import interior_points
from cfc.solvers.convex.program import GAP_SOUGHT, Answer, Program, group_norms, norm
from cfc.solvers.real_form import Reduced, reduce

BACKENDS = ("native", "cvxpy")


def minimise(program: Program, backend: str) -> Answer:
    """Return the best answer found. If it is not feasible, none is: it is the least-squares fit."""
    zero = np.zeros(len(program.columns))
    if norm(program.target) <= program.eta:
        return program.judge(zero, 0.0)
    if backend == "native" and (answer := solve_by_active_set(program)) is not None:
        return answer
    reduced = reduce(program.columns, program.target)
    start = reduced.least_norm(reduced.target)
    if program.penalty is None and not (nearest := program.judge(start, 0.0)).feasible:
        if reduced.distance > program.eta:
            return nearest
    small = _smaller(program, reduced)
    best, bound, misses = small.judge(start, 0.0), 0.0, 0
    for x, y in (interior_points if backend == "native" else cvxpy_points)(small, start):
        bound = max(bound, small.lower_bound(y))
        before = best.gap
        best = _better(small, best, _feasible(small, reduced, x), bound)
        misses += best.gap > 0.9 * before
        if best.within(GAP_SOUGHT) or misses > 2:
            break
    if program.eta <= 1e-10:
        best = _better(small, best, _polished(small, best.x), bound)
    return program.judge(best.x, bound)


def _smaller(program: Program, reduced: Reduced) -> Program:
    """Return a program with the same optimum and independent equations."""
    if program.penalty is None:
        eta = float(np.sqrt(max(program.eta**2 - reduced.distance**2, 0.0)))
        return replace(program, columns=reduced.columns, target=reduced.target, eta=eta)
    columns = np.pad(reduced.columns, [(0, 0), (0, 1)])
    return replace(program, columns=columns, target=np.append(reduced.target, reduced.distance))


def _better(program: Program, best: Answer, x: Floats, bound: float) -> Answer:
    answers = program.judge(x, bound), program.judge(best.x, bound)
    return min(answers, key=lambda answer: (not answer.feasible, answer.gap))


def _feasible(program: Program, reduced: Reduced, x: Floats) -> Floats:
    """Move x the least distance that shortens its residual to eta."""
    residual = program.target - x @ program.columns
    if program.penalty is not None or norm(residual) <= program.eta:
        return x
    return x + reduced.least_norm(residual * (1 - program.eta / norm(residual)))


def _polished(program: Program, x: Floats) -> Floats:
    """Refit on the large groups alone: an exactly sparse solution then comes out to rounding."""
    lengths = group_norms(x)
    kept = np.repeat(lengths > 1e-6 * lengths.max(), 2)
    if not 0 < kept.sum() < len(program.target):
        return x
    reduced, polished = reduce(program.columns[kept], program.target), np.zeros_like(x)
    polished[kept] = reduced.least_norm(reduced.target)
    return polished
